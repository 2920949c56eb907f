"""Is the reported grid error honest? Solve random economies at their default grid, and on one six times as fine.

    python -m experiments.grid_error [COUNT [FIRST]]

Histories have 1,100 periods. The change between the grids stands for the true error.
"""

import sys
from typing import Any

import pandas as pd

import ksim
from experiments.common import show_table
from experiments.random_economies import random_economy

FINER = 6
NEGLIGIBLE = {
    "capital": 1e-5,
    "wealth": 0.005,
    "mpc": 5e-5,
}  # the first is a share of K; the others do not print


def changes(coarse: dict[str, Any], fine: dict[str, Any]) -> dict[str, float]:
    def largest(table: str) -> float:
        return max(abs(value - fine[table][key]) for key, value in coarse[table].items() if key != "gini")

    return {
        "capital": abs(coarse["capital"]["mean"] - fine["capital"]["mean"]),
        "wealth": largest("wealth"),
        "mpc": largest("mpc"),
    }


def compare(number: int) -> dict[tuple[str, str], float]:
    model = ksim.Model().replace(**random_economy(number)[0])
    solution = ksim.solve(model, periods=1100)
    summary = solution.to_dict()
    true = changes(summary, ksim.solve(model, periods=1100, grid=FINER * solution.options["grid"]).to_dict())
    row = {}
    for name, reported in summary["grid_error"].items():
        unit = summary["capital"]["mean"] if name == "capital" else 1
        row[name, "reported"], row[name, "true"] = reported / unit, true[name] / unit
        row[name, "ratio"] = true[name] / reported if true[name] / unit > NEGLIGIBLE[name] else float("nan")
    return row


def main(count: int = 20, first: int = 0) -> None:
    table = pd.DataFrame({number: compare(number) for number in range(first, first + count)}).T
    show_table(
        "grid_error", table, "Grid errors, that of K as a share of it; no ratio where negligible", digits=6
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
