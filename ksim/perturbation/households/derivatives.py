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
    # [income, holdings, 2 + aggregate]: by the log rule at both ends of the cell, then by the conditions
    slope: Floats


class Choices(NamedTuple):
    row: Integers  # [income]
    chance: Floats  # [income]
    cell: Integers  # [income, holdings]: where saving lies on the grid
    saving: Choice
    labour: Choice
    consumption: Choice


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
    def __init__(self, population: Population, rule: Floats, choices: Choices, change: Conditions) -> None:
        self.economy, self.grid, self.mass = population.economy, population.rules.grid, population.weighted
        self.rule, self.choices, self.change = rule, choices, change
        self.rules = population.rules
        self.size, self.points = rule.size, rule.shape[1]
        self.index = np.arange(self.size).reshape(rule.shape)
        self.origin = self.index[choices.row][..., None]  # [income, holdings, 1]
        self.ends = (self.origin[:, :1, 0] + choices.cell)[..., None] + np.arange(
            2
        )  # [income, holdings, side]
        # Adds up [income, holdings] over the draws of each row.
        self.over_draws = (np.arange(len(rule))[:, None] == choices.row) * choices.chance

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
        value = self.over_draws @ marginal
        weighted = (marginal / value[choices.row] / spent)[..., None] * slope
        by_rule = _matrix(
            choices.chance[:, None, None] * weighted[..., :2], self.origin, self.ends, self.size
        )
        by_aggregate = np.tensordot(self.over_draws, weighted[..., 2:], 1).reshape(self.size, -1)
        if len(self.economy.permanent.value) > 1:
            value, shock = self._permanent_shock(steady.gross_return * value)
            by_rule, by_aggregate = shock @ by_rule, shock @ by_aggregate
        transition = steady.transition[0]
        expected, (row, next_row) = transition @ value, np.nonzero(transition)
        mix = self._between_rows(
            transition[row, next_row, None] * value[next_row] / expected[row], row, next_row
        )
        patience = change.gross_return / steady.gross_return + change.discount
        prospects = (change.transition @ value / expected).reshape(-1, self.size).T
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
        choices, size = self.choices, self.size
        people = choices.chance[:, None] * self.mass[choices.row]
        shares, tilt = _lottery(self.grid.savings, choices.cell, choices.saving.level)
        save = _matrix(choices.chance[:, None, None] * shares, self.ends, self.origin, size)
        saved = save @ self.mass.ravel()
        aged_by_state, aged_by_aggregate = self._ageing(saved.reshape(self.mass.shape), steady)
        moved = (people[..., None] * tilt)[..., None] * choices.saving.slope[
            :, :, None, :
        ]  # [..., side, slope]
        by_rule = _matrix(moved[..., :2], self.ends[..., None], self.ends[:, :, None, :], size)
        by_aggregate = [self._gather(moved[..., each]) for each in range(2, moved.shape[-1])]

        totals = (choices.saving, choices.labour, choices.consumption)
        per_head = np.array([(self.over_draws @ each.level).ravel() for each in totals])
        total_by_rule = np.array([self._gather(people[..., None] * each.slope[..., :2]) for each in totals])
        direct = np.array([np.tensordot(people, each.slope[..., 2:]) for each in totals])

        # Those who are rare but very poor shape everybody's precautionary saving.
        poverty = (
            saved @ self.rule.ravel() / np.maximum(self.rule, self.rule[:, 1:2])
        ) ** self.economy.model.crra
        importance = saved * (1 + poverty.ravel())
        kept = np.flatnonzero(importance > UNVISITED)
        rule_by_rule, rule_by_aggregate = self.backward(steady)
        groups = [] if self.economy.model.death else [rows for rows, _ in self.economy.blocks]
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
            np.array([np.isin(kept, self.index[rows]) for rows in groups], float).reshape(-1, len(kept)),
            kept % self.points,
        )

    def _gather(self, by_side: Floats) -> Floats:
        return np.bincount(self.ends.ravel(), by_side.ravel(), self.size).astype(float)


def consumption_floor(savings: Floats) -> float:
    """What stands for zero consumption in the household's step."""
    return float(1e-9 * (savings[1] - savings[0]))
