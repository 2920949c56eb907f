"""One step back in time by the endogenous grid method:

    c^(-crra) = beta E[ R' (psi' Psi' c')^(-crra) ],    cash' = R' a / ((1 - death) psi' Psi') + income'

The expectation is taken one kind of shock at a time, so its cost is their sum and not their product.
"""

from typing import NamedTuple

import numpy as np

from ksim.household.hours import Hours, Plans, needs, plan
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
    corner_moves: Floats  # [Psi, state, next state, corner, next corner]: weights that take an expectation
    forecast_first: Integers  # [state, node, Psi]: where the believed K' lies on the capital grid
    forecast_weights: Floats  # [state, node, Psi, stencil]


class Shocks(NamedTuple):
    """Permanent ones. Kernels take this or None, as they do `Hours`."""

    factor: Floats  # [Psi, psi]: probability times (psi Psi)^(-crra)
    first: Integers  # [Psi, psi, savings]: where savings / (psi Psi) lies among the holdings
    weights: Floats  # [Psi, psi, savings, stencil]


class Room(NamedTuple):
    """Working arrays. numba is slow to compile code that makes or reshapes them."""

    lines: Floats  # [any of ten, savings]
    cell: Integers  # [savings]
    before_draw: Floats  # [state and node and row, holdings]: marginal value
    before_shock: Floats  # [Psi, the same, savings]; without such shocks it is `before_draw`
    by_corner: Floats  # the same, as [Psi, state, corner, K and row and savings]
    ahead: (
        Floats  # [Psi, state, K and row and savings]: its expectation over the corners, if there are several
    )
    by_capital: Floats  # the same, as [Psi, state, K, row and savings]
    at_forecast: Floats  # [the sum over Psi or one term, row and savings]
    tomorrow: Floats  # that sum, as [row, savings]


def room_for(problem: Problem, shocks: Shocks | None) -> Room:
    (states, nodes, rows, _), points = problem.income.shape, len(problem.savings)
    growths, corners = problem.forecast_first.shape[2], problem.corner_moves.shape[3]
    before_draw, at_forecast = np.empty((states * nodes * rows, points)), np.empty((2, rows * points))
    before_shock = np.empty((growths, *before_draw.shape)) if shocks else before_draw[None]
    by_corner = before_shock.reshape(growths, states, corners, -1)
    ahead = np.empty_like(by_corner[:, :, 0]) if corners > 1 else before_shock.reshape(growths, states, -1)
    return Room(
        np.ones((10, points)),
        np.empty(points, np.uint64),
        before_draw,
        before_shock,
        by_corner,
        ahead,
        ahead.reshape(growths, states, -1, rows * points),
        at_forecast,
        at_forecast[0].reshape(rows, points),
    )


@subroutine
def zero_consumption(savings: Floats) -> float:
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


@subroutine
def _marginal_value(problem: Problem, hours: Hours | None, consumption: Floats, room: Room) -> None:
    """room.before_draw = R u'(c), expected over the period's income draw."""
    savings, holdings, floor = problem.savings, problem.holdings, zero_consumption(problem.savings)
    states, nodes, rows, points = consumption.shape
    knots, need, spent, mpc = room.lines[0], room.lines[1], room.lines[2], room.lines[3]
    knots_above = knots[1:]
    for z in range(states):
        for k in range(nodes):
            paid, worth = problem.gross_return[z, k] / problem.survival, problem.utility_weight[z, k]
            if hours is not None:
                incentive = (worth * problem.take_home[z, k]) ** hours.frisch
                plans = Plans(room.cell, mpc, spent, room.lines[4], room.lines[5])
            for row in range(rows):
                rule, value = consumption[z, k, row], room.before_draw[(z * nodes + k) * rows + row]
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
                        plan(
                            hours, hours.jobs, draw, savings, rule, need, pay, effort,
                            holdings, paid, income, room.lines[6:], plans,
                        )  # fmt: skip
                    _at_least(floor, spent)
                    raise_to(spent, -problem.crra)
                    if hours is not None:
                        for i in range(points):
                            spent[i] *= plans.odds[i]
                    add_scaled(value, chance * worth * problem.gross_return[z, k], spent)


