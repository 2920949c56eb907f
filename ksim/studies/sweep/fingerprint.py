"""Digests of all that a result depends on, so that a stored one is used only if nothing has changed."""

import functools
import hashlib
import inspect
import json
import sys
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

from ksim.studies.sweep.imports import Source, gather, is_installed
from ksim.version import VERSION

_PACKAGE = Path(__file__).parents[2]
_NUMERICAL = ("numerics", "model", "household", "backends", "equilibrium", "linear", "analysis", "results")
# These make a row, or a statistics function may call them.
_STUDIES = (
    "calibration/*.py",
    "crosscheck.py",
    "sweep/task.py",
    "sweep/recalibration.py",
    "sweep/statistics.py",
)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _digest_of_solver() -> str:
    """Of the numerical code itself: between two commits of a clone, the version may be the same."""
    files = [file for layer in _NUMERICAL for file in (_PACKAGE / layer).rglob("*.py")]
    files += [file for pattern in _STUDIES for file in (_PACKAGE / "studies").glob(pattern)]
    return digest([VERSION, sorted(file.read_text(encoding="utf-8") for file in files)])


# Taken as the solver is imported: a process keeps the code that it has, whatever then happens on disk.
SOLVER_DIGEST = _digest_of_solver()


def users_module(name: str | None) -> ModuleType | None:
    """The module of that name if it is the user's own, as opposed to an installed library."""
    module = sys.modules.get(name or "")
    file = getattr(module, "__file__", None)
    return module if file and not is_installed(file) else None


class FunctionDigest:
    """Follows a user's function into the helpers and values that it uses.

    Comments, line numbers and the notebook cell that it stands in do not count.
    """

    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()  # the user's own, which a worker may not be able to import
        self._seen: dict[int, Any] = {}
        self.sources: dict[str, Source] = {}  # of the user's modules that are imported inside a function
        described = self._describe(function)
        self.value = digest([described, {name: source.meaning() for name, source in self.sources.items()}])

    def _is_users(self, name: str | None) -> bool:
        if module := users_module(name):
            self.modules.add(module)
        return bool(module) or name == "__main__" or name not in sys.modules

    def _describe(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """`names` are the attributes that the calling code mentions."""
        if value is None or isinstance(value, bool | int | float | str):
            return repr(value)
        if isinstance(value, list | tuple):
            return [self._describe(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self._describe(item)) for item in value)
        if isinstance(value, dict):
            return self._describe(list(value.items()))
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, self._describe(value.co_consts)]
        if isinstance(value, functools.partial):
            return self._describe([value.func, value.args, value.keywords, vars(value)])
        if isinstance(value, MethodType):
            return self._describe([value.__func__, value.__self__])
        if isinstance(value, property):
            return self._describe(value.fget)
        if isinstance(value, ModuleType):
            members = vars(value) if self._is_users(value.__name__) else {}
            return [value.__name__, self._members(members, names)]
        if not isinstance(value, FunctionType) and hasattr(value, "__wrapped__"):  # cached, or compiled
            return [self._describe(value.__wrapped__), self._members(getattr(value, "__dict__", {}), names)]
        return self._object(value)

    def _members(self, members: dict[str, Any], names: tuple[str, ...]) -> Any:
        used = [name for name in names if name in members]
        rest = {name: tuple(other for other in names if other != name) for name in used}
        return [[name, self._describe(members[name], rest[name])] for name in used]

    def _object(self, value: Any) -> Any:
        is_code = isinstance(value, FunctionType | type)
        users = self._is_users((value if is_code else type(value)).__module__)
        if not users and not (isinstance(value, FunctionType) and value.__closure__):
            return [value.__module__, value.__qualname__] if is_code else joblib.hash(value)
        if id(value) in self._seen:
            return list(self._seen).index(id(value))
        self._seen[id(value)] = value
        if isinstance(value, FunctionType):
            used = _names(value.__code__)
            cells = [self._describe(cell.cell_contents, used) for cell in value.__closure__ or ()]
            own = self._describe([value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)])
            gather(value.__code__, value.__globals__.get("__package__"), self.sources)
            return [own, cells, self._members(value.__globals__, used) if users else []]
        if isinstance(value, type):
            members = {
                name: member
                for name, member in vars(value).items()
                if inspect.isfunction(member)
                or not (name.startswith(("__", "_abc")) or inspect.ismemberdescriptor(member))
            }
            return self._describe([value.__bases__, members])
        return self._describe([type(value), value.__getstate__()])


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))
    return tuple(dict.fromkeys((*code.co_names, *inner)))
