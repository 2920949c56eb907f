"""The true histogram along a second-order path (Reiter 2023, section 5).

Quadratic masses can be negative. Here households instead respond exactly to the path's prices, with the path's
expected marginal value of saving. Markets are left uncleared, and nothing corrects the gaps as they pile up.
"""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats
from ksim.perturbation.equations.system import Statistics
from ksim.perturbation.households.protocol import Conditions
from ksim.perturbation.second_order.quadratic import Periods, Quadratic

TRANSFER = 1e-6  # of the wage


class Follower:
    """Its methods take the stretches of one path in turn."""

    def __init__(self, solution: Quadratic) -> None:
        self.solution, self.system = solution, solution.space.system
        self.state = self.system.households.state

    def _faced(self, periods: Periods) -> tuple[Floats, Conditions]:
        rules = self.system.rules(periods.rule @ self.solution.write_rule.T)
        return rules, self.system.given(periods.aggregates, periods.other_flows)

    def inequality(self, periods: Periods, statistics: Statistics) -> Floats:
        """[period, statistic] as relative deviations."""
        self.state, _, wealth = self.system.households.forward(self.state, *self._faced(periods))
        return self.system.measure(wealth, statistics) / [self.system.steady[name] for name in statistics] - 1

    def observe(self, periods: Periods, statistics: Statistics) -> "Observed":
        households, (rules, given), found = self.system.households, self._faced(periods), []
        for t, rule in enumerate(rules):
            now, transfer = given.at(slice(t, t + 1)), TRANSFER * self.system.steady["wage"]
            richer = households.forward(
                self.state, rule[None].copy(), now._replace(income=now.income + transfer)
            )
            self.state, totals, wealth = households.forward(self.state, rule[None], now)
            found.append(
                (totals, (richer.totals - totals) / transfer, self.system.measure(wealth, statistics))
            )
        return Observed._make(map(np.vstack, zip(*found, strict=True)))


class Observed(NamedTuple):
    """[period, :] each, in levels."""

    totals: Floats
    propensities: Floats  # what each total gains from a small transfer to all
    statistics: Floats
