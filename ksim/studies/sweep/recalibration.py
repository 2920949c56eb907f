"""[calibrate]: fitting the discount factors again at each point of a sweep."""

from pathlib import Path
from typing import Any, NamedTuple

import ksim
from ksim.errors import InputError, unknown_name
from ksim.model.checks import Choice, Interval
from ksim.model.parameters import Model
from ksim.model.targets import SCF

KEYS = ("capital_output", "targets")


class Recalibration(NamedTuple):
    capital_output: float | None
    targets: Any

    @classmethod
    def read(cls, table: dict[str, Any], home: Path, names: list[str]) -> "Recalibration":
        for key in table:
            if key not in KEYS:
                raise unknown_name("key in [calibrate]:", key, KEYS)
        ratio, targets = table.get("capital_output"), table.get("targets")
        for name in ("beta",) if targets is None else ("beta", "beta_spread"):
            if name in names:
                raise InputError(f"{name} has no effect, as [calibrate] fits it. Leave one of them out.")
        return cls(
            None if ratio is None else Interval(0, ends="(]").check("capital_output", ratio),
            None if targets is None else Choice(tuple(SCF)).check("targets", targets),
        )

    def fit(self, model: Model, options: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
        """The fitted model, and its columns."""
        found = ksim.calibrate(model, targets=self.targets, capital_output=self.capital_output)
        names = ("beta", "beta_spread", "on_edge")
        return found.model, {f"calibrated.{name}": getattr(found, name) for name in names}
