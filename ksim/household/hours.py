"""The choice of hours: h = max(endowment + keenness (pay u'(c))^frisch, 0), or else a job's hours or none.

Utility u(c) - disutility h^(1 + 1/frisch) / (1 + 1/frisch) has no endowment. Utility u(c) + weight log(1 - h) has
an endowment of one, a `frisch` of -1, and a negative keenness.

The rule is still consumption at each level of saving. Hours follow from it, so the knots of the rule are the cash
before earnings at which each level of saving is chosen. The rule itself depends only on expectations, so it gives
the best response to any wage today.
"""

from typing import NamedTuple

import numpy as np

from ksim.household.jobs import Jobs, take_option
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, locate
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.power import raise_to


class Hours(NamedTuple):
    """Kernels take this or None. They are compiled for each, so fixed hours pay nothing for it."""

    frisch: float
    curvature: float  # hours fall with consumption to this power
    efficiency: Floats  # [row, draw]
    keenness: Floats  # [row, draw], with the pay for a unit of efficiency
    endowment: float
    jobs: Jobs | None  # with them `frisch` is one, so that pay over effort is the disutility


def hours_of(economy: Economy) -> Hours | None:
    model, efficiency = economy.model, economy.efficiency
    if model.leisure_weight:
        keenness = -model.leisure_weight / np.where(efficiency > 0, efficiency, 1e-100)
        return Hours(-1.0, -model.crra, efficiency, keenness, 1.0, None)
    if model.work_disutility:
        jobs = Jobs(model.hours, 3 * model.var_transitory**0.5, model.crra)
        return Hours(1.0, model.crra, efficiency, efficiency / model.work_disutility, 0.0, jobs)
    if model.frisch:
        keenness = (efficiency / economy.disutility) ** model.frisch
        return Hours(model.frisch, model.crra * model.frisch, efficiency, keenness, 0.0, None)
    return None


class Plans(NamedTuple):
    """[point] each: where saving lies on the grid, and what goes with it."""

    cell: Integers
    weight: Floats
    consumption: Floats
    hours: Floats
    odds: Floats  # multiplies the draw's probability; filled only with jobs, whose options are the draws


@kernel
def empty_plans(points: int) -> Plans:
    return Plans(
        np.empty(points, np.uint64), np.empty(points), np.empty(points), np.empty(points), np.ones(points)
    )


@kernel
def needs(hours: Hours, rule: Floats, out: Floats) -> None:
    """The part of hours that depends on consumption. It is the same at every wage and income draw."""
    for i in range(len(rule)):
        out[i] = rule[i]
    raise_to(out, -hours.curvature)


@subroutine
def hours_at(hours: Hours, effort: float, need: float) -> float:
    return max(hours.endowment + effort * need, 0.0)


@kernel
def at_the_limit(hours: Hours, cash: float, pay: float, effort: float, spent: float) -> tuple[float, float]:
    """Consumption and hours when c = cash + pay h. `spent` is a guess."""
    earning, curvature, full = pay * effort, hours.curvature, cash + pay * hours.endowment
    if earning == 0.0 or (earning < 0.0 < cash and hours_at(hours, effort, cash**-curvature) == 0.0):
        return cash, 0.0
    if earning < 0.0 and full <= 0.0:  # even all the time there is would not pay the debt
        return full, hours.endowment
    if curvature == 1.0:
        root = np.sqrt(cash * cash + 4.0 * earning)
        spent = 0.5 * (cash + root) if cash > 0.0 else 2.0 * earning / (root - cash)
        return spent, effort / spent
    for _ in range(200):
        earned = earning * spent**-curvature
        step = (full + earned - spent) / (1.0 + curvature * earned / spent)
        spent = max(spent + step, 0.25 * spent)
        if abs(step) < 1e-8 * spent:  # Newton's error is then this squared
            break
    return spent, (spent - cash) / pay


@kernel
def plan(
    hours: Hours, jobs: Jobs | None, draw: int, savings: Floats, rule: Floats, need: Floats, pay: float,
    effort: float, holdings: Floats, paid: float, income: float, room: Floats, out: Plans,
) -> None:  # fmt: skip
    """For increasing holdings. `room` is [4, savings]. `jobs` is that of `hours`: numba compiles only its branch.

    Consumption and hours are both linear between knots, so the budget holds exactly.
    """
    if jobs is not None:
        take_option(
            jobs, draw, savings, rule, need, pay, pay / effort, holdings, paid, income, room,
            out.cell, out.weight, out.consumption, out.hours, out.odds,
        )  # fmt: skip
        return
    knots = room[0]
    for i in range(len(savings)):
        knots[i] = savings[i] + rule[i] - pay * hours_at(hours, effort, need[i])
    locate(knots, holdings, paid, income, out.cell, out.weight)
    for i in range(len(holdings)):
        j, weight = out.cell[i], out.weight[i]
        low, high = hours_at(hours, effort, need[j]), hours_at(hours, effort, need[j + ONE])
        out.consumption[i] = rule[j] + weight * (rule[j + ONE] - rule[j])
        out.hours[i] = max(low + weight * (high - low), 0.0)
    spent = rule[0]
    for i in range(len(holdings)):
        cash = paid * holdings[i] + income
        if cash >= knots[0]:
            break
        spent, worked = at_the_limit(hours, cash - savings[0], pay, effort, spent if spent > 0.0 else rule[0])
        out.consumption[i], out.hours[i] = spent, worked


def plans_at(
    hours: Hours, draw: int, savings: Floats, rule: Floats, pay: float, effort: float, cash: Floats
) -> Plans:
    """`plan` for cash in any order."""
    need, room, plans, order = (
        np.empty(len(rule)),
        np.empty((4, len(rule))),
        empty_plans(len(cash)),
        cash.argsort(),
    )
    needs(hours, rule, need)
    plan(hours, hours.jobs, draw, savings, rule, need, pay, effort, cash[order], 1.0, 0.0, room, plans)
    back = order.argsort()
    return Plans._make(each[back] for each in plans)


def saving_at(savings: Floats, cell: Integers, weight: Floats) -> Floats:
    return savings[cell] + weight * np.diff(savings)[cell]
