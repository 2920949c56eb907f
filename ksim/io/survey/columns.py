"""Which column of a table is wealth, which the weight, the income and the age."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ksim.errors import InputError, unknown_name

# Names are compared without case, spaces, punctuation or a unit in brackets. DN3001 and HW0010 are the
# euro area's HFCS. Plain "income" is absent on purpose: it is this year's income, not the normal one.
USUAL_NAMES = {
    "wealth": {"networth", "wealth", "netwealth", "totalwealth", "householdwealth", "netassets", "dn3001"},
    "weight": {"wgt", "weight", "weights", "wt", "wght", "pweight", "hw0010"}
    | {
        kind + word
        for kind in ("hh", "household", "sample", "sampling", "survey")
        for word in ("weight", "wgt")
    },
    "income": {"norminc", "normalincome", "permanentincome", "perminc"},
    "age": {"age", "headage", "agehead", "ageofhead"},
}
_LIKE_A_WEIGHT = re.compile(r"weight|wgt|wght|gewicht|poids|peso|ponder|^(w|pw|hw|wts|freq|frequency|count)$")
_UNIT = re.compile(r"(?<=.)[(\[].*[)\]]|[ _](in[ _])?(usd|eur|gbp)$")


@dataclass(frozen=True)
class Request:
    """What the user said about the file."""

    file: str
    columns: dict[str, str]  # by role: a name, a position counted from 1, or "none"
    decimal: str | None
    sheet: str | None
    needs_age: bool

    def requires(self, role: str) -> bool:
        return role in ("wealth", "weight") or role in self.columns or (role == "age" and self.needs_age)

    def names_wealth(self, cell: object, width: int) -> bool:
        """Whether this cell marks its row as the header of a table of `width` columns."""
        wanted = self.columns.get("wealth")
        if wanted is None or _position(wanted, width) is not None:
            return _key(cell) in USUAL_NAMES["wealth"]
        return _key(cell) == _key(wanted)


def choose_columns(names: Sequence[str], request: Request, has_header: bool) -> dict[str, int]:
    """The position of each role's column. A role without a column is left out."""
    chosen = {
        role: _named(role, wanted, names, request.file, has_header)
        for role, wanted in request.columns.items()
        if role == "wealth" or wanted.lower() != "none"
    }
    for role, usual in USUAL_NAMES.items():
        if role in request.columns:
            continue
        found = [i for i, name in enumerate(names) if _key(name) in usual and i not in chosen.values()]
        if len(found) > 1:
            raise _several(role, found, names, request.file)
        if found:
            chosen[role] = found[0]
    if "wealth" not in chosen:
        if len(names) > (1 if has_header else 2):
            advice = f"Its columns are {_listed(names)}. Name one" if has_header else "Give its position"
            header = "" if has_header else f"no header, {len(names)} columns and "
            raise InputError(f"{request.file} has {header}no column named as wealth. {advice} with --wealth.")
        chosen["wealth"] = int(len(names) == 2 and 0 in chosen.values())
    spare = [i for i in range(len(names)) if i not in chosen.values()]
    if "weight" not in chosen and "weight" not in request.columns:
        if not has_header and len(names) == 2 and spare and "wealth" not in request.columns:
            chosen["weight"] = spare[0]
        elif likely := [names[i] for i in spare if _LIKE_A_WEIGHT.search(_key(names[i]))]:
            raise InputError(
                f"{request.file} may have weights in {_listed(likely)}. "
                "Name the column with --weight, or count all rows alike with --weight none."
            )
    if request.needs_age and "age" not in chosen:
        raise InputError(f"--ages needs an age column, and {request.file} has none. Name it with --age.")
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"One column of {request.file} is given two roles. Name a different one for each.")
    return {role: chosen[role] for role in USUAL_NAMES if role in chosen}


def _named(role: str, wanted: str, names: Sequence[str], file: str, has_header: bool) -> int:
    exact = [i for i, name in enumerate(names) if name == wanted]
    if not exact and (position := _position(wanted, len(names))) is not None:
        return position
    found = (
        exact
        or [i for i, name in enumerate(names) if name.casefold() == wanted.casefold()]
        or [i for i, name in enumerate(names) if _key(name) == _key(wanted) and not _UNIT.search(wanted)]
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
        message = f"Unknown {role} column {wanted!r}. The columns are {_listed(names)}."
    raise InputError(f"{file}: {message}")


def _position(wanted: str, width: int) -> int | None:
    return int(wanted) - 1 if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= width else None


@lru_cache(maxsize=4096, typed=True)
def _key(name: object) -> str:
    text = unicodedata.normalize("NFKC", str(name)).casefold().strip()
    return "".join(filter(str.isalnum, _UNIT.sub("", text))) or text


def _several(role: str, found: list[int], names: Sequence[str], file: str) -> InputError:
    choices = _listed([f"{names[i]} (column {i + 1})" for i in found])
    return InputError(
        f"{file} has several columns that could be the {role}: {choices}. "
        f"Choose one with --{role}, by name or position."
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 30} more" if len(names) > 30 else ""
    return ", ".join(name[:60] for name in names[:30]) + more
