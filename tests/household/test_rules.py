import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.equilibrium.beliefs import beliefs_under
from ksim.equilibrium.law import Law
from ksim.household.grids import asset_grid
from ksim.household.period import choose
from ksim.household.solve import constant_beliefs, solve_households, starting_rules
from ksim.model.economy import Economy
from ksim.model.existence import limiting_mpc

RETURN = 1 / 0.99


def stationary_rules(model, points=300):
    economy = Economy.of(model).averaged
    guess = starting_rules(economy, asset_grid(economy, points), economy.capital_demand(RETURN))
    return economy, solve_households(economy, guess, constant_beliefs(economy, guess), 1e-12)


def mpc_of_the_rich(rules):
    knots = rules.grid.savings + rules.consumption[0, 0]
    return np.array([choose(line, rules.grid.savings, np.array([1e6]))[1][0] for line in knots])


@settings(max_examples=10)
@given(st.floats(0.96, 0.99), st.floats(0.5, 5), st.floats(0.003, 0.02))
def test_rules_are_concave_and_the_rich_have_the_limiting_mpc(beta, crra, death):
    _, rules = stationary_rules(ksim.preset("beta-point", beta=beta, crra=crra, death=death))
    slopes = np.diff(rules.consumption[0, 0, 0]) / np.diff(rules.grid.savings)
    assert slopes.min() > 0
    assert np.diff(slopes).max() < 1e-6
    assert mpc_of_the_rich(rules)[0] == pytest.approx(
        1 - (1 - death) * (beta * RETURN) ** (1 / crra) / RETURN, rel=1e-3
    )


def test_limiting_mpc_when_discount_factors_switch():
    economy, rules = stationary_rules(ksim.preset("ks1998-hetero", crra=2))
    np.testing.assert_allclose(mpc_of_the_rich(rules)[::2], limiting_mpc(economy, RETURN), rtol=1e-3)


@pytest.mark.parametrize("crra", [1, 3])
@pytest.mark.parametrize("variance", [0, 1e-8])
def test_without_risk_the_rule_is_that_of_perfect_foresight(crra, variance):
    # Consumption grows, so the borrowing limit never binds, and wealth includes all future income.
    model = ksim.preset(
        "beta-point", beta=0.992, crra=crra, unemployment=0, var_permanent=variance, var_transitory=variance
    )
    economy, rules = stationary_rules(model)
    income, paid = economy.prices(0, economy.capital_demand(RETURN))[1] / 0.9, RETURN / 0.995
    mpc, consumption = 1 - (0.992 * RETURN) ** (1 / crra) / paid, rules.consumption[0, 0, 0]
    np.testing.assert_allclose(
        consumption, mpc * (rules.grid.savings + consumption + income / (paid - 1)), rtol=1e-5
    )


def test_beliefs_reach_the_households(solved):
    found = solved("jedc", periods=1100, grid=100)._equilibrium
    richer = Law(found.law.form, found.law.coefficients + np.array([1e-3, 0]))
    same, other = (
        solve_households(found.economy, found.rules, beliefs_under(law, found.rules), 1e-11)
        for law in (found.law, richer)
    )
    np.testing.assert_allclose(same.consumption, found.rules.consumption, rtol=1e-6)
    # More capital tomorrow means higher wages and lower returns, so households save less.
    capital = found.backend.simulate(other, found.aggregates).capital
    assert capital[100:].mean() < 0.99 * found.path.capital[100:].mean()


@given(st.sampled_from(["jedc", "ks1998-hetero", "beta-dist"]), st.integers(20, 3000))
def test_grids_start_at_the_limit_and_reach_far(name, points):
    model = ksim.preset(name)
    savings = asset_grid(Economy.of(model), points).savings
    assert (len(savings), savings[0]) == (points, model.borrowing_limit)
    assert np.diff(savings).min() > 0
    assert 5e5 < savings[-1] < 1e8
