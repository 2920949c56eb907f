"""The choice to work a job's hours or not at all, with utility u(c) - disutility for those who work.

Pay carries a fresh factor 1 + spread u, where u has the density (1 - u^2)^3 on [-1, 1], up to a constant. A
household works if u is above a threshold, so the share who work is smooth in prices and in wealth (Reiter 2023).

Workers and others have the same value J of their cash, earnings included, and J' = u'(c). So the rule is still
consumption at each level of saving, values follow from it, and the threshold is where J has risen by the disutility.
"""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel, subroutine

OPTIONS = 3  # not to work; and to work at two levels of pay, which have the mean and variance of workers'


class Jobs(NamedTuple):
    hours: float
    spread: float
    crra: float


@kernel
def iron(savings: Floats, marginal: Floats, out: Floats, first: Floats, width: Floats) -> None:
    """The slope of the concave envelope of the value of saving, to `out`, and each node's pool, to `first`.

    Near the borrowing limit the value is not concave, and the best saving jumps as cash rises. A node that crossed
    a jump would make aggregates jump, and have no second derivative. The envelope bridges the jump, as if
    households could take a fair bet between its ends. It pools neighbours until the marginal value falls throughout.
    """
    last = len(savings) - 1
    for j in range(last + 1):  # a pool's mean and width are kept at its last node
        mean, start, pooled = marginal[j], j, savings[min(j + 1, last)] - savings[max(j - 1, 0)]
        while start > 0 and out[start - 1] < mean:
            pooled += width[start - 1]
            mean += (out[start - 1] - mean) * width[start - 1] / pooled
            start = int(first[start - 1])
        out[j], first[j], width[j] = mean, start, pooled
    for j in range(last, 0, -1):
        if first[j] < j:
            out[j - 1], first[j - 1] = out[j], first[j]


@subroutine
def _utility(consumption: float, crra: float) -> float:
    if consumption <= 0.0:
        return -np.inf
    return np.log(consumption) if crra == 1.0 else consumption ** (1.0 - crra) / (1.0 - crra)


@subroutine
def _consumption_for(utility: float, crra: float) -> float:
    return np.exp(utility) if crra == 1.0 else max((1.0 - crra) * utility, 0.0) ** (1.0 / (1.0 - crra))


@subroutine
def _cell(rising: Floats, guess: int, x: float) -> int:
    while guess + 2 < len(rising) and rising[guess + 1] <= x:
        guess += 1
    while guess > 0 and rising[guess] > x:
        guess -= 1
    return guess


@subroutine
def _upper_tail(t: float) -> tuple[float, float, float]:
    """The chance that u is above 1 - t, and its mean and standard deviation there."""
    if t <= 0.0:
        return 0.0, 1.0, 0.0
    if t >= 2.0:
        return 1.0, 0.0, 1.0 / 3.0
    mass = 2.0 - t * (12.0 / 5.0 - t * (1.0 - t / 7.0))
    first = (8.0 / 5.0 - t * (2.0 - t * (6.0 / 7.0 - t / 8.0))) / mass
    second = (4.0 / 3.0 - t * (12.0 / 7.0 - t * (3.0 / 4.0 - t / 9.0))) / mass
    return min(35.0 / 32.0 * t**4 * mass, 1.0), 1.0 - t * first, t * np.sqrt(second - first * first)


@subroutine
def take_option(
    jobs: Jobs, option: int, savings: Floats, rule: Floats, marginal: Floats, pay: float, disutility: float,
    holdings: Floats, paid: float, income: float, room: Floats,
    cell: Integers, weight: Floats, consumption: Floats, hours: Floats, odds: Floats,
) -> None:  # fmt: skip
    """Fills the last five. `hours` count the factor on pay, and `odds` is the option's chance over an even share."""
    knots, slope, value, crra, limit = room[0], room[1], room[2], jobs.crra, savings[0]
    iron(savings, marginal, slope, knots, value)
    value[0] = 0.0  # J is quadratic between knots, and counts from the first
    for j in range(len(knots)):
        knots[j] = savings[j] + (rule[j] if slope[j] == marginal[j] else slope[j] ** (-1.0 / crra))
        if j:
            value[j] = value[j - 1] + 0.5 * (slope[j - 1] + slope[j]) * (knots[j] - knots[j - 1])
    earnings, first_utility = pay * jobs.hours, _utility(knots[0] - limit, crra)
    idle = even = chosen = 0  # cells: without work, at the threshold, and with this option
    for i in range(len(holdings)):
        cash, above = paid * holdings[i] + income, 2.0
        idle = _cell(knots, idle, cash)
        along = cash - knots[idle]
        if along < 0.0:
            wanted = _utility(cash - limit, crra) - first_utility + disutility
        else:
            bend = (slope[idle + 1] - slope[idle]) / (knots[idle + 1] - knots[idle])
            wanted = value[idle] + along * (slope[idle] + 0.5 * bend * along) + disutility
        even = _cell(value, even, wanted)
        if knots[even] > cash + earnings * (1.0 + jobs.spread) and wanted >= 0.0:
            above = 0.0
        elif wanted >= 0.0:
            rise, bend = (
                wanted - value[even],
                (slope[even + 1] - slope[even]) / (knots[even + 1] - knots[even]),
            )
            root = np.sqrt(max(slope[even] ** 2 + 2.0 * bend * rise, 0.0))
            above = (
                1.0
                - ((knots[even] + 2.0 * rise / (slope[even] + root) - cash) / earnings - 1.0) / jobs.spread
            )
        elif wanted > -np.inf:
            enough = limit + _consumption_for(wanted + first_utility, crra)
            above = 1.0 - ((enough - cash) / earnings - 1.0) / jobs.spread
        share, mean, sd = _upper_tail(above)
        odds[i] = OPTIONS * (0.5 * share if option else 1.0 - share)
        hours[i] = jobs.hours * (1.0 + jobs.spread * (mean + (2 * option - 3) * sd)) if option else 0.0
        cash += pay * hours[i]
        chosen = _cell(knots, chosen, cash)
        cell[i], weight[i] = chosen, max(cash - knots[chosen], 0.0) / (knots[chosen + 1] - knots[chosen])
        consumption[i] = cash - savings[chosen] - weight[i] * (savings[chosen + 1] - savings[chosen])


def pools(savings: Floats, rule: Floats, crra: float) -> tuple[Integers, Integers]:
    """For each node, the first and the last of those that `iron` pools it with."""
    slope, first, width = np.empty((3, len(rule)))
    iron(savings, rule**-crra, slope, first, width)
    return first.astype(int), first.searchsorted(first, "right") - 1
