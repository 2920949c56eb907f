"""CSV and its relatives, read in blocks so that memory holds only the used columns.

A regular block goes to pandas; any other goes line by line through the csv module.
"""

import codecs
import csv
import io
from collections import deque
from collections.abc import Iterator
from typing import IO

from ksim.errors import InputError
from ksim.io.survey.archive import size_of
from ksim.io.survey.columns import Request
from ksim.io.survey.layout import SAMPLE_ROWS, find_layout, find_separator, split
from ksim.io.survey.regular import add_regular
from ksim.io.survey.table import FOOTER_ROWS, Row, Table
from ksim.io.text import decoded

BLOCK = 2**21  # characters
MAX_LINE = 2**22


def read_delimited(file: IO[bytes], request: Request) -> Table:
    size = size_of(file)
    with decoded(file, f"survey file {request.file}") as stream:
        sample = _first_lines(stream, request.file)
        try:
            separator = find_separator(sample, request)
            rows = list(split(sample, separator))
        except csv.Error as error:
            raise InputError(f"{request.file} is not a table: {error}. Is a quote left open?") from None
        if (layout := find_layout(rows, request)) is None:
            raise InputError(f"{request.file} has no table: no numbers in its first {SAMPLE_ROWS} lines.")
        table = Table(layout, request, separator)
        reader = split(sample, separator)
        for _ in range(layout.start):
            next(reader)
        body = "".join(sample[reader.line_num :])
        if len(sample) >= SAMPLE_ROWS and body:
            table.require_memory(size * body.count("\n") / len(body.encode(stream.encoding, "replace")))  # type: ignore[attr-defined]
        _read_body(table, _blocks(body, stream, request.file), reader.line_num + 1, separator)
        if stream.encoding.startswith("utf-8") and not _is_utf8(file):  # type: ignore[attr-defined]
            table.notes.append(
                "The file is not UTF-8, and was read as Windows-1252. If names look garbled, save it as UTF-8."
            )
    return table


def _is_utf8(file: IO[bytes]) -> bool:
    file.seek(0)
    try:
        deque(codecs.iterdecode(iter(lambda: file.read(BLOCK), b""), "utf-8"), maxlen=0)
    except UnicodeError:
        return False
    return True


def _first_lines(stream: IO[str], file: str) -> list[str]:
    lines: list[str] = []
    filled = 0
    while filled < SAMPLE_ROWS and len(lines) < 100 * SAMPLE_ROWS and (line := _line(stream, file)):
        lines.append(line.replace("\ufeff", "").replace("\x1a", ""))
        filled += bool(line.strip(",; \t\n"))
    return lines


def _line(stream: IO[str], file: str) -> str:
    if len(line := stream.readline(MAX_LINE)) == MAX_LINE:
        raise InputError(f"{file} is not a table: it has a line of more than {MAX_LINE:,} characters.")
    return line


def _blocks(text: str, stream: IO[str], file: str) -> Iterator[tuple[str, bool]]:
    """Whole lines, and whether they are the last. The last block is long enough to hold any footer."""
    while True:
        cut = len(text)
        for _ in range(FOOTER_ROWS + 1):
            cut = max(text.rfind("\n", 0, cut), 0)
        if cut:
            yield text[: cut + 1], False
            text = text[cut + 1 :]
        if not (more := stream.read(BLOCK)):
            yield text.removesuffix("\x1a"), True
            return
        text = "".join([text, more, _line(stream, file)])


def _read_body(table: Table, blocks: Iterator[tuple[str, bool]], line: int, separator: str) -> None:
    for block, is_last in blocks:
        # The first block goes the slow way, to learn the decimal mark.
        if table.lines and not is_last and (count := add_regular(table, block, line, separator)):
            line += count
            continue
        rows = _Rows(block, is_last, blocks, line, separator, table)
        table.add_rows(rows.before_footer())
        line = rows.line
        if rows.is_last:
            table.add_last_rows(list(rows.footer))


class _Rows:
    """The rows of a block. A quoted cell that runs past its end draws in the next block."""

    def __init__(
        self,
        block: str,
        is_last: bool,
        more: Iterator[tuple[str, bool]],
        line: int,
        separator: str,
        table: Table,
    ) -> None:
        self.pending = deque(io.StringIO(block))
        self.is_last, self.more, self.line, self.separator, self.table = is_last, more, line, separator, table
        self.footer: deque[Row] = deque()

    def _lines(self) -> Iterator[str]:
        while self.pending or not self.is_last:
            if not self.pending:
                block, self.is_last = next(self.more)
                self.pending.extend(io.StringIO(block))
                continue
            self.line += 1
            yield self.pending.popleft()
        raise csv.Error("the file ends")

    def before_footer(self) -> Iterator[Row]:
        reader = split(self._lines(), self.separator)
        while self.pending:
            first = self.line
            try:
                cells = next(reader)
                if self.line > first + 1 and any(map(self._holds_rows, cells)):
                    raise csv.Error("it takes in the next rows")
            except csv.Error as error:
                file = self.table.request.file
                raise InputError(f"{file}, line {first}: a quote is left open ({error}).") from None
            if self.is_last and len(self.pending) <= FOOTER_ROWS:
                self.footer.append((first, cells))
            else:
                yield first, cells

    def _holds_rows(self, cell: str) -> bool:
        """Two stray quotes make one cell of the rows between them; prose has spaces after its commas."""
        bare = cell.count(self.separator) - cell.count(self.separator + " ")
        return "\n" in cell and self.separator != " " and bare >= self.table.layout.fields - 1
