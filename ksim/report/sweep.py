"""The report of a sweep: outcomes against each parameter, and heat maps against each pair."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ksim.report.labels import Maths, readable, setting
from ksim.report.page import Chart, write_page
from ksim.report.style import COLOURS, styled
from ksim.report.tables import Table, one_line

# Each column's title in a figure, and its heading in a table.
OUTCOMES = {
    "gain.overall": ("Gain (% of consumption)", "gain"),
    "long_run.overall": ("Long runs alone (%)", "long runs alone"),
    "in_favour": ("Households in favour (%)", "in favour"),
    "calibrated.beta": ("Calibrated beta", "fitted beta"),
    "capital.mean": ("Mean capital", "K"),
    "capital_output": ("Capital over output", "K/Y"),
    "interest_rate": ("Interest rate per period (%)", "r (%)"),
    "capital.sd": ("Standard deviation of capital", "sd of K"),
    "wealth.gini": ("Gini coefficient of wealth", "Gini"),
    "wealth.top1": ("Wealth of the top 1% (%)", "top 1%"),
    "mpc.overall": ("Annual MPC", "MPC"),
    "mpc.unemployed": ("Annual MPC, unemployed", "MPC, unemployed"),
    "hand_to_mouth.poor": ("Poor hand-to-mouth (%)", "poor"),
    "hand_to_mouth.wealthy": ("Wealthy hand-to-mouth (%)", "wealthy"),
    "liquid_output": ("Liquid wealth over annual output", "liquid_output"),
    "den_haan.max": ("Largest Den Haan error (%)", "Den Haan max"),
    "euler.mean": ("Mean Euler error (%)", "Euler mean"),
}
# Columns that every sweep may have, as opposed to the user's own statistics.
_STANDARD = (
    r"(law|labour_law|rich_terms|mean_beliefs|capital|den_haan|den_haan_fresh|euler|grid_error|wealth|wealth_se|mpc|mpc_se|calibrated|solved)\..*"
    r"|(gain|direct|prices|long_run|gain_by_state|law_error)\..*|in_favour"
    r"|(accounts|skills|at_top|hand_to_mouth|(il)?liquid_wealth)\..*|(il)?liquid_output|borrowers|resource_gap"
    r"|((un)?skilled_)?wage|iterations|market_error|capital_output|interest_rate|replacement_rate|tax|seconds|total_seconds"
)
_MEANINGS = {
    "capital_output": "$K/Y$ is over one period's output.",
    "interest_rate": "$r$ is the net interest rate per period.",
    "wealth.top1": "Top 1% is their share of wealth, in percent.",
    "mpc.overall": "MPCs are annual.",
    "euler.mean": "Den Haan and Euler errors are in percent.",
}
MOST_LINES, MOST_PANELS, MOST_AXES, MOST_PAIRS, MOST_ROWS = 5, 15, 8, 6, 200


def write_sweep_report(
    out: Path, model: str | None, table: pd.DataFrame, names: list[str], axes: list[str]
) -> Path:
    """`names` are the table's columns of settings, and `axes` those of them to draw against."""
    solved = table["status"] == "ok"
    axes = [name for name in axes if table[name].nunique(dropna=False) > 1]
    outcomes = _outcomes(table[solved].drop(columns=names))
    data = table[list(outcomes)].where(solved).astype(float)
    for name in axes:
        numeric = pd.api.types.is_numeric_dtype(table[name]) and table[name].notna().all()
        data[name] = table[name] if numeric else table[name].map(_short)
    with styled():
        charts = list(_charts(data, axes, outcomes)) if outcomes else []
    fixed = [f"{name} = {_short(table[name][0])}" for name in names if table[name].nunique(dropna=False) == 1]
    intro = f"{solved.sum():,} of {len(table):,} economies solved."
    intro += f" They differ in {', '.join(axes)}." * bool(axes) + f" All have {', '.join(fixed)}." * bool(
        fixed
    )
    waiting = table["status"] == "not run"
    noted = table["notes"].notna() if "notes" in table else waiting & False
    counts = {
        "Not yet solved: {:,}. Run the sweep again to finish it.": waiting.sum(),
        "Failed, and left out of the figures: {:,}. The last table says why.": (~solved & ~waiting).sum(),
        "Solved with a caution: {:,}. See the column notes in results.csv.": noted.sum(),
    }
    cautions = [text.format(count) for text, count in counts.items() if count]
    tables = _tables(table.set_index(axes) if axes else table, outcomes)
    return write_page(out, f"Sweep of {model or 'several presets'}", intro, [*charts, *tables], cautions)


