"""The aggregate state: a discrete state, continuous coordinates and capital, with all that follows from them.

The coordinates are the AR(1) shocks, then a measure of the labour market if it lags the cycle, then any
memories of past shocks that households forecast with.

Where investment has a price, the solvers count everything in units of capital. The household's budget then
has its usual form, and the price remains only as a weight on the period's utility.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ksim.model.economy import Economy
from ksim.model.history import History, autoregression, draw_history
from ksim.model.prices import Prices, given_income, period_prices
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel


class Aggregates(NamedTuple):
    """At a number of dates, or of nodes of a grid, which is the first axis of all but `shares`."""

    state: Integers
    growth: Floats
    coordinates: Floats  # [., coordinate]
    capital: Floats  # that sets prices; a simulation finds its own
    labour: Floats  # with chosen hours, a simulation takes this for a first guess
    usual_labour: Floats  # at the steady state's hours
    unemployment: Floats
    benefit: Floats  # over the wage times `scale`
    scale: Floats  # multiplies every household's efficiency and benefit
    tfp: Floats
    investment_price: Floats
    capital_tax: Floats
    share_index: Integers  # into `shares`
    shares: Floats  # [any, income state]

    def at(self, dates: Any) -> "Aggregates":
        """A slice, a list of dates, or one."""
        picked = (
            np.arange(*dates.indices(len(self.state))) if isinstance(dates, slice) else np.atleast_1d(dates)
        )
        return Aggregates._make([*(each[picked] for each in self[:-1]), self.shares])


def joined(parts: list[Aggregates]) -> Aggregates:
    """One after another."""
    whole = Aggregates._make(map(np.concatenate, zip(*parts, strict=True)))
    shares = np.concatenate([part.shares[part.share_index] for part in parts])
    return whole._replace(share_index=np.arange(len(shares)), shares=shares)


def prices_at(economy: Economy, given: Aggregates) -> Prices:
    """[date] each."""
    return period_prices(given, slice(None), given.capital, given.labour, *economy.technology[1:])


def incomes_at(economy: Economy, prices: Prices, wage_scale: float = 1.0) -> Floats:
    """[date, row, draw]: non-capital income over permanent income, without the pay for any chosen hours."""
    spread = Prices._make(each[:, None, None] for each in prices)
    return given_income(spread, economy.fixed_work, ~economy.employed, economy.home_income, wage_scale)


def utility_weight(economy: Economy, given: Aggregates) -> Floats:
    return given.investment_price ** (1 - economy.model.crra)


class Memory(NamedTuple):
    """A moving average of a signal: m' = persistence m + (1 - persistence) signal."""

    signal: str  # "state", "growth", or an AR(1) shock
    persistence: float


@kernel
def _follow(transition: Floats, states: Integers, shares: Floats) -> None:
    for t in range(1, len(states)):
        for origin in range(shares.shape[1]):
            for target in range(shares.shape[1]):
                shares[t, target] += (
                    shares[t - 1, origin] * transition[states[t - 1], states[t], origin, target]
                )


