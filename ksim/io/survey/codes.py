"""Numbers that are no amounts: codes such as -9 or 9999998 for "don't know"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ksim.errors import InputError
from ksim.io.survey.names import listed
from ksim.numerics.arrays import Booleans, Floats

_NO_ANSWER = re.compile(
    r"(n.?t|not) know|unknown|refus|declin|missing|no (answer|response|reply|data|info)|non.?response|invalid"
    r"|not (ascertained|answered|stated|reported|available|asked)|\b(dk|rf|na|n/a)\b"
    r"|wei(ss|ß) nicht|keine angabe|verweigert|sait pas|no sabe|no contesta|non s[ao]\b"
)
_BOUND = re.compile(
    r"(top|bottom).?cod|censor|\b(or|and) (more|less|over|under|above|below|older|younger|higher|lower)|\d\s*\+"
    r"|(more|less|greater) than|\b(over|under|above|below|at least)\W+\d|[<>≤≥]|(oder|und) (mehr|älter)|ou plus|o más"
)
_LIKE_A_CODE = re.compile(r"-\d+|9+\d|([678])\1+\d")
_NINES = [sign * (10**digits - last) for digits in range(5, 13) for last in range(1, 5) for sign in (1, -1)]
_SMALL_DEBTS = [*range(-9, 0), *(last - 10**digits for digits in (2, 3, 4) for last in (1, 2, 3)), -88, -77]


@dataclass
class Codes:
    """What one column's numbers turned out to be."""

    role: str
    missing: dict[float, str] = field(default_factory=dict)  # each code, with its label if it has one
    notes: list[str] = field(default_factory=list)
    problem: str | None = None  # why the column cannot be used as it is

    def blank(self, values: Floats) -> dict[str, Booleans]:
        """Put nan in place of the codes, and return the rows that held each."""
        found = {
            f"{self.role} coded {_spelt(code, label)}": values == code for code, label in self.missing.items()
        }
        for rows in found.values():
            values[rows] = np.nan
        return found


def given_codes(missing: Any) -> tuple[float, ...] | None:
    if missing is None:
        return None
    if isinstance(missing, str):
        if missing.strip().lower() == "none":
            return ()
        words = re.split(r"[\s,;]+", missing.strip())
    else:
        words = list(missing) if isinstance(missing, Iterable) else [missing]
    try:
        if not any(re.fullmatch(r"0\d+", str(word)) for word in words):  # the pieces of 1,000,000
            return tuple(map(float, words))
    except (TypeError, ValueError):
        pass
    raise InputError(f"--missing takes numbers, as in --missing=-9,9999998, or 'none'; not {missing!r}.")


def find_codes(role: str, values: Floats, labels: dict[float, str], given: tuple[float, ...] | None) -> Codes:
    """`labels` are the file's own, and `given` the user's codes: () if the user says that there are none."""
    codes = Codes(role, {code: labels.get(code, "") for code in given or ()})
    if given == ():
        return codes
    labels = {
        code: label for code, label in labels.items() if code not in codes.missing and (values == code).any()
    }
    plain = values[~np.isin(values, [*labels, *codes.missing]) & ~np.isnan(values)]
    codes.missing |= {code: label for code, label in labels.items() if _is_missing(code, label, plain)}
    kept = {code: label for code, label in labels.items() if code not in codes.missing}
    worded = [_spelt(code, label) for code, label in kept.items() if not _states(code, label)]
    if not plain.size and len(worded) > max(1, len(kept) / 2):
        codes.problem = f"holds categories, not amounts: {listed(worded, 3)}. Name another column"
    elif shown := [
        _spelt(code, label) for code, label in kept.items() if not re.fullmatch(r"\d+( \w+)?", label)
    ]:
        codes.notes.append(
            f"labelled values are read as amounts: {listed(shown, 5)}. --missing leaves one out."
        )
    if role not in ("weight", "age") and (suspects := _suspects(plain)):
        found = listed([f"{code:.0f} in {rows:,} row{'s' * (rows > 1)}" for code, rows in suspects.items()])
        if given:
            codes.notes.append(f"read as amounts, though they look like codes: {found}.")
        else:
            codes.problem = (
                f"has what may be codes for a missing value: {found}. Leave them out with "
                f"--missing={','.join(f'{code:.0f}' for code in suspects)}, or keep them with --missing none"
            )
    return codes


def _spelt(code: float, label: str) -> str:
    return f"{code:.15g} ({label[:60]})" if label else f"{code:.15g}"


def _states(code: float, label: str) -> bool:
    """Whether the label gives the number itself, as in "90 years" or "$9,999,997 or more"."""
    return f"{abs(code):.0f}" in re.findall(r"\d+", re.sub(r"(?<=\d)[,.' ](?=\d{3})", "", label))


def _is_missing(code: float, label: str, plain: Floats) -> bool:
    label = label.casefold()
    if _NO_ANSWER.search(label):
        return not (code == 0 and re.search("none|zero", label))
    if code == 0 or _BOUND.search(label) or _states(code, label):  # "inapplicable" at 0 is to own nothing
        return False
    # A label in other words, or in another language: then the number must tell.
    return bool(_LIKE_A_CODE.fullmatch(f"{code:.0f}") or (plain.size and code > plain.max()))


def _suspects(values: Floats) -> dict[float, int]:
    """Unlabelled numbers that surveys use as codes, and that stand out here; each with its count."""
    is_usual = np.isin(values, _NINES + _SMALL_DEBTS)
    if not is_usual.any() or is_usual.all():
        return {}
    others = np.abs(values[~is_usual])
    # Where wealth is in thousands, many households do owe 1 or 2.
    in_units = others.any() and np.median(others[others > 0]) >= 1000
    suspects = {}
    for code, rows in zip(*np.unique(values[is_usual], return_counts=True), strict=True):
        is_heaped = rows >= max(3, len(values) / 200) and (in_units or abs(code) > 90)
        if is_heaped or abs(code) > max(others.max(), 1e5):
            suspects[float(code)] = int(rows)
    return suspects
