import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.studies.sweep.plan import make_plan

GRID = "[grid]\ncrra = [1, 2]\n"


def plan(text):
    return make_plan(tomllib.loads(text) if isinstance(text, str) else text, None, False)


def values(design, name):
    return [point[name] for point in plan(design).design.points]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Nothing varies"),
        ("[grid]\ncra = [1]", "Did you mean 'crra'"),
        ("[gird]\ncrra = [1]", "Did you mean 'grid'"),
        ("[grid]\ncrra = []", "empty list"),
        ("[grid]\ncrra = 2", r"goes in \[set\]"),
        ("[grid]\ncrra = [1, 'two']", "must be a number"),
        ("[grid]\ncrra = [1, nan]", "must be a number"),
        ("[grid]\nseed = [1.5]", "whole number"),
        ("[grid]\nbackend = ['pannel']", "Did you mean 'panel'"),
        ("[grid]\ncrra = {from = 1, to = 2}", "points or step"),
        ("[grid]\ncrra = {from = 1, to = 2, step = -1}", "never takes"),
        ("[grid]\ncrra = {from = 1, to = 2, step = 1e-320}", "limit is 100,000"),
        ("[grid]\ncrra = {from = 0, to = 2, points = 3, log = true}", "above 0"),
        ("[grid]\ncrra = {from=1, to=2, points=1000}\nseed = {from=0, to=100, step=1}", "101,000 economies"),
        ("[grid]\nprice_beta = [0.9, 0.95]", "price_beta has no effect"),
        ("[grid]\nagents = [100, 200]", "agents has no effect"),
        ("[[economies]]\ncrra = 2\n[[economies]]\nprice_beta = 0.9", "price_beta has no effect"),
        ("[[economies]]\ncrra = 2\n[[economies]]\nbetta = 0.9", "economy 2"),
        ("[sobol]\npoints = 4\ncrra = [2, 1]", "not below"),
        ("[sobol]\ncrra = [1, 2]", "size of the sample"),
        ("[sobol]\npoints = 4\ncrra = [1, 2]\n" + GRID, "in both"),
        ("crra = 2\n" + GRID, r"under \[set\]"),
        ("format_version = 2\n" + GRID, "format_version 2"),
        ("preset = 'bkm'\n[set]\nexternality = 0.2\n" + GRID, "cannot solve bkm"),
        ("[grid]\nbeta = [0.98]\n[calibrate]", "fits it"),
        (GRID + "[calibrate]\ntarget = 'scf1992'", "Did you mean 'targets'"),
        (GRID + "[calibrate]\ntargets = 'scf1892'", "scf1892"),
        (GRID + "[set]\ncrra = 1", "fixed and varied"),
        (GRID + "[set]\nbeta = 2", "beta must be"),
        (GRID + "[set]\nperiods = 200", r"to \[solver\]"),
        (GRID + "[solver]\nperiod = 200", "Did you mean 'periods'"),
        (GRID + "[solver]\nperiods = 200\nburn_in = 300", "burn_in = 300"),
        (GRID + "[solver]\nshocks = 'absent.txt'", "does not exist"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ksim.InputError, match=rf"In the sweep file .*s\.toml: .*{message}"):
        ksim.sweep(tmp_path / "s.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_setting_may_need_the_grid_to_make_sense():
    assert len(plan("[set]\nvar_permanent = 0.004\n[grid]\ndeath = [0, 0.005]").keys) == 2


def test_ranges():
    assert values("[grid]\nbenefit = {from = 0, to = 0.3, step = 0.1}", "benefit") == [0, 0.1, 0.2, 0.3]
    assert values("[grid]\ncrra = {from = 4, to = 1, points = 3, log = true}", "crra") == [4, 2, 1]
    assert values("[Grid]\nSeed = {from = 1, to = 10, points = 3, log = true}", "seed") == [1, 3, 10]
    assert values({"grid": {"seed": np.arange(2), "crra": np.array([1.5])}}, "seed") == [0, 1]


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 30), st.integers(1, 30), st.integers(2, 9))
def test_a_finer_range_contains_the_coarser(low, width, points):
    ends = {"from": low / 100, "to": (low + width) / 100}
    coarse, fine = (plan({"grid": {"benefit": ends | {"points": n}}}).keys for n in (points, 2 * points - 1))
    assert coarse == fine[::2]


