"""A histogram seen as a cross-section."""

import numpy as np

from ksim.backends.cross_section import Points, Variable
from ksim.backends.joint import permanent_levels
from ksim.household.rules import Rules, choose
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats


class Lattice:
    """The cells [row, draw, holdings, permanent income] of one period, kept as their factors."""

    def __init__(
        self, economy: Economy, rules: Rules, mass: Floats, state: int, capital: float, growth: float = 1.0
    ) -> None:
        self.economy, self.mass, self.levels = economy, mass, permanent_levels(economy)
        self.gross_return, self.wage = economy.prices(state, capital)
        self.assets = rules.grid.holdings / ((1 - economy.model.death) * growth)  # [holdings]
        self.income = economy.incomes(state, self.wage)  # [row, draw]
        self.cash = self.gross_return * self.assets + self.income[:, :, None]  # [row, draw, holdings]
        self.knots = rules.knots(state, capital)
        choices = [
            choose(knots, rules.grid.savings, cash) for knots, cash in zip(self.knots, self.cash, strict=True)
        ]
        self.consumption, self.mpc = np.array(choices).swapaxes(0, 1)
        self.heads = economy.draw_probability[:, :, None] * mass.sum(axis=2)[:, None, :]

    def points(self, variable: Variable) -> Points:
        chance, mass = self.economy.draw_probability, self.mass
        mpc = chance[:, :, None] * self.mpc
        if variable == "wealth":
            spending = np.einsum("ra,rap->ap", mpc.sum(axis=1), mass)
            return _merged(np.outer(self.assets, self.levels), mass.sum(axis=0), spending)
        if variable == "wealth_ratio":
            return _merged(
                self.assets / self.wage, self.heads.sum(axis=(0, 1)), (self.heads * self.mpc).sum(axis=(0, 1))
            )
        if variable == "income":
            weight = chance[:, :, None] * mass.sum(axis=1)[:, None, :]
            return _merged(
                self.income[:, :, None] * self.levels, weight, np.einsum("rda,rap->rdp", mpc, mass)
            )
        if variable == "permanent_income":
            return _merged(
                self.wage * self.levels, mass.sum(axis=(0, 1)), np.einsum("ra,rap->p", mpc.sum(axis=1), mass)
            )
        value = {
            "income_ratio": self.income / self.wage,
            "employed": self.economy.employed.astype(float),
            "type": np.broadcast_to(self.economy.row_type[:, None], chance.shape),
        }[variable]
        return _merged(value, self.heads.sum(axis=2), (self.heads * self.mpc).sum(axis=2))


def _merged(value: Floats, weight: Floats, total_mpc: Floats) -> Points:
    mpc = np.divide(total_mpc, weight, out=np.zeros_like(weight), where=weight > 0)
    return Points(value.ravel(), weight.ravel(), mpc.ravel())
