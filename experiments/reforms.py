"""The cost of business cycles, and the best replacement rate.

python -m experiments.reforms
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import ksim
from experiments.common import OUTPUT, save_figure, show_table
from ksim.report.style import GREY, styled

GROUPS = [
    "overall",
    "unemployed",
    "employed",
    "bottom 10% by wealth",
    "45-55% by wealth",
    "top 10% by wealth",
]


def cost_of_cycles():
    columns = {}
    for name in ("jedc", "ks1998-hetero", "beta-dist-ks", "beta-dist-fbs"):
        reform = ksim.compare(name, {"aggregate_risk": "none"})
        types = len(reform.before._economy.types.beta)
        ends = {"type 1": "least patient", f"type {types}": "most patient"} if types > 1 else {}
        columns[name] = reform.gains([*GROUPS, *ends]).gain.rename(ends)
    show_table(
        "cost_of_cycles", pd.DataFrame(columns).loc[columns[name].index], "Gains from ending cycles (%)"
    )


def best_replacement_rate():
    table = ksim.sweep(
        Path(__file__).parent / "sweeps" / "replacement_rate.toml", OUTPUT / "replacement_rate"
    )
    lines = {
        "gain.overall": "All households",
        "gain.employed": "The employed",
        "long_run.overall": "Long runs alone",
    }
    shown = table.set_index("replacement_rate")[[*lines, "gain.unemployed", "in_favour", "capital.mean"]]
    show_table("replacement_rate", shown, "Gains from each replacement rate (%)")
    with styled():
        ax = Figure().subplots()
        ax.axhline(0, color=GREY, linewidth=0.6, linestyle="-")
        for column, label in lines.items():
            (line,) = ax.plot(100 * shown.index, shown[column], label=label)
            ax.plot(
                100 * shown[column].idxmax(),
                shown[column].max(),
                "o",
                color=line.get_color(),
                linestyle="none",
            )
        ax.set(xlabel="Replacement rate (%), from 15 today", ylabel="Gain (% of consumption)")
        ax.legend()
        save_figure("replacement_rate", ax.figure)


if __name__ == "__main__":
    best_replacement_rate()
    cost_of_cycles()
