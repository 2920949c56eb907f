"""The second order against closed forms, nonlinear transitions, the global solution and Reiter (2023)."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.perturbation.equations.support import extension
from ksim.perturbation.second_order.curvature import products, products_by_products, square
from ksim.perturbation.second_order.quadratic import solve_quadratic

DIVISIBLE = ksim.preset("reiter2023-divisible")
REPRESENTATIVE = DIVISIBLE.replace(var_persistent=0, var_transitory=0)
THREE_AGES = {"earnings": [1, 1.3, 0], "advance": 0.05, "death": [0, 0, 0.06], "tilt_sd": 0.01}
MODELS = {
    "representative": REPRESENTATIVE,
    "divisible": DIVISIBLE.replace(persistent_states=3),
    "jedc": ksim.preset("jedc"),
    "reiter2009": ksim.preset("reiter2009"),
    "ages": ksim.preset("reiter2023-olg", persistent_states=2, ages=THREE_AGES),
    "growth": ksim.preset("beta-point-fbs", crra=1.5, beta=0.96, death=0.03),
    "policy": ksim.preset("bkm", var_persistent=0, externality=0.2, transfer_response=1, crra=2),
}


@cache
def solved(name, grid=200, order=2):
    return ksim.linearize(MODELS[name], order=order, grid=grid)


def gaps(solution, innovation, variable="saving"):
    """Of the first and the second order from the nonlinear transition."""
    responses, column = solution._responses, solution._system.variables.index(variable)
    exact = responses.nonlinear(innovation, 60)
    return [
        np.abs(way(innovation, 60) - exact)[:, column].max()
        for way in (responses.space.response, responses.impulse)
    ]


@given(st.integers(0, 10_000), st.integers(1, 5))
@settings(max_examples=20)
def test_the_algebra_of_products(seed, size):
    matrix, (y, slopes) = (np.random.default_rng(seed).normal(size=(count, size)) for count in (size, 2))
    assert products_by_products(matrix) @ products(y) == pytest.approx(products(matrix @ y))
    assert square(slopes) @ products(y) == pytest.approx((slopes @ y) ** 2)


@given(st.integers(0, 10_000))
@settings(max_examples=20)
def test_mass_beyond_the_visited_points_keeps_its_total_and_mean(seed):
    generator = np.random.default_rng(seed)
    savings, kept = np.cumsum(generator.uniform(0.1, 1, 12)), np.r_[2:6, 8:10, 15:21]
    moved = extension(savings, 2, kept, np.ones(len(kept)), np.inf).T @ (mass := generator.uniform(size=24))
    for weight in (np.ones(24), np.tile(savings, 2)):
        assert np.bincount(kept // 12, moved * weight[kept]) == pytest.approx(
            (mass * weight).reshape(2, 12).sum(axis=1)
        )


def test_brock_and_mirman():
    """K' = alpha beta Y, so log K is an AR(2) with normal innovations, and risk changes no choice."""
    alpha, rho, sd = 0.36, 0.9, 0.01
    model = ksim.Model(beta=0.95, crra=1, alpha=alpha, delta=1, aggregate_risk="ar1", tfp_sd=sd, tfp_rho=rho)
    solution, periods = ksim.linearize(model, order=2), np.arange(2000)
    logs = sd * (rho ** (periods + 1) - alpha ** (periods + 1)) / (rho - alpha)
    found = solution.irf(size=3, horizon=30)["saving"] / 100
    assert found.to_numpy() - 3 * logs[:30] == pytest.approx((3 * logs[:30]) ** 2 / 2, rel=2e-3)
    assert max(map(abs, solution.precaution.values())) < 1e-5
    assert solution.mean["capital"] == pytest.approx(100 * (logs @ logs) / 2, rel=1e-3)


def test_the_representative_agents_precaution_is_the_global_solutions():
    shifts = solved("representative").precaution
    assert (shifts["labour"], shifts["consumption"]) == pytest.approx((0.01171, -0.01093), abs=2e-5)


@pytest.mark.parametrize(
    ("name", "size", "variable"),
    [
        ("representative", 10, "labour"),
        ("divisible", -20, "labour"),
        ("reiter2009", 4, "saving"),
        ("ages", 8, "labour"),
    ],
)
def test_halving_a_shock_divides_the_gap_by_eight(name, size, variable):
    solution = solved(name)
    innovation = size * np.array([shock != "tax" for shock in solution.shocks], float)
    whole, half = (gaps(solution, each, variable) for each in (innovation, innovation / 2))
    assert np.divide(whole, half) == pytest.approx([4, 8], rel=0.25)


