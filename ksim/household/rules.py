"""Decision rules, and how to read them."""

from dataclasses import dataclass

import numpy as np

from ksim.household.grids import Grid
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import lottery, stencils


@dataclass(frozen=True, eq=False)
class Rules:
    """Consumption at each level of saving, as the endogenous grid method finds it.

    A household whose cash is `savings + consumption` saves `savings`. Between those knots the rule is
    linear; below the first the borrowing limit binds, so the kink is exact. Across K it is cubic.
    """

    grid: Grid
    log_capital: Floats  # [K]
    consumption: Floats  # [state, K, row, savings]

    def at_capital(self, capital: Floats) -> Floats:
        """[state, each capital, row, savings]"""
        first, weights = stencils(self.log_capital, np.log(capital))
        nodes = first.astype(int)[:, None] + np.arange(weights.shape[1])
        return np.einsum("kn,zknra->zkra", weights, self.consumption[:, nodes])

    def knots(self, state: int, capital: float) -> Floats:
        """[row, savings]: the cash at which each level of saving is chosen."""
        one_state = Rules(self.grid, self.log_capital, self.consumption[state : state + 1])
        return self.grid.savings + one_state.at_capital(np.array([capital]))[0, 0]

    def regridded(self, grid: Grid, log_capital: Floats) -> "Rules":
        """A starting guess on other grids."""
        inside = np.exp(np.clip(log_capital, self.log_capital[0], self.log_capital[-1]))
        old = np.maximum(
            self.at_capital(inside), self.consumption.min(axis=1, keepdims=True)
        )  # a cubic can dip
        cell, weight = lottery(self.grid.savings, grid.savings)
        new = (1 - weight) * old[..., cell] + weight * old[..., cell + 1]
        return Rules(grid, log_capital, np.ascontiguousarray(new))


def choose(knots: Floats, savings: Floats, cash: Floats) -> tuple[Floats, Floats]:
    """Consumption and the MPC of one row's households with this cash."""
    cell, weight = lottery(knots, cash)
    rise = savings[1:] - savings[:-1]
    mpc = np.where(cash < knots[0], 1.0, 1 - (rise / (knots[1:] - knots[:-1]))[cell])
    return cash - savings[cell] - weight * rise[cell], mpc
