"""What following the rules is worth.

Lifetime utility is A (u(e) - l), where A counts the periods to come, each with its discount and chance of survival;
e is the constant consumption that is as good as the household's own; and l is its mean disutility of work. Then

    e^(1 - crra) = c^(1 - crra) / A + (1 - 1/A) E[ (psi' Psi' e')^(1 - crra) ]

The expectation has the form of the Euler equation's, and the same code takes it. Unlike utility, e is nearly linear
in assets, and so can be interpolated.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ksim.errors import ConvergenceError, InputError
from ksim.household.egm import Problem, Room, Shocks, expect, room_for, zero_consumption
from ksim.household.hours import Hours, empty_plans, hours_of, needs, plan
from ksim.household.rules import Rules
from ksim.household.solve import (
    MAX_ROUNDS,
    STEPS_PER_ROUND,
    Beliefs,
    household_problem,
    permanent_shocks,
)
from ksim.model.aggregates import Aggregates, incomes_at, prices_at
from ksim.model.economy import Economy
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import ONE, locate
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.machine import in_threads
from ksim.numerics.power import raise_to

NEAR_LOG = 1e-4  # 1 - crra is kept this far from zero. That changes a gain by about this share of itself
TOLERANCE = 1e-7
TODAY, FUTURE, BOTH = (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)
CONSUMPTION, WORK = range(2)  # the parts of utility. The second is kept as 1 + l, so that it is positive


class Taste(NamedTuple):
    """For one part of utility."""

    power: float
    today: Floats  # [row]: 1 / A
    price: Floats  # [state, node]: of a unit of capital, in which all is counted
    disutility: float  # zero for consumption
    exponent: float  # of hours in it; 0 for a job, and -1 for leisure


def power_of(economy: Economy) -> float:
    return 1 - economy.model.crra if abs(1 - economy.model.crra) > NEAR_LOG else -NEAR_LOG


def _discounted_moves(economy: Economy) -> Floats:
    """[state, next state, row, next row]"""
    return (1 - economy.model.death) * economy.beta[:, None] * economy.transition * economy.survival


def horizon(economy: Economy) -> Floats:
    """[row]: A. Patience and age move in the same way in every aggregate state."""
    moves = _discounted_moves(economy)[0, economy.aggregate.transition[0].argmax()]
    return np.linalg.solve(np.eye(economy.rows) - moves, np.ones(economy.rows)).astype(float)


def check_finite(economy: Economy) -> None:
    risk = np.prod(
        [
            each.probability @ each.value ** power_of(economy)
            for each in (economy.permanent, economy.aggregate.growth)
        ]
    )
    if risk > 1 and risk * np.abs(np.linalg.eigvals(_discounted_moves(economy.averaged)[0, 0])).max() >= 1:
        raise InputError(
            "Expected lifetime utility is minus infinity: permanent shocks lower it by more each period than "
            "discounting and death make up for. Lower crra or var_permanent."
        )


@subroutine
def _bends(savings: Floats, values: Floats, out: Floats) -> None:
    """Each cell's second difference: the smaller of the two around it, so that a kink does not spread."""
    out[0] = out[len(savings) - 2] = before = 0.0
    for j in range(len(savings) - 2):
        low, high = savings[j + 1] - savings[j], savings[j + 2] - savings[j + 1]
        after = ((values[j + 2] - values[j + 1]) / high - (values[j + 1] - values[j]) / low) / (low + high)
        out[j] = (before if abs(before) < abs(after) else after) * low * low if before * after > 0.0 else 0.0
        before = after


@subroutine
def _toil(taste: Taste, hours: float) -> float:
    if taste.exponent < 0.0:
        return -taste.disutility * np.log1p(-min(hours, 1.0 - 1e-12))
    return taste.disutility * hours**taste.exponent if hours > 0.0 else 0.0


