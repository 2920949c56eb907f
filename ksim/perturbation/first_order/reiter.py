"""Reiter's method: the linearised economy, with rule and histogram as variables, in state-space form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.recursions import accumulated
from ksim.perturbation.equations.system import Statistics, System
from ksim.perturbation.first_order.jacobian import linear_households
from ksim.perturbation.first_order.reduction import Bases, full_bases, reduced_bases, unstable_households
from ksim.perturbation.first_order.saddle import Link, stable_policy

CHECKED_PERIODS = 400
LOSSLESS = 1e-8  # a larger error is worth a second try with more vectors
USABLE = 1e-5
MAX_MEMORY = 2**21  # periods
STRETCH = 256  # periods whose histograms are held at once


@dataclass(frozen=True, eq=False)
class StateSpace:
    """state[t] = transition @ state[t - 1] + impact @ innovation[t].

    The state is the coordinates of the histogram, then the market's unknowns, then the drivers.
    """

    system: System
    bases: Bases
    transition: Floats
    impact: Floats  # [state, shock]
    policy: Floats  # [coordinate of the rule, this period's state]
    readout: Floats  # [aggregate and then total, last period's state and then this period's shock]

    def _stretch(self, state: Floats, innovation: Floats, periods: int) -> tuple[Floats, Floats, Floats]:
        """States, aggregates and totals by period, after an innovation in the first."""
        states = np.empty((periods + 1, len(state)))
        states[0], states[1] = state, self.transition @ state + self.impact @ innovation
        for t in range(1, periods):
            np.dot(self.transition, states[t], out=states[t + 1])
        read = states[:-1] @ self.readout[:, : len(state)].T
        read[0] += self.readout[:, len(state) :] @ innovation
        aggregates, totals = np.hsplit(read, [2 * self.system.market.width])
        return states[1:], aggregates, totals

    @cached_property
    def _histogram_by_state(self) -> Floats:
        return self.system.derivatives.state_by_rule @ (self.bases.write_rule @ self.policy)

    @one_blas_thread()
    def response(self, innovation: Floats, periods: int, statistics: Statistics = ()) -> Floats:
        """[period, variable and then statistic] after innovation[shock] in period 0.

        The state holds only what prices depend on. For the statistics, the whole histogram is moved along
        by the reduced rules (Reiter 2023, appendix A.4).
        """
        system, d, pieces = self.system, self.system.derivatives, []
        state, histogram, gradients = (
            np.zeros(len(self.impact)),
            np.zeros(len(d.mass)),
            system.gradients(statistics),
        )
        for start in range(0, periods, STRETCH):
            states, aggregates, totals = self._stretch(
                state, innovation * (start == 0), min(STRETCH, periods - start)
            )
            piece, state = np.hstack([aggregates, totals]) @ system.report_slopes, states[-1]
            if statistics:
                forcing = states @ self._histogram_by_state.T + aggregates @ d.state_by_aggregate.T
                forcing[0] += d.state_by_state @ histogram
                histograms = accumulated(d.state_by_state, forcing)
                # Rounding must not pile up in the sums that never change.
                histograms -= (histograms @ d.conserved.T / (d.conserved @ d.mass)) @ (d.conserved * d.mass)
                piece, histogram = np.hstack([piece, histograms @ gradients]), histograms[-1]
            pieces.append(piece)
        return np.vstack(pieces)

    @cached_property
    @one_blas_thread()
    def memory(self) -> int:
        """The periods in which a shock shrinks to a millionth, and its share in a variance to that squared.

        A result above MAX_MEMORY means only that it takes longer than that.
        """
        power, periods, first = self.transition, 1, np.abs(self.impact).max(axis=0)
        while periods <= MAX_MEMORY and (np.abs(power @ self.impact).max(axis=0) > 1e-6 * first).any():
            power, periods = power @ power, 2 * periods
        return max(periods, STRETCH)

    @cached_property
    def error(self) -> float:
        """The largest gap, over its peak, between a total's response here and with nothing reduced."""
        gaps, peaks = [], []
        for shock in np.eye(self.impact.shape[1]):
            states, aggregates, totals = self._stretch(np.zeros(len(self.impact)), shock, CHECKED_PERIODS)
            last_rule = self.bases.write_rule @ (self.policy @ states[-1])
            gaps.append(np.abs(linear_households(self.system.derivatives, aggregates, last_rule)[0] - totals))
            peaks.append(np.abs(totals))
        peak = np.max(peaks, axis=(0, 1))
        return float((np.max(gaps, axis=(0, 1)) / np.maximum(peak, 1e-3 * peak.max() + 1e-300)).max())


