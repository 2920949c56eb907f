import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ksim
from ksim.analysis.accuracy import euler_errors
from ksim.analysis.macro import representative_agent
from ksim.analysis.ranking import rank
from ksim.backends.cross_section import Points
from ksim.backends.dynamics import dynamics
from ksim.backends.forward import advance
from ksim.model.economy import Economy
from ksim.model.history import draw_history


@given(st.lists(st.tuples(st.integers(-3, 30), st.integers(0, 5)), max_size=30))
def test_gini_is_half_the_relative_mean_difference(households):
    value, weight = np.array([(500, 1), *households], float).T
    ranking, share = rank(Points(value, weight, value)), weight / weight.sum()
    assert ranking.gini() == pytest.approx(
        share @ np.abs(value[:, None] - value) @ share / (2 * share @ value), abs=1e-12
    )


@pytest.mark.parametrize("annual", ["compound", "spending"])
@pytest.mark.parametrize("ranking", ["wealth", "wealth ratio", "income", "income ratio"])
def test_groups_add_up_to_the_whole(solved, ranking, annual):
    groups = [f"{part} by {ranking}" for part in ("bottom 20%", "20-90%", "top 10%")]
    table = solved("beta-dist").mpc_table([*groups, "employed", "unemployed", "overall"], annual=annual)[
        "value"
    ]
    mpc = (1 - (1 - table) ** 0.25 if annual == "compound" else table).to_numpy()
    assert (mpc[:3] @ [0.2, 0.7, 0.1], mpc[3:5] @ [0.93, 0.07]) == pytest.approx((mpc[5], mpc[5]))


def test_mpcs_are_higher_in_recessions_and_for_the_impatient(solved):
    table = solved("beta-dist-ks", periods=880).mpc_table(["overall", "type 1", "type 7"], by_state=True)
    assert table.loc["overall", "bad"] > table.loc["overall", "value"] > table.loc["overall", "good"]
    assert table.loc["type 1", "value"] > table.loc["overall", "value"] > table.loc["type 7", "value"]


def test_a_permanent_income_household_spends_the_annuity_value(solved):
    solution = solved("jedc", {"tfp_gap": 0, "unemployment_bad": 0, "unemployment_good": 0})
    np.testing.assert_allclose(solution.spending_path(1.0)["spent"], 0.01, rtol=1e-5)
    assert solution.mpc_table("overall").iloc[0, 0] == pytest.approx(1 - 0.99**4)


def test_the_whole_transfer_is_spent_in_present_value(solved):
    spent = solved("beta-point", grid=220).spending_path(0.5, "bottom 30% by income", quarters=1000)["spent"]
    assert spent @ 0.99 ** spent.index.to_numpy() == pytest.approx(1, abs=1e-4)


def test_spending_path_is_the_distribution_pushed_forward(solved):
    solution = solved("jedc", {"aggregate_risk": "none", "death": 0.01, "var_transitory": 0.1}, grid=400)
    found, first = solution._equilibrium, solution.path.iloc[0]
    amount = 0.2 * first.wage / 0.9
    world = dynamics(found.economy, found.rules)._replace(spacing=np.empty((4, 0)))  # plain lotteries

    def consumption(transfer):
        mass, path = found.start.weighted.copy(), np.empty((5, 6))
        advance(
            world._replace(home_income=world.home_income + transfer), None, found.aggregates, 0, 1, mass, path
        )
        advance(world, None, found.aggregates, 1, 6, mass, path)
        return path[1]

    expected = (consumption(amount) - consumption(0)) / amount
    np.testing.assert_allclose(solution.spending_path(0.2, quarters=6)["spent"], expected, rtol=1e-6)


@pytest.mark.parametrize("group", ["unemployed", "bottom 50%", "top 10% by income"])
def test_the_spending_mpc_is_a_small_transfers_first_year(solved, group):
    solution = solved("beta-point", grid=220)
    year = solution.spending_path(1e-5, group, quarters=4)["cumulative"].iloc[-1]
    assert solution.mpc_table(group, annual="spending").iloc[0, 0] == pytest.approx(year, rel=2e-3)


def test_euler_errors_see_a_wrong_rule(solved):
    findings = solved("jedc", periods=1100)._findings
    found, profile = findings.equilibrium, findings.profile
    other = Economy.of(found.economy.model.replace(beta=0.99 * 1.001))
    errors = euler_errors(dataclasses.replace(found, economy=other), profile.mass, profile.frequency)
    assert errors["mean"] == pytest.approx(0.1, rel=0.01)


