"""What a one-off transfer adds to spending, period by period, at unchanged prices.

K stays at its mean while the aggregate state follows its chain. Spending out of the estates of
recipients who die is counted, since survivors spend it.
"""

import numpy as np

from ksim.analysis.aggregates import typical_households
from ksim.analysis.groups import Group
from ksim.analysis.profile import Curves, Profile, curves
from ksim.analysis.ranking import rank
from ksim.backends.dynamics import spread
from ksim.backends.lattice import Lattice
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.errors import InputError
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import lottery


def _read(values: Floats, grid: Floats, points: Floats) -> Floats:
    """values[row, grid] at points[row, ...], extended linearly."""
    cell, weight = lottery(grid, points)
    row = np.arange(len(values)).reshape(-1, *[1] * (points.ndim - 1))
    return (1 - weight) * values[row, cell] + weight * values[row, cell + 1]


def _later_spending(equilibrium: Equilibrium, periods: list[Lattice], horizon: int) -> Floats:
    """[periods ahead - 1, state, row, savings]: expected spending over today's permanent income.

    Pulling spending back along the forward step gives the same sums as pushing each distribution forward.
    """
    economy, (savings, holdings, _) = equilibrium.economy, equilibrium.rules.grid
    psi, later = economy.permanent, np.empty((horizon, len(periods), economy.rows, len(savings)))
    shocked = np.broadcast_to(savings / psi.value[:, None], (economy.rows, len(psi.value), len(savings)))
    survivors = (1 - economy.model.death) * psi.probability * psi.value
    spending = [households.consumption for households in periods]
    for ahead in later:
        drawn = np.einsum("zrda,zrda->zra", np.array([each.chance for each in periods]), spending)
        aged = np.einsum("p,zrpa->zra", survivors, [_read(each, holdings, shocked) for each in drawn])
        ahead[:] = np.einsum("zy,zyrs,ysa->zra", economy.aggregate.transition, economy.transition, aged)
        spending = [_read(each, savings, now.saving) for each, now in zip(ahead, periods, strict=True)]
    return later


def _periods(equilibrium: Equilibrium, profile: Profile) -> list[Lattice]:
    return [typical_households(equilibrium, profile.mass, state) for state in range(len(profile.frequency))]


def first_year_profile(equilibrium: Equilibrium, profile: Profile) -> Profile:
    """A profile whose MPCs are the share of a small transfer that is spent within a year."""
    periods, savings = _periods(equilibrium, profile), equilibrium.rules.grid.savings
    later = _later_spending(equilibrium, periods, equilibrium.economy.model.periods_per_year - 1)
    slopes = np.diff(later.sum(axis=0)) / np.diff(savings)
    found: list[Curves] = []
    for households, slope in zip(periods, slopes, strict=True):
        if not households.heads.any():  # a state that was never visited, and so has no weight
            households = periods[profile.frequency.argmax()]
            found.append(curves(households, equilibrium.economy))
            continue
        cell, _ = lottery(savings, households.saving)
        households.mpc = households.mpc + households.saved * slope[np.arange(len(slope))[:, None, None], cell]
        found.append(curves(households, equilibrium.economy))
    stacked = {name: np.array([each[name] for each in found])[:, None] for name in found[0]}
    return Profile(stacked, profile.frequency, profile.mass)


def _transfer(
    households: Lattice, savings: Floats, group: Group, amount: float
) -> tuple[float, float, Floats]:
    """Pay `amount` to each member. Returns their number, their extra spending, and the change in [row, savings]."""
    ranking = rank(households.points(group.variable))
    if group.value is None:
        inside = np.diff(np.clip(ranking.population, group.low, group.high))
        included = inside / np.maximum(np.diff(ranking.population), 1e-300)
    else:
        included = ranking.value == group.value
    recipients, spent, moved = 0.0, 0.0, np.zeros((len(households.mass), len(savings)))
    for index, level in enumerate(households.levels):
        place = np.searchsorted(ranking.value, households.values(group.variable, level)).clip(
            0, len(included) - 1
        )
        members = included[place] * households.chance * households.mass[:, None, :, index]
        if households.has_jobs:  # they are paid before they choose, and may then choose otherwise
            members = members.sum(axis=1, keepdims=True) * households.economy.draw_probability[:, :, None]
        recipients += float(members.sum())
        for row, paid in enumerate(members > 0):
            draws, cash = np.nonzero(paid)[0], households.cash[row][paid]
            for sign, more in ((1, amount / level), (-1, 0.0)):
                choice = households.period.choose(row, draws, cash + more)
                weight = level * members[row][paid] * choice.odds
                spent += sign * float((weight * choice.consumption).sum())
                moved[row] += sign * spread(savings, choice.saving, weight)
    return recipients, spent, moved


def spending_path(
    equilibrium: Equilibrium, profile: Profile, group: Group, amount: float, horizon: int, frequency: Floats
) -> tuple[Floats, float]:
    """Extra spending per head in each period, and the cost per head, if paid in each state this often."""
    periods = _periods(equilibrium, profile)
    later, spending, cost = _later_spending(equilibrium, periods, horizon - 1), np.zeros(horizon), 0.0
    for state in np.flatnonzero(frequency):
        recipients, spent, moved = _transfer(periods[state], equilibrium.rules.grid.savings, group, amount)
        spending += frequency[state] * np.append(spent, np.einsum("hra,ra->h", later[:, state], moved))
        cost += frequency[state] * recipients * amount
    if cost == 0:
        raise InputError("Nobody in this economy belongs to that group.")
    return spending, cost
