"""A solution's simulated households, as a table or in blocks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ksim.analysis.lives import Lives
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.errors import InputError
from ksim.model.checks import Interval
from ksim.numerics.machine import one_ahead
from ksim.numerics.memory import require_memory

if TYPE_CHECKING:
    from pandas import DataFrame

HOUSEHOLDS, PERIODS = Interval(1, 50_000_000, whole=True), Interval(1, 2_000_000, whole=True)
MOST_LINES = 2_000_000_000  # what Stata's whole numbers can name
BLOCK = 200_000  # lines
_SMALL = {
    "household": np.int32,
    "period": np.int32,
    "state": np.int16,
    "type": np.int16,
    "income_state": np.int16,
    "age": np.int16,
}


def checked_size(households: Any, periods: Any, seed: Any) -> tuple[int, int, int]:
    households, periods = HOUSEHOLDS.check("households", households), PERIODS.check("periods", periods)
    if households * periods > MOST_LINES:
        raise InputError(
            f"The panel would have {households * periods:,} lines, and the limit is {MOST_LINES:,}."
        )
    require_memory(400.0 * households, "This panel", "Use fewer households.")
    return households, periods, Interval(0, 2**63, whole=True).check("seed", seed)


def blocks(
    solved: Equilibrium, households: int, periods: int, seed: int, lines: int = BLOCK
) -> Iterator[DataFrame]:
    """Of whole periods, with about so many lines."""
    import pandas as pd

    if solved.law and periods > len(solved.kept.state):
        raise InputError(
            f"The solution has {len(solved.kept.state):,} periods after its burn-in. For a panel of {periods:,}, "
            "solve with more periods."
        )
    length, states = max(lines // households, 1), solved.economy.aggregate.states
    for number, period in enumerate(one_ahead(iter(Lives(solved, households, periods, seed)))):
        if number % length == 0:
            shape = min(length, periods - number), households
            block = {
                name: np.empty(shape, _SMALL.get(name, np.asarray(each).dtype))
                for name, each in period.items()
            }
        for name, values in period.items():
            block[name][number % length] = values
        if number % length == shape[0] - 1:
            columns: dict[str, Any] = {name: values.ravel() for name, values in block.items()}
            columns["state"] = pd.Categorical.from_codes(columns["state"], pd.Index(states))
            yield pd.DataFrame(columns, copy=False)


def table(solved: Equilibrium, households: Any, periods: Any, seed: Any) -> DataFrame:
    households, periods, seed = checked_size(households, periods, seed)
    advice = "Use fewer households or periods, or write it to a file with ksim simulate."
    require_memory(100.0 * households * periods, "This panel", advice)
    return next(blocks(solved, households, periods, seed, households * periods))
