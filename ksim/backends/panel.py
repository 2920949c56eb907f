"""A Monte Carlo panel of agents. One thread draws their luck while another lets them choose."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ksim.backends.agents import Luck, build_guide, inherit, live
from ksim.backends.cross_section import Households
from ksim.backends.dynamics import dynamics
from ksim.backends.joint import permanent_levels
from ksim.backends.luck import Agents, draw_luck
from ksim.backends.population import Population
from ksim.backends.protocol import Path, Snapshot
from ksim.household.hours import hours_of
from ksim.household.period import Period
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates
from ksim.model.economy import Economy
from ksim.model.history import PANEL
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import lottery
from ksim.numerics.machine import one_ahead

REPLICATES = 10  # parts of the panel with independent luck, whose spread gives the standard errors


def _whole_numbers(shares: Floats, total: int) -> Integers:
    return np.diff(np.rint(total * np.append(0.0, np.cumsum(shares)) / shares.sum())).astype(int)


@dataclass(frozen=True)
class Panel:
    economy: Economy
    start: Population
    agents: int
    seed: int

    def _first(self, state: int, rng: np.random.Generator) -> Agents:
        """An evenly spaced sample of the stationary distribution, dealt out to the replicates in turn."""
        economy, start, levels = self.economy, self.start, permanent_levels(self.economy)
        by_type = _whole_numbers(economy.types.share, self.agents)
        # Carrying each type's rounding on to the next keeps the whole panel's unemployment right.
        so_far = [_whole_numbers(economy.income.share[state], total) for total in np.cumsum(by_type)]
        counts = np.diff(so_far, axis=0, prepend=0).ravel()
        if counts.min() < 0:
            counts = _whole_numbers(economy.share[state], self.agents)
        value = np.outer(start.rules.grid.holdings / (1 - economy.model.death), levels).ravel()
        by_wealth, cells = np.argsort(value, kind="stable"), []
        for mass, count in zip(start.joint.reshape(economy.rows, -1), counts, strict=True):
            cumulative = np.cumsum(mass[by_wealth])
            ranks = (np.arange(count) + rng.random(count)) / max(count, 1)
            cells.append(by_wealth[np.searchsorted(cumulative, ranks * cumulative[-1])])
        turn = np.arange(-(-self.agents // REPLICATES) * REPLICATES).reshape(-1, REPLICATES) % REPLICATES
        replicate = rng.permuted(turn, axis=1).ravel()[: self.agents]
        deal = np.argsort(replicate, kind="stable")
        cell, row = np.concatenate(cells)[deal], np.repeat(np.arange(economy.rows), counts)[deal]
        wealth = value[cell]
        mass = start.placed(start.weighted, economy.share[state], start.rules.grid)
        capital = (mass * start.rules.grid.holdings).sum() / (1 - economy.model.death)
        if wealth.mean() > 0 and capital > 0:
            wealth *= capital / wealth.mean()  # the histogram's first K
        return Agents(
            row, wealth, levels[cell % len(levels)], np.append(0, np.cumsum(np.bincount(replicate)))
        )

    def _begin(
        self, rules: Rules, given: Aggregates
    ) -> tuple[Agents, Iterator[tuple[int, Luck]], Callable[..., None]]:
        """The first period's agents, their luck, and the kernel that takes them through a batch of it."""
        economy, rng = self.economy, np.random.default_rng([self.seed, PANEL])
        agents = self._first(given.state[0], rng)
        batches = draw_luck(economy, self.start, agents, given, rng)
        go_through = partial(
            live, dynamics(economy, rules), hours_of(economy), build_guide(economy, rules, given), given
        )
        return agents._replace(wealth=agents.wealth.copy()), one_ahead(batches), go_through

    def simulate(self, rules: Rules, given: Aggregates) -> Path:
        (agents, batches, go_through), path = (
            self._begin(rules, given),
            np.empty((len(Path._fields), len(given.state))),
        )
        for first, luck in batches:
            go_through(luck, first, agents.wealth, path)
        return Path(*path)

    def observe(self, rules: Rules, given: Aggregates, dates: Integers) -> Iterator[Snapshot]:
        (agents, batches, go_through), wanted = self._begin(rules, given), set(dates.tolist())
        unused = np.empty((len(Path._fields), len(given.state)))
        for first, batch in batches:
            end = first + len(batch.income)
            for start, stop in pairwise([first, *(t for t in range(first + 1, end) if t in wanted), end]):
                luck = Luck._make(array[start - first : stop - first] for array in batch)
                if start in wanted:
                    yield self._snapshot(rules, agents, luck, given.at(start))
                go_through(luck, start, agents.wealth, unused)

    def _snapshot(self, rules: Rules, agents: Agents, luck: Luck, now: Aggregates) -> Snapshot:
        economy, growth, period = (
            self.economy,
            now.growth[0],
            Period(self.economy, rules, now, luck.wage_scale[0]),
        )
        wealth = agents.wealth / growth
        inherit(wealth, luck.newborn[0])
        permanent = luck.permanent[0] if economy.model.death else np.ones(self.agents)
        row, draw = np.divmod(luck.income[0].astype(int), economy.draw_probability.shape[1])
        income = period.income[row, draw]
        cash, (mpc, unsaved) = period.gross_return * wealth / permanent + income, np.empty((2, self.agents))
        for each in range(economy.rows):
            members = np.flatnonzero(row == each)
            choice = period.choose(each, draw[members], cash[members])
            mpc[members], unsaved[members] = choice.mpc, 1 - choice.saved
            income[members] += period.pay[each, draw[members]] * choice.hours
        households = Households(
            np.ones(self.agents),
            wealth,
            period.wage * permanent,
            income * permanent,
            economy.employed[row, draw].astype(float),
            economy.row_type[row],
            mpc,
            unsaved,
        )
        replicates = [households.select(slice(*edges)) for edges in pairwise(agents.edges)]
        holdings = wealth / permanent * (1 - economy.model.death) * growth
        return Snapshot(households, replicates, self._binned(rules, row, holdings, permanent))

    def _binned(self, rules: Rules, row: Integers, holdings: Floats, permanent: Floats) -> Floats:
        levels = permanent_levels(self.economy)
        shape = (self.economy.rows, len(rules.grid.holdings), len(levels))
        cell, weight = lottery(rules.grid.holdings, holdings)
        level = np.searchsorted(np.sqrt(levels[1:] * levels[:-1]), permanent)
        index, above = np.ravel_multi_index((row, cell.astype(int), level), shape), np.minimum(weight, 1)
        mass = np.bincount(
            np.append(index, index + len(levels)), np.append(1 - above, above), int(np.prod(shape))
        )
        return mass.reshape(shape) / self.agents
