"""A few vectors in place of the value function, and a few in place of the distribution.

v only ever moves as future prices move it, and g matters only through what it forecasts of the totals. Both are sums
of exp(A t) applied to a few functions. Powers of A, which the paper uses, find the fastest movements first, and those
are thousands of times faster than any that matter. Powers of (s - A)^-1 find the movements at the speed s.
"""

from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ksim.continuous.derivatives import Derivatives, differentiate
from ksim.continuous.dynamics import Block, Dynamics, solve_dynamics
from ksim.continuous.generator import Generator
from ksim.continuous.steady import Steady
from ksim.errors import ConvergenceError, InputError
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.machine import in_threads

SPEEDS = (0.04, 0.4, 4.0, 40.0)  # per year
ENOUGH, TOO_ROUGH = 1e-3, 0.05  # changes in a response, over its peak
MAX_ROUNDS, YEARS = 10, 50
DEFLATION = 1e-8  # what is left of a vector that adds nothing
MOST_UNREDUCED = 2000  # points


class Basis:
    """Orthonormal under `weights`, which keep the reduced A stable. No vector has a mean in any income state: such a
    part changes no choice, and forecasts nothing, since the share of each state is constant."""

    def __init__(self, generator: Generator, decay: float, weights: Floats) -> None:
        self._generator, self._decay = generator, decay
        self.weights = weights.ravel()
        self.vectors = self._latest = np.empty((0, weights.size))
        self.change = np.empty((0, 0))  # of coordinates under A - decay: [of which, by which]

    def _orthonormal(self, block: Floats) -> Floats:
        block = block - (block * self.weights) @ self.vectors.T @ self.vectors
        kept = 0
        for vector in block:
            vector -= (block[:kept] @ (vector * self.weights)) @ block[:kept]
            if (length := np.sqrt(vector**2 @ self.weights)) > DEFLATION:
                block[kept], kept = vector / length, kept + 1
        return block[:kept]

    def add(self, block: Floats) -> None:
        shape, count = self._generator.grid.shape, len(self.vectors)
        block = block / np.maximum(np.sqrt(block**2 @ self.weights), 1e-300)[:, None]
        for _ in range(2):  # the second pass removes the rounding of the first
            by_state, weights = block.reshape(len(block), len(self.weights) // shape[2], shape[2]), self.weights.reshape(-1, shape[2])
            by_state -= ((by_state * weights).sum(axis=1) / weights.sum(axis=0))[:, None]
            block = self._orthonormal(block)
        self.vectors, self._latest = np.vstack([self.vectors, block]), block
        cubes = block.reshape(-1, *shape)
        ahead = np.reshape([self._generator.expected(each) for each in cubes], block.shape)
        behind = np.reshape([self._generator.inflow(each * self.weights.reshape(shape)) for each in cubes], block.shape)
        self.change = np.pad(self.change, (0, len(block)))
        self.change[count:] = behind @ self.vectors.T
        self.change[:, count:] = self.coordinates(ahead).T - self._decay * np.eye(len(self.vectors))[:, count:]

    def coordinates(self, functions: Floats) -> Floats:
        """[function, vector]"""
        return (functions * self.weights) @ self.vectors.T

    def extend(self, speed: float, block: Floats | None = None) -> None:
        block = self._latest if block is None else block
        if len(block):
            resolvent = self._generator.resolvent(self._decay + speed)
            cubes = block.reshape(-1, *self._generator.grid.shape)
            solved = in_threads(lambda each: resolvent.solve(each, 1e-6), cubes) if self._generator.grid.has_two_assets else [resolvent.solve(each) for each in cubes]
            self.add(np.reshape(solved, block.shape))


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
        np.hstack([np.zeros((len(of_v), len(of_g))), -values.change, -values.coordinates(found.utility_by_p).T]),
        np.hstack([forecasts.coordinates(found.totals_by_g), found.totals_by_v @ of_v.T, found.totals_by_p]),
    )


def check_unreduced(points: int) -> None:
    if points > MOST_UNREDUCED:
        raise InputError(f"Without reduction a grid may have {MOST_UNREDUCED:,} points, and this one has {points:,}.")


@one_blas_thread()
def linearise(steady: Steady, reduce: bool, say: Callable[[str], None]) -> Reduced:
    households, economy, grid = steady.households, steady.economy, steady.grid
    found, death, per_year = differentiate(steady), economy.model.death, economy.model.periods_per_year
    foreseen, moves = households.foreseen(steady.rules), households.moves(steady.rules)
    if not reduce:
        even = np.ones(grid.shape)
        values, forecasts = Basis(foreseen, households.discount, even), Basis(moves, death, even)
        for basis in (values, forecasts):
            basis.add(np.eye(grid.size)[grid.states :])
        return Reduced(solve_dynamics(economy, _block(found, values, forecasts)), values.vectors, 0.0)

    mass = steady.mass + 1e-10 / grid.size
    # Where households foresee being: the HJB equation spreads them further than the forward equation does.
    visited = households.discount * foreseen.resolvent(households.discount, forward=True).solve(mass)
    values = Basis(foreseen, households.discount, np.maximum(visited, 1e-10 / grid.size))
    forecasts = Basis(moves, death, mass)
    forecasts.add(found.totals_by_g)
    starts: list[Floats | None] = [found.utility_by_p, found.totals_by_g]
    forecasts.add(np.reshape(households.drifts(steady.rules), (2, -1)))  # they give investment and the liquid rate
    speeds, last, change, failure = cycle(np.array(SPEEDS) / per_year), None, np.inf, None
    for _ in range(MAX_ROUNDS):
        for _ in SPEEDS:
            speed = next(speeds)
            values.extend(speed, starts[0])
            forecasts.extend(speed, starts[1])
            starts = [None, None]
        try:
            dynamics, failure = solve_dynamics(economy, _block(found, values, forecasts)), None
        except ConvergenceError as error:
            if failure:  # once may be the fault of a small basis
                raise
            failure = error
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
