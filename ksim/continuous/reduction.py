"""A few vectors in place of the value function, and a few in place of the distribution.

v only ever moves as future prices move it, and g matters only through what it forecasts of the totals. Both are sums
of exp(A t) applied to a few functions. Powers of A, which the paper uses, find the fastest movements first, and those
are thousands of times faster than any that matter. Powers of (s - A)^-1 find the movements at the speed s.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ksim.continuous.derivatives import Derivatives, differentiate
from ksim.continuous.dynamics import Block, Dynamics, NotUnique, solve_dynamics
from ksim.continuous.generator import Generator
from ksim.continuous.grid import Grid, check_size
from ksim.continuous.steady import Steady
from ksim.errors import ConvergenceError, InputError
from ksim.model.continuous import ContinuousEconomy
from ksim.model.topics.time import AssetGrid
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.machine import both

SLOWEST, FASTEST, PER_ROUND = 0.07, 25.0, 4  # speeds per year
GOLDEN = (5**0.5 - 1) / 2  # so that each round's speeds fall between those before
ENOUGH, TOO_ROUGH = 1e-3, 0.05  # changes in a response, over its peak
MAX_ROUNDS, YEARS = 12, 50
FAILURES = 4  # rounds in a row without a unique stable solution; fewer may be the fault of a small basis
ROUGHLY = 1e-3  # the tolerance of a new vector. A is projected exactly on whatever it is
DEFLATION = 1e-8  # what is left of a vector that adds nothing
MOST_UNREDUCED = 2000  # points


class Basis:
    """Orthonormal under `weights`, which keep the reduced A stable.

    No vector has a mean in any income state. Such a part changes no choice, and it forecasts nothing, since the share
    of each state is constant.
    """

    def __init__(self, generator: Generator, decay: float, weights: Floats, most: int) -> None:
        self._generator, self._decay, self._weights = generator, decay, weights.ravel()
        self._room = np.empty((most, weights.size))  # it takes memory only as it fills
        self.vectors = self._room[:0]
        self.change = np.empty((0, 0))  # of coordinates under A - decay: [of which, by which]

    def coordinates(self, functions: Floats) -> Floats:
        """[function, vector]"""
        return (functions * self._weights) @ self.vectors.T

    def _centred(self, block: Floats) -> Floats:
        weights = self._weights.reshape(-1, self._generator.grid.states)
        by_state = block.reshape(len(block), *weights.shape)
        by_state -= (np.einsum("fpz,pz->fz", by_state, weights) / weights.sum(axis=0))[:, None]
        return block

    def _new_part(self, block: Floats) -> Floats:
        block, kept = self._centred(block), 0
        block -= self.coordinates(block) @ self.vectors
        for vector in block:
            vector -= (block[:kept] @ (vector * self._weights)) @ block[:kept]
            if (length := np.sqrt(vector**2 @ self._weights)) > DEFLATION:
                block[kept], kept = vector / length, kept + 1
        return block[:kept]

    def add(self, block: Floats) -> None:
        shape, count = self._generator.grid.shape, len(self.vectors)
        block = block / np.maximum(np.sqrt(block**2 @ self._weights), 1e-300)[:, None]
        block = self._new_part(self._new_part(block))  # the second pass removes the rounding of the first
        self.vectors = self._room[: count + len(block)]
        self.vectors[count:] = block
        ahead = [self._generator.expected(each.reshape(shape)).ravel() * self._weights for each in block]
        behind = [self._generator.inflow((each * self._weights).reshape(shape)).ravel() for each in block]
        # One product for both, as reading the basis takes the time.
        by_new, of_new = np.split(np.reshape(ahead + behind, (-1, len(self._weights))) @ self.vectors.T, 2)
        self.change = np.pad(self.change, (0, len(block)))
        self.change[count:], self.change[:, count:] = of_new, by_new.T
        self.change[count:, count:] -= self._decay * np.eye(len(block))

    def extend(self, functions: Floats, speeds: Floats) -> None:
        """Add (speed + decay - A)^-1 of the functions. It solves only for what the basis still lacks of that, so a
        rough solution will do, and later ones make up for its error."""
        shape = self._generator.grid.shape
        wanted, within = self._centred(functions.copy()), np.empty((0, len(functions)))
        for speed in speeds:
            within = np.vstack([within, self.vectors[len(within) :] @ (wanted * self._weights).T])
            known = np.linalg.solve(speed * np.eye(len(self.change)) - self.change, within)
            near, shift = known.T @ self.vectors, self._decay + speed
            ahead = np.reshape([self._generator.expected(each.reshape(shape)) for each in near], near.shape)
            lacking = self._centred(wanted - shift * near + ahead)
            self.add(
                np.array(
                    self._generator.resolvent(shift, rough=True).solve_each(
                        lacking, ROUGHLY, np.sqrt(self._weights)
                    )
                )
            )


class Reduced(NamedTuple):
    dynamics: Dynamics
    value_basis: Floats  # [v, point]
    change: float  # of the responses, over their peaks, when the bases last grew

    @property
    def sizes(self) -> dict[str, int]:
        dynamics = self.dynamics
        return {"states": len(dynamics.impact) - dynamics.impact.shape[1], "values": len(dynamics.values)}


def _block(found: Derivatives, values: Basis, forecasts: Basis) -> Block:
    of_v, of_g = values.vectors, forecasts.vectors
    flows = np.vstack([(found.flow_by_v @ of_v.T).T, found.flow_by_p])
    return Block(
        found.steady,
        np.hstack([forecasts.change.T, of_g @ flows.T]),
        np.hstack(
            [np.zeros((len(of_v), len(of_g))), -values.change, -values.coordinates(found.utility_by_p).T]
        ),
        np.hstack([forecasts.coordinates(found.totals_by_g), found.totals_by_v @ of_v.T, found.totals_by_p]),
    )


def check_reduction(economy: ContinuousEconomy, layout: AssetGrid, reduce: bool) -> None:
    check_size(economy, layout, 400 if layout.illiquid_points else 100)
    if not reduce and (points := Grid.of(economy, layout).size) > MOST_UNREDUCED:
        raise InputError(
            f"Without reduction a grid may have {MOST_UNREDUCED:,} points, and this one has {points:,}."
        )


@one_blas_thread()
def linearise(steady: Steady, reduce: bool, say: Callable[[str], None]) -> Reduced:
    households, economy, grid = steady.households, steady.economy, steady.grid
    found, death, per_year = differentiate(steady), economy.model.death, economy.model.periods_per_year
    foreseen, moves = households.foreseen(steady.rules), households.moves(steady.rules)
    if not reduce:
        even = np.ones(grid.shape)
        values, forecasts = (
            Basis(foreseen, households.discount, even, grid.size),
            Basis(moves, death, even, grid.size),
        )
        for basis in (values, forecasts):
            basis.add(np.eye(grid.size)[grid.states :])
        return Reduced(solve_dynamics(economy, _block(found, values, forecasts)), values.vectors, 0.0)

    mass = steady.mass + 1e-10 / grid.size
    # Where households foresee being, as the HJB equation spreads them further than the forward equation does. The v
    # of the rich can be tiny, so it counts by what it is worth in consumption.
    scale = households.in_consumption(steady.value)
    visited = households.discount * foreseen.resolvent(households.discount, forward=True).solve(mass * scale)
    visited = np.maximum(visited, 1e-10 / grid.size * scale) * scale
    of_v, of_g, rounds = (
        found.utility_by_p,
        found.totals_by_g[found.totals_by_g.any(axis=1)],
        MAX_ROUNDS * PER_ROUND + 2,
    )
    values = Basis(foreseen, households.discount, visited, rounds * len(of_v))
    forecasts = Basis(moves, death, mass, rounds * len(of_g))
    forecasts.add(of_g)
    forecasts.add(
        np.reshape(households.drifts(steady.rules), (2, -1))
    )  # they give investment and the liquid rate
    last, change, failures = None, np.inf, 0
    for done in range(MAX_ROUNDS):
        places = (np.arange(PER_ROUND) + (0.5 + done * GOLDEN) % 1) / PER_ROUND
        speeds = SLOWEST * (FASTEST / SLOWEST) ** places / per_year
        jobs = partial(values.extend, of_v, speeds), partial(forecasts.extend, of_g, speeds)
        _ = both(*jobs) if grid.has_two_assets else [job() for job in jobs]
        try:
            dynamics, failures = solve_dynamics(economy, _block(found, values, forecasts)), 0
        except NotUnique:
            if (failures := failures + 1) == FAILURES:
                raise
            continue
        change = dynamics.relative_gap(last.dynamics, YEARS * per_year) if last else np.inf
        last = Reduced(dynamics, values.vectors, change)
        moved = f": responses moved by {change:.2%} of their peak" * bool(change < np.inf)
        say("Reduced to {states} states and {values} values".format(**last.sizes) + moved)
        if change < ENOUGH:
            break
    if last is None or change > TOO_ROUGH:
        raise ConvergenceError(
            f"The reduction did not settle: responses still move by {change:.0%} of their peak. Try another grid."
        )
    return last