@kernel
def _before_choosing(
    problem: Problem,
    hours: Hours | None,
    taste: Taste,
    consumption: Floats,
    ahead: Floats,
    shares: tuple[float, float],
    out: Floats,
) -> None:
    """out[state and node and row, draw or their sum, holdings], to the power, from the value of saving `ahead`.

    `shares` are 1 or 0, to count today and the future or leave them out.
    """
    savings, holdings, floor = problem.savings, problem.holdings, zero_consumption(problem.savings)
    states, nodes, rows, points = consumption.shape
    lines, plans, later = np.empty((6, points)), empty_plans(len(holdings)), np.empty(len(holdings))
    knots, bend, now = lines[4], lines[5], plans.consumption
    for line in range(states * nodes * rows):
        z, k, row = line // (nodes * rows), line // rows % nodes, line % rows
        rule, value, paid = (
            consumption[z, k, row],
            ahead[z, k, row],
            problem.gross_return[z, k] / problem.survival,
        )
        _bends(savings, value, bend)
        if hours is None:
            for i in range(points):
                knots[i] = savings[i] + rule[i]
        else:
            needs(hours, rule, knots)
        for draw in range(out.shape[1]):
            for i in range(len(holdings)):
                out[line, draw, i] = 0.0
        for draw in range(problem.draw_probability.shape[1]):
            chance, income = problem.draw_probability[row, draw], problem.income[z, k, row, draw]
            if chance == 0.0:
                continue
            if hours is None:
                locate(knots, holdings, paid, income, plans.cell, plans.weight)
            else:
                pay = problem.take_home[z, k]
                effort = (problem.utility_weight[z, k] * pay) ** hours.frisch * hours.keenness[row, draw]
                plan(
                    hours, hours.jobs, draw, savings, rule, knots, pay * hours.efficiency[row, draw], effort,
                    holdings, paid, income, lines[:4], plans,
                )  # fmt: skip
            for i in range(len(holdings)):
                j, weight = plans.cell[i], plans.weight[i]
                later[i] = max(
                    value[j] + weight * (value[j + ONE] - value[j] - (1.0 - weight) * bend[j]), floor
                )
            raise_to(later, taste.power)
            total, today = out[line, min(draw, out.shape[1] - 1)], taste.today[row]
            for i in range(len(holdings)):
                total[i] += shares[1] * chance * (1.0 - today) * plans.odds[i] * later[i]
            if shares[0] == 0.0:
                continue
            for i in range(len(holdings)):
                if hours is None:
                    j, weight = plans.cell[i], plans.weight[i]
                    now[i] = (
                        paid * holdings[i] + income - savings[j] - weight * (savings[j + ONE] - savings[j])
                    )
                now[i] = (
                    1.0 + _toil(taste, plans.hours[i])
                    if taste.disutility
                    else max(now[i], floor) * taste.price[z, k]
                )
            raise_to(now, taste.power)
            for i in range(len(holdings)):
                total[i] += chance * today * plans.odds[i] * now[i]


class _Part:
    """One part of utility, in one problem of the households."""

    def __init__(self, economy: Economy, rules: Rules, beliefs: Beliefs, part: int) -> None:
        model, periods = economy.model, horizon(economy)
        if part == CONSUMPTION:
            power, cost = power_of(economy), (0.0, 0.0)
        elif model.frisch:
            power, cost = 1.0, (economy.disutility / (1 + 1 / model.frisch), 1 + 1 / model.frisch)
        else:
            power, cost = (
                1.0,
                (model.leisure_weight, -1.0) if model.leisure_weight else (model.work_disutility, 0.0),
            )
        self.economy, self.rules, self.hours = economy, rules, hours_of(economy)
        self.problem = household_problem(economy, rules, beliefs)
        price = beliefs.given.investment_price.reshape(self.problem.gross_return.shape)
        self.taste = Taste(float(power), 1 / periods, price, *map(float, cost))
        self._periods = periods

    def prepare(self) -> tuple[Problem, Shocks | None, Room]:
        """What makes `expect` take the mean of next period's values to the power."""
        economy, power = self.economy, self.taste.power
        weights = economy.aggregate.transition[:, :, None, None] * _discounted_moves(economy) * self._periods
        weights += (
            1e-200 * economy.aggregate.transition[:, :, None, None] * np.eye(economy.rows)
        )  # if death is certain
        problem = self.problem._replace(
            crra=-power,
            beta=np.ones(economy.rows),
            utility_weight=np.ones_like(self.problem.utility_weight),
            transition=weights / weights.sum(axis=(1, 3), keepdims=True),
        )
        shocks = permanent_shocks(economy, self.rules.grid, -power)
        return problem, shocks, room_for(problem, shocks)

    def fill(self, rule: Floats, ahead: Floats, shares: tuple[float, float], out: Floats) -> Floats:
        _before_choosing(self.problem, self.hours, self.taste, rule, ahead, shares, out[:, None])
        return out

    def step_back(
        self,
        prepared: tuple[Problem, Shocks | None, Room],
        rule: Floats,
        ahead: Floats,
        today: Floats | None = None,
    ) -> None:
        """Replace `ahead` with the value of saving a period earlier. `today` is its share of that, if it is known."""
        found = self.fill(rule, ahead, BOTH if today is None else FUTURE, prepared[2].before_draw)
        if today is not None:
            found += today
        expect(*prepared, ahead)


def parts_of(economy: Economy) -> range:
    return range(1 + economy.model._chooses_hours)


class Values(NamedTuple):
    """Rules, with the value of each level of saving under them."""

    rules: Rules
    ahead: tuple[Floats, ...]  # [part][state, node, row, savings]

    def at(self, now: Aggregates) -> "Values":
        """Those of one date, as one state and node."""
        place = now.state[0], now.coordinates, now.capital[0]
        rule = Rules(self.rules.grid, np.log(now.capital), self.rules.at(*place)[None, None])
        ahead = (replace(self.rules, consumption=each).between(*place)[None, None] for each in self.ahead)
        return Values(rule, tuple(np.maximum(each, 1e-300) for each in ahead))


