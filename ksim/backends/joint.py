"""The forward step for the head count of assets and permanent income together.

Wealth is their product, so only this distribution gives wealth shares. Log permanent income stays on a
lattice, which is the last axis: rules do not depend on it, so one lottery moves a whole line of it.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics, begin_period
from ksim.backends.forward import mix_rows
from ksim.model.economy import Economy
from ksim.model.existence import lattice_reach
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, locate, split
from ksim.numerics.jit import kernel


def permanent_levels(economy: Economy) -> Floats:
    """The lattice of permanent income, with one in the middle."""
    if len(economy.permanent.value) == 1:
        return np.ones(1)
    step = np.log(economy.permanent.value[-1])
    half = int(np.ceil(lattice_reach(economy.model) / step))
    return np.exp(step * np.arange(-half, half + 1))


@kernel
def _save(
    world: Dynamics, state: int, knots: Floats, paid: float, wage: float, mass: Floats, out: Floats
) -> None:
    rows, points, levels = mass.shape
    draws = world.draw_probability.shape[1]
    cell, weight = np.empty((draws, points), np.uint64), np.empty((draws, points))
    moved = np.zeros(points)
    for row in range(rows):
        for draw in range(draws):
            if world.draw_probability[row, draw] > 0.0:
                income = wage * world.wage_units[state, row, draw] + world.home_income[row, draw]
                locate(knots[row], world.holdings, paid, income, cell[draw], weight[draw])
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
def _shock(world: Dynamics, saved: Floats, out: Floats) -> None:
    """From the savings to the holdings of one row's survivors."""
    points, levels = saved.shape
    for i in range(points):
        for level in range(levels):
            out[i, level] = 0.0
    for i in range(points):
        for psi in range(3):
            below, above = split(world.holdings, world.psi_cell[psi, i], world.psi_weight[psi, i])
            source, target = np.uint64(psi == 0), np.uint64(psi == 2)
            for side in range(2):
                j = world.psi_cell[psi, i] + np.uint64(side)
                share = (1.0 - world.death) * world.psi_probability[psi] * (above if side else below)
                if share < 1e-13:
                    continue  # the shock ends on a node, up to rounding
                for level in range(np.uint64(levels) - source - target):
                    out[j, level + target] += share * saved[i, level + source]
                if psi != 1:  # an end of the lattice stands for its tail, and keeps its income and wealth
                    end = 0 if psi == 0 else levels - 1
                    out[j, end] += share * world.psi[psi] * saved[i, end]


@kernel
def advance_joint(
    world: Dynamics, states: Integers, growth: Floats, capital: Floats, start: int, stop: int, mass: Floats
) -> None:
    """Take mass[row, holdings, level] from period `start` to `stop`, at the prices of a known path."""
    rows, points, levels = mass.shape
    knots, saved, mixed = np.empty((rows, points)), np.empty(mass.shape), np.empty(mass.shape)
    for t in range(start, stop):
        state, next_state = states[t], states[min(t + 1, len(states) - 1)]
        gross_return, wage = begin_period(world, state, capital[t], knots)
        _save(world, state, knots, gross_return / ((1.0 - world.death) * growth[t]), wage, mass, saved)
        lines = (rows, points * levels)
        mix_rows(world.transition[state, next_state], saved.reshape(lines), mixed.reshape(lines))
        for row in range(rows):
            _shock(world, mixed[row], mass[row])
            for i in range(points):
                mass[row, i, levels // 2] += world.death * world.share[next_state, row] * world.newborn[i]
