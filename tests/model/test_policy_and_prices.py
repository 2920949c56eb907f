"""Benefits, home incomes and fixed prices."""

import numpy as np
import pytest

import ksim
from ksim.model.aggregates import StateSpace, incomes_at, prices_at
from ksim.model.economy import Economy

SMALL = {"periods": 330, "grid": 100}
HUGGETT = """
beta = 0.99322
crra = 1.5
borrowing_limit = -2.0256
prices = "fixed"
interest_rate = -0.012638
wage = 1
[income]
efficiency = [1, 0.1]
transition = [[0.925, 0.075], [0.5, 0.5]]
"""
SPELLS = {"efficiency": [0, 0, 1], "transition": [[0.7, 0, 0.3], [0.4, 0, 0.6], [0, 0.04, 0.96]]}


def test_the_summary_gives_the_rates_and_warns_when_not_working_pays(solved):
    solution = solved("ks1998", {"benefit": 0.4}, **SMALL)
    summary, path = solution.to_dict(), solution.path[30:]
    assert summary["replacement_rate"] == pytest.approx(100 * 0.4 / 0.3271)
    assert summary["tax"] == pytest.approx(
        100 * np.mean(0.4 * path.unemployment / (0.3271 * (1 - path.unemployment)))
    )
    assert summary["interest_rate"] == pytest.approx(100 * path.interest_rate.mean())
    assert "122.29" in repr(solution)
    assert "unemployed get up to 0.95" in summary["notes"][0]


@pytest.mark.parametrize(
    ("overrides", "warns"),
    [({"home_income": 0.9}, True), ({"replacement_rate": 0.97}, True), ({"replacement_rate": 0.8}, False)],
)
def test_any_income_that_beats_work_is_reported(solved, overrides, warns):
    assert ("Not working pays" in repr(solved("ks1998", overrides, **SMALL))) == warns


def test_without_unemployment_there_is_no_tax(solved):
    assert not {"tax", "replacement_rate"} & solved("aiyagari").to_dict().keys()


def test_a_replacement_rate_is_a_benefit_in_other_units(solved):
    rate, benefit = ({"replacement_rate": 0.4}, {"benefit": 0.4 * 0.3271})
    np.testing.assert_allclose(*(solved("ks1998", each, **SMALL).path.capital for each in (rate, benefit)))
    linear = [
        ksim.linearize(ksim.preset("ks1998", **each), grid=100).irf(horizon=9) for each in (rate, benefit)
    ]
    np.testing.assert_allclose(*linear, atol=1e-6)


def test_a_replacement_rate_follows_mean_earnings_over_the_cycle():
    rows = {"bad": [0.1, 0.6, 0.3], "good": [0.05, 0.35, 0.6]}
    moves = [{"today": z, "tomorrow": y, "transition": [rows[y]] * 3} for z in rows for y in rows]
    economy = Economy.of(
        ksim.preset("jedc", replacement_rate=0.5, income={"efficiency": [0, 1, 3], "moves": moves})
    )
    prices = prices_at(economy, StateSpace(economy).at([0, 1], np.zeros((2, 0)), 40.0))
    in_wages = incomes_at(economy, prices)[..., 0] / prices.wage[:, None]
    np.testing.assert_allclose(in_wages[:, 0], 0.5 / 0.9 * np.array([1.5 / 0.9, 2.15 / 0.95]))
    np.testing.assert_allclose((economy.share * in_wages).sum(axis=1), economy.labour)


def test_the_later_of_two_ways_to_say_a_thing_holds(tmp_path):
    assert ksim.preset("jedc", replacement_rate=0.4).replace(benefit=0.15) == ksim.preset("jedc")
    (path := tmp_path / "mine.toml").write_text('preset = "jedc"\nbenefit = 0.3')
    assert ksim.read_model(path, replacement_rate=0.4) == ksim.preset("jedc", replacement_rate=0.4)


