"""Clearing the labour market in a simulated period, for either backend.

Households' rules hold their expectations fixed, so they answer to the wage that is really paid.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics
from ksim.model.aggregates import Aggregates
from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel

TOLERANCE = 5e-11  # on excess demand, as a share of supply
MOST_TRIALS = 60


@kernel
def new_search(world: Dynamics, frisch: float) -> Floats:
    """The trials so far in this period, the last one's log demand and log gap, and the slope between them."""
    return np.array([0.0, 0.0, 0.0, -1.0 - world.alpha * abs(frisch)])


@kernel
def first_demand(given: Aggregates, t: int, path: Floats) -> float:
    """The forecast, corrected by last period's miss."""
    return given.labour[t] * (path[3, t - 1] / given.labour[t - 1] if t else 1.0)


@kernel
def next_demand(world: Dynamics, search: Floats, demand: float, supply: float) -> float:
    """The labour input to try next, by a secant step. When the search is over, its count of trials is zero."""
    trials, level, gap = search[0], np.log(demand), np.log(supply / demand)
    if len(world.log_capital) == 1 or not abs(gap) > TOLERANCE or trials >= MOST_TRIALS:
        search[0] = 0.0
        return demand
    slope = (gap - search[2]) / (level - search[1])
    if trials > 0.0 and -np.inf < slope < 0.0:
        search[3] = slope
    search[0], search[1], search[2] = trials + 1.0, level, gap
    return np.exp(level - min(max(gap / search[3], -0.3), 0.3))


@kernel
def incentive(world: Dynamics, given: Aggregates, t: int, take_home: float, frisch: float) -> float:
    """What this period's pay does to everyone's hours."""
    return (max(take_home, 1e-100) * given.investment_price[t] ** (1.0 - world.crra)) ** frisch
