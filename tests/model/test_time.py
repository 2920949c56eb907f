"""Economies whose period is not a quarter."""

import numpy as np
import pytest

import ksim
from ksim.model.economy import Economy

MONTHLY = {
    "beta": 0.996655,
    "delta": 0.008404,
    "switch_probability": 0.041667,
    "spell_bad": 7.5,
    "spell_good": 4.5,
}
SMALL = {"periods": 330, "grid": 100}


@pytest.mark.parametrize("periods", [1, 4, 12])
def test_the_annual_mpc_of_a_household_without_risk(periods):
    """With log utility it spends 1 - beta of a transfer each period, and beta R = 1 keeps the rest."""
    beta = 0.96 ** (1 / periods)
    model = ksim.Model(periods_per_year=periods, beta=beta, delta=0.08 / periods)
    solution = ksim.solve(model, grid=100)
    table = solution.mpc_table("overall", annual="both")
    np.testing.assert_allclose(table.loc["overall"], [0.04, periods * (1 - beta)], rtol=1e-4)
    path = solution.spending_path()
    assert (path.index.name, len(path)) == ({1: "year", 4: "quarter", 12: "month"}[periods], 3 * periods)
    assert path.cumulative[periods - 1] == pytest.approx(table.spending["overall"], rel=1e-4)
    np.testing.assert_allclose(solution.distribution().quarterly_mpc, 1 - 0.96**0.25, rtol=1e-4)
    assert model.notes == []


def test_periods_per_year_changes_no_choice(solved):
    quarterly, annual = solved("jedc", **SMALL), solved("jedc", {"periods_per_year": 1}, **SMALL)
    np.testing.assert_array_equal(quarterly.path.capital, annual.path.capital)
    assert 1 - (1 - annual.to_dict()["mpc"]["overall"]) ** 4 == pytest.approx(
        quarterly.to_dict()["mpc"]["overall"]
    )
    assert "look quarterly, but periods_per_year is 1" in annual.to_dict()["notes"][0]
    assert "corr(d2C, d2Y)" in annual.macro_statistics().index


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ({"beta": 0.96, "delta": 0.08}, 1),
        ({"beta": 0.96, "delta": 0, "prices": "fixed", "interest_rate": 0.03, "wage": 1}, 1),
        ({"beta": 0.924, "delta": 0.059}, 1),
        ({"beta": 0.9967, "delta": 0.0083}, 12),
    ],
)
def test_parameters_of_another_period_get_a_note_until_it_is_set(values, advice):
    model = ksim.Model(**values).replace(crra=2)
    assert model.periods_per_year == 4
    assert f"Set periods_per_year = {advice}," in model.notes[0]
    assert model.replace(periods_per_year=advice).notes == model.replace(periods_per_year=4).notes == []


def test_no_preset_has_a_note():
    from ksim.model.presets import PRESETS

    assert [name for name in PRESETS if ksim.preset(name).notes] == []
    assert ksim.preset("reiter2009").periods_per_year == 1


def test_jedc_by_the_month_has_the_same_annual_figures(solved):
    with pytest.raises(ksim.InputError, match="set periods_per_year"):
        ksim.preset("jedc", **MONTHLY)
    monthly = solved("jedc", MONTHLY | {"periods_per_year": 12}, periods=3300, grid=300)
    summary, quarterly = monthly.to_dict(), solved("jedc").to_dict()
    assert summary["mpc"]["overall"] == pytest.approx(quarterly["mpc"]["overall"], rel=0.05)
    assert summary["capital_output"] / 3 == pytest.approx(quarterly["capital_output"], rel=0.01)
    assert "Annual MPC (12 months)" in repr(monthly)


@pytest.mark.parametrize("periods", [8, 12, 52])
def test_short_periods_keep_spells_and_unemployment_rates(periods):
    spells = np.array([2.5, 1.5]) * periods / 4
    economy = Economy.of(
        ksim.preset("jedc", periods_per_year=periods, spell_bad=spells[0], spell_good=spells[1])
    )
    assert economy.transition.min() >= 0
    np.testing.assert_allclose(1 / economy.transition[[0, 1], [0, 1], 0, 1], spells)
    np.testing.assert_allclose(
        np.einsum("ze,zye->zy", economy.share, economy.transition[..., 0]), [[0.1, 0.04]] * 2
    )


def test_annual_income_variances_of_an_annual_economy():
    model = ksim.preset("aiyagari", var_persistent=0, var_transitory=0.04, var_permanent=0.01, death=0.02)
    found = ksim.solve(model, grid=100).income_variances()["value"]
    np.testing.assert_allclose(found, [0.01, 0.04], rtol=0.03)
