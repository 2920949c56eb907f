"""Reiter's method: the linearised economy, with rule and histogram as variables, in state-space form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.recursions import accumulated, recursion
from ksim.perturbation.equations.system import Statistics, System
from ksim.perturbation.first_order.jacobian import linear_households
from ksim.perturbation.first_order.reduction import Bases, full_bases, reduced_bases, unstable_households
from ksim.perturbation.first_order.saddle import Link, stable_policy

CHECKED_PERIODS = 400
LOSSLESS = 1e-8  # a larger error is worth a second try with more vectors
USABLE = 1e-5
MAX_MEMORY = 2**21  # periods
STRETCH = 256  # periods whose histograms are held at once


class Effects(NamedTuple):
    """On some quantity, once the period's markets clear."""

    by_state: Floats  # last period's
    by_rule: Floats
    by_innovation: Floats
    by_disturbance: Floats  # of the histogram's coordinates, then the totals, then the markets' excess


class Equations(NamedTuple):
    """One period of the reduced model."""

    state: Effects
    earlier_rule: Effects
    outcome: Effects  # the aggregates and then the totals


class Stretch(NamedTuple):
    """[period, :] each, in deviations."""

    states: Floats
    aggregates: Floats
    totals: Floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """state[t] = transition @ state[t - 1] + impact @ innovation[t].

    The state is the coordinates of the histogram, then the market's unknowns, then the drivers.
    """

    system: System
    bases: Bases
    equations: Equations
    transition: Floats
    impact: Floats  # [state, shock]
    policy: Floats  # [coordinate of the rule, this period's state]
    readout: Floats  # [aggregate and then total, last period's state and then this period's shock]

    def stretch(self, state: Floats, innovations: Floats) -> Stretch:
        """From this state, given innovations[period, shock]."""
        states = recursion(self.transition, state, innovations @ self.impact.T)
        read = np.hstack([states[:-1], innovations]) @ self.readout.T
        return Stretch(states[1:], *np.hsplit(read, [2 * self.system.market.width]))

    def stretches(self, innovation: Floats, periods: int) -> Iterator[Stretch]:
        """After innovation[shock] in period 0."""
        state = np.zeros(len(self.impact))
        for start in range(0, periods, STRETCH):
            yield (
                found := self.stretch(
                    state, np.outer(np.arange(start, min(start + STRETCH, periods)) == 0, innovation)
                )
            )
            state = found.states[-1]

    @cached_property
    def _histogram_by_state(self) -> Floats:
        return self.system.derivatives.state_by_rule @ (self.bases.write_rule @ self.policy)

    def histograms(self, last: Floats, stretch: Stretch) -> Floats:
        """[period, point] that follow `last`.

        The state holds only what prices depend on, so the whole histogram is moved along by the reduced rules
        (Reiter 2023, appendix A.4).
        """
        d = self.system.derivatives
        forcing = stretch.states @ self._histogram_by_state.T + stretch.aggregates @ d.state_by_aggregate.T
        forcing[0] += d.state_by_state @ last
        moved = accumulated(d.state_by_state, forcing)
        # Rounding must not pile up in the sums that never change.
        return moved - (moved @ d.conserved.T / (d.conserved @ d.mass)) @ (d.conserved * d.mass)

    @one_blas_thread()
    def response(self, innovation: Floats, periods: int, statistics: Statistics = ()) -> Floats:
        """[period, variable and then statistic] after innovation[shock] in period 0."""
        system, pieces = self.system, []
        histograms, gradients = np.zeros((1, len(system.derivatives.mass))), system.gradients(statistics)
        for stretch in self.stretches(innovation, periods):
            piece = np.hstack(stretch[1:]) @ system.report_slopes
            if statistics:
                histograms = self.histograms(histograms[-1], stretch)
                piece = np.hstack([piece, histograms @ gradients])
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
            states, aggregates, totals = map(
                np.vstack, zip(*self.stretches(shock, CHECKED_PERIODS), strict=True)
            )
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


def reduced_equations(system: System, bases: Bases) -> Equations:
    d, market, drivers = system.derivatives, system.market, system.market.drivers
    read_state, write_state, read_rule, write_rule = bases
    states, rules, count, both = len(read_state), len(read_rule), len(market.unknowns), 2 * market.width
    disturbances = states + len(market.totals) + count
    edges = np.cumsum([states + market.width, rules, len(drivers.shocks), disturbances])

    def on(by_state: Floats, by_rule: Floats, by_aggregate: Floats) -> Floats:
        """A quantity as a matrix on the fields of `Effects`, and then on the unknowns."""
        past, unknown, driver = np.hsplit(by_aggregate, [market.width, market.width + count])
        expected = np.hstack([np.zeros_like(unknown), driver @ drivers.persistence])
        undisturbed = np.zeros((len(past), disturbances))
        return np.hstack([by_state, past + expected, by_rule, driver @ drivers.impact, undisturbed, unknown])

    of_histogram, of_totals, of_excess = np.vsplit(
        np.eye(disturbances, edges[-1] + count, edges[-2]), [states, disturbances - count]
    )
    aggregates = on(np.zeros((both, states)), np.zeros((both, rules)), np.eye(both))
    totals = (
        on(d.total_by_state @ write_state, d.total_by_rule @ write_rule, d.total_by_aggregate) + of_totals
    )
    histogram = read_state @ on(
        d.state_by_state @ write_state, d.state_by_rule @ write_rule, d.state_by_aggregate
    )
    earlier_rule = on(
        np.zeros((rules, states)), read_rule @ (d.rule_by_rule @ write_rule), read_rule @ d.rule_by_aggregate
    )
    outcome = np.vstack([aggregates, totals])
    excess = np.hstack(system.excess_slopes) @ outcome + of_excess
    clearing = -np.linalg.solve(excess[:, -count:], excess[:, :-count])
    state = np.vstack([histogram + of_histogram, aggregates[market.width :]])
    return Equations._make(
        Effects(*np.hsplit(each[:, :-count] + each[:, -count:] @ clearing, edges[:-1]))
        for each in (state, earlier_rule, outcome)
    )


def _solve(system: System, bases: Bases) -> StateSpace:
    state, earlier, outcome = equations = reduced_equations(system, bases)
    try:
        policy = stable_policy(Link(*state[:2], *earlier[:2]))
    except ConvergenceError:
        # The fault may be the grid's, and not the economy's.
        if np.abs(np.linalg.eigvals(earlier.by_rule)).max() > 1:
            raise unstable_households() from None
        raise
    size, moves = len(state.by_state), np.hstack([state.by_state, state.by_innovation])
    motion = np.linalg.solve(np.eye(size) - state.by_rule @ policy, moves).astype(float)
    readout = np.hstack([outcome.by_state, outcome.by_innovation]) + outcome.by_rule @ policy @ motion
    return StateSpace(system, bases, equations, motion[:, :size].copy(), motion[:, size:], policy, readout)