@pytest.mark.parametrize("backend", ["histogram", "panel"])
def test_home_incomes_by_state_reach_households_and_the_accounts(backend):
    model = ksim.preset("ks1998", income=SPELLS | {"home_income": [0.04, 0.39, 0.01]})
    solution = ksim.solve(model, backend=backend, **SMALL)
    path, share = solution.path, Economy.of(model).share[0]
    np.testing.assert_allclose(path.home_output, share @ [0.04, 0.39, 0.01])
    np.testing.assert_allclose(path.consumption + path.investment, path.output + path.home_output, rtol=2e-3)
    incomes = solution.distribution().groupby("income_state").income.mean()
    np.testing.assert_allclose(incomes[["state1", "state2"]], [0.04, 0.39])


def test_equal_home_incomes_are_the_plain_one():
    plain, listed, moved = (
        ksim.preset("ks1998", **given)
        for given in (
            {"income": SPELLS, "home_income": 0.1},
            {"income": SPELLS | {"home_income": [0.1, 0.1, 0]}},
            {"income": SPELLS, "home_income": [0.1, 0.1, 0]},
        )
    )
    assert listed == moved
    assert "read as income.home_income" in moved.notes[0]
    np.testing.assert_allclose(*(ksim.linearize(each, grid=100).irf(horizon=9) for each in (plain, listed)))


def test_huggetts_bond_price_clears_his_market(tmp_path):
    (path := tmp_path / "huggett.toml").write_text(HUGGETT)
    summary = ksim.solve(path).to_dict()
    assert abs(summary["capital"]["mean"]) < 0.003
    assert summary["interest_rate"] == pytest.approx(-1.2638)
    assert "say little" in repr(ksim.solve(ksim.read_model(path, interest_rate=-0.011)))


@pytest.mark.parametrize("rate", [0.0, -0.2, 0.03])
def test_wealth_is_proportional_to_a_fixed_wage_and_the_budget_holds(rate):
    one, many = (
        ksim.solve(
            ksim.preset("aiyagari", prices="fixed", interest_rate=rate, wage=wage), grid=200
        ).path.iloc[0]
        for wage in (1, 50_000)
    )
    assert many.capital == pytest.approx(50_000 * one.capital, rel=1e-6)
    assert one.consumption == pytest.approx(1 + rate * one.capital)


def test_stated_prices_are_those_of_price_beta(solved):
    implied = solved("beta-point")
    stated = solved("beta-point", {"interest_rate": 1 / 0.99 - 1})
    assert stated.path.wage[0] == pytest.approx(implied.path.wage[0])
    assert stated.path.capital[0] == pytest.approx(implied.path.capital[0], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("beta-point", {"price_beta": 1.0128}, "set interest_rate and wage"),
        ("beta-point", {"price_beta": 0.99, "interest_rate": 0.0}, "price_beta has no effect"),
        ("beta-point", {"interest_rate": -0.03}, "Set wage too"),
        ("beta-point", {"interest_rate": 4}, "write 0.04"),
        ("beta-point", {"interest_rate": 0.04}, "must be below 0.0165"),
        ("aiyagari", {"interest_rate": 0.01}, "needs prices = 'fixed'"),
        ("aiyagari", {"replacement_rate": 0.4}, "nobody is unemployed"),
        ("jedc", {"replacement_rate": 40}, "write 0.4"),
        ("jedc", {"replacement_rate": 0.4, "benefit": 0.1}, "replacement_rate sets it"),
        ("jedc", {"home_income": [0.1, 0]}, r"belongs in an \[income\] table"),
        ("jedc", {"income": SPELLS, "benefit": [0.1, 0.4, 0]}, "list home_income"),
        ("jedc", {"income": SPELLS | {"home_income": [0.1, 0.2]}}, "must have 3 entries"),
    ],
)
def test_refusals(name, overrides, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.preset(name, **overrides)
