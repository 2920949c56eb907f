"""Many sparse systems on one rectangle of points, solved side by side.

Each point is tied to its four neighbours. The systems share a pattern, so the elimination is planned once and every
step of it works on a short vector, with one lane for each system. The matrices must be diagonally dominant, by rows
or by columns: then nothing needs pivoting.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel, subroutine

ITSELF = 4  # the place of a point's own coefficient, after those of its neighbours
TINY = 1e-36  # smaller numbers are slow in single precision


class Plan(NamedTuple):
    """The pattern of both factors, row by row in the order of elimination."""

    order: Integers  # [row]: its point
    neighbours: Integers  # [row, 5]: the rows of the neighbours and its own. Beyond the edge, its own
    starts: Integers  # [row + 1]
    diagonal: Integers  # [row]
    columns: Integers  # [entry]


@lru_cache(maxsize=4)
def plan(height: int, width: int) -> Plan:
    """Neighbours come in the order left, right, below, above. SuperLU finds an order with little fill."""
    points = np.arange(height * width).reshape(height, width)
    padded = np.pad(points, 1, mode="edge")
    around = [padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1], points]
    neighbours = np.reshape(around, (5, -1)).T
    values = np.tile([-1, -1, -1, -1, 4 + 1e-6], points.size)
    matrix = sparse.csc_array((values, (points.ravel().repeat(5), neighbours.ravel())))
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    pattern = sparse.csr_array(abs(factors.L) + abs(factors.L.T))
    pattern.sort_indices()
    rows, order = np.arange(points.size).repeat(np.diff(pattern.indptr)), factors.perm_c.argsort()
    arrays = order, factors.perm_c[neighbours[order]], pattern.indptr, np.flatnonzero(rows == pattern.indices)
    return Plan(*(np.ascontiguousarray(each, np.uint32) for each in (*arrays, pattern.indices)))


@subroutine
def _subtract(target: Floats, first: Floats, second: Floats) -> None:
    for lane in range(len(target)):
        target[lane] -= first[lane] * second[lane]


@kernel
def _factorise(plan: Plan, stencil: Floats, factors: Floats, work: Floats) -> None:
    lanes = range(work.shape[1])
    for row in range(len(plan.order)):
        for place in range(ITSELF + 1):
            for lane in lanes:
                work[plan.neighbours[row, place], lane] += stencil[place, plan.order[row], lane]
        for entry in range(plan.starts[row], plan.starts[row + 1]):
            column, multiplier, is_used = plan.columns[entry], factors[entry], False
            for lane in lanes:
                multiplier[lane], work[column, lane] = work[column, lane], 0.0
            if column < row:
                pivot = plan.diagonal[column]
                for lane in lanes:
                    multiplier[lane] *= factors[pivot, lane]
                    is_used |= multiplier[lane] != 0.0
                if is_used:  # upwind differences leave many zeros
                    for other in range(pivot + 1, plan.starts[column + 1]):
                        _subtract(work[plan.columns[other]], multiplier, factors[other])
            elif column == row:
                for lane in lanes:
                    multiplier[lane] = 1.0 / multiplier[lane]


@subroutine
def _reduce(total: Floats, factors: Floats, columns: Integers, work: Floats, start: Any, end: Any) -> None:
    """Take the entries from start to end off `total`: four at a time, since the loop over lanes is short."""
    for entry in range(start, end - 3, 4):
        a, b, c, d = columns[entry], columns[entry + 1], columns[entry + 2], columns[entry + 3]
        first, second, third, fourth = (
            np.uint64(entry),
            np.uint64(entry + 1),
            np.uint64(entry + 2),
            np.uint64(entry + 3),
        )
        for lane in range(len(total)):
            total[lane] -= (factors[first, lane] * work[a, lane] + factors[second, lane] * work[b, lane]) + (
                factors[third, lane] * work[c, lane] + factors[fourth, lane] * work[d, lane]
            )
    for entry in range(end - (end - start) % 4, end):
        first, a = np.uint64(entry), columns[entry]
        for lane in range(len(total)):
            total[lane] -= factors[first, lane] * work[a, lane]


@kernel
def _substitute(
    plan: Plan, factors: Floats, right_side: Floats, work: Floats, total: Floats, x: Floats
) -> None:
    """A row adds up in `total`. Within `work` it might overlap what it reads, and would not use vector lanes."""
    lanes = range(len(total))
    for row in range(len(plan.order)):
        for lane in lanes:
            total[lane] = right_side[plan.order[row], lane]
        _reduce(total, factors, plan.columns, work, np.int64(plan.starts[row]), np.int64(plan.diagonal[row]))
        for lane in lanes:
            work[row, lane] = total[lane]
    for row in range(len(plan.order) - 1, -1, -1):
        for lane in lanes:
            total[lane] = work[row, lane]
        _reduce(
            total,
            factors,
            plan.columns,
            work,
            np.int64(plan.diagonal[row]) + 1,
            np.int64(plan.starts[row + 1]),
        )
        for lane in lanes:
            work[row, lane] = x[plan.order[row], lane] = total[lane] * factors[plan.diagonal[row], lane]


@kernel
def _pack(plan: Plan, factors: Floats, packed: Plan, kept: Floats) -> None:
    """Without the entries that are negligible in every lane. `kept` may be `factors` itself."""
    count = 0
    for row in range(len(plan.order)):
        for entry in range(plan.starts[row], plan.starts[row + 1]):
            is_used = entry == plan.diagonal[row]
            if is_used:
                packed.diagonal[row] = count
            for lane in range(factors.shape[1]):
                is_large = abs(factors[entry, lane]) > TINY
                kept[count, lane] = factors[entry, lane] if is_large else 0.0
                is_used |= is_large
            packed.columns[count] = plan.columns[entry]
            count += is_used
        packed.starts[row + 1] = count


class Lanes:
    """The factors of stencil[neighbour or itself, height, width, lane]. Coefficients beyond the edge must be zero.

    A solve takes as long as reading them, so if it may be `rough` they are kept in single precision.
    """

    def __init__(self, stencil: Floats, rough: bool = False) -> None:
        _, height, width, lanes = stencil.shape
        whole, self._shape = plan(height, width), (height * width, lanes)
        factors = np.empty((len(whole.columns), lanes))
        _factorise(whole, stencil.reshape(-1, *self._shape), factors, np.zeros(self._shape))
        self._plan = Plan(*whole[:2], *map(np.copy, whole[2:]))
        self._factors: Any = np.empty(factors.shape, np.float32) if rough else factors
        _pack(whole, factors, self._plan, self._factors)

    def solve(self, right_side: Floats) -> Floats:
        x, work, total = np.empty(self._shape), np.empty(self._shape), np.empty(self._shape[1])
        _substitute(self._plan, self._factors, right_side.reshape(self._shape), work, total, x)
        return x.reshape(right_side.shape)
