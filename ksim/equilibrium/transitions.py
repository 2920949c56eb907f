"""Transitions from an economy with aggregate risk, on which households forecast by a law of motion."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ksim.backends.dynamics import can_read, dynamics
from ksim.backends.forward import advance
from ksim.backends.protocol import Path, Snapshot
from ksim.equilibrium.beliefs import axes_for, beliefs_under, covering, covers
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.krusell_smith import check_path, fixed_point
from ksim.equilibrium.law import Law, forecast_error
from ksim.equilibrium.reform import Start, first_economy
from ksim.equilibrium.regression import Regression
from ksim.equilibrium.representative import representative_law
from ksim.equilibrium.search import LawSearch, Log
from ksim.errors import ConvergenceError, InputError
from ksim.household.grids import Grid
from ksim.household.hours import hours_of
from ksim.household.rules import Rules
from ksim.household.solve import solve_households
from ksim.model.aggregates import Aggregates, StateSpace, joined
from ksim.model.economy import Economy
from ksim.model.history import History, continued
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.machine import in_threads

YEARS = 50
FITTED_STARTS, FITTED_YEARS, FITTED_TOLERANCE = 6, 25, 1e-5
WORSE, SLIGHT = (
    2.0,
    0.03,
)  # a mean error that calls for another law: over that of the long run, and in percent
MOST_NODES, NODE_STEP = 12, 0.06  # of the capital grid, in logs


class Walk(NamedTuple):
    given: Aggregates  # with the K and the labour input that came about
    path: Path


@dataclass(frozen=True, eq=False)
class Transitions:
    """From each start. As a backend, it lives through them one after another."""

    old: Economy
    space: StateSpace
    grid: Grid
    starts: Sequence[Start]
    periods: int
    seed: int

    @cached_property
    def first(self) -> Economy:
        return first_economy(self.old, self.space.economy)

    def _history(self, number: int, start: Start) -> History:
        """A shock that the new economy lacks ends at once. The others go on from where they are."""
        process, now = self.space.economy.aggregate, start.now
        known = {
            shock.name: level
            for shock, level in zip(self.old.aggregate.shocks, now.coordinates[0], strict=False)
        }
        levels = np.array([[known.get(shock.name, 0.0) for shock in process.shocks]])
        first = History(now.state * (len(process.states) > 1), now.growth, levels)
        return continued(process, first, self.periods, self.seed, number)

    @cached_property
    def given(self) -> list[Aggregates]:
        return [
            start.along(self.first, self.space, self._history(n, start))
            for n, start in enumerate(self.starts)
        ]

    @cached_property
    def _masses(self) -> list[Floats]:
        return [start.mass_on(self.space.economy, self.grid) for start in self.starts]

    def walks(self, rules: Rules, law: Law | None = None) -> list[Walk]:
        """`law` gives a first guess at labour input."""
        economies = [(dynamics(each, rules), hours_of(each)) for each in (self.first, self.space.economy)]

        def walk(job: tuple[Aggregates, Floats]) -> Walk:
            given, mass, path = job[0], job[1].copy(), np.empty((len(Path._fields), self.periods))
            guess = law.expected(given, given.capital[0]) if law else given
            for (world, hours), span in zip(economies, ((0, 1), (1, self.periods)), strict=True):
                advance(world, hours, guess, *span, mass, path)
            check_path(found := Path(*path))
            return Walk(
                given._replace(capital=np.append(given.capital[0], found.capital[1:]), labour=found.labour),
                found,
            )

        return in_threads(walk, zip(self.given, self._masses, strict=True))

    def simulate(self, rules: Rules, given: Aggregates) -> Path:
        return Path(*np.hstack([each.path for each in self.walks(rules)]))

    def observe(self, rules: Rules, given: Aggregates, dates: Integers) -> Iterator[Snapshot]:
        raise NotImplementedError("only the fixed point uses this backend")


def _widened(rules: Rules, capital: Floats) -> Rules:
    reached = np.log(capital)
    return covering(rules, reached, int(np.clip(np.ptp(reached) / NODE_STEP + 2, 4, MOST_NODES)))


class Followed(NamedTuple):
    law: Law
    rules: Rules
    walks: list[Walk]

    @property
    def errors(self) -> Floats:
        """[start, period]: how far K is from the law iterated alone, in percent."""
        paths = [(self.law.forecast(each, each.capital[0]), each.capital) for each, _ in self.walks]
        return np.array([forecast_error(forecast, capital) for forecast, capital in paths])


def follow(before: Equilibrium, after: Equilibrium, starts: Sequence[Start]) -> Followed:
    """Households believe the new economy's law, unless it has none, or it misses much more than in its long run.

    They then believe one that is fitted to the transitions themselves.
    """
    if after.law is None:
        gaps = np.array([start.shares for start in starts]) - after.economy.income.share[0]
        law = representative_law(StateSpace(after.economy, gaps=gaps), after.start.pricing_capital)
        return _under(before, after, starts, *_fitted(before, after, starts, law))
    found = _under(before, after, starts, after.law, after.rules)
    usual = forecast_error(after.law.forecast(after.kept, after.kept.capital[0]), after.kept.capital).mean()
    if found.errors.mean() > max(WORSE * usual, SLIGHT):
        with suppress(ConvergenceError, InputError):  # as when a state is too rare for so short a sample
            other = _under(before, after, starts, *_fitted(before, after, starts, after.law, found.rules))
            return other if other.errors.mean() < found.errors.mean() else found
    return found


def _under(
    before: Equilibrium, after: Equilibrium, starts: Sequence[Start], law: Law, rules: Rules
) -> Followed:
    periods = YEARS * after.economy.model.periods_per_year
    ways = Transitions(before.economy, law.form.space, rules.grid, starts, periods, before.options.stream)
    reached = np.array([start.now.capital[0] for start in starts])
    for _ in range(3):
        if not covers(rules, reached):
            guess = _widened(rules, np.append(reached, after.kept.capital))
            rules = solve_households(after.economy, guess, beliefs_under(law, guess), 1e-7)
        walks = ways.walks(rules, law)
        if can_read(rules, np.log(reached := np.concatenate([each.path.capital for each in walks]))):
            return Followed(law, rules, walks)
    raise ConvergenceError("On the transition, capital runs away from what the new law of motion forecasts.")


def _fitted(
    before: Equilibrium, after: Equilibrium, starts: Sequence[Start], law: Law, rules: Rules | None = None
) -> tuple[Law, Rules]:
    """The fixed point on the first years from a few of the starts."""
    space, periods = law.form.space, FITTED_YEARS * after.economy.model.periods_per_year
    order = sorted(starts, key=lambda start: (start.now.state[0], start.now.capital[0]))
    few = [order[i] for i in np.unique(np.linspace(0, len(order) - 1, FITTED_STARTS).round().astype(int))]
    ways = Transitions(before.economy, space, after.rules.grid, few, periods, before.options.stream)
    given = joined([law.expected(each, each.capital[0]) for each in ways.given])
    if rules is None:
        reached = np.array([after.start.pricing_capital, *(start.now.capital[0] for start in starts)])
        rules = _widened(after.rules.extended(1, axes_for(space, given)), reached)
    search = LawSearch(law, given, Log(after.options.max_iterations, lambda message: None))
    search.begin("the transition", max(after.options.tol, FITTED_TOLERANCE))
    law, rules, _, _ = fixed_point(law, rules, ways, Regression(law.form, given, 0), search)
    return law, rules
