"""The values that a sweep visits: lists, ranges and Sobol samples."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ksim.errors import InputError, unknown_name
from ksim.model.checks import Interval

MAX_ECONOMIES = 100_000
NUMBER = Interval(-math.inf)
_RANGE_KEYS = ("from", "to", "points", "step", "log")


def check_size(count: float, what: str) -> None:
    if count > MAX_ECONOMIES:
        size = f"{count:,.0f}" if count < 1e15 else "too many"
        raise InputError(f"{what} has {size} economies, and the limit is {MAX_ECONOMIES:,}.")


def table_of(value: Any, title: str) -> dict[str, Any]:
    """A table with its keys spelled as ksim spells them: Burn-In is burn_in."""
    if not isinstance(value, Mapping):
        raise InputError(f"{title} must be a table of name = value lines, not {str(value)[:60]!r}.")
    table = {str(key).strip().lower().replace("-", "_"): entry for key, entry in value.items()}
    if len(table) < len(value):
        raise InputError(f"{title} sets a name twice, in different spellings.")
    return table


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def axis_values(name: str, given: Any, whole: bool) -> list[Any]:
    """The values of one line of [grid]."""
    if isinstance(given, Mapping):
        values = _range(name, table_of(given, f"The range of {name}"))
        # Whole numbers spaced in logs cannot all be exact.
        return list(dict.fromkeys(map(round, values))) if whole else values
    if not is_list(given):
        raise InputError(
            f"{name} in [grid] must be a list, as in [1, 2, 3], or a range, as in "
            f"{{from = 1, to = 3, points = 5}}, not {given!r}. A single value goes in [set]."
        )
    if isinstance(given, range):
        check_size(len(given), f"{name} in [grid]")
    if not (values := list(given)):
        raise InputError(f"{name} in [grid] is an empty list. Give it at least one value.")
    return values


def _range(name: str, table: dict[str, Any]) -> list[float]:
    for key in table:
        if key not in _RANGE_KEYS:
            raise unknown_name(f"key in the range of {name}:", key, _RANGE_KEYS)
    if not {"from", "to"} <= table.keys() or ("points" in table) == ("step" in table):
        raise InputError(f"The range of {name} needs from, to, and either points or step.")
    first, last = (NUMBER.check(f"'{end}' in the range of {name}", table[end]) for end in ("from", "to"))
    if not isinstance(log := table.get("log", False), bool):
        raise InputError(f"log in the range of {name} must be true or false, not {log!r}.")
    if log and ("step" in table or min(first, last) <= 0):
        raise InputError(f"With log = true, the range of {name} needs points, and ends above 0.")
    if "step" in table:
        step = NUMBER.check(f"step in the range of {name}", table["step"])
        if step == 0 or (last - first) / step < 0:
            raise InputError(f"A step of {step:g} never takes {name} from {first:g} to {last:g}.")
        steps = (last - first) / step + 1e-9
        check_size(steps // 1 + 1 if math.isfinite(steps) else steps, f"The range of {name}")
        values = first + step * np.arange(int(steps) + 1)
    else:
        points = Interval(2, whole=True).check(f"points in the range of {name}", table["points"])
        check_size(points, f"The range of {name}")
        values = (np.geomspace if log else np.linspace)(first, last, points)
    # Rounded, 0.1 + 0.2 is the 0.3 that a list or a finer range would name, and is solved only once.
    scale = 0 if log else max(abs(first), abs(last))
    return [float(f"{value:.12g}") if abs(value) > 1e-14 * scale else 0.0 for value in values.tolist()]


def sobol_points(box: dict[str, Any], whole: set[str], points: Any, seed: Any) -> list[dict[str, Any]]:
    """A scrambled Sobol sample. With the same seed and box, a larger sample begins with the smaller."""
    points = Interval(1, whole=True).check("points in [sobol]", points)
    seed = Interval(0, 2**63, whole=True).check("seed in [sobol]", seed)
    check_size(points, "[sobol]")
    if not box:
        raise InputError("[sobol] needs a parameter with its bounds, as in crra = [1, 5].")
    bounds = {name: _bounds(name, given, name in whole) for name, given in box.items()}

    from scipy.stats import qmc

    sample = qmc.Sobol(len(box), rng=seed).random_base2((points - 1).bit_length())[:points]
    draws = dict(zip(sorted(box), sample.T, strict=True))  # sorted: the order of the lines does not matter
    columns = [
        (low + np.floor(draws[name] * (high + 1 - low)).astype(int))
        if name in whole
        else low + draws[name] * (high - low)
        for name, (low, high) in bounds.items()
    ]
    return [dict(zip(box, row, strict=True)) for row in zip(*(c.tolist() for c in columns), strict=True)]


def _bounds(name: str, given: Any, whole: bool) -> tuple[Any, Any]:
    if not is_list(given) or len(ends := list(given)) != 2:
        raise InputError(f"{name} in [sobol] must be [lowest, highest], not {given!r}.")
    allowed = Interval(-1e15, 1e15, whole=True) if whole else NUMBER
    low, high = (allowed.check(f"Each bound of {name} in [sobol]", end) for end in ends)
    if low >= high:
        raise InputError(f"{name} in [sobol] must be [lowest, highest], but {low:g} is not below {high:g}.")
    return low, high
