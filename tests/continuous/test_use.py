"""Files, tables, studies and errors in continuous time."""

import json

import numpy as np
import pandas as pd
import pytest

import ksim
from ksim.continuous import household
from ksim.io.model_file import format_model
from ksim.studies.sweep import report_sweep


@pytest.fixture(scope="module")
def solution(small):
    return ksim.solve(small())


def test_groups_add_up_and_large_transfers_are_spent_more_slowly(solution):
    statuses = solution.distribution().groupby("status").weight.sum()
    overall = solution.mpc_table("overall").quarterly["overall"]
    assert statuses @ solution.mpc_table(statuses.index).quarterly == pytest.approx(overall, rel=1e-6)
    assert solution.mpc_table("illiquid wealth quintiles").quarterly.mean() == pytest.approx(
        overall, rel=1e-6
    )
    by_size = [
        solution.mpc_table("hand-to-mouth", transfer=size).quarterly.iloc[0] for size in (0.01, 0.1, 1)
    ]
    assert by_size == sorted(by_size, reverse=True)
    with pytest.raises(ksim.InputError, match="could not pay"):
        solution.mpc_table(transfer=-5)
    size = 0.1 * solution.path.wage[0] * solution.model.hours
    year = solution.mpc_table("overall", annual="spending", transfer=size).value["overall"]
    assert solution.spending_path(0.1, periods=4).cumulative[3] == pytest.approx(year, rel=1e-5)


def test_a_saved_result_and_its_report(solution, tmp_path):
    solution.save(tmp_path / "run")
    loaded = ksim.load(tmp_path / "run")
    assert loaded.model == solution.model
    assert loaded.to_dict() == solution.to_dict()
    pd.testing.assert_frame_equal(
        loaded.wealth_shares(asset="liquid"), solution.wealth_shares(asset="liquid")
    )
    ksim.write_report(tmp_path / "run", tmp_path / "report")
    assert {"mpc_surface.png", "joint_distribution.pdf", "portfolio.tex"} <= {
        f.name for f in (tmp_path / "report").iterdir()
    }


def test_the_joint_distribution_shows_everyone(solution):
    from matplotlib.figure import Figure

    ax = ksim.plot_joint_distribution(solution, Figure().subplots())
    shares, found = ax.images[0].get_array(), solution.to_dict()
    assert [label.get_text() for label in ax.get_xticklabels()[:2]] == ["debt", "0"]
    assert [shares.sum(), shares[0, 1], shares[:, 0].sum()] == pytest.approx(
        [100, found["hand_to_mouth"]["poor"], found["borrowers"]]
    )


def test_calibration_recovers_the_moments_of_another_economy(small, tmp_path):
    truth = ksim.solve(small(discount_rate=0.013, borrowing_wedge=0.012, illiquid={"chi0": 0.02, "chi1": 10}))
    targets = truth._findings.portfolio
    fit = ksim.calibrate(small(), targets)
    fit.save(tmp_path / "fitted.toml")
    found = ksim.solve(tmp_path / "fitted.toml")._findings.portfolio
    assert found["illiquid_output"] == pytest.approx(targets["illiquid_output"], rel=1e-4)
    assert found == pytest.approx(targets, rel=0.05)
    assert fit.to_dict()["portfolio"] == pytest.approx(found, rel=1e-6)


def test_calibration_with_one_asset_keeps_its_grid():
    fit = ksim.calibrate("ahn-ks", None, capital_output=9, grid=150)
    assert fit.model.asset_grid.points == 150
    assert ksim.solve(fit.model).to_dict()["capital_output"] == pytest.approx(9, rel=1e-5)


def test_a_sweep_varies_entries_of_tables(small, solution, tmp_path):
    (tmp_path / "model.toml").write_text(format_model(small()))
    assert ksim.read_model(tmp_path / "model.toml", illiquid={"chi0": 0.1}) == small(illiquid={"chi0": 0.1})
    (tmp_path / "sweep.toml").write_text(
        'model = "model.toml"\n[grid]\nilliquid.chi0 = [0.008198815318, 0.05, 2]\n'
    )
    table = ksim.sweep(tmp_path / "sweep.toml", out=tmp_path / "out", jobs=1)
    assert table["liquid_output"][0] == pytest.approx(solution.to_dict()["liquid_output"], rel=1e-4)
    assert table["liquid_output"][1] > table["liquid_output"][0]
    assert table["status"][2].startswith("invalid: illiquid.chi0")
    assert (report_sweep(tmp_path / "out", tmp_path / "page").parent / "against_illiquid_chi0.png").exists()


def test_the_command_line(command):
    status, output, _ = command("irf", "ahn-ks", "--twin", 0.5, "--json")
    assert status == 0
    assert json.loads(output)["responses"]["consumption"][0] > 0.2
    status, output, _ = command(
        "solve", "ahn-ks", "--set", "asset_grid=none", "--group", "unemployed", "--transfer", 2
    )
    assert status == 0
    assert "1,000 asset points" in output
    assert "transfer of 2 " in output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve ahn-two-asset --set illiquid.chi2=1", "not strictly convex"),
        ("solve ahn-two-asset --set illiquid.chi1=0", "not strictly convex"),
        ("solve ahn-two-asset --set illiquid.liquid_rate=0.03", "infinite"),
        ("solve ahn-ks --set aggregate_risk=none --set prices=fixed --set interest_rate=0.01", "infinite"),
        ("solve ahn-ks --set income.generator=[[-0.5,0.5],[0.04,-0.1]]", "sum"),
        ("solve ahn-two-asset --grid 20000", "memory"),
        ("solve ahn-two-asset --set borrowing_limit=-50", "could not pay"),
        ("solve ahn-ks --backend panel", "finite differences (ksim solve) and reiter"),
        ("irf ahn-ks --method mit", "finite differences (ksim solve) and reiter"),
        ("irf ahn-ks --order 2", "finite differences (ksim solve) and reiter"),
        ("crosscheck ahn-ks", "finite differences (ksim solve) and reiter"),
        ("irf ahn-two-asset --unreduced", "2,000 points"),
        ("solve ahn-ks --group borrowers", "[illiquid]"),
        ("solve ahn-ks --set chi0=0.1", "illiquid.chi0"),
        ("solve ahn-ks --set discount_rate=0.95", "no discount factor"),
        ("solve jedc --set labour_tax=0.3", "continuous"),
        ("calibrate ahn-ks --targets ahn", "two assets"),
        ("calibrate ahn-two-asset --targets poor=0.1", "percent"),
        ("calibrate ahn-two-asset --targets poor=8,top10=70", "top10 cannot"),
    ],
)
def test_bad_input(command, arguments, words):
    status, output, error = command(*arguments.split())
    assert (status, output) == (2, "")
    assert words in " ".join(error.split())


def test_a_stalled_iteration_is_no_result(command, monkeypatch):
    monkeypatch.setattr(household, "MAX_STEPS", 3)
    status, output, error = command("solve", "ahn-ks")
    assert (status, output) == (3, "")
    assert "stalled" in error


def test_net_debtors_have_no_unique_solution_with_a_fixed_liquid_supply(small):
    model = small(borrowing_wedge=0, borrowing_limit=-3)
    assert ksim.solve(model).to_dict()["liquid_output"] < 0
    with pytest.raises(ksim.ConvergenceError, match=r"stable solution.*'elastic'"):
        ksim.linearize(model)
    assert np.isfinite(ksim.linearize(model.replace(illiquid={"liquid_supply": "elastic"})).irf()).all(
        axis=None
    )
