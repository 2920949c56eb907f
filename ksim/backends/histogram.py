"""Young's histogram: the distribution itself moves, so there is no sampling noise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ksim.backends.dynamics import dynamics
from ksim.backends.forward import advance, stretches
from ksim.backends.joint import advance_joint
from ksim.backends.lattice import Lattice
from ksim.backends.population import Population
from ksim.backends.protocol import Path, Snapshot
from ksim.household.hours import hours_of
from ksim.household.period import Period
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.machine import in_threads


@dataclass(frozen=True)
class Histogram:
    economy: Economy
    start: Population

    def _first(self, mass: Floats, rules: Rules, given: Aggregates) -> Floats:
        return self.start.placed(mass, self.economy.share[given.state[0]], rules.grid)

    def simulate(self, rules: Rules, given: Aggregates) -> Path:
        world, mass = dynamics(self.economy, rules), self._first(self.start.weighted, rules, given)
        path, hours = np.empty((len(Path._fields), len(given.state))), hours_of(self.economy)
        advance(world, hours, given, 0, len(given.state), mass, path)
        return Path(*path)

    def observe(self, rules: Rules, given: Aggregates, dates: Integers) -> Iterator[Snapshot]:
        economy, mass = self.economy, self._first(self.start.joint, rules, given)
        if mass.shape[2] == 1:
            whole, flat, hours = dynamics(economy, rules), mass.reshape(mass.shape[:2]), hours_of(economy)
            unused = np.empty((len(Path._fields), len(given.state)))

            def move(start: int, stop: int) -> None:
                advance(whole, hours, given, start, stop, flat, unused)
        else:
            # The path is known, so permanent types move independently, and side by side. Single precision
            # halves the work, and moves a wealth share by less than 0.001 points.
            mass, shares = mass.astype(np.float32), np.split(economy.types.share, len(economy.blocks))
            worlds = [
                (dynamics(part, rules, rows)._replace(type_share=share), mass[rows])
                for (rows, part), share in zip(economy.blocks, shares, strict=True)
            ]

            def move(start: int, stop: int) -> None:
                in_threads(lambda job: advance_joint(job[0], given, start, stop, job[1]), worlds)

        for previous, date in zip([0, *dates[:-1].tolist()], dates.tolist(), strict=True):
            for start, stop in stretches(previous, date, mass.size):
                move(start, stop)
            seen = mass.astype(float)
            yield Snapshot(Lattice(Period(economy, rules, given.at(date)), seen), (), seen)
