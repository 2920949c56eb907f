"""Markov chains in continuous time. A generator holds the rates of all moves, and its rows sum to zero."""

from typing import Any

import numpy as np

from ksim.errors import InputError
from ksim.model.checks import Interval, Matrix, listed, vector
from ksim.model.shocks import ergodic_distribution, normalised
from ksim.numerics.arrays import Floats

ROUNDING = 0.005  # of the rate of leaving a state: what printing to three digits can explain


def with_diagonal(rates: Any) -> Floats:
    """The generator with these rates off its diagonal."""
    moves = np.where(np.eye(len(rates)), 0.0, rates)
    return moves - np.diag(moves.sum(axis=1))


def long_run_shares(generator: Floats, name: str) -> Floats:
    fastest = max(-generator.diagonal().min(), 1e-300)
    return ergodic_distribution(np.eye(len(generator)) + generator / fastest, name)


def over_one_period(generator: Floats) -> Floats:
    from scipy.linalg import expm

    return normalised(expm(generator).clip(0))


def independent(slow: Floats, fast: Floats) -> Floats:
    """The generator of two chains together, with the second's state running fastest."""
    return np.kron(slow, np.eye(len(fast))) + np.kron(np.eye(len(slow)), fast)


def rouwenhorst_generator(persistence: float, points: int) -> Floats:
    """Over one period it gives Rouwenhorst's matrix: each of his coins turns over at the same rate."""
    heads, rate = np.arange(points, dtype=float), -np.log(persistence) / 2
    return with_diagonal(rate * (np.diag(heads[:0:-1], 1) + np.diag(heads[1:], -1)))


def read_generator(name: str, rows: Any, size: int) -> Matrix:
    entries = listed(name, rows, size)
    matrix = tuple(
        vector(f"row {i} of {name}", row, Interval(-1e4, 1e4), size) for i, row in enumerate(entries, 1)
    )
    values = np.array(matrix)
    by_row, slack = values.sum(axis=1), ROUNDING * np.abs(values.diagonal()) + 1e-12
    if values.min() >= 0 and np.abs(by_row - 1).max() < 0.02:
        raise InputError(
            f"The rows of {name} sum to one, so it holds chances over a period. A generator holds rates, and its "
            "rows sum to zero: put minus the rate of leaving each state on the diagonal."
        )
    for row, column in np.argwhere((values < 0) & ~np.eye(size, dtype=bool)):
        raise InputError(
            f"Entry {column + 1} of row {row + 1} of {name} is a negative rate: {values[row, column]:g}."
        )
    by_column = np.abs(values.sum(axis=0))
    wrong = np.flatnonzero(np.abs(by_row) > slack)
    if (by_column <= slack).all() and (len(wrong) or by_column.max() < 1e-4 * np.abs(by_row).max() - 1e-12):
        raise InputError(
            f"In {name} the columns sum to zero and the rows do not, so transpose it: "
            "a row is the state that is left, and a column the one that is entered."
        )
    for row in wrong:
        raise InputError(
            f"Row {row + 1} of {name} sums to {by_row[row]:.6g}, and the rows of a generator must sum to zero. "
            f"Its diagonal entry should be {with_diagonal(values)[row, row]:.6g}."
        )
    long_run_shares(with_diagonal(values), name)
    return matrix