@pytest.mark.parametrize("name", ["jedc", "growth", "policy", "reiter2009", "ages"])
def test_every_shock_gains_on_the_linear_response(name):
    solution = solved(name)
    for innovation in np.eye(len(solution.shocks)):
        linear, second = gaps(solution, (1 if name == "jedc" else 3) * innovation)
        assert second < 0.3 * linear


def test_inequality_follows_the_nonlinear_transition():
    exact = ksim.linearize(MODELS["divisible"], method="mit", grid=200).irf(size=-10, horizon=60)[
        "wealth_gini"
    ]
    linear, second = (
        (solved("divisible", order=order).irf(size=-10, horizon=60)["wealth_gini"] - exact).abs().max()
        for order in (1, 2)
    )
    assert second < 0.2 * linear


@pytest.mark.parametrize("name", ["divisible", "jedc"])
def test_the_terms_survive_another_step_and_grid(name):
    solution = solved(name)
    column = solution._system.variables.index("consumption")
    others = [solve_quadratic(solution._responses.space, step) for step in (0.5, 2)]
    for other in [*others, solved(name, 400)._responses.quadratic]:
        assert 100 * other.precaution[column] == pytest.approx(solution.precaution["consumption"], rel=0.1)
        assert 100 * other.mean[0] == pytest.approx(solution.mean["capital"], rel=0.05)


@pytest.mark.slow
def test_pruned_simulations_average_to_the_mean():
    solution, draws = solved("divisible"), np.random.default_rng(0).standard_normal((100_000, 1))
    both_signs = sum(solution._responses.simulate(sign * draws)[500:].mean(axis=0) for sign in (1, -1)) / 2
    assert 100 * both_signs == pytest.approx(list(solution.mean.values()), rel=0.06, abs=2e-4)


def test_huge_shocks_do_not_make_a_simulation_explode():
    shocks = np.append(40 * np.random.default_rng(0).standard_normal(50), np.zeros(1000))
    path = solved("divisible")._responses.simulate(shocks[:, None])
    assert np.abs(path).max() > 0.5 and np.abs(path[-1]).max() < 1e-3


def test_the_true_distribution_clears_markets_better_than_under_the_linear_solution():
    first, second = (solved("divisible", order=order).simulate_distribution(periods=400) for order in (1, 2))
    for gap in ("saving_gap", "labour_gap"):
        assert second[gap].abs().max() < 0.2 * first[gap].abs().max()
    assert second["mpc"].between(0, 1).all() and second["mpc"].corr(second["saving"]) < 0


def test_the_simulated_mpc_is_the_steady_states_without_shocks():
    found = solved("reiter2009", order=1).simulate_distribution({"tfp": [0.0] * 5})
    at_rest = ksim.solve(MODELS["reiter2009"].replace(tfp_sd=0, tax_sd=0, aggregate_risk="none"))
    assert found["mpc"].to_numpy() == pytest.approx(at_rest.to_dict()["mpc"]["overall"], rel=0.02)


def test_the_crosscheck_closes_most_of_the_gap_to_the_global_solution():
    table = ksim.crosscheck("jedc", order=2, agents=500, grid=300, periods=3300).table
    assert abs(table.mean_gap["second_order"]) < abs(table.mean_gap["reiter"]) / 3
    assert table.path_gap["second_order"] < 0.6 * table.path_gap["reiter"]


@pytest.mark.filterwarnings("error")
def test_small_shocks_do_not_warn():
    assert solved("divisible").simulate({"tfp": [0.1] + [0] * 200})["capital"].iloc[-1] > 0
    assert solved("divisible").mean["capital"] > 0


def test_an_economy_whose_own_shocks_are_too_large_warns():
    with pytest.warns(UserWarning, match="Distrust"):
        _ = ksim.linearize(REPRESENTATIVE.replace(tfp_sd=0.1, tfp_rho=0.99), order=2).mean


def test_a_shock_that_is_too_large_warns():
    with pytest.warns(UserWarning, match="--method mit"):
        solved("ages").irf("age", size=40, horizon=20)


@pytest.mark.parametrize(("size", "warns"), [(1, False), (60, True)])
def test_the_command(command, size, warns):
    status, out, _ = command(
        "irf",
        "reiter2023-divisible",
        "--set=persistent_states=3",
        "--grid=100",
        "--order=2",
        f"--size={size}",
        "--json",
    )
    record = json.loads(out)
    assert status == 0 and record["precaution"]["consumption"] < 0 < record["mean"]["capital"]
    assert ("--method mit" in " ".join(record.get("notes", []))) == warns


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--order 3", "order"),
        ("--order 2 --method mit", "no order"),
        ("--order 2 --horizon 20000", "horizon"),
    ],
)
def test_bad_requests_are_refused(command, flags, message):
    status, _, err = command("irf", "jedc", *flags.split())
    assert status == 2 and message in err
