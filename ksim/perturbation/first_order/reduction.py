"""Lossless reduction of the histogram and the rule (Reiter 2023, appendix A).

The histogram matters only through what it predicts of future totals, and the rule moves only as news
of future conditions moves it. Both sets are spanned by a few hundred vectors, however fine the grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats, Integers, Sparse
from ksim.numerics.machine import in_threads
from ksim.numerics.recursions import powers
from ksim.perturbation.households.protocol import Derivatives

RANK_TOLERANCE = 1e-10
SPACING = 0.03  # between the logs of the horizons that are sampled
LAST = 3000
BATCH = 32


class Bases(NamedTuple):
    """Each pair turns a deviation into its coordinates and back: `read @ write` is the identity."""

    read_state: Floats  # [coordinate, state]
    write_state: Floats  # [state, coordinate]
    read_rule: Floats
    write_rule: Floats


def unstable_households() -> ConvergenceError:
    return ConvergenceError(
        "On this grid, households' responses do not die out even at fixed prices. Try a larger grid."
    )


def _dates(spacing: float, last: int) -> Integers:
    """Every period at first, then ever fewer: distant expectations differ little from their neighbours."""
    return np.unique(np.round(np.expm1(np.arange(0, np.log(last), spacing))).astype(np.int64))


def _extended(basis: Floats, vectors: Floats) -> Floats:
    """Orthonormal rows that also span the rows of `vectors`, which are at most about one long.

    A singular value decomposition, found from the small matrix of products. That resolves only six digits,
    so it is repeated on what is left over, and is still several times faster than a direct one.
    """
    vectors = vectors - (vectors @ basis.T) @ basis
    while len(vectors):
        squares, mixes = np.linalg.eigh(vectors @ vectors.T)
        large = squares > max(1e-12 * squares[-1], RANK_TOLERANCE**2)
        if not large.any():
            break
        new = (mixes[:, large] / np.sqrt(squares[large])).T @ vectors
        new -= (new @ basis.T) @ basis
        new = np.linalg.inv(np.linalg.cholesky(new @ new.T)) @ new
        basis, vectors = np.vstack([basis, new]), mixes[:, ~large].T @ vectors
        vectors -= (vectors @ new.T) @ new
    return basis


def _span(matrix: Sparse, starts: Floats, weight: Floats, basis: Floats, dates: Integers) -> Floats:
    """Extend an orthonormal basis to span weight * (matrix^t @ start) for all t and starts."""
    lengths = np.linalg.norm(starts * weight, axis=1)
    for each in np.flatnonzero(lengths > 1e-14 * lengths.max()):
        latest, date = starts[each] / lengths[each], 0
        for batch in np.split(dates, range(BATCH, len(dates), BATCH)):
            vectors, before = powers(matrix, latest, batch - date), len(basis)
            if not np.linalg.norm(vectors[-1] * weight) < 1e3:
                raise unstable_households()
            basis, latest, date = _extended(basis, vectors * weight), vectors[-1], batch[-1]
            if len(basis) == before:  # the matrix maps the span into itself
                break
    return basis


def reduced_bases(d: Derivatives, effort: int = 1) -> Bases:
    """Lengths are weighted by mass. Both steps shrink such lengths, so the reduced steps are stable too."""
    dates, root, weight = _dates(SPACING / effort, LAST * effort), np.sqrt(d.mass), np.sqrt(d.importance)
    # Deviations leave the conserved sums alone, and to leave them out is to remove their unit roots.
    fixed = d.conserved * root / np.linalg.norm(d.conserved * root, axis=1, keepdims=True)
    jobs = [
        (d.state_by_state.T.tocsr(), d.total_by_state, root, fixed, dates),
        (d.rule_by_rule, d.rule_by_aggregate.T, weight, fixed[:0], dates),
    ]
    state, rule = in_threads(lambda job: _span(*job), jobs)
    state = state[len(fixed) :]
    return Bases(state / root, (state * root).T, rule * weight, (rule / weight).T)


def full_bases(d: Derivatives) -> Bases:
    """Every point, less one for each sum that cannot change. Dense, and so only for small grids."""
    root, identity = np.sqrt(d.mass), np.eye(len(d.mass))
    state = qr((d.conserved * root).T)[0].T[len(d.conserved) :] if len(d.conserved) else identity
    return Bases(state / root, (state * root).T, identity, identity)
