"""Households with fixed hours."""

import numpy as np

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import lottery
from ksim.perturbation.households.derivatives import Choice, Choices, Differentiator, consumption_floor
from ksim.perturbation.households.protocol import Conditions, Derivatives
from ksim.perturbation.households.steps import Steps


class Savers(Steps):
    inputs = ("gross_return", "discount", "income", "transition", "share")

    def _cash(self, steady: Conditions, change: Conditions) -> tuple[Integers, Integers, Floats, Floats]:
        """Each income's row and draw, cash[income, holdings] before any chosen pay, and its slopes."""
        economy = self.population.economy
        assets = self.population.rules.grid.holdings / (1 - economy.model.death)
        row, draw = np.nonzero(economy.draw_probability)
        cash = steady.gross_return * assets + steady.income[0, row, draw, None]
        more_cash = np.zeros((*cash.shape, 2 + len(change.wage)))
        more_cash[..., 2:] = np.outer(assets, change.gross_return) + change.income[:, row, draw].T[:, None]
        return row, draw, cash, more_cash

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives:
        economy, rule = self.population.economy, self.population.rules.consumption[0, 0]
        row, draw, cash, more_cash = self._cash(steady, change)
        cell, saving = interpolate_saving(
            self.savings, (self.savings + rule)[row], rule[row], cash, more_cash
        )
        spent, floor = cash - saving.level, consumption_floor(self.savings)
        consumption = Choice(
            np.maximum(spent, floor), (spent > floor)[..., None] * (more_cash - saving.slope)
        )
        fixed = Choice(np.zeros_like(cash), np.zeros_like(more_cash))
        chance = Choice(economy.draw_probability[row, draw, None], np.zeros(0))
        choices = Choices(
            row, cell[..., None] + np.arange(2), chance, saving, consumption, (saving, fixed, consumption)
        )
        return Differentiator(self.population, choices, change).derivatives(steady)


def interpolate_saving(
    savings: Floats, knots: Floats, knot_slope: Floats, cash: Floats, more_cash: Floats
) -> tuple[Integers, Choice]:
    """The cell and the saving at cash[income, holdings]. `knot_slope` is by the log rule at each knot."""
    located = [lottery(*pair) for pair in zip(knots, cash, strict=True)]
    cell, weight = np.array([each[0] for each in located], int), np.array([each[1] for each in located])
    line, step = np.arange(len(knots))[:, None], np.diff(savings)[cell]
    slope = more_cash.copy()
    slope[..., 0] = -(1 - weight) * knot_slope[line, cell]
    slope[..., 1] = -weight * knot_slope[line, cell + 1]
    slope *= ((cash >= knots[:, :1]) * step / np.diff(knots)[line, cell])[..., None]
    return cell, Choice(savings[cell] + weight * step, slope)
