"""Lifetime utility in an equilibrium, and means of it, or of gains, over groups of households."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ksim.analysis.groups import Group
from ksim.analysis.profile import Curves, curves, date_weights, group_mpc
from ksim.backends.lattice import Lattice
from ksim.equilibrium.beliefs import beliefs_under
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.reform import Start
from ksim.household.period import Period
from ksim.household.solve import constant_beliefs
from ksim.household.value import Lifetime, Values, evaluate, horizon, lifetime
from ksim.model.aggregates import Aggregates
from ksim.model.history import sample_dates
from ksim.numerics.arrays import Booleans, Floats, Integers

DATES, FEWEST = 24, 5  # in all, or twice that with continuous shocks; in each aggregate state
DESTITUTE = 1e-6  # consumption over the wage


class Means:
    """Of one amount[row, draw or all alike, holdings] at each start."""

    def __init__(self, standing: "Welfare", amounts: Iterable[Floats]) -> None:
        self._frequency, self._by_state = standing.frequency, dict[int, Curves]()
        for start, amount in zip(standing.starts, amounts, strict=True):
            households = copy(start.households)
            households.mpc = np.broadcast_to(
                amount, households.cash.shape
            )  # any mean is taken as the MPC's is
            totals = self._by_state.setdefault(int(start.now.state[0]), {})
            for name, curve in curves(households, households.economy).items():
                totals[name] = totals.get(name, 0.0) + start.weight * curve

    def of(self, groups: Iterable[Group], state: int | None = None) -> Floats:
        """NaN for a group without members, or in a state that was never visited."""
        weights = {
            z: self._frequency[z] if state is None else 1.0 for z in self._by_state if state in (None, z)
        }
        found: dict[str, Any] = {
            name: sum(w * self._by_state[z][name] for z, w in weights.items())
            for name in self._by_state[min(self._by_state)]
        }
        return np.array([group_mpc(found, group) if weights else np.nan for group in groups])


class Welfare:
    def __init__(self, equilibrium: Equilibrium) -> None:
        self.equilibrium, self.economy = equilibrium, equilibrium.economy
        kept = equilibrium.kept.state
        self.frequency = np.bincount(kept, minlength=len(self.economy.aggregate.states)) / len(kept)

    @cached_property
    def values(self) -> Values:
        solved = self.equilibrium
        if solved.law:
            return evaluate(self.economy, solved.rules, beliefs_under(solved.law, solved.rules))
        return evaluate(self.economy, solved.start.rules, constant_beliefs(self.economy, solved.start.rules))

    def _dates(self) -> Integers:
        """Some of those that the solve has kept."""
        solved = self.equilibrium
        dates, most = (
            sample_dates(solved.history.state, solved.options.burn_in),
            DATES * (1 + bool(solved.space.names)),
        )
        picked = []
        for state in np.flatnonzero(self.frequency):
            own = dates[solved.history.state[dates] == state]
            own = own[solved.path.capital[own].argsort()]
            count = min(max(round(most * self.frequency[state]), FEWEST), len(own))
            picked.append(own[((np.arange(count) + 0.5) * len(own) / count).astype(int)])
        return np.sort(np.concatenate(picked))

    @cached_property
    def starts(self) -> Sequence[Start]:
        """Welfare moves far more over the cycle than with most reforms, so the dates are weighted to be typical."""
        solved = self.equilibrium
        dates = self._dates() if solved.law else np.zeros(1, int)
        moving = np.column_stack([solved.path.capital, solved.aggregates.coordinates])
        weights = date_weights(solved, dates, np.hstack([moving, (moving - moving.mean(axis=0)) ** 2]))
        seen = [snapshot.households for snapshot in solved.observe(dates)]
        assert all(isinstance(each, Lattice) for each in seen)
        return [Start(*pair) for pair in zip(seen, weights.tolist(), strict=True)]  # type: ignore[arg-type]

    @cached_property
    def lifetimes(self) -> list[Lifetime]:
        return [
            lifetime(self.economy, self.values.at(each.now), each.now, each.households.assets)
            for each in self.starts
        ]

    def typical(self, now: Aggregates) -> Start:
        """The mean distribution of an aggregate state, with the shocks of `now`."""
        own = [each for each in self.starts if each.now.state[0] == now.state[0]] or self.starts[:1]
        weights = np.array([each.weight for each in own]) / sum(each.weight for each in own)
        mass = np.tensordot(weights, [each.households.mass for each in own], 1)
        now = self.equilibrium.space.at(
            now.state, now.coordinates, weights @ [each.now.capital[0] for each in own]
        )
        return Start(Lattice(Period(self.economy, self.equilibrium.rules, now), mass), 1.0)

    @cached_property
    def destitute(self) -> list[Booleans]:
        """[row, draw, holdings] at each start. The grid puts a trace of households where they consume nothing."""
        return [each.households.consumption < DESTITUTE * each.households.wage for each in self.starts]

    @cached_property
    def _means(self) -> tuple[list[Means], Means | None]:
        """Of each part of utility over all periods to come and, if those differ, of their number."""
        periods = horizon(self.economy)[:, None, None]
        periods, parts = periods / periods.mean(), list(zip(*self.lifetimes, strict=True))
        means = [
            Means(
                self,
                (
                    periods * np.where(left, np.roll(each, -1, 2), each)
                    for each, left in zip(part, self.destitute, strict=True)
                ),
            )
            for part in parts[: 1 + self.economy.model._chooses_hours]
        ]
        return means, Means(self, [periods] * len(self.starts)) if np.ptp(periods) > 1e-9 else None

    def mean_lifetime(self, groups: Sequence[Group]) -> Lifetime:
        means, periods = self._means
        consumption, *work = (each.of(groups) / (periods.of(groups) if periods else 1) for each in means)
        return Lifetime(consumption, work[0] if work else np.zeros(len(groups)))
