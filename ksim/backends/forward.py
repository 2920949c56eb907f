"""Young's forward step for the distribution of assets weighted by permanent income.

Under that weighting (Harmenberg's measure) psi is drawn with its probability times psi, and aggregates
need no permanent income dimension. Without permanent shocks it is the plain head count.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ksim.backends.dynamics import Dynamics, newborn_share, read_rule, set_prices, some_rows
from ksim.backends.labour_market import first_demand, incentive, new_search, next_demand
from ksim.backends.lottery import clear, gather, gather_located, place
from ksim.household.hours import Hours, empty_plans, needs, plan
from ksim.model.aggregates import Aggregates
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import add_scaled, combine, scatter
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.sums import dot, total
from ksim.numerics.team import SUMS, Agenda, Member, add_up, alone, team, together

EARNED, SUPPLIED, VALUE = range(SUMS)  # the columns of `by_row`
WORKING = VALUE  # with jobs, `work` leaves the number of workers there
CELLS_PER_CALL = 50_000_000  # Python, and so Ctrl-C, gets a turn between calls
PERIODS_PER_CALL = 500  # so that threads soon notice a crowded machine
CELLS_PER_THREAD = 1000  # in a period. With fewer, threads would spend their time on meeting


@subroutine
def total_value(mass: Floats, grid: Floats) -> float:
    value = 0.0
    for row in range(len(mass)):
        value += dot(mass[row], grid)
    return value


@subroutine
def _with_value(member: Member, mass: Floats, grid: Floats, by_row: Floats) -> tuple[float, float, float]:
    for row in range(len(mass)):
        by_row[row, VALUE] = dot(mass[row], grid)
    return add_up(member, by_row)


@subroutine
def _occupied(mass: Floats) -> int:
    count = len(mass)
    while count > 0 and mass[count - 1] == 0.0:
        count -= 1
    return count


@subroutine
def save(
    world: Dynamics, knots: Floats, paid: float, income: Floats, mass: Floats,
    sums: Floats, out: Floats, by_row: Floats,
) -> None:  # fmt: skip
    """From mass[row, holdings] to out[row, savings], and income to by_row[row, EARNED].

    `paid` is the return on holdings, and `sums` is room for the lottery.
    """
    for row in range(len(mass)):
        present, earned, add = mass[row, : _occupied(mass[row])], 0.0, False
        for draw in range(world.draw_probability.shape[1]):
            chance = world.draw_probability[row, draw]
            if chance > 0.0:
                gather(
                    knots[row], world.savings, world.holdings, paid, income[row, draw], present, chance, add, sums
                )  # fmt: skip
                earned, add = earned + chance * income[row, draw], True
        place(knots[row], world.spacing, sums, out[row], world.lowest_mass)
        by_row[row, EARNED] = earned * total(present)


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
    take_home: float, urge: float, mass: Floats, out: Floats, by_row: Floats,
) -> None:  # fmt: skip
    """`save` for those who choose their hours, with efficiency times hours to by_row[row, SUPPLIED].

    With an empty `out` it only adds up.
    """
    points = mass.shape[1]
    lines, sums, room, plans = (
        np.empty((4, points)),
        np.empty((4, points)),
        np.empty(points),
        empty_plans(points),
    )
    for row in range(len(mass)):
        earned = supplied = working = 0.0
        count = _occupied(mass[row])
        present, holdings, people = mass[row, :count], world.holdings[:count], room[:count]
        clear(sums)
        for draw in range(world.draw_probability.shape[1]):
            chance, efficiency = world.draw_probability[row, draw], hours.efficiency[row, draw]
            if chance > 0.0:
                pay, effort = take_home * efficiency, urge * hours.keenness[row, draw]
                plan(
                    hours, hours.jobs, draw, world.savings, rule[row], need[row], pay, effort,
                    holdings, paid, income[row, draw], lines, plans,
                )  # fmt: skip
                for i in range(count):
                    people[i] = present[i] * plans.odds[i]
                supplied += chance * efficiency * dot(people, plans.hours)
                heads = chance * total(people)
                earned, working = earned + heads * income[row, draw], working + heads * (draw > 0)
                if out.shape[1]:
                    gather_located(world.savings, plans.cell, plans.weight, people, chance, sums)
        if out.shape[1]:
            place(world.savings, world.spacing, sums, out[row], world.lowest_mass)
        by_row[row, EARNED], by_row[row, SUPPLIED] = earned + take_home * supplied, supplied
        by_row[row, WORKING] = working


@subroutine
def age(
    world: Dynamics, arrivals: Floats, shares: Floats, saved: Floats, spare: Floats, first: int, out: Floats
) -> None:
    """From saved[row, savings] to next period's out[row from `first` on, holdings]: shocks, deaths and births."""
    is_shocked = len(world.psi) > 1 or world.holdings[0] != world.savings[0]
    for row in range(len(out)):
        combine(arrivals[first + row], 1.0 - world.death, saved, False, spare if is_shocked else out[row])
        if is_shocked:
            for i in range(len(spare)):
                out[row, i] = 0.0
            for psi in range(len(world.psi)):
                share = world.psi_probability[psi] * world.psi[psi]
                scatter(world.holdings, world.psi_cell[psi], world.psi_weight[psi], spare, share, out[row])
        if world.death > 0.0:
            add_scaled(out[row], world.death * newborn_share(world, shares, first + row), world.newborn)


