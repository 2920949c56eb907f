"""One step back in time by the endogenous grid method:

    c^(-crra) = beta E[ R' (psi' Psi' c')^(-crra) ],    cash' = R' a / ((1 - death) psi' Psi') + income'

The expectation is taken one kind of shock at a time, so its cost is their sum and not their product.
"""

from typing import NamedTuple

import numpy as np

from ksim.household.hours import Hours, empty_plans, needs, plan
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, add_scaled, blend, locate
from ksim.numerics.jit import kernel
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


@kernel
def _floor(savings: Floats) -> float:
    """Stands for zero consumption, whose marginal utility is infinite."""
    return 1e-9 * (savings[1] - savings[0])


@kernel
def _marginal_value(problem: Problem, hours: Hours | None, consumption: Floats, out: Floats) -> None:
    """out[state, node, row, holdings] = R u'(c), expected over the period's income draw."""
    savings, holdings, floor = problem.savings, problem.holdings, _floor(problem.savings)
    states, nodes, rows, points = consumption.shape
    knots, need, plans = np.empty(points), np.empty(points), empty_plans(points)
    cell, weight, spent, _ = plans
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
                if hours is not None:
                    needs(hours, rule, need)
                for draw in range(problem.draw_probability.shape[1]):
                    chance = problem.draw_probability[row, draw]
                    if chance == 0.0:
                        continue
                    income = problem.income[z, k, row, draw]
                    if hours is None:
                        locate(knots, holdings, paid, income, cell, weight)
                        for i in range(points):
                            j = cell[i]
                            unconstrained = rule[j] + weight[i] * (rule[j + ONE] - rule[j])
                            spent[i] = max(
                                min(unconstrained, paid * holdings[i] + income - savings[0]), floor
                            )
                    else:
                        pay, effort = (
                            problem.take_home[z, k] * hours.efficiency[row, draw],
                            incentive * hours.keenness[row, draw],
                        )
                        plan(hours, savings, rule, need, pay, effort, holdings, paid, income, knots, plans)
                        for i in range(points):
                            spent[i] = max(spent[i], floor)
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
def _over_corners(moves: Floats, value: Floats, out: Floats) -> None:
    """out[:] = moves[corner] @ value[corner, :], four corners to a pass."""
    weights = np.zeros(4)
    for first in range(0, len(moves), 4):
        for corner in range(4):
            weights[corner] = moves[first + corner] if first + corner < len(moves) else 0.0
        blend(value, first, weights, 0, out, True, out)


@kernel
def _at_forecast(
    problem: Problem, z: int, k: int, growth: int, value: Floats, row: int, part: Floats, out: Floats
) -> None:
    """Add value[K, row] at the believed K' to `out`.

    Near the natural debt limit it explodes with K, so with debt it is interpolated in units of consumption.
    """
    first, weights = int(problem.forecast_first[z, k, growth]), problem.forecast_weights[z, k, growth]
    if problem.savings[0] == 0.0 or len(value) == 1:
        blend(value, first, weights, row, out, True, out)
        return
    for i in range(len(part)):
        part[i] = 0.0
    blend(value, first, weights, row, part, True, part)
    floor = _floor(problem.savings)
    for i in range(len(part)):
        part[i] = max(part[i], floor)
    raise_to(part, -problem.crra)
    add_scaled(out, 1.0, part)


@kernel
def _invert_euler(problem: Problem, value: Floats, consumption: Floats) -> None:
    """Expect value[Psi, state, node, row, savings] under the beliefs, and find consumption. Overwrites `value`."""
    (growths, states, nodes, rows, points), corners = value.shape, problem.corner_moves.shape[3]
    count, tomorrow, part = nodes // corners, np.empty(points), np.empty(points)
    has_debt = problem.savings[0] < 0.0 and count > 1
    ahead = np.empty((growths, states, count, rows, points)) if corners > 1 else value
    flat, by_corner = ahead.reshape((growths, states, -1)), value.reshape((growths, states, corners, 1, -1))
    if has_debt and corners == 1:
        raise_to(value.reshape(value.size), -1.0 / problem.crra)
    expected = consumption.reshape(consumption.size)
    for i in range(len(expected)):
        expected[i] = 0.0
    for z in range(states):
        for next_z in range(states):
            if total(problem.transition[z, next_z, 0]) == 0.0:
                continue
            for corner in range(corners):
                for growth in range(growths if corners > 1 else 0):
                    line = flat[growth, next_z]
                    for i in range(len(line)):
                        line[i] = 0.0
                    _over_corners(
                        problem.corner_moves[growth, z, next_z, corner], by_corner[growth, next_z], line
                    )
                    if has_debt:
                        for i in range(len(line)):
                            line[i] = line[i] if line[i] > 0.0 else 1e300  # an overshoot beside the limit
                        raise_to(line, -1.0 / problem.crra)
                for k in range(corner * count, (corner + 1) * count):
                    for next_row in range(rows):
                        for i in range(points):
                            tomorrow[i] = 0.0
                        for growth in range(growths):
                            _at_forecast(
                                problem, z, k, growth, ahead[growth, next_z], next_row, part, tomorrow
                            )
                        for row in range(rows):
                            chance = problem.transition[z, next_z, row, next_row]
                            if chance > 0.0:
                                weight = problem.beta[row] * chance / problem.utility_weight[z, k]
                                add_scaled(consumption[z, k, row], weight, tomorrow)
    raise_to(expected, -1.0 / problem.crra)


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
