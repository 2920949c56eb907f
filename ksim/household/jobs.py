"""The choice to work a job's hours or not at all, with utility u(c) - disutility for those who work.

Pay carries a fresh factor 1 + spread u, where u has the density (1 - u^2)^3 on [-1, 1], up to a constant. A
household works if u is above a threshold, so the share who work is smooth in prices and in wealth (Reiter 2023).

Workers and others have the same value J of their cash, earnings included, and J' = u'(c). So the rule is still
consumption at each level of saving, values follow from it, and the threshold is where J has risen by the disutility.
"""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import subroutine

OPTIONS = 3  # not to work; and to work at two levels of pay, which have the mean and variance of workers'


class Jobs(NamedTuple):
    hours: float
    spread: float
    crra: float


class Values(NamedTuple):
    """J, from the cash at which the borrowing limit stops binding. u'(c) is linear between knots."""

    knots: Floats  # [savings]: cash
    marginal: Floats  # [savings]
    level: Floats  # [savings]
    # Where the knots double back, several levels of saving meet the Euler equation. These pieces have the best.
    start: Floats  # [piece]: cash
    cell: Floats  # [piece]; -1 where the limit binds
    limit: float
    crra: float


@subroutine
def _utility(consumption: float, crra: float) -> float:
    if consumption <= 0.0:
        return -np.inf
    return np.log(consumption) if crra == 1.0 else consumption ** (1.0 - crra) / (1.0 - crra)


@subroutine
def _value(values: Values, cell: float, cash: float) -> float:
    knots, marginal, j = values.knots, values.marginal, int(cell)
    if j < 0:
        return _utility(cash - values.limit, values.crra) - _utility(knots[0] - values.limit, values.crra)
    along, bend = cash - knots[j], (marginal[j + 1] - marginal[j]) / (knots[j + 1] - knots[j])
    return values.level[j] + along * (marginal[j] + 0.5 * bend * along)


@subroutine
def _cash_for(values: Values, cell: float, value: float) -> float:
    """The inverse of `_value`."""
    knots, marginal, crra, j = values.knots, values.marginal, values.crra, int(cell)
    if j < 0:
        utility = value + _utility(knots[0] - values.limit, crra)
        if crra == 1.0:
            return values.limit + np.exp(utility)
        return values.limit + max((1.0 - crra) * utility, 0.0) ** (1.0 / (1.0 - crra))
    rise, bend = value - values.level[j], (marginal[j + 1] - marginal[j]) / (knots[j + 1] - knots[j])
    return knots[j] + 2.0 * rise / (marginal[j] + np.sqrt(max(marginal[j] ** 2 + 2.0 * bend * rise, 0.0)))


@subroutine
def _piece(start: Floats, count: int, guess: int, cash: float) -> int:
    while guess + 1 < count and start[guess + 1] <= cash:
        guess += 1
    while guess > 0 and start[guess] > cash:
        guess -= 1
    return guess


@subroutine
def _lead(values: Values, count: int, j: int, cash: float) -> float:
    """How much better cell `j` is than the pieces so far."""
    return _value(values, j, cash) - _value(
        values, values.cell[_piece(values.start, count, count - 1, cash)], cash
    )


@subroutine
def _upper_envelope(values: Values) -> int:
    """Fills in the pieces, and returns their number. Saving rises with cash, so a later cell takes over only once."""
    knots, count, end = values.knots, 1, values.knots[0]
    values.start[0], values.cell[0] = -np.inf, -1
    for j in range(len(knots) - 1):
        low, high = knots[j], min(knots[j + 1], end)
        if knots[j + 1] <= low:
            continue
        if low < end:
            if _lead(values, count, j, high) < 0.0 and knots[j + 1] <= end:
                continue
            for _ in range(0 if _lead(values, count, j, low) > -1e-13 else 52):
                middle = 0.5 * (low + high)
                low, high = (middle, high) if _lead(values, count, j, middle) < 0.0 else (low, middle)
            count = _piece(values.start, count, count - 1, low) + 1
        values.start[count], values.cell[count] = low, j
        count, end = count + 1, knots[j + 1]
    return count


@subroutine
def _upper_tail(t: float) -> tuple[float, float, float]:
    """The chance that u is above 1 - t, and its mean and standard deviation there."""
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
    points = len(savings)
    knots, level, start, cells = room[0], room[1], room[2], room[3]
    knots[0], level[0] = savings[0] + rule[0], 0.0
    for j in range(1, points):
        knots[j] = savings[j] + rule[j]
        level[j] = level[j - 1] + 0.5 * (marginal[j - 1] + marginal[j]) * (knots[j] - knots[j - 1])
    values = Values(knots, marginal, level, start, cells, savings[0], jobs.crra)
    count, earnings = _upper_envelope(values), pay * jobs.hours
    idle = even = chosen = 0  # pieces: without work, at the threshold, and with this option
    for i in range(len(holdings)):
        cash = paid * holdings[i] + income
        idle = _piece(start, count, idle, cash)
        wanted, even = _value(values, cells[idle], cash) + disutility, max(even, idle)
        while even + 1 < count and _value(values, cells[even + 1], start[even + 1]) <= wanted:
            even += 1
        above = 2.0
        if wanted > -np.inf:
            threshold = (_cash_for(values, cells[even], wanted) - cash) / earnings
            above = min(max(1.0 - (threshold - 1.0) / jobs.spread, 0.0), 2.0)
        share, mean, sd = _upper_tail(above)
        share = 1.0 if above == 2.0 else share
        odds[i] = OPTIONS * (0.5 * share if option else 1.0 - share)
        hours[i] = jobs.hours * (1.0 + jobs.spread * (mean + (2 * option - 3) * sd)) if option else 0.0
        cash += pay * hours[i]
        chosen = _piece(start, count, chosen, cash)
        j = max(int(cells[chosen]), 0)
        cell[i], weight[i] = j, (cash - knots[j]) / (knots[j + 1] - knots[j]) if chosen else 0.0
        consumption[i] = rule[j] + weight[i] * (rule[j + 1] - rule[j]) if chosen else cash - savings[0]
