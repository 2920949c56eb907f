"""MIT shocks: the nonlinear path, under perfect foresight, after one surprise in the steady state."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ksim.errors import InputError
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.recursions import accumulated
from ksim.perturbation.equations.system import Statistics, System
from ksim.perturbation.first_order.jacobian import Jacobian
from ksim.perturbation.households.protocol import Conditions, Outcome, respond
from ksim.perturbation.transitions.newton import clear_markets

TOLERANCE = 1e-8  # of the markets' excess, relative to what the shock alone causes
ROUNDING = 2e-13  # an excess that sums over thousands of aggregates and periods cannot get below this
SETTLED = 1e-6  # of its peak: a path that ends this near the steady state has lost nothing
LASTING = 200  # periods beyond the end that count in the estimate of what cutting them off does


class Transition(NamedTuple):
    response: Floats  # [period, variable and then statistic]
    steps: int
    excess: float  # the largest in any market and period, relative to the steady state
    last_aggregates: Floats


class Transitions:
    """Paths of one length, which share a Jacobian. The rule is the steady state's in their last period."""

    def __init__(self, system: System, periods: int) -> None:
        self.system, self.periods, self.jacobian = system, periods, Jacobian(system, periods)

    @cached_property
    def _unshocked(self) -> Outcome:
        """The steady state drifts by its own rounding error, which a tiny shock must not be mistaken for."""
        system = self.system
        return respond(system.households, system.given(system.market.still.repeat(self.periods, axis=0)))

    def _households(self, aggregates: Floats) -> Outcome | None:
        with np.errstate(all="ignore"):
            given = self.system.market.conditions(aggregates)
        if not all(np.isfinite(each).all() for each in given) or given.gross_return.min() <= 0:
            return None
        return respond(self.system.households, given.only(self.system.households.inputs))

    @one_blas_thread()
    def solve(self, innovation: Floats, statistics: Statistics = ()) -> Transition:
        system, market = self.system, self.system.market
        drivers = market.drivers.path(innovation, self.periods)
        still = np.zeros((self.periods, len(market.unknowns)))
        _check_chances(market.conditions(market.aggregates(still, drivers)))

        def with_excess(unknowns: Floats) -> tuple[Floats, Outcome] | None:
            if outcome := self._households(aggregates := market.aggregates(unknowns, drivers)):
                return market.excess(
                    aggregates, (outcome.totals - self._unshocked.totals) / system.totals
                ), outcome
            return None

        unknowns, outcome, steps, gap = clear_markets(
            with_excess,
            self.jacobian.step,
            still,
            lambda first: max(TOLERANCE * min(first, 1.0), ROUNDING),
            "shock",
        )
        self._check_budgets(market.conditions(aggregates := market.aggregates(unknowns, drivers)))
        return Transition(self._deviations(aggregates, outcome, statistics), steps, gap, aggregates[-1])

    @one_blas_thread()
    def truncation(self, transition: Transition, used: int) -> float:
        """What the forced end does to the first `used` periods, as a share of a variable's peak in them.

        Households act as if all were back to normal after the last period. This is how far the path would
        move if they expected that period's conditions to last, which errs on the large side.
        """
        path = np.abs(transition.response[:, : len(self.system.variables)])
        peak = np.maximum(path[:used].max(axis=0), 1e-2 * path[:used].max() + ROUNDING)
        if (tail := float((path[-1] / peak).max())) < SETTLED:
            return tail
        d, shocks = self.system.derivatives, self.system.market.drivers.shocks
        foreseen = np.tile(d.rule_by_aggregate @ transition.last_aggregates, (LASTING, 1))
        error = self.jacobian.response(np.zeros(len(shocks)), (), accumulated(d.rule_by_rule, foreseen)[-1])
        return float((np.abs(error[:used]) / peak).max())

    def _deviations(self, aggregates: Floats, outcome: Outcome, statistics: Statistics) -> Floats:
        system, quiet = self.system, self._unshocked
        inequality = system.measure(outcome.wealth, statistics) - system.measure(quiet.wealth, statistics)
        aggregates = system.report(aggregates, (outcome.totals - quiet.totals) / system.totals)
        return np.hstack([aggregates, inequality / [system.steady[name] for name in statistics]])

    def _check_budgets(self, given: Conditions) -> None:
        economy = self.system.market.economy
        model, lowest = economy.model, given.income[:, economy.draw_probability > 0].min(axis=1)
        service = -model.borrowing_limit * (
            given.gross_return / (1 - model.death) / economy.permanent.value[0] - 1
        )
        if not model._chooses_hours and len(self.system.histogram) and (lowest < service - 1e-12).any():
            raise InputError(
                "After this shock the poorest households could not pay their taxes and interest even by "
                "consuming nothing. Use a smaller shock, or the reiter method."
            )


def _check_chances(given: Conditions) -> None:
    if not given.transition.min() > -1e-12:
        raise InputError(
            "A shock of this size would make a transition probability between income states negative. "
            "Use a smaller size."
        )
