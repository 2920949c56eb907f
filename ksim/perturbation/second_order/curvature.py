"""The quadratic terms of one period's equations, as coefficients on the products of the few states.

Rules and lotteries are linear between nodes, so their exact second derivatives miss all the curvature that lies in
their kinks. Differences over steps that span several cells have it.
"""

from typing import NamedTuple

import numpy as np

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats
from ksim.perturbation.first_order.reiter import StateSpace
from ksim.perturbation.second_order.few_states import FewStates


class Curvature(NamedTuple):
    """[:, product] each."""

    marginal_value: (
        Floats  # of last period's saving, relative to the steady state. It is what households expect
    )
    disturbance: Floats  # as in `Effects`
    report: Floats  # of the variables


def products(states: Floats) -> Floats:
    """[..., product]: of each pair of states[..., state]."""
    first, second = np.triu_indices(states.shape[-1])
    return states[..., first] * states[..., second]


def square(slopes: Floats) -> Floats:
    """[..., product]: the coefficients of (slopes @ y)^2."""
    first, second = np.triu_indices(slopes.shape[-1])
    return products(slopes) * (1 + (first != second))


def products_by_products(transition: Floats) -> Floats:
    """The matrix that takes products(y) to products(transition @ y)."""
    first, second = np.triu_indices(len(transition))
    left, right = transition[first], transition[second]
    return left[:, first] * right[:, second] + (first != second) * left[:, second] * right[:, first]


class _Period:
    """The nonlinear equations, where the linear solution has the few states at y."""

    def __init__(self, space: StateSpace, few: FewStates) -> None:
        self.system, self.few, self.read = space.system, few, space.bases.read_state

    def even_part(self, y: Floats) -> Floats:
        """The mean, at y and -y, of the marginal value, the histogram, the totals, the excess and the variables."""
        system, few, kept = self.system, self.few, self.system.derivatives.kept
        crra = system.market.economy.model.crra
        households, both = system.households, np.array([y, -y])
        aggregates, totals, found = both @ few.aggregates.T, both @ few.totals.T, []
        given, rules = system.given(aggregates), system.rules(both @ few.rule.T)
        for side, histogram in enumerate(both @ few.histogram.T):
            now, state = given.at(slice(side, side + 1)), households.state.copy()
            state[kept] += histogram
            earlier = (households.backward(rules[side], now)[0] / households.rule)[kept] ** -crra
            outcome = households.forward(state, rules[side : side + 1], now)
            moved = system.state_for_solvers(outcome.state)
            found.append(np.concatenate([earlier, moved, outcome.totals[0] / system.totals]))
        markets = np.hstack([system.market.excess(aggregates, totals), system.report(aggregates, totals)])
        return np.hstack([found, markets]).mean(axis=0)

    def quadratic(self, step: float) -> Floats:
        axes, centre = step * np.eye(len(self.few.transition)), self.even_part(0 * self.few.impact[:, 0])
        terms = [
            self.even_part(axes[a]) - centre
            if a == b
            else self.even_part((axes[a] + axes[b]) / 2**0.5) - self.even_part((axes[a] - axes[b]) / 2**0.5)
            for a, b in zip(*np.triu_indices(len(axes)), strict=True)
        ]
        return np.array(terms).T / step**2


def curvature(space: StateSpace, few: FewStates, longest: float) -> Curvature:
    """`longest` is the step, in the states' own units."""
    period, system = _Period(space, few), space.system
    for step in (longest, longest / 4):
        with np.errstate(all="ignore"):
            terms = period.quadratic(step)
        if np.isfinite(terms).all():
            points = len(system.derivatives.kept)
            rule, histogram, rest, report = np.vsplit(
                terms, [points, 2 * points, len(terms) - len(system.variables)]
            )
            return Curvature(np.ascontiguousarray(rule), np.vstack([period.read @ histogram, rest]), report)
    raise ConvergenceError(
        "The economy is not smooth enough near its steady state for a second-order solution: a small shock leaves "
        "some households nothing to consume. Use --method mit, or ksim solve."
    )
