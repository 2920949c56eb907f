"""Many sparse systems on one rectangle of points, solved side by side.

Each point is tied to its four neighbours. The systems share a pattern, so the elimination is planned once and every
step of it works on a short vector, with one lane for each system. The matrices must be diagonally dominant, by rows
or by columns: then nothing needs pivoting.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel, subroutine

ITSELF = 4  # the place of a point's own coefficient, after those of its neighbours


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


@kernel
def _substitute(plan: Plan, factors: Floats, right_side: Floats, work: Floats, x: Floats) -> None:
    lanes = range(work.shape[1])
    for row in range(len(plan.order)):
        for lane in lanes:
            work[row, lane] = right_side[plan.order[row], lane]
        for entry in range(plan.starts[row], plan.diagonal[row]):
            _subtract(work[row], factors[entry], work[plan.columns[entry]])
    for row in range(len(plan.order) - 1, -1, -1):
        for entry in range(plan.diagonal[row] + 1, plan.starts[row + 1]):
            _subtract(work[row], factors[entry], work[plan.columns[entry]])
        for lane in lanes:
            work[row, lane] *= factors[plan.diagonal[row], lane]
            x[plan.order[row], lane] = work[row, lane]


class Lanes:
    """The factors of stencil[neighbour or itself, height, width, lane]. Coefficients beyond the edge must be zero."""

    def __init__(self, stencil: Floats) -> None:
        _, height, width, lanes = stencil.shape
        self._plan, self._shape = plan(height, width), (height * width, lanes)
        self._factors = np.empty((len(self._plan.columns), lanes))
        _factorise(self._plan, stencil.reshape(-1, *self._shape), self._factors, np.zeros(self._shape))

    def solve(self, right_side: Floats) -> Floats:
        x = np.empty(self._shape)
        _substitute(self._plan, self._factors, right_side.reshape(self._shape), np.empty(self._shape), x)
        return x.reshape(right_side.shape)
