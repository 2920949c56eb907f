"""Direct solution of nearly banded systems whose columns are diagonally dominant.

Households move only a little along the asset grid, so their transition matrix has a narrow but uneven
band. Elimination needs no pivoting and stays inside it. That is tens of times faster than a general
sparse or banded solver, and the joint distribution of wealth and income takes hundreds of such solves.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE
from ksim.numerics.jit import kernel
from ksim.numerics.memory import require_memory

Numbers = NDArray[Any]  # real or complex


@kernel
def _profile(rows: Integers, columns: Integers, first: Integers, last: Integers) -> None:
    for entry in range(len(rows)):
        first[rows[entry]] = min(first[rows[entry]], columns[entry])
        last[rows[entry]] = max(last[rows[entry]], columns[entry])


@kernel
def _factorise(band: Numbers, origin: Integers, first: Integers, last: Integers) -> None:
    for row in range(len(first)):
        for pivot in range(first[row], row):
            target, source = np.uint64(origin[row] + pivot), np.uint64(origin[pivot] + pivot)
            factor = band[target] * band[source]
            band[target] = factor
            if factor != 0.0:
                for offset in range(ONE, np.uint64(last[pivot] - pivot + 1)):
                    band[target + offset] -= factor * band[source + offset]
        band[origin[row] + row] = 1.0 / band[origin[row] + row]  # kept inverted: division is slow


@kernel
def _substitute(band: Numbers, origin: Integers, first: Integers, last: Integers, x: Numbers) -> None:
    for row in range(len(x)):
        total = x[row]
        for column in range(first[row], row):
            total -= band[np.uint64(origin[row] + column)] * x[np.uint64(column)]
        x[row] = total
    for row in range(len(x) - 1, -1, -1):
        total = x[row]
        for column in range(row + 1, last[row] + 1):
            total -= band[np.uint64(origin[row] + column)] * x[np.uint64(column)]
        x[row] = total * band[origin[row] + row]


class Skyline:
    """The layout of square matrices with entries at (rows, columns). A matrix in it is a flat `band`."""

    def __init__(self, size: int, rows: Integers, columns: Integers) -> None:
        first, last = np.arange(size), np.arange(size)
        _profile(rows, columns, first, last)
        last = np.maximum.accumulate(last)  # elimination carries a row's reach to the rows below
        ends = np.cumsum(last - first + 1)
        origin = ends - last - 1  # where column 0 of each row would be stored
        self._layout = (origin, first, last)
        self._length = int(ends[-1])
        require_memory(80.0 * self._length, "The stationary distribution", "Use a smaller grid.")
        self._positions = origin[rows] + columns
        self.diagonal = origin + np.arange(size)

    def bands(self, values: Floats) -> Floats:
        """One matrix for each line of values, the lines sharing out (rows, columns). Repeats add up."""
        positions = self._positions.reshape(values.shape)
        return np.array(
            [np.bincount(at, line, self._length) for at, line in zip(positions, values, strict=True)]
        )

    def factorise(self, band: Numbers) -> None:
        _factorise(band, *self._layout)

    def solve(self, factors: Numbers, right_side: Numbers) -> Numbers:
        x = right_side.astype(factors.dtype)
        _substitute(factors, *self._layout, x)
        return x
