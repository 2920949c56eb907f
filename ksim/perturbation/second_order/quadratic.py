"""Solving for the second-order part, and following it through time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats, Sparse
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.machine import in_threads, thread_count
from ksim.numerics.recursions import recursion, stein
from ksim.perturbation.first_order.reiter import STRETCH, StateSpace
from ksim.perturbation.second_order.curvature import curvature, products, products_by_products, square
from ksim.perturbation.second_order.few_states import FewStates, few_states

LEFT_OUT = 1e-3  # of the Euler equation's quadratic terms
ROUND, MOST_ROUNDS = 8, 500


class Periods(NamedTuple):
    """[period, :] each: deviations, of both orders together."""

    linear: Floats  # the variables, to first order alone
    variables: Floats
    aggregates: Floats
    rule: Floats  # its reduced coordinates, and then the products
    other_flows: Floats | float


class Answer(NamedTuple):
    """What each of some causes adds in its own period. [:, cause] each."""

    state: Floats
    rule: Floats  # beyond `policy @ state`
    outcome: Floats  # the aggregates and then the totals


@dataclass(frozen=True, eq=False)
class Quadratic:
    space: StateSpace
    few: FewStates
    expectation: Floats
    answer: Answer  # to the products
    direct_rule: Floats  # [point, product]: the part of the rule that prices play no part in
    report: Floats  # [variable, product]: the variables' own curvature

    @classmethod
    def without_terms(cls, space: StateSpace) -> "Quadratic":
        """The linear solution."""
        few = FewStates(np.zeros((0, 0)), np.zeros((0, len(space.impact.T))), *np.zeros((4, 0, 0)))
        answer = Answer(*(np.zeros((len(each), 1)) for each in (space.impact, space.policy, space.readout)))
        rule, report = (np.zeros((len(each), 1)) for each in (space.bases.write_rule, space.system.variables))
        return cls(space, few, np.ones((1, 1)), answer, rule, report)

    def _variables(self, state: Floats, causes: Floats) -> Floats:
        outcome = self.space.readout[:, : len(state)] @ state + self.answer.outcome @ causes
        return outcome @ self.space.system.report_slopes + self.report @ causes

    @property
    def precaution(self) -> Floats:
        """[variable]: what risk alone adds, in the deterministic steady state."""
        return self._variables(np.zeros(len(self.space.impact)), np.eye(len(self.expectation))[-1])

    @property
    @one_blas_thread()
    def mean(self) -> Floats:
        """[variable] in the long run."""
        fading = np.eye(len(self.expectation) - 1) - self.expectation[:-1, :-1]
        causes = np.append(np.linalg.solve(fading, self.expectation[:-1, -1]), 1.0)
        fading = np.eye(len(self.space.transition)) - self.space.transition
        return self._variables(np.linalg.solve(fading, self.answer.state @ causes), causes)

    @cached_property
    def _by_move(self) -> Answer:
        """To the flows between income states that the linear solution leaves out, for each move of the chain."""
        system, other = self.space.system, self.space.system.market.drivers.other_flows
        assert other is not None
        households, nudge = system.households, 1e-6

        def outcome(flows: Floats) -> Floats:
            found = households.forward(
                households.state, households.rule[None].copy(), system.given(system.market.still, flows)
            )
            histogram = self.space.bases.read_state @ system.state_for_solvers(found.state)
            return np.concatenate(
                [histogram, found.totals[0] / system.totals, np.zeros(len(system.market.unknowns))]
            )

        still, moves = outcome(0 * other[0, 0]), other.reshape(-1, *other.shape[2:])
        moved = (
            np.array([outcome(nudge * flows) - still if flows.any() else 0 * still for flows in moves]).T
            / nudge
        )
        return _answer(self.space, moved, np.zeros((len(self.space.policy), len(moves))))

    def path(self, innovations: Floats, with_risk: bool) -> Iterator[Periods]:
        """From the steady state, a stretch at a time. Without risk, households expect no further shocks."""
        space, few, system = self.space, self.few, self.space.system
        drivers = system.market.drivers
        first, second, y = np.zeros(len(space.impact)), np.zeros(len(space.impact)), np.zeros(len(few.impact))
        for start in range(0, len(innovations), STRETCH):
            shocks, answer = innovations[start : start + STRETCH], self.answer
            flows: Floats | float = 0.0
            linear, ys = space.stretch(first, shocks), recursion(few.transition, y, shocks @ few.impact.T)[1:]
            causes = np.column_stack([products(ys), np.full(len(ys), float(with_risk))])
            added = Answer._make(causes @ each.T for each in answer)
            if with_risk and drivers.other_flows is not None:
                chain = np.vstack([first, linear.states])[:, -len(drivers.impact) :]
                flows = drivers.unforeseen(chain, drivers.other_flows)
                if len(y):
                    shape = (*drivers.other_flows.shape[:2], -1)
                    moved = (drivers.unforeseen(chain, each.T.reshape(shape)) for each in self._by_move)
                    added = Answer._make(map(np.add, added, moved))
            states = recursion(space.transition, second, added.state)
            own = np.hstack(linear[1:])
            outcome = own + states[:-1] @ space.readout[:, : len(second)].T + added.outcome
            yield Periods(
                own @ system.report_slopes,
                outcome @ system.report_slopes + causes @ self.report.T,
                outcome[:, : 2 * system.market.width],
                np.hstack([(linear.states + states[1:]) @ space.policy.T + added.rule, causes]),
                flows,
            )
            first, second, y = linear.states[-1], states[-1], ys[-1]

    @cached_property
    def write_rule(self) -> Floats:
        """[point, :]: log deviations from the `rule` of `Periods`."""
        return np.hstack([self.space.bases.write_rule, self.direct_rule])


def _answer(space: StateSpace, disturbance: Floats, rule: Floats) -> Answer:
    state, _, outcome = space.equations
    moved = state.by_rule @ rule + state.by_disturbance @ disturbance
    moved = np.linalg.solve(np.eye(len(moved)) - state.by_rule @ space.policy, moved).astype(float)
    return Answer(
        moved, rule, outcome.by_rule @ (space.policy @ moved + rule) + outcome.by_disturbance @ disturbance
    )


def _direct_rule(space: StateSpace, forcing: Floats, expectation: Floats) -> tuple[Floats, Floats]:
    """Sums rule = rule_by_rule @ rule @ expectation + forcing, until the reduced rule can stand for what is left.

    Returns the sum and that rest, in reduced coordinates.
    """
    d, (_, _, read, write) = space.system.derivatives, space.bases
    total, weight = np.zeros_like(forcing), np.sqrt(d.importance)[:, None]
    edges = np.linspace(0, len(forcing), min(thread_count(), len(forcing)) + 1).astype(int)
    parts = [d.rule_by_rule[low:high] for low, high in pairwise(edges)]

    def sizes(terms: Floats) -> Floats:
        return np.array([np.linalg.norm(weight * terms[:, :-1]), np.linalg.norm(weight * terms[:, -1:])])

    enough = LEFT_OUT * sizes(forcing)
    for _ in range(MOST_ROUNDS):
        rest = read @ forcing
        if (sizes(forcing - write @ rest) <= enough).all():
            return total, rest
        for _ in range(ROUND):
            total += forcing
            forcing = np.vstack(in_threads(partial(_earlier, forcing, expectation), parts))
    raise ConvergenceError("The second-order terms of households' rules do not die out. Try a larger grid.")


def _earlier(terms: Floats, expectation: Floats, rule_by_rule: Sparse) -> Floats:
    return (rule_by_rule @ terms) @ expectation


@one_blas_thread()
def solve_quadratic(space: StateSpace, step: float = 1.0, few: FewStates | None = None) -> Quadratic:
    system, d, earlier = space.system, space.system.derivatives, space.equations.earlier_rule
    terms = curvature(space, few := few or few_states(space), step)
    of_value, disturbance, report = (np.pad(each, ((0, 0), (0, 1))) for each in terms)
    expectation = np.pad(products_by_products(few.transition), (0, 1))
    expectation[:, -1] = np.append(products(few.impact.T).sum(axis=0), 1.0)

    # The rule is the log of an expected marginal value, and the log has a quadratic term of its own.
    crra = system.market.economy.model.crra
    expected = (d.rule_by_rule @ few.rule + d.rule_by_aggregate @ few.aggregates) @ few.transition
    forcing = of_value @ expectation / -crra
    forcing[:, :-1] += crra / 2 * square(expected)
    direct, rest = _direct_rule(space, forcing, expectation)
    moved = np.vstack([space.bases.read_state @ (d.state_by_rule @ direct), d.total_by_rule @ direct])
    disturbance[: len(moved)] += moved

    # Households foresee the disturbances, and what everyone's answer to them does to the state.
    later = earlier.by_rule @ space.policy
    alone = _answer(space, disturbance, 0 * rest)
    of_others = _answer(space, np.zeros((len(disturbance), len(rest))), np.eye(len(rest)))
    foreseen = (later @ alone.state + earlier.by_disturbance @ disturbance) @ expectation + rest
    rule = stein(earlier.by_rule + later @ of_others.state, foreseen, expectation)
    return Quadratic(space, few, expectation, _answer(space, disturbance, rule), direct, report)