@kernel
def _advance(
    world: Dynamics, hours: Hours | None, given: Aggregates, start: int, stop: int,
    member: Member, mass: Floats, all_saved: Floats, path: Floats,
) -> None:  # fmt: skip
    """`advance` for one member's rows, which are all that `world`, `hours` and `mass` hold."""
    knots, income = np.empty(mass.shape), np.empty(world.draw_probability.shape)
    sums, by_row = np.empty((4, mass.shape[1])), np.zeros((len(mass), SUMS))
    saved = all_saved[member.first : member.stop]
    if hours is not None:
        rule, need, nowhere = np.empty(mass.shape), np.empty(mass.shape), np.empty((len(mass), 0))
        search = new_search(world, hours.frisch)
    for t in range(start, stop):
        per_holding = 1.0 / ((1.0 - world.death) * given.growth[t])
        capital = per_holding * _with_value(member, mass, world.holdings, by_row)[VALUE]
        read_rule(world, given, t, capital, knots)
        if hours is None:
            supply = demand = given.labour[t]
            prices = set_prices(world, given, t, capital, demand, 1.0, income)
            save(world, knots, prices.gross_return * per_holding, income, mass, sums, saved, by_row)
        else:
            split_rule(world, hours, knots, rule, need)
            trial = first_demand(given, t, path)
            while True:
                # The first two trials seldom clear the market, so they move nobody.
                demand, target = trial, saved if search[0] >= 2.0 else nowhere
                prices = set_prices(world, given, t, capital, demand, 1.0, income)
                paid, pay = prices.gross_return * per_holding, prices.take_home
                urge = incentive(world, given, t, pay, hours.frisch)
                work(world, hours, rule, need, paid, income, pay, urge, mass, target, by_row)
                supply = given.scale[t] * add_up(member, by_row)[SUPPLIED]
                trial = next_demand(world, search, demand, supply)
                if search[0] == 0.0:
                    break
            if target.size == 0:
                work(world, hours, rule, need, paid, income, pay, urge, mass, saved, by_row)
        earned, _, saving = _with_value(member, saved, world.savings, by_row)
        path[0, t], path[1, t], path[2, t] = capital, prices.gross_return * capital + earned - saving, saving
        path[3, t], path[4, t] = demand, demand / supply - 1.0
        following = min(t + 1, len(given.state) - 1)
        moves = world.arrivals[given.state[t], given.state[following]]
        age(world, moves, given.shares[given.share_index[following]], all_saved, sums[0], member.first, mass)


def stretches(start: int, stop: int, cells: int) -> list[tuple[int, int]]:
    """Of periods, each short enough for one call of a kernel."""
    length = min(max(CELLS_PER_CALL // cells, 1), PERIODS_PER_CALL)
    return [(first, min(first + length, stop)) for first in range(start, stop, length)]


def advance(
    world: Dynamics, hours: Hours | None, given: Aggregates, start: int, stop: int,
    mass: Floats, path: Floats, seen: dict[int, Floats] | None = None,
) -> None:  # fmt: skip
    """Take `mass` from period `start` to `stop`, filling path[each field of `Path`, period].

    Each array in `seen` gets the mass at the start of its period.
    """
    cells, saved = int(np.count_nonzero(world.draw_probability)) * mass.shape[1], np.empty_like(mass)
    is_short = (stop - start) * cells < 500 * CELLS_PER_THREAD  # too short to pay for starting threads
    if is_short and not seen:
        return _advance(world, hours, given, start, stop, alone(len(mass)), mass, saved, path)
    seen = seen or {}
    parts = [part for ends in pairwise(sorted({start, *seen, stop})) for part in stretches(*ends, cells)]

    def move(member: Member, numbers: Iterable[int]) -> None:
        rows = slice(member.first, member.stop)
        own, record = some_rows(world, rows), path.copy() if member.number else path
        worked = hours and hours._replace(efficiency=hours.efficiency[rows], keenness=hours.keenness[rows])
        for first, last in map(parts.__getitem__, numbers):
            if first in seen:
                seen[first][rows] = mass[rows]
            _advance(own, worked, given, first, last, member, mass[rows], saved, record)

    costs, agenda = 1.0 + np.count_nonzero(world.draw_probability, axis=1), Agenda(len(parts))
    together(
        lambda each: move(each, agenda.of(each)), team(costs, 1 if is_short else cells // CELLS_PER_THREAD)
    )
    move(alone(len(mass)), range(agenda.stop, len(parts)))
