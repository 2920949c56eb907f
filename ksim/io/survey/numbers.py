"""Numbers as people write them: 1,234.50 and 1.234,50, $ and EUR, (12) and 12- for a debt."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ksim.numerics.arrays import Floats, Integers

LARGEST = 1e30  # anything above is a code for "missing", and would overflow the statistics
MISSING = frozenset(
    ["", ".", "..", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "#null!", "none", "missing", "\\n"]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]  # Stata's
)
OTHER_MARK = {".": ",", ",": "."}

_CURRENCY = re.compile(
    r"(?:us|[acr]|au|ca|nz|hk)?\$|[£¥\u20a0-\u20bf]|usd|eur|gbp|chf|jpy|cny|cad|aud|sek|nok|dkk|pln|czk|inr"
    r"|kr\.?|zł|kč"
)
_SIGNED = re.compile(r"\+?(?P<plus>[^-()]+)|-([^-()]+)|([^-()]+)-|\(([^-()]+)\)")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(  # the second form is India's 12,34,567
    r"(?P<whole>[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})"
    r"(?:(?P<mark>[.,])(?P<fraction>\d*))?",
    re.ASCII,
)


class Number(NamedTuple):
    value: float  # nan if missing
    decimal: str = ""  # the decimal mark that this spelling proves
    doubtful: str = ""  # the mark of 1.234 or 1,234; `value` takes it for a decimal mark
    currency: str = ""


def parse(cell: object) -> Number | None:
    """The number in a cell, or None if it holds something else."""
    if not isinstance(cell, str):
        if cell is None:
            return Number(math.nan)
        is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
        return Number(float(cell)) if is_number and not abs(cell) > LARGEST else None  # type: ignore[arg-type]
    text = cell.strip().lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "").strip()
        text = text.replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    if text in MISSING:
        return Number(math.nan)
    return _plain(text) or _formatted(text)


def is_number(cell: object) -> bool:
    return (number := parse(cell)) is not None and not math.isnan(number.value)


def _plain(text: str) -> Number | None:
    if not (match := _PLAIN.fullmatch(text)) or abs(value := float(text.replace(",", "."))) > LARGEST:
        return None
    mark = match[1] or match[2] or ""
    return Number(value, "", mark) if _EITHER.fullmatch(text.lstrip("+-")) else Number(value, mark)


def _formatted(text: str) -> Number | None:
    if len(text) > 80:
        return None
    text = text.removeprefix("=").strip("'\" ")  # how spreadsheets keep a number as text
    currency = ""
    if symbol := _CURRENCY.search(text):
        before, after = text[: symbol.start()].strip(), text[symbol.end() :].strip()
        if before.strip("+-(") and after.strip("-)"):
            return None
        currency, text = symbol[0], before + after
        if text == "-":  # the accounting format's zero
            return Number(0.0)
    if not (signed := _SIGNED.fullmatch(text)):
        return _plain(text)
    sign, digits = 1 if signed["plus"] else -1, signed[signed.lastindex or 0].strip()
    # Money is not written with three decimals, so $1,234 is not in doubt.
    if (number := _plain(digits)) and not (currency and number.doubtful):
        return Number(sign * number.value, number.decimal, number.doubtful, currency)
    if not (match := _GROUPED.fullmatch(digits)) or match["mark"] == (group := match["group"] or ","):
        return None
    value = float(f"{match['whole'].replace(group, '')}.{match['fraction'] or 0}")
    decimal = match["mark"] or OTHER_MARK.get(group, "")
    return Number(sign * value, decimal, "", currency) if value <= LARGEST else None


Sighting = tuple[int, str]  # a line, and the cell on it


@dataclass
class NumberColumn:
    """A column gathered piece by piece. What 1.234 means is settled at the end, from all of its cells."""

    name: str
    pieces: list[Floats] = field(default_factory=list)
    size: int = 0
    text: Sighting | None = None  # the first cell that is no number
    decimals: dict[str, Sighting] = field(default_factory=dict)  # the first proof of each decimal mark
    currencies: dict[str, Sighting] = field(default_factory=dict)
    doubts: dict[str, Sighting] = field(default_factory=dict)
    doubtful_rows: dict[str, list[int]] = field(default_factory=lambda: {".": [], ",": []})
    labels: dict[float, str] = field(default_factory=dict)  # Stata's value labels

    def add_numbers(self, values: Floats) -> None:
        self.pieces.append(values)
        self.size += len(values)

    def add_cells(self, cells: Sequence[Any], lines: Integers) -> None:
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(() if self.text else cells):
            if (number := parse(cell)) is None:
                self.text = int(lines[row]), str(cell)[:40]
                break
            values[row], decimal, doubtful, currency = number
            if decimal and decimal not in self.decimals:
                self.decimals[decimal] = int(lines[row]), cell
            if currency and currency not in self.currencies:
                self.currencies[currency] = int(lines[row]), cell
            if doubtful:
                self.doubts.setdefault(doubtful, (int(lines[row]), cell))
                self.doubtful_rows[doubtful].append(self.size + row)
        self.add_numbers(values)

    def problem(self, decimal: str | None, place: str) -> str | None:
        """Why the column cannot be read with this decimal mark. `place` is "line" or "row"."""

        def cite(sighting: Sighting) -> str:
            return f"{sighting[1]!r} on {place} {sighting[0]}"

        if self.text:
            return f"has {cite(self.text)}, which is not a number. Correct it, or empty the cell"
        for kind, seen in (("decimal marks", self.decimals), ("currencies", self.currencies)):
            if len(seen) > 1:
                return f"mixes {kind}: {' and '.join(map(cite, seen.values()))}. Write them all one way"
        if decimal and OTHER_MARK[decimal] in self.decimals:
            return f"has {cite(self.decimals[OTHER_MARK[decimal]])}, which contradicts --decimal '{decimal}'"
        if self.doubts and not decimal:
            mark, sighting = next(iter(self.doubts.items()))
            return (
                f"is ambiguous: in {cite(sighting)}, '{mark}' may be a decimal mark or separate thousands. "
                "Give the decimal mark with --decimal point or --decimal comma"
            )
        return None

    def values(self, decimal: str | None) -> Floats:
        values = np.concatenate(self.pieces)
        if decimal:
            thousands = self.doubtful_rows[OTHER_MARK[decimal]]
            values[thousands] = np.round(1000 * values[thousands])
        return values
