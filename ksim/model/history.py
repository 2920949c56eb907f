"""Histories of aggregate shocks."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ksim.model.processes import AggregateProcess
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel

# Independent random streams from one seed.
FITTED, FRESH, PANEL, BALANCED = range(4)

CANDIDATES, MOST_DRAWS = 32, 1_000_000  # of balanced histories, and of their periods together
MEMORIES = np.array([0.9, 0.97, 0.99])  # persistences that span those of capital


class History(NamedTuple):
    state: Integers  # [period]
    growth: Floats  # [period], of the permanent level of labour input since the period before
    shocks: Floats  # [period, AR(1) shock]


@kernel
def autoregression(news: Floats, persistence: float) -> Floats:
    """x[t] = persistence x[t - 1] + news[t], from zero."""
    out, level = np.empty(len(news)), 0.0
    for t in range(len(news)):
        out[t] = level = persistence * level + news[t]
    return out


def constant_history(periods: int) -> History:
    return History(np.zeros(periods, np.int64), np.ones(periods), np.zeros((periods, 0)))


def draw_history(
    process: AggregateProcess, periods: int, seed: int, stream: int = FITTED, state: Integers | None = None
) -> History:
    """Draw what is not given. One seed gives economies with equal chains equal histories, of any length."""
    uniform = np.random.default_rng([seed, stream]).random((periods, 2))
    if state is None:
        thresholds = np.cumsum(process.transition, axis=1)[:, :-1].tolist()
        today, drawn = np.cumsum(process.frequency)[:-1].tolist(), []
        for number in uniform[:, 0].tolist():
            drawn.append(bisect_right(today, number))
            today = thresholds[drawn[-1]]
        state = np.array(drawn)
    point = np.searchsorted(np.cumsum(process.growth.probability)[:-1], uniform[:, 1], side="right")
    return History(
        np.ascontiguousarray(state, dtype=np.int64), process.growth.value[point], np.zeros((periods, 0))
    )


def shock_history(
    process: AggregateProcess, periods: int, burn_in: int, seed: int | None, state: Integers | None = None
) -> History:
    """The history of a solve: the given states, a plain draw from a seed, or else a balanced one."""
    if seed is not None or state is not None:
        return draw_history(process, periods, seed or 0, state=state)
    rng, rise = np.random.default_rng([0, BALANCED]), process.growth.probability
    state = _balanced_path(process.transition, process.frequency, process.rank, periods, burn_in, rng)
    independent, order = np.tile(rise, (len(rise), 1)), np.arange(len(rise), dtype=float)
    point = _balanced_path(independent, rise, order, periods, burn_in, rng)
    return History(state, process.growth.value[point], np.zeros((periods, 0)))


def _balanced_path(
    transition: Floats, frequency: Floats, level: Floats, periods: int, burn_in: int, rng: np.random.Generator
) -> Integers:
    """A path of the chain that stands for the long run, in the burn-in and after it.

    Moves are drawn without replacement, so that each is made as often as expected. That leaves their order
    to chance, and with it how far capital swings. So of several orders, the most typical one is kept.
    """
    if len(frequency) == 1:
        return np.zeros(periods, np.int64)
    paths = np.empty((int(np.clip(MOST_DRAWS // periods, 1, CANDIDATES)), periods), np.int64)
    thresholds, moments = np.cumsum(transition, axis=1), np.empty((len(paths), 2 * len(MEMORIES)))
    gaps = np.empty(len(paths))
    for number, path in enumerate(paths):
        state = int(frequency.argmax())
        for part in (path[:burn_in], path[burn_in:]):
            sizes = np.ceil(frequency * len(part)).astype(np.int64).clip(1)
            state = _walk(
                thresholds, np.append(0, np.cumsum(sizes)), rng.random(len(part) + len(sizes)), state, part
            )
        _smoothed_moments(level - frequency @ level, path, burn_in, MEMORIES, moments[number])
        visits = np.bincount(path[burn_in:], minlength=len(frequency))
        gaps[number] = np.sum((visits / visits.sum() - frequency) ** 2 / frequency)
    means, variances = np.hsplit(moments, 2)
    usual = np.maximum(variances.mean(axis=0), 1e-300)
    distance = gaps + np.mean(means**2 / usual + (np.sqrt(variances / usual) - 1) ** 2, axis=1)
    return paths[distance.argmin()].copy()


@kernel
def _walk(thresholds: Floats, edges: Integers, uniform: Floats, state: int, out: Integers) -> int:
    """Each state has an urn of evenly spaced quantiles, refilled when empty. Returns the state after the last."""
    urns, left = np.empty(edges[-1]), np.empty(len(thresholds), np.int64)
    for z in range(len(left)):
        left[z] = edges[z + 1] - edges[z]
        for i in range(left[z]):
            urns[edges[z] + i] = (i + uniform[len(out) + z]) / left[z]
    for t in range(len(out)):
        out[t] = state
        if left[state] == 0:
            left[state] = edges[state + 1] - edges[state]
        taken = edges[state] + int(uniform[t] * left[state])
        left[state] -= 1
        last, quantile = edges[state] + left[state], urns[taken]
        urns[taken], urns[last] = urns[last], quantile
        following = 0
        while following < len(left) - 1 and quantile >= thresholds[state, following]:
            following += 1
        state = following
    return state


@kernel
def _smoothed_moments(level: Floats, path: Integers, burn_in: int, memories: Floats, out: Floats) -> None:
    """The means and then the variances, after the burn-in, of the level smoothed with each memory."""
    count, kept = len(memories), len(path) - burn_in
    for i in range(count):
        smoothed = total = squares = 0.0
        for t in range(len(path)):
            smoothed = memories[i] * smoothed + level[path[t]]
            if t >= burn_in:
                total += smoothed
                squares += smoothed * smoothed
        out[i], out[count + i] = total / kept, max(squares / kept - (total / kept) ** 2, 0.0)
