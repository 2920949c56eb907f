"""Columns that tell rows apart and hold no amounts: the year, the wave, the household, the implicate."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ksim.io.survey.numbers import NumberColumn, parse
from ksim.numerics.arrays import Booleans, Floats, Integers

IMPLICATES = 5  # in the SCF and the HFCS
_DATE = re.compile(
    r"(\d{4})[-/.]\d\d?[-/.]\d\d?\b.*|\d\d?[-/. ]?(?:\d\d?[-/.]|[a-z]{3}[- ]?)(\d{4})\b.*", re.IGNORECASE
)


@dataclass
class Identifier(NumberColumn):
    """Any cell will do. A number stands for itself, a date for its year, and the nth text for -n."""

    texts: dict[str, int] = field(default_factory=dict)

    def add_numbers(self, values: Floats) -> None:
        super().add_numbers(np.where(values < 0, np.nan, values))  # -9 and the like are "missing"

    def add_cells(self, cells: Sequence[Any], lines: Integers) -> None:
        known = {cell: self._number(cell) for cell in dict.fromkeys(cells)}
        super().add_numbers(np.array([known[cell] for cell in cells], dtype=float))

    def _number(self, cell: object) -> float:
        if (number := parse(cell)) is not None:
            value = round(1000 * number.value) if number.doubtful else number.value  # a spreadsheet's 2,019
            return value if value >= 0 else math.nan
        text = " ".join(str(cell).split())
        if date := _DATE.fullmatch(text):
            return float(date[1] or date[2])
        return -self.texts.setdefault(text, len(self.texts) + 1)

    def values(self, decimal: str | None) -> Floats:
        stored = super().values(decimal)
        values = stored.copy()
        for code, label in self.labels.items():
            if re.fullmatch(r"\d{4}", label):  # Stata's `encode` turns years into 1, 2, ...
                values[stored == code] = float(label)
        return values

    def spell(self, value: float) -> str:
        return list(self.texts)[int(-value) - 1] if value < 0 else f"{value:.12g}"


def count_households(values: dict[str, Floats], rows: Booleans) -> int:
    """The households in `rows`. A survey with multiple imputation has a row for each implicate of each."""
    if "household" in values and not np.isnan(values["household"][rows]).any():
        return len(np.unique(values["household"][rows]))
    if "record" in values:  # the SCF's Y1 is ten times the household's number, plus the implicate's
        household, implicate = np.divmod(values["record"][rows], 10)
        if np.isin(implicate, range(1, IMPLICATES + 1)).all():
            return len(np.unique(household))
    if "implicate" in values:
        return int(np.unique(values["implicate"][rows], return_counts=True)[1].max(initial=0))
    if "age" in values and len(age := values["age"]) >= 2 * IMPLICATES:
        # Extracts of the SCF often drop the identifiers. Ages still change only at every fifth row.
        changes = np.flatnonzero(np.diff(age)) + 1
        if 2 * len(changes) >= len(age) / IMPLICATES and not (changes % IMPLICATES).any():
            return len(np.unique(np.flatnonzero(rows) // IMPLICATES))
    return int(rows.sum())
