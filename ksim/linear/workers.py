"""Households that choose their hours."""

from dataclasses import dataclass

import numpy as np

from ksim.backends.forward import mix_rows, total_value
from ksim.backends.invariant import weighted_distribution
from ksim.backends.population import Population
from ksim.errors import ConvergenceError
from ksim.household.grids import Grid
from ksim.household.hours import Plans, Tastes, empty_plans, plan, step_back
from ksim.household.rules import Rules
from ksim.household.solve import starting_rules
from ksim.linear.protocol import TOTALS, Conditions, Derivatives
from ksim.linear.savers import interpolate_saving
from ksim.linear.slopes import Choice, Choices, Differentiator
from ksim.model.economy import Economy
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import add_scaled, scatter
from ksim.numerics.jit import kernel


@kernel
def _respond(
    tastes: Tastes,
    given: Conditions,
    rules: Floats,
    mass: Floats,
    work: Plans,
    totals: Floats,
    histogram: Floats,
) -> None:
    """The last of rules[period, row, savings] is given. `mass` starts as the first period's holdings."""
    for t in range(len(rules) - 1, 0, -1):
        for row in range(len(mass)):
            add_scaled(rules[t - 1, row], 1.0, rules[t, row])
        step_back(tastes, rules[t - 1], given.gross_return[t], given.wage[t], given.transfer[t], 1, work)
    for t in range(len(rules)):
        plan(tastes, rules[t], given.gross_return[t], given.wage[t], given.transfer[t], work)
        saved = np.zeros(mass.shape)
        for row in range(len(mass)):
            scatter(tastes.savings, work.cell[row], work.weight[row], mass[row], 1.0, saved[row])
            add_scaled(histogram[t], 1.0, saved[row])
            totals[t, 1] += tastes.efficiency[row] * total_value(mass[row : row + 1], work.hours[row])
            totals[t, 2] += total_value(mass[row : row + 1], work.consumption[row])
        totals[t, 0] = total_value(saved, tastes.savings)
        mix_rows(tastes.transition, saved, mass)


@dataclass(frozen=True, eq=False)
class Workers:
    tastes: Tastes
    rule: Floats  # [row, savings]
    plans: Plans
    population: Population  # its rules are those of savers with fixed hours who would save the same

    @property
    def savings(self) -> Floats:
        return self.tastes.savings

    @property
    def labour(self) -> float:
        """In the steady state."""
        return float(self.tastes.efficiency @ (self.population.weighted * self.plans.hours).sum(axis=1))

    def respond(self, conditions: Conditions) -> tuple[Floats, Floats]:
        periods = len(conditions.wage)
        rules = np.zeros((periods, *self.rule.shape))
        rules[-1], mass = self.rule, self.population.weighted.copy()
        totals, histogram = np.zeros((periods, len(TOTALS))), np.zeros((periods, len(self.savings)))
        _respond(self.tastes, conditions, rules, mass, empty_plans(self.tastes), totals, histogram)
        return totals, histogram

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives:
        tastes, rule, (_, weight, spent, hours) = self.tastes, self.rule, self.plans
        row, curvature = np.arange(len(rule)), tastes.crra * tastes.frisch
        pay, rise = (
            steady.wage * tastes.efficiency[:, None],
            np.append(np.zeros(2), change.wage / steady.wage),
        )
        earnings = pay * _hours(tastes, rule, pay)
        knots, cash = (
            self.savings + rule - earnings,
            np.tile(steady.gross_return * self.savings, (len(row), 1)),
        )
        more_cash = np.zeros((*cash.shape, len(rise)))
        more_cash[..., 2:] = np.outer(self.savings, change.gross_return) + change.transfer
        # At given consumption a higher wage raises earnings, which moves the knots as more cash would.
        windfall = more_cash + ((1 + tastes.frisch) * pay * hours)[..., None] * rise
        cell, saving = interpolate_saving(self.savings, knots, rule + curvature * earnings, cash, windfall)

        low, high = rule[row[:, None], cell], rule[row[:, None], cell + 1]
        slope = ((high - low) / np.diff(self.savings)[cell])[..., None] * saving.slope
        slope[..., 0] += (1 - weight) * low
        slope[..., 1] += weight * high
        constrained = windfall / (1 + curvature * pay * hours / spent)[..., None]
        consumption = Choice(spent, np.where((cash < knots[:, :1])[..., None], constrained, slope))
        # The budget gives hours.
        longer = (consumption.slope + saving.slope - more_cash) / pay[..., None] - hours[..., None] * rise
        labour = Choice(tastes.efficiency[:, None] * hours, tastes.efficiency[:, None, None] * longer)
        choices = Choices(row, np.ones(len(row)), cell, saving, labour, consumption)
        return Differentiator(self.population, rule, choices, change).derivatives(steady)


def _hours(tastes: Tastes, consumption: Floats, pay: Floats) -> Floats:
    return (pay * consumption**-tastes.crra / tastes.disutility) ** tastes.frisch


def workers_at(
    economy: Economy, grid: Grid, capital: float, disutility: float, guess: Workers | None
) -> Workers:
    """What workers do and hold for ever at the prices that `capital` would give if hours were fixed."""
    model, log_capital = economy.model, np.log([capital])
    gross_return, wage = map(float, economy.prices(0, capital))
    income = (economy.draw_probability * economy.incomes(0, wage)).sum(axis=1)
    efficiency = income / (wage * model.hours)
    tastes = Tastes(
        grid.savings, economy.beta, efficiency, economy.transition[0, 0], model.crra, model.frisch, disutility
    )
    plans, start, mass = empty_plans(tastes), starting_rules(economy, grid, capital), None
    if guess:
        old = guess.population
        start = Rules(old.rules.grid, log_capital, guess.rule[None, None]).regridded(grid, log_capital)
        mass = old.placed(old.weighted, economy.share[0], grid)

    def earlier(log_rule: Floats) -> Floats:
        rule = np.exp(log_rule)
        step_back(tastes, rule.reshape(plans.hours.shape), gross_return, wage, 0.0, 16, plans)
        return np.log(rule)

    with np.errstate(all="ignore"):
        solution, gap = fixed_point(earlier, np.log(start.consumption).ravel(), 1e-12, 2000)
    if not gap < 1e-12:
        raise ConvergenceError(
            f"The household problem did not converge: consumption still moves by {gap:.1e}. "
            "Try a larger grid, or less extreme values of crra and frisch."
        )
    rule, pay = np.exp(solution).reshape(plans.hours.shape), wage * efficiency[:, None]
    plan(tastes, rule, gross_return, wage, 0.0, plans)
    rules = Rules(grid, log_capital, (rule - pay * _hours(tastes, rule, pay) + income[:, None])[None, None])
    return Workers(
        tastes, rule, plans, Population(economy, rules, weighted_distribution(economy, rules, mass))
    )
