"""A solved economy."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ksim.backends.dynamics import can_read, pricing_capital
from ksim.backends.histogram import Histogram
from ksim.backends.panel import Panel
from ksim.backends.population import Population
from ksim.backends.protocol import Backend, Path, Snapshot
from ksim.equilibrium.beliefs import beliefs_under, covering
from ksim.equilibrium.krusell_smith import check_path
from ksim.equilibrium.law import Law
from ksim.equilibrium.options import Options
from ksim.equilibrium.search import Iteration
from ksim.errors import ConvergenceError
from ksim.household.rules import Rules
from ksim.household.solve import solve_households
from ksim.model.aggregates import Aggregates, StateSpace
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.machine import one_ahead


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A converged solution. Without aggregate risk there is one state and no law."""

    economy: Economy  # with any parameters that the steady state solved for
    options: Options
    history: History
    rules: Rules
    law: Law | None
    path: Path
    start: Population
    iterations: int
    record: tuple[Iteration, ...]
    plain: "Equilibrium | None" = None  # with rich beliefs, the equilibrium under the log-linear law
    seen: dict[int, Floats] = field(default_factory=dict)  # the histogram at some dates of `path`

    @property
    def is_stationary(self) -> bool:
        """Whether the distribution never moves, so that one period says all."""
        return self.law is None and self.options.backend == "histogram"

    @property
    def backend(self) -> Backend:
        return backend_for(self.economy, self.start, self.options)

    @property
    def space(self) -> StateSpace:
        return self.law.form.space if self.law else StateSpace(self.economy)

    @cached_property
    def aggregates(self) -> Aggregates:
        """Of every period."""
        return self._with(self.space.along(self.history), self.path)

    @cached_property
    def kept(self) -> Aggregates:
        """After the burn-in."""
        return self.aggregates.at(slice(self.options.burn_in, None))

    def _with(self, given: Aggregates, path: Path) -> Aggregates:
        return given._replace(capital=pricing_capital(self.rules, path.capital), labour=np.array(path.labour))

    def simulate(self, history: History) -> tuple[Aggregates, Path]:
        """On other shocks, under the same beliefs. If they take K off its grid, households are solved for more."""
        assert self.law
        given, rules = self.law.expected(self.space.along(history), self.start.pricing_capital), self.rules
        visited = np.log(given.capital)
        for _ in range(3):
            if not can_read(rules, visited):
                nodes = rules.log_capital
                guess = covering(
                    rules, np.append(visited.clip(nodes[0] - 0.5, nodes[-1] + 0.5), nodes), len(nodes) + 2
                )
                rules = solve_households(self.economy, guess, beliefs_under(self.law, guess), 1e-9)
            path = self.backend.simulate(rules, given)
            check_path(path)
            if can_read(rules, visited := np.log(path.capital)):
                return self._with(given, path), path
        raise ConvergenceError("On these shocks capital runs away from what the law of motion forecasts.")

    def observe(self, dates: Integers) -> Iterator[Snapshot]:
        if self.seen:
            return Histogram(self.economy, self.start, self.seen).observe(self.rules, self.aggregates, dates)
        return one_ahead(self.backend.observe(self.rules, self.aggregates, dates))


def backend_for(economy: Economy, start: Population, options: Options) -> Backend:
    if options.backend == "panel":
        return Panel(economy, start, options.agents, options.stream)
    return Histogram(economy, start)
