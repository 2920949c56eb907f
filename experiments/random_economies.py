"""Do seeded random economies converge? They draw on every feature of the Krusell-Smith solver.

python -m experiments.random_economies [COUNT [FIRST]]

To keep it quick, histories have 1,100 periods, grids 100 or 200 points, and panels 2,000 agents.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ksim
from experiments.common import show_table
from ksim.model.shocks import rouwenhorst

RISKS = ("none", "ks", "fbs", "ar1", "chain", "lagging")


def _aggregate_risk(risk: str, rng: np.random.Generator, years: float) -> dict[str, Any]:
    """`years` is the length of a period."""
    switch = min(years / rng.uniform(1.5, 5), 0.5)
    if risk == "ks":
        spell = max(rng.uniform(0.3, 0.6) / years, 1.0)
        rates = {"unemployment_bad": rng.uniform(0.07, 0.1), "unemployment_good": rng.uniform(0.04, 0.06)}
        cycle = {"tfp_gap": rng.uniform(0, 0.04), "switch_probability": switch}
        return (
            {"aggregate_risk": "ks", "spell_bad": spell, "spell_good": max(0.6 * spell, 1.0)} | rates | cycle
        )
    if risk == "fbs":
        return {"aggregate_risk": "fbs", "var_aggregate_permanent": years * rng.uniform(0.5e-4, 4e-4)}
    if risk == "ar1":
        values = {"aggregate_risk": "ar1"}
        for shock in rng.permutation(["tfp", "investment", "tax"])[
            : rng.choice([1, 2, 3], p=[0.5, 0.4, 0.1])
        ]:
            size = (
                years * rng.uniform(0.002, 0.01) if shock == "tax" else years**0.5 * rng.uniform(0.005, 0.03)
            )
            values |= {
                f"{shock}_sd": size,
                f"{shock}_rho": rng.uniform(0, 0.5 if shock == "tax" else 0.9) ** years,
            }
        return values
    if risk == "chain":
        variance, persistence = years * rng.uniform(0.005, 0.03) ** 2, rng.uniform(0.4, 0.9) ** years
        (tfp, _), transition = rouwenhorst(variance, persistence, int(rng.integers(3, 8)))
        return {"aggregate": {"tfp": tfp, "transition": transition}}
    if risk == "lagging":
        moves, gap = [], rng.uniform(0, 0.02)
        for tomorrow, rate in (("bad", rng.uniform(0.07, 0.12)), ("good", rng.uniform(0.03, 0.06))):
            find = 1 - np.exp(-years * rng.uniform(1.5, 4))
            lose = find * rate / (1 - rate)
            chain = [[1 - find, find], [lose, 1 - lose]]
            moves += [
                {"today": today, "tomorrow": tomorrow, "transition": chain} for today in ("bad", "good")
            ]
        cycle = [[1 - switch, switch], [switch, 1 - switch]]
        aggregate = {"states": ["bad", "good"], "tfp": [1 - gap, 1 + gap], "transition": cycle}
        return {"aggregate": aggregate, "income": {"efficiency": [0, 1], "moves": moves}}
    return {}


def random_economy(number: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Parameters, and the solver's options."""
    rng = np.random.default_rng(number)

    def has(chance: float) -> bool:
        return bool(rng.random() < chance)

    periods, risk = (
        int(rng.choice([1, 4, 12], p=[0.35, 0.45, 0.2])),
        rng.choice(RISKS, p=[0.1, 0.2, 0.08, 0.37, 0.13, 0.12]),
    )
    years = 1 / periods
    values: dict[str, Any] = {
        "periods_per_year": periods,
        "beta": rng.uniform(0.92, 0.975) ** years,
        "crra": rng.uniform(0.5, 5),
        "alpha": rng.uniform(0.25, 0.42),
        "delta": years * rng.uniform(0.05, 0.12),
    } | _aggregate_risk(risk, rng, years)
    has_jobless = risk in ("ks", "lagging")
    if not has_jobless and has(0.3):
        values["unemployment"], has_jobless = rng.uniform(0.03, 0.1), True
    if has_jobless:
        values["replacement_rate" if has(0.5) else "benefit"] = rng.uniform(0.15, 0.6)
    if has(0.3):
        values["var_transitory"] = rng.uniform(0.01, 0.1)
    if has(0.3) or not (has_jobless or "var_transitory" in values):
        persistence = rng.uniform(0.6, 0.97) ** years
        values |= {
            "rho_persistent": persistence,
            "var_persistent": rng.uniform(0.2, 0.7) ** 2 * (1 - persistence**2),
        }
        values["persistent_states"] = int(rng.integers(2, 6))
    if risk != "fbs" and has(0.25):
        values |= {"frisch": rng.choice([0.25, 0.5, 1, 2]), "hours": rng.uniform(0.3, 1)}
    if has(0.2):
        values["death"] = years * rng.uniform(0.015, 0.03)
        if "frisch" not in values and has(0.5):
            values |= {"var_permanent": years * rng.uniform(0.002, 0.012), "crra": rng.uniform(0.5, 2)}
    if has(0.15):
        values |= {"beta_types": 2, "beta_spread": years * rng.uniform(0.002, 0.02)}
    elif has(0.1):
        values["capital_output"] = (
            min(rng.uniform(2.2, 3.2), 0.85 * values["alpha"] * years / values["delta"]) / years
        )
        del values["beta"]
    if "investment_sd" not in values and "var_permanent" not in values and has(0.2):
        values["borrowing_limit"] = -rng.uniform(0, 0.25) * values.get("hours", 1) / years
    options: dict[str, Any] = {"periods": 1100, "seed": number if has(0.5) else None}
    options |= {"backend": "panel", "agents": 2000} if has(0.15) else {}
    options |= {"beliefs": "rich"} if risk != "none" and has(0.2) else {}
    # From 200 points there is a rough stage, whose cost grows with the cube of a chain's states.
    return values, options | {"grid": 200 if risk != "chain" and has(0.3) else 100}


def attempt(number: int) -> dict[str, Any]:
    values, options = random_economy(number)
    try:
        summary = ksim.solve(ksim.Model().replace(**values), **options).to_dict()
    except (ksim.ConvergenceError, ksim.InputError) as error:
        print(f"Economy {number} failed: {error}", flush=True)
        return {}
    errors = {
        f"{test}_{key}": summary.get(test, {}).get(key)
        for test, key in (("den_haan", "max"), ("euler", "mean"))
    }
    return {name: summary.get(name) for name in ("iterations", "seconds", "market_error")} | errors


def main(count: int = 500, first: int = 0) -> None:
    rows = [row for row in Parallel(-1)(delayed(attempt)(n) for n in range(first, first + count)) if row]
    summary = pd.DataFrame(rows, dtype=float).describe(percentiles=[0.5, 0.9]).T
    show_table(
        "random_economies",
        summary.drop(columns=["mean", "std"]),
        f"{len(rows)} of {count} converged",
        digits=9,
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
