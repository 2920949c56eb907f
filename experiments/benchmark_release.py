"""This tree against an earlier commit, which is unpacked aside. Their runs take turns, so both meet the same load."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from experiments.timing import Rows, command_line, once

RELEASED = "f81ad9f"
ROOT = Path(__file__).parents[1]
ECONOMIES = Path(__file__).parent / "economies"

# It uses only the public interface, which every release has.
_SERVE = """
import json, sys, time, ksim
for line in sys.stdin:
    model, options, with_summary = json.loads(line)
    start = time.perf_counter()
    if "households" in options:
        solution = ksim.solve(model)
        start = time.perf_counter()
        solution.households(*options["households"])
        print(time.perf_counter() - start, flush=True)
        continue
    solution = (ksim.linearize if "order" in options else ksim.solve)(model, **options)
    if "order" in options:
        repr(solution) if options["order"] == 2 else solution.irf()
    elif with_summary:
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


def _named(model: str, options: dict[str, str]) -> tuple[str, list[str]]:
    """A job's label, and its command."""
    flags = [part for option, value in options.items() for part in (f"--{option}", value)]
    return " ".join([Path(model).stem, *options.values()]), ["solve", model, *flags]


def _shared_work(old: Version, new: Version) -> Rows:
    for model, options, least in (
        ("jedc", {}, 3),
        ("ks1998-hetero", {}, 3),
        ("beta-dist-ks", {}, 3),
        ("beta-dist-fbs", {}, 3),
        (str(ECONOMIES / "large.toml"), {}, 5),
        ("jedc", {"backend": "panel"}, 2),
        ("beta-dist", {}, 1),
    ):
        name, command = _named(model, options)
        before, now = (partial(version.seconds, model, True, **options) for version in (old, new))
        faster = ratio(before, now, 9 if model in ("jedc", "beta-dist") and not options else 3)
        yield f"{name} with its summary, times as fast", faster, f">= {least}"
        yield f"{name} with its summary (s)", now(), ""
        yield (
            f"{name}, peak memory over the earlier",
            new.command_line(*command)[1] / old.command_line(*command)[1],
            "<= 1",
        )


def _whole_process(old: Version, new: Version) -> Rows:
    def first_run(version: Version) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return version.command_line("solve", NUMBA_CACHE_DIR=cache)[0]

    faster = ratio(lambda: old.command_line("solve")[0], lambda: new.command_line("solve")[0], 9)
    yield "the whole `ksim solve` process, times as fast", faster, ">= 1.5"
    yield (
        "its first run, compiling, times as fast",
        ratio(partial(first_run, old), partial(first_run, new), 1),
        ">= 1",
    )


def _new_work(old: Version, new: Version) -> Rows:
    for model, options, most in (
        ("reiter2009", {}, 8),
        (str(ECONOMIES / "ar1_tfp.toml"), {}, 8),
        ("bkm", {}, 30),
        ("jedc", {"beliefs": "rich"}, 5),
    ):
        name, command = _named(model, options)
        taken = ratio(partial(new.seconds, model, **options), partial(old.seconds, "jedc"), 3)
        yield f"{name} / the earlier jedc solve", taken, f"<= {most}"
        yield f"{name}, peak MB", new.command_line(*command)[1], "< 1000"


def second_order(old: Version, new: Version) -> Rows:
    """The default grids have as many points as Reiter's (2023), or more."""
    for model, most in (
        ("jedc", 3),
        ("reiter2023-divisible", 3),
        ("reiter2023-indivisible", 20),
        ("reiter2023-olg", 20),
    ):
        now = partial(new.seconds, model, order=2)
        yield (
            f"{model} to second order / the earlier jedc solve",
            ratio(now, partial(old.seconds, "jedc"), 3),
            f"<= {most}",
        )
        yield f"{model} to second order (s)", now(), ""
        yield f"{model} to second order, peak MB", new.command_line("irf", model, "--order", "2")[1], "< 2000"


def continuous(old: Version, new: Version) -> Rows:
    """The steady state and the impulse responses. 57 illiquid points make 121,410 in all."""
    ks, two = (partial(new.seconds, model, order=1) for model in ("ahn-ks", "ahn-two-asset"))
    for name, now, runs, most in (("ahn-ks", ks, 9, 0.1), ("ahn-two-asset", two, 3, 25)):
        yield f"{name} / the earlier jedc solve", ratio(now, partial(old.seconds, "jedc"), runs), f"<= {most}"
        yield f"{name} (s)", now(), ""
    yield "ahn-two-asset, peak MB", new.command_line("irf", "ahn-two-asset")[1], "< 2000"
    yield "ahn-two-asset, twice the points / once", ratio(partial(two, grid=57), two, 3), "<= 3"


def reforms(old: Version, new: Version) -> Rows:
    """A reform with its table of gains, and a panel."""
    import ksim

    def compared(model: Any, changes: dict[str, Any]) -> float:
        return once(lambda: ksim.compare(model, changes).gains())

    def solved(model: Any, with_transition: bool) -> float:
        shocked = model.replace(aggregate_risk="ar1", tfp_sd=0.01) if with_transition else None
        return once(lambda: (ksim.solve(model), shocked and ksim.linearize(shocked, method="mit").irf()))

    insured = ksim.read_model(ECONOMIES / "insurance.toml", frisch=0)
    for model, changes in (
        (insured, {"replacement_rate": 0.5}),
        (ksim.preset("aiyagari"), {"var_persistent": 0.04}),
        (ksim.preset("bkm", aggregate_risk="none"), {"productivity": 1.02}),
    ):
        taken = ratio(partial(compared, model, changes), partial(solved, model, True), 3)
        yield (
            f"{model.name}, a reform of {next(iter(changes))} / a solve and an MIT transition",
            taken,
            "<= 4",
        )
    for name, changes in product(("jedc", "beta-dist-ks"), ({"benefit": 0.4}, {"aggregate_risk": "none"})):
        taken = ratio(
            partial(compared, name, changes), partial(solved, name, False), 3 if name == "jedc" else 1
        )
        yield f"{name}, a reform of {next(iter(changes))} / a solve", taken, "<= 5"
    for name in ("jedc", "beta-dist"):
        taken = ratio(partial(new.seconds, name, households=(10_000, 400)), partial(old.seconds, "jedc"), 3)
        yield f"{name}, 10,000 households for 400 periods / the earlier jedc solve", taken, "< 1"
    with tempfile.TemporaryDirectory() as folder:
        short, long = (
            new.command_line(
                "simulate", "--households", "10000", "--periods", periods, "--out", f"{folder}/panel.dta"
            )[1]
            for periods in ("100", "1000")
        )
    yield "ksim simulate, peak memory at ten times the periods / once", long / short, "about 1"


def measure(commit: str, parts: tuple[Any, ...] = (_shared_work, _whole_process, _new_work)) -> Rows:
    with versions(commit) as (old, new):
        for part in parts:
            yield from part(old, new)
