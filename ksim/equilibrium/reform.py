"""What a reformed economy inherits: the households of one date in the old one.

In period 0 their draws are made, with the old chances. What each draw pays, and all else, is already new.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ksim.backends.dynamics import spread
from ksim.backends.lattice import Lattice
from ksim.errors import InputError
from ksim.household.grids import Grid
from ksim.model.aggregates import Aggregates, StateSpace
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats

NOBODY = 1e-7  # of households


def first_economy(old: Economy, new: Economy) -> Economy:
    """That of period 0."""
    before, after = old.income, new.income
    if np.array_equal(before.efficiency > 0, after.efficiency > 0):
        return replace(new, income=after._replace(probability=before.probability))
    # The new draws have other points, so the old ones keep their pay too.
    by_work = [
        np.where((after.efficiency > 0) == works, after.home_income, 0).max(axis=1, keepdims=True)
        for works in (True, False)
    ]
    home_income = np.where(before.efficiency > 0, *by_work)
    income = after._replace(
        probability=before.probability, efficiency=before.efficiency, home_income=home_income
    )
    return replace(new, income=income)


class Start(NamedTuple):
    households: Lattice
    weight: float  # among the starts in its aggregate state

    @property
    def now(self) -> Aggregates:
        return self.households.period.now

    @property
    def shares(self) -> Floats:
        """[income state]"""
        return self.now.shares[self.now.share_index[0]]

    def mass_on(self, economy: Economy, grid: Grid) -> Floats:
        """[row, holdings], weighted by permanent income."""
        old, limit = self.households, economy.model.borrowing_limit
        mass, holdings = np.einsum("rap,p->ra", old.mass, old.levels), old.period.grid.holdings
        owing = old.mass[:, old.period.grid.savings < limit - 1e-9].sum()
        if owing > NOBODY:
            raise InputError(
                f"With borrowing_limit = {limit:g}, {owing:.3%} of households would owe more than they may: their "
                "debts were made under the old limit. ksim solve gives the long run of each limit."
            )
        holdings = holdings * (1 - economy.model.death) / (1 - old.economy.model.death)
        mass = mass * np.maximum(holdings / grid.holdings[-1], 1)  # the last node stands for all above it
        return np.array([spread(grid.holdings, holdings, line) for line in mass])

    def along(self, first: Economy, space: StateSpace, history: History) -> Aggregates:
        """The periods from this one on. The shares of the income states move on from their old values."""
        given = space.along(history, self.now.capital[0], self.shares)
        (given.unemployment[0],), (labour,), (given.benefit[0],) = first.labour_market(self.shares[None])
        given.labour[0] = given.usual_labour[0] = given.scale[0] * labour
        return given


def facing_old_prices(old: Economy, new: Economy) -> Economy:
    """The new households and policy, with the old firm and aggregate shocks, and the old hours to tax."""
    states, income = len(old.aggregate.states), new.income
    moves, shares = (
        np.broadcast_to(each, (states,) * axes + each.shape[axes:])
        for each, axes in ((income.transition, 2), (income.share, 1))
    )
    income, hours = (
        income._replace(transition=moves, share=shares),
        old.hours if new.model._chooses_hours else None,
    )
    return replace(new, aggregate=old.aggregate, income=income, prices_of=old, solved_hours=hours)


def at_old_prices(old: Aggregates, market: tuple[Floats, Floats, Floats]) -> Aggregates:
    """With the benefit of another `labour_market`, and the tax that pays for it there."""
    unemployment, labour, benefit = market
    return old._replace(benefit=benefit, unemployment=unemployment * old.usual_labour / (old.scale * labour))