def evaluate(economy: Economy, rules: Rules, beliefs: Beliefs) -> Values:
    """Of keeping to these rules for ever, as households expect it."""
    check_finite(economy)

    def solve(job: tuple[int, tuple[slice, Economy]]) -> Floats:
        part, (rows, block) = job
        rule, own = np.ascontiguousarray(rules.consumption[:, :, rows]), _Part(block, rules, beliefs, part)
        prepared = own.prepare()
        today = own.fill(rule, rule, TODAY, np.empty_like(prepared[2].before_draw))

        def earlier(logs: Floats) -> Floats:
            ahead = np.exp(logs).reshape(rule.shape)
            for _ in range(STEPS_PER_ROUND):
                own.step_back(prepared, rule, ahead, today)
            return np.log(ahead).ravel()

        # Those at the limit expect better times.
        start = (
            np.maximum(rule, 0.5 * rule[..., rule.shape[-1] // 4, None])
            if part == CONSUMPTION
            else 1 + 0 * rule
        )
        with np.errstate(all="ignore"):
            logs, gap = fixed_point(earlier, np.log(start).ravel(), TOLERANCE, MAX_ROUNDS, 6)
        if not gap < TOLERANCE:
            raise ConvergenceError(
                f"The value function did not converge: it still moves by {gap:.1e}. Try a larger grid or a lower crra."
            )
        return np.exp(logs).reshape(rule.shape)

    found = in_threads(solve, [(part, block) for part in parts_of(economy) for block in economy.blocks])
    count = len(economy.blocks)
    return Values(
        rules,
        tuple(np.concatenate(found[part * count : (part + 1) * count], axis=2) for part in parts_of(economy)),
    )


def _beliefs_at(now: Aggregates) -> Beliefs:
    return Beliefs(now, np.log(now.capital), np.ones((1,) * 5))


def before_path(economy: Economy, last: Values, given: Aggregates, rules: Floats) -> Values:
    """In the first period of a foreseen path without aggregate risk, with rules[period, row, savings], then `last`."""
    prices, found = prices_at(economy, given), []
    incomes = incomes_at(economy, prices)
    for part in parts_of(economy):
        own, ahead = _Part(economy, last.rules, _beliefs_at(given.at(0)), part), last.ahead[part].copy()
        prepared, problem = own.prepare(), own.problem
        for t in range(len(rules) - 1, 0, -1):
            problem.gross_return[:], problem.take_home[:] = prices.gross_return[t], prices.take_home[t]
            problem.income[:] = incomes[t]
            own.step_back(prepared, rules[t, None, None], ahead)
        found.append(ahead)
    return Values(
        Rules(last.rules.grid, np.log(given.capital[:1]), rules[0, None, None].copy()), tuple(found)
    )


class Lifetime(NamedTuple):
    """Each is [row, draw or all alike, household], or a mean of that."""

    consumption: Floats  # e^(1 - crra)
    work: Floats  # l

    def utility(self, economy: Economy) -> Floats:
        spent = self.consumption ** (1 / power_of(economy))
        flow = (
            np.log(spent)
            if economy.model.crra == 1
            else spent ** (1 - economy.model.crra) / (1 - economy.model.crra)
        )
        return horizon(economy)[:, None, None] * (flow - self.work)

    def gain_over(self, old: "Lifetime", power: float) -> Floats:
        """The percent more consumption, in every period and state of `old`, that would make it as good as this."""
        ratio = (self.consumption - power * (self.work - old.work)) / old.consumption
        return 100 * np.expm1(
            np.log(np.maximum(ratio, 1e-300)).clip(-50 * abs(power), 50 * abs(power)) / power
        )


def lifetime(
    economy: Economy, values: Values, now: Aggregates, assets: Floats, by_draw: bool = True
) -> Lifetime:
    """Of households with these increasing assets, over permanent income. `values` are those of this one date.

    They know their draw of income, unless `by_draw` is off or the draws are the options to work or not.
    """
    by_draw &= not economy.model.work_disutility
    chances, found = economy.draw_probability, []
    for part, ahead in enumerate(values.ahead):
        own = _Part(economy, values.rules, _beliefs_at(now), part)
        problem = own.problem._replace(
            holdings=assets * own.problem.survival,
            draw_probability=np.ones_like(chances) if by_draw else chances,
        )
        found.append(np.empty((economy.rows, chances.shape[1] if by_draw else 1, len(assets))))
        _before_choosing(problem, own.hours, own.taste, values.rules.consumption, ahead, BOTH, found[-1])
    return Lifetime(found[CONSUMPTION], found[WORK] - 1 if len(found) > 1 else 0 * found[CONSUMPTION])
