"""A table as LaTeX floats that fit the page, with booktabs as the only package.

Widths are estimated here, in ems. A table that is too large first has its text wrapped, then gets a smaller
font, and at last continues in further floats, which repeat its labels.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ksim.report.labels import Maths
from ksim.report.tables import MISSING, Number, Table, cells, one_line


class Font(NamedTuple):
    command: str
    width: float  # of the page, in ems
    lines: int  # on the page, less the caption and the rules
    gap: float  # between columns


# The least room that the article class gives at 10, 11 and 12 points.
NORMAL = Font("", 32.5, 32, 1.2)
SMALL = Font(r"\footnotesize\setlength{\tabcolsep}{.5em}", 38.5, 39, 1.0)
WRAPS = range(28, 11, -1)  # widths to try for columns of text
MOST_LINES = 12  # in a cell
FLOATS_AT_ONCE = 12  # LaTeX fails when too many wait for a page

# Of Computer Modern, rounded up. Other Latin signs are at most as wide as a capital.
_WIDTHS = {
    sign: width
    for width, signs in {
        0.31: "fijl.,:;'![]",
        0.34: " -",
        0.4: "rst()I",
        0.45: "cez",
        0.5: "ago0123456789/",
        0.56: "bdhknpquvxy",
        0.84: "m%#",
        1.03: "MW",
    }.items()
    for sign in signs
}
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # these would be read as options of the \\ before them
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\u2212": "$-$",
        "\u2264": r"$\leq$",
        "\u2265": r"$\geq$",
    }
)
# pdflatex cannot read these. Alone, one is a symbol; among other Greek letters, part of a word.
_GREEK_SYMBOL = re.compile(
    r"(?<![\u0370-\u03ff])[\u03b1-\u03be\u03c0\u03c1\u03c3-\u03c9ΓΔΘΛΞΠΣΦΨΩ](?![\u0370-\u03ff])"
)


class Text(NamedTuple):
    latex: str
    width: float


def _greek(match: re.Match[str]) -> str:
    name = unicodedata.name(match[0]).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.capitalize() if match[0].isupper() else name.lower()}$"


def _escaped(text: str) -> str:
    return _GREEK_SYMBOL.sub(_greek, text.translate(_ESCAPES))


def _width(text: str) -> float:
    return sum(_WIDTHS.get(sign, 0.79 if sign < "\u0370" else 1.05) for sign in text)


def _words(text: str, limit: float) -> Iterator[Text]:
    """A formula is one word, and a word that is wider than `limit` is several."""
    if isinstance(text, Maths):
        for word in re.findall(r"(?:\$.*?\$|\S)+", text.source):
            parts = re.split(r"(\$.*?\$)", word)
            latex = "".join(part if part.startswith("$") else _escaped(part) for part in parts)
            yield Text(latex, _width(re.sub(r"[$_^{}]", "", re.sub(r"\\[a-zA-Z]+", "+", word))))
        return
    for word in one_line(text).split():
        piece = ""
        for sign in word:
            if piece and _width(piece + sign) > limit:
                yield Text(_escaped(piece), _width(piece))
                piece = ""
            piece += sign
        yield Text(_escaped(piece), _width(piece))


def _lines(text: str, limit: float, longest_word: float) -> list[Text]:
    lines: list[Text] = []
    for word in _words(text, longest_word):
        if lines and (width := lines[-1].width + _width(" ") + word.width) <= limit:
            lines[-1] = Text(f"{lines[-1].latex} {word.latex}", width)
        else:
            lines.append(word)
    return lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 1], Text(r"\dots", 1.2)]


def _paragraph(text: str) -> str:
    return " ".join(word.latex for word in _words(text, 18))


def _split_number(text: str) -> tuple[Text, Text]:
    """What stands before the decimal point, and the rest."""
    whole, fraction, exponent = re.fullmatch(r"([^.e]*)([^e]*)(.*)", text).groups()  # type: ignore[union-attr]
    power = rf"\times10^{{{int(exponent[1:])}}}" if exponent else ""
    head = whole.replace("inf", r"\infty").replace(",", "{,}")
    return (
        Text(head.replace("%", r"\%"), _width(whole.replace("-", "+"))),
        Text(fraction.replace("%", r"\%") + power, _width(fraction) + 3.8 * bool(power)),
    )


def _aligned(numbers: Sequence[str]) -> list[Text]:
    """Padded on the right, so that their decimal points line up in a flush right column."""
    parts = [_split_number(number) for number in numbers]
    longest = max((tail for _, tail in parts), key=lambda tail: tail.width, default=Text("", 0))
    room = re.sub(r"\d", "0", longest.latex)
    found = []
    for head, tail in parts:
        if (shape := re.sub(r"\d", "0", tail.latex)) == room:
            latex = tail.latex
        elif room.startswith(shape):
            latex = rf"{tail.latex}\phantom{{{{}}{room[len(shape) :]}}}"
        else:
            latex = rf"\rlap{{${{}}{tail.latex}$}}\phantom{{{{}}{room}}}"
        latex = latex.replace("{}.", ".").replace("{}0", "0")  # only \times needs something to its left
        found.append(Text(f"${head.latex}{latex}$", head.width + longest.width))
    return found


def _with_numbers_set(values: Sequence[str]) -> list[Text | str]:
    numbers = iter(_aligned([value for value in values if isinstance(value, Number)]))
    return [next(numbers) if isinstance(value, Number) else value for value in values]


class Column:
    """A heading and the cells below it, each as one or more lines."""

    def __init__(self, heading: str, values: Sequence[Text | str], wrap: float | None) -> None:
        limit = wrap or math.inf
        self.cells = [
            [value] if isinstance(value, Text) else _lines("--" if value == MISSING else value, limit, limit)
            for value in values
        ]
        self.side = "r" if any(isinstance(value, Text) for value in values) else "l"
        # Further lines of a cell are indented.
        widths = [line.width + bool(i) for cell in self.cells for i, line in enumerate(cell)]
        self.heading = _lines(heading, max([5, *widths]) if wrap else limit, 9 if wrap else limit)
        self.width = max([0, *widths, *(line.width for line in self.heading)])

    def stacked(self, row: int | None) -> str:
        """A cell, or the heading."""
        lines = [line.latex for line in (self.heading if row is None else self.cells[row])]
        if len(lines) < 2:
            return "".join(lines)
        anchor, joint = ("b", r"\\ ") if row is None else ("t", r"\\ \quad ")
        return rf"\begin{{tabular}}[{anchor}]{{@{{}}{self.side}@{{}}}}{joint.join(lines)}\end{{tabular}}"


def _total(columns: Sequence[Column], font: Font) -> float:
    return sum(column.width + font.gap for column in columns)


def _heights(columns: Sequence[Column]) -> list[int]:
    return [max(1, *map(len, row)) for row in zip(*(column.cells for column in columns), strict=True)]


def _room(columns: Sequence[Column], font: Font, note: str) -> float:
    """The lines that are left for rows."""
    return font.lines - max(len(column.heading) for column in columns) - _width(note) / 20


def _panels(table: Table) -> tuple[Font, list[list[Column]]]:
    """The columns, in groups that each fit across the page."""
    given = [(heading, _with_numbers_set(values)) for heading, *values in zip(*cells(table), strict=True)]
    for font in (NORMAL, SMALL):
        for wrap in (None, *WRAPS):
            columns = [Column(heading, values, wrap) for heading, values in given]
            if _total(columns, font) <= font.width:
                if font is SMALL or sum(_heights(columns)) <= _room(columns, font, table.note):
                    return font, [columns]
                break
    labels, rest = columns[: table.frame.index.nlevels], columns[table.frame.index.nlevels :]
    if _total(labels, SMALL) > 0.6 * SMALL.width:  # too wide to repeat, so the rows are numbered
        numbers = _aligned([str(row + 1) for row in range(len(table.frame))])
        labels, rest = [Column("Row", numbers, None)], columns
    groups = _split([_total([column], SMALL) for column in rest], SMALL.width - _total(labels, SMALL))
    return SMALL, [labels + [rest[i] for i in group] for group in groups]


def _split(sizes: Sequence[float], room: float) -> list[list[int]]:
    """The places of the sizes, in as few runs as fit the room, and evenly, so that none is left alone."""

    def runs(limit: float) -> list[list[int]]:
        found: list[list[int]] = [[]]
        used = 0.0
        for place, size in enumerate(sizes):
            if used and used + size > limit:
                found.append([])
                used = 0
            found[-1].append(place)
            used += size
        return found

    return min((runs(room * part / 20) for part in range(10, 21)), key=len)


def _float(table: Table, font: Font, columns: list[Column], rows: list[int], first: bool) -> list[str]:
    header, *body = (" & ".join(column.stacked(row) for column in columns) + r" \\" for row in (None, *rows))
    title = _paragraph(table.title)
    caption = (
        [rf"\caption{{{title}}}", rf"\label{{tab:{table.name}}}"]
        if first
        else [r"\addtocounter{table}{-1}", rf"\caption[]{{{title} (continued)}}"]
    )
    # The note is as wide as the table, which is measured in a box.
    width = r"\ifdim\wd0<.7\linewidth .7\linewidth\else\wd0\fi"
    note = rf"\par\smallskip\parbox{{{width}}}{{\footnotesize\raggedright {_paragraph(table.note)}\par}}"
    return [
        r"\begin{table}[htbp]",
        r"\centering",
        *caption,
        r"\smallskip" + font.command,
        rf"\sbox0{{\begin{{tabular}}{{{''.join(column.side for column in columns)}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}\usebox0",
        *[note] * bool(table.note),
        r"\end{table}",
    ]


def as_latex(table: Table) -> str:
    """One or more floats to \\input in a paper."""
    font, panels = _panels(table)
    pieces = [
        (columns, rows)
        for columns in panels
        for rows in _split(_heights(columns), _room(columns, font, table.note))
    ]
    lines = [r"% Needs \usepackage{booktabs}"]
    for number, (columns, rows) in enumerate(pieces):
        lines += [r"\clearpage"] * (number > 0 and number % FLOATS_AT_ONCE == 0)
        lines += _float(table, font, columns, rows, first=number == 0)
    return "\n".join(lines) + "\n"
