"""A histogram seen as a cross-section."""

from copy import copy
from functools import cached_property

import numpy as np

from ksim.backends.cross_section import Points, Variable
from ksim.backends.joint import permanent_levels
from ksim.household.period import Choice, Period, propensities
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import combine
from ksim.numerics.jit import kernel


@kernel
def _sum_over_holdings(values: Floats, mass: Floats) -> Floats:
    """[row, draw, level]. Unlike BLAS, it adds in the same order whatever the thread count."""
    out = np.empty((values.shape[0], values.shape[1], mass.shape[2]))
    for row in range(values.shape[0]):
        for draw in range(values.shape[1]):
            combine(values[row, draw], 1.0, mass[row], False, out[row, draw])
    return out


class Ladder:
    """The cells [holdings, permanent income] from poorest to richest. All periods on one grid can share it."""

    def __init__(self, holdings: Floats, levels: Floats) -> None:
        self._holdings, self._levels = holdings, levels

    @cached_property
    def rungs(self) -> tuple[Integers, Floats]:
        """The cells' flat indices, and their holdings times permanent income."""
        wealth = np.outer(self._levels, self._holdings).ravel()
        order = wealth.argsort(kind="stable")  # merges the levels' runs, in a time in proportion to the grid
        level, node = np.divmod(order, len(self._holdings))
        return node * len(self._levels) + level, wealth[order]


class Lattice:
    """The cells [row, draw, holdings, permanent income] of one period, kept as their factors.

    Cash, consumption and the MPC are ratios to permanent income, and so have only the first three axes.
    """

    def __init__(self, period: Period, mass: Floats, ladder: Ladder | None = None) -> None:
        economy = period.economy
        self.period, self.economy, self.mass, self.levels = period, economy, mass, permanent_levels(economy)
        self.wage, self._ladder = period.wage, ladder or Ladder(period.grid.holdings, self.levels)
        self._per_asset = (1 - economy.model.death) * period.now.growth[0]
        self.assets = period.grid.holdings / self._per_asset
        self.cash = (
            period.gross_return * self.assets + period.income[:, :, None]
        )  # before pay for chosen hours
        self.has_jobs = bool(period.hours and period.hours.jobs)
        # [row, draw, holdings or all alike]
        self.chance = economy.draw_probability[:, :, None] * (self._choice.odds if self.has_jobs else 1)
        self.heads = self.chance * np.einsum("rap->ra", mass)[:, None, :]

    @cached_property
    def _choice(self) -> Choice:
        draws = np.arange(self.cash.shape[1])[:, None]
        return Choice(
            *np.stack([self.period.choose(row, draws, cash) for row, cash in enumerate(self.cash)], axis=1)
        )

    @property
    def consumption(self) -> Floats:
        return self._choice.consumption

    @property
    def saving(self) -> Floats:
        return self._choice.saving

    @property
    def hours(self) -> Floats:
        return self._choice.hours

    @property
    def saved(self) -> Floats:
        return self._choice.saved

    @cached_property
    def mpc(self) -> Floats:
        """Most statistics need no other choice, and with fixed hours this one costs a fraction of them all."""
        if self.period.hours:
            return self._choice.mpc
        knots, mpc = self.period.knots, np.empty(self.cash.shape)
        table = np.ones(knots.shape)  # the first column is for those at the limit
        table[:, 1:] = propensities(knots, self.period.grid.savings)
        passed = np.arange(1.0, knots.shape[1])
        for row, cash in enumerate(self.cash):  # unlike searchsorted, interp gains from cash being in order
            mpc[row] = table[row].take(np.interp(cash, knots[row, :-1], passed, left=0).astype(int))
        return mpc

    @property
    def income(self) -> Floats:
        period = self.period
        return period.income[:, :, None] + (period.pay[:, :, None] * self.hours if period.hours else 0)

    def with_leisure(self) -> "Lattice":
        other = copy(self)
        other.mpc = 1 - self.saved
        return other

    def values(self, variable: Variable, level: Floats | float = 1.0) -> Floats:
        """The variable at this permanent income, on axes that broadcast to [row, draw, holdings]."""
        match variable:
            case "wealth":
                return self.period.grid.holdings * level / self._per_asset  # rounded as in `points`
            case "income":
                return self.income * level
            case "wealth_ratio":
                return self.assets / self.wage
            case "income_ratio":
                return self.income / self.wage
            case "permanent_income":
                return np.asarray(self.wage * level)
            case "employed":
                works = self.hours[:, :, :1] > 0 if self.has_jobs else self.economy.employed[:, :, None]
                return works.astype(float)
            case "age":
                return self.economy.row_age[:, None, None].astype(float)
            case "type":
                return self.economy.row_type[:, None, None]
        raise KeyError(variable)  # those of continuous time

    def points(self, variable: Variable) -> Points:
        chance, mass, has_levels = self.chance, self.mass, len(self.levels) > 1
        if variable == "wealth":
            order, held = self._ladder.rungs
            value, weight = held / self._per_asset, mass.sum(axis=0).take(order)
            mpc = np.einsum("ra,rap->ap", np.einsum("rda,rda->ra", chance, self.mpc), mass).take(order)
        elif variable in ("income", "income_ratio") and self.period.hours:  # which differ with holdings
            value, weight, mpc = self.values(variable), self.heads, self.heads * self.mpc
        elif variable in ("income", "permanent_income") and has_levels:
            weight = chance * np.einsum("rap->rp", mass)[:, None, :]
            mpc = _sum_over_holdings(chance * self.mpc, np.ascontiguousarray(mass))
            value = np.broadcast_to(self.values(variable, self.levels), weight.shape)
        elif variable == "wealth_ratio":
            value, weight = self.values(variable), self.heads.sum(axis=(0, 1))
            mpc = np.einsum("rda,rda->a", self.heads, self.mpc)
        else:
            weight, mpc = self.heads.sum(axis=2), np.einsum("rda,rda->rd", self.heads, self.mpc)
            value = self.values(variable) + np.zeros((*weight.shape, 1))
        return Points(
            value.ravel(), weight.ravel(), np.divide(mpc, weight, out=mpc, where=weight > 0).ravel()
        )
