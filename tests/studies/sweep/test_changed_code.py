"""What a sweep does when ksim is not what it was."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import ksim
from ksim.cli.main import app
from ksim.studies.sweep import fingerprint
from ksim.studies.sweep.store import Store
from ksim.studies.sweep.table import read_table

STORED = Path(__file__).parent / "stored"


def test_a_local_worker_with_other_code_stores_nothing(tmp_path, monkeypatch, stored):
    monkeypatch.setattr("ksim.studies.sweep.plan.SOLVER_DIGEST", "as it was before a pull")
    with pytest.raises(ksim.InputError, match=r"another version.*restart Python"):
        ksim.sweep(STORED / "version1.toml", tmp_path, jobs=1, progress=False)
    assert not stored(tmp_path)


@pytest.mark.parametrize("file", ["new/method.py", "io/saved.py", "studies/sweep/task.py"])
def test_the_digest_covers_all_that_can_reach_a_row(tmp_path, monkeypatch, file):
    monkeypatch.setattr(fingerprint, "_PACKAGE", tmp_path)
    before = fingerprint._digest_of_solver()
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("STEPS = 1")
    assert fingerprint._digest_of_solver() != before


def test_a_folder_from_another_solver_opens_and_is_solved_again(tmp_path, stored):
    folder = shutil.copytree(STORED / "version1", tmp_path / "old")
    written, store, before = pd.read_csv(folder / "results.csv"), Store(folder), stored(folder)
    table = read_table(store, store.index())
    assert list(table.status) == list(written.status)
    pd.testing.assert_series_equal(table["capital.mean"], written["capital.mean"])
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert "benefit" in next(folder.glob("report/*.html")).read_text(encoding="utf-8")
    assert stored(folder) == before

    again = ksim.sweep(STORED / "version1.toml", folder, jobs=1, progress=False)
    assert list(again.status == "ok") == [True, True, False]
    assert len(stored(folder)) == 2 * len(before)
    assert stored(folder).items() >= before.items()
