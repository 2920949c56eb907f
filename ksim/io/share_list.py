"""A user's own wealth shares, typed on the command line or kept in a small file."""

import os
import re
from itertools import pairwise
from pathlib import Path

from ksim.errors import InputError
from ksim.io.text import read_text
from ksim.model.targets import PORTFOLIO

MAX_BYTES = 20_000
_SEPARATORS = " \t=:;,|"
_PORTFOLIO = r"(?:il)?liquid[ _]output|(?:poor|wealthy|borrowers)\b"
_NAME = re.compile(rf"(?i)(?<![a-z])(?:top[ _]*(\d+(?:\.\d+)?) *%?|(gini|capital[ _]output|{_PORTFOLIO}))")
_BEGINS_WITH_A_GROUP = re.compile(
    rf"""(?im)^(?:[ \t"',;|]|gini|capital[ _]output)*(?:top[ _]*\d|(?:il)?liquid[ _]output|(?:{_PORTFOLIO}) *[=:])"""
)
_VALUE = re.compile(r"""[\s"'=:;,|]*(-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)\s*%?[\s"';,|]*""")


def _key(name: re.Match[str]) -> str:
    return f"top{float(name[1]):g}" if name[1] else name[2].lower().replace(" ", "_")


def _pairs(line: str, following: str) -> list[tuple[str, str]]:
    """Each name on the line with the text of its value: after it, or else below it."""
    names = list(_NAME.finditer(line))
    ends = [name.start() for name in names[1:]] + [len(line)]
    values = [line[name.end() : end] for name, end in zip(names, ends, strict=True)]
    if not any(re.search(r"\d", value) for value in values) and not _NAME.search(following):
        separator = next((mark for mark in ";\t|," if mark in following), None) if len(names) > 1 else None
        below = [cell for cell in following.split(separator) if cell.strip()]
        values = below if len(below) == len(names) else values
    return [(_key(name), value) for name, value in zip(names, values, strict=True)]


def parse_shares(text: str, where: str) -> dict[str, float]:
    """`top20 = 79.5` and the like, or a portfolio's moments: in a list, a column or a row."""
    lines = [(number, line.partition("#")[0]) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if re.search(r"\w", line)]
    shares: dict[str, float] = {}
    after_header, title = False, ""
    for (number, line), (_, following) in pairwise([*lines, (0, "")]):
        place = f"{where}, line {number}" if len(lines) > 1 else where
        first = _NAME.search(line)
        if first and not re.search(r"\w", line[: first.start()]):
            for name, value in _pairs(line, following):
                # Below a header of three columns, top20,79,80 is two numbers and not 79.80.
                is_two = title.rstrip(", ").count(",") > 1 and re.match(r",\s*\d+,\d", value)
                if is_two or not (match := _VALUE.fullmatch(value)):
                    raise InputError(
                        f"{place}: {name} needs one number, as in top20=79.5, not {value.strip(_SEPARATORS)!r}."
                    )
                if name in shares:
                    raise InputError(f"{place}: {name} is given twice.")
                shares[name] = float(match[1].replace(",", "."))
            after_header = not re.search(r"\d", _NAME.sub("", line))
        elif after_header:
            after_header = False
        elif shares or re.search(r"[=:;,\t]\s*-?\d+([.,]\d+)?[\s%]*$", line):  # not a title, then
            raise InputError(
                f"{place}: cannot read {line.strip()[:60]!r}. Use top1, top10, ..., gini and capital_output; "
                f"or, with two assets, {', '.join(PORTFOLIO)}."
            )
        else:
            title = line
    return shares


def lists_shares(target: str | os.PathLike[str]) -> bool:
    """Whether this is typed shares or a file of them, as opposed to a survey."""
    path = Path(target)
    if not os.path.isfile(path):
        return (
            isinstance(target, str)
            and bool(_NAME.match(target.strip()))
            and any(mark in target for mark in "=:")
        )
    if path.suffix.lower() == ".toml":
        return True
    try:
        return bool(_BEGINS_WITH_A_GROUP.search(read_text(path, "file of shares", MAX_BYTES)))
    except InputError:  # large or binary
        return False


def read_shares(target: str | os.PathLike[str]) -> dict[str, float]:
    if os.path.isfile(target):
        return parse_shares(read_text(target, "file of shares", MAX_BYTES), os.fspath(target))
    return parse_shares(os.fspath(target), "The targets")
