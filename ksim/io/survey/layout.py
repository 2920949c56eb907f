"""The shape of a table, judged from its first rows: the separator, the title and the header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ksim.errors import InputError
from ksim.io.survey.columns import Request
from ksim.io.survey.numbers import is_number, parse

SAMPLE_ROWS = 120
ONE_COLUMN = "\x1f"  # a separator that no text contains

Cells = Sequence[Any]

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//")  # #N/A and #REF! are a spreadsheet's values


@dataclass(frozen=True)
class Layout:
    names: list[str]
    header: Cells | None  # as it stands in the file
    start: int  # rows before the data
    title_rows: int
    fields: int  # cells in a typical row, trailing empty ones included
    has_comments: bool  # false if it is the data that start with #
    names_wealth: bool


def filled_width(cells: Cells) -> int:
    """The number of cells up to the last that is not empty."""
    width = len(cells)
    while width and is_empty(cells[width - 1]):
        width -= 1
    return width


def is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_comment(cells: Cells) -> bool:
    return isinstance(cells[0], str) and bool(_COMMENT.match(cells[0].lstrip()))


def find_layout(rows: Sequence[Cells], request: Request) -> Layout | None:
    """Where the data start and what the columns are called; None if these rows hold no table."""
    filled = {i: row for i, row in enumerate(rows) if filled_width(row)}
    numeric = {i: row for i, row in filled.items() if any(map(is_number, row))}
    has_comments = not numeric or not all(map(is_comment, numeric.values()))
    numeric = {i: row for i, row in numeric.items() if not (has_comments and is_comment(row))}
    width = _commonest(map(filled_width, numeric.values()))
    at = _header_by_name(filled, width, request)
    names_wealth = at is not None
    if at is None:
        if not numeric:
            return None
        first = next(i for i, row in numeric.items() if 2 * filled_width(row) > width)
        above = [i for i in filled if i < first and i not in numeric and not _could_be_data(filled[i])]
        wide = [i for i in above if filled_width(rows[i]) >= max(width - 1, min(width, 2))]
        at = next((i for i in reversed(wide) if not is_comment(rows[i])), None)
        if at is None:
            start = 1 + max(above, default=-1)
            width = width if width > 1 else max(filled_width(row) for i, row in numeric.items() if i >= start)
            names = [f"column {i + 1}" for i in range(width)]
            fields = _commonest(len(row) for i, row in numeric.items() if i >= start)
            return Layout(names, None, start, sum(i < start for i in filled), fields, has_comments, False)
    body = [row for i, row in numeric.items() if i > at]
    names = ["" if cell is None else " ".join(str(cell).split()) for cell in rows[at]]
    if names[0] == "#" and all(len(row) < len(names) for row in body):  # numpy writes "# wealth weight"
        del names[0]
    names[0] = names[0].lstrip("# ") or names[0]
    fields = _commonest(map(len, body)) or len(names)
    if len(names) > 1 and _has_row_names(body, len(names)):
        names.insert(0, "")
    names = [name or f"column {i + 1}" for i, name in enumerate(names[: max(filled_width(names), width)])]
    return Layout(names, rows[at], at + 1, sum(i < at for i in filled), fields, has_comments, names_wealth)


def _header_by_name(rows: dict[int, Cells], width: int, request: Request) -> int | None:
    """The row that names the wealth column. A title may name it too, but is narrower or comes earlier."""
    best, best_rank = None, (False, 0)
    data_rows = 0
    for i, row in rows.items():
        if filled_width(row) >= min(width, 2) and any(request.names_wealth(cell, width) for cell in row):
            rank = not is_comment(row), sum(not is_empty(cell) and not is_number(cell) for cell in row)
            if best is None or rank > best_rank or (rank == best_rank and not data_rows):
                best, best_rank, data_rows = i, rank, 0
        elif filled_width(row) >= width and not is_comment(row) and any(map(is_number, row)):
            data_rows += 1
            if data_rows > 10 or (best_rank[0] and best_rank[1] >= max(width, 3)):
                break
    return best


def _could_be_data(row: Cells) -> bool:
    """A row of missing values, or a mistyped number, is no title."""
    return all(parse(cell) is not None or re.fullmatch(r"[-+$]?\d\S*", str(cell).strip()) for cell in row)


def _has_row_names(body: list[Cells], named: int) -> bool:
    """R's write.table numbers the rows, and gives that column no name."""
    return len(body) > 2 and all(
        filled_width(row) == named + 1 and row[0] == str(number) for number, row in enumerate(body[:10], 1)
    )


