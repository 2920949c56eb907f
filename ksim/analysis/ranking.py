"""Inequality statistics of weighted points, whether from a histogram, a panel or a survey."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ksim.backends.cross_section import Points
from ksim.errors import InputError
from ksim.numerics.arrays import Floats

TOP_GROUPS = (1, 10, 20, 40, 60, 80)  # percent of households


@dataclass(frozen=True)
class Ranking:
    """Points sorted by value. Ties are merged, so a group that splits one takes its average member."""

    value: Floats  # [point], strictly increasing
    population: Floats  # [point + 1], cumulative share of households, from 0 to 1
    total: Floats  # [point + 1], cumulative value per head of the whole population
    total_mpc: Floats  # [point + 1], likewise

    @property
    def mean(self) -> float:
        return float(self.total[-1])

    def lorenz(self, population: Floats) -> Floats:
        """The share of the total held by the poorest `population`, both as fractions."""
        return np.interp(population, self.population, self.total) / self.mean

    def gini(self) -> float:
        area = np.sum(np.diff(self.population) * (self.total[1:] + self.total[:-1])) / self.mean
        return float(1 - area)

    def quantile(self, population: Floats) -> Floats:
        """Values at these ranks; each point stands at the middle of the ranks that it fills."""
        return np.interp(population, (self.population[1:] + self.population[:-1]) / 2, self.value)

    def share_near_mean(self) -> float:
        """The fraction of households between half and one and a half times the mean."""
        first = np.searchsorted(self.value, 0.5 * self.mean, side="left")
        last = np.searchsorted(self.value, 1.5 * self.mean, side="right")
        return float(self.population[last] - self.population[first])


def rank(points: Points) -> Ranking:
    order = points.value.argsort(kind="stable")
    order = order[points.weight[order] > 0]
    value, weight = points.value[order], points.weight[order]
    sums = np.zeros((3, len(order) + 1))
    sums[0, 1:], sums[1, 1:], sums[2, 1:] = weight, weight * value, weight * points.mpc[order]
    ends_a_tie = np.ones(len(order) + 1, bool)
    ends_a_tie[1:-1] = value[1:] != value[:-1]
    sums = sums.cumsum(axis=1).compress(ends_a_tie, axis=1)
    return Ranking(value[ends_a_tie[1:]], *sums / sums[0, -1])


def top_shares(population: Floats, lorenz: Floats, top: Iterable[float] = TOP_GROUPS) -> dict[str, float]:
    """Percent of the total held by each top group, keyed `top1`, `top10`, ..., from a Lorenz curve."""
    shares = {}
    for percent in top:
        if not 0 < percent <= 100:
            raise InputError(f"A top group is a percentage above 0 and at most 100, not {percent}.")
        shares[f"top{percent:g}"] = float(100 * (1 - np.interp(1 - percent / 100, population, lorenz)))
    return shares