@one_blas_thread()
def solve_linear(system: System, reduce: bool = True) -> StateSpace:
    d = system.derivatives
    if not reduce or len(d.mass) == 1:
        return _solve(system, full_bases(d))
    for effort in (1, 3):
        space = _solve(system, reduced_bases(d, effort))
        if space.error < LOSSLESS:
            break
    if not space.error < USABLE:
        raise ConvergenceError(
            f"The reduced model misses the full one by {space.error:.1e} of the peak response. "
            "Try another grid, or the mit method."
        )
    return space


def _solve(system: System, bases: Bases) -> StateSpace:
    d, market, drivers = system.derivatives, system.market, system.market.drivers
    read_state, write_state, read_rule, write_rule = bases
    states, rules, count = len(read_state), len(read_rule), len(market.unknowns)
    size, both_periods = states + market.width, 2 * market.width

    def on(by_state: Floats, by_rule: Floats, by_aggregate: Floats) -> Floats:
        """A quantity as a matrix on (last period's state, the rule, the innovations, the unknowns)."""
        past, unknown, driver = np.hsplit(by_aggregate, [market.width, market.width + count])
        expected = np.hstack([np.zeros_like(unknown), driver @ drivers.persistence])
        return np.hstack([by_state, past + expected, by_rule, driver @ drivers.impact, unknown])

    aggregates = on(np.zeros((both_periods, states)), np.zeros((both_periods, rules)), np.eye(both_periods))
    totals = on(d.total_by_state @ write_state, d.total_by_rule @ write_rule, d.total_by_aggregate)
    histogram = read_state @ on(
        d.state_by_state @ write_state, d.state_by_rule @ write_rule, d.state_by_aggregate
    )
    earlier_rule = on(
        np.zeros((rules, states)), read_rule @ (d.rule_by_rule @ write_rule), read_rule @ d.rule_by_aggregate
    )
    excess = np.hstack(system.excess_slopes) @ np.vstack([aggregates, totals])
    clearing = -np.linalg.solve(excess[:, -count:], excess[:, :-count])

    def cleared(quantity: Floats) -> list[Floats]:
        """With the unknowns solved out: by last period's state, by the rule and by the innovations."""
        return np.hsplit(quantity[:, :-count] + quantity[:, -count:] @ clearing, [size, size + rules])

    x_by_x, x_by_v, surprise = cleared(np.vstack([histogram, aggregates[market.width :]]))
    try:
        policy = stable_policy(Link(x_by_x, x_by_v, *cleared(earlier_rule)[:2]))
    except ConvergenceError:
        # The fault may be the grid's, and not the economy's.
        if np.abs(np.linalg.eigvals(earlier_rule[:, size : size + rules])).max() > 1:
            raise unstable_households() from None
        raise
    motion = np.linalg.solve(np.eye(size) - x_by_v @ policy, np.hstack([x_by_x, surprise])).astype(float)
    by_state, by_rule, by_shock = cleared(np.vstack([aggregates, totals]))
    readout = np.hstack([by_state, by_shock]) + by_rule @ policy @ motion
    return StateSpace(system, bases, motion[:, :size].copy(), motion[:, size:], policy, readout)
