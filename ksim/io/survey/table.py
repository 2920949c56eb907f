"""The used columns of a table, gathered row by row, with a count of everything passed over."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from ksim.errors import InputError
from ksim.io.survey.codes import Codes, find_codes
from ksim.io.survey.columns import IDENTIFIERS, TOTAL_INCOME, Request, choose_columns
from ksim.io.survey.identifiers import Identifier
from ksim.io.survey.layout import Cells, Layout, filled_width, is_comment, is_empty
from ksim.io.survey.numbers import NumberColumn, parse
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.memory import require_memory

Row = tuple[int, Cells]  # a line's number and its cells

FOOTER_ROWS = 20
_BYTES_PER_ROW = 200  # the columns, their copies, and the sort by wealth
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|mean|average|median)\b", re.IGNORECASE)
_NOTE = re.compile(r"\s*(\*|(sources?|notes?|quelle)\b|\(\d+ rows)", re.IGNORECASE)


class Table:
    """`separator` is None for a format with true cells, whose rows cannot slip sideways."""

    def __init__(
        self,
        layout: Layout,
        request: Request,
        separator: str | None = None,
        descriptions: Mapping[str, str] | None = None,
    ) -> None:
        self.layout, self.request, self.separator = layout, request, separator
        self.place = "row" if separator is None else "line"
        self.positions, self.notes = choose_columns(
            layout.names, request, layout.header is not None, descriptions or {}
        )
        self.columns = {
            role: (Identifier if role in IDENTIFIERS else NumberColumn)(layout.names[i])
            for role, i in self.positions.items()
        }
        self.codes: dict[str, Codes] = {}
        self.lines: list[Integers] = []
        self.left_out: Counter[str] = Counter()
        if layout.title_rows:
            self.notes.append(f"Skipped {layout.title_rows} title {self.place}(s) above the table.")

    def require_memory(self, rows: float) -> None:
        job = f"{self.request.file}, with about {rows:,.0f} rows,"
        require_memory(rows * _BYTES_PER_ROW, job, "Use a sample of the rows.")

    def add_rows(self, rows: Iterable[Row]) -> None:
        lines, picked = [], []
        for line, cells in rows:
            if not filled_width(cells):
                self.left_out["blank"] += 1
            elif self.layout.has_comments and is_comment(cells):
                self.left_out["comment"] += 1
            elif cells == self.layout.header:
                self.left_out["header repeated"] += 1
            else:
                self._check_width(line, cells)
                lines.append(line)
                picked.append([cells[i] if i < len(cells) else None for i in self.positions.values()])
        self.lines.append(np.array(lines, dtype=np.int64))
        for i, column in enumerate(self.columns.values()):
            column.add_cells([cells[i] for cells in picked], self.lines[-1])

    def add_last_rows(self, rows: list[Row]) -> None:
        """The end of the file, where totals and notes would pass for households."""
        while rows and not filled_width(rows[-1][1]):
            rows.pop()
        footer = []
        for _, cells in reversed(rows):
            if (kind := self._footer_kind(cells)) is None:
                break
            footer.append(kind)
        if len(footer) == len(rows):  # then it is the data that look like this
            footer = []
        self.add_rows(rows[: len(rows) - len(footer)])
        self.left_out.update(footer)

    def _footer_kind(self, cells: Cells) -> str | None:
        filled = [cell for cell in cells if not is_empty(cell)]
        if not filled:
            return "blank"
        if not isinstance(first := filled[0], str) or parse(first) is not None:
            return None
        if _TOTAL.match(first):
            return "total below the table"
        is_prose = len(filled) == 1 < len(self.layout.names) and first[0].isalpha() and " " in first
        return "note below the table" if is_prose or _NOTE.match(first) else None

    def _check_width(self, line: int, cells: Cells) -> None:
        if self.separator is None:
            return
        named, usual = len(self.layout.names), self.layout.fields
        # After a comma even an empty extra cell is suspect: 1,234 pushes an empty last cell out.
        too_many = filled_width(cells) > named or (
            self.separator == "," and len(cells) > max(named + 1, usual)
        )
        slipped = self.separator == "," and len(cells) > max(named, usual) and self._splits_a_number(cells)
        if too_many or slipped:
            advice = "A number or a name that contains the separator must be in quotes."
        elif len(cells) < named:
            advice = "Is the line cut short? An empty cell still needs its separator."
        else:
            return
        found = f"{len(cells)} cells, but the table has {named} columns"
        raise InputError(f"{self.request.file}, line {line}: {found}. {advice}")

    def _splits_a_number(self, cells: Cells) -> bool:
        return any(re.fullmatch(r"\d[\d.]*", cell) for cell in cells[1 : max(self.positions.values()) + 2])

    def numbers(self) -> dict[str, Floats]:
        """Each role's values, nan where empty. An unreadable column that nobody asked for is given up.

        `codes` then says which of the values are no amounts.
        """
        marks = {mark for column in self.columns.values() for mark in column.decimals}
        values = {}
        for role, column in self.columns.items():
            # A column speaks for itself; failing that, the other columns do, or the separator.
            shown = set(column.decimals) or marks
            decimal = self.request.decimal or (min(shown) if len(shown) == 1 else None)
            if not decimal and not shown and self.separator == ",":
                decimal = "."
                if "," in column.doubts and role != TOTAL_INCOME:
                    self.notes.append(
                        f"Commas in {column.name} are read as thousands separators (--decimal)."
                    )
            if (problem := column.problem(decimal, self.place)) is None:
                values[role] = column.values(decimal)
                if role not in IDENTIFIERS:
                    self.codes[role] = codes = find_codes(
                        role, values[role], column.labels, self.request.missing
                    )
                    problem = codes.problem
            column.pieces.clear()
            if problem is None:
                continue
            values.pop(role, None)
            if self.request.requires(role):
                raise InputError(f"{self.request.file}: the {role} column ({column.name}) {problem}.")
            if role != TOTAL_INCOME:  # few runs need it, and those that do ask for it
                self.notes.append(f"The {role} column ({column.name}) is not used: it {problem}.")
        return values
