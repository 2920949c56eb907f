"""Young's histogram: the distribution itself moves, so there is no sampling noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ksim.backends.dynamics import dynamics, pricing_capital
from ksim.backends.forward import advance
from ksim.backends.joint import advance_joint
from ksim.backends.lattice import Lattice
from ksim.backends.population import Population
from ksim.backends.protocol import Path, Snapshot
from ksim.household.rules import Rules
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.machine import in_threads

CELLS_PER_CALL = 50_000_000  # Python, and so Ctrl-C, gets a turn between calls


@dataclass(frozen=True)
class Histogram:
    economy: Economy
    start: Population

    def _first(self, mass: Floats, rules: Rules, history: History) -> Floats:
        return self.start.placed(mass, self.economy.share[history.state[0]], rules.grid)

    def simulate(self, rules: Rules, history: History) -> Path:
        world, mass = dynamics(self.economy, rules), self._first(self.start.weighted, rules, history)
        path = np.empty((3, len(history.state)))
        for start, stop in _stretches(0, len(history.state), mass.size * self.economy.wage_units.shape[2]):
            advance(world, *history, start, stop, mass, path)
        return Path(*path)

    def observe(self, rules: Rules, history: History, path: Path, dates: Integers) -> Iterator[Snapshot]:
        economy, capital = self.economy, pricing_capital(rules, path.capital)
        mass = self._first(self.start.joint, rules, history)
        if mass.shape[2] == 1:
            whole, flat, unused = dynamics(economy, rules), mass.reshape(mass.shape[:2]), np.array(path)

            def move(start: int, stop: int) -> None:
                advance(whole, *history, start, stop, flat, unused)
        else:
            # The path is known, so permanent types move independently, and side by side. Single precision
            # halves the work, and moves a wealth share by less than 0.001 points.
            mass = mass.astype(np.float32)
            worlds = [
                (dynamics(part, rules, rows)._replace(share=economy.share[:, rows].copy()), mass[rows])
                for rows, part in economy.blocks
            ]

            def move(start: int, stop: int) -> None:
                jobs = [
                    partial(advance_joint, world, *history, capital, start, stop, part)
                    for world, part in worlds
                ]
                in_threads(lambda job: job(), jobs)

        for previous, date in zip([0, *dates[:-1].tolist()], dates.tolist(), strict=True):
            for start, stop in _stretches(previous, date, mass.size):
                move(start, stop)
            seen = mass.astype(float)
            yield Snapshot(
                Lattice(economy, rules, seen, history.state[date], capital[date], history.growth[date]),
                (),
                seen,
            )


def _stretches(start: int, stop: int, cells: int) -> list[tuple[int, int]]:
    length = max(CELLS_PER_CALL // cells, 1)
    return [(first, min(first + length, stop)) for first in range(start, stop, length)]
