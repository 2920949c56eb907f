"""The true histogram along a perturbation's path (Reiter 2023, section 5).

Linear and quadratic masses can be negative. Here households instead respond exactly to the path's prices, with the
path's expected marginal value of saving. Markets are left uncleared, and nothing corrects the gaps as they pile up.
"""

from typing import NamedTuple

import numpy as np

from ksim.errors import InputError
from ksim.numerics.arrays import Floats
from ksim.perturbation.equations.system import Statistics
from ksim.perturbation.households.protocol import Conditions
from ksim.perturbation.second_order.quadratic import Periods, Quadratic

TRANSFER = 1e-6  # of the wage


class Observed(NamedTuple):
    """[period, :] each."""

    totals: Floats  # in levels, as are the statistics
    propensities: Floats  # what each total gains from a small transfer to all
    statistics: Floats
    excess: Floats  # in each market, relative to the steady state


class Follower:
    """Its methods take the stretches of one path in turn."""

    def __init__(self, solution: Quadratic) -> None:
        self.solution, self.system = solution, solution.space.system
        self.state = self.system.households.state

    def _rising(self, rules: Floats) -> Floats:
        """Quadratic terms have spikes at the rule's kinks. They must not make consumption fall as saving rises."""
        steady = self.system.households.rule.reshape(-1, max(len(self.system.households.savings), 1))
        dips = steady / np.maximum.accumulate(steady, axis=1)  # those of a choice to work are real
        return (dips * np.maximum.accumulate(rules.reshape(-1, *dips.shape) / dips, axis=2)).reshape(
            rules.shape
        )

    def _faced(self, periods: Periods) -> tuple[Floats, Conditions]:
        with np.errstate(all="ignore"):
            rules = self.system.rules(periods.rule @ self.solution.write_rule.T)
            given = self.system.market.conditions(periods.aggregates, periods.other_flows)
        if not (np.isfinite(rules).all() and given.gross_return.min() > 0 and given.wage.min() > 0):
            raise InputError(
                "These shocks are too large for a solution around the steady state: they take capital, labour or "
                "a price below zero. Use smaller ones, --method mit, or ksim solve."
            )
        return self._rising(rules), given.only(self.system.households.inputs)

    def inequality(self, periods: Periods, statistics: Statistics) -> Floats:
        """[period, statistic] as relative deviations."""
        self.state, _, wealth = self.system.households.forward(self.state, *self._faced(periods))
        return self.system.measure(wealth, statistics) / [self.system.steady[name] for name in statistics] - 1

    def observe(self, periods: Periods, statistics: Statistics) -> Observed:
        system, (rules, given), found = self.system, self._faced(periods), []
        forward, transfer = system.households.forward, TRANSFER * system.steady["wage"]
        for t, rule in enumerate(rules):
            now = given.at(slice(t, t + 1))
            richer = forward(self.state, rule[None].copy(), now._replace(income=now.income + transfer))
            self.state, totals, wealth = forward(self.state, rule[None], now)
            found.append((totals, (richer.totals - totals) / transfer, system.measure(wealth, statistics)))
        totals, propensities, measured = map(np.vstack, zip(*found, strict=True))
        excess = system.market.excess(periods.aggregates, totals / system.totals - 1)
        return Observed(totals, propensities, measured, excess)
