"""The joint distribution of assets and permanent income, rebuilt from three moments of the latter.

Given row and assets, the distribution of log permanent income keeps its shape when aggregate shocks hit or
the grid is refined: it only moves, and widens or narrows a little. So a stationary one lends its shape.
"""

import numpy as np

from ksim.backends.invariant import joint_distribution
from ksim.backends.joint import permanent_levels
from ksim.backends.moments import moments_of
from ksim.backends.transition import on_nodes, reach
from ksim.household.rules import Rules
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel
from ksim.numerics.sums import dot, total

# A finer grid than this would change the moments, but hardly the shapes.
FINEST_STEP = 0.011  # in log assets
MOST_NODES_RISEN = 20  # by the luckiest in one period: their risk dwarfs what such short lotteries add
MOST_STRAIN = (
    0.2  # up to which wealth shares were within 0.02 points of those of the joint distribution itself
)
FEWEST_PEOPLE = 1e-13  # in a cell with fewer, the stationary shape is rounding error
MOST_MIXED = 0.5  # the share of a shape that may be moved to widen it, or taken back to narrow it
REACH = 0.5  # of that move, in standard deviations


@kernel
def _place(ratio: float, step: float) -> tuple[int, float]:
    """The lottery that multiplies mean income by `ratio`: a shift in levels, and the share that goes one more."""
    shift = np.floor(np.log(ratio) / step)
    return int(shift), min(max((ratio * np.exp(-shift * step) - 1.0) / (np.exp(step) - 1.0), 0.0), 1.0)


@kernel
def _widen(shape: Floats, reach: int, step: float, change: float, out: Floats) -> None:
    """Multiply the mean of sqrt(p) by `change`, and keep that of p, by moving people `reach` levels each way."""
    rise = np.exp(reach * step)
    mixed = min(max((1.0 - change) / (1.0 - 2.0 * np.sqrt(rise) / (1.0 + rise)), -MOST_MIXED), MOST_MIXED)
    up, far = mixed / (1.0 + rise), np.uint64(reach)
    for level in range(len(out)):
        out[level] = (1.0 - mixed) * shape[level]
    for level in range(np.uint64(len(out) - reach)):
        out[level] += (mixed - up) * shape[level + far]
    for level in range(np.uint64(len(out) - reach)):
        out[level + far] += up * shape[level]
    for level in range(len(out)):
        out[level] = max(out[level], 0.0)


@kernel
def _add_shifted(shape: Floats, shift: int, share: float, levels: Floats, out: Floats) -> None:
    """An end of the lattice stands for its tail, and keeps the income and wealth of those who pass it."""
    count, distance = len(out), min(abs(shift), len(out))
    source, target = np.uint64(distance if shift < 0 else 0), np.uint64(distance if shift > 0 else 0)
    for level in range(np.uint64(count - distance)):
        out[level + target] += share * shape[level + source]
    end, first = (0, 0) if shift < 0 else (count - 1, count - distance)
    for level in range(first, first + distance):
        out[end] += (
            share * shape[level] * levels[level] * (levels[1] / levels[0]) ** float(shift) / levels[end]
        )


@kernel
def _rebuild(
    shapes: Floats, usual: Floats, reach: Integers, node: Integers, levels: Floats, moments: Floats, out: Floats
) -> None:  # fmt: skip
    """Fill one row's out[holdings, level]. Holdings i take after shapes[node[i]], whose moments are `usual`."""
    step, shape = np.log(levels[1] / levels[0]), np.empty(len(levels))
    for i in range(len(out)):
        people, root, income, j = moments[i, 0], moments[i, 1], moments[i, 2], node[i]
        for level in range(len(levels)):
            out[i, level] = 0.0
        if min(people, income) > 0.0:
            # The lottery that moves the shape widens it too, so only the rest is left to do.
            shift, further = _place(income / people * usual[j, 0] / usual[j, 2], step)
            moved = np.exp(shift * step / 2) * (1.0 + further * (np.exp(step / 2) - 1.0))
            _widen(shapes[j], reach[j], step, root / people * usual[j, 0] / (usual[j, 1] * moved), shape)
            size = people / total(shape)
            shift, further = _place(income / (size * dot(shape, levels)), step)
            _add_shifted(shape, shift, size * (1.0 - further), levels, out[i])
            _add_shifted(shape, shift + 1, size * further, levels, out[i])


def _thinned(economy: Economy, rules: Rules) -> Rules:
    """The rules on the nodes that lend their shapes."""
    above = rules.grid.holdings - rules.grid.holdings[0]
    steps = np.diff(np.arcsinh(above / above[len(above) // 12]))
    worth = np.minimum(steps / FINEST_STEP, MOST_NODES_RISEN / reach(economy, rules)[0][1:]).clip(max=1)
    first = np.unique(np.cumsum(worth).astype(int), return_index=True)[1]
    return on_nodes(rules, np.unique(np.r_[0, 1 + first, len(above) - 1]))


def _spread(moments: Floats) -> tuple[Floats, Floats]:
    """The log of mean p in each cell, and the standard deviation that log p would have if it were normal."""
    people, root, income = np.log(np.maximum(moments, 1e-100)).transpose(2, 0, 1)
    return income - people, 2 * np.sqrt(np.maximum(people + income - 2 * root, 0))


class Shapes:
    """The stationary distribution of permanent income at each row and some levels of assets."""

    def __init__(self, economy: Economy, rules: Rules) -> None:
        thinned, self._levels = _thinned(economy, rules), permanent_levels(economy)
        self._joint, self._step = joint_distribution(economy, thinned), np.log(economy.permanent.value[-1])
        self._usual = moments_of(self._joint, self._levels)
        self._mean, self._deviation = _spread(self._usual)
        self._reach = (
            np.rint(REACH * self._deviation / self._step).clip(1, len(self._levels) // 4).astype(np.int64)
        )
        self._known = [np.flatnonzero(heads >= FEWEST_PEOPLE * heads.max()) for heads in self._usual[:, :, 0]]
        self._borders = [(own[1:] + own[:-1]) / 2 for own in map(thinned.grid.holdings.take, self._known)]

    def _nearest(self, holdings: Floats) -> Integers:
        """[row, holdings]: the node whose shape each cell takes."""
        return np.array(
            [
                known[borders.searchsorted(holdings)]
                for known, borders in zip(self._known, self._borders, strict=True)
            ]
        )

    def strain(self, moments: Floats, holdings: Floats) -> float:
        """How far these moments move and widen the shapes, in their standard deviations (root mean square)."""
        (mean, deviation), cells = (
            _spread(moments),
            (np.arange(len(moments))[:, None], self._nearest(holdings)),
        )
        usual, people = self._deviation[cells], moments[:, :, 0].clip(0)
        squares = ((mean - self._mean[cells]) ** 2 + (deviation - usual) ** 2) / (usual**2 + self._step**2)
        return float(np.sqrt(np.average(squares, weights=people)))

    def joint(self, moments: Floats, holdings: Floats) -> Floats:
        """[row, holdings, level], with the people and the income of moments[row, holdings, power] in each cell."""
        out = np.empty((*moments.shape[:2], len(self._levels)))
        for row, nearest in enumerate(self._nearest(holdings)):
            _rebuild(
                self._joint[row],
                self._usual[row],
                self._reach[row],
                nearest,
                self._levels,
                moments[row],
                out[row],
            )
        return out
