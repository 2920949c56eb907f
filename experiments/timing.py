"""How the benchmarks take their measurements."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median

Rows = Iterable[tuple[str, float, str]]  # what, the figure, the target

# A child's peak memory starts at its parent's, so a small go-between starts the command and measures it.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter(); "
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL); "
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def once(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def seconds(job: Callable[[], object], runs: int = 5) -> float:
    """The median time, after a run that loads or compiles the kernels."""
    return median([once(job) for _ in range(runs + 1)][1:])


def process(command: list[str], cwd: Path | None = None, **environment: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a whole process."""
    report = subprocess.check_output(
        [sys.executable, "-c", _MEASURE, *command], cwd=cwd, env=os.environ | environment
    )
    elapsed, peak = map(float, report.split())
    return elapsed, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def command_line(*arguments: str, cwd: Path | None = None, **environment: str) -> tuple[float, float]:
    """With its bytecode kept, as an installed package's is."""
    return process([sys.executable, "-m", "ksim", *arguments], cwd, PYTHONDONTWRITEBYTECODE="", **environment)
