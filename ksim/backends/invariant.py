"""Stationary distributions of an economy without aggregate risk."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ksim.backends.dynamics import dynamics
from ksim.backends.forward import advance
from ksim.backends.joint import advance_joint, permanent_levels
from ksim.backends.moments import POWERS, advance_moments
from ksim.backends.protocol import Path
from ksim.backends.transition import Transition, on_nodes, reach
from ksim.household.hours import hours_of
from ksim.household.rules import Rules
from ksim.model.aggregates import at_rest
from ksim.model.economy import Economy
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import lottery
from ksim.numerics.machine import in_threads

# Elimination is exact however slowly wealth mixes, but its work grows with the cube of the states. It gets
# this many multiplications for each state and draw, and as many of the grid's nodes as that pays for.
ELIMINATION_BUDGET = 2_000
WIDEST_BAND = 3_000  # nodes risen times nodes fallen in a period: a finer grid than that saves no rounds
FEWEST_NODES = 20  # a coarser grid says too little of how wealth mixes
ROUND = 32  # periods between two extrapolations
TOLERANCE = 1e-13  # on what a round changes in one cell's people and wealth, unless less will do
MOMENT_TOLERANCE = 1e-9  # they only share out the wealth that is known already
TRACE_OF_DEATH = 1e-13  # makes the matrix invertible where nobody dies


class _CoarseGrid:
    """Some of a grid's nodes, and how mass[row, holdings] passes to and from them."""

    def __init__(self, holdings: Floats, nodes: Integers) -> None:
        cell, self._above = lottery(holdings[nodes], holdings)
        self._cell, self._first = cell.astype(int), nodes[:-1]
        self._width = self.gather(np.ones((1, len(holdings))))

    def gather(self, mass: Floats) -> Floats:
        """By lottery, which keeps people and wealth."""
        coarse, raised = np.zeros((len(mass), len(self._first) + 1)), mass * self._above
        coarse[:, :-1] = np.add.reduceat(mass - raised, self._first, axis=1)
        coarse[:, 1:] += np.add.reduceat(raised, self._first, axis=1)
        return coarse

    def spread(self, coarse: Floats) -> Floats:
        density = coarse / self._width
        return (1 - self._above) * density[:, self._cell] + self._above * density[:, self._cell + 1]


