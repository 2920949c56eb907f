"""Stationary distributions of an economy without aggregate risk."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ksim.backends.dynamics import Dynamics, dynamics
from ksim.backends.forward import advance
from ksim.backends.joint import advance_joint, permanent_levels, shock_shares
from ksim.backends.protocol import Path
from ksim.household.hours import hours_of
from ksim.household.period import Period
from ksim.household.rules import Rules
from ksim.model.aggregates import at_rest
from ksim.model.economy import Economy
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import lottery
from ksim.numerics.machine import in_threads
from ksim.numerics.skyline import Numbers, Skyline

# Elimination is exact however slowly wealth mixes, but its work grows with the cube of the states.
# Past this many multiplications for each state and draw, iterating is quicker.
ELIMINATION_BUDGET = 8_000
ROUND = 32  # periods between two extrapolations


def _sides(grid: Floats, cell: Integers, weight: Floats) -> tuple[Integers, Floats]:
    """`split` for whole arrays: the nodes and shares of both ends of each cell, on a new last axis."""
    above = np.where(weight <= 1, weight, weight + (1 - weight) * grid[-2] / grid[-1])
    return cell.astype(int)[..., None] + np.arange(2), np.stack([np.maximum(1 - weight, 0), above], axis=-1)


class _Block:
    """One period of a group of rows that mix, as a matrix.

    States are numbered from the richest down, and by row within that. Income lifts households further
    than spending lowers them, and this order puts the band's long side along the inner loops.
    """

    def __init__(self, economy: Economy, rules: Rules, rows: slice) -> None:
        self.world: Dynamics = dynamics(economy, rules, rows)
        world, self.shape = self.world, (economy.rows, len(rules.grid.savings))
        self.capital = np.exp(rules.log_capital[0])
        self.hours, self.still, self.share = (
            hours_of(economy),
            at_rest(economy, self.capital, ROUND),
            economy.share[0],
        )
        period = Period(economy, replace(rules, consumption=world.consumption), self.still.at(0))
        self._row, draw = np.nonzero(economy.draw_probability)
        self._chance = economy.draw_probability[self._row, draw]
        assets = period.gross_return / (1 - world.death) * world.holdings
        cell, weight = zip(
            *(
                lottery(period.knots_before_pay(*line), period.income[line] + assets)
                for line in zip(self._row.tolist(), draw.tolist(), strict=True)
            ),
            strict=True,
        )
        self._node, self._share = _sides(
            world.savings, np.array(cell), np.array(weight)
        )  # [income, holdings, side]
        moves = self._node - np.arange(self.shape[1])[:, None]
        up, down = moves.max(axis=(0, 2)).clip(1), (-moves).max(axis=(0, 2)).clip(1)
        self._is_narrow = economy.rows**3 * np.mean(up * down) < ELIMINATION_BUDGET * len(draw)
        self.births = world.death * np.outer(self.share, world.newborn)

    def matrices(self) -> tuple[Skyline, Floats]:
        """The survivors' transition matrix for each psi, times its probability."""
        world, (rows, points) = self.world, self.shape
        income, next_row = np.nonzero(world.transition[0, 0][self._row])
        chance = self._chance[income] * world.transition[0, 0][self._row[income], next_row]
        node, share = self._node[income], self._share[income] * chance[:, None, None]
        source = np.arange(points)[:, None] * rows + self._row[income, None, None]
        if world.death == 0:
            node, share = node[None, ..., None], share[None, ..., None]
        else:
            shocked = np.empty((points, len(world.psi), 2))
            shock_shares(world, shocked)
            share = shocked.swapaxes(0, 1)[:, node] * share[..., None]
            node = world.psi_cell.astype(int)[:, node, None] + np.arange(2)
        target = node * rows + next_row[:, None, None, None]  # [psi, move, holdings, side, side]
        last, source = rows * points - 1, np.broadcast_to(source[..., None], target.shape)
        skyline = Skyline(last + 1, last - target.ravel(), last - source.ravel())
        return skyline, skyline.bands(share.reshape(len(share), -1))

    def eliminate(self, skyline: Skyline, band: Numbers, source: Floats, rounds: int = 1) -> Numbers:
        """Solve mass = band mass + source. `band` is overwritten."""
        np.negative(band, out=band)
        band[skyline.diagonal] += 1
        skyline.factorise(band)
        mass = skyline.solve(band, source.T.ravel()[::-1])
        for _ in range(rounds - 1):
            mass = skyline.solve(band, mass / mass.sum())
        return mass[::-1].reshape(self.shape[::-1]).T

    def iterate(
        self, step: Callable[[Floats], None], start: Floats, scale: Floats, tol: float
    ) -> Floats | None:
        def later(scaled: Floats) -> Floats:
            mass = scaled.reshape(start.shape) / scale
            step(mass)
            return (mass * scale).ravel() / (1.0 if self.world.death else mass.sum())

        scaled, gap = fixed_point(later, (start * scale).ravel(), tol, 300)
        return scaled.reshape(start.shape) / scale if gap < tol else None

    def weighted(self, guess: Floats | None) -> Floats:
        world, mass = self.world, None
        start = np.outer(self.share, world.newborn) if guess is None else guess / guess.sum()
        if not self._is_narrow:
            path = np.empty((len(Path._fields), ROUND))
            scale = (
                1 + np.abs(world.holdings) / self.capital
            )  # so that the wealth of the few rich converges too
            mass = self.iterate(
                lambda x: advance(world, self.hours, self.still, 0, ROUND, x, path), start, scale, 1e-13
            )
        if mass is None:
            skyline, bands = self.matrices()
            band = np.einsum("p,pn->n", world.psi, bands)
            if world.death:
                mass = self.eliminate(skyline, band, self.births)
            else:  # inverse iteration: a trace of death makes the matrix invertible, and repeating removes it
                mass = self.eliminate(skyline, (1 - 1e-13) * band, start, rounds=4)
        mass = np.maximum(mass / mass.sum(), 0.0)
        return mass * (self.share / np.maximum(mass.sum(axis=1), 1e-300))[:, None]

    def joint(self, levels: Floats, weighted: Floats) -> Floats:
        world, count, mass = self.world, len(levels), None
        if not self._is_narrow:
            start = weighted[:, :, None] * (levels == 1)
            scale = (1 + levels) * (1 + np.abs(world.holdings[:, None]) / self.capital)
            mass = self.iterate(lambda x: advance_joint(world, self.still, 0, ROUND, x), start, scale, 1e-9)
        if mass is None:
            # A permanent shock is a shift along the lattice, so each Fourier frequency along it is a system
            # of its own. Weighting by sqrt(p) makes both tails equally thin, so that little wraps around.
            skyline, bands = self.matrices()
            down, level, up = bands * np.sqrt(world.psi)[:, None]
            even, odd, band, waves = down + up, down - up, np.empty(len(level), complex), []
            for frequency in 2 * np.pi * np.fft.rfftfreq(count):
                band.real, band.imag = level + np.cos(frequency) * even, np.sin(frequency) * odd
                waves.append(self.eliminate(skyline, band, self.births))
            periodic = np.fft.fftshift(np.fft.irfft(np.stack(waves, axis=-1), count), axes=-1)
            # A high ratio of assets to p mostly means a low p. What shows there at the top of the lattice
            # has wrapped around from below its bottom, and the bottom level takes its income.
            step = np.log(world.psi[-1])
            wrapped = levels * np.maximum(world.holdings / self.capital, 1)[:, None] > levels[-1] * 1.001
            mass = periodic * ~wrapped / np.sqrt(levels)
            mass[..., 0] += (periodic * wrapped * np.sqrt(levels * np.exp(-count * step))).sum(
                axis=-1
            ) / levels[0]
        # The top level stands for the tail above it, whose income and wealth the weighted measure knows.
        mass = np.maximum(mass, 0.0)
        mass[..., -1] = (
            np.maximum(weighted - np.einsum("rap,p->ra", mass[..., :-1], levels[:-1]), 0) / levels[-1]
        )
        return mass


def _by_block(economy: Economy, rules: Rules, solve: Callable[[_Block, slice, float], Floats]) -> Floats:
    def solve_block(block: tuple[slice, Economy]) -> Floats:
        rows, part = block
        size = float(economy.share[0, rows].sum())
        return size * solve(_Block(part, rules, rows), rows, size)

    return np.ascontiguousarray(np.concatenate(in_threads(solve_block, economy.blocks)))


def weighted_distribution(economy: Economy, rules: Rules, guess: Floats | None = None) -> Floats:
    """[row, holdings], weighted by permanent income."""
    return _by_block(
        economy, rules, lambda block, rows, _: block.weighted(None if guess is None else guess[rows])
    )


def joint_distribution(economy: Economy, rules: Rules, weighted: Floats) -> Floats:
    """[row, holdings, permanent income], by head count."""
    levels = permanent_levels(economy)
    if len(levels) == 1:
        return weighted[:, :, None]
    return _by_block(economy, rules, lambda block, rows, size: block.joint(levels, weighted[rows] / size))