def _outcomes(solved: pd.DataFrame) -> dict[str, str]:
    """The columns to draw, with their titles."""
    numbers = solved.select_dtypes("number").dropna(axis=1, how="all")
    # Where a column of the user's has taken a result's name, the result is under solved.NAME.
    own = [name for name in numbers if f"solved.{name}" in solved or not re.fullmatch(_STANDARD, str(name))]
    titles = {
        name: title
        for name, (title, _) in OUTCOMES.items()
        if name in numbers and name not in own and numbers[name].any()
    }
    return dict(list((titles | {name: _short(name) for name in own}).items())[:MOST_PANELS])


def _short(value: Any) -> str:
    """Cut in the middle, as long labels often differ only at their ends."""
    text = "-" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else one_line(value)
    return text if len(text) <= 32 else f"{text[:16]}…{text[-15:]}"


def _tables(table: pd.DataFrame, outcomes: dict[str, str]) -> Iterator[Table]:
    solved = table[table["status"] == "ok"][list(outcomes)]
    failed = table[~table["status"].isin(["ok", "not run"])][["status"]]
    ours = {name: heading for name, (title, heading) in OUTCOMES.items() if outcomes.get(name) == title}
    solved = solved.rename(columns=ours)
    meanings = " ".join(text for name, text in _MEANINGS.items() if name in ours)
    formats = dict.fromkeys(solved, "#.4g") | {"fitted beta": ".6f"}

    def heading(name: str) -> str:
        return setting(name) if name in table.index.names else readable(name)

    for name, title, frame, note in (
        ("outcomes", "Outcomes", solved, meanings),
        ("failures", "Failures", failed, ""),
    ):
        if len(frame):
            note += f" The first {MOST_ROWS} of {len(frame):,} rows." * (len(frame) > MOST_ROWS)
            note = Maths(f"{note} results.csv has every row and column.".strip())
            yield Table(name, title, frame.head(MOST_ROWS), note, formats, rows=str, columns=heading)


def _charts(data: pd.DataFrame, axes: list[str], outcomes: dict[str, str]) -> Iterator[Chart]:
    for name in axes[:MOST_AXES]:
        yield _against_one(data, name, [other for other in axes if other != name], outcomes)
    numeric = [name for name in axes if pd.api.types.is_numeric_dtype(data[name])]
    for pair in itertools.islice(itertools.combinations(numeric, 2), MOST_PAIRS):
        yield _against_two(data, *pair, [other for other in axes if other not in pair], outcomes)


