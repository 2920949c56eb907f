"""[calibrate]: fitting the discount factors again at each point of a sweep."""

from pathlib import Path
from typing import Any, NamedTuple

from ksim.model.parameters import Model

KEYS = ("capital_output", "targets")


class Recalibration(NamedTuple):
    capital_output: float | None
    targets: Any

    @classmethod
    def read(cls, table: dict[str, Any], home: Path, names: list[str]) -> "Recalibration":
        raise NotImplementedError

    def fit(self, model: Model, options: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
        raise NotImplementedError
