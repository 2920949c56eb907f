"""A few states that track the linear solution, by balanced truncation (Moore 1981).

Like Reiter's (2023) conditional expectations, they are what best predicts future aggregates. They also weigh how
much the shocks move each direction, as his principal components do.
"""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats
from ksim.numerics.recursions import recursion, stein
from ksim.perturbation.first_order.reiter import StateSpace

TYPICAL = 0.02  # the relative move of a price or of consumption that sets the unit of the states
NEGLIGIBLE = 3e-5  # of the first Hankel singular value
MOST_STATES = 24
MOST_PERIODS = 4096


class FewStates(NamedTuple):
    """y[t] = transition @ y[t - 1] + impact @ innovation[t]. The rest give the linear deviations in period t."""

    transition: Floats
    impact: Floats
    aggregates: Floats  # [aggregate, y]
    totals: Floats
    rule: Floats
    histogram: Floats  # that of period t - 1


def _covariance(transition: Floats, impact: Floats) -> Floats:
    return stein(transition, impact @ impact.T, transition.T)


def _moves(space: StateSpace, aggregates: Floats) -> Floats:
    """[any, state]: what households face, in units in which TYPICAL is far from any bound but spans several cells."""
    market = space.system.market
    leeway = {"gross_return": 1, "wage": 1, "income": 10, "efficiency": 10, "transition": 4}
    steady, change, rows = market.conditions(market.still), market.changes(), []
    for name, room in leeway.items():
        level, slope = getattr(steady, name).ravel(), getattr(change, name)
        if len(slope) == len(aggregates):
            relative = slope.reshape(len(slope), -1)[:, level > 1e-3] / (room * level[level > 1e-3])
            rows.append(
                relative.T[np.unique(np.abs(relative).argmax(axis=1))] if relative.size else relative.T
            )
    return np.vstack(rows) @ aggregates


def _balanced(space: StateSpace) -> tuple[Floats, Floats, Floats]:
    """The transition and impact of the few states, and the multiple of each shock that makes TYPICAL moves."""
    size, shocks = space.impact.shape
    # Last period's state and this period's innovation tell all about a period.
    now = np.hstack([space.transition, space.impact])
    transition, impact = np.vstack([now, np.zeros((shocks, size + shocks))]), np.eye(size + shocks)[:, size:]
    aggregates, rule = space.readout[: 2 * space.system.market.width], space.policy @ now
    by_shock = np.array([_covariance(transition, each[:, None]) for each in impact.T])

    def variances(outputs: Floats) -> Floats:
        return ((outputs @ by_shock) * outputs).sum(axis=2)

    rule /= np.sqrt(space.system.derivatives.importance.sum())
    largest = np.maximum(variances(_moves(space, aggregates)).max(axis=1), variances(rule).sum(axis=1))
    scale = TYPICAL / np.sqrt(np.maximum(largest, 1e-30))
    spread = np.sqrt(np.abs(scale**2 @ variances(aggregates)))
    outputs = np.vstack([aggregates / np.maximum(spread, 0.1 * TYPICAL)[:, None], rule / TYPICAL])
    squares, axes = np.linalg.eigh(np.tensordot(scale**2, by_shock, 1))
    root, seen = axes * np.sqrt(squares.clip(0)), _covariance(transition.T, outputs.T)
    hankel, mixes = (each[..., ::-1] for each in np.linalg.eigh(root.T @ seen @ root))
    count = min(int((hankel > NEGLIGIBLE**2 * hankel[0]).sum()), MOST_STATES)
    write = root @ mixes[:, :count]
    read = (seen @ write / hankel[:count]).T
    return read @ transition @ write, read @ impact, scale


def few_states(space: StateSpace) -> FewStates:
    """They have unit variance under shocks of TYPICAL size. All else is regressed on them over the responses."""
    transition, impact, scale = _balanced(space)
    points, periods = len(space.system.derivatives.mass), min(space.memory // 2, MOST_PERIODS)
    gram, moments = np.zeros_like(transition), np.zeros((len(transition), 1))
    for innovation in np.diag(scale):
        few, histograms = impact @ innovation, np.zeros((1, points))
        for stretch in space.stretches(innovation, periods):
            path = recursion(transition, few, np.zeros((len(stretch.states), len(few))))
            last, histograms, few, path = (
                histograms[-1],
                space.histograms(histograms[-1], stretch),
                path[-1],
                path[:-1],
            )
            earlier = np.outer(path[0], last) + path[1:].T @ histograms[:-1]
            gram, moments = gram + path.T @ path, moments + np.hstack([path.T @ np.hstack(stretch), earlier])
    edges = np.cumsum([each.shape[1] for each in stretch])
    state, aggregates, totals, histogram = np.vsplit(np.linalg.lstsq(gram, moments)[0].T, edges)
    return FewStates(
        transition, impact, aggregates, totals, space.bases.write_rule @ space.policy @ state, histogram
    )
