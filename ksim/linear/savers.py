"""Households with fixed hours, moved by the same two steps as in the Krusell-Smith solver."""

from dataclasses import dataclass

import numpy as np

from ksim.backends.dynamics import Dynamics, dynamics
from ksim.backends.forward import age, save, total_value
from ksim.backends.population import Population
from ksim.household.egm import Problem, step_back
from ksim.household.solve import household_problem
from ksim.linear.protocol import TOTALS, Conditions, Derivatives
from ksim.linear.slopes import Choice, Choices, Differentiator, consumption_floor
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import add_scaled, lottery
from ksim.numerics.jit import kernel


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for i in range(source.shape[1]):
            target[row, i] = source[row, i]


@kernel
def _backward(problem: Problem, beta: Floats, given: Conditions, rule: Floats, rules: Floats) -> None:
    """Fill rules[period, row, savings], ending in `rule`. Each period's conditions overwrite `problem`."""
    for t in range(len(rules) - 1, 0, -1):
        _copy(rule[0, 0], rules[t])
        problem.gross_return[0, 0] = given.gross_return[t]
        for row in range(len(beta)):
            problem.beta[row] = beta[row] * given.discount[t]
        _copy(given.income[t], problem.income[0, 0])
        _copy(given.transition[min(t, len(given.transition) - 1)], problem.transition[0, 0])
        step_back(problem, rule, 1)
    _copy(rule[0, 0], rules[0])


@kernel
def _forward(
    world: Dynamics, given: Conditions, rules: Floats, saved: Floats, totals: Floats, histogram: Floats
) -> None:
    """`world` has one aggregate state for each period. `rules` is overwritten."""
    mass = np.empty(saved.shape)
    for t in range(len(rules)):
        age(world, 0, min(t, len(world.share) - 1), saved, mass)
        paid, knots = given.gross_return[t] / (1.0 - world.death), rules[t]
        for row in range(len(knots)):
            add_scaled(knots[row], 1.0, world.savings)
        earned = save(world, t, knots, paid, 1.0, mass, saved)
        totals[t, 0] = total_value(saved, world.savings)
        totals[t, 2] = paid * total_value(mass, world.holdings) + earned - totals[t, 0]
        for row in range(len(saved)):
            add_scaled(histogram[t], 1.0, saved[row])


@dataclass(frozen=True, eq=False)
class Savers:
    population: Population

    @property
    def savings(self) -> Floats:
        return self.population.rules.grid.savings

    def respond(self, conditions: Conditions) -> tuple[Floats, Floats]:
        economy, steady, mass = self.population.economy, self.population.rules, self.population.weighted
        periods = len(conditions.wage)
        problem = household_problem(economy, steady.grid, steady.log_capital, steady.log_capital[None])
        problem = problem._replace(beta=economy.beta.copy())
        rules = np.empty((periods, *mass.shape))
        _backward(problem, economy.beta, conditions, steady.consumption.copy(), rules)

        world, saved = dynamics(economy, steady), np.empty(mass.shape)
        gross_return, wage = economy.prices(0, self.population.pricing_capital)
        knots = self.savings + steady.consumption[0, 0]
        save(world, 0, knots, float(gross_return / (1 - world.death)), float(wage), mass, saved)
        world = world._replace(
            wage_units=conditions.income,
            home_income=np.zeros_like(world.home_income),
            transition=conditions.transition[None],
            share=conditions.share,
        )
        # Labour is not the households' to choose, and stays at one.
        totals, histogram = np.ones((periods, len(TOTALS))), np.zeros((periods, len(self.savings)))
        _forward(world, conditions, rules, saved, totals, histogram)
        return totals, histogram

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives:
        economy, rule = self.population.economy, self.population.rules.consumption[0, 0]
        assets = self.population.rules.grid.holdings / (1 - economy.model.death)
        row, draw = np.nonzero(economy.draw_probability)
        cash = steady.gross_return * assets + steady.income[0, row, draw, None]
        more_cash = np.zeros((*cash.shape, 2 + len(change.wage)))
        more_cash[..., 2:] = np.outer(assets, change.gross_return) + change.income[:, row, draw].T[:, None]

        cell, saving = interpolate_saving(
            self.savings, (self.savings + rule)[row], rule[row], cash, more_cash
        )
        spent, floor = cash - saving.level, consumption_floor(self.savings)
        consumption = Choice(
            np.maximum(spent, floor), (spent > floor)[..., None] * (more_cash - saving.slope)
        )
        fixed = Choice(np.zeros_like(cash), np.zeros_like(more_cash))
        choices = Choices(row, economy.draw_probability[row, draw], cell, saving, fixed, consumption)
        return Differentiator(self.population, rule, choices, change).derivatives(steady)


def interpolate_saving(
    savings: Floats, knots: Floats, knot_slope: Floats, cash: Floats, more_cash: Floats
) -> tuple[Integers, Choice]:
    """The cell and the saving at cash[income, holdings]. `knot_slope` is by the log rule at each knot."""
    located = [lottery(*pair) for pair in zip(knots, cash, strict=True)]
    cell, weight = np.array([each[0] for each in located], int), np.array([each[1] for each in located])
    line, step = np.arange(len(knots))[:, None], np.diff(savings)[cell]
    slope = more_cash.copy()
    slope[..., 0] = -(1 - weight) * knot_slope[line, cell]
    slope[..., 1] = -weight * knot_slope[line, cell + 1]
    slope *= ((cash >= knots[:, :1]) * step / np.diff(knots)[line, cell])[..., None]
    return cell, Choice(savings[cell] + weight * step, slope)
