"""The `ksim` command: its subcommands, and how failures become exit statuses."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ksim.cli.calibrate import calibrate
from ksim.cli.compare import compare
from ksim.cli.console import adapt_streams
from ksim.cli.crosscheck import crosscheck
from ksim.cli.irf import irf
from ksim.cli.presets import presets
from ksim.cli.report import report
from ksim.cli.simulate import simulate
from ksim.cli.solve import solve
from ksim.cli.sweep import sweep
from ksim.cli.wealth import wealth
from ksim.errors import ConvergenceError, InputError
from ksim.numerics.startup import collect_garbage_rarely
from ksim.version import VERSION

COMMANDS: list[Callable[..., None]] = [
    solve,
    presets,
    report,
    wealth,
    calibrate,
    compare,
    simulate,
    sweep,
    irf,
    crosscheck,
]

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in COMMANDS:
    # Given whole, the first line is wrapped in the list of commands, and not cut short.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"ksim {VERSION}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve economies with many households and aggregate risk."""


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # run as a program
        collect_garbage_rarely()
        adapt_streams()
    try:
        app(arguments, prog_name="ksim")
    except (InputError, ConvergenceError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except MemoryError:
        typer.echo(
            "Error: The machine ran out of memory. Use smaller grids, or fewer agents or periods.", err=True
        )
        sys.exit(2)
