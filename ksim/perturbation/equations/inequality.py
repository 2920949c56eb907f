"""Statistics of the histogram of wealth at the end of a period, each with its gradient by the masses."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ksim.numerics.arrays import Floats

Statistic = Callable[[Floats, Floats], tuple[float, Floats]]


def _gini(grid: Floats, mass: Floats) -> tuple[float, Floats]:
    mean = mass @ grid
    distance = grid * (2 * np.cumsum(mass) - mass.sum()) + mean - 2 * np.cumsum(mass * grid)  # to all others
    gini = mass @ distance / (2 * mean)
    return float(gini), (distance - gini * grid) / mean


def _top_share(group: float, grid: Floats, mass: Floats) -> tuple[float, Floats]:
    mean, threshold = mass @ grid, grid[np.searchsorted(np.cumsum(mass), 1 - group)]
    above = np.maximum(grid - threshold, 0)
    share = (group * threshold + mass @ above) / mean
    return float(100 * share), 100 * (above - share * grid) / mean


def _constrained(grid: Floats, mass: Floats) -> tuple[float, Floats]:
    return float(100 * mass[0]), 100.0 * (grid == grid[0])


def _central_moment(order: int, grid: Floats, mass: Floats) -> tuple[float, Floats]:
    distance = grid - mass @ grid
    lower = distance ** (order - 1)
    return float(mass @ (lower * distance)), lower * distance - order * (mass @ lower) * grid


STATISTICS: dict[str, Statistic] = {
    "wealth_gini": _gini,
    "wealth_top10": partial(_top_share, 0.1),
    "constrained": _constrained,
    "wealth_variance": partial(_central_moment, 2),
    "wealth_moment3": partial(_central_moment, 3),
    "wealth_moment4": partial(_central_moment, 4),
}
MOMENTS = ("wealth_variance", "wealth_moment3", "wealth_moment4")
REPORTED = ("wealth_gini", "wealth_top10", "constrained", "wealth_variance")


def meaningful(grid: Floats, mass: Floats) -> tuple[str, ...]:
    """The statistics that are not zero, and that do not hang on where the grid cuts off a Pareto tail."""
    far = grid > 0.01 * grid[-1]
    names = ["wealth_gini", "wealth_top10"] + ["constrained"] * bool(mass[0] > 1e-6)
    for order, name in enumerate(MOMENTS, 2):
        terms = mass * np.abs(grid) ** order
        if terms[far].sum() < 1e-3 * terms.sum():
            names.append(name)
    return tuple(names)
