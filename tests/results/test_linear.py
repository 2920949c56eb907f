import numpy as np
import pytest

import ksim


@pytest.fixture(scope="module")
def solution():
    return ksim.linearize(ksim.preset("reiter2009", transitory="pareto"), grid=100)


@pytest.fixture(scope="module")
def by_mit(solution):
    return ksim.linearize(solution.model, method="mit", grid=100)


def test_moments_of_the_shocks_are_those_of_an_ar1(solution):
    moments = solution.moments()
    assert moments.sd["tfp"] == pytest.approx(1.4 / (1 - 0.8**2) ** 0.5)
    assert moments.sd["tax"] == pytest.approx(2)
    assert moments.autocorrelation["tfp"] == pytest.approx(0.8)
    assert solution.correlations(lag=3).loc["tfp", "tfp"] == pytest.approx(0.8**3)
    assert solution.correlations(lag=1).loc["capital", "saving"] == pytest.approx(1)
    assert np.isnan(solution.correlations("tfp").loc["tax", "output"])


def test_exact_moments_are_those_of_a_long_simulation(solution):
    path, names = solution.simulate(periods=100_000), ["capital", "consumption", "wealth_gini"]
    np.testing.assert_allclose(
        100 * path[names].std() / path[names].mean(), solution.moments().sd[names], rtol=0.03
    )
    np.testing.assert_allclose(path[names].corr(), solution.correlations().loc[names, names], atol=0.03)


def test_a_simulation_adds_up_responses(solution, by_mit):
    shocks = {"tfp": [1, 0, 0, 0, 0], "TAX": [0, 0, -2, 0, 0]}
    expected = solution.irf("tfp", horizon=5) + solution.irf("tax", size=-2, horizon=5).shift(2, fill_value=0)
    for each, tolerance in ((solution, 1e-9), (by_mit, 2e-3)):
        path = each.simulate(shocks)
        np.testing.assert_allclose(
            100 * (path.saving / each.steady_state["saving"] - 1), expected.saving, rtol=tolerance
        )


def test_departures_from_linearity_grow_with_the_shock(by_mit):
    small, large = (by_mit.linearity("capital", size=size, horizon=30).gap for size in (0.5, 1))
    assert small["tfp -0.01"] < 0.05
    assert large["tfp +1"] / small["tfp +0.5"] == pytest.approx(2, rel=0.1)
    assert large["tfp +1 with tax -1"] > small["tfp +0.5 with tax -0.5"] > 0


def test_moments_that_need_the_joint_distribution_are_left_out():
    solution = ksim.linearize("beta-point-ks", grid=60)
    assert list(solution.forecast_errors()) == ["change_sd", "moments1"]
    assert "only aggregates" in str(solution)


def test_states_by_name_give_the_chain_back():
    path = ksim.linearize("jedc", grid=50).simulate(["good", "bad", "bad", "good"])
    np.testing.assert_allclose(path.employment, [0.96, 0.90, 0.90, 0.96])


def test_a_shock_that_households_cannot_survive_is_refused(by_mit):
    with pytest.raises((ksim.InputError, ksim.ConvergenceError), match="smaller shock"):
        by_mit.irf("tax", size=-20, horizon=5)
    with pytest.raises(ksim.InputError, match="probability between income states negative"):
        ksim.linearize("jedc", method="mit", grid=50).irf(size=5)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.irf("tpf"), "Did you mean 'tfp'"),
        (lambda s: s.irf(size=0), "at least 1e-6"),
        (lambda s: s.irf(size=np.nan), "size must be"),
        (lambda s: s.irf(horizon=0), "horizon must be"),
        (lambda s: s.moments([]), "at least one"),
        (lambda s: s.simulate({"tfp": [1], "tax": [1, 2]}), "same number of periods"),
        (lambda s: s.simulate({"tfp": [1, "x"]}), "entry 2"),
        (lambda s: s.simulate({"tfp": [1]}, periods=5), "cover only 1"),
        (lambda s: s.simulate([0, 1]), "not aggregate states"),
        (lambda s: s.forecast_errors(horizons=[0]), "horizons"),
        (lambda s: s.linearity("gdp"), "Unknown variable"),
        (lambda s: ksim.linearize(s.model, method="panel"), "reiter and mit"),
        (lambda s: ksim.linearize(s.model, grid=5), "grid must be"),
        (lambda s: ksim.linearize(ksim.preset("bkm", capital_output=20)), "below alpha / delta"),
        (lambda s: ksim.plot_irf(s.irf(), "gdp"), "Unknown variable"),
    ],
)
def test_bad_requests(solution, ask, message):
    with pytest.raises(ksim.InputError, match=message):
        ask(solution)


def test_the_mean_is_enough_for_a_representative_agent_with_public_debt():
    solution = ksim.linearize(ksim.preset("bkm", var_persistent=0, transfer_response=1))
    assert solution.forecast_errors().moments1.max() < 1e-8


SLOW = ksim.preset("jedc", crra=5, delta=0.01, beta=0.995)


def test_a_slow_economy_gets_a_longer_transition():
    linear, transition = (
        ksim.linearize(SLOW, method=method, grid=100).irf(size=1e-3, horizon=40).consumption
        for method in ("reiter", "mit")
    )
    assert (transition - linear).abs().max() < 1e-4 * linear.abs().max()


def test_a_transition_that_cannot_be_long_enough_is_refused(monkeypatch):
    monkeypatch.setattr("ksim.perturbation.responses.MAX_RUN_OUT", 300)
    with pytest.raises(ksim.ConvergenceError, match="too slowly"):
        ksim.linearize(SLOW, method="mit", grid=100).irf(horizon=40)
