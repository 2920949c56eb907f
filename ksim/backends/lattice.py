"""A histogram seen as a cross-section."""

from copy import copy

import numpy as np

from ksim.backends.cross_section import Points, Variable
from ksim.backends.joint import permanent_levels
from ksim.household.period import Period
from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel


@kernel
def _sum_over_holdings(values: Floats, mass: Floats) -> Floats:
    """[row, draw, level]. Unlike BLAS, it adds in the same order whatever the thread count."""
    out = np.zeros((values.shape[0], values.shape[1], mass.shape[2]))
    for row in range(values.shape[0]):
        for i in range(values.shape[2]):
            for draw in range(values.shape[1]):
                value = values[row, draw, i]
                if value != 0.0:
                    for level in range(mass.shape[2]):
                        out[row, draw, level] += value * mass[row, i, level]
    return out


class Lattice:
    """The cells [row, draw, holdings, permanent income] of one period, kept as their factors.

    Cash, consumption and the MPC are ratios to permanent income, and so have only the first three axes.
    """

    def __init__(self, period: Period, mass: Floats) -> None:
        economy = period.economy
        self.period, self.economy, self.mass, self.levels = period, economy, mass, permanent_levels(economy)
        self.wage = period.wage
        self.assets = period.grid.holdings / ((1 - economy.model.death) * period.now.growth[0])
        self.cash = (
            period.gross_return * self.assets + period.income[:, :, None]
        )  # before pay for chosen hours
        draws = np.arange(self.cash.shape[1])[:, None]
        choices = np.array([period.choose(row, draws, cash) for row, cash in enumerate(self.cash)])
        self.consumption, self.saving, self.hours, self.mpc, self.saved = choices.swapaxes(0, 1)
        self.income = period.income[:, :, None] + (period.pay[:, :, None] * self.hours if period.hours else 0)
        self.heads = economy.draw_probability[:, :, None] * mass.sum(axis=2)[:, None, :]

    def with_leisure(self) -> "Lattice":
        other = copy(self)
        other.mpc = 1 - self.saved
        return other

    def values(self, variable: Variable, level: Floats | float = 1.0) -> Floats:
        """The variable at this permanent income, on axes that broadcast to [row, draw, holdings]."""
        match variable:
            case "wealth":
                return self.assets * level
            case "income":
                return self.income * level
            case "wealth_ratio":
                return self.assets / self.wage
            case "income_ratio":
                return self.income / self.wage
            case "permanent_income":
                return np.asarray(self.wage * level)
            case "employed":
                return self.economy.employed[:, :, None].astype(float)
            case "type":
                return np.broadcast_to(self.economy.row_type[:, None, None], (*self.cash.shape[:2], 1))

    def points(self, variable: Variable) -> Points:
        chance, mass = self.economy.draw_probability[:, :, None], self.mass
        if variable == "wealth":
            value, weight = self.values(variable, self.levels[:, None]).T, mass.sum(axis=0)
            mpc = np.einsum("ra,rap->ap", (chance * self.mpc).sum(axis=1), mass)
        elif variable in ("income", "income_ratio") and self.period.hours:  # which differ with holdings
            value, weight, mpc = self.values(variable), self.heads, self.heads * self.mpc
        elif variable in ("income", "permanent_income"):
            weight, mpc = (
                chance * mass.sum(axis=1)[:, None, :],
                _sum_over_holdings(chance * self.mpc, mass),
            )
            value = np.broadcast_to(self.values(variable, self.levels), weight.shape)
        else:
            merged = (0, 1) if variable == "wealth_ratio" else 2
            value, weight, mpc = (
                self.values(variable),
                self.heads.sum(merged),
                (self.heads * self.mpc).sum(merged),
            )
        return Points(
            value.ravel(), weight.ravel(), np.divide(mpc, weight, out=mpc, where=weight > 0).ravel()
        )
