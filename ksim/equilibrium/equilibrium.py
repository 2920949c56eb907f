"""A solved economy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksim.backends.dynamics import pricing_capital
from ksim.backends.histogram import Histogram
from ksim.backends.panel import Panel
from ksim.backends.population import Population
from ksim.backends.protocol import Backend, Path, Snapshot
from ksim.equilibrium.law import Law
from ksim.equilibrium.options import Options
from ksim.equilibrium.search import Iteration
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates, StateSpace
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Integers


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
        """On other shocks, under the same rules."""
        given = self.space.along(history)
        given = self.law.expected(given, self.start.pricing_capital) if self.law else given
        path = self.backend.simulate(self.rules, given)
        return self._with(given, path), path

    def observe(self, dates: Integers) -> Iterator[Snapshot]:
        return self.backend.observe(self.rules, self.aggregates, dates)


def backend_for(economy: Economy, start: Population, options: Options) -> Backend:
    if options.backend == "panel":
        return Panel(economy, start, options.agents, options.stream)
    return Histogram(economy, start)
