"""A table as text, CSV, LaTeX and HTML. Labels come from users, and stay text in all four."""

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

MISSING = "-"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # these would be read as options of the \\ before them
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame and how to show it. Its index labels the rows.

    `formats` is a format specification such as ".3f" for all numbers, or one for each of some columns
    or rows by their labels; the rest get ".4g". CSV always keeps every digit.
    """

    name: str  # the stem of its files
    title: str
    frame: pd.DataFrame
    note: str = ""
    formats: str | Mapping[Any, str] = ".4g"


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
    text = format(value, specification)
    return text.removeprefix("-") if np.isfinite(value) and not re.search("[1-9]", text) else text


def _cells(table: Table, text: Callable[[Any], str], number: Callable[[str], str] = str) -> list[list[str]]:
    """The header and the rows, with words passed through `text` and formatted numbers through `number`."""
    formats = table.formats

    def cell(value: Any, row: Any, column: Any) -> str:
        if not _is_number(value) or _is_missing(value):
            return text(MISSING if _is_missing(value) else value)
        chosen = formats if isinstance(formats, str) else formats.get(column, formats.get(row, ".4g"))
        return number(_number(value, chosen))

    body = [
        [*map(text, labels), *(cell(v, key, c) for v, c in zip(values, table.frame.columns, strict=True))]
        for labels, key, values in _rows(table.frame)
    ]
    return [list(map(text, _header(table.frame))), *body]


def _is_right_aligned(frame: pd.DataFrame) -> list[bool]:
    return [False] * frame.index.nlevels + [any(map(_is_number, column)) for _, column in frame.items()]


def as_text(table: Table) -> str:
    cells, right = _cells(table, one_line), _is_right_aligned(table.frame)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    header, *body = (
        "  ".join(
            cell.rjust(width) if flush else cell.ljust(width)
            for cell, width, flush in zip(row, widths, right, strict=True)
        ).rstrip()
        for row in cells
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


def latex_text(text: Any) -> str:
    return one_line(text).translate(_LATEX)


def _latex_number(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("inf", r"\infty")
    return "$" + text.replace(",", "{,}").replace("%", r"\%") + "$"


def as_latex(table: Table) -> str:
    """A float to \\input in a paper. It needs the booktabs package."""
    header, *body = (" & ".join(row) + r" \\" for row in _cells(table, latex_text, _latex_number))
    columns = "".join("r" if right else "l" for right in _is_right_aligned(table.frame))
    note = [rf"\par\smallskip{{\footnotesize {latex_text(table.note)}\par}}"] if table.note else []
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{latex_text(table.title)}}}",
        rf"\label{{tab:{table.name}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        *note,
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def html_text(text: Any) -> str:
    return html.escape(one_line(text))


def as_html(table: Table) -> str:
    """The <table> alone, without its title and note."""
    header, *body = _cells(table, html_text, lambda text: text.replace("-", "&minus;"))
    kinds = [' class="number"' * right for right in _is_right_aligned(table.frame)]

    def line(row: list[str], headings: int) -> str:
        tags = ["th"] * headings + ["td"] * (len(row) - headings)
        cells = (f"<{tag}{kind}>{cell}</{tag}>" for tag, kind, cell in zip(tags, kinds, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    rows = "\n".join(line(row, table.frame.index.nlevels) for row in body)
    return f"<table>\n<thead>{line(header, len(header))}</thead>\n<tbody>\n{rows}\n</tbody>\n</table>"
