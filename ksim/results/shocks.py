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
    """From a shock file, or from a sequence of states' names or numbers.

    A sequence counts from 0, unless its highest number shows that it counts from 1.
    """
    names = economy.aggregate.states
    if len(names) == 1:
        raise InputError(f"{economy.model.name} has only one aggregate state, so it takes no shocks.")
    # Numbers count the states as the model lists them, except that bad always comes before good.
    if [name.casefold() for name in names] == ["good", "bad"]:
        return 1 - _numbered(shocks, names[::-1])
    return _numbered(shocks, names)


def _numbered(shocks: Any, names: tuple[str, ...]) -> Integers:
    if isinstance(shocks, str | os.PathLike):
        return read_shocks(shocks, names)
    if not isinstance(shocks, Iterable) or not (listed := list(shocks)):
        raise InputError(f"shocks must be a file or a sequence of aggregate states, not {shocks!r}.")
    first = int(all(isinstance(state, numbers.Real) for state in listed) and max(listed) == len(names))
    index: dict[Any, int] = {name.casefold(): z for z, name in enumerate(names)} | {
        z + first: z for z in range(len(names))
    }
    states = [
        index.get(state if isinstance(state, numbers.Real) else str(state).casefold(), -1) for state in listed
    ]
    if -1 in states:
        period = states.index(-1)
        raise InputError(
            f"shocks has {listed[period]!s} in period {period}. "
            f"The states are {', '.join(names)}, or {first} to {len(names) - 1 + first}."
        )
    return np.array(states)
