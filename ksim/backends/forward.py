"""Young's forward step for the distribution of assets weighted by permanent income.

Under that weighting (Harmenberg's measure) psi is drawn with its probability times psi, and aggregates
need no permanent income dimension. Without permanent shocks it is the plain head count.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics, newborn_share, read_rule, set_prices
from ksim.backends.labour_market import first_demand, incentive, new_search, next_demand
from ksim.household.hours import Hours, empty_plans, needs, plan
from ksim.model.aggregates import Aggregates
from ksim.numerics.arrays import Floats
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
def _occupied(mass: Floats) -> int:
    count = len(mass)
    while count > 0 and mass[count - 1] == 0.0:
        count -= 1
    return count


@kernel
def save(world: Dynamics, knots: Floats, paid: float, income: Floats, mass: Floats, out: Floats) -> float:
    """From mass[row, holdings] to out[row, savings]. `paid` is the return on holdings. Returns total income."""
    earned = 0.0
    for row in range(len(mass)):
        people, present = total(mass[row]), mass[row, : _occupied(mass[row])]
        for i in range(out.shape[1]):
            out[row, i] = 0.0
        for draw in range(world.draw_probability.shape[1]):
            chance = world.draw_probability[row, draw]
            if chance > 0.0:
                _lottery(
                    knots[row],
                    world.savings,
                    world.holdings,
                    paid,
                    income[row, draw],
                    present,
                    chance,
                    out[row],
                )
                earned += chance * people * income[row, draw]
    return earned


@kernel
def split_rule(world: Dynamics, hours: Hours, knots: Floats, rule: Floats, need: Floats) -> None:
    """From knots[row, savings] to consumption, and to the part of hours that depends on it."""
    for row in range(len(knots)):
        for i in range(knots.shape[1]):
            rule[row, i] = knots[row, i] - world.savings[i]
        needs(hours, rule[row], need[row])


@kernel
def work(
    world: Dynamics, hours: Hours, rule: Floats, need: Floats, paid: float, income: Floats,
    take_home: float, urge: float, mass: Floats, out: Floats,
) -> tuple[float, float]:  # fmt: skip
    """`save` for those who choose their hours. Returns total income, and efficiency times hours.

    With an empty `out` it only adds up.
    """
    points, earned, supplied = mass.shape[1], 0.0, 0.0
    knots, plans = np.empty(points), empty_plans(points)
    for row in range(len(mass)):
        count = _occupied(mass[row])
        present, holdings = mass[row, :count], world.holdings[:count]
        for i in range(out.shape[1]):
            out[row, i] = 0.0
        for draw in range(world.draw_probability.shape[1]):
            chance, efficiency = world.draw_probability[row, draw], hours.efficiency[row, draw]
            if chance > 0.0:
                pay, effort = take_home * efficiency, urge * hours.keenness[row, draw]
                plan(
                    hours,
                    world.savings,
                    rule[row],
                    need[row],
                    pay,
                    effort,
                    holdings,
                    paid,
                    income[row, draw],
                    knots,
                    plans,
                )
                supplied += chance * efficiency * dot(present, plans.hours)
                earned += chance * total(present) * income[row, draw]
                if out.shape[1]:
                    scatter(world.savings, plans.cell, plans.weight, present, chance, out[row])
    return earned + take_home * supplied, supplied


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
def age(world: Dynamics, transition: Floats, shares: Floats, saved: Floats, out: Floats) -> None:
    """From saved[row, savings] to next period's out[row, holdings]: shocks, deaths and births."""
    mix_rows(transition, saved, out)
    if world.death == 0.0 and world.holdings[0] == world.savings[0]:
        return
    before = np.empty(out.shape[1])
    for row in range(len(out)):
        for i in range(len(before)):
            before[i], out[row, i] = out[row, i], 0.0
        for psi in range(len(world.psi)):
            share = (1.0 - world.death) * world.psi_probability[psi] * world.psi[psi]
            scatter(world.holdings, world.psi_cell[psi], world.psi_weight[psi], before, share, out[row])
        add_scaled(out[row], world.death * newborn_share(world, shares, row), world.newborn)


@kernel
def advance(
    world: Dynamics, hours: Hours | None, given: Aggregates, start: int, stop: int, mass: Floats, path: Floats
) -> None:
    """Take `mass` from period `start` to `stop`, filling path[each field of `Path`, period]."""
    knots, saved, income = np.empty(mass.shape), np.empty(mass.shape), np.empty(world.draw_probability.shape)
    if hours is not None:
        rule, need, nowhere = np.empty(mass.shape), np.empty(mass.shape), np.empty((len(mass), 0))
        search = new_search(world, hours.frisch)
    for t in range(start, stop):
        per_holding = 1.0 / ((1.0 - world.death) * given.growth[t])
        capital = per_holding * total_value(mass, world.holdings)
        read_rule(world, given, t, capital, knots)
        if hours is None:
            supply = demand = given.labour[t]
            prices = set_prices(world, given, t, capital, demand, 1.0, income)
            earned = save(world, knots, prices.gross_return * per_holding, income, mass, saved)
        else:
            split_rule(world, hours, knots, rule, need)
            trial = first_demand(given, t, path)
            while True:
                # The first two trials seldom clear the market, so they move nobody.
                demand, target = trial, saved if search[0] >= 2.0 else nowhere
                prices = set_prices(world, given, t, capital, demand, 1.0, income)
                paid, urge = (
                    prices.gross_return * per_holding,
                    incentive(world, given, t, prices.take_home, hours.frisch),
                )
                earned, supply = work(
                    world, hours, rule, need, paid, income, prices.take_home, urge, mass, target
                )
                supply *= given.scale[t]
                trial = next_demand(world, search, demand, supply)
                if search[0] == 0.0:
                    break
            if target.size == 0:
                work(world, hours, rule, need, paid, income, prices.take_home, urge, mass, saved)
        saving, following = total_value(saved, world.savings), min(t + 1, len(given.state) - 1)
        path[0, t], path[1, t], path[2, t] = capital, prices.gross_return * capital + earned - saving, saving
        path[3, t], path[4, t] = demand, demand / supply - 1.0
        shares = given.shares[given.share_index[following]]
        age(world, world.transition[given.state[t], given.state[following]], shares, saved, mass)
