"""One period at constant prices as a matrix, for a group of rows that mix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ksim.backends.dynamics import dynamics
from ksim.backends.joint import shock_shares
from ksim.household.grids import Grid
from ksim.household.hours import Plans
from ksim.household.period import Period
from ksim.household.rules import Rules
from ksim.model.aggregates import at_rest
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.skyline import Numbers, Skyline


def _sides(grid: Floats, cell: Integers, weight: Floats) -> tuple[Integers, Floats]:
    """`split` for whole arrays: the nodes and shares of both ends of each cell, on a new last axis."""
    above = np.where(weight <= 1, weight, weight + (1 - weight) * grid[-2] / grid[-1])
    return cell.astype(int)[..., None] + np.arange(2), np.stack([np.maximum(1 - weight, 0), above], axis=-1)


def _landings(economy: Economy, rules: Rules) -> Plans:
    """[income, holdings] each, for every row and draw that can occur."""
    period = Period(economy, rules, at_rest(economy, np.exp(rules.log_capital[0])))
    assets = period.gross_return / (1 - economy.model.death) * rules.grid.holdings
    found = [
        period.plans(row, draw, period.income[row, draw] + assets)
        for row, draw in np.argwhere(economy.draw_probability).tolist()
    ]
    return Plans._make(map(np.array, zip(*found, strict=True)))


def reach(economy: Economy, rules: Rules) -> tuple[Integers, Integers]:
    """[holdings]: how many nodes a household can rise in one period, and how many it can fall."""
    cell = _landings(economy, rules).cell.astype(int)
    node = np.arange(cell.shape[1])
    return (cell.max(axis=0) + 1 - node).clip(1), (node - cell.min(axis=0)).clip(1)


def on_nodes(rules: Rules, nodes: Integers) -> Rules:
    """The same rules on some of the grid's nodes."""
    grid = Grid(rules.grid.savings[nodes], rules.grid.holdings[nodes])
    return replace(rules, grid=grid, consumption=np.ascontiguousarray(rules.consumption[..., nodes]))


class Transition:
    """Young's lotteries as banded matrices: `bands[psi]` moves the survivors who draw that permanent shock.

    States are numbered from the richest down, and by row within that. Income lifts households further
    than spending lowers them, and this order puts the band's long side along the inner loops.
    """

    def __init__(self, economy: Economy, rules: Rules) -> None:
        world, rows, points = dynamics(economy, rules), economy.rows, len(rules.grid.savings)
        row, draw = np.nonzero(economy.draw_probability)
        plans = _landings(economy, rules)
        node, share = _sides(world.savings, plans.cell, plans.weight)  # [income, holdings, side]
        share *= plans.odds[..., None]
        income, next_row = np.nonzero(economy.transition[0, 0][row])
        chance = economy.draw_probability[row, draw][income] * economy.transition[0, 0][row[income], next_row]
        node, share = node[income], share[income] * chance[:, None, None]
        source = np.arange(points)[:, None] * rows + row[income, None, None]
        if world.death == 0:
            node, share = node[None, ..., None], share[None, ..., None]
        else:
            shocked = np.empty((points, len(world.psi), 2))
            shock_shares(world, shocked)
            share = shocked.swapaxes(0, 1)[:, node] * share[..., None]
            node = world.psi_cell.astype(int)[:, node, None] + np.arange(2)
        target = node * rows + next_row[:, None, None, None]  # [psi, move, holdings, side, side]
        last, source = rows * points - 1, np.broadcast_to(source[..., None], target.shape)
        self._skyline = Skyline(last + 1, last - target.ravel(), last - source.ravel())
        self._bands = self._skyline.bands(share.reshape(len(share), -1))

    def accumulator(self, factors: Numbers) -> Callable[[Floats], Numbers]:
        """The solution of mass = moved mass + source, as a function of source[row, holdings].

        Each move multiplies the mass by the factor of its permanent shock.
        """
        band = np.einsum("p,pn->n", -factors.real, self._bands).astype(factors.dtype, copy=False)
        if np.iscomplexobj(band):  # by parts, which is several times faster
            band.imag = np.einsum("p,pn->n", -factors.imag, self._bands)
        band[self._skyline.diagonal] += 1
        self._skyline.factorise(band)

        def accumulate(source: Floats) -> Numbers:
            return self._skyline.solve(band, source.T.ravel()[::-1])[::-1].reshape(source.shape[::-1]).T

        return accumulate
