"""One period's decisions of a panel of agents."""

from typing import NamedTuple

import numpy as np

from ksim.backends.dynamics import Dynamics, begin_period
from ksim.household.rules import Rules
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


def build_guide(rules: Rules) -> Guide:
    savings, (states, _, rows, points) = rules.grid.savings, rules.consumption.shape
    offset = float(savings[points // 8] - savings[0])
    octaves = int(np.log2((savings[-1] - savings[0]) / offset)) + 1
    bits = int(np.clip(np.log2(min(4 * points, 1e5 / (states * rows))), 3, 10))
    keys = np.float64(offset).view(np.int64) + (np.arange(octaves << bits) << (52 - bits))
    cash = (keys + (1 << (51 - bits))).view(np.float64) - offset + savings[0]
    knots = savings + rules.at_capital(np.exp([rules.log_capital.mean()])).reshape(-1, points)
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
def live_period(
    world: Dynamics, guide: Guide, state: int, growth: float, luck: Luck, period: int, wealth: Floats
) -> tuple[float, float, float]:
    """Take wealth[agent], in levels, through a period. Returns capital, consumption and saving."""
    savings, permanent, cells = world.savings, luck.permanent[period], luck.income[period]
    (rows, draws), points, agents = world.draw_probability.shape, len(savings), len(wealth)
    inherit(wealth, luck.newborn[period])
    capital = total(wealth) / (agents * growth)
    knots, income = np.empty((rows, points)), np.empty(rows * draws)
    gross_return, wage = begin_period(world, state, capital, knots)
    table, keys = guide.cell[state].reshape(-1), guide.cell.shape[2]
    table_start = np.empty(rows * draws, np.uint64)
    for row in range(rows):
        for draw in range(draws):
            earnings = wage * luck.wage_scale[period] * world.wage_units[state, row, draw]
            income[row * draws + draw] = earnings + world.home_income[row, draw]
            table_start[row * draws + draw] = row * keys

    pieces, paid, limit = _pieces(knots, savings), gross_return / growth, savings[0]
    offset, shift, first_key = guide.offset - limit, guide.shift & 63, float_bits(guide.offset)
    earned = saved = 0.0
    for i in range(agents):
        level, cell = permanent[i] if len(permanent) else 1.0, cells[i]
        cash = paid * wealth[i] / level + income[cell]
        key = np.uint64(float_bits(cash + offset) - first_key) >> np.uint64(shift)
        j = np.uint64(table[table_start[cell] + min(key, np.uint64(keys - 1))])
        while cash >= pieces[1, j]:
            j += ONE
        while cash < pieces[0, j]:
            j -= ONE
        chosen = pieces[2, j] + pieces[3, j] * cash
        wealth[i] = chosen = level * (limit if chosen < limit else chosen)
        earned += level * income[cell]
        saved += chosen
    return capital, gross_return * capital + (earned - saved) / agents, saved / agents


@kernel
def live(
    world: Dynamics,
    guide: Guide,
    states: Integers,
    growth: Floats,
    luck: Luck,
    start: int,
    wealth: Floats,
    path: Floats,
) -> None:
    """Live through all the periods of `luck`, the first of which is period `start` of the history."""
    for period in range(len(luck.income)):
        t = start + period
        path[0, t], path[1, t], path[2, t] = live_period(
            world, guide, states[t], growth[t], luck, period, wealth
        )
