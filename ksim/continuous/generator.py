"""The rates at which households move over the grid, and linear systems in them."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres

from ksim.continuous.grid import ILLIQUID, LIQUID, Grid
from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats
from ksim.numerics.lanes import Lanes
from ksim.numerics.machine import in_threads
from ksim.numerics.skyline import Skyline

# A function at the points that have a neighbour on one side, and at those neighbours: less b, more b, less a, more a.
_HERE: tuple[Any, ...] = (np.s_[:, 1:], np.s_[:, :-1], np.s_[1:], np.s_[:-1])
_THERE = (_HERE[1], _HERE[0], _HERE[3], _HERE[2])
MAX_SWEEPS = 2000
ROUNDING = 1e-13  # of the diagonal, so that it still dominates where a small shift is lost beside huge rates


class Generator:
    """A, where (A f)(x) is the expected change of f per period for a household at x."""

    def __init__(
        self,
        grid: Grid,
        income: Floats,
        liquid: Iterable[Floats],
        illiquid: Iterable[Floats],
        of_value: bool = False,
    ) -> None:
        """Each drift of each asset takes households to the neighbour on its own side. None leaves the grid."""
        self.grid, self.income, self.rates = grid, income, np.zeros((4, *grid.shape))
        for first, axis, drifts in (
            (0, LIQUID, liquid),
            (2, ILLIQUID, illiquid if grid.has_two_assets else ()),
        ):
            down, up = grid.steps(axis, of_value)
            for drift in drifts:
                self.rates[first] -= np.minimum(drift, 0) * down
                self.rates[first + 1] += np.maximum(drift, 0) * up

    def expected(self, values: Floats) -> Floats:
        """A f. It takes differences first, as rates are huge where points are close."""
        change = (values.reshape(-1, self.grid.states) @ self.income.T).reshape(values.shape)
        for rates, here, there in zip(self.rates, _HERE, _THERE, strict=True):
            change[here] += rates[here] * (values[there] - values[here])
        return change

    def inflow(self, mass: Floats) -> Floats:
        """A' g"""
        change = (mass.reshape(-1, self.grid.states) @ self.income).reshape(mass.shape)
        for rates, here, there in zip(self.rates, _HERE, _THERE, strict=True):
            flow = rates[here] * mass[here]
            change[here] -= flow
            change[there] += flow
        return change

    def resolvent(self, shift: float, forward: bool = False, rough: bool = False) -> "Resolvent":
        """Solves (shift - A) x = b or, if `forward`, the same in A'. If `rough`, to five digits at best."""
        stencil = np.zeros((5, *self.grid.shape))
        stencil[4] = shift + self.rates.sum(axis=0) * (1 + ROUNDING) - self.income.diagonal()
        for side, (here, there) in enumerate(zip(_HERE, _THERE, strict=True)):
            stencil[side][here] = -(self.rates[side ^ 1][there] if forward else self.rates[side][here])
        switches = self.income - np.diag(self.income.diagonal())
        switches = switches.T if forward else switches
        return (
            _ByIncomeState(stencil, switches, rough)
            if self.grid.has_two_assets
            else _Direct(stencil, switches)
        )


class Resolvent:
    def solve(self, right_side: Floats, tol: float = 1e-8, scale: Floats | float = 1.0) -> Floats:
        """`tol` is on the residual, after each point's is multiplied by scale[point]."""
        raise NotImplementedError

    def solve_each(self, right_sides: Iterable[Floats], tol: float, scale: Floats) -> list[Floats]:
        return [self.solve(each, tol, scale) for each in right_sides]


@lru_cache(maxsize=4)
def _band(points: int, states: int) -> Skyline:
    """Entries for less b, more b, the point itself, and every change of the income state."""
    index = np.arange(points * states).reshape(points, states)
    padded = np.pad(index, ((1, 1), (0, 0)), mode="edge")
    rows = [index, index, index, index.repeat(states)]
    columns = [padded[:-2], padded[2:], index, np.tile(index, states)]
    return Skyline(
        index.size, *(np.concatenate([each.ravel() for each in parts]) for parts in (rows, columns))
    )


class _Direct(Resolvent):
    """With one asset the whole matrix is a narrow band."""

    def __init__(self, stencil: Floats, switches: Floats) -> None:
        points, states = stencil.shape[2:]
        self._layout = _band(points, states)
        entries = np.concatenate([stencil[[0, 1, 4]].ravel(), np.tile(-switches.ravel(), points)])
        self._factors = self._layout.bands(entries[None])[0]
        self._layout.factorise(self._factors)

    def solve(self, right_side: Floats, tol: float = 1e-8, scale: Floats | float = 1.0) -> Floats:
        return self._layout.solve(self._factors, right_side.ravel()).reshape(right_side.shape)


class _ByIncomeState(Resolvent):
    """Moves in assets are fast and solved exactly, for each income state. Moves in income are slow, and iterated on."""

    def __init__(self, stencil: Floats, switches: Floats, rough: bool) -> None:
        self._lanes, self._switches = Lanes(stencil, rough), np.ascontiguousarray(switches.T)

    def _switched(self, x: Floats) -> Floats:
        return (x.reshape(-1, len(self._switches)) @ self._switches).ravel()

    def solve(self, right_side: Floats, tol: float = 1e-8, scale: Floats | float = 1.0) -> Floats:
        first = self._lanes.solve(right_side)
        rest = scale * self._switched(first)
        if not (size := np.linalg.norm(rest)) > 0:
            return first
        rest /= size  # SciPy's tests for a breakdown are absolute
        system = LinearOperator(
            (len(rest),) * 2, lambda y: y - scale * self._switched(self._lanes.solve(y / scale)), dtype=float
        )
        found, failed = bicgstab(system, rest, rtol=tol, maxiter=MAX_SWEEPS // 4)
        if failed:
            found, failed = gmres(system, rest, rtol=tol, restart=50, maxiter=MAX_SWEEPS // 50)
        if failed:
            raise ConvergenceError(
                f"A linear system over the income states was not solved in {MAX_SWEEPS} sweeps. Income that changes "
                "far faster than households discount or die can cause this."
            )
        return first + size * self._lanes.solve(found / scale).reshape(first.shape)

    def solve_each(self, right_sides: Iterable[Floats], tol: float, scale: Floats) -> list[Floats]:
        return in_threads(lambda each: self.solve(each, tol, scale), right_sides)
