"""Long recursions with one matrix. Sparse ones would spend their time in Python if it ran the loop."""

from itertools import pairwise

import numpy as np

from ksim.numerics.arrays import Floats, Integers, Sparse
from ksim.numerics.interpolation import ONE
from ksim.numerics.jit import kernel


@kernel
def _add_product(
    starts: Integers, columns: Integers, values: Floats, x: Floats, keep: float, out: Floats
) -> None:
    for row in range(np.uint64(len(out))):
        total = keep * out[row]
        for entry in range(starts[row], starts[row + ONE]):
            total += values[entry] * x[columns[entry]]
        out[row] = total if abs(total) > 1e-200 else 0.0  # subnormal numbers slow the processor


@kernel
def _powers(
    starts: Integers, columns: Integers, values: Floats, x: Floats, dates: Integers, out: Floats
) -> None:
    spare, date = np.zeros(len(x)), 0
    for line in range(len(dates)):
        while date < dates[line]:
            _add_product(starts, columns, values, x, 0.0, spare)
            x, spare, date = spare, x, date + 1
        for i in range(len(x)):
            out[line, i] = x[i]


@kernel
def _accumulate(starts: Integers, columns: Integers, values: Floats, path: Floats) -> None:
    for t in range(1, len(path)):
        _add_product(starts, columns, values, path[t - 1], 1.0, path[t])


@kernel
def _products(starts: Integers, columns: Integers, values: Floats, path: Floats, out: Floats) -> None:
    for t in range(len(path)):
        _add_product(starts, columns, values, path[t], 0.0, out[t])


def _arrays(matrix: Sparse) -> tuple[Integers, Integers, Floats]:
    rows = matrix.tocsr()
    return rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data


def powers(matrix: Sparse, start: Floats, dates: Integers) -> Floats:
    """[date, :] = matrix^date @ start, for increasing dates."""
    out = np.empty((len(dates), len(start)))
    _powers(*_arrays(matrix), start.copy(), dates, out)
    return out


def accumulated(matrix: Sparse, forcing: Floats) -> Floats:
    """x[t] = matrix @ x[t - 1] + forcing[t], from zero. May overwrite `forcing`."""
    path = np.ascontiguousarray(forcing)
    _accumulate(*_arrays(matrix), path)
    return path


def products(matrix: Sparse, path: Floats) -> Floats:
    """[t, :] = matrix @ path[t]"""
    out = np.zeros((len(path), matrix.shape[0]))
    _products(*_arrays(matrix), np.ascontiguousarray(path), out)
    return out


def recursion(matrix: Floats, start: Floats, forcing: Floats) -> Floats:
    """`start`, and then x[t] = matrix @ x[t - 1] + forcing[t] for a small dense matrix."""
    path = np.vstack([start, forcing])
    for last, following in pairwise(path):
        following += matrix @ last
    return path


def stein(left: Floats, middle: Floats, right: Floats) -> Floats:
    """The X with X = left @ X @ right + middle. Each round doubles the terms of its series."""
    for _ in range(40):
        term = left @ middle @ right
        middle, left, right = middle + term, left @ left, right @ right
        if not np.abs(term).max() > 1e-15 * np.abs(middle).max():
            break
    return middle
