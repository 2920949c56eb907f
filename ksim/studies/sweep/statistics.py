"""A user's own statistics: a function from a solution to named values."""

import math
import numbers
import pickle
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ksim.errors import InputError
from ksim.studies.sweep.fingerprint import FunctionDigest
from ksim.studies.sweep.imports import Source, importing_from


class Statistics(NamedTuple):
    """The function, packed for the journey to a worker. It is never written to disk."""

    packed: bytes
    digest: str
    sources: dict[str, Source]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Statistics":
        if not callable(function):
            raise InputError(f"statistics must be a function of a solution, not {type(function).__name__}.")
        modules = []
        try:
            found = FunctionDigest(function)
            # The user's modules travel whole, as they are now: a cluster cannot import them.
            registered = cloudpickle.list_registry_pickle_by_value()
            modules = [module for module in found.modules if module.__name__ not in registered]
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return cls(cloudpickle.dumps(function), found.value, found.sources)
        except (pickle.PicklingError, OSError, TypeError, ValueError, RecursionError) as error:
            reason = error if isinstance(error, OSError) else error.args[0]
            raise InputError(
                f"The statistics function cannot be sent to a worker ({reason}). "
                "Let it use only its solution, other functions and plain data."
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def measure(self, solution: Any, taken: Collection[str]) -> dict[str, Any]:
        with importing_from(self.sources):
            found = pickle.loads(self.packed)(solution)
        if not hasattr(found, "items"):
            raise TypeError(f"it must return a dict or a Series of named values, not {type(found).__name__}")
        values = {str(name): _scalar(name, value) for name, value in found.items()}
        if clashes := [name for name in values if name in taken]:
            raise ValueError(f"the table already has a column {clashes[0]!r}, so choose another name")
        return values


def _scalar(name: Any, value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    raise TypeError(f"{name!r} must be one number or text, not {type(value).__name__}")
