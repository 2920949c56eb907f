"""Young's forward step for the distribution of assets weighted by permanent income.

Under that weighting (Harmenberg's measure) psi is drawn with its probability times psi, and aggregates
need no permanent income dimension. Without permanent shocks it is the plain head count.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics, begin_period
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import ONE, add_scaled, scatter, split
from ksim.numerics.jit import kernel
from ksim.numerics.sums import dot, total

# Smaller masses are dropped, before they decay into subnormal numbers that slow the processor.
NEGLIGIBLE = 1e-25


@kernel
def total_value(mass: Floats, grid: Floats) -> float:
    value = 0.0
    for row in range(len(mass)):
        value += dot(mass[row], grid)
    return value


@kernel
def _lottery(
    knots: Floats,
    savings: Floats,
    holdings: Floats,
    paid: float,
    income: float,
    mass: Floats,
    share: float,
    out: Floats,
) -> None:
    """`locate` and `scatter` in one loop, the package's hottest. The open cell's masses stay in registers.

    Cash lies as far between two knots as the saving it leads to lies between two nodes, so the rule's
    interpolation weight is also the lottery's.
    """
    j, last = np.uint64(0), np.uint64(len(knots) - 2)
    low, high, below, above = knots[0], knots[1], 0.0, 0.0
    for i in range(len(mass)):
        cash, moved = paid * holdings[i] + income, share * mass[i]
        while cash >= high and j < last:
            out[j] += below
            j += ONE
            low, high, below, above = high, knots[j + ONE], above, 0.0
        weight = max((cash - low) / (high - low), 0.0)
        if cash >= high:
            above += moved * split(savings, j, weight)[1]
        else:
            below += moved - moved * weight
            above += moved * weight
    out[j] += below
    out[j + ONE] += above


@kernel
def save(
    world: Dynamics, state: int, knots: Floats, paid: float, wage: float, mass: Floats, out: Floats
) -> float:
    """From mass[row, holdings] to out[row, savings]. `paid` is the return on holdings. Returns total income."""
    points, earned = mass.shape[1], 0.0
    for row in range(len(mass)):
        people, occupied = total(mass[row]), points
        for i in range(points):
            out[row, i] = 0.0
        while occupied > 0 and mass[row, occupied - 1] == 0.0:
            occupied -= 1
        for draw in range(world.draw_probability.shape[1]):
            chance = world.draw_probability[row, draw]
            if chance > 0.0:
                income = wage * world.wage_units[state, row, draw] + world.home_income[row, draw]
                _lottery(
                    knots[row],
                    world.savings,
                    world.holdings,
                    paid,
                    income,
                    mass[row, :occupied],
                    chance,
                    out[row],
                )
                earned += chance * people * income
    return earned


@kernel
def mix_rows(transition: Floats, source: Floats, out: Floats) -> None:
    """Move mass[row, anything] along the chain of persistent states."""
    for next_row in range(len(out)):
        chance = transition[next_row, next_row]
        for i in range(out.shape[1]):
            mass = source[next_row, i]
            out[next_row, i] = 0.0 if abs(mass) < NEGLIGIBLE else chance * mass
        for row in range(len(source)):
            chance = transition[row, next_row]
            if chance > 0.0 and row != next_row:
                for i in range(out.shape[1]):
                    out[next_row, i] += 0.0 if abs(source[row, i]) < NEGLIGIBLE else chance * source[row, i]


@kernel
def age(world: Dynamics, state: int, next_state: int, saved: Floats, out: Floats) -> None:
    """From saved[row, savings] to next period's out[row, holdings]: shocks, deaths and births."""
    mix_rows(world.transition[state, next_state], saved, out)
    if world.death == 0.0 and world.holdings[0] == world.savings[0]:
        return
    before = np.empty(out.shape[1])
    for row in range(len(out)):
        for i in range(len(before)):
            before[i], out[row, i] = out[row, i], 0.0
        for psi in range(len(world.psi)):
            share = (1.0 - world.death) * world.psi_probability[psi] * world.psi[psi]
            scatter(world.holdings, world.psi_cell[psi], world.psi_weight[psi], before, share, out[row])
        add_scaled(out[row], world.death * world.share[next_state, row], world.newborn)


@kernel
def advance(
    world: Dynamics, states: Integers, growth: Floats, start: int, stop: int, mass: Floats, path: Floats
) -> None:
    """Take `mass` from period `start` to `stop`, filling path[capital, consumption or saving, period]."""
    knots, saved = np.empty(mass.shape), np.empty(mass.shape)
    for t in range(start, stop):
        per_holding = 1.0 / ((1.0 - world.death) * growth[t])
        capital = per_holding * total_value(mass, world.holdings)
        gross_return, wage = begin_period(world, states[t], capital, knots)
        earned = save(world, states[t], knots, gross_return * per_holding, wage, mass, saved)
        saving = total_value(saved, world.savings)
        path[0, t], path[1, t], path[2, t] = capital, gross_return * capital + earned - saving, saving
        age(world, states[t], states[min(t + 1, len(states) - 1)], saved, mass)
