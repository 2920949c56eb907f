"""A checked sweep: a task for every row, named by a digest of all that decides its result."""

import dataclasses
import os
import random
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ksim.errors import InputError
from ksim.io.model_file import read_toml
from ksim.io.text import code_page_note
from ksim.model.economy import Economy
from ksim.model.model import Model
from ksim.model.parameters import FIELDS, displaced
from ksim.model.presets import preset
from ksim.model.topics.fields import Assumed
from ksim.results.shocks import given_shocks
from ksim.results.solve import check_solve
from ksim.studies.reform.run import checked_pair
from ksim.studies.sweep.design import ENTRIES, OPTIONS, Design, Point, names_in, read_design, with_entries
from ksim.studies.sweep.fingerprint import SOLVER_DIGEST, digest
from ksim.studies.sweep.progress import say
from ksim.studies.sweep.recalibration import Recalibration, build_model
from ksim.studies.sweep.statistics import Statistics
from ksim.studies.sweep.task import LAST, Task, reform_of

MOST_TRIALS = 1000  # economies built, at most, in search of one that can be solved


class Plan:
    def __init__(self, design: Design, home: Path, statistics: Statistics | None, keep: bool) -> None:
        self.design, self.statistics, self.keep = design, statistics, keep
        self.names = names_in([*design.points, design.shared])
        self._start = cache(lambda name: preset(name) if name else design.model)
        self._defaults = cache(lambda name: _parameters(self._start(name)))
        self._effective = cache(lambda name: set(self._start(name).to_dict()))
        self._any_panel = any(self._settings(point).get("backend") == "panel" for point in design.points)
        self._targets = cache(lambda n: Recalibration.read(design.calibration or {}, home, self.names, n))
        self._recalibration(design.points[0])  # a fault in it is the file's, not an economy's
        self.shocks: list[str] | None = None
        self._check()
        self._common = digest([SOLVER_DIGEST, self.shocks])
        self.keys = [self._key(point) for point in design.points]

    def _settings(self, point: Point) -> Point:
        return self.design.shared | point

    def _parts(self, point: Point) -> tuple[dict[str, Any], dict[str, Any]]:
        """The point's parameters and solver options."""
        settings = self._settings(point)
        options = {name: value for name, value in settings.items() if name in OPTIONS}
        if self._any_panel and options.get("backend") != "panel":
            options.pop("agents", None)  # it is meant for the other rows
        return {name: value for name, value in settings.items() if name in FIELDS or name in ENTRIES}, options

    def _recalibration(self, point: Point) -> Recalibration | None:
        """Ratios to income depend on the length of a period. One out of range fails later, as a row."""
        if self.design.calibration is None:
            return None
        periods = (self._defaults(point.get("preset")) | self._settings(point))["periods_per_year"]
        return self._targets(periods if 1 <= periods <= 365 else 4)

    def _key(self, point: Point) -> str:
        parameters, options = self._parts(point)
        defaults = self._defaults(point.get("preset"))
        # To name a parameter that has no effect is an error even at its default, so such names count too.
        idle = sorted(parameters.keys() - self._effective(point.get("preset")))
        assumed = [name for name in defaults["assumed"] if name not in parameters]  # these may get a note
        economy = [self._common, defaults | parameters, idle, assumed, options, self._recalibration(point)]
        return digest([economy, defaults, self._today] if self.design.compares else economy)

    @property
    def _today(self) -> dict[str, Any] | None:
        """In a sweep of reforms, the parameters of [set]."""
        shared = self.design.shared
        return (
            {name: shared[name] for name in shared if name not in OPTIONS} if self.design.compares else None
        )

    def name(self, row: int) -> str:
        point = self.design.points[row]
        values = ", ".join(f"{name} = {value!s:.40}" for name, value in point.items() if name != "label")
        return f"economy {row + 1} ({point.get('label') or values or self.design.model.name})"

    def task(self, row: int, keep: bool, stored: dict[str, bytes]) -> Task:
        point = self.design.points[row]
        return Task(
            self.keys[row],
            self.name(row),
            SOLVER_DIGEST,
            self._start(point.get("preset")),
            *self._parts(point),
            self.shocks,
            self._recalibration(point),
            self.statistics,
            (*self.names, "status", *LAST),
            keep,
            stored,
            self._today,
        )

    def cells(self, row: int) -> list[Any]:
        """The row's value for each of `names`; where a listed economy is silent, that of its preset."""
        point = self.design.points[row]
        parameters, options = self._parts(point)
        defaults = self._defaults(point.get("preset"))
        known = {"preset": self.design.model.name} | defaults | with_entries(defaults) | point
        known = {name: value for name, value in known.items() if name not in OPTIONS} | parameters | options
        return [None if name in displaced(parameters) else known.get(name) for name in self.names]

    def _check(self) -> None:
        """Refuse what is wrong with the sweep as a whole: each name must work in some economy."""
        points, unproven = self.design.points, set(self.names)
        errors: list[str] = []
        solvable = False
        # Shuffled, as a whole corner of a grid may be impossible.
        for point in random.Random(0).sample(points, len(points)):
            if solvable and unproven.isdisjoint(point):
                continue
            if len(errors) == MOST_TRIALS:
                break
            try:
                self._try(point)
            except InputError as error:
                errors.append(str(error))
            else:
                solvable = True
                unproven -= self._settings(point).keys()
        idle = [text for text in errors if text.partition(" has no effect")[0] in unproven]
        if idle and (solvable or len(idle) == len(errors)):
            raise InputError(idle[0])
        if not solvable and (len(errors) == len(points) or len(set(errors)) == 1):
            raise InputError(f"None of its economies can be solved. {errors[0]}")
        if self.design.shocks is not None and self.shocks is None:
            raise InputError(f"No economy was found that can take the shocks. {errors[0]}")

    def _try(self, point: Point) -> None:
        parameters, options = self._parts(point)
        if self._today is not None:
            checked_pair(
                *reform_of(self._start(point.get("preset")), self._today, parameters),
                options | {"shocks": self.design.shocks},
            )
            return
        model = build_model(self._start(point.get("preset")), parameters, self._recalibration(point))
        if self.design.shocks is not None and self.shocks is None:
            economy = Economy.of(model)
            names = economy.aggregate.states
            self.shocks = [names[state] for state in given_shocks(self.design.shocks, economy).tolist()]
        check_solve(model, self.shocks, options)


def _parameters(model: Model) -> dict[str, Any]:
    """With its name and notes, which reach a row's text, and the values that are only assumed."""
    assumed = [name for name, value in vars(model).items() if isinstance(value, Assumed)]
    return dataclasses.asdict(model) | model.to_dict() | {"notes": model.notes, "assumed": assumed}


def make_plan(
    source: str | os.PathLike[str] | Mapping[str, Any], statistics: Callable[..., Any] | None, keep: bool
) -> Plan:
    packed = None if statistics is None else Statistics(statistics)
    if isinstance(source, Mapping):
        return Plan(read_design(source, Path()), Path(), packed, keep)
    tables = read_toml(source, "sweep file")
    if note := code_page_note(source, "sweep file"):
        say(note)
    home = Path(source).expanduser().parent
    try:
        return Plan(read_design(tables, home), home, packed, keep)
    except InputError as error:
        raise InputError(f"In the sweep file {os.fspath(source)}: {error}") from None
