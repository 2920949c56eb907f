"""One cross-section from a file that may hold several years or waves."""

import numpy as np

from ksim.errors import InputError
from ksim.io.survey.identifiers import Identifier
from ksim.io.survey.names import listed
from ksim.io.survey.table import Table
from ksim.numerics.arrays import Booleans, Floats

_FIELDWORK = 2  # the interviews of one wave end at most this many calendar years after they begin


def other_waves(table: Table, values: dict[str, Floats], year: str | int | None) -> dict[str, Booleans]:
    """The rows that `year` leaves out, by reason. Without a `year`, a file of several is refused."""
    columns, file = _dating_columns(table, values), table.request.file
    usable = ~np.isnan(values["wealth"])  # some panels ask about wealth in one wave only
    if not usable.any():
        return {}

    def held(role: str, rows: Booleans) -> dict[str, float]:
        found = np.unique(values[role][rows & ~np.isnan(values[role])])
        return dict(sorted(((columns[role].spell(v), v) for v in found), key=lambda x: (max(x[1], -1), x[0])))

    def describe(roles: list[str], rows: Booleans) -> str:
        return " and ".join(
            f"{role.split()[-1]}{'s' * (len(held(role, rows)) > 1)} {listed(list(held(role, rows)))} "
            f"(column {columns[role].name})"
            for role in roles
        )

    several = [role for role in columns if len(held(role, usable)) > 1]
    wanted = None if year is None else " ".join(str(year).split()).removesuffix(".0")
    if wanted is None and several and not _is_one_wave(several, list(columns), values, usable):
        raise InputError(
            f"{file} holds several surveys: {describe(several, usable)}. Pooled, they are no one date's "
            f"distribution. Pick one, as in --year {list(held(several[0], usable))[-1]}, or pool them with --year all."
        )
    if wanted is None or wanted.lower() == "all":
        if several:
            why = "" if wanted else ", as the interviews of one wave"
            table.notes.append(f"The {describe(several, usable)} are pooled{why}.")
        return {}
    if not columns:
        raise InputError(
            f"--year needs a column of years or waves, and {file} has none. If it has, name it 'year' or 'wave'."
        )
    for role in columns:
        for name, value in held(role, usable).items():
            if name.casefold() in (wanted.casefold(), wanted.lstrip("0")):
                rows, kind = values[role] == value, role.split()[-1]
                if mixed := [other for other in several if len(held(other, rows & usable)) > 1]:
                    table.notes.append(f"The {kind} {name} pools the {describe(mixed, rows & usable)}.")
                if (
                    role != "wave"
                    and "wave" in columns
                    and np.isin(values["wave"][~rows], values["wave"][rows]).any()
                ):
                    table.notes.append(f"The year {name} is only part of a wave. --year also takes a wave.")
                return {f"{kind} missing": np.isnan(values[role]), f"{kind} not {name}": ~rows}
    raise InputError(
        f"{file} has no wealth for --year {wanted}. It holds the {describe(list(columns), usable)}."
    )


def _dating_columns(table: Table, values: dict[str, Floats]) -> dict[str, Identifier]:
    """The columns whose values, like their names, date the survey. A wave comes first, as it is the surer."""
    columns = {}
    for role in ("wave", "year", "interview year"):
        column = table.columns.get(role)
        if not isinstance(column, Identifier) or not (known := ~np.isnan(values[role])).any():
            continue
        dates = values[role][known]
        if role == "interview year" and ("year" in columns or not ((dates > 1900) & (dates < 2100)).all()):
            continue
        if role == "year" and "age" in values and np.ptp(dates) > 5:
            now = (values[role] + values["age"])[known & ~np.isnan(values["age"])]
            if now.size and np.ptp(now) <= _FIELDWORK:  # years of birth
                continue
        columns[role] = column
    return columns


def _is_one_wave(several: list[str], roles: list[str], values: dict[str, Floats], rows: Booleans) -> bool:
    """Whether the years are only those of one wave's interviews."""
    if "wave" in several or (several == ["year"] and "wave" not in roles):
        return False
    years = values[several[0]][rows]
    return bool(
        np.nanmin(years) > 0 and np.nanmax(years) - np.nanmin(years) <= (_FIELDWORK if "wave" in roles else 1)
    )
