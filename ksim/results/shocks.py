"""A user's own history of aggregate states."""

import numbers
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ksim.errors import InputError
from ksim.io.shock_file import read_shocks
from ksim.model.economy import Economy
from ksim.numerics.arrays import Integers


def given_states(shocks: Any, economy: Economy) -> Integers:
    """From a shock file, or from a sequence of states' names or of their numbers from 0."""
    names = economy.aggregate.states
    if len(names) == 1:
        raise InputError(f"{economy.model.name} has only one aggregate state, so it takes no shocks.")
    if isinstance(shocks, str | os.PathLike):
        return read_shocks(shocks, names)
    if not isinstance(shocks, Iterable) or not (listed := list(shocks)):
        raise InputError(f"shocks must be a file or a sequence of aggregate states, not {shocks!r}.")
    index: dict[Any, int] = {name.casefold(): z for z, name in enumerate(names)} | {
        z: z for z in range(len(names))
    }
    states = [
        index.get(state if isinstance(state, numbers.Real) else str(state).casefold(), -1) for state in listed
    ]
    if -1 in states:
        period = states.index(-1)
        raise InputError(
            f"shocks has {listed[period]!s} in period {period}. "
            f"The states are {', '.join(names)}, or 0 to {len(names) - 1}."
        )
    return np.array(states)
