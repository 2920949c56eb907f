"""What a sweep does when ksim, or the user's statistics, are not what they were."""

import functools
import importlib
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import ksim
from ksim.cli.main import app
from ksim.studies.sweep import fingerprint
from ksim.studies.sweep.statistics import Statistics
from ksim.studies.sweep.store import Store
from ksim.studies.sweep.table import read_table

STORED = Path(__file__).parent / "stored"


def test_a_local_worker_with_other_code_stores_nothing(tmp_path, monkeypatch, stored):
    monkeypatch.setattr("ksim.studies.sweep.plan.SOLVER_DIGEST", "as it was before a pull")
    with pytest.raises(ksim.InputError, match=r"another version.*restart Python"):
        ksim.sweep(STORED / "version1.toml", tmp_path, jobs=1, progress=False)
    assert not stored(tmp_path)


@pytest.mark.parametrize("file", ["linear/mit.py", "studies/calibration/fit.py", "studies/sweep/task.py"])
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


@pytest.mark.parametrize("wrap", [lambda function: function, functools.partial])
def test_an_attribute_of_the_function_counts(wrap):
    def statistics(solution):
        return {"x": helper.scale}

    helper, digests = wrap(lambda: None), set()
    for helper.scale in (1, 2, 1):
        packed = Statistics.of(statistics)
        assert packed.measure(None, ()) == {"x": helper.scale}
        digests.add(packed.digest)
    assert len(digests) == 2


@pytest.mark.parametrize("imported_before", [False, True])
@pytest.mark.parametrize("has_init", [False, True])
def test_a_helper_imported_inside_counts_and_travels(tmp_path, monkeypatch, imported_before, has_init):
    def statistics(solution):
        from my_tools.shares import top

        return {"top": top()}

    (package := tmp_path / "my_tools").mkdir()
    if has_init:
        (package / "__init__.py").touch()
    (package / "shares.py").write_text("import numpy\nfrom . import cut\ndef top(): return cut.TOP")
    (package / "cut.py").write_text("TOP = 1")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        loaded = importlib.import_module("my_tools.shares") if imported_before else None
        first = Statistics.of(statistics)
        (package / "cut.py").write_text("# a comment\nTOP = 1")
        assert Statistics.of(statistics).digest == first.digest
        (package / "cut.py").write_text("TOP = 2")
        second = Statistics.of(statistics)
        assert second.digest != first.digest
        assert [each.measure(None, ())["top"] for each in (first, second)] == [1, 2]
        assert sys.modules.get("my_tools.shares") is loaded
    finally:
        for name in ("my_tools", "my_tools.shares", "my_tools.cut"):
            sys.modules.pop(name, None)
