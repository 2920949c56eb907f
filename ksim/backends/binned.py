"""A panel seen as a cross-section, in time proportional to its agents: they are binned, never sorted."""

import numpy as np

from ksim.backends.cross_section import Households, Points, Variable
from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel
from ksim.numerics.power import float_bits


@kernel
def _merge(value: Floats, mpc: Floats, digits: int) -> Floats:
    """[mean value, count or mean MPC; bin], of the bins that hold anyone.

    A bin's values share so many leading binary digits of their distance from a point just below the least.
    """
    least, most, total = np.inf, -np.inf, 0.0
    for x in value:
        least, most, total = x if x < least else least, x if x > most else most, total + x
    margin = max((total / len(value) - least) / 64, 1e-9 * (most - least), 1e-300)
    shift, first = 52 - digits, float_bits(margin)
    last = np.uint64((float_bits(most - least + margin) - first) >> shift if most - least < np.inf else 0)
    sums = np.zeros((int(last) + 1, 3))
    for i in range(len(value)):
        at = min(np.uint64((float_bits(value[i] - least + margin) - first) >> shift), last)
        sums[at, 0] += value[i]
        sums[at, 1] += 1.0
        sums[at, 2] += mpc[i]
    merged, used = np.empty((3, len(sums))), 0
    for j in range(len(sums)):
        count = sums[j, 1]
        if count > 0.0:
            merged[0, used], merged[1, used], merged[2, used] = sums[j, 0] / count, count, sums[j, 2] / count
            used += 1
    return merged[:, :used]


class BinnedHouseholds(Households):
    """Agents of equal weight, of whom those with nearly equal values count as one point.

    Bins are about 1 / sqrt(agents) wide, so the error in a share falls as 1 / agents, far below sampling noise.
    """

    def points(self, variable: Variable) -> Points:
        value, _, mpc = exact = super().points(variable)
        if variable in ("employed", "type", "age"):  # which are counted, not ranked
            return exact
        return Points(*_merge(value, mpc, (len(value).bit_length() + 1) // 2))
