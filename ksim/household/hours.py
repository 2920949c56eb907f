"""The choice of hours, with utility u(c) - disutility h^(1 + 1/frisch) / (1 + 1/frisch).

The rule is still consumption at each level of saving. Hours follow from it, h = (pay u'(c) / disutility)^frisch,
so the knots of the rule are the cash before earnings at which each level of saving is chosen. The rule itself
depends only on expectations, so it gives the best response to any wage today.
"""

from typing import NamedTuple

import numpy as np

from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, locate
from ksim.numerics.jit import kernel
from ksim.numerics.power import raise_to


class Hours(NamedTuple):
    """Kernels take this or None. They are compiled for each, so fixed hours pay nothing for it."""

    frisch: float
    curvature: float  # hours fall with consumption to this power
    efficiency: Floats  # [row, draw]
    keenness: Floats  # [row, draw]: hours when pay per efficiency unit and consumption are one


def hours_of(economy: Economy) -> Hours | None:
    model = economy.model
    if model.frisch == 0:
        return None
    keenness = (economy.efficiency / economy.disutility) ** model.frisch
    return Hours(model.frisch, model.crra * model.frisch, economy.efficiency, keenness)


class Plans(NamedTuple):
    """[point] each: where saving lies on the grid, and what goes with it."""

    cell: Integers
    weight: Floats
    consumption: Floats
    hours: Floats


@kernel
def empty_plans(points: int) -> Plans:
    return Plans(np.empty(points, np.uint64), np.empty(points), np.empty(points), np.empty(points))


@kernel
def needs(hours: Hours, rule: Floats, out: Floats) -> None:
    """The part of hours that depends on consumption. It is the same at every wage and income draw."""
    for i in range(len(rule)):
        out[i] = rule[i]
    raise_to(out, -hours.curvature)


@kernel
def at_the_limit(
    cash: float, pay: float, effort: float, curvature: float, spent: float
) -> tuple[float, float]:
    """Consumption and hours when c = cash + pay h, and h = effort c^(-curvature). `spent` is a guess."""
    earning = pay * effort
    if earning == 0.0:
        return cash, 0.0
    if curvature == 1.0:
        root = np.sqrt(cash * cash + 4.0 * earning)
        spent = 0.5 * (cash + root) if cash > 0.0 else 2.0 * earning / (root - cash)
        return spent, effort / spent
    for _ in range(200):
        earned = earning * spent**-curvature
        step = (cash + earned - spent) / (1.0 + curvature * earned / spent)
        spent = max(spent + step, 0.25 * spent)
        if abs(step) < 1e-8 * spent:  # Newton's error is then this squared
            break
    return spent, (spent - cash) / pay


@kernel
def plan(
    hours: Hours, savings: Floats, rule: Floats, need: Floats, pay: float, effort: float,
    holdings: Floats, paid: float, income: float, knots: Floats, out: Plans,
) -> None:  # fmt: skip
    """For increasing holdings, when hours are `effort` times `need`. Fills `knots` too.

    Consumption and hours are both linear between knots, so the budget holds exactly.
    """
    earning = pay * effort
    for i in range(len(savings)):
        knots[i] = savings[i] + rule[i] - earning * need[i]
    locate(knots, holdings, paid, income, out.cell, out.weight)
    for i in range(len(holdings)):
        j, weight = out.cell[i], out.weight[i]
        out.consumption[i] = rule[j] + weight * (rule[j + ONE] - rule[j])
        out.hours[i] = effort * max(need[j] + weight * (need[j + ONE] - need[j]), 0.0)
    spent = rule[0]
    for i in range(len(holdings)):
        cash = paid * holdings[i] + income
        if cash >= knots[0]:
            break
        spent, worked = at_the_limit(cash - savings[0], pay, effort, hours.curvature, spent)
        out.consumption[i], out.hours[i] = spent, worked
