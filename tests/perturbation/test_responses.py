"""Reiter's method, MIT shocks and the unreduced model against each other and against closed forms."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.model.economy import Economy
from ksim.perturbation.equations.system import System
from ksim.perturbation.first_order.jacobian import Jacobian
from ksim.perturbation.first_order.reiter import solve_linear
from ksim.perturbation.transitions.mit import Transitions

OWN = {
    "aggregate": {"tfp": [0.97, 1, 1.02], "transition": [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]]},
    "income": {
        "efficiency": [0, 0.7, 1.5],
        "transition": [[0.5, 0.4, 0.1], [0.05, 0.9, 0.05], [0.01, 0.09, 0.9]],
    },
}
MODELS = {
    "jedc": ksim.preset("jedc"),
    "ks1998": ksim.preset("ks1998", crra=2),
    "ks1998-hetero": ksim.preset("ks1998-hetero"),
    "beta-dist-ks": ksim.preset("beta-dist-ks", beta_types=2),
    "fbs with debt": ksim.preset("beta-point-fbs", crra=0.7, borrowing_limit=-1),
    "own chains": ksim.preset("jedc", **OWN),
    "pareto": ksim.preset("reiter2009", transitory="pareto", crra=5),
    "hours": ksim.preset("bkm", persistent_states=3, crra=2, frisch=0.5, borrowing_limit=-1),
    "policy": ksim.preset("bkm", persistent_states=3, externality=0.2, transfer_response=1),
    "representative": ksim.preset("bkm", var_persistent=0, crra=2),
}
every_economy = pytest.mark.parametrize("name", MODELS)


@cache
def solved(name):
    system = System.of(Economy.of(MODELS[name]), 70)
    return system, solve_linear(system), np.eye(len(system.market.drivers.shocks))


def gap(found, expected):
    """The largest, over the peak of its variable."""
    return (np.abs(found - expected).max(axis=0) / (np.abs(expected).max(axis=0) + 1e-9)).max()


@every_economy
def test_reiter_equals_a_tiny_mit_shock(name):
    system, space, shocks = solved(name)
    statistics, transitions = system.statistics[:2], Transitions(system, 450)
    for shock in shocks:
        transition = transitions.solve(1e-3 * shock, statistics)
        assert gap(transition.response[:150] / 1e-3, space.response(shock, 150, statistics)) < 1e-3


@every_economy
def test_the_reduced_model_equals_the_full_one(name):
    system, space, shocks = solved(name)
    full = solve_linear(system, reduce=False)
    for shock in shocks:
        assert (
            gap(space.response(shock, 1000, system.statistics), full.response(shock, 1000, system.statistics))
            < 1e-8
        )
    assert space.error < 1e-8


def test_thousands_of_states_reduce_to_few_and_lose_nothing():
    system = System.of(Economy.of(ksim.preset("beta-dist-ks")), 200)
    space, shock = solve_linear(system), np.ones(1)
    assert system.size == 2800
    assert len(space.transition) < 150
    assert gap(space.response(shock, 300), Jacobian(system, 900).response(shock)[:300]) < 1e-8


def test_the_reported_error_notices_a_basis_that_is_too_small(monkeypatch):
    monkeypatch.setattr("ksim.perturbation.first_order.reduction.RANK_TOLERANCE", 0.05)
    with pytest.raises(ksim.ConvergenceError, match="misses the full one"):
        solve_linear(solved("jedc")[0])


@every_economy
def test_goods_markets_clear_along_a_large_transition(name):
    """Nothing imposes this: it follows from every budget, so it checks them all."""
    system, _, shocks = solved(name)
    transition = Transitions(system, 200).solve(-2 * shocks.sum(axis=0))
    level = {
        key: system.steady[key] + system.units[key] * path
        for key, path in zip(system.variables, transition.response.T, strict=True)
    }
    home = MODELS[name].home_income * (1 - level.get("employment", 1))
    np.testing.assert_allclose(level["consumption"] + level["investment"], level["output"] + home, rtol=1e-6)
    assert transition.steps <= 12


@settings(derandomize=True, max_examples=15, deadline=None)
@given(
    st.floats(0.2, 0.6),
    st.floats(0.8, 0.99),
    st.floats(-0.5, 0.95),
    st.sampled_from([0, 1]),
    st.floats(0.5, 8),
)
def test_brock_and_mirman_economy(alpha, beta, rho, frisch, size):
    """With log utility and full depreciation, K' = alpha beta Y exactly, and hours never move."""
    model = ksim.Model(
        alpha=alpha, beta=beta, delta=1, frisch=frisch, aggregate_risk="ar1", tfp_sd=0.02, tfp_rho=rho
    )
    log_output = np.convolve(0.02 * size * rho ** np.arange(30), alpha ** np.arange(30))[:30]
    for method, expected in (("reiter", log_output), ("mit", np.expm1(log_output))):
        response = ksim.linearize(model, method=method).irf(size=size, horizon=30)
        for variable in ("output", "saving", "consumption"):
            np.testing.assert_allclose(response[variable], 100 * expected, atol=1e-6)


def test_transfers_matter_only_when_households_differ():
    def change(**values):
        paths = [
            ksim.linearize(ksim.preset("bkm", transfer_response=each, **values), grid=60).irf().consumption
            for each in (0, 1)
        ]
        return paths[1][0] / paths[0][0] - 1

    assert abs(change(var_persistent=0)) < 1e-9
    assert change(persistent_states=3) < -0.05


def test_a_permanent_shock_leaves_all_ratios_where_they_were():
    model = ksim.preset("beta-point-fbs")
    solution = ksim.linearize(model, grid=80)
    response = solution.irf("permanent", horizon=1500)
    rise = 100 * model.var_aggregate_permanent**0.5
    assert response.permanent_level.to_numpy() == pytest.approx(rise, rel=1e-4)
    assert response.capital[0] == pytest.approx(-rise, rel=1e-4)  # K itself cannot jump
    assert abs(response.capital.iloc[-1]) < 1e-4 * rise
    assert "divided by the permanent level" in str(solution)
    assert "wealth_gini" not in response


@pytest.mark.slow
def test_responses_equal_those_of_sequence_jacobian():
    pytest.importorskip("sequence_jacobian")
    from experiments.benchmark_linear import MODEL, peer

    model = MODEL.replace(persistent_states=3)
    theirs = peer(model, 80, 250)
    for method in ("reiter", "mit"):
        ours = ksim.linearize(model, method=method, grid=80).irf(horizon=100)
        for name, path in theirs(method == "mit").items():
            assert gap(ours[name].to_numpy(), path[:100]) < 1e-3
