"""A report: each table and figure in files of its own, and all of them on one self-contained page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ksim.io.atomic import check_writable
from ksim.report.folder import FILE_NAME, write_files
from ksim.report.latex import as_latex
from ksim.report.style import styled
from ksim.report.tables import Table, as_csv, as_html, as_text, html_text
from ksim.version import VERSION

PAGE = "index.html"

_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 52rem; margin: 2.5rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.8rem; line-height: 1.2; margin-bottom: .6rem; }
h2 { font-size: 1.15rem; margin: 2.4rem 0 .5rem; }
a { color: #0062a0; }
nav { font-size: .9rem; columns: 15rem; margin-top: 1.2rem; }
nav a { display: block; text-decoration: none; break-inside: avoid; }
section { break-inside: avoid; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; border-block: 2px solid; font-size: .92rem; min-width: min(100%, 26rem); }
th, td { padding: .15rem .7rem; text-align: left; vertical-align: top; }
thead th { border-bottom: 1px solid; vertical-align: bottom; }
tbody th { font-weight: normal; }
tbody tr:nth-child(even) { background: #f4f5f6; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
td.number { white-space: nowrap; }
img { display: block; max-width: 100%; height: auto; }
.note, footer { font-size: .87rem; color: #505050; }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .5rem .8rem; }
footer { margin-top: 3rem; }
@media print { nav { display: none; } }
"""


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure of a report: a function that draws on one `Axes`, or a finished `Figure`."""

    name: str  # the stem of its files
    title: str
    draw: Callable[[Axes], Any] | Figure
    note: str = ""


def _pictures(chart: Chart) -> tuple[dict[str, bytes], float]:
    """The chart's files, and its width in inches."""
    files = {}
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it shows as a box
        if isinstance(chart.draw, Figure):
            figure = chart.draw
        else:
            figure = Figure()  # without pyplot: no window, and nothing left open
            chart.draw(figure.subplots())
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            figure.savefig(file := io.BytesIO(), format=kind, metadata=metadata)
            files[f"{chart.name}.{kind}"] = file.getvalue()
    return files, figure.get_figwidth()


def _render(part: Table | Chart) -> tuple[dict[str, bytes], str]:
    """A part's own files, and its body on the page."""
    if isinstance(part, Table):
        texts = {"txt": as_text(part), "csv": as_csv(part), "tex": as_latex(part)}
        if not texts["csv"].isascii():
            texts["csv"] = "\ufeff" + texts["csv"]  # or Excel would not read it as UTF-8
        files = {f"{part.name}.{kind}": text.encode(errors="replace") for kind, text in texts.items()}
        return files, f'<div class="wide">{as_html(part)}</div>'
    files, inches = _pictures(part)
    source = "data:image/png;base64," + base64.b64encode(files[f"{part.name}.png"]).decode()
    return files, f'<img width="{110 * inches:.0f}" alt="{html_text(part.title)}" src="{source}">'


def write_page(
    folder: Path, title: str, intro: str, parts: Iterable[Table | Chart], cautions: Iterable[str] = ()
) -> Path:
    """Write the tables (.txt, .csv, .tex), the charts (.png, .pdf) and the page, whose path is returned.

    All text is plain text. A blank line in `intro` starts a paragraph; `cautions` stand out below it.
    """
    check_writable(folder)
    files: dict[str, bytes] = {}
    links, sections = [], []
    for number, part in enumerate(parts, 1):
        own, body = _render(part)
        if own.keys() & files.keys() or not all(map(FILE_NAME.fullmatch, own)):
            raise ValueError(f"A part of a report needs a plain name of its own, not {part.name!r}.")
        files |= own
        heading = html_text(part.title)
        note = f'<p class="note">{html_text(part.note)}</p>' if part.note else ""
        links.append(f'<a href="#part{number}">{heading}</a>')
        sections.append(f'<section id="part{number}">\n<h2>{heading}</h2>\n{body}\n{note}</section>')
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{html_text(title)}</title>\n<link rel="icon" href="data:,">',
        f"<style>{_CSS}</style>\n</head>\n<body>\n<h1>{html_text(title)}</h1>",
        *(f"<p>{html_text(paragraph)}</p>" for paragraph in intro.split("\n\n") if paragraph),
        *(f'<p class="warning">{html_text(caution)}</p>' for caution in cautions),
        *(["<nav>", *links, "</nav>"] if len(links) > 4 else []),
        *sections,
        f"<footer>Made by ksim {VERSION}.</footer>\n</body>\n</html>\n",
    ]
    write_files(folder, files | {PAGE: "\n".join(lines).encode(errors="replace")})
    return folder / PAGE
