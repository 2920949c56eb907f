"""Running a sweep: find what is missing, solve it, store it, and write the table."""

from __future__ import annotations

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import joblib

from ksim.errors import InputError
from ksim.model.checks import Interval
from ksim.results.solution import Solution
from ksim.studies.sweep.cluster import ClusterPool
from ksim.studies.sweep.plan import Plan, make_plan
from ksim.studies.sweep.pool import CRASHED, LocalPool, Pool
from ksim.studies.sweep.progress import counting, say
from ksim.studies.sweep.store import TABLE, Store
from ksim.studies.sweep.table import read_table, write_table
from ksim.studies.sweep.task import OK, Outcome

if TYPE_CHECKING:
    from pandas import DataFrame

RESUME = "Finished economies are stored: run the same sweep again to do the rest."


@dataclass(frozen=True)
class Finished:
    index: dict[str, Any]
    failures: Counter[str]  # rows, by the kind of failure

    def summary(self, folder: Path) -> str:
        total, failed = len(self.index["rows"]), self.failures.total()
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in sorted(self.failures.items()))
        return (
            f"{_economies(total)} in {folder / TABLE}: {total - failed:,} ok, {failed:,} failed"
            + f" ({kinds})" * bool(failed)
        )


def sweep(
    design: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    statistics: Callable[[Solution], Any] | None = None,
    keep: bool = False,
    progress: bool = True,
) -> DataFrame:
    """Solve many economies, and return a table with one row for each. A failure is a row's `status`.

    design: a sweep file, or a dict of its tables, in which `model` may be a `Model`.
    out: the folder that stores each economy as it finishes, so that another call does only what is
        missing. Without one, nothing is stored.
    jobs: how many cores to use; all by default.
    scheduler: the address of a dask scheduler, to run on its cluster instead.
    statistics: a function from a `Solution` to a dict or Series, whose entries become columns.
    keep: also save each solution, for `ksim.load`. The column `solution` names its folder within `out`.
    progress: whether to show progress on standard error.

    >>> table = ksim.sweep({"preset": "jedc", "grid": {"crra": [1, 2, 3]}}, "runs/crra")
    >>> table[["crra", "status", "capital.mean", "mpc.overall"]]
    """
    if out is None and keep:
        raise InputError("keep needs a folder to keep the solutions in. Give out as well.")
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out must be a folder's path, not {type(out).__name__}.")
    plan = make_plan(design, statistics, bool(keep))
    with tempfile.TemporaryDirectory(prefix="ksim-") if out is None else nullcontext(out) as place:
        folder = Path(place).expanduser()
        finished = run(plan, folder, jobs, scheduler, progress, [])
        if progress and finished.failures:
            say(f"{finished.failures.total():,} of {len(plan.keys):,} failed. The column status says why.")
        return read_table(Store(folder), finished.index)


def run(
    plan: Plan, folder: Path, jobs: int | None, scheduler: str | None, progress: bool, spare: list[Any]
) -> Finished:
    if jobs is not None and scheduler is not None:
        raise InputError("jobs has no effect with a scheduler, whose workers do the work. Leave one out.")
    cores = joblib.cpu_count() if jobs is None else Interval(1, 4096, whole=True).check("jobs", jobs)
    tell = say if progress else lambda message: None
    store = Store(folder)
    store.check()
    with store.locked(lambda: tell(f"Waiting for another sweep to finish with {folder}")):
        kinds = {key: _kind(found) for key in plan.keys if (found := _stored(store, key, plan.keep))}
        missing = {key: row for row, key in enumerate(plan.keys) if key not in kinds}
        reused = sum(key in kinds for key in plan.keys)
        tell(f"{_economies(len(plan.keys))}: {reused:,} already stored, {len(missing):,} to solve")
        pool: Pool
        if missing and scheduler is not None:
            pool = ClusterPool(scheduler, plan.task(0), tell)
        else:
            workers = max(1, min(cores, len(missing)))
            pool = LocalPool(workers, max(1, min(cores, joblib.cpu_count()) // workers), spare)
        index = _index(plan)
        try:
            with closing(pool):
                store.begin(index)
                if missing:
                    kinds |= _solve(plan, missing, pool, store, progress)
            write_table(store, index)
        except InputError as error:
            raise InputError(f"{error} {RESUME}") from None
    return Finished(index, Counter(kinds[key] for key in plan.keys if kinds[key] != OK))


def _solve(plan: Plan, missing: dict[str, int], pool: Pool, store: Store, progress: bool) -> dict[str, str]:
    """Solve and store the missing rows, and return how each one ended."""
    kinds, lost = {}, []
    with counting(len(missing), progress) as count:

        def record(outcome: Outcome) -> None:
            store.write(outcome)
            kinds[outcome.key] = _kind(outcome)
            count(outcome.status != OK)

        with closing(pool.outcomes(map(plan.task, missing.values()))) as outcomes:
            for outcome in outcomes:
                if _kind(outcome) == CRASHED:
                    lost.append(missing[outcome.key])
                else:
                    record(outcome)
        # A worker may die through no fault of its economy, so each gets a second try, with no rivals for memory.
        for row in sorted(lost):
            (outcome,) = pool.outcomes([plan.task(row)])
            record(outcome)
    return kinds


def _stored(store: Store, key: str, keep: bool) -> Outcome | None:
    """The stored outcome, if it need not be tried again."""
    outcome = store.read(key)
    if outcome is None or not outcome.final:
        return None
    return None if keep and outcome.status == OK and not store.has_solution(key) else outcome


def _kind(outcome: Outcome) -> str:
    return outcome.status.partition(":")[0]


def _index(plan: Plan) -> dict[str, Any]:
    return {
        "model": None if "preset" in plan.names else plan.design.model.name,
        "names": plan.names,
        "axes": plan.design.axes,
        "keep": plan.keep,
        "rows": [[key, *plan.cells(row)] for row, key in enumerate(plan.keys)],
    }


def _economies(count: int) -> str:
    return f"{count:,} {'economy' if count == 1 else 'economies'}"
