"""One step back in time by the endogenous grid method:

    c^(-crra) = beta E[ R' (psi' Psi' c')^(-crra) ],    cash' = R' a / ((1 - death) psi' Psi') + income'

The expectation is taken one kind of shock at a time, so its cost is their sum and not their product.
"""

from typing import NamedTuple

import numpy as np

from ksim.household.hours import Hours, empty_plans, needs, plan
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, add_scaled, combine
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.power import raise_to
from ksim.numerics.sums import total


class Problem(NamedTuple):
    """A household problem with prices and beliefs filled in. Nodes and corners are those of `Rules`."""

    savings: Floats
    holdings: Floats
    crra: float
    survival: float
    beta: Floats  # [row]
    gross_return: Floats  # [state, node]
    utility_weight: Floats  # [state, node]
    take_home: Floats  # [state, node], for a chosen hour per unit of efficiency
    income: Floats  # [state, node, row, draw], without that pay
    draw_probability: Floats  # [row, draw]
    transition: Floats  # [state, next state, row, next row], times the aggregate move's probability
    shock_factor: Floats  # [Psi, psi]: probability times (psi Psi)^(-crra)
    shock_first: Integers  # [Psi, psi, savings]: where savings / (psi Psi) lies among the holdings
    shock_weights: Floats  # [Psi, psi, savings, stencil]
    corner_moves: Floats  # [Psi, state, next state, corner, next corner]: weights that take an expectation
    forecast_first: Integers  # [state, node, Psi]: where the believed K' lies on the capital grid
    forecast_weights: Floats  # [state, node, Psi, stencil]


@subroutine
def _floor(savings: Floats) -> float:
    """Stands for zero consumption, whose marginal utility is infinite."""
    return 1e-9 * (savings[1] - savings[0])


@subroutine
def _spend(
    knots: Floats, rule: Floats, mpc: Floats, holdings: Floats, paid: float, income: float, out: Floats
) -> None:
    """Consumption at the cash `paid * holdings + income`, in one walk along it and the knots."""
    count, last = np.uint64(len(holdings)), np.uint64(len(knots) - 2)
    i, cash = np.uint64(0), paid * holdings[0] + income
    while cash < knots[0]:  # the limit binds
        out[i] = rule[0] + (cash - knots[0])
        i += ONE
        cash = paid * holdings[i] + income if i < count else np.inf
    for j in range(last):
        while cash < knots[j + ONE]:
            out[i] = rule[j] + mpc[j] * (cash - knots[j])
            i += ONE
            cash = paid * holdings[i] + income if i < count else np.inf
    for rest in range(i, count):
        out[rest] = rule[last] + mpc[last] * (paid * holdings[rest] + income - knots[last])


