from dataclasses import replace

import numpy as np
import pytest

import ksim
from ksim.analysis.grid_error import grid_error
from ksim.household.grids import resized

SMALL_RISK = {"aggregate_risk": "none", "unemployment": 0.07, "benefit": 0.6}


def test_shares_are_right_at_the_default_grid_where_risk_is_small(solved):
    # Plain lotteries give these on 48,000 points, and a top 10% share of 30.08 on 1,000.
    wealth = solved("jedc", SMALL_RISK).to_dict()["wealth"]
    assert [wealth[key] for key in ("top1", "top10", "top20")] == pytest.approx(
        [4.22, 27.80, 45.83], abs=0.03
    )


@pytest.mark.parametrize(
    ("name", "changes", "options"),
    [
        ("jedc", SMALL_RISK, {"grid": 300}),
        ("jedc", SMALL_RISK, {"grid": 100}),
        ("jedc", {}, {"grid": 200, "periods": 1100}),
        ("beta-dist", {"beta_types": 3}, {"grid": 400}),
        ("aiyagari", {"prices": "fixed", "interest_rate": 0.01}, {"grid": 200}),
    ],
)
def test_the_error_bar_is_of_the_size_of_the_true_error(solved, name, changes, options):
    coarse, fine = (solved(name, changes, **options | grid).to_dict() for grid in ({}, {"grid": 2000}))
    true = {
        "capital": abs(coarse["capital"]["mean"] - fine["capital"]["mean"]),
        "wealth": max(abs(share - fine["wealth"][key]) for key, share in coarse["wealth"].items()),
    }
    for key, error in true.items():
        assert error / 2 < coarse["grid_error"][key] < 10 * error
    assert abs(coarse["mpc"]["overall"] - fine["mpc"]["overall"]) < 2 * coarse["grid_error"]["mpc"]
    assert all(fine["grid_error"][key] < coarse["grid_error"][key] for key in true)


def test_it_is_printed_and_saved(solved, tmp_path):
    solution = solved("jedc", SMALL_RISK, grid=300)
    solution.save(tmp_path)
    assert ksim.load(tmp_path).to_dict()["grid_error"] == solution.to_dict()["grid_error"]
    assert "Grid error" in repr(solution)


def test_a_second_grid_that_does_not_solve_is_reported(monkeypatch):
    def fail(*_):
        raise ksim.ConvergenceError

    monkeypatch.setattr("ksim.analysis.grid_error.on_other_grid", fail)
    summary = ksim.solve("aiyagari", grid=100).to_dict()
    assert "grid_error" not in summary
    assert "grid's error is unknown" in summary["notes"][0]


SLIGHT_RISK = {"periods_per_year": 12, "unemployment": 0.1, "benefit": 0.3, "aggregate_risk": "none"}
SLIGHT_RISK |= {"crra": 2.6, "delta": 0.0044, "frisch": 0.5, "hours": 0.37, "capital_output": 36.5}


def test_a_grid_too_coarse_for_slight_risk_still_solves_and_says_so():
    summary = ksim.solve(ksim.Model().replace(**SLIGHT_RISK), grid=100).to_dict()
    assert "grid_error" not in summary
    assert "Try a larger grid" in summary["notes"][0]


def test_the_second_grid_has_the_shape_of_the_first(solved):
    start = solved("jedc", SMALL_RISK, grid=300)._equilibrium.start
    finer = resized(start.economy, start.rules.grid, 599).savings
    assert finer[::2] == pytest.approx(start.rules.grid.savings)
    assert (finer[1:] > finer[:-1]).all()


def test_a_distribution_that_has_not_settled_is_reported(solved):
    found = solved("aiyagari", grid=100)._equilibrium
    tilted = found.start.weighted * (1 + 1e-3 * (np.arange(100) % 2))
    assert grid_error(found)
    assert not grid_error(replace(found, start=replace(found.start, weighted=tilted)))
