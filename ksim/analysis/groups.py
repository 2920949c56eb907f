"""Groups of households, named as users say them: "unemployed", "top 10% by income", "20-40%"."""

import re
from typing import NamedTuple

from ksim.backends.cross_section import Variable
from ksim.errors import InputError, unknown_name

RANKINGS: dict[str, Variable] = {
    "wealth ratio": "wealth_ratio",
    "wealth": "wealth",
    "income": "income",
    "income ratio": "income_ratio",
}
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)\s*%?"
_RANGE = re.compile(rf"(?:(top|bottom)\s*|{_NUMBER}\s*-\s*){_NUMBER}(?:\s+by\s+(.+))?")


class Group(NamedTuple):
    """The households between two ranks of a variable or, if `value` is set, those who have that value."""

    variable: Variable
    low: float = 0.0
    high: float = 1.0
    value: int | None = None


def parse_group(text: str, types: int) -> Group:
    words = " ".join(str(text).lower().replace("_", " ").split())
    if words in ("overall", "all"):
        return Group("wealth_ratio")
    if words in ("employed", "unemployed"):
        return Group("employed", value=int(words == "employed"))
    if match := re.fullmatch(r"type ?(\d+)", words):
        if not 1 <= int(match[1]) <= types:
            raise InputError(f"There is no {words}: the discount factor types are numbered 1 to {types}.")
        return Group("type", value=int(match[1]) - 1)
    if not (match := _RANGE.fullmatch(words)):
        raise InputError(
            f"Cannot read the group {text!r}. Write overall, employed, unemployed, type 1, top 10%, bottom 50% "
            f"or 20-40%; the last three may end in 'by' and one of: {', '.join(RANKINGS)}."
        )
    end, low, high, ranking = match[1], float(match[2] or 0), float(match[3]), match[4] or "wealth ratio"
    if ranking not in RANKINGS:
        raise unknown_name("ranking", ranking, RANKINGS)
    if not 0 <= low < high <= 100:
        raise InputError(f"The group {text!r} must cover some households, between 0 and 100 percent.")
    if end == "top":
        low, high = 100 - high, 100
    return Group(RANKINGS[ranking], low / 100, high / 100)


_QUANTILES = ("top 1%", "top 10%", "top 20%", "top 40%", "top 60%", "bottom 50%")
# The rows of Tables 9 and 11 of Carroll, Slacalek and Tokuoka.
STANDARD_GROUPS = (
    "overall",
    *(f"{group} by {ranking}" for ranking in ("wealth ratio", "income") for group in _QUANTILES),
    "employed",
    "unemployed",
)
