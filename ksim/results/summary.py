"""A solution's headline numbers, as a JSON object and as text."""

import math
from typing import Any

from ksim.analysis.findings import Findings
from ksim.model.calendar import period_name

_TESTS = {
    "den_haan": "Den Haan, fitted shocks",
    "den_haan_fresh": "Den Haan, fresh shocks",
    "euler": "Euler equation",
}


def summarise(findings: Findings, seconds: float) -> dict[str, Any]:
    """The JSON keys of `ksim solve`. Those that do not apply are left out."""
    errors, solved = findings.errors, findings.equilibrium  # first, as the tests share the cores best
    summary: dict[str, Any] = {
        "converged": True,
        "iterations": solved.iterations,
        "seconds": seconds,
        **findings.laws,
        "capital": findings.capital,
        "capital_output": findings.capital_output,
        **findings.rates,
        **errors,
    }
    for name, table in (
        ("wealth", findings.wealth()),
        ("mpc", findings.mpc(("overall", "employed", "unemployed"))),
    ):
        for column, values in table.items():
            summary[name if column == "value" else f"{name}_se"] = {
                k: v for k, v in values.items() if math.isfinite(v)
            }
    summary["notes"] = findings.notes
    return {key: value for key, value in summary.items() if value not in ({}, [])}


def _block(title: str, width: int, columns: list[str], rows: dict[str, list[str]]) -> list[str]:
    """Columns end together at the 60th character, where the labels leave room."""
    lines = {title: columns} | {f"  {label}": cells for label, cells in rows.items()}
    first = max(60 - width * len(columns), *map(len, lines))
    return [
        "",
        *(
            label.ljust(first) + "".join(cell.rjust(width) for cell in cells)
            for label, cells in lines.items()
        ),
    ]


def _estimates(summary: dict[str, Any], name: str, label: str) -> dict[str, list[str]]:
    rows = {label: summary[name], "s.e.": summary.get(f"{name}_se")}
    return {
        text: [f"{row.get(key, math.nan):.{2 if key.startswith('top') else 4}f}" for key in summary[name]]
        for text, row in rows.items()
        if row
    }


def as_text(findings: Findings, summary: dict[str, Any]) -> str:
    solved, capital = findings.equilibrium, summary["capital"]
    options, sizes = solved.options, [f"{solved.options.grid:,} asset points"]
    if options.backend == "panel":
        sizes.append(f"{options.agents:,} agents")
    if not solved.is_stationary:
        sizes.append(f"{options.periods:,} periods ({options.burn_in:,} burn-in)")
    steps = f"{solved.iterations} iteration{'s' * (solved.iterations != 1)}"
    lines = [
        f"{solved.economy.model.name}: converged in {steps}, {summary['seconds']:.2f} s",
        f"{options.backend.capitalize()} backend, {', '.join(sizes)}",
    ]
    if "law" in summary:
        laws = {
            state: [f"{law['intercept']:.6f}", f"{law['slope']:.6f}", f"{law['r2']:.7f}"]
            for state, law in summary["law"].items()
        }
        lines += _block("log K' = a + b log K", 11, ["a", "b", "R2"], laws)
    model = solved.economy.model
    prices = {model.prices: [f"{summary['interest_rate']:.5f}", f"{findings.series['wage'].mean():.5f}"]}
    title = f"{'Stationary' if solved.is_stationary else 'Mean'} prices, per {period_name(model.periods_per_year)}"
    lines += _block(title, 11, ["r (%)", "wage"], prices)
    if "tax" in summary:
        policy = {"percent of earnings": [f"{summary[key]:.2f}" for key in ("replacement_rate", "tax")]}
        lines += _block("Unemployment insurance", 17, ["replacement rate", "tax"], policy)
    moments = {"K": [f"{capital['mean']:.4f}", f"{capital['sd']:.4f}", f"{summary['capital_output']:.3f}"]}
    if "se" in capital:
        moments["s.e."] = [f"{capital['se']:.4f}"]
    lines += _block("Capital", 11, ["mean", "sd", "K/Y"], moments)
    errors = {
        text: [f"{summary[test][key]:#.3g}" for key in ("mean", "max")]
        for test, text in _TESTS.items()
        if test in summary
    }
    lines += _block("Errors (%)", 11, ["mean", "max"], errors)
    if "wealth" in summary:
        columns = ["Gini" if key == "gini" else f"{key[3:]}%" for key in summary["wealth"]]
        lines += _block("Wealth, top", 7, columns, _estimates(summary, "wealth", "share (%)"))
    periods = model.periods_per_year
    title = "Annual MPC" + f" ({periods} {period_name(periods)}s)" * (periods > 1)
    lines += _block(title, 11, list(summary["mpc"]), _estimates(summary, "mpc", "mean"))
    return "\n".join(lines + [f"\nNote: {note}" for note in summary.get("notes", [])])
