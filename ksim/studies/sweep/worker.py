"""One worker process on this machine. This module does not import the solver, so both can load at once."""

import importlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil
from joblib.externals import loky

from ksim.numerics.startup import collect_garbage_rarely

# Threads of linear algebra would oversubscribe the cores, and can change the last digits of a result.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


def start_worker() -> Any:
    """An executor with a single process, which begins to import the solver."""
    with _deaf_to_ctrl_c():
        worker = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        worker.submit(_import_solver)
    return worker


@contextmanager
def head_start(wanted: bool) -> Iterator[list[Any]]:
    """Workers for a pool to take: one, started now, or none."""
    spare = [start_worker()] if wanted else []
    try:
        yield spare
    finally:
        for worker in spare:
            worker.shutdown(kill_workers=True)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in this block leaves Ctrl-C to its parent, even while it starts up."""
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # now, as starting it unblocks the signal
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _import_solver() -> None:
    collect_garbage_rarely()
    importlib.import_module("ksim.studies.sweep.task")


def _follow_parent(parent: int) -> None:
    """End this worker when the sweep ends, even if that was by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent if os.name == "posix" else psutil.pid_exists(parent):
            time.sleep(0.25)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
