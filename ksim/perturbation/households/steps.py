"""The two steps of households on a grid, by the same kernels as in the Krusell-Smith solver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksim.backends.dynamics import Dynamics, dynamics
from ksim.backends.forward import EARNED, SUMS, SUPPLIED, WORKING, age, save, split_rule, total_value, work
from ksim.backends.lottery import NEGLIGIBLE
from ksim.backends.population import Population
from ksim.household.egm import Problem, Room, Shocks, room_for, step_back
from ksim.household.hours import Hours, hours_of
from ksim.household.solve import constant_beliefs, household_problem, permanent_shocks
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import add_scaled
from ksim.numerics.jit import kernel
from ksim.perturbation.households.protocol import Conditions, Outcome


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for i in range(source.shape[1]):
            target[row, i] = source[row, i]


@kernel
def _set_pay(hours: Hours, usual: Hours, given: Conditions, t: int) -> None:
    scale = given.efficiency[min(t, len(given.efficiency) - 1)]
    for row in range(len(scale)):
        keener = scale[row] ** hours.frisch
        for draw in range(hours.efficiency.shape[1]):
            hours.efficiency[row, draw] = scale[row] * usual.efficiency[row, draw]
            hours.keenness[row, draw] = keener * usual.keenness[row, draw]


@kernel
def _backward(
    problem: Problem, hours: Hours | None, usual: Hours | None, shocks: Shocks | None, room: Room,
    beta: Floats, given: Conditions, rule: Floats, rules: Floats,
) -> None:  # fmt: skip
    """Fill rules[period, row, savings], ending in `rule`. Each period's conditions overwrite `problem` and `hours`."""
    _copy(rule[0, 0], rules[-1])
    for t in range(len(rules) - 2, -1, -1):
        problem.gross_return[0, 0], problem.take_home[0, 0] = given.gross_return[t], given.wage[t]
        for row in range(len(beta)):
            problem.beta[row] = beta[row] * given.discount[t]
        _copy(given.income[t], problem.income[0, 0])
        _copy(given.transition[min(t, len(given.transition) - 1)], problem.transition[0, 0])
        if hours is not None and usual is not None:
            _set_pay(hours, usual, given, t)
        step_back(problem, hours, shocks, room, rule, 1)
        _copy(rule[0, 0], rules[t])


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
) -> tuple[float, float, float]:
    """Total income, labour and, with jobs, employment. Labour that is not the households' to choose stays at one."""
    by_row, earned, supplied, working = np.zeros((len(mass), SUMS)), 0.0, 0.0, 0.0
    if hours is None:
        save(world, knots, paid, income, mass, np.empty((4, mass.shape[1])), saved, by_row)
        supplied = 1.0
    else:  # numba leaves out this branch for fixed hours
        rule, need = np.empty(knots.shape), np.empty(knots.shape)
        split_rule(world, hours, knots, rule, need)
        work(world, hours, rule, need, paid, income, wage, wage**hours.frisch, mass, saved, by_row)
    for row in range(len(mass)):
        earned, supplied = earned + by_row[row, EARNED], supplied + by_row[row, SUPPLIED]
        working += by_row[row, WORKING]
    return earned, supplied, working


@kernel
def _forward(
    world: Dynamics,
    hours: Hours | None,
    usual: Hours | None,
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
        _copy(given.transition[min(t, len(given.transition) - 1)].T, arrivals)
        age(world, arrivals, given.share[min(t, len(given.share) - 1)], saved, spare, 0, mass)
        paid, knots = given.gross_return[t] / (1.0 - world.death), rules[t]
        for row in range(len(knots)):
            add_scaled(knots[row], 1.0, world.savings)
        if hours is not None and usual is not None:
            _set_pay(hours, usual, given, t)
        earned, totals[t, 1], totals[t, 3] = _choose(
            world, hours, knots, paid, given.wage[t], given.income[t], mass, saved
        )
        totals[t, 0] = total_value(saved, world.savings)
        totals[t, 2] = paid * total_value(mass, world.holdings) + earned - totals[t, 0]
        for row in range(len(saved)):
            add_scaled(histogram[t], 1.0, saved[row])


@dataclass(frozen=True, eq=False)
class Steps:
    """All of `Households` but the derivatives."""

    population: Population

    @property
    def totals(self) -> tuple[str, ...]:
        return ("saving", "labour", "consumption")

    @property
    def savings(self) -> Floats:
        return self.population.rules.grid.savings

    @property
    def rule(self) -> Floats:
        return self.population.rules.consumption.ravel()

    @cached_property
    def state(self) -> Floats:
        now = self.population.period
        return self.choose(self.population.weighted, now.rule, now.gross_return, now.wage, now.income).state

    def choose(self, mass: Floats, rule: Floats, gross_return: float, wage: float, income: Floats) -> Outcome:
        """The rest of a period, from mass[row, holdings]."""
        world, saved = self._world, np.empty(mass.shape)
        paid = gross_return / (1 - world.death)
        earned, supplied, working = _choose(
            world, self._hours[1], rule + self.savings, paid, wage, income, mass, saved
        )
        saving = (wealth := saved.sum(axis=0)) @ self.savings
        totals = np.array(
            [saving, supplied, paid * mass.sum(axis=0) @ world.holdings + earned - saving, working]
        )
        return Outcome(saved.ravel(), totals[None, : len(self.totals)], wealth[None])

    @cached_property
    def _world(self) -> Dynamics:
        # The shares of the conditions are those of whole rows, and a linear deviation can make a mass negative.
        world = dynamics(self.population.economy, self.population.rules)
        return world._replace(type_share=np.ones(1), lowest_mass=-NEGLIGIBLE)

    @cached_property
    def _problem(self) -> tuple[Problem, Shocks | None, Room]:
        economy, steady = self.population.economy, self.population.rules
        problem = household_problem(economy, steady, constant_beliefs(economy, steady))
        shocks = permanent_shocks(economy, steady.grid)
        return problem._replace(beta=economy.beta.copy()), shocks, room_for(problem, shocks)

    @cached_property
    def _hours(self) -> tuple[Hours | None, Hours | None]:
        """A copy for the kernels to overwrite, and the steady state's."""
        usual = hours_of(self.population.economy)
        return usual and usual._replace(
            efficiency=usual.efficiency.copy(), keenness=usual.keenness.copy()
        ), usual

    def backward(self, rule: Floats, given: Conditions) -> Floats:
        economy, (problem, shocks, room) = self.population.economy, self._problem
        shape, given = (
            self.population.weighted.shape,
            given._replace(transition=given.transition * economy.survival),
        )
        rules, last = np.empty((len(given.wage) + 1, *shape)), rule.reshape(1, 1, *shape).copy()
        _backward(problem, *self._hours, shocks, room, economy.beta, given, last, rules)
        return rules.reshape(len(rules), -1)

    def forward(self, state: Floats, rules: Floats, given: Conditions) -> Outcome:
        shape = self.population.weighted.shape
        saved, totals, wealth = (
            state.reshape(shape).copy(),
            np.empty((len(rules), 4)),
            np.zeros((len(rules), shape[1])),
        )
        _forward(self._world, *self._hours, given, rules.reshape(-1, *shape), saved, totals, wealth)
        return Outcome(saved.ravel(), totals[:, : len(self.totals)], wealth)