def test_den_haans_test_iterates_the_law_alone(solved):
    solution = solved("jedc", periods=1100)
    path, law = solution.path[100:], solution.law
    forecast = [np.log(path.capital.iloc[0])]
    for state in path.state[:-1]:
        forecast.append(law.intercept[state] + law.slope[state] * forecast[-1])
    accuracy = solution.accuracy()["value"]
    assert accuracy["den_haan_max"] == pytest.approx(100 * np.abs(forecast - np.log(path.capital)).max())
    assert accuracy["den_haan_fresh_max"] != accuracy["den_haan_max"]


def test_statsmodels_finds_the_same_law(solved):
    solution = solved("jedc", periods=1100)
    fitted = solution.regression()
    np.testing.assert_allclose(
        fitted.params, solution.law[["intercept", "slope"]].to_numpy().ravel(), atol=1e-6
    )
    assert "slope[good]" in str(fitted.summary())


def test_the_representative_agent_has_brock_and_mirmans_closed_form():
    economy = Economy.of(ksim.preset("beta-point-fbs", delta=1, var_aggregate_permanent=0.002))
    history = draw_history(economy.aggregate, 300, 0)
    series = representative_agent(economy, history, economy.averaged.capital_demand(1 / 0.95))
    np.testing.assert_allclose(series["consumption"], (1 - 0.36 * 0.95) * series["output"], rtol=1e-6)


def test_jedcs_macro_statistics_are_the_papers(solved):
    solution = solved("jedc")
    table = solution.macro_statistics()
    # Two standard deviations of a correlation over the paper's 1,000 periods.
    np.testing.assert_allclose(table.loc["corr(dC, dC[-1])"], [0.26, 0.25], atol=2 / 1000**0.5)
    np.testing.assert_allclose(table.loc["K/Y"], 10.3, atol=0.06)
    regression = solution.euler_regression()
    assert abs(regression.params["interest_rate"] - 1) < 3 * regression.bse["interest_rate"] < 0.1
    np.testing.assert_allclose(solution.income_variances()["value"], [0.0, 0.039], atol=0.002)


def test_carroll_and_samwick_recover_a_known_permanent_variance(solved):
    estimate = solved("beta-point", {"unemployment": 0}, grid=220).income_variances()["value"]
    assert estimate["permanent"] == pytest.approx(4 * 0.004, rel=0.05)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ("rich", "Cannot read"),
        ("top 0%", "some households"),
        ("top 5% by incom", "'income'"),
        ("type 8", "1 to 7"),
    ],
)
def test_unclear_groups_are_refused(solved, group, message):
    with pytest.raises(ksim.InputError, match=message):
        solved("beta-dist").mpc_table([group])


@pytest.mark.parametrize(("name", "error"), [("beta-dist", 1e-4), ("jedc", 1e-9), ("beta-point-ks", 1e-3)])
def test_the_distribution_leads_back_to_levels(solved, name, error):
    solution = solved(name, **({"periods": 1100, "grid": 200} if name == "beta-point-ks" else {}))
    lines, path = solution.distribution("all"), solution.path[solution.options["burn_in"] :]
    people = lines.weight * lines.permanent_income
    assert (lines.weight.sum(), people.sum()) == pytest.approx((1, 1), abs=1e-3)
    assert people @ lines.wealth == pytest.approx(path.capital.mean(), rel=error)
    assert people @ lines.saving == pytest.approx(path.capital.mean(), rel=1e-3)


def test_quintiles_and_types_add_up_to_all_and_empty_groups_are_left_out(solved):
    solution = solved("beta-dist")
    overall = solution.mpc_table("overall", annual="spending")["value"].item()
    for groups, count in (("wealth quintiles", 5), ("Deciles by income", 10), ("terciles", 3), ("types", 7)):
        table = solution.mpc_table(groups, annual="both")
        assert (len(table), table.spending.mean()) == (count, pytest.approx(overall, rel=1e-4))
    assert table.compound["type 2"] == solution.mpc_table("type 2")["value"].item()
    assert list(solved("aiyagari").mpc_table(["employed", "unemployed"], annual="both").index) == ["employed"]
