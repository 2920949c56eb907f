"""Households' totals under a path of conditions, by the same two steps as in the Krusell-Smith solver."""

import numpy as np

from ksim.backends.dynamics import Dynamics, dynamics
from ksim.backends.forward import EARNED, SUMS, SUPPLIED, age, save, split_rule, total_value, work
from ksim.backends.population import Population
from ksim.household.egm import Problem, Room, Shocks, room_for, step_back
from ksim.household.hours import Hours, hours_of
from ksim.household.solve import constant_beliefs, household_problem, permanent_shocks
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import add_scaled
from ksim.numerics.jit import kernel
from ksim.perturbation.households.protocol import TOTALS, Conditions


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for i in range(source.shape[1]):
            target[row, i] = source[row, i]


@kernel
def _backward(
    problem: Problem, hours: Hours | None, shocks: Shocks | None, room: Room,
    beta: Floats, given: Conditions, rule: Floats, rules: Floats,
) -> None:  # fmt: skip
    """Fill rules[period, row, savings], ending in `rule`. Each period's conditions overwrite `problem`."""
    for t in range(len(rules) - 1, 0, -1):
        _copy(rule[0, 0], rules[t])
        problem.gross_return[0, 0], problem.take_home[0, 0] = given.gross_return[t], given.wage[t]
        for row in range(len(beta)):
            problem.beta[row] = beta[row] * given.discount[t]
        _copy(given.income[t], problem.income[0, 0])
        _copy(given.transition[min(t, len(given.transition) - 1)], problem.transition[0, 0])
        step_back(problem, hours, shocks, room, rule, 1)
    _copy(rule[0, 0], rules[0])


@kernel
def _choose(
    world: Dynamics,
    hours: Hours | None,
    knots: Floats,
    paid: float,
    wage: float,
    income: Floats,
    mass: Floats,
    saved: Floats,
) -> tuple[float, float]:
    """Total income and labour. Labour that is not the households' to choose stays at one."""
    by_row, earned, supplied = np.zeros((len(mass), SUMS)), 0.0, 0.0
    if hours is None:
        save(world, knots, paid, income, mass, np.empty((4, mass.shape[1])), saved, by_row)
        supplied = 1.0
    else:  # numba leaves out this branch for fixed hours
        rule, need = np.empty(knots.shape), np.empty(knots.shape)
        split_rule(world, hours, knots, rule, need)
        work(world, hours, rule, need, paid, income, wage, wage**hours.frisch, mass, saved, by_row)
    for row in range(len(mass)):
        earned, supplied = earned + by_row[row, EARNED], supplied + by_row[row, SUPPLIED]
    return earned, supplied


@kernel
def _forward(
    world: Dynamics,
    hours: Hours | None,
    given: Conditions,
    rules: Floats,
    saved: Floats,
    totals: Floats,
    histogram: Floats,
) -> None:
    """`rules` is overwritten."""
    mass, spare = np.empty(saved.shape), np.empty(saved.shape[1])
    arrivals = np.empty((len(saved), len(saved)))
    for t in range(len(rules)):
        moving = min(t, len(given.share) - 1)
        _copy(given.transition[moving].T, arrivals)
        age(world, arrivals, given.share[moving], saved, spare, 0, mass)
        paid, knots = given.gross_return[t] / (1.0 - world.death), rules[t]
        for row in range(len(knots)):
            add_scaled(knots[row], 1.0, world.savings)
        earned, totals[t, 1] = _choose(world, hours, knots, paid, given.wage[t], given.income[t], mass, saved)
        totals[t, 0] = total_value(saved, world.savings)
        totals[t, 2] = paid * total_value(mass, world.holdings) + earned - totals[t, 0]
        for row in range(len(saved)):
            add_scaled(histogram[t], 1.0, saved[row])


def respond(population: Population, conditions: Conditions) -> tuple[Floats, Floats]:
    economy, steady, mass, now = population.economy, population.rules, population.weighted, population.period
    periods, hours = len(conditions.wage), hours_of(economy)
    problem = household_problem(economy, steady, constant_beliefs(economy, steady))
    shocks, rules = permanent_shocks(economy, steady.grid), np.empty((periods, *mass.shape))
    _backward(
        problem._replace(beta=economy.beta.copy()),
        hours,
        shocks,
        room_for(problem, shocks),
        economy.beta,
        conditions,
        steady.consumption.copy(),
        rules,
    )

    # The shares of the conditions are those of whole rows.
    world, saved = dynamics(economy, steady)._replace(type_share=np.ones(1)), np.empty(mass.shape)
    _choose(world, hours, now.knots, now.gross_return / (1 - world.death), now.wage, now.income, mass, saved)
    totals, histogram = np.empty((periods, len(TOTALS))), np.zeros((periods, mass.shape[1]))
    _forward(world, hours, conditions, rules, saved, totals, histogram)
    return totals, histogram
