"""The spread of discount factors, and the MPC, that each year's Survey of Consumer Finances calls for.

python -m experiments.scf_years
"""

import pandas as pd
from matplotlib.figure import Figure

import ksim
from experiments.common import save_figure, show_table
from ksim.report.style import styled

YEARS = (1992, 2007, 2010, 2013, 2016, 2019)


def main() -> None:
    rows = {}
    for year in YEARS:
        fit = ksim.calibrate("beta-dist", f"scf{year}")
        moments = fit.moments()
        miss = (moments["model"] - moments["data"])[["top20", "top40", "top60"]].abs().max()
        mpc = fit.mpc_table("overall").loc["overall", "value"]
        rows[year] = {
            "beta": fit.beta,
            "spread": fit.beta_spread,
            "mpc": mpc,
            "largest miss": miss,
            "on edge": fit.on_edge,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("year")
    show_table("scf_years", table, "beta-dist calibrated to each survey", digits=5)
    with styled():
        figure = Figure(figsize=(7.5, 3))
        for ax, column, title in zip(
            figure.subplots(1, 2), ("spread", "mpc"), ("Spread of beta", "Annual MPC"), strict=True
        ):
            ax.plot(table.index, table[column], marker="o", linestyle="none")
            ax.set(
                title=title,
                xlabel="Survey year",
                ylim=(0, 1.15 * table[column].max()),
                xticks=(1992, 2001, 2010, 2019),
            )
        save_figure("scf_years", figure)


if __name__ == "__main__":
    main()