@subroutine
def _at_least(floor: float, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = floor if values[i] < floor else values[i]


@kernel
def _marginal_value(problem: Problem, hours: Hours | None, consumption: Floats, out: Floats) -> None:
    """out[state, node, row, holdings] = R u'(c), expected over the period's income draw."""
    savings, holdings, floor = problem.savings, problem.holdings, _floor(problem.savings)
    states, nodes, rows, points = consumption.shape
    knots, need, plans = np.empty(points), np.empty(points), empty_plans(points)
    spent, mpc, knots_above = plans.consumption, plans.weight, knots[1:]
    for z in range(states):
        for k in range(nodes):
            paid, worth = problem.gross_return[z, k] / problem.survival, problem.utility_weight[z, k]
            if hours is not None:
                incentive = (worth * problem.take_home[z, k]) ** hours.frisch
            for row in range(rows):
                rule, value = consumption[z, k, row], out[z, k, row]
                for i in range(points):
                    knots[i] = savings[i] + rule[i]
                    value[i] = 0.0
                if hours is None:
                    rule_above = rule[1:]
                    for i in range(points - 1):
                        mpc[i] = (rule_above[i] - rule[i]) / (knots_above[i] - knots[i])
                else:
                    needs(hours, rule, need)
                for draw in range(problem.draw_probability.shape[1]):
                    chance = problem.draw_probability[row, draw]
                    if chance == 0.0:
                        continue
                    income = problem.income[z, k, row, draw]
                    if hours is None:
                        _spend(knots, rule, mpc, holdings, paid, income, spent)
                    else:
                        pay, effort = (
                            problem.take_home[z, k] * hours.efficiency[row, draw],
                            incentive * hours.keenness[row, draw],
                        )
                        plan(hours, savings, rule, need, pay, effort, holdings, paid, income, knots, plans)
                    _at_least(floor, spent)
                    raise_to(spent, -problem.crra)
                    add_scaled(value, chance * worth * problem.gross_return[z, k], spent)


@kernel
def _over_permanent_shocks(problem: Problem, value: Floats, out: Floats) -> None:
    """From value[any, holdings] to out[Psi, any, savings], expected over psi. Overwrites `value`."""
    spent = np.empty(value.shape[1])
    for line in range(len(value)):
        # In units of consumption the marginal value is nearly linear, and so safe to interpolate.
        equivalent = value[line]
        raise_to(equivalent, -1.0 / problem.crra)
        for growth in range(problem.shock_factor.shape[0]):
            expected = out[growth, line]
            for i in range(len(expected)):
                expected[i] = 0.0
            for psi in range(problem.shock_factor.shape[1]):
                first, weights = problem.shock_first[growth, psi], problem.shock_weights[growth, psi]
                for i in range(len(spent)):
                    level = 0.0
                    for node in range(4):
                        level += weights[i, node] * equivalent[first[i] + np.uint64(node)]
                    spent[i] = max(level, equivalent[first[i]])  # it rises, but a cubic on long steps can dip
                raise_to(spent, -problem.crra)
                add_scaled(expected, problem.shock_factor[growth, psi], spent)


@kernel
def _invert_euler(problem: Problem, value: Floats, consumption: Floats) -> None:
    """Expect value[Psi, state, node, row, savings] under the beliefs, and find consumption. Overwrites `value`.

    Near the natural debt limit it explodes with K, so with debt it is interpolated in units of consumption.
    """
    (growths, states, nodes, rows, points), corners = value.shape, problem.corner_moves.shape[3]
    count, floor, tomorrow = nodes // corners, _floor(problem.savings), np.empty((rows, points))
    has_debt = problem.savings[0] < 0.0 and count > 1
    by_corner, flat_tomorrow = value.reshape((growths, states, corners, -1)), tomorrow.reshape(-1)
    ahead = np.empty((growths, states, 1, count * rows * points)) if corners > 1 else by_corner
    by_capital, part = ahead.reshape((growths, states, count, -1)), np.empty(rows * points)
    if has_debt and corners == 1:
        raise_to(value.reshape(-1), -1.0 / problem.crra)
    for z in range(states):
        add = False
        for next_z in range(states):
            if total(problem.transition[z, next_z, 0]) == 0.0:
                continue
            for corner in range(corners):
                for growth in range(growths if corners > 1 else 0):
                    line, moves = ahead[growth, next_z, 0], problem.corner_moves[growth, z, next_z, corner]
                    combine(moves, 1.0, by_corner[growth, next_z], False, line)
                    if has_debt:
                        for i in range(len(line)):
                            line[i] = line[i] if line[i] > 0.0 else 1e300  # an overshoot beside the limit
                        raise_to(line, -1.0 / problem.crra)
                for k in range(corner * count, (corner + 1) * count):
                    for growth in range(growths):
                        near = by_capital[growth, next_z, problem.forecast_first[z, k, growth] :]
                        out = part if growth else flat_tomorrow
                        combine(problem.forecast_weights[z, k, growth], 1.0, near, False, out)
                        if has_debt:
                            _at_least(floor, out)
                            raise_to(out, -problem.crra)
                        if growth:
                            add_scaled(flat_tomorrow, 1.0, part)
                    for row in range(rows):
                        scale = problem.beta[row] / problem.utility_weight[z, k]
                        combine(
                            problem.transition[z, next_z, row], scale, tomorrow, add, consumption[z, k, row]
                        )
            add = True
    raise_to(consumption.reshape(-1), -1.0 / problem.crra)


@kernel
def step_back(problem: Problem, hours: Hours | None, consumption: Floats, periods: int) -> None:
    """Replace consumption[state, node, row, savings] with the rule of so many periods earlier."""
    states, nodes, rows, points = consumption.shape
    growths, lines = len(problem.shock_factor), states * nodes * rows
    has_permanent_shocks = problem.shock_factor.size > 1
    before_draw = np.empty((1, states, nodes, rows, points))
    before_shock = np.empty((growths, states, nodes, rows, points)) if has_permanent_shocks else before_draw
    for _ in range(periods):
        _marginal_value(problem, hours, consumption, before_draw[0])
        if has_permanent_shocks:
            _over_permanent_shocks(
                problem, before_draw.reshape((lines, points)), before_shock.reshape((growths, lines, points))
            )
        _invert_euler(problem, before_shock, consumption)
