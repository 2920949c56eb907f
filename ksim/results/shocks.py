"""A user's own history of aggregate shocks."""

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ksim.errors import InputError, unknown_name
from ksim.io.shock_file import read_shocks
from ksim.model.checks import Interval, vector
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers

SIZE = Interval(-100, 100)  # in standard deviations


def given_shocks(shocks: Any, economy: Economy) -> Any:
    """States[period] or, for AR(1) shocks, innovations[period, shock]."""
    if not (names := tuple(shock.name for shock in economy.aggregate.shocks)):
        return given_states(shocks, economy)
    if not is_by_name(shocks):
        raise InputError(
            f"{economy.model.name} has normal shocks, not aggregate states. From Python, give their "
            f"innovations in standard deviations, as in {{{names[0]!r}: [1, 0, -0.5]}}."
        )
    return given_innovations(shocks, names)


def unmoved_shocks(economy: Economy, given: Any) -> list[str]:
    """The AR(1) shocks that these innovations move too little for a regression, once a burn-in is over."""
    shocks = economy.aggregate.shocks if given is not None else ()
    return [
        each.name
        for i, each in enumerate(shocks)
        if len(given) < 20 or given[len(given) // 2 :, i].std() < 0.1
    ]


def is_by_name(shocks: Any) -> bool:
    return hasattr(shocks, "columns") or isinstance(shocks, Mapping)


def given_innovations(shocks: Any, names: tuple[str, ...]) -> Floats:
    """[period, shock], with zeros for the shocks that are not named."""
    known, columns = [name.casefold() for name in names], {}
    for name, values in shocks.items():
        if (key := str(name).strip().casefold()) not in known:
            raise unknown_name("shock", name, names)
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        columns[known.index(key)] = vector(f"shocks[{name!r}]", list(values) if is_list else values, SIZE)
    if len(lengths := {len(values) for values in columns.values()}) != 1:
        raise InputError("shocks must give one or more shocks, each for the same number of periods.")
    innovations = np.zeros((lengths.pop(), len(names)))
    innovations[:, list(columns)] = np.array(list(columns.values())).T
    return innovations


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
