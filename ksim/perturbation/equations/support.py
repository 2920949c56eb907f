"""The linear solution is known only at points that households visit. A shock of finite size takes some beyond them."""

import numpy as np
from scipy import sparse

from ksim.numerics.arrays import Floats, Integers, Sparse

VISITED = 1e-10  # of all households. With fewer, the reduced solution is not pinned down at a point


def extension(savings: Floats, rows: int, kept: Integers, mass: Floats, reach: float) -> Sparse:
    """[point, kept point]: linear interpolation, within each row, between the points that are visited.

    Beyond the outermost two it extrapolates for `reach` times their distance, and is then flat.
    """
    if not len(savings):
        return sparse.csr_array(np.ones((1, 1)))
    visited, blocks = np.flatnonzero(mass > VISITED), []
    for row in range(rows):
        own, block = (
            visited[kept[visited] // len(savings) == row],
            sparse.csr_array((len(savings), len(kept))),
        )
        if len(own):
            nodes = savings[kept[own] % len(savings)]
            low = nodes[1:-1].searchsorted(savings, "right")
            high = np.minimum(low + 1, len(own) - 1)
            width = np.where(high > low, nodes[high] - nodes[low], np.inf)
            weight, point = ((savings - nodes[low]) / width).clip(-reach, 1 + reach), np.arange(len(savings))
            places = np.tile(point, 2), own[np.append(low, high)]
            block = sparse.csr_array((np.append(1 - weight, weight), places), shape=block.shape)
        blocks.append(block)
    return sparse.vstack(blocks, format="csr")
