import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.perturbation.transitions import reform as foreseen

JOBS = {"efficiency": [0, 1], "transition": [[0.5, 0.5], [0.05, 0.95]]}
ANNUAL = ksim.Model(periods_per_year=1, beta=0.96, crra=2, alpha=0.36, delta=0.08, benefit=0.15, income=JOBS)
RISKY = ANNUAL.replace(var_persistent=0.03, rho_persistent=0.8, persistent_states=3, beta=0.94)
SMALL = {"grid": 120, "periods": 900}


@pytest.fixture(scope="module")
def insurance():
    return ksim.compare(ANNUAL, ANNUAL.replace(benefit=0.5))


def test_more_insurance_against_a_separate_solver(insurance):
    found = insurance.to_dict()
    path = [found["transition"]["capital"][t] for t in (0, 1, 5, 10, 20, -1)]
    assert path == pytest.approx([5.2527, 5.2320, 5.1640, 5.1044, 5.0380, 4.9958], rel=1e-4)
    assert found["gain"] == pytest.approx(
        {"overall": 0.921, "unemployed": 4.490, "employed": 0.564}, abs=0.002
    )
    assert found["in_favour"] == pytest.approx(100)
    assert found["long_run"]["overall"] < 0 < found["direct"]["overall"]
    assert insurance.gains("wealth quintiles").gain.mean() == pytest.approx(found["gain"]["overall"])


def test_its_report(insurance, tmp_path):
    page = insurance.write_report(tmp_path).read_text()
    assert "benefit from 0.15 to 0.5" in page
    assert {"gains.tex", "gains_by_wealth.pdf", "transition_paths.png"} <= {
        each.name for each in tmp_path.iterdir()
    }


@pytest.mark.parametrize(
    "model", [RISKY, RISKY.replace(frisch=0.5), ksim.preset("jedc")], ids=["plain", "hours", "risk"]
)
def test_no_change_gains_nothing(model):
    reform = ksim.compare(model, {}, **SMALL)
    assert reform.gains().abs().max(axis=None) < 1e-4
    assert np.ptp(reform.transition.capital) < 1e-5


@settings(max_examples=5)
@given(crra=st.sampled_from([0.5, 1, 2.5]), permanent=st.booleans())
def test_one_percent_more_of_everything_gains_one_percent(crra, permanent):
    model = ANNUAL.replace(
        prices="fixed", interest_rate=0.01, wage=1, crra=crra, death=0.03, var_permanent=0.005 * permanent
    )
    richer, wealth = model.replace(wage=1.01), np.array([0, 1, 5])
    old, new = (
        ksim.solve(each, grid=150).value(scale * wealth).to_numpy()
        for each, scale in ((model, 1), (richer, 1.01))
    )
    ratio = np.exp((new - old) * (1 - 0.96 * 0.97)) if crra == 1 else (new / old) ** (1 / (1 - crra))
    assert ratio == pytest.approx(1.01, abs=1e-6)
    assert ksim.compare(model, richer, grid=150).gains().long_run.to_numpy() == pytest.approx(1, abs=1e-4)


def test_a_household_without_risk_has_the_closed_form():
    model = ksim.Model(periods_per_year=1, beta=0.95, crra=3, delta=0.08)
    solution = ksim.solve(model, grid=100)
    spent = solution.path.wage[0] + (1 / 0.95 - 1) * np.array([1, 10])
    assert solution.value([1, 10]).to_numpy().ravel() == pytest.approx(spent**-2 / -2 / 0.05, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"crra": 1, "death": 0.04, "var_permanent": 0.01, "beta_types": 2, "beta_spread": 0.02},
        {"discount": {"beta": [0.85, 0.95], "transition": [[0.9, 0.1], [0.1, 0.9]]}, "frisch": 1},
        {"leisure_weight": 1, "aggregate_risk": "ar1", "tfp_sd": 0.01, "tfp_rho": 0.5},
        {"ages": {"earnings": [1, 1.2, 0], "advance": 0.1, "death": [0, 0.01, 0.1]}},
    ],
    ids=["permanent", "switching", "leisure", "ages"],
)
def test_values_are_the_discounted_utility_of_simulated_lives(changes):
    model = ANNUAL.replace(benefit=0.3, **({} if "discount" in changes else {"beta": 0.9}), **changes)
    solution, count = ksim.solve(model, **SMALL), 8000
    panel, economy = solution.households(count, 130), solution._economy
    lines = {name: panel[name].to_numpy().reshape(-1, count) for name in panel if name != "state"}
    flow = np.log(lines["consumption"]) if model.crra == 1 else -1 / lines["consumption"]
    if model._chooses_hours:
        flow -= economy.disutility * lines["hours"] ** 2 / 2 if model.frisch else -np.log1p(-lines["hours"])
    beta = economy.types.beta[lines["type"] - 1]
    lived = (flow * (lines["household"] == lines["household"][0]) * beta.cumprod(axis=0) / beta).sum(axis=0)
    level, row = (
        lines["permanent_income"][0],
        (lines["type"][0] - 1) * len(economy.income.states) + lines["income_state"][0] - 1,
    )
    expected = solution.value(lines["wealth"][0] / level).to_numpy()[np.arange(count), row]
    expected += np.log(level) / (1 - beta[0] * (1 - model.death))
    gap = lived - expected
    # One history of aggregate shocks moves all lives together, by about this much.
    assert abs(gap.mean()) < 3.5 * gap.std() / count**0.5 + 0.01 * abs(expected.mean()) * bool(model.tfp_sd)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (
            RISKY.replace(frisch=0.5),
            {"benefit": 0.4, "income": JOBS | {"transition": [[0.6, 0.4], [0.06, 0.94]]}},
        ),
        (RISKY.replace(income=None, unemployment=0.05, death=0.02), {"unemployment": 0.1, "delta": 0.06}),
    ],
)
def test_markets_clear_along_the_transition(model, changes):
    reform = ksim.compare(model, changes, grid=120)
    path, before, after = reform.transition, reform.before.path.iloc[0], reform.after.path.iloc[0]
    assert (path.output - path.consumption - path.investment).abs().max() < 1e-5
    assert [path.capital[0], path.unemployment[0]] == pytest.approx([before.capital, before.unemployment])
    assert list(path.iloc[-1][["capital", "labour"]]) == pytest.approx(
        [after.capital, after.labour], rel=2e-4
    )
    assert reform.after._economy.disutility == reform.before._economy.disutility


