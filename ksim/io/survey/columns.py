"""Which column of a table is wealth, which the weight, the income and the age, and which describe the rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ksim.errors import InputError, unknown_name
from ksim.io.survey.names import UNIT, key, listed
from ksim.io.survey.weights import find_weight

ROLES = ("wealth", "weight", "income", "age")  # those that the user can name
# DN3001 is the euro area's HFCS. Plain "income" is absent on purpose: it is this year's, not the normal one.
USUAL_NAMES = {
    "wealth": {"networth", "wealth", "netwealth", "totalwealth", "householdwealth", "netassets", "dn3001"},
    "income": {"norminc", "normalincome", "permanentincome", "perminc"},
    "age": {"age", "headage", "agehead", "ageofhead"},
}
TOTAL_INCOME = "total income"
_TOTAL_INCOME = re.compile(r"(total|gross|annual)*(hh|household|family)?income|hhinc|x5729|di2000")
_NOT_ANNUAL = re.compile(r"month|week|quarter", re.IGNORECASE)
_NET_WORTH = re.compile(r"networth|netwealth|totalwealth")
_PART = re.compile(
    r"liq|financ|^(net|n|nh|nhn)?fin(assets?|wealth|worth)?$|nonhous|housing|houses|homeeq|cash|deposit|checking"
    r"|saving|stock|bond|^equity$|^d[an]2\d{3}$"
)
_YEAR = "(year|yr|jahr|anno|annee|année|ano|año|anio|jaar|rok|år)"
# Columns that say which survey and which household a row is from. Whole names, so a birth year is none.
IDENTIFIERS = {
    "year": re.compile(
        rf"(survey|svy|s|sample|wave|data|ref|reference|scf|calendar)?{_YEAR}(ofsurvey)?|erhebungsjahr"
    ),
    "wave": re.compile(r"(survey|svy|s)?(wave|round)(id|no|num|number)?|welle|vague|ola"),
    "interview year": re.compile(
        r"(i|iw|int|intv|interview)(year|yr|date)|(year|date)(of)?interview|(survey)?date|period|time|survey|sa0200"
    ),
    "household": re.compile(r"yy1|(hh|household|case)id|sa0010"),
    "record": re.compile(r"y1"),
    "implicate": re.compile(r"implicate|imputation|im0100"),
}


WealthKind = Literal["net worth", "part", "other", "unknown"]


@dataclass(frozen=True)
class Request:
    """What the user said about the file."""

    file: str
    columns: dict[str, str]  # by role: a name, a position counted from 1, or "none"
    decimal: str | None
    sheet: str | None
    needs_age: bool
    missing: tuple[float, ...] | None  # codes for a missing value; () says that there are none

    def requires(self, role: str) -> bool:
        return role in ("wealth", "weight") or role in self.columns or (role == "age" and self.needs_age)

    def names_wealth(self, cell: object, width: int) -> bool:
        """Whether this cell marks its row as the header of a table of `width` columns."""
        wanted = self.columns.get("wealth")
        if wanted is None or _position(wanted, width) is not None:
            return key(cell) in USUAL_NAMES["wealth"]
        return key(cell) == key(wanted)


def choose_columns(
    names: Sequence[str], request: Request, has_header: bool, descriptions: Mapping[str, str]
) -> tuple[dict[str, int], list[str]]:
    """The position of each role's column, and notes on the choice. A role without a column is left out."""
    chosen = {
        role: _named(role, wanted, names, request.file, has_header)
        for role, wanted in request.columns.items()
        if role == "wealth" or wanted.lower() != "none"
    }
    for role, usual in USUAL_NAMES.items():
        if role in request.columns:
            continue
        found = [i for i, name in enumerate(names) if key(name) in usual and i not in chosen.values()]
        if len(found) > 1:
            raise _several(role, found, names, request.file)
        if found:
            chosen[role] = found[0]
    if "wealth" not in chosen:
        if len(names) > (1 if has_header else 2):
            advice = f"Its columns are {listed(names)}. Name one" if has_header else "Give its position"
            header = "" if has_header else f"no header, {len(names)} columns and "
            raise InputError(f"{request.file} has {header}no column named as wealth. {advice} with --wealth.")
        chosen["wealth"] = int(len(names) == 2 and 0 in chosen.values())
    spare = [i for i in range(len(names)) if i not in chosen.values()]
    notes: list[str] = []
    if "weight" not in request.columns:
        weight, notes = find_weight(names, spare, descriptions, request.file)
        if not has_header and len(names) == 2 and spare and "wealth" not in request.columns:
            weight = spare[0]
        if weight is not None:
            chosen["weight"] = weight
    if request.needs_age and "age" not in chosen:
        raise InputError(f"--ages needs an age column, and {request.file} has none. Name it with --age.")
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"One column of {request.file} is given two roles. Name a different one for each.")
    chosen = {role: chosen[role] for role in ROLES if role in chosen}
    unused = {i: key(names[i]) for i in spare if i not in chosen.values()}
    for role, pattern in IDENTIFIERS.items():
        if found := [i for i, name in unused.items() if pattern.fullmatch(name)]:
            chosen[role] = found[0]
    totals = [
        i for i, name in unused.items() if _TOTAL_INCOME.fullmatch(name) and not _NOT_ANNUAL.search(names[i])
    ]
    if len(totals) == 1 and "income" not in request.columns:
        chosen[TOTAL_INCOME] = totals[0]
    return chosen, notes


def wealth_kind(used: str, names: Sequence[str]) -> WealthKind:
    """What the names say of the wealth column. It is "other" if net worth has a column of its own."""
    if _PART.search(key(used)) and "incl" not in key(used):
        return "part"
    if key(used) in USUAL_NAMES["wealth"] or _NET_WORTH.search(key(used)):
        return "net worth"
    return "other" if any(key(name) in USUAL_NAMES["wealth"] for name in names) else "unknown"


def _named(role: str, wanted: str, names: Sequence[str], file: str, has_header: bool) -> int:
    exact = [i for i, name in enumerate(names) if name == wanted]
    if not exact and (position := _position(wanted, len(names))) is not None:
        return position
    found = (
        exact
        or [i for i, name in enumerate(names) if name.casefold() == wanted.casefold()]
        or [i for i, name in enumerate(names) if key(name) == key(wanted) and not UNIT.search(wanted)]
    )
    if len(found) > 1:
        raise _several(role, found, names, file)
    if found:
        return found[0]
    if not has_header:
        raise InputError(
            f"{file} has no header, so no column {wanted!r}. Give --{role} a position from 1 to {len(names)}."
        )
    message = str(unknown_name(f"{role} column", wanted, names))
    if len(names) > 30 and "Choose from" in message:
        message = f"Unknown {role} column {wanted!r}. The columns are {listed(names)}."
    raise InputError(f"{file}: {message}")


def _position(wanted: str, width: int) -> int | None:
    return int(wanted) - 1 if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= width else None


def _several(role: str, found: list[int], names: Sequence[str], file: str) -> InputError:
    choices = listed([f"{names[i]} (column {i + 1})" for i in found])
    return InputError(
        f"{file} has several columns that could be the {role}: {choices}. "
        f"Choose one with --{role}, by name or position."
    )
