"""One period's decisions of a panel of agents."""

from typing import NamedTuple

import numpy as np

from ksim.backends.dynamics import Dynamics, read_rule, set_prices
from ksim.backends.forward import split_rule
from ksim.backends.labour_market import first_demand, incentive, new_search, next_demand
from ksim.household.hours import Hours, at_the_limit
from ksim.household.period import Period
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates
from ksim.model.economy import Economy
from ksim.numerics.arrays import Booleans, Floats, Integers
from ksim.numerics.interpolation import ONE
from ksim.numerics.jit import kernel
from ksim.numerics.power import float_bits
from ksim.numerics.sums import total


class Guide(NamedTuple):
    """Where to start looking for an agent's cash among the knots: nearly always, the right cell.

    The leading bits of the cash, as a float, index the table. That is a logarithm for free.
    """

    cell: Integers  # [state, row, key]: row * points + cell
    offset: float  # added to cash above the borrowing limit, so that keys are even near zero
    shift: int  # bits dropped


class Luck(NamedTuple):
    """What befalls each agent in a run of periods. Without death the last two have no agents."""

    income: Integers  # [period, agent]: row * draws + draw
    wage_scale: Floats  # [period]: makes the panel's labour income add up to the wage bill
    permanent: Floats  # [period, agent]
    newborn: Booleans  # [period, agent]


