"""What a sweep file asks for: a starting economy, the settings that all share, and the points."""

import dataclasses
import itertools
import json
import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ksim.equilibrium.options import Options
from ksim.errors import InputError, unknown_name
from ksim.io.model_file import find_model
from ksim.model.checks import Choice, Interval
from ksim.model.model import Model
from ksim.model.parameters import FIELDS, READERS, is_partial
from ksim.model.presets import PRESETS, preset
from ksim.model.topics.time import TABLES
from ksim.studies.sweep.axes import NUMBER, axis_values, check_size, is_list, sobol_points, table_of

FORMAT_VERSION = 1
KEYS = (
    "preset",
    "model",
    "set",
    "grid",
    "economies",
    "sobol",
    "solver",
    "calibrate",
    "compare",
    "format_version",
)
OPTIONS = {entry.name: entry for entry in dataclasses.fields(Options)}
ENTRIES = {
    f"{name}.{entry.name}": entry for name, table in TABLES.items() for entry in dataclasses.fields(table)
}

_ALLOWED: dict[str, Interval | Choice] = {
    name: entry.metadata["allowed"] for name, entry in (FIELDS | ENTRIES | OPTIONS).items() if entry.metadata
} | {"preset": Choice(tuple(PRESETS))}
_WHOLE = {name for name, allowed in _ALLOWED.items() if isinstance(allowed, Interval) and allowed.whole}

Point = dict[str, Any]  # parameters and solver options, and perhaps a preset and a label


@dataclass(frozen=True, eq=False)
class Design:
    model: Model
    shared: Point  # [set] and [solver]
    points: list[Point]
    axes: list[str]  # what tells the points apart in a figure
    shocks: Any  # a file, a sequence of states, or None
    calibration: dict[str, Any] | None
    compares: bool  # whether each point is a reform of the starting economy


def read_design(tables: Mapping[str, Any], home: Path) -> Design:
    """Check every name and the kind of every value. Files are looked for in `home`."""
    tables = table_of(tables, "A sweep")
    for key in tables:
        if key not in KEYS and key in FIELDS | OPTIONS:
            place = "[solver]" if key in OPTIONS else "[set]"
            raise InputError(f"{key} must stand under {place} to fix it, or under [grid] to vary it.")
        if key not in KEYS:
            raise unknown_name("table or key", key, KEYS)
    if (version := tables.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"It has format_version {version!r}, and this ksim reads {FORMAT_VERSION}.")

    solver = table_of(tables.get("solver", {}), "[solver]")
    shocks = beside(home, solver.pop("shocks", None))
    shared = _shared(with_entries(table_of(tables.get("set", {}), "[set]")), solver)
    blocks = _blocks(tables)
    owners: dict[str, str] = {}
    for title, block in blocks:
        for name in names_in(block):
            if name in owners:
                raise InputError(f"{name} is in both {owners[name]} and {title}. Keep one.")
            # A listed economy may depart from the rest, and a reform from today's value.
            if (
                name in shared
                and title != "[[economies]]"
                and not (tables.get("compare") and name not in OPTIONS)
            ):
                raise InputError(f"{name} is both fixed and varied in {title}. Keep one.")
            owners[name] = title
    if "model" in tables and ("preset" in tables or "preset" in owners):
        raise InputError("Start from a preset or from a model, not from both.")
    check_size(math.prod(len(block) for _, block in blocks), "The sweep")
    points = [
        {name: value for part in parts for name, value in part.items()}
        for parts in itertools.product(*(block for _, block in blocks))
    ]
    axes = [name for name in owners if name == "label" or owners[name] != owners.get("label")]
    start = beside(home, tables["model"]) if "model" in tables else preset(tables.get("preset", "jedc"))
    calibration = table_of(tables["calibrate"], "[calibrate]") if "calibrate" in tables else None
    if not isinstance(compares := tables.get("compare", False), bool):
        raise InputError(f"compare must be true or false, not {compares!r}.")
    if compares and calibration is not None:
        raise InputError("A reform leaves preferences as they are, so compare cannot go with [calibrate].")
    return Design(find_model(start), shared, points, axes, shocks, calibration, compares)


def with_entries(table: Mapping[str, Any]) -> dict[str, Any]:
    """With illiquid.chi0 and the like as names of their own. TOML reads such a line as a table."""
    found: dict[str, Any] = {}
    for name, value in table.items():
        is_split = name in TABLES and isinstance(value, Mapping)
        found |= (
            {f"{name}.{key}": each for key, each in table_of(value, name).items()}
            if is_split
            else {name: value}
        )
    return found


def names_in(points: list[Point]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point))