class _Block:
    """A group of rows that mix."""

    def __init__(self, economy: Economy, rules: Rules) -> None:
        self.economy, self.rules, self.world = economy, rules, dynamics(economy, rules)
        self.capital, self.share = np.exp(rules.log_capital[0]), economy.share[0]
        self.still = at_rest(economy, self.capital, ROUND)
        self.newborn = np.outer(self.share, self.world.newborn)
        self._coarse: dict[int, tuple[_CoarseGrid, Transition]] = {}  # by stride

    @cached_property
    def _reach(self) -> tuple[Integers, Integers]:
        return reach(self.economy, self.rules)

    @cached_property
    def _stride(self) -> int:
        """Elimination can afford every so-manyth node."""
        (up, down), stride = self._reach, 1
        budget = ELIMINATION_BUDGET * np.count_nonzero(self.economy.draw_probability) / self.economy.rows**3
        while stride < len(up) and np.mean(np.ceil(up / stride) * np.ceil(down / stride)) > min(
            budget * stride, WIDEST_BAND
        ):
            stride += 1 + stride // 4
        return stride

    def _on_stride(self, stride: int) -> tuple[_CoarseGrid, Transition]:
        if stride not in self._coarse:
            # The ends keep their neighbours: one holds those at the limit, and the other stands for the tail.
            points = len(self.world.holdings)
            nodes = np.unique(np.r_[0, 1 : points - 2 : stride, points - 2, points - 1])
            rules = on_nodes(self.rules, nodes)
            self._coarse[stride] = _CoarseGrid(self.world.holdings, nodes), Transition(self.economy, rules)
        return self._coarse[stride]

    def _eliminate(self, stride: int, power: float) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The stationary distribution under plain lotteries on every so-manyth node.

        With it comes all that is still to change under those lotteries, given one period's change.
        """
        world, (coarse, transition) = self.world, self._on_stride(stride)
        accumulate = transition.accumulator(world.psi**power if world.death else world.psi - TRACE_OF_DEATH)
        mass = accumulate(coarse.gather(world.death * self.newborn if world.death else self.newborn))
        if not world.death:  # inverse iteration: repeating removes the trace of death
            for _ in range(3):
                mass = accumulate(mass / mass.sum())
            mass /= mass.sum()

        def still_to_come(change: Floats) -> Floats:
            total = accumulate(coarse.gather(change))
            return coarse.spread(total if world.death else total - total.sum() * mass)

        return coarse.spread(mass), still_to_come

    def _stationary(
        self, move: Callable[[Floats, int], None], guess: Floats | None, tol: float, powers: Floats
    ) -> Floats:
        """The fixed point of `move`, which takes mass[power of p, row, holdings] through so many periods in place.

        Moving soon smooths what differs from node to node, but wealth mixes slowly. Elimination does that part,
        for which its plain lotteries and its grid need only be roughly right (two-grid iteration).
        """
        # So that the few rich converge too.
        scale = 1 + np.abs(self.world.holdings / self.capital) ** powers[:, None, None]

        def eliminate(stride: int) -> tuple[Floats, Callable[[Floats], Floats]]:
            masses, rests = zip(*(self._eliminate(stride, power) for power in powers), strict=True)
            return np.array(masses), lambda change: np.array(
                [rest(each) for rest, each in zip(rests, change, strict=True)]
            )

        def after(mass: Floats, periods: int) -> Floats:
            mass = np.array(mass, order="C")
            move(mass, periods)
            return mass if self.world.death else mass / mass.sum()

        def iterate(start: Floats, still_to_come: Callable[[Floats], Floats] | None) -> tuple[Floats, float]:
            def cycle(scaled: Floats) -> Floats:
                mass = scaled.reshape(start.shape) / scale
                if still_to_come:
                    mass += still_to_come(after(mass, 1) - mass)
                return (after(mass, ROUND) * scale).ravel()

            scaled, gap = fixed_point(cycle, (start * scale).ravel(), tol, 300)
            return scaled.reshape(start.shape) / scale, gap

        if (stride := self._stride) > 1:
            is_too_coarse = scale.shape[-1] < FEWEST_NODES * stride
            rough, still_to_come = (
                (np.array([self.newborn] * len(powers)), None) if is_too_coarse else eliminate(stride)
            )
            mass, gap = iterate(rough if guess is None else guess, still_to_come)
            if gap < max(tol, 1e3 * TOLERANCE):  # where wealth mixes very slowly, rounding allows no better
                return mass
        direct, still_to_come = eliminate(1)
        if np.abs((after(direct, 1) - direct) * scale).max() < TOLERANCE:
            return direct
        mass, gap = iterate(direct if guess is None else guess, still_to_come)
        return mass if np.isfinite(gap) else direct

    def weighted(self, guess: Floats | None, tol: float) -> Floats:
        hours, path = hours_of(self.economy), np.empty((len(Path._fields), ROUND))
        mass = self._stationary(
            lambda mass, periods: advance(self.world, hours, self.still, 0, periods, mass[0], path),
            None if guess is None else guess[None] / guess.sum(),
            tol,
            np.ones(1),
        )[0]
        mass = np.maximum(mass / mass.sum(), 0.0)
        return mass * (self.share / np.maximum(mass.sum(axis=1), 1e-300))[:, None]

    def moments(self, weighted: Floats) -> Floats:
        def move(lower: Floats, periods: int) -> None:
            moments = np.ascontiguousarray(np.stack([*lower, weighted], axis=-1))
            advance_moments(self.world, self.still, 0, periods, moments)
            lower[:] = moments.transpose(2, 0, 1)[:-1]

        if self._stride == 1:  # these moves are plain lotteries, so elimination is exact
            lower = np.array([self._eliminate(1, power)[0] for power in POWERS[:-1]])
        else:
            # The step rounds total wealth, and divides it by a cell's width. The error lasts for a lifetime.
            holdings = self.world.holdings
            wealth = (weighted * (holdings - holdings[0])).sum()
            rounding = 4 * np.spacing(wealth) / np.diff(holdings).min() / self.world.death
            lower = self._stationary(move, None, max(MOMENT_TOLERANCE, rounding), POWERS[:-1])
        return np.maximum(np.stack([*lower, weighted], axis=-1), 0.0)

    def joint(self, levels: Floats) -> Floats:
        moments = self.moments(self.weighted(None, TOLERANCE))
        income = moments[:, :, -1]
        mass = self._iterated_joint(levels, income) if self._is_iteration_cheaper() else None
        mass = np.maximum(self._eliminated_joint(levels, moments) if mass is None else mass, 0.0)
        # The top level stands for the tail above it, whose income and wealth the weighted measure knows.
        mass[..., -1] = (
            np.maximum(income - np.einsum("rap,p->ra", mass[..., :-1], levels[:-1]), 0) / levels[-1]
        )
        return mass

    def _is_iteration_cheaper(self) -> bool:
        """For each level and state, it takes some tens of operations a period, for a few lifetimes."""
        (up, down), rows = self._reach, self.economy.rows
        return bool(4 * (20 + rows) / self.world.death < rows**2 * np.mean(up * down))

    def _iterated_joint(self, levels: Floats, weighted: Floats) -> Floats | None:
        start = weighted[:, :, None] * (levels == 1)
        scale = (1 + levels) * (1 + np.abs(self.world.holdings[:, None]) / self.capital)

        def later(scaled: Floats) -> Floats:
            mass = scaled.reshape(start.shape) / scale
            advance_joint(self.world, self.still, 0, ROUND, mass)
            return (mass * scale).ravel()

        scaled, gap = fixed_point(later, (start * scale).ravel(), MOMENT_TOLERANCE, 300)
        return scaled.reshape(start.shape) / scale if gap < MOMENT_TOLERANCE else None

    def _eliminated_joint(self, levels: Floats, moments: Floats) -> Floats:
        """A permanent shock is a shift along the lattice, so each Fourier frequency along it is a system of its own.

        Weighting by sqrt(p) makes both tails equally thin, so that little wraps around.
        """
        psi, count, transition = self.world.psi, len(levels), self._on_stride(1)[1]
        step, births = np.log(psi[-1]), self.world.death * self.newborn
        waves = [
            transition.accumulator(np.sqrt(psi) * np.exp(1j * frequency * np.array([1, 0, -1])))(births)
            for frequency in 2 * np.pi * np.fft.rfftfreq(count)
        ]
        periodic = np.fft.fftshift(np.fft.irfft(np.stack(waves, axis=-1), count), axes=-1)
        # A high ratio of assets to p mostly means a low p. What shows half a lattice above a cell's mean p
        # has wrapped around from below the bottom, and the bottom level takes its income.
        people, _, income = np.maximum(moments, 1e-300).transpose(2, 0, 1)
        wrapped = levels > 1.001 * levels[-1] * (income / people)[..., None]
        mass = periodic * ~wrapped / np.sqrt(levels)
        mass[..., 0] += (periodic * wrapped * np.sqrt(levels * np.exp(-count * step))).sum(axis=-1) / levels[
            0
        ]
        return mass


def _by_block(economy: Economy, rules: Rules, solve: Callable[[_Block, slice, float], Floats]) -> Floats:
    def solve_block(block: tuple[slice, Economy]) -> Floats:
        rows, part = block
        size = float(economy.share[0, rows].sum())
        own = replace(rules, consumption=rules.consumption[:, :, rows])
        return size * solve(_Block(part, own), rows, size)

    return np.ascontiguousarray(np.concatenate(in_threads(solve_block, economy.blocks)))


def weighted_distribution(
    economy: Economy, rules: Rules, guess: Floats | None = None, tol: float = TOLERANCE
) -> Floats:
    """[row, holdings], weighted by permanent income."""
    return _by_block(
        economy, rules, lambda block, rows, _: block.weighted(None if guess is None else guess[rows], tol)
    )


def drift(economy: Economy, rules: Rules, weighted: Floats) -> float:
    """The most that a round still changes in one cell's people and wealth."""
    whole, later, path = _Block(economy, rules), weighted.copy(), np.empty((len(Path._fields), ROUND))
    advance(whole.world, hours_of(economy), whole.still, 0, ROUND, later, path)
    return float((np.abs(later - weighted) * (1 + np.abs(rules.grid.holdings) / whole.capital)).max())


def stationary_moments(economy: Economy, rules: Rules, weighted: Floats) -> Floats:
    """[row, holdings, power], weighted by each of the POWERS of permanent income."""
    return _by_block(economy, rules, lambda block, rows, size: block.moments(weighted[rows] / size))


def joint_distribution(economy: Economy, rules: Rules) -> Floats:
    """[row, holdings, permanent income], by head count. Its cost grows with the cube of the grid."""
    return _by_block(economy, rules, lambda block, *_: block.joint(permanent_levels(economy)))
