"""Histories of aggregate shocks."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ksim.model.processes import AggregateProcess
from ksim.numerics.arrays import Floats, Integers

# Independent random streams from one seed.
FITTED, FRESH, PANEL = range(3)


class History(NamedTuple):
    state: Integers  # [period]
    growth: Floats  # [period], of the permanent level of labour input since the period before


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
    return History(np.ascontiguousarray(state, dtype=np.int64), process.growth.value[point])
