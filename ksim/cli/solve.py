"""`ksim solve`"""

from pathlib import Path
from typing import Annotated

import typer

from ksim.cli import common
from ksim.errors import InputError


def solve(
    model: common.ModelName = "jedc",
    settings: common.Settings = None,
    backend: common.Backend = None,
    beliefs: common.Beliefs = None,
    periods: common.Periods = None,
    burn_in: common.BurnIn = None,
    agents: common.Agents = None,
    seed: common.Seed = None,
    shocks: common.Shocks = None,
    grid: common.Grid = None,
    capital_grid: common.CapitalGrid = None,
    tol: common.Tol = None,
    max_iterations: common.MaxIterations = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the result in this folder.")] = None,
    mpc_table: Annotated[
        bool, typer.Option("--mpc-table", help="Also print MPCs by wealth and income.")
    ] = False,
    group: common.Groups = None,
    transfer: Annotated[
        float | None,
        typer.Option(help="In continuous time, the size of the MPC table's transfer, in the model's units."),
    ] = None,
    regression: Annotated[
        bool, typer.Option("--regression", help="Also print the law's regression.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Solve an economy, and show its law of motion, accuracy, wealth distribution and MPCs."""
    import ksim
    from ksim.io.saved import check_destination
    from ksim.model.economy import Economy
    from ksim.results.mpc_text import mpc_text

    if as_json and (regression or mpc_table or group or transfer is not None):
        raise InputError(
            "--json prints the summary alone. Leave out --regression, --mpc-table, --group and --transfer."
        )
    chosen = common.chosen_model(model, settings)
    groups = common.chosen_groups(chosen, group)
    if transfer is not None:
        from ksim.results.continuous import checked_transfer

        if not chosen._is_continuous:
            raise InputError(
                "--transfer is for continuous time. In discrete time, spending_path takes a size."
            )
        checked_transfer(transfer)
    if regression and (chosen._is_continuous or not Economy.of(chosen).has_aggregate_risk):
        raise InputError(f"--regression needs a law of motion, and {chosen.name} has none.")
    if out:
        check_destination(out)
    with common.showing_progress() as progress:
        solution = ksim.solve(
            chosen,
            backend=backend,
            beliefs=beliefs,
            periods=periods,
            burn_in=burn_in,
            agents=agents,
            seed=seed,
            shocks=shocks,
            grid=grid,
            capital_grid=capital_grid,
            tol=tol,
            max_iterations=max_iterations,
            progress=progress,
        )
        progress("Measuring accuracy, wealth shares and MPCs")
        summary = solution.to_dict()
    if as_json:
        common.print_json(summary)
    else:
        typer.echo(solution)
    if out:
        solution.save(out)
        typer.echo(f"Saved in {out}", err=True)
        if (out / "report").exists():
            typer.echo(
                f"{out / 'report'} still shows the earlier result. Renew it with: ksim report {out}", err=True
            )
    if mpc_table or group or transfer:
        typer.echo(f"\n{mpc_text(solution, groups, transfer)}")
    if regression:
        typer.echo(f"\n{solution.regression().summary()}")
