"""A table as text, CSV and HTML. Labels come from users, and stay text in all three."""

import csv
import html
import io
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ksim.report.labels import readable

MISSING = "-"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame and how to show it. Its index labels the rows.

    `formats` is a format specification such as ".3f" for all numbers, or one for each of some columns
    or rows by their labels; the rest get ".4g". `rows` and `columns` turn labels into headings: pass `str`
    for a user's own. CSV keeps every digit, and the labels as they are.
    """

    name: str  # the stem of its files
    title: str
    frame: pd.DataFrame
    note: str = ""
    formats: str | Mapping[Any, str] = ".4g"
    rows: Callable[[Any], str] = readable
    columns: Callable[[Any], str] = readable


class Number(str):
    """A cell that holds a formatted number."""


def _as_given(value: Any) -> str:
    return value if isinstance(value, str) else str(value)


def one_line(text: Any) -> str:
    return _CONTROL.sub(" ", str(text))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_missing(value: Any) -> bool:
    return value is None or value is pd.NA or (_is_number(value) and math.isnan(value))


def _label(value: Any) -> Any:
    return ", ".join(str(part) for part in value if part != "") if isinstance(value, tuple) else value


def _header(frame: pd.DataFrame) -> list[Any]:
    return [*("" if name is None else name for name in frame.index.names), *map(_label, frame.columns)]


def _rows(frame: pd.DataFrame) -> list[tuple[list[Any], Any, list[Any]]]:
    """Each row's labels, its key in the index, and its values."""
    return [
        (list(key) if frame.index.nlevels > 1 else [_label(key)], key, values)
        for key, *values in frame.itertuples(name=None)
    ]


def _number(value: Any, specification: str) -> str:
    if isinstance(value, Integral):
        return str(value)
    text = format(value, specification).removesuffix(".")
    return text.removeprefix("-") if np.isfinite(value) and not re.search("[1-9]", text) else text


def cells(table: Table) -> list[list[str]]:
    """The header and the rows as a reader sees them."""
    formats = table.formats

    def cell(value: Any, specification: str, words: Callable[[Any], str] = _as_given) -> str:
        if _is_missing(value):
            return MISSING
        return Number(_number(value, specification)) if _is_number(value) else words(value)

    def chosen(row: Any, column: Any) -> str:
        return formats if isinstance(formats, str) else formats.get(column, formats.get(row, ".4g"))

    body = [
        [cell(label, ".6g", table.rows) for label in labels]
        + [cell(value, chosen(key, column)) for value, column in zip(values, table.frame, strict=True)]
        for labels, key, values in _rows(table.frame)
    ]
    return [list(map(table.columns, _header(table.frame))), *body]


def _is_right_aligned(shown: list[list[str]]) -> list[bool]:
    return [any(isinstance(cell, Number) for cell in column) for column in zip(*shown, strict=True)]


def as_text(table: Table) -> str:
    right = _is_right_aligned(shown := cells(table))
    shown = [list(map(one_line, row)) for row in shown]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    header, *body = (
        "  ".join(
            cell.rjust(width) if flush else cell.ljust(width)
            for cell, width, flush in zip(row, widths, right, strict=True)
        ).rstrip()
        for row in shown
    )
    rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
    lines = [one_line(table.title), rule, header, rule, *body, rule, one_line(table.note)]
    return "\n".join(lines).rstrip() + "\n"


def spreadsheet_text(text: Any) -> str:
    """Text that a spreadsheet will not run as a formula: an apostrophe goes before =, +, - and @.

    Where the list separator is a semicolon, a spreadsheet also starts a new cell after each of those.
    """
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", one_line(text))


def as_csv(table: Table) -> str:
    def cell(value: Any) -> str:
        return "" if _is_missing(value) else str(value) if _is_number(value) else spreadsheet_text(value)

    rows = [_header(table.frame), *(labels + values for labels, _, values in _rows(table.frame))]
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return file.getvalue()


def html_text(text: Any) -> str:
    return html.escape(one_line(text))


def as_html(table: Table) -> str:
    """The <table> alone, without its title and note."""
    shown = cells(table)
    header, *body = (
        [cell.replace("-", "&minus;") if isinstance(cell, Number) else html_text(cell) for cell in row]
        for row in shown
    )
    kinds = [' class="number"' * right for right in _is_right_aligned(shown)]

    def line(row: list[str], headings: int) -> str:
        tags = ["th"] * headings + ["td"] * (len(row) - headings)
        parts = (f"<{tag}{kind}>{cell}</{tag}>" for tag, kind, cell in zip(tags, kinds, row, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    rows = "\n".join(line(row, table.frame.index.nlevels) for row in body)
    return f"<table>\n<thead>{line(header, len(header))}</thead>\n<tbody>\n{rows}\n</tbody>\n</table>"
