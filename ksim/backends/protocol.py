"""What the fixed point and the statistics ask of a simulator."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from ksim.backends.cross_section import CrossSection
from ksim.household.rules import Rules
from ksim.model.history import History
from ksim.numerics.arrays import Floats, Integers


class Path(NamedTuple):
    """Aggregates by period, over the permanent level of labour input."""

    capital: Floats  # brought into the period
    consumption: Floats
    saving: Floats  # assets at its end


class Snapshot(NamedTuple):
    """The households of one period, when they have their income and are about to choose."""

    households: CrossSection
    replicates: Sequence[CrossSection]  # parts with independent luck, for standard errors; none if exact
    mass: Floats  # [row, holdings, permanent income], by head count


class Backend(Protocol):
    """Both methods start from the same households each time, so equal rules give equal results."""

    def simulate(self, rules: Rules, history: History) -> Path: ...

    def observe(self, rules: Rules, history: History, path: Path, dates: Integers) -> Iterator[Snapshot]:
        """Go through the simulation that gave `path` again, stopping at each of the increasing dates."""
        ...