def build_guide(economy: Economy, rules: Rules, given: Aggregates) -> Guide:
    savings, (states, _, rows, points) = rules.grid.savings, rules.consumption.shape
    offset = float(savings[points // 8] - savings[0])
    octaves = int(np.log2((savings[-1] - savings[0]) / offset)) + 1
    bits = int(np.clip(np.log2(min(4 * points, 1e5 / (states * rows))), 3, 10))
    keys = np.float64(offset).view(np.int64) + (np.arange(octaves << bits) << (52 - bits))
    cash = (keys + (1 << (51 - bits))).view(np.float64) - offset + savings[0]
    usual, knots = given.at(0)._replace(capital=np.exp([rules.log_capital.mean()])), []
    for state in range(states):
        period = Period(economy, rules, usual._replace(state=np.array([state])))
        knots += [
            period.knots_before_pay(row, draw)
            for row, draw in enumerate(economy.draw_probability.argmax(axis=1))
        ]
    cell = np.array([np.searchsorted(line[1:-1], cash) for line in knots]).reshape(states, rows, -1)
    return Guide((cell + points * np.arange(rows)[:, None]).astype(np.uint32), offset, 52 - bits)


@kernel
def inherit(wealth: Floats, newborn: Booleans) -> None:
    """The survivors share the estates in proportion to their wealth, and the newborn have nothing."""
    held = surviving = 0.0
    for i in range(len(newborn)):
        held += wealth[i]
        surviving += 0.0 if newborn[i] else wealth[i]
    annuity = held / surviving if surviving != 0.0 else 1.0
    for i in range(len(newborn)):
        wealth[i] = 0.0 if newborn[i] else annuity * wealth[i]


@kernel
def _pieces(knots: Floats, savings: Floats) -> Floats:
    """[from cash, to cash, intercept or slope; row * points + cell]: the saving rule's straight pieces.

    A row's ends are open. They are NaN, which no cash is past, not even an infinite one.
    """
    rows, points = knots.shape
    pieces = np.empty((4, rows, points))
    for row in range(rows):
        for j in range(points - 1):
            slope = (savings[j + 1] - savings[j]) / (knots[row, j + 1] - knots[row, j])
            pieces[2, row, j], pieces[3, row, j] = savings[j] - slope * knots[row, j], slope
        for j in range(points - 1):
            pieces[0, row, j], pieces[1, row, j] = knots[row, j], knots[row, j + 1]
        pieces[0, row, 0] = pieces[1, row, points - 2] = np.nan
    return pieces.reshape((4, rows * points))


@kernel
def _hint(
    table: Integers, keys: int, start: np.uint64, cash: float, offset: float, shift: int, first_key: int
) -> np.uint64:
    key = np.uint64(float_bits(cash + offset) - first_key) >> np.uint64(shift & 63)
    return np.uint64(table[start + min(key, np.uint64(keys - 1))])


@kernel
def _table_starts(rows: int, draws: int, keys: int) -> Integers:
    starts = np.empty(rows * draws, np.uint64)
    for line in range(len(starts)):
        starts[line] = line // draws * keys
    return starts


@kernel
def _save(
    world: Dynamics, guide: Guide, state: int, knots: Floats, paid: float, income: Floats,
    cells: Integers, permanent: Floats, wealth: Floats,
) -> float:  # fmt: skip
    """Replace wealth[agent] with saving. Returns their total income."""
    table, keys, by_line = guide.cell[state].reshape(-1), guide.cell.shape[2], income.reshape(-1)
    starts, pieces, limit = (
        _table_starts(len(income), income.shape[1], keys),
        _pieces(knots, world.savings),
        world.savings[0],
    )
    offset, shift, first_key, earned = guide.offset - limit, guide.shift, float_bits(guide.offset), 0.0
    for i in range(len(wealth)):
        level, cell = permanent[i] if len(permanent) else 1.0, cells[i]
        cash = paid * wealth[i] / level + by_line[cell]
        j = _hint(table, keys, starts[cell], cash, offset, shift, first_key)
        while cash >= pieces[1, j]:
            j += ONE
        while cash < pieces[0, j]:
            j -= ONE
        chosen = pieces[2, j] + pieces[3, j] * cash
        wealth[i] = level * (limit if chosen < limit else chosen)
        earned += level * by_line[cell]
    return earned


@kernel
def _work(
    world: Dynamics, hours: Hours, rule: Floats, need: Floats, paid: float, income: Floats, take_home: float,
    urge: float, cells: Integers, wealth: Floats, place: Integers, out: Floats,
) -> tuple[float, float]:  # fmt: skip
    """`_save` into `out` for those who choose their hours. Returns total income, and efficiency times hours.

    place[agent] is a guess at row * points + cell, and is mended.
    """
    savings, by_line, points = world.savings, income.reshape(-1), np.uint64(len(world.savings))
    efficiencies, keenness = hours.efficiency.reshape(-1), hours.keenness.reshape(-1)
    spent, needed, first = (
        rule.reshape(-1),
        need.reshape(-1),
        _table_starts(len(income), income.shape[1], len(savings)),
    )
    earned = supplied = 0.0
    for i in range(len(wealth)):
        line = cells[i]
        cash, pay, effort = (
            paid * wealth[i] + by_line[line],
            take_home * efficiencies[line],
            urge * keenness[line],
        )
        start, earning = first[line], pay * effort
        j = place[i] - start
        low = savings[j] + spent[start + j] - earning * needed[start + j]
        high = savings[j + ONE] + spent[start + j + ONE] - earning * needed[start + j + ONE]
        while cash >= high and j + ONE + ONE < points:
            j += ONE
            low, high = high, savings[j + ONE] + spent[start + j + ONE] - earning * needed[start + j + ONE]
        while cash < low and j > 0:
            j -= ONE
            low, high = savings[j] + spent[start + j] - earning * needed[start + j], low
        place[i] = at = start + j
        if cash < low:
            out[i], worked = (
                savings[0],
                at_the_limit(cash - savings[0], pay, effort, hours.curvature, spent[at])[1],
            )
        else:
            weight = (cash - low) / (high - low)
            out[i] = savings[j] + weight * (savings[j + ONE] - savings[j])
            worked = effort * max(needed[at] + weight * (needed[at + ONE] - needed[at]), 0.0)
        supplied += efficiencies[line] * worked
        earned += by_line[line]
    return earned + take_home * supplied, supplied


@kernel
def live_period(
    world: Dynamics, hours: Hours | None, guide: Guide, given: Aggregates, t: int,
    luck: Luck, period: int, wealth: Floats, path: Floats,
) -> None:  # fmt: skip
    """Take wealth[agent], in levels, through period `t`, which is `period` of the luck, and fill in its path."""
    (rows, draws), agents, cells, scale = (
        world.draw_probability.shape,
        len(wealth),
        luck.income[period],
        luck.wage_scale[period],
    )
    inherit(wealth, luck.newborn[period])
    capital, state = total(wealth) / (agents * given.growth[t]), given.state[t]
    knots, income = np.empty((rows, len(world.savings))), np.empty((rows, draws))
    read_rule(world, given, t, capital, knots)
    if hours is None:
        supply = demand = given.labour[t]
        prices = set_prices(world, given, t, capital, demand, scale, income)
        paid = prices.gross_return / given.growth[t]
        earned = _save(world, guide, state, knots, paid, income, cells, luck.permanent[period], wealth)
    else:
        rule, need, saved = np.empty(knots.shape), np.empty(knots.shape), np.empty(agents)
        split_rule(world, hours, knots, rule, need)
        table, keys, place = guide.cell[state].reshape(-1), guide.cell.shape[2], np.empty(agents, np.uint64)
        search, trial, starts = (
            new_search(world, hours.frisch),
            first_demand(given, t, path),
            _table_starts(rows, draws, keys),
        )
        while True:
            demand = trial
            prices = set_prices(world, given, t, capital, demand, scale, income)
            paid, pay, by_line = (
                prices.gross_return / given.growth[t],
                scale * prices.take_home,
                income.reshape(-1),
            )
            for i in range(agents if search[0] == 0.0 else 0):
                cash = max(paid * wealth[i] + by_line[cells[i]] - world.savings[0], 0.0)
                place[i] = _hint(
                    table, keys, starts[cells[i]], cash, guide.offset, guide.shift, float_bits(guide.offset)
                )
            urge = incentive(world, given, t, pay, hours.frisch)
            earned, supply = _work(
                world, hours, rule, need, paid, income, pay, urge, cells, wealth, place, saved
            )
            supply *= scale * given.scale[t] / agents
            trial = next_demand(world, search, demand, supply)
            if search[0] == 0.0:
                break
        for i in range(agents):
            wealth[i] = saved[i]
    saving = total(wealth) / agents
    path[0, t], path[1, t], path[2, t] = (
        capital,
        prices.gross_return * capital + earned / agents - saving,
        saving,
    )
    path[3, t], path[4, t] = demand, demand / supply - 1.0


@kernel
def live(
    world: Dynamics,
    hours: Hours | None,
    guide: Guide,
    given: Aggregates,
    luck: Luck,
    start: int,
    wealth: Floats,
    path: Floats,
) -> None:
    """Live through all the periods of `luck`, the first of which is period `start` of the history."""
    for period in range(len(luck.income)):
        live_period(world, hours, guide, given, start + period, luck, period, wealth, path)
