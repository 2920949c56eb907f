"""The stationary population that every simulation starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksim.backends.conditional import Shapes
from ksim.backends.dynamics import spread
from ksim.backends.invariant import stationary_moments
from ksim.backends.lattice import Lattice
from ksim.household.grids import Grid
from ksim.household.period import Period
from ksim.household.rules import Rules
from ksim.model.aggregates import at_rest
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Population:
    """The rules and the distribution of an economy without aggregate risk, at constant prices."""

    economy: Economy
    rules: Rules
    weighted: Floats  # [row, holdings], weighted by permanent income

    @property
    def pricing_capital(self) -> float:
        return float(np.exp(self.rules.log_capital[0]))

    @property
    def capital(self) -> float:
        """What households hold."""
        return float((self.weighted * self.rules.grid.holdings).sum() / (1 - self.economy.model.death))

    @property
    def period(self) -> Period:
        return Period(self.economy, self.rules, at_rest(self.economy, self.pricing_capital))

    @property
    def labour(self) -> float:
        """What households who choose their hours supply."""
        households = Lattice(self.period, self.weighted[:, :, None])
        return float(np.sum(households.heads * households.hours * self.economy.efficiency[:, :, None]))

    @property
    def tail_share(self) -> float:
        """The share of wealth on the last node, which stands for the tail above the grid."""
        wealth = self.weighted.sum(axis=0) * self.rules.grid.holdings
        return float(wealth[-1] / wealth.sum()) if wealth[-1] else 0.0

    @cached_property
    def moments(self) -> Floats:
        """[row, holdings, power], weighted by powers of permanent income, if it has shocks."""
        return stationary_moments(self.economy, self.rules, self.weighted)

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.economy, self.rules)

    @cached_property
    def joint(self) -> Floats:
        """[row, holdings, permanent income], by head count."""
        if len(self.economy.permanent.value) == 1:
            return self.weighted[:, :, None]
        return self.shapes.joint(self.moments, self.rules.grid.holdings)

    def placed(self, mass: Floats, share: Floats, grid: Grid) -> Floats:
        """A copy of `weighted`, `moments` or `joint` on another grid, with another share of people in each row."""
        own, usual = self.rules.grid.holdings, self.economy.share[0]
        if not np.array_equal(own, grid.holdings):
            mass = np.apply_along_axis(lambda line: spread(grid.holdings, own, line), 1, mass)
        scale = np.divide(share, usual, out=np.zeros_like(share), where=usual > 0)
        return np.ascontiguousarray((mass.T * scale).T)
