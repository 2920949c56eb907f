import pytest

import ksim

RARE_STARS = {
    "efficiency": [1, 3, 300],
    "transition": [[0.9, 0.1, 0], [0.1, 0.8999, 0.0001], [0, 0.1, 0.9]],
}


@pytest.mark.parametrize("name", ["jedc", "ks1998", "beta-point", "beta-dist"])
def test_presets_at_default_grids_need_no_caution(solved, name):
    assert "notes" not in solved(name).to_dict()


def test_a_lopsided_history_is_reported():
    solution = ksim.solve(shocks=(["bad"] * 8 + ["good"] * 2) * 30, burn_in=0)
    assert "80% of its periods in the state 'bad', against 50%" in repr(solution)


def test_a_panel_too_small_for_a_rare_income_state_is_reported():
    model = ksim.preset("jedc", aggregate_risk="none", income=RARE_STARS, beta=0.95)
    assert "use more agents" in repr(ksim.solve(model, backend="panel", periods=220, grid=300))
    assert "use more agents" not in repr(ksim.solve(model, grid=300))


def test_a_law_that_forecasts_poorly_is_reported(solved):
    assert "forecasts this economy poorly" in repr(solved("jedc", {"tfp_gap": 0.2}, periods=1100, grid=100))


def test_rounding_is_never_blamed_for_a_rare_states_share():
    def chain(entry):
        return [[0.9, 0.1, 0], [0.1, 0.9 - entry, entry], [0, 0.1, 0.9]]

    moves = [{"today": today, "tomorrow": "good", "transition": chain(5e-5)} for today in ("bad", "good")]
    model = ksim.preset("jedc", income={"efficiency": [1, 2, 500], "transition": chain(1e-5), "moves": moves})
    assert "depend on past aggregate states as well" in model.notes[0]


def test_short_lives_still_have_a_lattice_of_permanent_income(solved):
    assert 0 < solved("beta-point", {"death": 0.4}, grid=100).to_dict()["wealth"]["gini"] < 1


@pytest.mark.parametrize(("replacement_rate", "is_slow"), [(0.85, True), (0.15, False)])
def test_wealth_that_mixes_slowly_is_reported(replacement_rate, is_slow):
    model = ksim.preset(
        "jedc", unemployment_bad=0.06, unemployment_good=0.04, replacement_rate=replacement_rate
    )
    assert ("periods to mix" in repr(ksim.solve(model, periods=550))) == is_slow
