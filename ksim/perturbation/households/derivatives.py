"""The exact derivatives of the endogenous grid step and of Young's lottery, as sparse matrices.

Rules and lotteries are piecewise linear, so finite differences that cross a kink are wrong in the first
digit. The chain rule within each piece is exact, and leaves the reduction no noise to mistake for states.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ksim.backends.dynamics import spread
from ksim.backends.population import Population
from ksim.household.solve import permanent_shocks
from ksim.numerics.arrays import Floats, Integers, Sparse
from ksim.numerics.interpolation import lottery
from ksim.perturbation.households.protocol import Conditions, Derivatives

# Points less important than this are left out. Most are so rich that nobody ever gets there.
UNVISITED = 1e-22


class Choice(NamedTuple):
    """One thing that households choose, at each [income, holdings]. An income is a row with a draw."""

    level: Floats
    slope: Floats  # [income, holdings, node and then aggregate]: by the log rule, then by the conditions


class Choices(NamedTuple):
    row: Integers  # [income]
    nodes: Integers  # [income, holdings, node]: those of the rule on which the choices depend
    chance: Choice  # of the draw, given the row. Its slope is empty unless households choose among the draws
    saving: Choice
    consumption: Choice
    totals: tuple[Choice, ...]


def _matrix(values: Floats, rows: Integers, columns: Integers, size: int) -> Sparse:
    values, rows, columns = (each.ravel() for each in np.broadcast_arrays(values, rows, columns))
    kept = values != 0
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))


def _lottery(grid: Floats, cell: Integers, value: Floats) -> tuple[Floats, Floats]:
    """[..., side]: the shares that go to both ends of a cell, and their derivatives by the value."""
    step, beyond = np.diff(grid)[cell], value > grid[-1]
    above = np.where(beyond, value / grid[-1], np.maximum(value - grid[cell], 0) / step)
    shares = np.stack([np.maximum(1 - above, 0), above], axis=-1)
    return shares, np.stack([np.where(beyond, 0, -1 / step), np.where(beyond, 1 / grid[-1], 1 / step)], -1)


class Differentiator:
    def __init__(self, population: Population, choices: Choices, change: Conditions) -> None:
        self.economy, self.grid, self.mass = population.economy, population.rules.grid, population.weighted
        self.rule, self.choices, self.change = population.rules.consumption[0, 0], choices, change
        self.size, self.width = self.rule.size, choices.nodes.shape[-1]
        self.index = np.arange(self.size).reshape(self.rule.shape)
        self.origin = self.index[choices.row][..., None]  # [income, holdings, 1]
        self.nodes = self.origin[:, :1] + choices.nodes

    def _expected(self, choice: Choice) -> Choice:
        """Times its chance."""
        chance, by_chance = self.choices.chance
        slope = chance[..., None] * choice.slope
        return Choice(
            chance * choice.level, slope + choice.level[..., None] * by_chance if by_chance.size else slope
        )

    def _over_draws(self, values: Floats) -> Floats:
        """From [income, ...] to the sums [row, ...]."""
        return np.add.reduceat(values, np.searchsorted(self.choices.row, np.arange(len(self.rule))))

    def _between_rows(self, weights: Floats, row: Integers, other: Integers) -> Sparse:
        return _matrix(weights, self.index[row], self.index[other], self.size)

    def _permanent_shock(self, value: Floats) -> tuple[Floats, Sparse]:
        """The marginal value before the shock, and its elasticities by the marginal value after it."""
        shocks, crra = permanent_shocks(self.economy, self.grid), self.economy.model.crra
        assert shocks
        first, weights = shocks.first[0], shocks.weights[0]
        nodes = first.astype(int)[..., None] + np.arange(4)  # [psi, savings, node]
        terms = weights * (value ** (-1 / crra))[:, nodes]
        level = np.maximum(terms.sum(axis=-1), consumption_floor(self.grid.savings))  # [row, psi, savings]
        parts = shocks.factor.T * level**-crra
        before = parts.sum(axis=1)
        moving = level > consumption_floor(self.grid.savings)
        elasticity = (moving * parts / before[:, None] / level)[..., None] * terms
        return before, _matrix(elasticity, self.index[:, None, :, None], self.index[:, nodes], self.size)

    def backward(self, steady: Conditions) -> tuple[Sparse, Floats]:
        """The Euler equation: log c = -log(beta E[R' u'(c')]) / crra."""
        choices, change, crra = self.choices, self.change, self.economy.model.crra
        spent, slope = choices.consumption
        marginal = spent**-crra
        marginal, slope = self._expected(Choice(marginal, (-crra * marginal / spent)[..., None] * slope))
        value = self._over_draws(marginal)
        weighted = slope / (-crra * value[choices.row, :, None])
        by_rule = _matrix(weighted[..., : self.width], self.origin, self.nodes, self.size)
        by_aggregate = self._over_draws(weighted[..., self.width :]).reshape(self.size, -1)
        if len(self.economy.permanent.value) > 1:
            value, shock = self._permanent_shock(steady.gross_return * value)
            by_rule, by_aggregate = shock @ by_rule, shock @ by_aggregate
        transition = steady.transition[0] * self.economy.survival
        expected, (row, next_row) = transition @ value, np.nonzero(transition)
        mix = self._between_rows(
            transition[row, next_row, None] * value[next_row] / expected[row], row, next_row
        )
        patience = change.gross_return / steady.gross_return + change.discount
        prospects = ((change.transition * self.economy.survival) @ value / expected).reshape(-1, self.size).T
        return mix @ by_rule, mix @ by_aggregate - (patience + prospects) / crra

    def _ageing(self, saved: Floats, steady: Conditions) -> tuple[Sparse, Floats]:
        """Holdings by last period's saving, and by the conditions."""
        death, psi, transition = self.economy.model.death, self.economy.permanent, steady.transition[0]
        row, next_row = np.nonzero(transition)
        by_state = self._between_rows(transition[row, next_row, None], next_row, row)
        by_aggregate = (self.change.transition.swapaxes(1, 2) @ saved).reshape(-1, self.size).T
        if death > 0:
            shocked = self.grid.savings / psi.value[:, None]
            cell = lottery(self.grid.holdings, shocked)[0].astype(int)
            shares = (1 - death) * (psi.probability * psi.value)[:, None, None]
            shares = shares * _lottery(self.grid.holdings, cell, shocked)[0]
            ends = self.index[:, cell[..., None] + np.arange(2)]
            survive = _matrix(shares, ends, self.index[:, None, :, None], self.size)
            newborn = spread(self.grid.holdings, np.zeros(1), np.ones(1))
            births = death * (self.change.share[:, :, None] * newborn).reshape(-1, self.size).T
            by_state, by_aggregate = survive @ by_state, survive @ by_aggregate + births
        return by_state, np.broadcast_to(by_aggregate, (self.size, len(self.change.wage)))

    def derivatives(self, steady: Conditions) -> Derivatives:
        choices, size, width, savings = self.choices, self.size, self.width, self.grid.savings
        people, (saving, slope) = self.mass[choices.row][..., None], choices.saving
        cell = (savings.searchsorted(saving, "right") - 1).clip(0, len(savings) - 2)
        ends, (shares, tilt) = (
            (self.origin[:, :1, 0] + cell)[..., None] + np.arange(2),
            _lottery(savings, cell, saving),
        )
        sides = [
            self._expected(Choice(shares[..., side], tilt[..., side, None] * slope)) for side in range(2)
        ]
        save = _matrix(np.stack([side.level for side in sides], axis=-1), ends, self.origin, size)
        saved = save @ self.mass.ravel()
        aged_by_state, aged_by_aggregate = self._ageing(saved.reshape(self.mass.shape), steady)
        moved = np.stack([people * side.slope for side in sides], axis=2)  # [income, holdings, side, slope]
        by_rule = _matrix(moved[..., :width], ends[..., None], self.nodes[:, :, None], size)
        by_aggregate = [self._gather(ends, moved[..., each]) for each in range(width, moved.shape[-1])]

        totals = [self._expected(each) for each in choices.totals]
        per_head = np.array([self._over_draws(each.level).ravel() for each in totals])
        total_by_rule = np.array(
            [self._gather(self.nodes, people * each.slope[..., :width]) for each in totals]
        )
        direct = np.array([np.tensordot(people[..., 0], each.slope[..., width:]) for each in totals])

        # Those who are rare but very poor shape everybody's precautionary saving.
        poverty = (
            saved @ self.rule.ravel() / np.maximum(self.rule, self.rule[:, 1:2])
        ) ** self.economy.model.crra
        importance = saved * (1 + poverty.ravel())
        kept = np.flatnonzero(importance > UNVISITED)
        rule_by_rule, rule_by_aggregate = self.backward(steady)
        # Each age keeps its size too. With certain ageing, a change in one would echo for ever.
        ages, blocks = self.economy.row_age, [] if self.economy.model.death else self.economy.blocks
        groups = [self.index[rows][ages[rows] == age] for rows, _ in blocks for age in range(ages.max() + 1)]
        return Derivatives(
            rule_by_rule[kept][:, kept],
            rule_by_aggregate[kept],
            (save @ aged_by_state)[kept][:, kept],
            by_rule[kept][:, kept],
            (np.array(by_aggregate).T + save @ aged_by_aggregate)[kept],
            (per_head @ aged_by_state)[:, kept],
            total_by_rule[:, kept],
            direct + per_head @ aged_by_aggregate,
            importance[kept],
            saved[kept],
            np.array([np.isin(kept, group) for group in groups], float).reshape(-1, len(kept)),
            kept,
        )

    def _gather(self, places: Integers, values: Floats) -> Floats:
        return np.bincount(places.ravel(), values.ravel(), self.size).astype(float)


def consumption_floor(savings: Floats) -> float:
    """What stands for zero consumption in the household's step."""
    return float(1e-9 * (savings[1] - savings[0]))