def _hold(data: pd.DataFrame, free: list[str], others: list[str]) -> tuple[pd.DataFrame, list[str], str]:
    """Hold each other parameter at its middle value, if the free ones still take all of theirs there.

    Returns the rows, the parameters that could not be held, and a sentence that says so.
    """
    held, loose = [], []
    for name in others:
        values = data[name].drop_duplicates()
        values = values.sort_values() if pd.api.types.is_numeric_dtype(values) else values
        part = data[data[name] == (middle := values.iloc[(len(values) - 1) // 2])]
        if len(part[free].drop_duplicates()) == len(data[free].drop_duplicates()):
            data = part
            held.append(f"{name} = {_short(middle)}")
        else:
            loose.append(name)
    note = f"At {', '.join(held)}. " * bool(held)
    return data, loose, note + f"The points also differ in {', '.join(loose)}." * bool(loose)


def _panels(outcomes: dict[str, str], height: float = 2.3) -> tuple[Figure, dict[str, Axes]]:
    columns = min(3, len(outcomes))
    lines = math.ceil(len(outcomes) / columns)
    figure = Figure(figsize=(3.1 * columns, height * lines + 0.3))
    panels = {name: figure.add_subplot(lines, columns, i) for i, name in enumerate(outcomes, 1)}
    for name, ax in panels.items():
        ax.set_title(outcomes[name], fontsize=10)
        ax.ticklabel_format(useOffset=False)
    return figure, panels


def _steady(values: pd.Series) -> tuple[float, float] | None:
    """Limits that show an outcome as flat when only rounding moves it, as with a calibrated K/Y."""
    middle = abs(values.mean())
    flat = values.max() - values.min() < 1e-5 * middle
    return (values.mean() - 0.01 * middle, values.mean() + 0.01 * middle) if flat else None


def _is_geometric(values: pd.Series) -> bool:
    levels = np.unique(values)
    return bool(
        len(levels) > 2
        and levels[0] > 0
        and levels[-1] / levels[0] >= 20
        and np.median(levels) < 0.25 * levels[-1]
    )


def plain_log_ticks(axis: Axis, steps: tuple[float, ...] = (1,)) -> None:
    """matplotlib writes powers of ten as mathematics, which our style does not read."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _against_one(data: pd.DataFrame, x: str, others: list[str], outcomes: dict[str, str]) -> Chart:
    # One line for each of a few values of a parameter that is crossed with x.
    by = next((name for name in others if not _hold(data, [x], [name])[1]), None)
    data, loose, note = _hold(data, [x, by] if by else [x], [name for name in others if name != by])
    groups = list(data.groupby(by, sort=False)) if by else [(None, data)]
    if len(groups) > MOST_LINES:
        note = f"{MOST_LINES} of the {len(groups)} values of {by}. {note}"
        groups = [groups[round(i)] for i in np.linspace(0, len(groups) - 1, MOST_LINES)]
    numeric = pd.api.types.is_numeric_dtype(data[x])
    labels = [] if numeric else list(dict.fromkeys(data[x]))
    figure, panels = _panels(outcomes, min(max(2.3, 0.2 * len(labels) + 0.6), 8))
    for number, (outcome, ax) in enumerate(panels.items()):
        for (value, rows), colour, marker in zip(groups, COLOURS, "os^Dv", strict=False):
            look: dict[str, Any] = {"color": colour, "marker": marker, "label": f"{by} = {_short(value)}"}
            if numeric:
                rows = rows.sort_values(x)
                look |= {"linestyle": ""} if loose else {}
                ax.plot(rows[x], rows[outcome], markersize=3.5 if len(rows) < 300 else 1, **look)
            else:
                place = rows[x].map({label: i for i, label in enumerate(labels)})
                ax.plot(rows[outcome], place, linestyle="", **look)
        if numeric:
            ax.set(xlabel=x, ylim=_steady(data[outcome]))
            if _is_geometric(data[x]):
                ax.set_xscale("log")
                plain_log_ticks(ax.xaxis)
        else:
            ticks = range(0, len(labels), math.ceil(len(labels) / 36))
            ax.set_yticks(ticks, [labels[i] if number % 3 == 0 else "" for i in ticks])
            ax.set(ylim=(len(labels) - 0.5, -0.5), xlim=_steady(data[outcome]))
            ax.locator_params(axis="x", nbins=3)
            ax.grid(axis="y", color="0.9")
    if by:
        figure.legend(handles=ax.get_lines(), loc="outside upper center", ncols=3)
    return Chart(f"against_{x}".replace(".", "_"), f"Outcomes against {x}", figure, note.strip())


def _against_two(data: pd.DataFrame, x: str, y: str, others: list[str], outcomes: dict[str, str]) -> Chart:
    data, loose, note = _hold(data, [x, y], others)
    data = data if loose else data.drop_duplicates([x, y])
    on_grid = not loose and len(data) == data[x].nunique() * data[y].nunique()
    figure, panels = _panels(outcomes, 2.5)
    for outcome, ax in panels.items():
        low, high = _steady(data[outcome]) or (None, None)
        drawn: Any
        if on_grid:
            cells = data.pivot(index=y, columns=x, values=outcome)
            drawn = ax.imshow(cells, origin="lower", aspect="auto", interpolation="none", vmin=low, vmax=high)
            for axis, levels in ((ax.xaxis, cells.columns), (ax.yaxis, cells.index)):
                ticks = range(0, len(levels), math.ceil(len(levels) / 5))
                axis.set_ticks(ticks, [f"{levels[i]:.5g}" for i in ticks], fontsize=8)
        else:
            size = min(30, max(1, 3000 / len(data)))
            drawn = ax.scatter(data[x], data[y], size, data[outcome], vmin=low, vmax=high, linestyle="-")
        ax.set(xlabel=x, ylabel=y)
        figure.colorbar(drawn, ax=ax).ax.ticklabel_format(useOffset=False)
    blank = "Blank cells have no result. " * bool(on_grid and data[list(outcomes)].isna().any(axis=None))
    return Chart(
        f"map_{x}_and_{y}".replace(".", "_"), f"Outcomes over {x} and {y}", figure, (blank + note).strip()
    )
