"""The household's step when it also chooses hours, with utility u(c) - disutility h^(1 + 1/frisch) / (1 + 1/frisch).

The rule is still consumption at each level of saving. Hours follow from it, h = (pay u'(c) / disutility)^frisch,
so the knots of the rule are the cash before earnings at which each level of saving is chosen.
"""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, add_scaled, locate
from ksim.numerics.jit import kernel
from ksim.numerics.power import raise_to


class Tastes(NamedTuple):
    savings: Floats
    beta: Floats  # [row]
    efficiency: Floats  # [row]
    transition: Floats  # [row, next row]
    crra: float
    frisch: float
    disutility: float


class Plans(NamedTuple):
    """[row, holdings] each: where saving lies on the grid, and what goes with it."""

    cell: Integers
    weight: Floats
    consumption: Floats
    hours: Floats


def empty_plans(tastes: Tastes) -> Plans:
    shape = (len(tastes.beta), len(tastes.savings))
    return Plans(np.empty(shape, np.uint64), np.empty(shape), np.empty(shape), np.empty(shape))


@kernel
def _hand_to_mouth(cash: float, earning: float, curvature: float, spent: float) -> float:
    """Solve c = cash + earning c^(-curvature) by Newton's method, from a guess."""
    for _ in range(200):
        earned = earning * spent**-curvature
        step = (cash + earned - spent) / (1.0 + curvature * earned / spent)
        spent = max(spent + step, 0.25 * spent)
        if abs(step) < 1e-9 * spent:  # the error is then this squared
            break
    return spent


@kernel
def plan(tastes: Tastes, rule: Floats, gross_return: float, wage: float, transfer: float, out: Plans) -> None:
    """Consumption and hours are both linear between knots, so the budget holds exactly."""
    savings, curvature = tastes.savings, tastes.crra * tastes.frisch
    knots, worked = np.empty(len(savings)), np.empty(len(savings))
    for row in range(len(rule)):
        pay = wage * tastes.efficiency[row]
        effort = (pay / tastes.disutility) ** tastes.frisch
        for i in range(len(savings)):
            worked[i] = rule[row, i]
        raise_to(worked, -curvature)
        for i in range(len(savings)):
            worked[i] *= effort
            knots[i] = savings[i] + rule[row, i] - pay * worked[i]
        locate(knots, savings, gross_return, transfer, out.cell[row], out.weight[row])
        for i in range(len(savings)):
            j, weight, cash = out.cell[row, i], out.weight[row, i], gross_return * savings[i] + transfer
            if cash < knots[0]:
                spent = _hand_to_mouth(cash - savings[0], pay * effort, curvature, rule[row, 0])
                out.consumption[row, i], out.hours[row, i] = spent, (spent - cash + savings[0]) / pay
            else:
                out.consumption[row, i] = rule[row, j] + weight * (rule[row, j + ONE] - rule[row, j])
                out.hours[row, i] = worked[j] + weight * (worked[j + ONE] - worked[j])


@kernel
def step_back(
    tastes: Tastes, rule: Floats, gross_return: float, wage: float, transfer: float, periods: int, work: Plans
) -> None:
    """Replace rule[row, savings] with that of so many periods earlier."""
    for _ in range(periods):
        plan(tastes, rule, gross_return, wage, transfer, work)
        marginal = work.consumption
        raise_to(marginal.reshape(marginal.size), -tastes.crra)
        for row in range(len(rule)):
            for i in range(rule.shape[1]):
                rule[row, i] = 0.0
            for next_row in range(len(rule)):
                chance = tastes.transition[row, next_row]
                add_scaled(rule[row], tastes.beta[row] * gross_return * chance, marginal[next_row])
            raise_to(rule[row], -1.0 / tastes.crra)
