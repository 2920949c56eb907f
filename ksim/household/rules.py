"""Decision rules on their grids."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ksim.household.grids import Grid
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import lottery, polynomial_weights, stencils


@dataclass(frozen=True, eq=False)
class Rules:
    """Consumption at each level of saving, as the endogenous grid method finds it.

    A household whose cash is `savings + consumption` saves `savings`. Between those knots the rule is
    linear; below the first the borrowing limit binds, so the kink is exact. Across K it is cubic, and across
    each other coordinate of the aggregate state it is the polynomial through that axis's nodes.
    """

    grid: Grid
    log_capital: Floats  # [K]
    consumption: Floats  # [state, node, row, savings]; a node is a corner and a K, with K running fastest
    axes: tuple[Floats, ...] = ()  # a corner takes one node from each, with the last running fastest

    @property
    def by_corner(self) -> Floats:
        """[state, corner, K, row, savings]"""
        states, _, *cells = self.consumption.shape
        return self.consumption.reshape(states, -1, len(self.log_capital), *cells)

    @property
    def corners(self) -> Floats:
        """[corner, coordinate]"""
        return (
            np.array(np.meshgrid(*self.axes, indexing="ij"))
            .reshape(len(self.axes), self.by_corner.shape[1])
            .T
        )

    def corner_weights(self, coordinates: Floats) -> Floats:
        """[point, corner]"""
        by_axis = map(polynomial_weights, self.axes, coordinates.T)
        return reduce(
            lambda left, right: (left[:, :, None] * right[:, None, :]).reshape(len(left), -1),
            by_axis,
            np.ones((len(coordinates), 1)),
        )

    def between(self, state: int, coordinates: Floats, capital: float) -> Floats:
        """[row, savings], at coordinates[1, coordinate]."""
        (first,), (weights,) = stencils(self.log_capital, np.log([capital]))
        near = self.by_corner[state, :, int(first) : int(first) + len(weights)]
        return np.einsum("ck,ckra->ra", np.outer(self.corner_weights(coordinates), weights), near)

    def at(self, state: int, coordinates: Floats, capital: float) -> Floats:
        """The same, as a rule that rises."""
        rule = self.between(state, coordinates, capital)
        # Extrapolation magnifies the rule's small kinks.
        return np.maximum.accumulate(np.maximum(rule, 1e-300), axis=1) if self.axes else rule

    def regridded(self, grid: Grid, log_capital: Floats) -> "Rules":
        """A starting guess on other grids."""
        first, weights = stencils(
            self.log_capital, np.clip(log_capital, self.log_capital[0], self.log_capital[-1])
        )
        nodes = first.astype(int)[:, None] + np.arange(weights.shape[1])
        old = np.einsum("kn,zcknra->zckra", weights, self.by_corner[:, :, nodes])
        old = np.maximum(old, self.by_corner.min(axis=2, keepdims=True))  # a cubic can dip
        cell, weight = lottery(self.grid.savings, grid.savings)
        new = (1 - weight) * old[..., cell] + weight * old[..., cell + 1]
        return Rules(
            grid, log_capital, np.ascontiguousarray(new.reshape(len(new), -1, *new.shape[3:])), self.axes
        )

    def extended(self, states: int, axes: tuple[Floats, ...]) -> "Rules":
        """A starting guess that is the same in more states, and along further axes."""
        added = int(np.prod([len(axis) for axis in axes[len(self.axes) :]]))
        wider = self.by_corner.repeat(states // len(self.consumption), axis=0).repeat(added, axis=1)
        return Rules(self.grid, self.log_capital, wider.reshape(states, -1, *wider.shape[3:]), axes)
