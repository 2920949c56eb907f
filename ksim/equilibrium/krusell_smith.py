"""The Krusell-Smith fixed point: solve households, simulate, regress, update."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ksim.backends.protocol import Backend, Path
from ksim.equilibrium.law import Law, regress, representative_law
from ksim.equilibrium.options import Options
from ksim.equilibrium.search import LawSearch
from ksim.errors import ConvergenceError
from ksim.household.grids import Grid
from ksim.household.rules import Rules
from ksim.household.solve import solve_households
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats

ROUGH_TOLERANCE = 1e-4  # of a stage that only prepares the next


class Stage(NamedTuple):
    name: str
    backend: Backend
    grid: Grid


class Iteration(NamedTuple):
    stage: str
    gap: float  # the largest difference between a believed and a fitted coefficient


class KrusellSmith:
    """One search for the law of motion, through stages that get more exact and more costly."""

    def __init__(
        self,
        economy: Economy,
        options: Options,
        history: History,
        stationary: Rules,
        say: Callable[[str], None],
    ) -> None:
        self.economy, self.options, self.history, self.say = economy, options, history, say
        self.iterations: list[Iteration] = []
        centre, states = float(stationary.log_capital[0]), len(economy.aggregate.states)
        self.law = representative_law(economy, np.exp(centre))
        expected = np.log(self.law.forecast(history, 0, np.exp(centre)))
        self.search = LawSearch(states, centre, max(float(expected.std()), 1e-3))
        self.rules = Rules(
            stationary.grid, stationary.log_capital, stationary.consumption.repeat(states, axis=0)
        )
        self._cover(expected, stationary.grid)

    def solve(self, stages: list[Stage]) -> Path:
        for stage in stages[:-1]:
            self._converge(stage, max(self.options.tol, ROUGH_TOLERANCE))
            self.search.learn_slopes(self.law, lambda law, stage=stage: self._attempt(stage, law, 1e-10)[2])  # type: ignore[misc]
        return self._converge(stages[-1], self.options.tol)

    def _attempt(self, stage: Stage, law: Law, precision: float) -> tuple[Rules, Path, Law]:
        economy, history = self.economy, self.history
        rules = solve_households(economy, self.rules, law.log_saving(self.rules.log_capital), precision)
        path = stage.backend.simulate(rules, history)
        if not np.min([path.capital, path.saving]) > 0:
            raise ConvergenceError("Simulated capital fell to zero. Try a larger grid, or smaller shocks.")
        fitted, _ = regress(path, history, self.options.burn_in, len(law.slope))
        return rules, path, fitted

    def _converge(self, stage: Stage, tol: float) -> Path:
        self.rules = self.rules.regridded(stage.grid, self.rules.log_capital)
        self.search.restart()
        self.say(f"Seeking the law of motion ({stage.name})")
        while len(self.iterations) < self.options.max_iterations:
            try:
                self.rules, path, fitted = self._attempt(stage, self.law, self._precision(tol))
            except ConvergenceError:
                if not self.search.can_retreat:
                    raise
                self._record(stage, np.inf)
                self.law = self.search.update(self.law, None)
                continue
            gap, visited = self.law.distance(fitted), np.log(path.capital)
            self._record(stage, gap)
            covered = (
                self.rules.log_capital[0] <= visited.min() and visited.max() <= self.rules.log_capital[-1]
            )
            if covered and gap < tol:
                return path
            self.law = self.search.update(self.law, fitted)
            if (
                not covered and self.search.residual < 0.01 * self.search.scale
            ):  # wilder paths are not to be trusted
                self._cover(np.append(visited, self.search.centre), stage.grid)
                self.search.restart()
        raise ConvergenceError(
            f"The law of motion did not converge in {len(self.iterations)} iterations: a coefficient is still off "
            f"by {self.iterations[-1].gap:.1e} ({stage.name}), against a tolerance of {self.options.tol:g}. "
            "Raise max_iterations. If that does not help, try more periods, agents or grid points."
        )

    def _precision(self, tol: float) -> float:
        """Households need only be solved well enough that their error is lost in the next residual."""
        final = tol * self.search.scale / max(abs(self.search.centre), 1)
        return float(np.clip(max(1e-3 * self.search.residual, 0.03 * final), 1e-13, 1e-7))

    def _cover(self, log_capital: Floats, grid: Grid) -> None:
        """Put the capital grid around these values, with room to spare."""
        margin = 0.15 * np.ptp(log_capital) + 0.005
        nodes = np.linspace(log_capital.min() - margin, log_capital.max() + margin, self.options.capital_grid)
        self.rules = self.rules.regridded(grid, nodes)

    def _record(self, stage: Stage, gap: float) -> None:
        self.iterations.append(Iteration(stage.name, gap))
        self.say(f"Iteration {len(self.iterations)} ({stage.name}): the law is off by {gap:.1e}")
