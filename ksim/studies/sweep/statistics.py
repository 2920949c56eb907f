"""A user's own statistics: a function from a solution to named values.

Nothing can tell whether a function still gives what it gave, as it may read any module, file or clock. So its
values are never used again: the sweep stores the solutions, and every run applies the function to them afresh.
"""

import functools
import io
import math
import numbers
import pickle
import sys
from collections.abc import Callable, Collection
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ksim.errors import InputError
from ksim.studies.sweep.imports import Sources, own_places

_CACHED = type(functools.cache(len))


class Statistics:
    """The function, packed for the journey to a worker. It is never written to disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise InputError(f"statistics must be a function of a solution, not {type(function).__name__}.")
        # The user's modules travel as they are in memory: a worker may lack them, or have older ones.
        names = set(filter(own_places, set(sys.modules) - cloudpickle.list_registry_pickle_by_value()))
        modules = {
            m for name in names if isinstance(m := sys.modules[name], ModuleType) and m.__name__ == name
        }
        packer = _Packer(packed := io.BytesIO())
        self.sources = packer.sources = Sources()
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            packer.dump(function)
        except (pickle.PicklingError, OSError, TypeError, ValueError, RecursionError) as error:
            raise InputError(
                f"The statistics function cannot be sent to a worker ({error}). "
                "Let it use only its solution, other functions and plain data."
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        self.packed = packed.getvalue()

    def measure(self, solution: Any, taken: Collection[str]) -> dict[str, Any]:
        with self.sources.importing():
            found = pickle.loads(self.packed)(solution)
        if not hasattr(found, "items"):
            raise TypeError(f"it must return a dict or a Series of named values, not {type(found).__name__}")
        values = {str(name): _scalar(name, value) for name, value in found.items()}
        if clashes := [name for name in values if name in taken]:
            raise ValueError(f"the table already has a column {clashes[0]!r}, so choose another name")
        return values


class _Packer(cloudpickle.Pickler):
    sources: Sources  # collects what the packed functions will import as they run

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and (value.__module__ == "__main__" or own_places(value.__module__)):
            return _cached, (value.__wrapped__, value.cache_parameters())  # or only its name would travel
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.sources.gather(value.__code__, value.__globals__.get("__package__") or "")
        return reduced


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _scalar(name: Any, value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    raise TypeError(f"{name!r} must be one number or text, not {type(value).__name__}")
