"""Inequality statistics of weighted points, whether from a histogram, a panel or a survey."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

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
    order = np.flatnonzero(points.weight > 0)
    if not (points.value[1:] >= points.value[:-1]).all():  # a histogram's wealth is in order already
        order = order[points.value[order].argsort()]
    value, weight = points.value.take(order), points.weight.take(order)
    sums = np.zeros((3, len(order) + 1))
    for line, terms in zip(sums, (weight, weight * value, weight * points.mpc.take(order)), strict=True):
        terms.cumsum(out=line[1:])
    ends_a_tie = np.ones(len(order) + 1, bool)
    ends_a_tie[1:-1] = value[1:] != value[:-1]
    if not ends_a_tie.all():
        value, sums = value[ends_a_tie[1:]], sums.compress(ends_a_tie, axis=1)
    return Ranking(value, *sums / sums[0, -1])


def top_groups(top: Any) -> list[float]:
    """One percentage of households, or several, checked."""
    try:
        groups = [
            float(percent) for percent in (top if np.iterable(top) and not isinstance(top, str) else [top])
        ]
    except (TypeError, ValueError):
        raise InputError(f"Top groups are percentages, such as (1, 10, 50), not {top!r}.") from None
    for percent in groups:
        if not 0 < percent <= 100:
            raise InputError(f"A top group is a percentage above 0 and at most 100, not {percent}.")
    return groups


def at_top(curve: Callable[[Floats], Floats], top: Iterable[float]) -> dict[str, float]:
    """A function of rank where each top group begins, keyed `top1`, `top10`, ..."""
    return {f"top{percent:g}": float(curve(np.array(1 - percent / 100))) for percent in top_groups(top)}


def top_shares(population: Floats, lorenz: Floats, top: Iterable[float] = TOP_GROUPS) -> dict[str, float]:
    """Percent of the total held by each top group, from a Lorenz curve."""
    return at_top(lambda ranks: 100 * (1 - np.interp(ranks, population, lorenz)), top)
