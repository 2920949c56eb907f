"""`ksim irf`"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from ksim.cli import common, console
from ksim.errors import InputError
from ksim.model.calendar import period_name
from ksim.model.checks import Interval

FigureFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a figure: .png, .pdf or .svg.")]
Order = Annotated[int, typer.Option(help="2 adds the second-order solution of Reiter's method.")]
YEARS_SHOWN = (1, 2.5, 5, 10, 25)


def _table(responses: Mapping[str, Sequence[float]], per_year: int, columns: int) -> str:
    last, width = len(responses["capital"]) - 1, max(17, *(len(name) + 1 for name in responses))
    shown = {0, 1, *(math.ceil(years * per_year) for years in YEARS_SHOWN)}
    periods = [period for period in sorted(shown) if period < last] + [last]
    for dropped in (last, *(math.ceil(years * per_year) for years in (2.5, 10, 25))):
        if width + 10 * len(periods) > columns and dropped in periods:
            periods.remove(dropped)
    lines = [f"{period_name(per_year):<{width}}" + "".join(f"{period:>10}" for period in periods)]
    for name, values in responses.items():
        cells = (f"{values[period] if abs(values[period]) > 1e-11 else 0:>10.3g}" for period in periods)
        lines.append(f"{name:<{width}}{''.join(cells)}")
    return "\n".join(lines)


def _over_the_cycle(solution: Any, periods: int) -> Any:
    table = solution.simulate_distribution(periods=periods)
    summary = table.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    moving = table.loc[:, summary["sd"] > 1e-12]
    return summary.assign(with_consumption=moving.corrwith(table["consumption"]))


def irf(
    context: typer.Context,
    model: common.ModelName = "jedc",
    settings: common.Settings = None,
    method: Annotated[
        str, typer.Option(help="reiter (linear) or mit (the nonlinear transition).")
    ] = "reiter",
    order: Order = 1,
    shock: Annotated[str | None, typer.Option(metavar="NAME", help="By default the economy's first.")] = None,
    size: Annotated[float, typer.Option(help="In standard deviations; may be negative.")] = 1.0,
    horizon: Annotated[
        int, typer.Option(help="Periods to report. Unless it is given, a figure ends when things settle.")
    ] = 200,
    grid: common.Grid = None,
    figure: FigureFile = None,
    moments: Annotated[
        bool,
        typer.Option(
            "--moments",
            help="Also print second moments, and how well moments of wealth forecast K; in continuous time, "
            "consumption regressions.",
        ),
    ] = False,
    linearity: Annotated[
        bool,
        typer.Option(
            "--linearity",
            help="Also check that responses scale and add up; in continuous time, Den Haan's error by size.",
        ),
    ] = False,
    distribution: Annotated[
        int | None,
        typer.Option(
            metavar="PERIODS",
            help="Also simulate the true distribution: inequality, the MPC and the markets' gaps.",
        ),
    ] = None,
    twin: Annotated[
        float | None,
        typer.Option(
            metavar="SPENDERS",
            help="In continuous time, a twin with this share of spenders: 0 is a representative agent.",
        ),
    ] = None,
    unreduced: Annotated[
        bool, typer.Option("--unreduced", help="In continuous time, keep every point of a small grid.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Impulse responses around the steady state, with the whole distribution and no law of motion."""
    from ksim.numerics.jit import work_clock
    from ksim.results.continuous_linear import SPENDERS, ContinuousLinearSolution
    from ksim.results.linear import IN_POINTS
    from ksim.results.linearize import check_request, linearize

    if as_json and (moments or linearity or distribution is not None):
        raise InputError(
            "--json prints the responses alone. Leave out --moments, --linearity and --distribution."
        )
    chosen = common.chosen_model(model, settings)
    name = check_request(chosen, method, order, shock, size, horizon)
    if distribution is not None:
        Interval(100, 2_000_000, whole=True).check("--distribution", distribution)
    if twin is not None:
        SPENDERS.check("--twin", twin)
        if not chosen._is_continuous or linearity or distribution:
            raise InputError(
                "--twin takes an economy in continuous time, without --linearity and --distribution."
            )
    if figure:
        from ksim.report import linear as figures

        figures.check_figure_file(figure)
    extras: dict[str, Any] = {}
    with common.showing_progress() as progress:
        started = work_clock()
        solution = linearize(
            chosen, method=method, order=order, grid=grid, reduce=not unreduced, progress=progress
        )
        if twin is not None:
            solution = cast(ContinuousLinearSolution, solution).twin(twin)
        responses = {key: values.tolist() for key, values in solution._irf(name, size, horizon).items()}
        seconds = work_clock() - started
        if moments:
            progress("Adding up second moments")
            extras[f"With only {name} shocks; sd in percent"] = solution.moments(name)
            extras |= solution._moment_tables(name)
        if linearity:
            progress("Trying shocks of several sizes")
            extras |= solution._size_tables()
        progress("Checking the solution")
        summary = solution._summary()
        if distribution:
            progress("Simulating the distribution")
            extras[f"The true distribution over {distribution:,} periods; gaps in percent"] = _over_the_cycle(
                solution, distribution
            )
    title = f"{name} shock of {size:g} standard deviation{'s' * (abs(size) != 1)}"
    notes = [*chosen.notes, *solution._risk_notes, *solution._irf_notes(name, size, horizon)]
    if as_json:
        record: dict[str, Any] = {"seconds": seconds, "method": solution.method, "shock": name, "size": size}
        reduction = {"reduction": solution.reduction} if solution.method == "reiter" else {}
        record |= reduction | {"steady_state": solution.steady_state, "responses": responses}
        if order == 2:
            record |= {"order": 2} | {key: solution._by_variable(key) for key in ("precaution", "mean")}
        common.print_json(record | ({"notes": notes} if notes else {}))
    else:
        typer.echo(f"{summary}\n\nResponse to the {title}, in percent off the steady state")
        typer.echo(_table(responses, chosen.periods_per_year, console.width()))
        if "transfer" in responses:
            typer.echo("A tax is in percentage points; transfers and debt are in percent of output.")
        if rates := [name for name in responses if name in IN_POINTS and name != "tax"]:
            typer.echo(f"In percentage points: {', '.join(rates)}.")
        for heading, table in extras.items():
            typer.echo(f"\n{heading}\n{table.to_string(float_format='{:.4g}'.format, na_rep='-')}")
        common.print_notes(notes)
    if figure:
        whole = common.was_typed(context, "horizon")
        heading = f"{chosen.name}: {title} ({'second order' if order == 2 else solution.method})"
        figures.write_figure(figures.irf_figure(solution._table(responses), heading, whole=whole), figure)
        typer.echo(f"Wrote {figure}", err=True)
