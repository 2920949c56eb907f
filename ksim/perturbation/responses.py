"""Reiter's method, to first and second order, and MIT shocks behind one face: responses to innovations."""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.perturbation.equations.drivers import lagged
from ksim.perturbation.equations.inequality import MOMENTS
from ksim.perturbation.equations.system import Statistics, System
from ksim.perturbation.first_order.moments import add_up, forecast_errors
from ksim.perturbation.first_order.reiter import MAX_MEMORY, StateSpace, solve_linear
from ksim.perturbation.second_order.distribution import Follower, Observed
from ksim.perturbation.second_order.quadratic import Quadratic, solve_quadratic
from ksim.perturbation.transitions.mit import Transitions

# A transition is solved for longer than it is used, because its end is forced to the steady state. The
# run-out is doubled until that moves no variable by more than TRUNCATION of its peak.
RUN_OUT, MAX_RUN_OUT, TRUNCATION = 300, 4800, 1e-4
MIT_MEMORY = 1000  # the periods of a transition that are added up
SMALL = 0.01  # standard deviations: the shock that Boppart, Krusell and Mitman take for a derivative
MAIN = ("capital", "output", "consumption", "labour")

Respond = Callable[[Floats, int, Statistics], Floats]


class Responses:
    """All are relative deviations, with a column for each variable and then each statistic asked for."""

    def __init__(self, system: System, method: str, order: int = 1) -> None:
        self.system, self.method, self.order, self.drivers = system, method, order, system.market.drivers
        self._transitions: dict[int, Transitions] = {}  # by length, for the latest horizon
        self._unit: dict[Statistics, Floats] = {}
        # A transition finds one path and cannot tell whether there are others, as feedback may allow.
        if method == "reiter" or system.market.has_feedback:
            _ = self.quadratic

    @cached_property
    def space(self) -> StateSpace:
        return solve_linear(self.system)

    @cached_property
    def quadratic(self) -> Quadratic:
        return solve_quadratic(self.space) if self.order == 2 else Quadratic.without_terms(self.space)

    @one_blas_thread()
    def _second_order(self, innovations: Floats, with_risk: bool, statistics: Statistics = ()) -> Floats:
        follower, pieces = Follower(self.quadratic), []
        for periods in self.quadratic.path(innovations, with_risk):
            inequality = [follower.inequality(periods, statistics)] if statistics else []
            pieces.append(np.hstack([periods.variables, *inequality]))
        return np.vstack(pieces)

    @one_blas_thread()
    def distribution(self, innovations: Floats, statistics: Statistics) -> Observed:
        follower = Follower(self.quadratic)
        found = [follower.observe(periods, statistics) for periods in self.quadratic.path(innovations, True)]
        return Observed._make(map(np.vstack, zip(*found, strict=True)))

    def nonlinear(self, innovation: Floats, periods: int, statistics: Statistics = ()) -> Floats:
        if periods + RUN_OUT not in self._transitions:
            self._transitions = {}
        run_out = RUN_OUT
        while run_out <= MAX_RUN_OUT:
            if (length := periods + run_out) not in self._transitions:
                self._transitions[length] = Transitions(self.system, length)
            transition = self._transitions[length].solve(innovation, statistics)
            if (error := self._transitions[length].truncation(transition, periods)) < TRUNCATION:
                return transition.response[:periods]
            run_out *= 2
        raise ConvergenceError(
            f"This economy returns too slowly for a transition: ending it after {length:,} periods may move "
            f"the response by {error:.1e} of its peak. Use the reiter method."
        )

    def impulse(self, innovation: Floats, periods: int, statistics: Statistics = ()) -> Floats:
        if self.order == 2:
            return self._second_order(np.outer(np.arange(periods) == 0, innovation), False, statistics)
        respond = self.space.response if self.method == "reiter" else self.nonlinear
        return respond(innovation, periods, statistics)

    @cached_property
    def _main(self) -> list[int]:
        return [i for i, name in enumerate(self.system.variables) if name in MAIN]

    def roughness(self) -> dict[str, float]:
        """How far half the step moves the precaution and the means, over the largest of each."""
        usual, other = self.quadratic, solve_quadratic(self.space, 0.5, self.quadratic.few)
        found = {
            name: np.array([getattr(each, name)[self._main] for each in (usual, other)])
            for name in ("precaution", "mean")
        }
        least = 0.01 * np.abs(found["mean"]).max() + 1e-12  # a precaution of zero is known well enough
        return {
            name: float(np.abs(a - b).max() / max(np.abs(a).max(), least)) for name, (a, b) in found.items()
        }

    @one_blas_thread()
    def rivalry(self, innovations: Floats, with_risk: bool) -> tuple[str, float]:
        """The main aggregate whose second-order term is largest against its first, and the ratio of their sizes."""
        columns, squares = self._main, np.zeros((2, len(self._main)))
        for linear, both, *_ in self.quadratic.path(innovations, with_risk):
            squares += np.square([linear, both - linear])[..., columns].sum(axis=1)
        # What hardly moves to first order says nothing about the size of the shock.
        ratios = np.sqrt(squares[1] / np.maximum(squares[0], 0.05 * squares[0].max() + 1e-300))
        return self.system.variables[columns[ratios.argmax()]], float(ratios.max())

    def _of_each(self, respond: Respond, lags: int, statistics: Statistics) -> Floats:
        """[shock, lag, :] per standard deviation."""
        return (
            np.array([respond(each, lags, statistics) for each in SMALL * np.eye(len(self.drivers.shocks))])
            / SMALL
        )

    def simulate(self, innovations: Floats, statistics: Statistics = ()) -> Floats:
        if self.order == 2:
            return self._second_order(innovations, True, statistics)
        lags = min(self.space.memory if self.method == "reiter" else MIT_MEMORY, len(innovations))
        return add_up(self._of_each(self.impulse, lags, statistics), innovations)

    def unit(self, statistics: Statistics = ()) -> Floats:
        """Responses for as long as a shock is felt. Only the state space reaches that far."""
        if self.space.memory > MAX_MEMORY:
            raise ConvergenceError(
                f"Second moments cannot be added up: a shock is still felt after {MAX_MEMORY:,} periods. "
                "With so little income risk, the wealth distribution hardly ever returns to its steady state."
            )
        if statistics not in self._unit:
            self._unit[statistics] = self._of_each(self.space.response, self.space.memory, statistics)
        return self._unit[statistics]

    def departures(self, variable: str, size: float, periods: int) -> dict[str, float]:
        """How far nonlinear responses are from scaling and from adding up, as fractions of their peak."""
        statistics = (variable,) if variable in self.system.statistics else ()
        column, names = -1 if statistics else self.system.variables.index(variable), self.drivers.shocks
        basis, gaps, alone = np.eye(len(names)), {}, {}

        def path(innovation: Floats) -> Floats:
            return self.nonlinear(innovation, periods, statistics)[:, column]

        def gap(found: Floats, expected: Floats) -> float:
            peak = np.abs(expected).max()
            return float(np.abs(found - expected).max() / peak) if peak > 1e-12 else np.nan

        for i, name in enumerate(names):
            slope = path(SMALL * basis[i]) / SMALL
            for amount in (-SMALL, size, -size):
                alone[i, amount] = path(amount * basis[i])
                gaps[f"{name} {amount:+g}"] = gap(alone[i, amount], amount * slope)
        for i, j in combinations(range(len(names)), 2):
            for amount in (size, -size):
                together = path(size * basis[i] + amount * basis[j])
                gaps[f"{names[i]} {size:+g} with {names[j]} {amount:+g}"] = gap(
                    together, alone[i, size] + alone[j, amount]
                )
        return gaps

    def forecasts(self, shocks: list[int], horizons: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The standard deviation of the change in wealth [horizon], and of its forecast's error [horizon, moments - 1].

        As in Reiter (2009), the forecast knows the drivers: today's and, if they persist, yesterday's.
        Public debt is a state that owes nothing to the distribution, so every forecast carries it too.
        """
        system, drivers = self.system, self.drivers
        higher = tuple(name for name in MOMENTS if name in system.statistics)
        unit = self.unit(higher)[shocks]
        stocks = [system.variables.index(name) for name in ("saving", "debt") if name in system.variables]
        paths = [drivers.path(each, unit.shape[1]) for each in np.eye(len(drivers.shocks))[shocks]]
        lasting = drivers.persistence.any(axis=0) | (drivers.flows is not None)
        if "log_investment_price" in drivers.loadings:  # its past sets the capital that saving bought
            lasting |= drivers.loadings["log_investment_price"] != 0
        outside = np.array([np.hstack([path, lagged(path)[:, lasting]]) for path in paths])
        moments = np.concatenate([unit[..., stocks], unit[..., len(system.variables) :]], axis=2)
        moments, outside = (np.pad(each, ((0, 0), (max(horizons), 0), (0, 0))) for each in (moments, outside))
        found = [
            forecast_errors(moments[..., : len(stocks) + count], outside, horizons)
            for count in range(len(higher) + 1)
        ]
        return found[0][0], np.column_stack([error for _, error in found])
