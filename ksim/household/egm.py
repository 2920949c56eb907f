"""One step back in time by the endogenous grid method:

    c^(-crra) = beta E[ R' (psi' Psi' c')^(-crra) ],    cash' = R' a / ((1 - death) psi' Psi') + income'

The expectation is taken one kind of shock at a time, so its cost is their sum and not their product.
"""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, add_scaled, locate
from ksim.numerics.jit import kernel
from ksim.numerics.power import raise_to


class Problem(NamedTuple):
    """A household problem with prices and beliefs filled in. `node` runs over an interpolation stencil."""

    savings: Floats
    holdings: Floats
    crra: float
    survival: float
    beta: Floats  # [row]
    gross_return: Floats  # [state, K]
    income: Floats  # [state, K, row, draw]
    draw_probability: Floats  # [row, draw]
    transition: Floats  # [state, next state, row, next row], times the aggregate move's probability
    shock_factor: Floats  # [Psi, psi]: probability times (psi Psi)^(-crra)
    shock_first: Integers  # [Psi, psi, savings]: where savings / (psi Psi) lies among the holdings
    shock_weights: Floats  # [Psi, psi, savings, node]
    forecast_first: Integers  # [state, K, Psi]: where the believed K' lies on the capital grid
    forecast_weights: Floats  # [state, K, Psi, node]


@kernel
def _floor(savings: Floats) -> float:
    """Stands for zero consumption, whose marginal utility is infinite."""
    return 1e-9 * (savings[1] - savings[0])


@kernel
def _marginal_value(problem: Problem, consumption: Floats, out: Floats) -> None:
    """out[state, K, row, holdings] = R u'(c), expected over the period's income draw."""
    savings, holdings, floor = problem.savings, problem.holdings, _floor(problem.savings)
    states, nodes, rows, points = consumption.shape
    knots, weight, spent = np.empty(points), np.empty(points), np.empty(points)
    cell = np.empty(points, np.uint64)
    for z in range(states):
        for k in range(nodes):
            gross_return = problem.gross_return[z, k]
            paid = gross_return / problem.survival
            for row in range(rows):
                rule, value = consumption[z, k, row], out[z, k, row]
                for i in range(points):
                    knots[i] = savings[i] + rule[i]
                    value[i] = 0.0
                for draw in range(problem.draw_probability.shape[1]):
                    chance = problem.draw_probability[row, draw]
                    if chance == 0.0:
                        continue
                    income = problem.income[z, k, row, draw]
                    locate(knots, holdings, paid, income, cell, weight)
                    for i in range(points):
                        j = cell[i]
                        unconstrained = rule[j] + weight[i] * (rule[j + ONE] - rule[j])
                        spent[i] = max(min(unconstrained, paid * holdings[i] + income - savings[0]), floor)
                    raise_to(spent, -problem.crra)
                    add_scaled(value, chance * gross_return, spent)


@kernel
def _over_permanent_shocks(problem: Problem, value: Floats, out: Floats) -> None:
    """From value[any, holdings] to out[Psi, any, savings], expected over psi. Overwrites `value`."""
    spent = np.empty(value.shape[1])
    for line in range(len(value)):
        # In units of consumption the marginal value is nearly linear, and so safe to interpolate.
        equivalent = value[line]
        raise_to(equivalent, -1.0 / problem.crra)
        for growth in range(problem.shock_factor.shape[0]):
            total = out[growth, line]
            for i in range(len(total)):
                total[i] = 0.0
            for psi in range(problem.shock_factor.shape[1]):
                first, weights = problem.shock_first[growth, psi], problem.shock_weights[growth, psi]
                for i in range(len(spent)):
                    level = 0.0
                    for node in range(4):
                        level += weights[i, node] * equivalent[first[i] + np.uint64(node)]
                    spent[i] = max(level, equivalent[first[i]])  # it rises, but a cubic on long steps can dip
                raise_to(spent, -problem.crra)
                add_scaled(total, problem.shock_factor[growth, psi], spent)


@kernel
def _invert_euler(problem: Problem, value: Floats, consumption: Floats) -> None:
    """Take the expectation of value[Psi, state, K, row, savings] under the beliefs, and find consumption.

    Overwrites `value`.
    """
    states, nodes, rows, points = consumption.shape
    tomorrow, part, floor = np.empty(points), np.empty(points), _floor(problem.savings)
    # Near the natural debt limit marginal value explodes with K, but in units of consumption it is smooth.
    as_consumption = problem.savings[0] < 0.0 and nodes > 1
    if as_consumption:
        raise_to(value.reshape(value.size), -1.0 / problem.crra)
    for z in range(states):
        for k in range(nodes):
            expected = consumption[z, k]
            for row in range(rows):
                for i in range(points):
                    expected[row, i] = 0.0
            for next_z in range(states):
                for next_row in range(rows):
                    for i in range(points):
                        tomorrow[i] = 0.0
                    for growth in range(len(value)):
                        first = np.int64(problem.forecast_first[z, k, growth])
                        total = part if as_consumption else tomorrow
                        for i in range(points if as_consumption else 0):
                            part[i] = 0.0
                        for node in range(problem.forecast_weights.shape[3]):
                            weight = problem.forecast_weights[z, k, growth, node]
                            for i in range(points):
                                total[i] += weight * value[growth, next_z, first + node, next_row, i]
                        if as_consumption:
                            for i in range(points):
                                part[i] = max(part[i], floor)
                            raise_to(part, -problem.crra)
                            add_scaled(tomorrow, 1.0, part)
                    for row in range(rows):
                        weight = problem.beta[row] * problem.transition[z, next_z, row, next_row]
                        if weight > 0.0:
                            for i in range(points):
                                expected[row, i] += weight * tomorrow[i]
            raise_to(expected.reshape(rows * points), -1.0 / problem.crra)


@kernel
def step_back(problem: Problem, consumption: Floats, periods: int) -> None:
    """Replace consumption[state, K, row, savings] with the rule of so many periods earlier."""
    states, nodes, rows, points = consumption.shape
    growths, lines = len(problem.shock_factor), states * nodes * rows
    has_permanent_shocks = problem.shock_factor.size > 1
    before_draw = np.empty((1, states, nodes, rows, points))
    before_shock = np.empty((growths, states, nodes, rows, points)) if has_permanent_shocks else before_draw
    for _ in range(periods):
        _marginal_value(problem, consumption, before_draw[0])
        if has_permanent_shocks:
            _over_permanent_shocks(
                problem, before_draw.reshape((lines, points)), before_shock.reshape((growths, lines, points))
            )
        _invert_euler(problem, before_shock, consumption)