@dataclass(frozen=True, eq=False)
class StateSpace:
    economy: Economy
    memories: tuple[Memory, ...] = ()
    gaps: Floats | None = (
        None  # [any, income state]: after a reform, how far the shares may start from their own
    )

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the coordinates."""
        memories = ("memory", "memory2")[: len(self.memories)]
        return (*(shock.name for shock in self.economy.aggregate.shocks), *self._lag[0], *memories)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """What a memory could be of."""
        aggregate = self.economy.aggregate
        found = ["state"] * (len(aggregate.states) > 1) + ["growth"] * (len(aggregate.growth.value) > 1)
        return (*found, *(shock.name for shock in aggregate.shocks))

    # A labour market that lags the cycle

    def _shares(self, states: Integers, first: Floats | None = None) -> Floats:
        income = self.economy.income
        shares = np.zeros((len(states), len(income.states)))
        shares[0] = income.share[states[0]] if first is None else first
        _follow(np.ascontiguousarray(income.transition), states, shares)
        return shares

    @cached_property
    def _lag(self) -> tuple[tuple[str, ...], Floats, Floats]:
        """The coordinate's name, its weights on the shares of the income states, and their slopes on it.

        With two employment states the slopes are exact. With more, households forecast by them.
        """
        income, aggregate = self.economy.income, self.economy.aggregate
        gaps = self.gaps
        if income.lags:
            states = draw_history(aggregate, 5000, 0).state
            gaps = self._shares(states) - income.share[states]
        if gaps is not None:
            for name, by_draw in (
                ("unemployment", income.efficiency == 0),
                ("efficiency", income.efficiency),
            ):
                weights = (income.probability * by_draw).sum(axis=1)
                moved = np.einsum("te,e->t", gaps, weights)
                if np.sqrt(np.mean(moved**2)) > 1e-7 * weights.max():
                    return (name,), weights, np.einsum("te,t->e", gaps, moved) / np.sum(moved**2)
        return (), np.zeros(0), np.zeros(0)

    @property
    def usual_lag(self) -> Floats:
        """[state]: the coordinate's mean."""
        return self.economy.income.share @ self._lag[1]

    def _believed_shares(self, state: Integers, coordinates: Floats) -> Floats:
        (names, weights, slopes), usual = self._lag, self.economy.income.share[state]
        if not names:
            return usual
        return usual + np.outer(coordinates[:, len(self.economy.aggregate.shocks)] - usual @ weights, slopes)

    # Points and paths

    def _signal(self, name: str, state: Integers, shocks: Floats, next_growth: Any) -> Floats:
        aggregate = self.economy.aggregate
        if name == "growth":
            return np.log(next_growth) * np.ones(len(state))
        if name == "state":
            rank = aggregate.rank / aggregate.rank.max()
            return (rank - aggregate.frequency @ rank)[state]
        return shocks[:, self.names.index(name)]

    def remembered(self, memory: Memory, history: History) -> Floats:
        """[period]"""
        signal = self._signal(memory.signal, history.state, history.shocks, np.roll(history.growth, -1))
        return autoregression(np.append(0.0, (1 - memory.persistence) * signal[:-1]), memory.persistence)

    def following(self, now: Aggregates, state: int, growth: float, innovations: Floats) -> Floats:
        """[point, coordinate] in the next period, given its discrete state, its growth and innovations[shock]."""
        shocks, (lagging, weights, _) = self.economy.aggregate.shocks, self._lag
        columns = [
            shock.persistence * level + shock.sd * news
            for shock, level, news in zip(shocks, now.coordinates.T, innovations, strict=False)
        ]
        if lagging:
            shares, moves = self._believed_shares(now.state, now.coordinates), self.economy.income.transition
            columns.append(np.einsum("ne,nef,f->n", shares, moves[now.state, state], weights))
        for memory, level in zip(self.memories, now.coordinates.T[len(columns) :], strict=True):
            signal = self._signal(memory.signal, now.state, now.coordinates, growth)
            columns.append(memory.persistence * level + (1 - memory.persistence) * signal)
        return np.array(columns).reshape(len(columns), len(now.state)).T

    def at(self, state: Any, coordinates: Floats, capital: Any) -> Aggregates:
        """Points as households expect them, at the steady state's hours."""
        state = np.full(len(coordinates), state, np.int64)  # a read-only view would compile kernels again
        shares = self._believed_shares(state, coordinates)
        return self._aggregates(
            state, np.ones(len(state)), coordinates, capital, np.arange(len(state)), shares
        )

    def along(self, history: History, capital: Any = np.nan, first: Floats | None = None) -> Aggregates:
        """Every period of a history, at the steady state's hours. `first` are the shares of the income states."""
        index, shares, (lagging, weights, _) = history.state, self.economy.income.share, self._lag
        if self.economy.income.lags or first is not None:
            index, shares = np.arange(len(index)), self._shares(history.state, first)
        columns = [np.einsum("te,e->t", shares, weights)] if lagging else []
        columns += [self.remembered(memory, history) for memory in self.memories]
        coordinates = np.column_stack([history.shocks, *columns])
        return self._aggregates(history.state, history.growth, coordinates, capital, index, shares)

    def _aggregates(
        self,
        state: Integers,
        growth: Floats,
        coordinates: Floats,
        capital: Any,
        index: Integers,
        shares: Floats,
    ) -> Aggregates:
        economy, aggregate, count = self.economy, self.economy.aggregate, len(state)
        shocks = {shock.name: level for shock, level in zip(aggregate.shocks, coordinates.T, strict=False)}
        tfp, investment, tax = (shocks.get(name, np.zeros(count)) for name in ("tfp", "investment", "tax"))
        unemployment, efficiency, benefit = (each[index] for each in economy.labour_market(shares))
        labour = aggregate.labour_scale[state] * efficiency
        return Aggregates(
            state,
            growth,
            np.array(coordinates, dtype=float, order="C"),
            np.full(count, capital, dtype=float),
            labour,
            labour,
            unemployment,
            benefit,
            aggregate.labour_scale[state],
            economy.technology[0][state] * (1 + tfp if economy.model.tfp_form == "level" else np.exp(tfp)),
            np.exp(investment),
            np.ascontiguousarray(tax),
            index,
            np.ascontiguousarray(shares),
        )


def at_rest(economy: Economy, capital: float, periods: int = 1) -> Aggregates:
    """So many periods of an economy without aggregate risk."""
    return StateSpace(economy).at(0, np.zeros((periods, 0)), capital)
