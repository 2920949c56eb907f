"""Histories of aggregate shocks."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ksim.model.processes import AggregateProcess
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel

# Independent random streams from one seed.
FITTED, FRESH, PANEL, BALANCED, HOUSEHOLDS, REFORM = range(6)  # each start of a reform takes one of its own

CANDIDATES, MOST_DRAWS = 32, 1_000_000  # of balanced histories, and of their periods together
MEMORIES = np.array([0.9, 0.97, 0.99])  # persistences that span those of capital

# Distributions change slowly, so closer or more numerous dates would add little to their statistics.
MOST_DATES, CLOSEST_DATES = 100, 40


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


def _of_innovations(process: AggregateProcess, innovations: Floats) -> History:
    """From innovations[period, shock], in standard deviations."""
    pairs = zip(process.shocks, innovations.T, strict=True)
    levels = [
        autoregression(shock.sd * np.array(news, dtype=float), shock.persistence) for shock, news in pairs
    ]
    return constant_history(len(innovations))._replace(shocks=np.column_stack(levels))


def innovations_in(process: AggregateProcess, history: History) -> Floats:
    _, sd, persistence = map(np.array, zip(*process.shocks, strict=True))
    return (history.shocks - persistence * np.insert(history.shocks[:-1], 0, 0.0, axis=0)) / sd


def draw_history(
    process: AggregateProcess,
    periods: int,
    seed: int,
    stream: int = FITTED,
    given: Any = None,
    first: int | None = None,
) -> History:
    """Draw what is not given: states[period], or innovations[period, shock] of AR(1) shocks.

    One seed gives economies with equal chains equal histories, of any length.
    """
    rng = np.random.default_rng([seed, stream])
    if process.shocks:
        return _of_innovations(
            process, rng.standard_normal((periods, len(process.shocks))) if given is None else given
        )
    uniform = rng.random((periods, 2))
    if given is None:
        thresholds = np.cumsum(process.transition, axis=1)[:, :-1].tolist()
        chances = process.frequency if first is None else np.arange(len(thresholds)) == first
        today, given = np.cumsum(chances)[:-1].tolist(), []
        for number in uniform[:, 0].tolist():
            given.append(bisect_right(today, number))
            today = thresholds[given[-1]]
    point = np.searchsorted(np.cumsum(process.growth.probability)[:-1], uniform[:, 1], side="right")
    return History(np.array(given, dtype=np.int64), process.growth.value[point], np.zeros((periods, 0)))


def continued(process: AggregateProcess, first: History, periods: int, seed: int, number: int) -> History:
    """A draw that begins with the one period of `first`."""
    drawn = draw_history(process, periods, seed, REFORM + number, first=first.state[0])
    fading = np.array([shock.persistence for shock in process.shocks]) ** np.arange(periods)[:, None]
    return History(
        drawn.state,
        np.append(first.growth, drawn.growth[1:]),
        drawn.shocks + fading * (first.shocks - drawn.shocks[0]),
    )


def shock_history(
    process: AggregateProcess, periods: int, burn_in: int, seed: int | None, given: Any = None
) -> History:
    """The history of a solve: the given one, a plain draw from a seed, or else a balanced one."""
    if seed is not None or given is not None:
        return draw_history(process, periods, seed or 0, given=given)
    rng, rise = np.random.default_rng([0, BALANCED]), process.growth.probability
    if process.shocks:
        news = [_balanced_innovations(shock.persistence, periods, burn_in, rng) for shock in process.shocks]
        return _of_innovations(process, np.column_stack(news))
    state = _balanced_path(process.transition, process.frequency, process.rank, periods, burn_in, rng)
    independent, order = np.tile(rise, (len(rise), 1)), np.arange(len(rise), dtype=float)
    point = _balanced_path(independent, rise, order, periods, burn_in, rng)
    return History(state, process.growth.value[point], np.zeros((periods, 0)))


def sample_dates(states: Integers, burn_in: int) -> Integers:
    """Periods after the burn-in, spread evenly over each aggregate state, how long it has lasted, and time."""
    state, dates = states[burn_in:], []
    period = np.arange(len(state))
    age = 1 + period - np.maximum.accumulate(period * (np.diff(state, prepend=-1) != 0))
    for each in np.unique(state):
        visits = np.flatnonzero(state == each)
        visits = visits[np.argsort(np.log2(age[visits]).clip(max=3).astype(int), kind="stable")]
        count = min(max(round(len(visits) / max(len(state) / MOST_DATES, CLOSEST_DATES)), 5), len(visits))
        dates.append(visits[((np.arange(count) + 0.5) * len(visits) / count).astype(int)])
    return burn_in + np.sort(np.concatenate(dates))


def _candidates(periods: int) -> int:
    return int(np.clip(MOST_DRAWS // periods, 1, CANDIDATES))


def _oddness(paths: Iterable[Floats], burn_in: int) -> Floats:
    """[path]: how far the slow swings of each, which should have mean zero, are from the usual ones."""
    moments = np.array([[_smoothed_moments(path, burn_in, memory) for memory in MEMORIES] for path in paths])
    means, variances = moments[..., 0], moments[..., 1].clip(0)
    usual = np.maximum(variances.mean(axis=0), 1e-300)
    return np.mean(means**2 / usual + (np.sqrt(variances / usual) - 1) ** 2, axis=1)


def _balanced_innovations(persistence: float, periods: int, burn_in: int, rng: np.random.Generator) -> Floats:
    """The most typical of several draws, each with mean zero and unit variance after the burn-in."""
    draws = rng.standard_normal((_candidates(periods), periods))
    if periods - burn_in > 1:
        kept = draws[:, burn_in:]
        kept[:] = (kept - kept.mean(axis=1, keepdims=True)) / kept.std(axis=1, keepdims=True)
    return draws[_oddness((autoregression(news, persistence) for news in draws), burn_in).argmin()]


def _balanced_path(
    transition: Floats, frequency: Floats, level: Floats, periods: int, burn_in: int, rng: np.random.Generator
) -> Integers:
    """A path of the chain that stands for the long run, in the burn-in and after it.

    Moves are drawn without replacement, so that each is made as often as expected. That leaves their order
    to chance, and with it how far capital swings. So of several orders, the most typical one is kept.
    """
    if len(frequency) == 1:
        return np.zeros(periods, np.int64)
    paths, thresholds = np.empty((_candidates(periods), periods), np.int64), np.cumsum(transition, axis=1)
    for path in paths:
        state = int(frequency.argmax())
        for part in (path[:burn_in], path[burn_in:]):
            sizes = np.ceil(frequency * len(part)).astype(np.int64).clip(1)
            edges, uniform = np.append(0, np.cumsum(sizes)), rng.random(len(part) + len(sizes))
            state = _walk(thresholds, edges, uniform, state, np.empty(edges[-1]), 0 * sizes, part)
    seen = np.array([np.bincount(path[burn_in:], minlength=len(frequency)) for path in paths]) / (
        periods - burn_in
    )
    gaps = np.sum((seen - frequency) ** 2 / frequency, axis=1)
    return paths[
        (gaps + _oddness(((level - frequency @ level)[path] for path in paths), burn_in)).argmin()
    ].copy()


@kernel
def _walk(
    thresholds: Floats,
    edges: Integers,
    uniform: Floats,
    state: int,
    urns: Floats,
    left: Integers,
    out: Integers,
) -> int:
    """Each state has an urn of evenly spaced quantiles, of which so many are `left`. Returns the state after the last.

    An empty urn is filled with other quantiles, since a rare state's few may hold no way out of it.
    """
    for t in range(len(out)):
        out[t] = state
        if left[state] == 0:
            left[state], offset = edges[state + 1] - edges[state], uniform[len(out) + state]
            for i in range(left[state]):
                urns[edges[state] + i] = (i + offset) / left[state]
            uniform[len(out) + state] = (offset + (5**0.5 - 1) / 2) % 1.0
        taken = edges[state] + int(uniform[t] * left[state])
        left[state] -= 1
        quantile, urns[taken] = urns[taken], urns[edges[state] + left[state]]
        following = 0
        while following < len(left) - 1 and quantile >= thresholds[state, following]:
            following += 1
        state = following
    return state


@kernel
def _smoothed_moments(path: Floats, burn_in: int, memory: float) -> tuple[float, float]:
    """The mean and the variance, after the burn-in, of the path smoothed with this memory."""
    kept, smoothed, total, squares = len(path) - burn_in, 0.0, 0.0, 0.0
    for t in range(len(path)):
        smoothed = memory * smoothed + path[t]
        if t >= burn_in:
            total += smoothed
            squares += smoothed * smoothed
    return total / kept, squares / kept - (total / kept) * (total / kept)
