"""The fast way through delimited text: pandas, for a block of lines that is known to be regular.

Asked for a few columns, pandas does not notice a line with too many cells, so the cells are counted first.
"""

import io
import re

import numpy as np
import pandas as pd

from ksim.io.survey.numbers import LARGEST
from ksim.io.survey.table import Table
from ksim.numerics.arrays import Integers

WIDE = 40  # columns; from here on it pays to cut the used ones out before pandas sees them


def add_regular(table: Table, block: str, line: int, separator: str) -> int:
    """Add a block by way of pandas, and return its number of lines; 0 if it needs a closer look."""
    if separator == " ":
        block = "\n".join(" ".join(text.split()) for text in block.split("\n"))
    data = block.encode()
    count, narrow = _regular_lines(data, separator.encode(), table)
    if not count:
        return 0
    used = table.positions
    if narrow is not None:
        data, used = narrow, {role: sorted(used.values()).index(i) for role, i in used.items()}
    marks = [mark for column in table.columns.values() for mark in column.decimals]
    decimal = marks[0] if marks and marks[0] != separator else "."

    def read(positions: list[int], dtype: type | None) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(data),
            sep=separator,
            decimal=decimal,
            header=None,
            usecols=positions,
            dtype=dtype,
            keep_default_na=False,
            na_values=["", "NA", "."] if dtype is None else [],
            skip_blank_lines=False,
            skipinitialspace=b" " in data and b'"' in data,  # matters only before a quote, and is slow
            low_memory=False,
        )

    try:
        frame = read(list(used.values()), None)
    except (ValueError, OverflowError):
        return 0
    if len(frame) != count:
        return 0
    numbers = {}
    for role, position in used.items():
        kind, column = frame[position].dtype.kind, table.columns[role]
        # Until a column has shown its decimal mark, pandas' 1.234 may be 1234.
        if kind == "i" or (kind == "f" and decimal in column.decimals):
            values = frame[position].to_numpy(dtype=float, copy=True)
            if not (np.abs(values) > LARGEST).any():
                numbers[role] = values
    spelt_out = {role: position for role, position in used.items() if role not in numbers}
    text = read(list(spelt_out.values()), object) if spelt_out else frame
    if "wealth" in spelt_out and (text[spelt_out["wealth"]] == table.columns["wealth"].name).any():
        return 0
    table.lines.append(np.arange(line, line + count))
    for role, column in table.columns.items():
        if role in numbers:
            column.add_numbers(numbers[role])
        else:
            column.add_cells(text[spelt_out[role]].tolist(), table.lines[-1])
    return count


def _regular_lines(data: bytes, separator: bytes, table: Table) -> tuple[int, bytes | None]:
    """The number of lines if each is a row with one cell per column, else 0; and a narrower copy, if any."""
    fields, named = table.layout.fields, len(table.layout.names)
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    initials = characters[starts]
    if (
        fields < named
        or b"\0" in data
        or ((initials == ord("#")) | (initials == ord("/"))).any()  # a comment
        or (ends - starts < fields).any()  # a blank row
        or any((characters[ends - back] != separator[0]).any() for back in range(1, fields - named + 1))
    ):
        return 0, None
    if b'"' in data:
        # What remains of the block without its text shows which separators stand outside quotes.
        skeleton = data.translate(None, bytes(set(range(256)) - set(separator + b'"\n')))
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
        return len(ends) if skeleton == (separator * (fields - 1) + b"\n") * len(ends) else 0, None
    breaks: Integers = np.flatnonzero(characters == separator[0])
    if len(breaks) != len(ends) * (fields - 1):
        return 0, None
    breaks = breaks.reshape(len(ends), fields - 1)
    if fields > 1 and ((breaks[:, 0] < starts) | (breaks[:, -1] > ends)).any():
        return 0, None
    if fields < WIDE:
        return len(ends), None
    used = sorted(table.positions.values())
    first = np.column_stack([breaks[:, i - 1] + 1 if i else starts for i in used])
    last = np.column_stack([breaks[:, i] if i < fields - 1 else ends for i in used])
    return len(ends), _cut(characters, first, last)


def _cut(characters: Integers, first: Integers, last: Integers) -> bytes:
    """Lines made of the cells from `first` to the separator at `last`, both [line, column]."""
    lengths = (last - first + 1).ravel()
    stops = np.cumsum(lengths)
    narrow = characters[np.arange(stops[-1]) + np.repeat(first.ravel() - (stops - lengths), lengths)]
    narrow[stops.reshape(first.shape)[:, -1] - 1] = ord("\n")
    return narrow.tobytes()
