"""What households choose in one period, at any cash."""

from typing import Any, NamedTuple

import numpy as np

from ksim.household.hours import Plans, hours_of, plans_at, saving_at
from ksim.household.jobs import OPTIONS
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates, incomes_at, prices_at, utility_weight
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import ONE, lottery
from ksim.numerics.jit import kernel


class Choice(NamedTuple):
    consumption: Floats
    saving: Floats
    hours: Floats  # those that are chosen, or zero
    mpc: Floats
    saved: Floats  # of a little more cash; the rest of it buys leisure
    odds: Floats  # multiplies the draw's probability, where draws are the options to work or not


def propensities(knots: Floats, savings: Floats) -> Floats:
    """The MPC between each knot and the next."""
    return 1 - np.diff(savings) / np.diff(knots)


@kernel
def _choose(knots: Floats, savings: Floats, cash: Floats, consumption: Floats, mpc: Floats) -> None:
    """The searches have no branches, and all take a step together, so that none waits for memory."""
    found, cells = np.zeros(len(cash), np.uint32), np.uint32(len(knots) - 1)
    while cells > 1:
        half = np.uint32(cells >> 1)
        for i in range(len(cash)):
            found[i] += half * np.uint32(knots[found[i] + half] <= cash[i])
        cells = np.uint32(cells - half)
    for i in range(len(cash)):
        j = np.uint64(found[i])
        rise, step = savings[j + ONE] - savings[j], knots[j + ONE] - knots[j]
        consumption[i] = cash[i] - savings[j] - max((cash[i] - knots[j]) / step, 0.0) * rise
        mpc[i] = 1.0 if cash[i] < knots[0] else 1.0 - rise / step


def choose(knots: Floats, savings: Floats, cash: Floats) -> tuple[Floats, Floats]:
    """Consumption and the MPC of one row's households with this cash, their earnings included."""
    consumption, mpc = np.empty((2, *cash.shape))
    _choose(knots, savings, np.array(cash, float).ravel(), consumption.reshape(-1), mpc.reshape(-1))
    return consumption, mpc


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
        worked = self.hours.endowment + self._effort[row, draw] * self.rule[row] ** -self.hours.curvature
        return self.knots[row] - self.pay[row, draw] * np.maximum(worked, 0)

    def choose(self, row: int, draw: Any, cash: Floats) -> Choice:
        """`cash` is assets with interest plus `income`. `draw` broadcasts to it."""
        if self.hours is None:
            consumption, mpc = choose(self.knots[row], self.grid.savings, cash)
            return Choice(
                consumption, cash - consumption, np.zeros(cash.shape), mpc, 1 - mpc, np.ones(cash.shape)
            )
        draw, found = np.broadcast_to(draw, cash.shape), np.empty((len(Choice._fields), *cash.shape))
        for each in np.unique(draw).tolist():
            work = self._take_job if self.hours.jobs else self._work
            found[:, draw == each] = work(row, each, cash[draw == each])
        return Choice(*found)

    def plans(self, row: int, draw: int, cash: Floats) -> Plans:
        if self.hours:
            pay, effort = self.pay[row, draw], self._effort[row, draw]
            return plans_at(self.hours, draw, self.grid.savings, self.rule[row], pay, effort, cash)
        cell, weight = lottery(self.knots[row], cash)
        return Plans(
            cell, weight, cash - saving_at(self.grid.savings, cell, weight), 0 * cash, np.ones(len(cash))
        )

    def _work(self, row: int, draw: int, cash: Floats) -> Choice:
        assert self.hours
        savings, knots = self.grid.savings, self.knots_before_pay(row, draw)
        cell, weight, spent, worked, odds = self.plans(row, draw, cash)
        free, step, rise = cash >= knots[0], np.diff(knots)[cell], np.diff(savings)[cell]
        given_up = self.hours.curvature * self.pay[row, draw] * (worked - self.hours.endowment) * (worked > 0)
        mpc = np.where(
            free, np.diff(self.rule[row])[cell] / step, 1 / (1 + given_up / np.maximum(spent, 1e-300))
        )
        return Choice(spent, savings[cell] + weight * rise, worked, mpc, free * rise / step, odds)

    def _take_job(self, row: int, option: int, cash: Floats) -> Choice:
        """More cash arrives before the pay is known, and makes some give up work. So all options share one MPC."""
        savings, step = self.grid.savings, 1e-6 * self.wage
        found = [[self.plans(row, each, cash + more) for each in range(OPTIONS)] for more in (0, step)]
        amounts = np.array(
            [
                [(each.consumption, saving_at(savings, each.cell, each.weight)) for each in options]
                for options in found
            ]
        )
        odds = np.array([[each.odds for each in options] for options in found])
        mpc, saved = np.diff((odds[:, :, None] * amounts).mean(axis=1), axis=0)[0] / step
        spent, saving = amounts[0, option]
        return Choice(spent, saving, found[0][option].hours, mpc, saved, odds[0, option])
