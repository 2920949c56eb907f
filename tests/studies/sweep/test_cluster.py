"""A real dask scheduler and two workers, on the loopback address."""

import json
import os
import subprocess
import sys

import pytest

import ksim

SMALL = {"periods": 300, "grid": 40, "capital_grid": 3}


@pytest.fixture
def cluster(launch, tmp_path_factory, wait_for):
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    quiet = {
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
        "cwd": home,
        "env": os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"},
    }
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local += ("--scheduler-file", file := home / "scheduler.json")
    launch("dask", "scheduler", "--port", 0, *local, **quiet)
    for _ in range(2):
        launch("dask", "worker", "--nthreads", 1, "--local-directory", home, *local, **quiet)
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"]


def test_a_cluster_gives_the_same_table_and_survives_a_killer(
    cluster, sweep_file, reference, untimed, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)  # the workers run elsewhere, so they could not follow these paths
    ksim.sweep(sweep_file, "same", scheduler=cluster)
    assert untimed(tmp_path / "same") == untimed(reference)

    def killer(solution):
        if solution.model.crra == 2:
            os._exit(1)
        return {"pid": os.getpid()}

    (tmp_path / "shocks.txt").write_text(("bad\n" * 7 + "good\n" * 8) * 20)
    design = {"grid": {"crra": [1, 2]}, "solver": SMALL | {"shocks": "shocks.txt"}}
    table = ksim.sweep(design, "kept", scheduler=cluster, statistics=killer, keep=True)
    assert table.status[0] == "ok" and table.status[1].startswith("crashed")
    assert table.pid[0] != os.getpid()
    path = ksim.load(tmp_path / "kept" / table.solution[0]).path
    assert list(path.state[5:9]) == ["bad", "bad", "good", "good"]

    monkeypatch.setattr("ksim.studies.sweep.plan.SOLVER_DIGEST", "another")
    with pytest.raises(ksim.InputError, match="another version"):
        ksim.sweep(design, scheduler=cluster)


def test_without_dask_the_message_names_the_extra(sweep_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ksim.InputError, match=r"\[cluster\]"):
        ksim.sweep(sweep_file, scheduler="tcp://127.0.0.1:0")
