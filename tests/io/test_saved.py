import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ksim
from ksim.io import saved

STORED = Path(__file__).parent / "stored"


def tables(solution):
    found = [solution.path, solution.accuracy(), solution.wealth_shares((0.1, 5)), solution.lorenz()]
    found += [solution.mpc_table(by_state=True), solution.spending_path(quarters=3), solution.distribution()]
    shocks = {"tfp": [1, -1, 0.5]} if solution.model.aggregate_risk == "ar1" else [0, 1, 1, 0]
    return found + ([] if solution.law is None else [solution.law, solution.simulate(shocks)])


@pytest.mark.parametrize("backend", ["histogram", "panel"])
@pytest.mark.parametrize("name", ["jedc", "beta-point-fbs", "beta-dist"])
def test_a_loaded_solution_is_the_saved_one(solved, tmp_path, name, backend):
    solution = solved(name, periods=220, grid=220, backend=backend)
    solution.save(tmp_path / "run")
    loaded = ksim.load(tmp_path / "run")
    assert (loaded.model, loaded.options, repr(loaded)) == (solution.model, solution.options, repr(solution))
    for ours, theirs in zip(tables(solution), tables(loaded), strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("name", ["version1-jedc", "version1-beta-point", "version2-bkm"])
def test_results_of_earlier_releases_open_whole(name):
    index, loaded = json.loads((STORED / name / "result.json").read_text()), ksim.load(STORED / name)
    then, now = (pd.json_normalize(summary) for summary in (index["summary"], loaded.to_dict()))
    pd.testing.assert_frame_equal(now[then.columns], then)
    for table in tables(loaded):
        assert np.isfinite(table.drop("unemployed", errors="ignore").select_dtypes("number")).all(axis=None)


def test_a_version_1_result_gains_the_notes_on_its_model(tmp_path):
    shutil.copytree(STORED / "version1-jedc", tmp_path / "run")
    index = json.loads((tmp_path / "run" / "result.json").read_text())
    index["model"] |= {"beta": 0.96, "delta": 0.08}
    (tmp_path / "run" / "result.json").write_text(json.dumps(index))
    assert any("periods_per_year" in note for note in ksim.load(tmp_path / "run").to_dict()["notes"])


def test_saving_replaces_a_result_and_nothing_else(solved, tmp_path):
    first, second = (solved("jedc", periods=220, grid=grid) for grid in (50, 60))
    first.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    second.save(tmp_path)
    assert ksim.load(tmp_path).options["grid"] == 60
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json", ".npz", ".txt"]


def test_an_interrupted_save_leaves_the_earlier_result(solved, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    solved("jedc", periods=220, grid=50).save(tmp_path)
    monkeypatch.setattr(saved, "write_text", interrupt)
    with pytest.raises(KeyboardInterrupt):
        solved("jedc", periods=220, grid=60).save(tmp_path)
    assert ksim.load(tmp_path).options["grid"] == 50


@pytest.mark.parametrize(
    ("name", "message"), [("thesis.tex", "not a ksim result"), ("result.json", "not written by ksim")]
)
def test_other_peoples_files_are_never_overwritten(solved, tmp_path, name, message):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ksim.InputError, match=message):
        solved("jedc", periods=220, grid=50).save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]


def test_damaged_and_newer_results_are_refused(solved, tmp_path):
    solved("jedc", periods=220, grid=50).save(tmp_path)
    index = json.loads((tmp_path / "result.json").read_text())
    other_model = index["model"] | {"beta_types": 3}
    for change, message in (({"format_version": 99}, "Upgrade"), ({"model": other_model}, "do not fit")):
        (tmp_path / "result.json").write_text(json.dumps(index | change))
        with pytest.raises(ksim.InputError, match=message):
            ksim.load(tmp_path)
    (tmp_path / "result.json").write_text(json.dumps(index))
    arrays = tmp_path / index["arrays"]
    arrays.write_bytes(arrays.read_bytes()[:2000])
    with pytest.raises(ksim.InputError, match="damaged"):
        ksim.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "overrides", "options"),
    [("bkm", {"persistent_states": 3, "investment_sd": 0}, {"beliefs": "rich"}), ("reiter2009", {}, {})],
)
def test_ar1_shocks_hours_and_rich_beliefs_are_saved_whole(solved, tmp_path, name, overrides, options):
    solution = solved(name, overrides, periods=330, grid=60, **options)
    solution.save(tmp_path)
    loaded, news = ksim.load(tmp_path), {"tfp": [1, -1, 0.5]}
    assert loaded.to_dict() == solution.to_dict()
    assert loaded.path.equals(solution.path)
    np.testing.assert_allclose(loaded.mpc_table(annual="both"), solution.mpc_table(annual="both"), rtol=1e-13)
    np.testing.assert_allclose(loaded.simulate(news).capital, solution.simulate(news).capital)
