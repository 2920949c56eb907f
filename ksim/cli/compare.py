"""`ksim compare`"""

from pathlib import Path
from typing import Annotated

import typer

from ksim.cli import common
from ksim.errors import InputError


def compare(
    model: common.ModelName = "jedc",
    new: Annotated[
        str | None, typer.Argument(metavar="[NEW]", help="The reformed economy, in place of --reform.")
    ] = None,
    reform: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="What changes. Repeatable. aggregate_risk=none removes business cycles.",
        ),
    ] = None,
    settings: common.Settings = None,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="GROUP", help="A row of the table of gains, as for ksim solve. Repeatable."),
    ] = None,
    periods: common.Periods = None,
    burn_in: common.BurnIn = None,
    seed: common.Seed = None,
    grid: common.Grid = None,
    capital_grid: common.CapitalGrid = None,
    tol: common.Tol = None,
    max_iterations: common.MaxIterations = None,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables, figures and a page.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Reform an economy, unannounced and for good, and show the transition and who gains."""
    import ksim
    from ksim.io.atomic import check_writable

    if (new is None) == (not reform):
        raise InputError("Give either a second model or what changes, as in --reform benefit=0.4.")
    if as_json and group and not report:
        raise InputError("--json prints the summary alone. Leave out --group.")
    if new and "=" in new and not Path(new).exists():
        raise InputError(f"To change a parameter, write --reform {new}.")
    old = common.chosen_model(model, settings)
    changed = common.chosen_model(new, settings) if new else common.overrides(reform, "--reform")
    groups = common.chosen_groups(old, group) if group else None
    if report:
        check_writable(report)
    with common.showing_progress() as progress:
        found = ksim.compare(
            old, changed, periods=periods, burn_in=burn_in, seed=seed, grid=grid, capital_grid=capital_grid, tol=tol,
            max_iterations=max_iterations, progress=progress,
        )  # fmt: skip
        progress("Measuring both long runs")
        record = found.to_dict()
    if as_json:
        common.print_json(record)
    else:
        typer.echo(found._text(groups))
    if report:
        typer.echo(f"Wrote {found.write_report(report, groups)}", err=True)
