import numpy as np
import pytest

import ksim
from ksim.errors import InputError
from ksim.model.economy import Economy

AGES = {"earnings": [1, 1.3, 0], "advance": 0.05, "death": [0, 0, 0.06]}
PLAIN = {"beta": 0.98, "crra": 2, "alpha": 0.36, "delta": 0.025, "var_transitory": 0.05}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"death": 0}, "Nobody dies"),
        ({"death": [0.1, 0, 0]}, "Nobody dies at the last age"),
        ({"earnings": [0, 0, 0]}, "Nobody works"),
        ({"advance": [0.05, 0]}, "Nobody gets past age 2"),
        ({"death": [0.99, 0, 0.1]}, "above 1"),
        ({"earnings": [0, 0.2, -1]}, "not logs"),
    ],
)
def test_impossible_chains_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        ksim.Model(**PLAIN, ages=AGES | change)


def test_reiters_demography():
    assert ksim.preset("reiter2023-olg").ages.share[8:].sum() == pytest.approx(17.5 / 57.5)


def test_the_retired_spend_by_the_closed_form_and_ages_add_up(tmp_path):
    """With no income and no annuity, the last age spends the share 1 - (beta s R^(1 - crra))^(1/crra) of its cash."""
    ksim.solve(ksim.Model(**PLAIN, ages=AGES), grid=200).save(tmp_path / "run")
    solution = ksim.load(tmp_path / "run")
    table, path = solution.by_age(), solution.path.iloc[0]
    gross, retired = 1 + path.interest_rate, table.iloc[-1]
    assert retired.consumption / (gross * retired.wealth) == pytest.approx(
        1 - (0.98 * 0.94 / gross) ** 0.5, rel=1e-5
    )
    lengths = np.array([20, 20, 1 / 0.06])
    assert table.people.to_numpy() == pytest.approx(100 * lengths / lengths.sum())
    assert table.people @ table.wealth / 100 == pytest.approx(path.capital, rel=1e-6)
    assert table.people @ table.consumption / 100 == pytest.approx(
        path.output - 0.025 * path.capital, rel=1e-6
    )


def test_ages_under_aggregate_risk_agree_across_methods():
    model = ksim.Model(**PLAIN, ages=AGES, aggregate_risk="ar1", tfp_sd=0.005)
    check = ksim.crosscheck(model, order=2, grid=200, periods=660, agents=2000)
    assert check.agree and check.table.path_gap["second_order"] < 0.1


@pytest.mark.parametrize(
    "risk",
    [
        {},
        {"income": {"efficiency": [0.6, 1.4], "transition": [[0.9, 0.1], [0.1, 0.9]]}},
        {"aggregate_risk": "ks"},
    ],
)
def test_the_retired_get_their_home_income(risk):
    economy = Economy.of(ksim.Model(**PLAIN, **risk, ages=AGES, home_income=0.05))
    expected = (economy.draw_probability * economy.home_income).sum(axis=1)
    assert expected[economy.row_age == 2] == pytest.approx(0.05)


@pytest.mark.parametrize("grid", [150, 200, 300])
def test_diamonds_economy_with_certain_ageing(grid):
    """The young save a fixed share of the wage, so log K is that of Brock and Mirman."""
    ages = {"earnings": [1, 0], "advance": 1, "death": [0, 1]}
    model = ksim.Model(
        beta=0.5, crra=1, alpha=0.3, delta=1, ages=ages, aggregate_risk="ar1", tfp_sd=0.01, tfp_rho=0
    )
    found = ksim.linearize(model, grid=grid).irf(horizon=5)["saving"]
    assert found.to_numpy() == pytest.approx(0.3 ** np.arange(5), rel=1e-4)


def test_certain_ageing_with_hours_has_a_stable_solution():
    ages = {"earnings": [0.7, 1, 1.2, 1.1, 0, 0], "advance": 1, "death": [0] * 5 + [1]}
    income = {"efficiency": [0.6, 1.4], "transition": [[0.9, 0.1], [0.1, 0.9]]}
    model = ksim.Model(
        beta=0.95,
        crra=3,
        alpha=0.33,
        delta=0.08,
        frisch=1,
        ages=ages,
        income=income,
        aggregate_risk="ar1",
        tfp_sd=0.02,
    )
    linear, exact = (
        ksim.linearize(model, method=way).irf(size=0.001, horizon=30)["saving"] for way in ("reiter", "mit")
    )
    assert linear.to_numpy() == pytest.approx(exact.to_numpy(), rel=1e-3)
