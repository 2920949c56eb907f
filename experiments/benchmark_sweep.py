"""How well a sweep uses the machine. Run it when nothing else is running.

python -m experiments.benchmark_sweep PEER_SECONDS

PEER_SECONDS is the time that FPGA-Econ's C++ version takes for one economy on this machine.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

# The peer's sizes.
FILE = """
preset = "jedc"
[grid]
crra = {{ from = 1, to = 2, points = {points} }}
benefit = [0.1, 0.15]
[solver]
periods = 1100
grid = 100
capital_grid = 4
tol = 1e-8
"""
PEER_ECONOMIES = 230


class Run(NamedTuple):
    seconds: float  # of the whole command, with its start-up
    working: float  # inside the economies: solving them and computing their statistics
    memory: float  # the parent's peak


def run(economies: int, jobs: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "sweep.toml"
        file.write_text(FILE.format(points=economies // 2))
        command = [sys.executable, "-m", "ksim", "sweep", file, "--out", folder, "--jobs", str(jobs)]
        started, memory = time.perf_counter(), 0
        parent = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while parent.poll() is None:
            memory = max(memory, parent.memory_info().rss)
            time.sleep(0.02)
        seconds = time.perf_counter() - started
        if parent.returncode:
            raise RuntimeError(f"The sweep ended with status {parent.returncode}.")
        return Run(seconds, pd.read_csv(Path(folder) / "results.csv").total_seconds.sum(), memory)


def measure(peer_seconds: float) -> list[tuple[str, float, str]]:
    """What was measured, its ratio, and the target."""
    run(4, 2)  # fills numba's cache
    one, two, race, long = run(200, 1), run(200, 2), run(PEER_ECONOMIES, 2), run(2000, 2)
    return [
        ("Sweep: throughput of two workers over one", one.seconds / two.seconds, "at least 1.7"),
        ("Sweep: overhead over solve time, with start-up", one.seconds / one.working - 1, "under 0.1"),
        (
            "Sweep: economies in the time of the C++ peer's one",
            PEER_ECONOMIES * peer_seconds / race.seconds,
            f"at least {PEER_ECONOMIES}",
        ),
        ("Sweep: parent's memory, 2,000 economies over 200", long.memory / two.memory, "about 1"),
    ]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for what, ratio, target in measure(float(sys.argv[1])):
        print(f"{what:<54}{ratio:>9.3f}  ({target})")
