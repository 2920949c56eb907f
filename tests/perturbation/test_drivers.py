import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.model.aggregates import StateSpace, incomes_at, prices_at
from ksim.model.economy import Economy
from ksim.model.history import draw_history
from ksim.model.shocks import rouwenhorst
from ksim.perturbation.equations.drivers import drivers_of
from ksim.perturbation.equations.market import Market


def market_on_a_history(model, periods):
    economy = Economy.of(model)
    drivers, history = drivers_of(economy), draw_history(economy.aggregate, periods, 0)
    innovations, path = drivers.innovations(history), [np.zeros(len(drivers.impact))]
    for innovation in innovations:
        path.append(drivers.persistence @ path[-1] + drivers.impact @ innovation)
    market = Market(economy.averaged, drivers, 39.0, economy.averaged.labour[0])
    return (
        economy,
        history,
        innovations,
        market,
        market.aggregates(np.zeros((periods, 1)), np.array(path[1:])),
    )


def test_two_states_are_an_ar1_and_unemployment_is_exact():
    economy, history, _, market, aggregates = market_on_a_history(ksim.preset("jedc"), 200)
    assert market.drivers.persistence.item() == pytest.approx(0.75)
    levels, given = market.levels(aggregates), market.conditions(aggregates)
    np.testing.assert_allclose(1 - levels["employment"], np.array([0.10, 0.04])[history.state])
    np.testing.assert_allclose(levels["tfp"], np.array([0.99, 1.01])[history.state])
    np.testing.assert_allclose(
        np.einsum("tr,trs->ts", given.share[:-1], given.transition[1:]), given.share[1:]
    )
    np.testing.assert_allclose(
        given.income,
        incomes_at(economy, prices_at(economy, StateSpace(economy).along(history, levels["capital"]))),
    )


def test_fbs_drivers_follow_the_history():
    economy, history, _, market, aggregates = market_on_a_history(ksim.preset("beta-point-fbs"), 200)
    levels = market.levels(aggregates)
    np.testing.assert_allclose(levels["growth"], history.growth)
    np.testing.assert_allclose(levels["labour"], economy.labour[history.state])


@settings(derandomize=True, max_examples=6, deadline=None)
@given(st.integers(2, 5), st.integers(0, 1000))
def test_any_chain_has_white_innovations_of_unit_variance(states, seed):
    rng = np.random.default_rng(seed)
    chain = {"tfp": rng.uniform(0.9, 1.1, states), "transition": rng.dirichlet(3 * np.ones(states), states)}
    model = ksim.Model(aggregate={key: value.tolist() for key, value in chain.items()}, unemployment=0.05)
    _, history, innovations, market, aggregates = market_on_a_history(model, 10_000)
    np.testing.assert_allclose(market.levels(aggregates)["tfp"], chain["tfp"][history.state])
    both = np.hstack([innovations[1:], innovations[:-1]])
    np.testing.assert_allclose(both.T @ both / len(both), np.eye(2 * states - 2), atol=0.1)


def test_a_chain_that_only_cycles_is_refused():
    model = ksim.Model(aggregate={"tfp": [0.99, 1.01], "transition": [[0, 1], [1, 0]]}, unemployment=0.05)
    with pytest.raises(ksim.InputError, match="cycles for ever"):
        ksim.linearize(model)


def test_rounding_in_a_long_chain_is_not_taken_for_a_shock_to_labour():
    (tfp, _), transition = rouwenhorst(0.007**2, 0.95, 15)
    income = {"efficiency": [0, 1], "transition": [[0.5, 0.5], [0.04, 0.96]]}
    model = ksim.Model(aggregate={"tfp": tfp.tolist(), "transition": transition.tolist()}, income=income)
    drivers = drivers_of(Economy.of(model))
    assert "labour" not in drivers.shocks
    assert drivers.flows is None
