"""Groups of households, named as users say them: "unemployed", "top 10% by income", "20-40%"."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ksim.backends.cross_section import Variable
from ksim.errors import InputError, unknown_name
from ksim.model.economy import Economy

RANKINGS: dict[str, Variable] = {
    "wealth ratio": "wealth_ratio",
    "wealth": "wealth",
    "income": "income",
    "income ratio": "income_ratio",
}
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)\s*%?"
_RANGE = re.compile(rf"(?:(top|bottom)\s*|{_NUMBER}\s*-\s*){_NUMBER}(?:\s+by\s+(.+))?")
_PARTS = {"halves": 2, "terciles": 3, "quartiles": 4, "quintiles": 5, "deciles": 10}
_PARTITION = re.compile(rf"(?:(.+) )?({'|'.join(_PARTS)})(?: (?:by|of) (.+))?")


class Group(NamedTuple):
    """The households between two ranks of a variable or, if `value` is set, those who have that value."""

    variable: Variable
    low: float = 0.0
    high: float = 1.0
    value: int | None = None


def _words(text: str) -> str:
    return " ".join(str(text).lower().replace("_", " ").replace("\u2013", "-").split())


def _ranking(words: str) -> Variable:
    if words not in RANKINGS:
        raise unknown_name("ranking", words, RANKINGS)
    return RANKINGS[words]


def _count(kind: Variable, economy: Economy) -> int:
    if kind == "type":
        return len(economy.types.beta)
    if not economy.model.ages:
        raise InputError(f"{economy.model.name} has no ages. They are set by an [ages] table.")
    return len(economy.model.ages.earnings)


def parse_groups(texts: Iterable[str], economy: Economy) -> dict[str, Group]:
    """By name. "wealth quintiles", "types" and "ages" each stand for several groups."""
    groups: dict[str, Group] = {}
    for text in texts:
        if _words(text) in ("types", "ages"):
            kind: Variable = "type" if _words(text) == "types" else "age"
            groups |= {f"{kind} {n + 1}": Group(kind, value=n) for n in range(_count(kind, economy))}
        elif match := _PARTITION.fullmatch(_words(text)):
            ranking, count = match[3] or match[1] or "wealth ratio", _PARTS[match[2]]
            for low, high in ((part / count, (part + 1) / count) for part in range(count)):
                groups[f"{100 * low:.3g}-{100 * high:.3g}% by {ranking}"] = Group(
                    _ranking(ranking), low, high
                )
        else:
            groups[text] = parse_group(text, economy)
    return groups


def parse_group(text: str, economy: Economy) -> Group:
    words = _words(text)
    if words in ("overall", "all"):
        return Group("wealth_ratio")
    if words in ("employed", "unemployed"):
        return Group("employed", value=int(words == "employed"))
    if match := re.fullmatch(r"(type|age) ?(\d+)", words):
        kind: Variable = "type" if match[1] == "type" else "age"
        if not 1 <= int(match[2]) <= (count := _count(kind, economy)):
            kinds = "discount factor types" if kind == "type" else "ages"
            raise InputError(f"There is no {words}: the {kinds} are numbered 1 to {count}.")
        return Group(kind, value=int(match[2]) - 1)
    if not (match := _RANGE.fullmatch(words)):
        raise InputError(
            f"Cannot read the group {text!r}. Write overall, employed, unemployed, type 1, age 1, top 10%, bottom 50% "
            f"or 20-40%; the last three may end in 'by' and one of: {', '.join(RANKINGS)}. "
            "A table of MPCs also takes types, ages, and such as wealth quintiles or income deciles."
        )
    end, low, high, ranking = match[1], float(match[2] or 0), float(match[3]), match[4] or "wealth ratio"
    if not 0 <= low < high <= 100:
        raise InputError(f"The group {text!r} must cover some households, between 0 and 100 percent.")
    if end == "top":
        low, high = 100 - high, 100
    return Group(_ranking(ranking), low / 100, high / 100)


_QUANTILES = ("top 1%", "top 10%", "top 20%", "top 40%", "top 60%", "bottom 50%")
# The rows of Tables 9 and 11 of Carroll, Slacalek and Tokuoka.
HEADLINE_GROUPS = ("overall", "employed", "unemployed")
STANDARD_GROUPS = (
    "overall",
    *(f"{group} by {ranking}" for ranking in ("wealth ratio", "income") for group in _QUANTILES),
    "employed",
    "unemployed",
)
