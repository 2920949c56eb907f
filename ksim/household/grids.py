"""Asset grids that place themselves."""

from typing import NamedTuple

import numpy as np

from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats

# The grid is evenly spaced up to a fraction of a period's income, then geometric. It is fine up to a
# multiple of mean wealth, and goes on in long steps far enough for any Pareto tail.
EVEN_UP_TO = 0.2
FINE_UP_TO = 25.0
TOP = 1e5


class Grid(NamedTuple):
    """Both are ratios to permanent income."""

    savings: Floats  # assets at the end of a period, from the borrowing limit up
    holdings: Floats  # the same assets after the permanent shock, which can take a debtor past the limit


def asset_grid(economy: Economy, points: int) -> Grid:
    model, average = economy.model, economy.averaged
    capital = average.capital_demand(1 / float(economy.types.share @ economy.types.beta))
    income = average.prices(0, capital)[1] * average.labour[0]
    scale, wealth = EVEN_UP_TO * income, max(capital, 4 * income) - model.borrowing_limit
    fine, whole = np.arcsinh(np.array([FINE_UP_TO, TOP]) * wealth / scale)
    steps = _lattice_steps(points - 1, fine, whole, np.log(economy.permanent.value[-1]))
    if steps is None:
        steps = _growing_steps(points - 1, fine, whole)
    savings = model.borrowing_limit + scale * np.sinh(np.append(0.0, np.cumsum(steps)))
    worst_growth = economy.permanent.value[0] * economy.aggregate.growth.value[0]
    return Grid(savings, np.where(savings < 0, savings / worst_growth, savings))


def _growing_steps(count: int, fine: float, whole: float) -> Floats:
    tail = max(round(0.12 * count), 6)
    step, ramp = fine / (count - tail), np.arange(1.0, tail + 1)
    extra = max(whole - fine - tail * step, 0.0) * ramp / ramp.sum()
    return step + np.append(np.zeros(count - tail), extra)


def _lattice_steps(count: int, fine: float, whole: float, shock: float) -> Floats | None:
    """Steps that divide the permanent shock, or None if there are too few points.

    The shock then moves households from node to node, and the histogram does not blur their wealth.
    """
    if shock == 0 or (spare := count - whole / shock) < fine / shock:
        return None
    per_shock = 1 + int(spare / (fine / shock))
    short = min(int(spare / (per_shock - 1)) * per_shock, count)
    return np.append(np.full(short, shock / per_shock), np.full(count - short, shock))
