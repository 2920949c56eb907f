"""The tidy table of a sweep: one row for each economy."""

from __future__ import annotations

import codecs
import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ksim.io.atomic import replacing
from ksim.studies.sweep.store import SOLUTIONS, TABLE, Store, naming_files
from ksim.studies.sweep.task import LAST, OK

if TYPE_CHECKING:
    from pandas import DataFrame

NOT_RUN = "not run"


def rows(store: Store, index: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Read from disk one at a time, so that a long sweep takes no more memory than a short one."""
    measured = (store.read(key, index["run"]) for key, *_ in index["rows"] if "run" in index)
    # The user's columns keep their names: replacement_rate is a parameter, and also a result in percent.
    taken = {*index["names"], *(name for each in measured if each for name in each.results)}
    for key, *cells in index["rows"]:
        outcome, row = store.read(key), {}
        for name, value in zip(index["names"], cells, strict=True):
            if value is None and outcome and (name != "agents" or outcome.options.get("backend") == "panel"):
                value = outcome.options.get(name)
            row[name] = json.dumps(value) if isinstance(value, dict) else value
        row["status"] = outcome.status if outcome else NOT_RUN
        for name, value in outcome.results.items() if outcome else ():
            row[f"solved.{name}" if name in taken else name] = value
        if row["status"] == OK and "run" in index:
            own = store.read(key, index["run"])
            row |= {"status": own.status, **own.results} if own else {"status": NOT_RUN}
        if index["keep"]:
            row["solution"] = f"{SOLUTIONS}/{key}" if store.has_solution(key) else None
        yield {name: None if value == "" else value for name, value in row.items()}


def _columns(store: Store, index: dict[str, Any]) -> list[str]:
    """In the order of the rows, never that in which they finished."""
    return sorted(
        dict.fromkeys(name for row in rows(store, index) for name in row),
        key=lambda name: LAST.index(name) if name in LAST else -1,
    )


def _cell(value: Any) -> Any:
    if not isinstance(value, str) or re.fullmatch(r"[\w./]*", value):
        return value
    from ksim.report.tables import spreadsheet_text  # with pandas, which plain words need not wait for

    return spreadsheet_text(value)


def write_table(store: Store, index: dict[str, Any]) -> None:
    columns = _columns(store, index)
    with replacing(store.folder / TABLE) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file, "replace"), lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows(store, index))


def read_table(store: Store, index: dict[str, Any]) -> DataFrame:
    import pandas as pd

    columns: dict[str, list[Any]] = {name: [] for name in _columns(store, index)}
    for row in rows(store, index):
        for name, values in columns.items():
            values.append(row.get(name))
    return pd.DataFrame(columns)


def report_sweep(folder: Path, out: Path) -> Path:
    """Write the report of a sweep, finished or not, in `out`, and return its page."""
    from ksim.report.sweep import write_sweep_report

    store = Store(folder)
    with naming_files():
        table = read_table(store, index := store.index())
    return write_sweep_report(out, index["model"], table, index["names"], index["axes"])