@subroutine
def _over_permanent_shocks(problem: Problem, shocks: Shocks, room: Room) -> None:
    """From room.before_draw, which is overwritten, to room.before_shock, expected over psi."""
    value, out, spent = room.before_draw, room.before_shock, room.lines[0]
    for line in range(len(value)):
        # In units of consumption the marginal value is nearly linear, and so safe to interpolate.
        equivalent = value[line]
        raise_to(equivalent, -1.0 / problem.crra)
        for growth in range(shocks.factor.shape[0]):
            expected = out[growth, line]
            for i in range(len(expected)):
                expected[i] = 0.0
            for psi in range(shocks.factor.shape[1]):
                first, weights = shocks.first[growth, psi], shocks.weights[growth, psi]
                for i in range(len(spent)):
                    level = 0.0
                    for node in range(4):
                        level += weights[i, node] * equivalent[first[i] + np.uint64(node)]
                    spent[i] = max(level, equivalent[first[i]])  # it rises, but a cubic on long steps can dip
                raise_to(spent, -problem.crra)
                add_scaled(expected, shocks.factor[growth, psi], spent)


@subroutine
def _expect_over_corners(
    problem: Problem, room: Room, z: int, next_z: int, corner: int, has_debt: bool
) -> None:
    for growth in range(len(room.ahead)):
        line, moves = room.ahead[growth, next_z], problem.corner_moves[growth, z, next_z, corner]
        combine(moves, 1.0, room.by_corner[growth, next_z], False, line)
        if has_debt:
            for i in range(len(line)):
                line[i] = line[i] if line[i] > 0.0 else 1e300  # an overshoot beside the limit
            raise_to(line, -1.0 / problem.crra)


@subroutine
def _invert_euler(problem: Problem, room: Room, consumption: Floats) -> None:
    """Expect room.before_shock, which is overwritten, under the beliefs, and find consumption.

    Near the natural debt limit it explodes with K, so with debt it is interpolated in units of consumption.
    """
    (growths, states, count, _), corners = room.by_capital.shape, problem.corner_moves.shape[3]
    has_debt, (_, nodes, rows, _) = problem.savings[0] < 0.0 and count > 1, consumption.shape
    for growth in range(growths if has_debt and corners == 1 else 0):
        for z in range(states):
            raise_to(room.ahead[growth, z], -1.0 / problem.crra)
    for z in range(states):
        add = False
        for next_z in range(states):
            if total(problem.transition[z, next_z, 0]) == 0.0:
                continue
            for k in range(nodes):
                if corners > 1 and k % count == 0:
                    _expect_over_corners(problem, room, z, next_z, k // count, has_debt)
                for growth in range(growths):
                    near = room.by_capital[growth, next_z, problem.forecast_first[z, k, growth] :]
                    out = room.at_forecast[1 if growth else 0]
                    combine(problem.forecast_weights[z, k, growth], 1.0, near, False, out)
                    if has_debt:
                        _at_least(zero_consumption(problem.savings), out)
                        raise_to(out, -problem.crra)
                    if growth:
                        add_scaled(room.at_forecast[0], 1.0, out)
                for row in range(rows):
                    moves, scale = (
                        problem.transition[z, next_z, row],
                        problem.beta[row] / problem.utility_weight[z, k],
                    )
                    combine(moves, scale, room.tomorrow, add, consumption[z, k, row])
            add = True
        for k in range(nodes):
            for row in range(rows):
                raise_to(consumption[z, k, row], -1.0 / problem.crra)


@kernel
def expect(problem: Problem, shocks: Shocks | None, room: Room, out: Floats) -> None:
    """out[state, node, row, savings] = (beta E[room.before_draw in the next period])^(-1 / crra)"""
    if shocks is not None:
        _over_permanent_shocks(problem, shocks, room)
    _invert_euler(problem, room, out)


@kernel
def step_back(
    problem: Problem,
    hours: Hours | None,
    shocks: Shocks | None,
    room: Room,
    consumption: Floats,
    periods: int,
) -> None:
    """Replace consumption[state, node, row, savings] with the rule of so many periods earlier."""
    for _ in range(periods):
        _marginal_value(problem, hours, consumption, room)
        expect(problem, shocks, room, consumption)
