"""The forward step for the head count of assets and permanent income together.

Wealth is their product, so only this distribution gives wealth shares. Log permanent income stays on a
lattice, which is the last axis: rules do not depend on it, so one lottery moves a whole line of it.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics, newborn_share, read_rule, set_prices
from ksim.backends.lottery import NEGLIGIBLE
from ksim.model.aggregates import Aggregates
from ksim.model.economy import Economy
from ksim.model.existence import lattice_reach
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, locate, split
from ksim.numerics.jit import kernel


def permanent_levels(economy: Economy) -> Floats:
    """The lattice of permanent income, with one at the middle index. Its length suits vector units."""
    if len(economy.permanent.value) == 1:
        return np.ones(1)
    step = np.log(economy.permanent.value[-1])
    half = 16 * max(round(lattice_reach(economy.model) / step / 16), 1)
    return np.exp(step * np.arange(-half, half))


@kernel
def _save(world: Dynamics, knots: Floats, paid: float, income: Floats, mass: Floats, out: Floats) -> None:
    rows, points, levels = mass.shape
    draws = world.draw_probability.shape[1]
    cell, weight = np.empty((draws, points), np.uint64), np.empty((draws, points))
    moved = np.zeros(points, mass.dtype)
    for row in range(rows):
        for draw in range(draws):
            if world.draw_probability[row, draw] > 0.0:
                locate(knots[row], world.holdings, paid, income[row, draw], cell[draw], weight[draw])
        for i in range(points):
            for level in range(levels):
                out[row, i, level] = 0.0
        for i in range(points):
            # The draws of the rich mostly land in the same cells, so add them up before moving a line.
            low, high = np.uint64(points), np.uint64(0)
            for draw in range(draws):
                chance = world.draw_probability[row, draw]
                if chance > 0.0:
                    j = cell[draw, i]
                    below, above = split(world.savings, j, weight[draw, i])
                    moved[j] += chance * below
                    moved[j + ONE] += chance * above
                    low, high = min(low, j), max(high, j + ONE)
            for j in range(low, high + ONE):
                share, moved[j] = moved[j], 0.0
                if share > 0.0:
                    for level in range(levels):
                        out[row, j, level] += share * mass[row, i, level]


@kernel
def shock_shares(world: Dynamics, out: Floats) -> None:
    """out[savings, psi, side]: the share of the living that psi takes to each end of a cell of holdings."""
    for i in range(len(out)):
        for psi in range(len(world.psi)):
            below, above = split(world.holdings, world.psi_cell[psi, i], world.psi_weight[psi, i])
            chance = (1.0 - world.death) * world.psi_probability[psi]
            out[i, psi, 0], out[i, psi, 1] = chance * below, chance * above
    if len(world.psi) > 1:
        # At the top node assets over p can rise no further, so p must not fall, or wealth would be lost.
        out[-1, 1, 1] += world.psi[0] * out[-1, 0, 1]
        out[-1, 0, 1] = 0.0


@kernel
def _arrive(chance: Floats, saved: Floats, out: Floats) -> None:
    """Those who reach one row, into out[savings, 1 + level], which has an empty level at each end."""
    rows, points, levels = saved.shape
    for i in range(points):
        for level in range(levels):
            out[i, level + 1] = 0.0
        for row in range(rows):
            share = chance[row]
            if share > 0.0:
                for level in range(levels):
                    mass = out[i, level + 1] + share * saved[row, i, level]
                    out[i, level + 1] = 0.0 if abs(mass) < np.float32(NEGLIGIBLE) else mass


@kernel
def _shock(cell: Integers, shares: Floats, psi_value: Floats, arrived: Floats, out: Floats) -> None:
    """From the savings to the holdings of one row's survivors."""
    points, levels = out.shape
    for i in range(points):
        for level in range(levels):
            out[i, level] = 0.0
    for i in range(points):
        for psi in range(3):
            offset = np.uint64(2 - psi)
            for side in range(2):
                j, share = cell[psi, i] + np.uint64(side), shares[i, psi, side]
                if share > 1e-13:  # otherwise the shock ends on a node, up to rounding
                    for level in range(np.uint64(levels)):
                        out[j, level] += share * arrived[i, level + offset]
    # An end of the lattice stands for its tail, and keeps the income and wealth of those who pass it.
    for psi, end in ((0, 0), (2, levels - 1)):
        for i in range(points):
            for side in range(2):
                j = cell[psi, i] + np.uint64(side)
                out[j, end] += shares[i, psi, side] * psi_value[psi] * arrived[i, end + 1]


@kernel
def advance_joint(world: Dynamics, given: Aggregates, start: int, stop: int, mass: Floats) -> None:
    """Take mass[row, holdings, level] from period `start` to `stop`, at the prices of a known path.

    The work is done in the precision of `mass`.
    """
    rows, points, levels = mass.shape
    knots, saved, chance = np.empty((rows, points)), np.empty_like(mass), np.empty(rows, mass.dtype)
    arrived = np.zeros((points, levels + 2), mass.dtype)
    shares = np.empty((points, 3, 2), mass.dtype)
    income = np.empty(world.draw_probability.shape)
    shock_shares(world, shares)
    for t in range(start, stop):
        following = min(t + 1, len(given.state) - 1)
        state, next_state = given.state[t], given.state[following]
        read_rule(world, given, t, given.capital[t], knots)
        prices = set_prices(world, given, t, given.capital[t], given.labour[t], 1.0, income)
        _save(
            world, knots, prices.gross_return / ((1.0 - world.death) * given.growth[t]), income, mass, saved
        )
        for row in range(rows):
            for origin in range(rows):
                chance[origin] = world.arrivals[state, next_state, row, origin]
            _arrive(chance, saved, arrived)
            _shock(world.psi_cell, shares, world.psi, arrived, mass[row])
            born = world.death * newborn_share(world, given.shares[given.share_index[following]], row)
            for i in range(points):
                mass[row, i, levels // 2] += born * world.newborn[i]
