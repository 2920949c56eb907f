"""Young's lottery, which puts savings on the grid with their mean, and a correction that keeps their variance too.

A lottery between two nodes acts like extra risk, and so overstates inequality. Its variance is known, and is
taken out again by drawing mass to each node from both its neighbours, in the shares that keep the mean. No node
gives up more than it has, so where the distribution has a spike or an edge the plain lottery remains.

Both work on sums[MASS, FIRST, SECOND or SPARE; cell]: the moments of how far along each cell its households lie.
"""

import numpy as np

from ksim.household.grids import Grid
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, split
from ksim.numerics.jit import subroutine

MASS, FIRST, SECOND, SPARE = range(4)

# Smaller masses are dropped, before they decay into subnormal numbers that slow the processor.
NEGLIGIBLE = 1e-25
MOST_DRAWN = 0.49  # of a node's mass, by each neighbour
LONGEST_STEP = (
    0.25  # of the distance from the limit. Longer ones, in the far tail, only need to keep the mean
)


def spacing_of(grid: Grid) -> Floats:
    """[4, cell]: its width, the inverse, and its upper node's pull per unit of spread in it and in the next cell."""
    width = np.diff(grid.savings)
    following = np.append(width[1:], 0.0)
    share = 0.5 / (width + following) * (width <= LONGEST_STEP * (grid.savings[1:] - grid.savings[0]))
    table = np.array([width, 1 / width, share * width**2, share * following**2])
    return table if grid.keeps_variance else np.empty((4, 0))


@subroutine
def clear(sums: Floats) -> None:
    for moment in range(SPARE):
        for j in range(sums.shape[1]):
            sums[moment, j] = 0.0


@subroutine
def gather(
    knots: Floats, savings: Floats, holdings: Floats, paid: float, income: float,
    mass: Floats, share: float, add: bool, sums: Floats,
) -> None:  # fmt: skip
    """`share` of each mass at the cash `paid * holdings + income`, into or onto the sums. The package's hottest loop.

    Cash lies as far between two knots as the saving it leads to lies between two nodes. So one walk along both
    does, and distances stay in cash until `place`, which divides once for all draws.
    """
    count, last = np.uint64(len(mass)), np.uint64(len(knots) - 1)
    i, cash = np.uint64(0), paid * holdings[0] + income if len(mass) else np.inf
    at_limit = at_top = 0.0
    while cash < knots[0]:
        at_limit += mass[i]
        i += ONE
        cash = paid * holdings[i] + income if i < count else np.inf
    for j in range(last):
        low, high, people, first, second = knots[j], knots[j + ONE], 0.0, 0.0, 0.0
        while cash < high:
            moment = mass[i] * (cash - low)
            people, first, second = people + mass[i], first + moment, second + moment * (cash - low)
            i += ONE
            cash = paid * holdings[i] + income if i < count else np.inf
        sums[MASS, j] = sums[MASS, j] + share * people if add else share * people
        sums[FIRST, j] = sums[FIRST, j] + share * first if add else share * first
        sums[SECOND, j] = sums[SECOND, j] + share * second if add else share * second
    for beyond in range(i, count):
        weight = (paid * holdings[beyond] + income - knots[-2]) / (knots[-1] - knots[-2])
        at_top += mass[beyond] * split(savings, last - ONE, weight)[1]
    sums[MASS, 0] += share * at_limit
    sums[MASS, last] = sums[MASS, last] + share * at_top if add else share * at_top


@subroutine
def gather_located(
    savings: Floats, cell: Integers, weight: Floats, mass: Floats, share: float, sums: Floats
) -> None:
    """`gather` onto the sums, for masses whose cells are known. Distances are in saving."""
    for i in range(len(mass)):
        j, moved = cell[i], share * mass[i]
        if weight[i] <= 1.0:
            distance = weight[i] * (savings[j + ONE] - savings[j])
            sums[MASS, j] += moved
            sums[FIRST, j] += moved * distance
            sums[SECOND, j] += moved * distance * distance
        else:
            sums[MASS, j + ONE] += moved * split(savings, j, weight[i])[1]


@subroutine
def place(knots: Floats, spacing: Floats, sums: Floats, out: Floats, lowest: float) -> None:
    """From sums of distances above `knots`, which are overwritten, to out[savings]."""
    stays, rises, spread, high = sums[MASS], sums[FIRST], sums[SECOND], knots[1:]
    for j in range(len(high)):
        inverse = 1.0 / (high[j] - knots[j])
        risen = rises[j] * inverse
        stays[j], rises[j], spread[j] = stays[j] - risen, risen, risen - spread[j] * inverse * inverse
    out[0], above, stays_above = _unless_negligible(stays[0], lowest), out[1:], stays[1:]
    for j in range(len(above)):
        above[j] = _unless_negligible(stays_above[j] + rises[j], lowest)
    if spacing.shape[1]:
        _keep_variance(spacing, spread, sums[SPARE], out)


@subroutine
def _unless_negligible(mass: float, lowest: float) -> float:
    return 0.0 if (mass < NEGLIGIBLE) & (mass > lowest) else mass


@subroutine
def _keep_variance(spacing: Floats, spread: Floats, pull: Floats, out: Floats) -> None:
    """Each node draws pull / width from either side, which lowers the variance by its pull times both widths.

    spread[cell] is the variance that the lottery added there, over the squared width.
    """
    width, inverse, of_lower, of_upper = spacing[0], spacing[1], spacing[2], spacing[3]
    spread_above, width_above, out_above, inner = spread[1:], width[1:], out[2:], pull[1:]
    pull[0] = pull[-1] = 0.0
    for j in range(len(out_above)):
        wanted = of_lower[j] * spread[j] + of_upper[j] * spread_above[j]
        below, above = out[j] * width[j], out_above[j] * width_above[j]
        most = MOST_DRAWN * (below if below < above else above)
        inner[j] = wanted if wanted < most else most
    inverse_above, pull_above, middle = inverse[1:], pull[2:], out[1:]
    for j in range(len(pull_above)):
        middle[j] += (inner[j] - pull[j]) * inverse[j] + (inner[j] - pull_above[j]) * inverse_above[j]
    out[0] -= pull[1] * inverse[0]
    out[-1] -= pull[-2] * inverse[-1]