def beside(home: Path, given: Any) -> Any:
    """A file that a sweep file names, as seen from that file. Anything else stays as it is."""
    if isinstance(given, str) and (os.path.isfile(home / given) or any(mark in given for mark in "./\\")):
        return home / os.path.expanduser(given)
    return given


def _shared(parameters: dict[str, Any], solver: dict[str, Any]) -> Point:
    for name in solver:
        if name in FIELDS:
            raise InputError(f"{name} is a parameter of the economy. Move it from [solver] to [set].")
        if name not in OPTIONS:
            raise unknown_name("option in [solver]:", name, (*OPTIONS, "shocks"))
    for name in parameters:
        if name in OPTIONS:
            raise InputError(f"{name} is an option of the solver. Move it from [set] to [solver].")
        if name == "preset":
            raise InputError("preset goes at the top of the file, above the first table.")
    shared = {}
    for title, table in (("[set]", parameters), ("[solver]", solver)):
        for name, value in table.items():
            _check_name(name, title)
            if is_list(value):
                raise InputError(f"{name} in {title} takes one value. A list goes in [grid].")
            shared[name] = _value(name, value)
            if name in _ALLOWED:  # out of range here, it would fail every economy
                _ALLOWED[name].check(name, value)
    return shared


def _blocks(tables: dict[str, Any]) -> list[tuple[str, list[Point]]]:
    """Lists of partial points, each with the table it came from. The sweep is their product."""
    blocks = []
    if "economies" in tables:
        blocks.append(("[[economies]]", _listed(tables["economies"])))
    if "sobol" in tables:
        box = with_entries(table_of(tables["sobol"], "[sobol]"))
        if "points" not in box:
            raise InputError("[sobol] needs the size of the sample, as in points = 64.")
        points, seed = box.pop("points"), box.pop("seed", 0)
        for name in box:
            _check_name(name, "[sobol]")
            if not isinstance(_ALLOWED.get(name), Interval):
                raise InputError(f"{name} is not a number, so it cannot be sampled. List it in [grid].")
        blocks.append(("[sobol]", sobol_points(box, _WHOLE, points, seed)))
    for name, given in with_entries(table_of(tables.get("grid", {}), "[grid]")).items():
        _check_name(name, "[grid]")
        if isinstance(given, Mapping) and not isinstance(_ALLOWED.get(name), Interval):
            raise InputError(f"{name} is not a number, so it has no range. List its values.")
        values = [_value(name, value) for value in axis_values(name, given, name in _WHOLE)]
        blocks.append(("[grid]", [{name: value} for value in values]))
    if not blocks:
        raise InputError("Nothing varies. Add a [grid], as in crra = [1, 2, 3], [[economies]] or [sobol].")
    return blocks


def _listed(economies: Any) -> list[Point]:
    if not is_list(economies) or not (listed := list(economies)):
        raise InputError("economies must be a list of at least one table, each headed [[economies]].")
    check_size(len(listed), "[[economies]]")
    tables = [
        with_entries(table_of(economy, f"Economy {number}")) for number, economy in enumerate(listed, 1)
    ]
    labelled, points = any("label" in table for table in tables), []
    for number, table in enumerate(tables, 1):
        point = {"label": str(table.pop("label", f"economy {number}"))} if labelled else {}
        for name, value in table.items():
            _check_name(name, f"economy {number}")
            point[name] = _value(name, value)
        points.append(point)
    return points


def _check_name(name: str, place: str) -> None:
    if name == "capital_output":
        raise InputError(f"capital_output cannot stand in {place}. To hold K/Y there, put it in [calibrate].")
    if name == "shocks":
        raise InputError(f"All economies face the same shocks. Move shocks from {place} to [solver].")
    if (table := name.partition(".")[0]) != name and table in READERS.keys() - TABLES:
        raise InputError(
            f"A sweep takes whole tables, not {name}. Write {table} = {{...}} in {place}, once for each case."
        )
    if name not in _ALLOWED and name not in READERS:
        raise unknown_name(f"parameter in {place}:", name, (*_ALLOWED, *READERS))


def _value(name: str, value: Any) -> Any:
    """The value in one spelling, so that 2 and 2.0 are one economy. A number may still be out of range."""
    if name in READERS:
        if not is_partial(name, value):  # which only the economy can complete
            READERS[name](value)
        return json.loads(json.dumps(value, default=lambda array: np.asarray(array).tolist()))
    if isinstance(allowed := _ALLOWED[name], Choice):
        return allowed.check(name, value)
    number = NUMBER.check(name, value) + 0.0  # -0.0 is 0.0
    if name not in _WHOLE:
        return number
    if not number.is_integer():
        raise InputError(f"{name} must be {allowed}, not {number}.")
    return int(value if isinstance(value, numbers.Integral) else number)
