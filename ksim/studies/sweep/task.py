"""One economy of a sweep, as a worker solves it. A worker needs none of the sweep's files."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numba

from ksim.errors import ConvergenceError, InputError
from ksim.model.model import Model
from ksim.results.solution import Solution
from ksim.results.solve import load, solve
from ksim.studies.reform.run import checked_pair, compare
from ksim.studies.sweep.fingerprint import SOLVER_DIGEST
from ksim.studies.sweep.recalibration import Recalibration, build_model
from ksim.studies.sweep.statistics import Statistics

OK, CRASHED = "ok", "crashed"
LAST = ("seconds", "total_seconds", "notes", "solution")  # the columns that end a table


@dataclass(frozen=True, eq=False)
class Outcome:
    key: str
    status: str  # OK, or "kind of failure: reason"
    final: bool = False  # whether another run would only find the same
    results: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)  # with the defaults filled in
    files: dict[str, bytes] = field(default_factory=dict)  # of the saved solution
    measured: "Outcome | None" = None  # by the user's statistics; it holds for one run only

    @property
    def kind(self) -> str:
        return self.status.partition(":")[0]


@dataclass(frozen=True, eq=False)
class Task:
    key: str
    name: str  # for messages
    solver: str  # the digest of the code that the key stands for
    start: Model
    parameters: dict[str, Any]
    options: dict[str, Any]
    shocks: list[str] | None
    recalibration: Recalibration | None
    statistics: Statistics | None
    columns: tuple[str, ...]  # the names that the user's statistics cannot take
    keep: bool  # whether to send back the solution
    stored: dict[str, bytes]  # the files of the solution, if only the statistics remain to be done
    today: dict[str, Any] | None = None  # in a sweep of reforms, the parameters before each


def reform_of(
    start: Model, today: dict[str, Any], parameters: dict[str, Any]
) -> tuple[Model, dict[str, Any]]:
    """The economy before a reform, and what changes."""
    changes = {name: value for name, value in parameters.items() if name not in today or today[name] != value}
    return start.replace(**today), changes


@lru_cache(maxsize=1)
def _before(model: Model, *options: tuple[str, Any]) -> Solution:
    return solve(model, **dict(options))


def crashed(task: Task, how: str) -> Outcome:
    return Outcome(task.key, f"{CRASHED}: {how}")


def attempt(task: Task, threads: int, advice: str) -> Outcome:
    """Whatever goes wrong is this economy's status, and does not stop the others.

    Only a worker with other code stops the sweep, with `advice`: its row would be stored under a false key.
    """
    if task.solver != SOLVER_DIGEST:
        raise InputError(f"A worker has another version of ksim's solver. {advice}")
    cast(Any, numba.config).NUMBA_NUM_THREADS = threads  # ksim's own threads never change a result
    if task.stored:
        with suppress(InputError, OSError):  # a damaged solution is solved again
            return _measure(task, _loaded(task.stored))
    started = time.perf_counter()
    try:
        if task.today is None:
            model = build_model(task.start, task.parameters, task.recalibration)
        else:
            model = checked_pair(*reform_of(task.start, task.today, task.parameters), task.options)[0]
    except InputError as error:
        return Outcome(task.key, f"invalid: {error}", final=True)
    try:
        return _solve(task, model, started)
    except ConvergenceError as error:
        return Outcome(task.key, f"not converged: {error}", final=True)
    except InputError as error:  # not final: the machine may have been short of memory or disk
        return Outcome(task.key, f"invalid: {error}")
    except Exception as error:
        return Outcome(task.key, f"error: {_named(error)}")


def _solve(task: Task, model: Model, started: float) -> Outcome:
    fitted: dict[str, Any] = {}
    if task.recalibration:
        model, fitted = task.recalibration.fit(model, task.options)
    if task.today is None:
        solution = solve(model, shocks=task.shocks, **task.options)
        summary = solution.to_dict()
    else:
        changes = reform_of(task.start, task.today, task.parameters)[1]
        reform = compare(_before(model, *sorted(task.options.items())), changes, **task.options)
        solution, fitted = reform.after, dict(_flat(reform._welfare()))
        summary = solution.to_dict() | {"notes": reform.notes}
    del summary["converged"]
    last = {
        "seconds": summary.pop("seconds"),
        "total_seconds": 0,
        "notes": " ".join(
            summary.pop("notes", []) + (task.recalibration.notes if task.recalibration else [])
        ),
    }
    results = fitted | dict(_flat(summary)) | last
    files = _saved(solution) if task.keep else {}  # before the statistics, which might alter it
    measured = _measure(task, solution) if task.statistics else None
    results["total_seconds"] = time.perf_counter() - started
    return Outcome(task.key, OK, True, results, solution.options, files, measured)


def _measure(task: Task, solution: Solution) -> Outcome:
    assert task.statistics
    try:
        return Outcome(task.key, OK, results=task.statistics.measure(solution, task.columns))
    except (Exception, SystemExit) as error:
        return Outcome(task.key, f"statistics failed: {_named(error)}")


def _named(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The JSON keys of `ksim solve` as column names, such as law.bad.slope."""
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _saved(solution: Solution) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="ksim-") as folder:
        solution.save(folder)
        return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def _loaded(files: dict[str, bytes]) -> Solution:
    with tempfile.TemporaryDirectory(prefix="ksim-") as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return load(folder)
