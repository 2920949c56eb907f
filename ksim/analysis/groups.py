"""Groups of households, named as users say them: "unemployed", "top 10% by income", "20-40%"."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ksim.backends.cross_section import STATUSES, Variable
from ksim.errors import InputError, unknown_name
from ksim.model.economy import Economy
from ksim.model.parameters import Parameters

RANKINGS: dict[str, Variable] = {
    "wealth ratio": "wealth_ratio",
    "wealth": "wealth",
    "income": "income",
    "income ratio": "income_ratio",
}
ASSETS: dict[str, Variable] = {"liquid wealth": "liquid", "illiquid wealth": "illiquid"}
_WITH_TWO_ASSETS = f" With two assets there are also hand-to-mouth, {', '.join(STATUSES)},"
_WITH_TWO_ASSETS += f" and rankings by {' or '.join(ASSETS)}."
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


def _require_table(words: str, table: str, economy: Economy) -> None:
    if not getattr(economy.model, table):
        raise InputError(
            f"{economy.model.name} has no {words}: that takes the table [{table}], in continuous time."
        )


def _ranking(words: str, economy: Economy) -> Variable:
    if words in ASSETS:
        _require_table(words, "illiquid", economy)
    elif words not in RANKINGS:
        raise unknown_name("ranking", words, RANKINGS | (ASSETS if economy.model.illiquid else {}))
    return (RANKINGS | ASSETS)[words]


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
                    _ranking(ranking, economy), low, high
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
    if (name := re.sub("hand.to.mouth", "hand-to-mouth", words)) in (*STATUSES, "hand-to-mouth"):
        _require_table(f"group {name!r}", "illiquid", economy)
        return (
            Group("status", value=STATUSES.index(name))
            if name in STATUSES
            else Group("hand_to_mouth", value=1)
        )
    if words in ("skilled", "unskilled"):
        _require_table(f"group {words!r}", "skills", economy)
        return Group("skilled", value=int(words == "skilled"))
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
            + (_WITH_TWO_ASSETS if economy.model.illiquid else "")
        )
    end, low, high, ranking = match[1], float(match[2] or 0), float(match[3]), match[4] or "wealth ratio"
    if not 0 <= low < high <= 100:
        raise InputError(f"The group {text!r} must cover some households, between 0 and 100 percent.")
    if end == "top":
        low, high = 100 - high, 100
    return Group(_ranking(ranking, economy), low / 100, high / 100)


_QUANTILES = ("top 1%", "top 10%", "top 20%", "top 40%", "top 60%", "bottom 50%")
# The rows of Tables 9 and 11 of Carroll, Slacalek and Tokuoka.
HEADLINE_GROUPS = ("overall", "employed", "unemployed")
STANDARD_GROUPS = (
    "overall",
    *(f"{group} by {ranking}" for ranking in ("wealth ratio", "income") for group in _QUANTILES),
    "employed",
    "unemployed",
)


def standard_groups(model: Parameters) -> tuple[str, ...]:
    skills = ("unskilled", "skilled") * bool(model.skills)
    if not model.illiquid:
        return (*STANDARD_GROUPS, *skills)
    return ("overall", "hand-to-mouth", *STATUSES, *skills, *(f"{asset} quintiles" for asset in ASSETS))
