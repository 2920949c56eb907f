"""Households that choose their hours."""

import numpy as np

from ksim.backends.lattice import Lattice
from ksim.perturbation.households.derivatives import Choice, Choices, Differentiator
from ksim.perturbation.households.protocol import Conditions, Derivatives
from ksim.perturbation.households.savers import Savers, interpolate_saving


class Workers(Savers):
    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives:
        economy, period, savings = self.population.economy, self.population.period, self.savings
        row, draw, cash, more_cash = self._cash(steady, change)
        frisch, curvature = economy.model.frisch, economy.model.crra * economy.model.frisch
        cells = Lattice(period, self.population.weighted[:, :, None])
        spent, hours = cells.consumption[row, draw], cells.hours[row, draw]
        rule, pay, efficiency = (
            period.rule[row],
            period.pay[row, draw, None],
            economy.efficiency[row, draw, None],
        )
        knots = np.array([period.knots_before_pay(*line) for line in zip(row, draw, strict=True)])
        # At given consumption a higher wage raises earnings, which moves the knots as more cash would.
        rise = np.append(np.zeros(2), change.wage / steady.wage)
        windfall = more_cash + ((1 + frisch) * pay * hours)[..., None] * rise
        earnings = period.knots[row] - knots
        cell, saving = interpolate_saving(savings, knots, rule + curvature * earnings, cash, windfall)

        line, step = np.arange(len(row))[:, None], np.diff(savings)[cell]
        low, high, weight = rule[line, cell], rule[line, cell + 1], (saving.level - savings[cell]) / step
        slope = ((high - low) / step)[..., None] * saving.slope
        slope[..., 0] += (1 - weight) * low
        slope[..., 1] += weight * high
        constrained = windfall * cells.mpc[row, draw, :, None]
        consumption = Choice(spent, np.where((cash < knots[:, :1])[..., None], constrained, slope))
        # The budget gives hours.
        longer = (consumption.slope + saving.slope - more_cash) / pay[..., None] - hours[..., None] * rise
        labour = Choice(efficiency * hours, efficiency[..., None] * longer)
        choices = Choices(row, economy.draw_probability[row, draw], cell, saving, labour, consumption)
        return Differentiator(self.population, period.rule, choices, change).derivatives(steady)
