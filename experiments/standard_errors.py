"""Are the panel's standard errors honest? Compare them with the spread over seeds, on the same aggregate shocks.

    python -m experiments.standard_errors [PRESET ...] [--seeds 30] [--agents N] [--periods N] [--grid N]

A ratio of spread to standard error near one is right. With 30 seeds it is itself uncertain by 13%, and by more
where tails are heavy. `bias` is the mean over seeds less the histogram's value.
"""

import argparse
from typing import Any

import pandas as pd

import ksim
from experiments.common import show_table


def estimates(solution: ksim.Solution) -> pd.DataFrame:
    """Each statistic's value and, for a panel, its standard error."""
    summary = solution.to_dict()
    rows = {"mean K": (summary["capital"]["mean"], summary["capital"].get("se"))}
    for name, table, key in (
        ("top 1%", "wealth", "top1"),
        ("top 10%", "wealth", "top10"),
        ("MPC", "mpc", "overall"),
        ("MPC, employed", "mpc", "employed"),
    ):
        rows[name] = summary[table][key], summary.get(f"{table}_se", {}).get(key)
    return pd.DataFrame(rows, index=["value", "se"], dtype=float).T


def compare(preset: str, seeds: int, agents: int | None, **sizes: Any) -> pd.DataFrame:
    exact = ksim.solve(preset, **sizes)
    shocks = None if exact.law is None else exact.path.state.tolist()
    runs = pd.concat(
        estimates(ksim.solve(preset, backend="panel", agents=agents, seed=seed, shocks=shocks, **sizes))
        for seed in range(seeds)
    ).groupby(level=0, sort=False)
    mean, spread, error = runs.value.mean(), runs.value.std(), runs.se.mean()
    bias = mean - estimates(exact).value
    return pd.DataFrame({"mean": mean, "bias": bias, "spread": spread, "se": error, "ratio": spread / error})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("presets", nargs="*", default=["jedc", "beta-dist", "beta-point-ks"])
    parser.add_argument("--seeds", type=int, default=30)
    for size in ("agents", "periods", "grid"):
        parser.add_argument(f"--{size}", type=int)
    options = vars(parser.parse_args())
    for preset in options.pop("presets"):
        show_table(f"standard_errors_{preset}", compare(preset, **options), f"{preset}: {options}", digits=5)


if __name__ == "__main__":
    main()