def test_a_reform_keeps_the_solved_beta_and_technology_acts_through_prices():
    reform = ksim.compare(RISKY.replace(capital_output=3), {"productivity": 1.02, "delta": 0.07}, grid=120)
    assert reform.after.model.beta == reform.before.to_dict()["solved"]["beta"]
    assert reform.after.to_dict()["capital_output"] > 3.1
    assert reform.gains().direct.abs().max() < 1e-3


def test_small_aggregate_risk_hardly_changes_a_reform():
    calm = ksim.compare(RISKY, {"benefit": 0.4}, grid=120)
    risky = ksim.compare(
        RISKY.replace(aggregate_risk="ar1", tfp_sd=0.005, tfp_rho=0.7), {"benefit": 0.4}, **SMALL
    )
    for column in ("gain", "direct"):
        assert list(risky.gains()[column]) == pytest.approx(list(calm.gains()[column]), abs=0.015)
    gap = 100 * (risky.transition.capital / calm.transition.capital - 1).abs().max()
    assert gap < risky.to_dict()["law_error"]["max"] < 1


def test_without_cycles_mean_unemployment_stays_and_slumps_gain():
    reform = ksim.compare("jedc", ksim.preset("jedc", aggregate_risk="none"), **SMALL)
    found = reform.to_dict()
    assert reform.after.path.unemployment[0] == pytest.approx(0.07)
    assert found["gain_by_state"]["bad"]["overall"] > 0.1 > abs(found["gain"]["overall"])
    assert found["gain_by_state"]["good"]["overall"] < -0.1
    assert "mean length of a spell" in " ".join(found["notes"])


def test_a_sweep_of_reforms():
    design = {"model": RISKY, "compare": True, "solver": {"grid": 120}, "grid": {"benefit": [0.15, 0.4]}}
    table = ksim.sweep(design, jobs=1, progress=False)
    alone = ksim.compare(RISKY, {"benefit": 0.4}, grid=120).gains("overall").gain["overall"]
    assert list(table["gain.overall"]) == pytest.approx([0, alone], abs=1e-5)


def test_other_preferences_give_a_transition_and_no_gains(command):
    status, output, _ = command("compare", "aiyagari", "--reform", "beta=0.95", "--grid", 100, "--json")
    found = json.loads(output)
    assert (status, "gain" in found) == (0, False)
    assert found["transition"]["capital"][-1] < found["transition"]["capital"][0]
    assert "no common measure" in found["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("aiyagari --set borrowing_limit=-1 --reform borrowing_limit=-0.5", "owe more than they may"),
        ("aiyagari --reform persistent_states=5", "7 income states before the reform and 5"),
        ("aiyagari jedc", "do not correspond"),
        ("aiyagari --reform aggregate_risk=ar1 --reform tfp_sd=0.01", "other way round"),
        ("beta-point --reform price_beta=0.9", "In the reformed economy"),
        ("ahn-ks --reform benefit=0.3", "discrete time"),
        ("jedc", "--reform"),
    ],
)
def test_bad_input(command, arguments, words):
    status, output, error = command("compare", *arguments.split(), "--grid", 100)
    assert (status, output) == (2, "")
    assert words in " ".join(error.split())


def test_a_transition_that_has_not_arrived_is_no_result(monkeypatch):
    monkeypatch.setattr(foreseen, "LONGEST", 20)
    with pytest.raises(ksim.ConvergenceError, match="has not arrived after 20 periods"):
        ksim.compare(RISKY, {"productivity": 1.1}, grid=100)


def test_other_shocks_leave_no_noise_in_the_transition():
    path = ksim.compare("jedc", {"switch_probability": 0.05}, **SMALL).transition
    assert np.ptp(path.unemployment) < 0.002
    assert np.ptp(path.capital) < 0.004 * path.capital[0]


def test_technology_has_no_direct_effect_with_chosen_hours_and_a_benefit():
    assert ksim.compare(RISKY.replace(frisch=1), {"delta": 0.1}, grid=120).gains().direct.abs().max() < 0.002


def test_later_retirement_can_be_valued():
    model = ANNUAL.replace(ages={"earnings": [1, 1.2, 0, 0], "advance": 0.1, "death": [0, 0, 0.02, 0.1]})
    gains = ksim.compare(model, {"ages.earnings": [1, 1.2, 0.8, 0]}, grid=100).gains("ages").direct
    assert gains["age 3"] > 1
    assert gains["age 4"] == pytest.approx(0, abs=0.002)
