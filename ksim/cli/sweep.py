"""`ksim sweep`"""

import gc
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A TOML sweep file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for results.csv and each economy.")],
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Cores to use; all by default.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the cluster of this dask scheduler.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Also save each economy's full solution.")] = False,
) -> None:
    """Solve many economies into one table. Run it again to do only what is missing.

    The exit status is 3 if any economy failed.
    """
    from ksim.studies.sweep.worker import head_start

    with head_start(scheduler is None) as spare:
        from ksim.studies.sweep.plan import make_plan
        from ksim.studies.sweep.run import RESUME, run
        from ksim.studies.sweep.store import Store

        plan, store = make_plan(file, None, keep), Store(out.expanduser())
        # Batch systems send SIGTERM when a job's time is up.
        earlier = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        try:
            finished = run(plan, store, jobs, scheduler, progress=True, spare=spare)
        except (KeyboardInterrupt, SystemExit):
            typer.echo(f"Interrupted. {RESUME}", err=True)
            raise
        finally:
            signal.signal(signal.SIGTERM, earlier)
    typer.echo(finished.summary())
    gc.freeze()  # or Python would walk through all of numba on its way out
    if finished.failures:
        raise typer.Exit(3)