def _commonest(values: Iterable[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value), default=0)


def split(lines: Iterable[str], separator: str) -> Any:
    """A csv reader. Any run of spaces is one separator."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_separator(lines: list[str], request: Request) -> str:
    data = [line for line in lines if re.search(r"\d", line)]
    data = [line for line in data if not is_comment([line])] or data
    data = data[len(data) // 3 :]  # past any title
    # Commas come after the others because they also stand inside numbers.
    candidates = [
        separator
        for separator in "\t;|, "
        if 2 * sum(len(next(split([line], separator))) > 1 for line in data) > len(data)
        and not (separator in ", " and _is_one_column(lines, data, separator, request))
    ]
    for separator in [*candidates, ONE_COLUMN] if len(candidates) > 1 else []:
        layout = find_layout(list(split(lines, separator)), request)
        if layout and layout.names_wealth and (separator != " " or len(layout.names) == layout.fields):
            return separator
    if not data:  # a header alone, or no numbers at all
        return max([ONE_COLUMN, *"\t;|,"], key="".join(lines).count)
    if candidates:
        return candidates[0]
    # Too few lines agree, but a header that splits as some of them do shows a table with damaged lines.
    layout = find_layout([[line] for line in lines], request)
    header = layout.names[0] if layout and not layout.names_wealth else ""
    for separator in ";|,":
        if (count := header.count(separator)) and any(line.count(separator) == count for line in data):
            return separator
    return ONE_COLUMN


def _is_one_column(lines: list[str], data: list[str], separator: str, request: Request) -> bool:
    """Whether lines such as 1200,50 or 1 200 are single numbers."""
    numbers = [line.strip() for line in data if is_number(line)]
    if len(numbers) < 0.8 * len(data):
        return False
    pieces = [number.split(separator) for number in numbers]
    first = next(i for i, line in enumerate(lines) if is_number(line))
    header = next((line for line in reversed(lines[:first]) if line.strip()), "")
    cells: list[str] = next(split([header], separator), [])
    if len(cells) == len(pieces[0]) > 1:
        if separator == "," or not request.names_wealth(header, 0):
            return False
    elif len(cells) > 1 and separator == "," and request.names_wealth(cells[0], 0):
        return False
    if header and request.names_wealth(header, 0):
        return True
    ragged = any(len(one) != len(other) for one, other in pairwise(pieces))
    if ragged or not all(re.fullmatch(r"-?[\d.]+", part) for parts in pieces for part in parts):
        return True
    last = [parts[-1] for parts in pieces]
    if any(re.match(r"0\d", part) for part in last) or len(pieces[0]) == 1:
        return True
    # Decimals are either padded to one length, or have no zero at the end.
    padded_unevenly = len(set(map(len, last))) > 1 and any(part.endswith("0") for part in last)
    if request.columns.get("weight") == "none" or (
        request.decimal == "," and "weight" not in request.columns
    ):
        return not padded_unevenly
    if padded_unevenly or "weight" in request.columns or "2" in request.columns.values():
        return False
    raise InputError(
        f"{request.file} has no header, and is ambiguous: {numbers[0]!r} may be one number or "
        f"{len(pieces[0])} columns. Give --weight 2 for wealth and a weight, or --weight none for one number."
    )