def test_a_sobol_sample_is_even_seeded_and_can_grow():
    box = {"crra": [1, 17], "beta_types": [1, 4]}
    sample = {"sobol": {"points": 16} | box}
    assert sorted(map(int, values(sample, "crra"))) == list(range(1, 17))
    assert sorted(values(sample, "beta_types")) == sorted([1, 2, 3, 4] * 4)
    assert plan({"sobol": {"points": 21} | dict(reversed(box.items()))}).keys[:16] == plan(sample).keys
    assert not set(plan({"sobol": {"points": 16, "seed": 1} | box}).keys) & set(plan(sample).keys)


def test_a_key_follows_the_economy_not_its_spelling():
    listed = "[[economies]]\nlabel = 'log'\n[[economies]]\ncrra = 2.0\nbenefit = 0.15"
    assert plan(GRID).keys == plan(listed).keys


def test_every_setting_changes_the_key(tmp_path, monkeypatch):
    def key(extra="", economy="preset = 'jedc'", shocks="0\n1\n1\n"):
        (tmp_path / "economy.toml").write_text(economy)
        (tmp_path / "z.txt").write_text(shocks * 100)
        (tmp_path / "s.toml").write_text(f"model = 'economy.toml'\n{GRID}{extra}")
        return make_plan(tmp_path / "s.toml", None, False).keys[0]

    keys = [
        key(),
        key("[set]\nbenefit = 0.1500001"),
        key("[solver]\nseed = 1"),
        key("[solver]\nbackend = 'panel'"),
        key("[solver]\nshocks = 'z.txt'"),
        key("[solver]\nshocks = 'z.txt'", shocks="0\n0\n1\n"),
        key("[calibrate]"),
        key("[calibrate]\ncapital_output = 11"),
        key("[calibrate]\ntargets = 'scf2019'"),
        key(economy="preset = 'ks1998'"),
        key(economy="preset = 'jedc'\nname = 'renamed'"),
        key(economy="preset = 'jedc'\nperiods_per_year = 4"),  # no longer assumed, so a note may go
        key("[set]\nperiods_per_year = 4"),
        key("[set]\nperiods_per_year = 1"),
    ]
    assert key() == keys[0]
    monkeypatch.setattr("ksim.studies.sweep.plan.SOLVER_DIGEST", "a later solver")
    assert len({*keys, key()}) == len(keys) + 1


def test_a_key_follows_the_contents_of_a_file_of_targets(tmp_path):
    def key(name, text):
        (tmp_path / name).write_text(text)
        return plan(
            {"preset": "beta-dist", "grid": {"crra": [1]}, "calibrate": {"targets": tmp_path / name}}
        ).keys[0]

    households = "wealth,weight\n" + "".join(f"{number**2},1\n" for number in range(60))
    for name, text in (("shares.txt", "top20 = 79\ntop40 = 93\n"), ("survey.csv", households)):
        assert key(name, text) == key(name, text) != key(name, text.replace("3", "4"))


def test_wealth_ratios_are_to_each_economys_period():
    calibrate = {"targets": "scf1992", "moments": "ratios"}
    both = plan({"preset": "beta-dist", "grid": {"periods_per_year": [4, 1]}, "calibrate": calibrate})
    quarterly, annual = (both.task(row, False, {}).recalibration for row in (0, 1))
    assert annual.targets == pytest.approx({name: ratio / 4 for name, ratio in quarterly.targets.items()})


def test_a_sweep_file_in_a_code_page_gets_a_note(tmp_path, capsys):
    (tmp_path / "s.toml").write_bytes("[[economies]]\nlabel = 'База'".encode("cp1251"))
    make_plan(tmp_path / "s.toml", None, False)
    assert "not UTF-8" in capsys.readouterr().err
