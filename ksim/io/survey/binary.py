"""Stata files and Excel workbooks."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd

from ksim.errors import InputError, unknown_name
from ksim.io.survey.columns import Request
from ksim.io.survey.layout import SAMPLE_ROWS, Layout, filled_width, find_layout
from ksim.io.survey.numbers import LARGEST
from ksim.io.survey.table import FOOTER_ROWS, Row, Table

_CELLS_AT_ONCE = 2_000_000


@contextmanager
def _reading(kind: str, file: str) -> Iterator[None]:
    """Neither library has an error of its own for a damaged file: they raise whatever comes."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, and labels in an old encoding
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{file} cannot be read as {kind}: {error}. Is it damaged or cut short?") from error


def read_stata(file: IO[bytes], request: Request) -> Table:
    with (
        _reading("a Stata file", request.file),
        pd.read_stata(file, iterator=True, convert_categoricals=False, convert_dates=False) as reader,
    ):
        names = list(descriptions := reader.variable_labels())
        # Variables share sets of value labels, and pandas has no public way to say which has which.
        label_sets = dict(zip(names, reader._lbllist, strict=True))
        table = Table(Layout(names, names, 0, 0, len(names), False, True), request, None, descriptions)
        singles = set()
        used, rows = [column.name for column in table.columns.values()], 0
        while True:
            try:
                frame = reader.read(max(1, _CELLS_AT_ONCE // len(names)), columns=used)
            except StopIteration:
                break
            if frame.empty:
                break
            table.lines.append(np.arange(rows + 1, rows + 1 + len(frame)))
            rows += len(frame)
            for column in table.columns.values():
                cells = frame[column.name]
                if cells.dtype == np.float32:
                    singles.add(column.name)
                if cells.dtype.kind in "if" and not (cells.abs() > LARGEST).any():
                    column.add_numbers(cells.to_numpy(dtype=float, copy=True))
                else:
                    column.add_cells(cells.tolist(), table.lines[-1])
        labels = reader.value_labels()
        for column in table.columns.values():
            stored = np.float32 if column.name in singles else float  # Stata's float rounds 99999998
            own = labels.get(label_sets[column.name], {})
            column.labels = {float(stored(code)): " ".join(label.split()) for code, label in own.items()}
    table.add_rows([])
    return table


def read_excel(file: IO[bytes], request: Request) -> Table:
    import openpyxl  # slow to import, and only workbooks need it

    with (
        _reading("an Excel workbook", request.file),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheet, layout = _choose_sheet(book.worksheets, request)
        table = Table(layout, request)
        if len(book.worksheets) > 1:
            table.notes.append(f"Read sheet {sheet.title!r}.")
        rows = islice(enumerate(sheet.iter_rows(values_only=True), start=1), layout.start, None)
        last: list[Row] = []
        table.add_rows(_all_but_last(rows, last))
        table.add_last_rows(last)
    return table


def _all_but_last(rows: Iterator[Row], last: list[Row]) -> Iterator[Row]:
    """Hold the footer back in `last`. A sheet often ends in many formatted but empty rows."""
    blank: list[Row] = []
    for row in rows:
        if not filled_width(row[1]):
            blank.append((row[0], ()))
            continue
        last.extend(chain(blank, [row]))
        blank.clear()
        yield from last[:-FOOTER_ROWS]
        del last[:-FOOTER_ROWS]


def _choose_sheet(sheets: list[Any], request: Request) -> tuple[Any, Layout]:
    if request.sheet is not None:
        titles = [sheet.title for sheet in sheets]
        sheets = [sheet for sheet in sheets if sheet.title.casefold() == request.sheet.casefold()]
        if not sheets:
            raise InputError(f"{request.file}: {unknown_name('sheet', request.sheet, titles)}")
    tables = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record too small a range, and rows would be lost
        if layout := find_layout(list(islice(sheet.iter_rows(values_only=True), SAMPLE_ROWS)), request):
            tables.append((sheet, layout))
    tables = [(sheet, layout) for sheet, layout in tables if layout.names_wealth] or tables
    if not tables:
        raise InputError(f"{request.file} has no table: no numbers in the first {SAMPLE_ROWS} rows.")
    if len(tables) > 1:
        titles = [repr(sheet.title) for sheet, _ in tables]
        raise InputError(f"{request.file} has tables on sheets {', '.join(titles)}. Choose one with --sheet.")
    return tables[0]
