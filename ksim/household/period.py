"""What households choose in one period, at any cash."""

from typing import Any, NamedTuple

import numpy as np

from ksim.household.hours import empty_plans, hours_of, needs, plan
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates, incomes_at, prices_at, utility_weight
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import lottery


class Choice(NamedTuple):
    consumption: Floats
    saving: Floats
    hours: Floats  # those that are chosen, or zero
    mpc: Floats
    saved: Floats  # of a little more cash; the rest of it buys leisure


def propensities(knots: Floats, savings: Floats) -> Floats:
    """The MPC between each knot and the next."""
    return 1 - np.diff(savings) / np.diff(knots)


def choose(knots: Floats, savings: Floats, cash: Floats) -> tuple[Floats, Floats]:
    """Consumption and the MPC of one row's households with this cash, their earnings included."""
    cell, weight = lottery(knots, cash)
    rise = savings[1:] - savings[:-1]
    mpc = np.where(cash < knots[0], 1.0, propensities(knots, savings)[cell])
    return cash - savings[cell] - weight * rise[cell], mpc


class Period:
    """Prices, incomes and the rule at the one date of `now`. Amounts are over permanent income."""

    def __init__(self, economy: Economy, rules: Rules, now: Aggregates, wage_scale: float = 1.0) -> None:
        self.economy, self.grid, self.now, self.hours = economy, rules.grid, now, hours_of(economy)
        prices = prices_at(economy, now)
        self.gross_return, self.wage = float(prices.gross_return[0]), float(prices.wage[0])
        self.income = incomes_at(economy, prices, wage_scale)[0]  # [row, draw], without pay for chosen hours
        self.rule = rules.at(now.state[0], now.coordinates, now.capital[0])  # [row, savings]
        self.knots = rules.grid.savings + self.rule
        self.pay = np.zeros_like(self.income)  # [row, draw], for an hour that is chosen
        if self.hours:
            take_home = wage_scale * float(prices.take_home[0])
            self.pay = take_home * economy.efficiency
            self._effort = (
                self.hours.keenness * (take_home * utility_weight(economy, now)) ** self.hours.frisch
            )

    def knots_before_pay(self, row: int, draw: int) -> Floats:
        """The cash, without the pay for chosen hours, at which each level of saving is chosen."""
        if self.hours is None:
            return self.knots[row]
        return (
            self.knots[row]
            - self.pay[row, draw] * self._effort[row, draw] * self.rule[row] ** -self.hours.curvature
        )

    def choose(self, row: int, draw: Any, cash: Floats) -> Choice:
        """`cash` is assets with interest plus `income`. `draw` broadcasts to it."""
        if self.hours is None:
            consumption, mpc = choose(self.knots[row], self.grid.savings, cash)
            return Choice(consumption, cash - consumption, np.zeros(cash.shape), mpc, 1 - mpc)
        draw, found = np.broadcast_to(draw, cash.shape), np.empty((len(Choice._fields), *cash.shape))
        for each in np.unique(draw):
            found[:, draw == each] = self._work(row, each, cash[draw == each])
        return Choice(*found)

    def _work(self, row: int, draw: int, cash: Floats) -> Choice:
        assert self.hours
        savings, rule, pay, order = self.grid.savings, self.rule[row], self.pay[row, draw], cash.argsort()
        need, knots, plans = np.empty(len(rule)), np.empty(len(rule)), empty_plans(len(cash))
        needs(self.hours, rule, need)
        plan(
            self.hours, savings, rule, need, pay, self._effort[row, draw], cash[order], 1.0, 0.0, knots, plans
        )
        back = order.argsort()
        cell, weight, spent, worked = (
            plans.cell[back],
            plans.weight[back],
            plans.consumption[back],
            plans.hours[back],
        )
        free, step, rise = cash >= knots[0], np.diff(knots)[cell], np.diff(savings)[cell]
        at_limit = 1 / (1 + self.hours.curvature * pay * worked / np.maximum(spent, 1e-300))
        mpc = np.where(free, np.diff(rule)[cell] / step, at_limit)
        return Choice(spent, savings[cell] + weight * rise, worked, mpc, free * rise / step)
