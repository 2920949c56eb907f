"""Young's forward step for the distribution of assets weighted by permanent income.

Under that weighting (Harmenberg's measure) psi is drawn with its probability times psi, and aggregates
need no permanent income dimension. Without permanent shocks it is the plain head count.
"""

import numpy as np

from ksim.backends.dynamics import Dynamics, newborn_share, read_rule, set_prices
from ksim.backends.labour_market import first_demand, incentive, new_search, next_demand
from ksim.backends.lottery import clear, gather, gather_located, place
from ksim.household.hours import Hours, empty_plans, needs, plan
from ksim.model.aggregates import Aggregates
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import add_scaled, combine, scatter
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.sums import dot, total


@subroutine
def total_value(mass: Floats, grid: Floats) -> float:
    value = 0.0
    for row in range(len(mass)):
        value += dot(mass[row], grid)
    return value


@subroutine
def _occupied(mass: Floats) -> int:
    count = len(mass)
    while count > 0 and mass[count - 1] == 0.0:
        count -= 1
    return count


@subroutine
def save(
    world: Dynamics, knots: Floats, paid: float, income: Floats, mass: Floats, sums: Floats, out: Floats
) -> float:
    """From mass[row, holdings] to out[row, savings]. `paid` is the return on holdings. Returns total income.

    `sums` is room for the lottery.
    """
    earned = 0.0
    for row in range(len(mass)):
        people, present, add = total(mass[row]), mass[row, : _occupied(mass[row])], False
        for draw in range(world.draw_probability.shape[1]):
            chance = world.draw_probability[row, draw]
            if chance > 0.0:
                gather(
                    knots[row],
                    world.savings,
                    world.holdings,
                    paid,
                    income[row, draw],
                    present,
                    chance,
                    add,
                    sums,
                )
                earned, add = earned + chance * people * income[row, draw], True
        place(knots[row], world.spacing, sums, out[row])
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
    knots, plans, sums = np.empty(points), empty_plans(points), np.empty((4, points))
    for row in range(len(mass)):
        count = _occupied(mass[row])
        present, holdings = mass[row, :count], world.holdings[:count]
        clear(sums)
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
                    gather_located(world.savings, plans.cell, plans.weight, present, chance, sums)
        if out.shape[1]:
            place(world.savings, world.spacing, sums, out[row])
    return earned + take_home * supplied, supplied


@subroutine
def age(
    world: Dynamics, transition: Floats, shares: Floats, saved: Floats, spare: Floats, out: Floats
) -> None:
    """From saved[row, savings] to next period's out[row, holdings]: shocks, deaths and births."""
    is_shocked = len(world.psi) > 1 or world.holdings[0] != world.savings[0]
    for row in range(len(out)):
        combine(transition[:, row], 1.0 - world.death, saved, False, spare if is_shocked else out[row])
        if is_shocked:
            for i in range(len(spare)):
                out[row, i] = 0.0
            for psi in range(len(world.psi)):
                share = world.psi_probability[psi] * world.psi[psi]
                scatter(world.holdings, world.psi_cell[psi], world.psi_weight[psi], spare, share, out[row])
        if world.death > 0.0:
            add_scaled(out[row], world.death * newborn_share(world, shares, row), world.newborn)


@kernel
def advance(
    world: Dynamics, hours: Hours | None, given: Aggregates, start: int, stop: int, mass: Floats, path: Floats
) -> None:
    """Take `mass` from period `start` to `stop`, filling path[each field of `Path`, period]."""
    knots, saved, income = np.empty(mass.shape), np.empty(mass.shape), np.empty(world.draw_probability.shape)
    sums = np.empty((4, mass.shape[1]))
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
            earned = save(world, knots, prices.gross_return * per_holding, income, mass, sums, saved)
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
        age(world, world.transition[given.state[t], given.state[following]], shares, saved, sums[0], mass)
