"""Solving an economy, with or without aggregate risk, on either backend."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ksim.backends.histogram import Histogram
from ksim.backends.lattice import Lattice
from ksim.backends.panel import Panel
from ksim.backends.population import Population
from ksim.backends.protocol import Backend, Path, Snapshot
from ksim.equilibrium.krusell_smith import Iteration, KrusellSmith, Stage
from ksim.equilibrium.law import Law, check_visits, representative_law
from ksim.equilibrium.options import Options
from ksim.equilibrium.stationary import (
    MARKET_TOLERANCE,
    TooMuchDebt,
    grid_for,
    grid_sizes,
    stationary_equilibria,
)
from ksim.errors import ConvergenceError, InputError
from ksim.household.rules import Rules
from ksim.household.solve import solve_households
from ksim.model.debt import is_repayable, natural_limit, tightest, unpayable_debt
from ksim.model.economy import Economy
from ksim.model.history import History, shock_history
from ksim.numerics.arrays import Integers

# The burn-in forgets the starting distribution, which therefore needs no more points or digits than these.
START_POINTS = 1000
START_TOLERANCE = 1e-4
INSOLVENT = 1e-4  # the share of households that lotteries may leave unable to pay their interest
DEBT_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A converged solution. Without aggregate risk there is one state and no law."""

    economy: Economy
    options: Options
    history: History
    rules: Rules
    law: Law | None
    path: Path
    start: Population
    iterations: int
    record: tuple[Iteration, ...]

    @property
    def is_stationary(self) -> bool:
        """Whether the distribution never moves, so that one period says all."""
        return self.law is None and self.options.backend == "histogram"

    @property
    def backend(self) -> Backend:
        return _backend(self.economy, self.start, self.options)

    def observe(self, dates: Integers) -> Iterator[Snapshot]:
        return self.backend.observe(self.rules, self.history, self.path, dates)


def _backend(economy: Economy, start: Population, options: Options) -> Backend:
    if options.backend == "panel":
        return Panel(economy, start, options.agents, options.stream)
    return Histogram(economy, start)


def find_equilibrium(
    economy: Economy, options: Options, states: Integers | None, say: Callable[[str], None]
) -> Equilibrium:
    """`states` is the user's own history of aggregate states, if any."""
    if not economy.has_aggregate_risk:
        return _without_aggregate_risk(economy, options, say)
    history = shock_history(economy.aggregate, options.periods, options.burn_in, options.seed, states)
    check_visits(economy, history, options.burn_in)
    sizes = grid_sizes(min(options.grid, START_POINTS))
    try:
        starts, _ = stationary_equilibria(economy, sizes, 200, START_TOLERANCE, say)
    except TooMuchDebt as error:
        raise _debt_over_the_cycle(economy, history, error.capital) or error from None
    coarse, backend = starts[0], _backend(economy, starts[-1], options)
    grid = grid_for(economy, options.grid, coarse if len(sizes) > 1 else None)
    stages = [Stage(f"{options.backend}, {options.grid} points", backend, grid)]
    if len(sizes) > 1 or options.backend == "panel":
        stages.insert(
            0, Stage(f"histogram, {sizes[0]} points", Histogram(economy, coarse), coarse.rules.grid)
        )
    loop = KrusellSmith(economy, options, history, coarse.rules, say)
    try:
        path = loop.solve(stages)
    except ConvergenceError as error:
        raise _debt_over_the_cycle(economy, history, coarse.pricing_capital) or error from None
    record = tuple(loop.iterations)
    solved = Equilibrium(
        economy, options, history, loop.rules, loop.law, path, starts[-1], len(record), record
    )
    _check_repayment(solved)
    return solved


def _debt_over_the_cycle(economy: Economy, history: History, capital: float) -> InputError | None:
    """The error for a limit that cannot be repaid where a representative agent's K would go, if it cannot."""
    worst = tightest(
        economy, history.state, representative_law(economy, capital).forecast(history, 0, capital)
    )
    return None if is_repayable(economy, *worst) else unpayable_debt(economy, *worst, DEBT_MARGIN)


def _check_repayment(solved: Equilibrium) -> None:
    """When returns are high the limit may be beyond the natural one, as long as households stay clear of it."""
    economy, burn_in = solved.economy, solved.options.burn_in
    (states, growth), capital = solved.history, solved.path.capital
    if is_repayable(economy, *(worst := tightest(economy, states[burn_in:], capital[burn_in:]))):
        return
    dates = np.arange(burn_in, len(states), 1 + len(states) // 20_000)
    dates = np.sort(dates[natural_limit(economy, states[dates], capital[dates]).argsort()[-20:]])
    for t, snapshot in zip(dates, solved.observe(dates), strict=True):
        households = Lattice(economy, solved.rules, snapshot.mass, states[t], capital[t], growth[t])
        if households.heads[households.consumption <= 0].sum() > INSOLVENT:
            raise unpayable_debt(economy, *worst, DEBT_MARGIN)


def _without_aggregate_risk(economy: Economy, options: Options, say: Callable[[str], None]) -> Equilibrium:
    sizes = grid_sizes(options.grid)
    tol = min(options.tol, MARKET_TOLERANCE)
    populations, iterations = stationary_equilibria(economy, sizes, options.max_iterations, tol, say)
    _ = populations[-1].joint  # here the distribution is the solution, so the solve is not over without it
    return constant_equilibrium(populations[-1], options, iterations)


def _rules_near(start: Population) -> Rules:
    """Rules for K near its stationary value, so that the market clears when sampling noise moves it."""
    nodes = start.rules.log_capital + np.linspace(-0.1, 0.1, 5)
    belief = representative_law(start.economy, start.pricing_capital).log_saving(nodes)
    return solve_households(start.economy, start.rules.regridded(start.rules.grid, nodes), belief, 1e-11)


def constant_equilibrium(start: Population, options: Options, iterations: int = 1) -> Equilibrium:
    """The equilibrium in which prices stay at those of a stationary population."""
    history = History(np.zeros(options.periods, np.int64), np.ones(options.periods))
    backend, rules = _backend(start.economy, start, options), start.rules
    if options.backend == "panel":
        if start.economy.model.prices == "market":
            rules = _rules_near(start)
        path = backend.simulate(rules, history)
    else:
        one_period = backend.simulate(start.rules, History(history.state[:1], history.growth[:1]))
        path = Path(*np.repeat(one_period, options.periods, axis=1))
    return Equilibrium(start.economy, options, history, rules, None, path, start, iterations, ())
