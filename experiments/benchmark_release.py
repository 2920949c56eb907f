"""This tree against an earlier commit, which is unpacked aside. Their runs take turns, so both meet the same load."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from experiments.timing import Rows, command_line

RELEASED = "f81ad9f"
ROOT = Path(__file__).parents[1]
ECONOMIES = Path(__file__).parent / "economies"

# It uses only the public interface, which every release has.
_SERVE = """
import json, sys, time, ksim
for line in sys.stdin:
    model, options, with_summary = json.loads(line)
    start = time.perf_counter()
    solution = ksim.solve(model, **options)
    if with_summary:
        solution.to_dict()
    print(time.perf_counter() - start, flush=True)
"""


class Version:
    """A process that solves economies with the ksim in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.process = subprocess.Popen(
            [sys.executable, "-c", _SERVE],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def seconds(self, model: str, with_summary: bool = False, **options: Any) -> float:
        print(json.dumps([model, options, with_summary]), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())

    def command_line(self, *arguments: str, **environment: str) -> tuple[float, float]:
        return command_line(*arguments, cwd=self.folder, PYTHONPATH=str(self.folder), **environment)


@contextmanager
def versions(commit: str) -> Iterator[tuple[Version, Version]]:
    """The earlier one, and this tree's."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "source.tar"
        subprocess.run(["git", "archive", "--output", archive, commit, "ksim"], cwd=ROOT, check=True)
        with tarfile.open(archive) as source:
            source.extractall(folder, filter="data")
        old, new = Version(Path(folder)), Version(ROOT)
        with old.process, new.process:
            yield old, new


def ratio(above: Any, below: Any, runs: int = 5) -> float:
    """The median of paired runs, after a pair that loads or compiles the kernels."""
    return median([above() / below() for _ in range(runs + 1)][1:])


def measure(commit: str) -> Rows:
    rows = []
    with versions(commit) as (old, new):
        for model, options, most in (
            ("reiter2009", {}, 8),
            (str(ECONOMIES / "ar1_tfp.toml"), {}, 8),
            ("bkm", {}, 30),
            ("jedc", {"beliefs": "rich"}, 5),
        ):
            name, flags = " ".join([Path(model).stem, *options.values()]), []
            for option, value in options.items():
                flags += [f"--{option}", value]
            taken = ratio(lambda m=model, o=options: new.seconds(m, **o), lambda: old.seconds("jedc"), 3)
            rows += [
                (f"{name} / {commit}'s jedc solve", taken, f"<= {most}"),
                (f"{name}, peak MB", new.command_line("solve", model, *flags)[1], "< 1000"),
            ]
        for model in ("jedc", "ks1998-hetero", "beta-dist", "beta-dist-ks"):
            faster = ratio(lambda m=model: old.seconds(m, True), lambda m=model: new.seconds(m, True), 3)
            rows.append((f"{model} with its summary, times as fast as {commit}", faster, ">= 1"))
    return rows
