"""The forward step for three moments of permanent income, at each row and level of assets.

Rules do not depend on permanent income p, and a shock multiplies it. So the histogram weighted by any power
of p moves by itself, exactly, with no p dimension.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics, newborn_share, read_rule, set_prices
from ksim.backends.joint import shock_shares
from ksim.backends.lottery import NEGLIGIBLE
from ksim.model.aggregates import Aggregates
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import ONE, combine
from ksim.numerics.jit import kernel, subroutine

POWERS = np.array([0.0, 0.5, 1.0])  # people, the spread of their income, and their income


def moments_of(joint: Floats, levels: Floats) -> Floats:
    """From [row, holdings, level] to [row, holdings, power]."""
    return np.ascontiguousarray(np.einsum("ral,kl->rak", joint, levels ** POWERS[:, None]))


@subroutine
def _tails(holdings: Floats, mass: Floats, tails: Floats) -> None:
    """tails[node]: each moment's mass from that node up, and then each one's holdings beyond the node."""
    a = b = c = of_a = of_b = of_c = width = 0.0
    for back in range(len(mass)):
        i = np.uint64(len(mass) - 1 - back)
        of_a, of_b, of_c = of_a + width * a, of_b + width * b, of_c + width * c
        a, b, c = a + mass[i, 0], b + mass[i, 1], c + mass[i, 2]
        tails[i, 0], tails[i, 1], tails[i, 2], tails[i, 3], tails[i, 4], tails[i, 5] = (
            a,
            b,
            c,
            of_a,
            of_b,
            of_c,
        )
        width = holdings[i] - holdings[i - ONE] if i else 0.0


@subroutine
def _add_excess(
    knots: Floats, holdings: Floats, tails: Floats, paid: float, income: float, chance: float, excess: Floats
) -> None:
    """Onto excess[knot, power]: by how much this draw's cash exceeds the knot, in all, over `paid`."""
    i, inverse, top = np.uint64(0), 1.0 / paid, holdings[-1]
    for j in range(np.uint64(len(knots))):
        needed = (knots[j] - income) * inverse
        if not needed < top:
            break
        while holdings[i] <= needed:
            i += ONE
        gap = holdings[i] - needed
        excess[j, 0] += chance * (tails[i, 3] + gap * tails[i, 0])
        excess[j, 1] += chance * (tails[i, 4] + gap * tails[i, 1])
        excess[j, 2] += chance * (tails[i, 5] + gap * tails[i, 2])


@subroutine
def _place(knots: Floats, savings: Floats, paid: float, whole: Floats, excess: Floats, out: Floats) -> None:
    """Young's lottery. What it lifts above a node is the slope of the excess between that knot and the next."""
    a, b, c, slope = whole[0], whole[1], whole[2], 0.0
    for j in range(np.uint64(len(knots) - 1)):
        slope = paid / (knots[j + ONE] - knots[j])
        above_a = slope * (excess[j, 0] - excess[j + ONE, 0])
        above_b = slope * (excess[j, 1] - excess[j + ONE, 1])
        above_c = slope * (excess[j, 2] - excess[j + ONE, 2])
        out[j, 0], out[j, 1], out[j, 2] = a - above_a, b - above_b, c - above_c
        a, b, c = above_a, above_b, above_c
    beyond = slope * (1.0 - savings[-2] / savings[-1])  # the last node stands for the tail, as in `split`
    out[-1, 0], out[-1, 1] = a + beyond * excess[-1, 0], b + beyond * excess[-1, 1]
    out[-1, 2] = c + beyond * excess[-1, 2]


@subroutine
def _shock(world: Dynamics, shares: Floats, born: float, saved: Floats, out: Floats) -> None:
    """From one row's savings to its next holdings. A shock multiplies each moment by its power of psi."""
    for i in range(len(out)):
        out[i, 0] = out[i, 1] = out[i, 2] = born * world.newborn[i]
    for psi in range(len(world.psi)):
        root, factor, cell = np.sqrt(world.psi[psi]), world.psi[psi], world.psi_cell[psi]
        for i in range(len(out)):
            if abs(saved[i, 0]) > NEGLIGIBLE:
                a, b, c = saved[i, 0], root * saved[i, 1], factor * saved[i, 2]
                for side in range(2):
                    j, share = cell[i] + np.uint64(side), shares[i, psi, side]
                    if share > 1e-13:  # otherwise the shock ends on a node, up to rounding
                        out[j, 0] += share * a
                        out[j, 1] += share * b
                        out[j, 2] += share * c


@kernel
def advance_moments(world: Dynamics, given: Aggregates, start: int, stop: int, moments: Floats) -> None:
    """Take moments[row, holdings, power] from period `start` to `stop`, at the prices of a known path.

    Rounding can leave an empty cell just below zero.
    """
    rows, points = len(moments), moments.shape[1]
    knots, saved, arrived = np.empty((rows, points)), np.empty((rows, points, 3)), np.empty((points, 3))
    tails, excess = np.empty((points, 6)), np.empty((points, 3))
    shares, income = np.empty((points, len(world.psi), 2)), np.empty(world.draw_probability.shape)
    lines, mixed = saved.reshape((rows, 3 * points)), arrived.reshape(3 * points)
    shock_shares(world, shares)
    for t in range(start, stop):
        following = min(t + 1, len(given.state) - 1)
        read_rule(world, given, t, given.capital[t], knots)
        prices = set_prices(world, given, t, given.capital[t], given.labour[t], 1.0, income)
        paid = prices.gross_return / ((1.0 - world.death) * given.growth[t])
        for row in range(rows):
            _tails(world.holdings, moments[row], tails)
            for j in range(points):
                excess[j, 0] = excess[j, 1] = excess[j, 2] = 0.0
            for draw in range(world.draw_probability.shape[1]):
                chance = world.draw_probability[row, draw]
                if chance > 0.0:
                    _add_excess(knots[row], world.holdings, tails, paid, income[row, draw], chance, excess)
            _place(knots[row], world.savings, paid, tails[0], excess, saved[row])
        state, next_state = given.state[t], given.state[following]
        for row in range(rows):
            combine(world.arrivals[state, next_state, row], 1.0, lines, False, mixed)
            born = world.death * newborn_share(world, given.shares[given.share_index[following]], row)
            _shock(world, shares, born, arrived, moments[row])
