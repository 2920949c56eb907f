import numpy as np
import pytest

import ksim
from experiments import reference_solver
from experiments.common import published
from experiments.random_economies import attempt

EQUAL_RATES = {"unemployment_bad": 0.07, "unemployment_good": 0.07}
REPRESENTATIVE_CAPITAL_PER_HOUR = (0.36 / (1 / 0.99 - 0.975)) ** (1 / 0.64)


def forecast_gap(solution, law, capital):
    """The largest difference in predicted K', in percent. Intercept and slope trade off."""
    gap = solution.law[["intercept", "slope"]].to_numpy() - np.array(law)
    return 100 * np.abs(gap @ [[1, 1], np.log(capital)]).max()


def on_den_haans_shocks(solved, folder, name):
    return solved(name, shocks=folder / "den-haan" / "agg_switch.txt", burn_in=1000)


def test_jedc_on_den_haans_shocks(solved, reference_data):
    solution = on_den_haans_shocks(solved, reference_data, "jedc")
    summary = solution.to_dict()
    assert summary["capital"]["mean"] == pytest.approx(39.336, rel=1e-3)
    assert forecast_gap(solution, [[0.125373, 0.965146], [0.138069, 0.963155]], [37, 42]) < 0.01
    assert summary["den_haan"] == pytest.approx({"mean": 0.056, "max": 0.181}, rel=0.03)
    assert summary["euler"]["mean"] < 0.0065  # those of Maliar, Maliar and Valli
    assert summary["euler"]["max"] < 0.157


def test_ks1998_on_den_haans_shocks(solved, reference_data):
    solution = on_den_haans_shocks(solved, reference_data, "ks1998")
    assert solution.to_dict()["capital"]["mean"] == pytest.approx(11.61, rel=1e-3)
    assert forecast_gap(solution, [[0.084351, 0.964535], [0.093989, 0.962788]], [11, 12.4]) < 0.01


def test_ks1998_hetero_has_the_published_inequality_and_law(solved):
    solution = solved("ks1998-hetero", periods=5500)
    shares = solution.wealth_shares()["value"]
    np.testing.assert_allclose(shares[["top1", "top10", "top20"]], [24, 73, 88], atol=0.7)
    assert shares["gini"] == pytest.approx(0.82, abs=0.005)
    assert forecast_gap(solution, [[0.09502, 0.96054], [0.09971, 0.96054]], [11.2, 12.4]) < 0.01


@pytest.mark.slow
def test_a_plain_numpy_solver_agrees(solved):
    crra = 2
    solution = solved("jedc", {"crra": crra}, periods=700, burn_in=200)
    shocks = (solution.path["state"] == "good").to_numpy(int)
    # Its rules are linear in K, so it needs many more points than ksim's cubic.
    law, capital = reference_solver.solve(shocks, 200, points=400, capital_points=25, tol=1e-6, crra=crra)
    assert forecast_gap(solution, law, [38, 41]) < 0.01
    np.testing.assert_allclose(solution.path.capital[200:], capital[200:], rtol=2.5e-3)


@pytest.mark.parametrize("backend", ["histogram", "panel"])
@pytest.mark.slow
def test_identical_aggregate_states_give_the_stationary_equilibrium(solved, backend):
    solution = solved("jedc", {"tfp_gap": 0} | EQUAL_RATES, backend=backend, periods=2200)
    stay = 0.875 * (0.6 + 1 / 3) / 2 + 0.125 * (0.25 + 0.75) / 2
    lose = 0.07 * (1 - stay) / 0.93
    income = {"efficiency": [0, 1], "transition": [[stay, 1 - stay], [lose, 1 - lose]]}
    stationary = ksim.solve(ksim.preset("jedc", aggregate_risk="none", income=income)).path.iloc[0]
    assert solution.law is None
    np.testing.assert_allclose(
        solution.path.capital, stationary.capital, rtol=1e-7 if backend == "histogram" else 1e-3
    )
    marginal_product = 0.36 * (stationary.capital / (0.93 / 0.9)) ** -0.64
    assert stationary.interest_rate == pytest.approx(marginal_product - 0.025, abs=1e-8)


@pytest.mark.parametrize(("rate", "tolerance"), [(1e-3, 2e-4), (1e-6, 1e-6), (0, 1e-9)])
def test_vanishing_risk_gives_the_representative_agents_capital(solved, rate, tolerance):
    solution = solved("jedc", {"tfp_gap": 0, "unemployment_bad": rate, "unemployment_good": rate})
    expected = REPRESENTATIVE_CAPITAL_PER_HOUR * (1 - rate) / 0.9
    assert solution.path.capital[0] == pytest.approx(expected, rel=tolerance)


def test_and_with_aggregate_shocks_its_path(solved):
    # With full depreciation and log utility the representative agent saves alpha beta of output.
    solution = solved("jedc", {"delta": 1, "unemployment_bad": 1e-6, "unemployment_good": 1e-6}, periods=1100)
    np.testing.assert_allclose(solution.law["slope"], 0.36, atol=1e-3)
    np.testing.assert_allclose(
        solution.path.investment[100:], 0.36 * 0.99 * solution.path.output[100:], rtol=1e-3
    )


def test_carrolls_economy_without_its_additions_is_jedc(solved):
    plain = solved(
        "beta-point-ks", {"beta": 0.99, "death": 0, "var_permanent": 0, "var_transitory": 0}, periods=1100
    )
    nearly = solved(
        "beta-point-ks",
        {"beta": 0.99, "death": 1e-7, "var_permanent": 1e-12, "var_transitory": 1e-9},
        periods=1100,
        grid=600,
    )
    jedc = solved("jedc", periods=1100)
    np.testing.assert_array_equal(plain.law, jedc.law)
    np.testing.assert_allclose(nearly.path.capital, jedc.path.capital, rtol=1e-3)


@pytest.mark.parametrize("name", ["beta-point", "beta-dist"])
def test_stationary_presets_have_the_reference_shares_mpcs_and_capital(solved, name):
    solution, reference = solved(name), published("reference_stationary").loc[name]
    mpcs = solution.mpc_table(["overall", "employed", "unemployed", "bottom 50%"])["value"]
    np.testing.assert_allclose(mpcs, reference.filter(like="mpc"), atol=0.001)
    assert solution.path.capital[0] == pytest.approx(reference.capital, rel=0.002)
    shares = reference.filter(like="top")
    np.testing.assert_allclose(solution.wealth_shares()["value"][shares.index], shares, atol=0.15)


@pytest.mark.slow
def test_wealth_shares_are_those_of_an_independent_monte_carlo(solved):
    from experiments.whole_lives import COLUMNS, monte_carlo

    simulated, error = monte_carlo(np.array([0.9887]), draws=4_000_000).values()
    gap = solved("beta-point").wealth_shares()["value"][COLUMNS[1:]] - simulated[1:]
    assert (gap.abs() < 3.5 * error[1:]).all()


def test_doubling_the_grid_hardly_moves_a_stationary_economy(solved):
    default, fine = solved("beta-point"), solved("beta-point", grid=1200)
    np.testing.assert_allclose(default.wealth_shares(), fine.wealth_shares(), atol=0.1)
    np.testing.assert_allclose(default.mpc_table(), fine.mpc_table(), atol=0.001)


@pytest.mark.parametrize("number", range(5))
@pytest.mark.slow
def test_random_economies_converge(number):
    assert attempt(number)["euler_mean"] < 0.05


def test_strong_precaution_against_permanent_shocks_converges(solved):
    solution = solved("beta-dist-ks", {"crra": 3, "beta_types": 2}, periods=220, grid=220)
    assert solution.accuracy().loc["euler_mean", "value"] < 0.01
    assert (solution.path.consumption > 0.5 * solution.path.output).all()


@pytest.mark.parametrize("number", range(12))
def test_random_economies_with_permanent_shocks_clear_their_market(number):
    rng = np.random.default_rng(number)
    ranges = {"crra": (0.5, 3), "beta": (0.96, 0.99), "death": (0.004, 0.02), "var_permanent": (0.001, 0.004)}
    drawn = {name: rng.uniform(*ends) for name, ends in ranges.items()}
    solution = ksim.solve(ksim.preset("beta-dist", beta_types=2, prices="market", **drawn), grid=220)
    first = solution.path.iloc[0]
    assert first.output == pytest.approx(first.capital**0.36 * (0.93 / 0.9) ** 0.64, rel=1e-6)
    assert solution.accuracy().loc["euler_mean", "value"] < 0.02


def test_the_capital_grid_widens_to_cover_the_path(solved):
    found = solved(
        "jedc", {"tfp_gap": 1e-7} | EQUAL_RATES | {"spell_bad": 4.5, "crra": 6}, periods=1100, grid=100
    )._equilibrium
    low, high = np.exp(found.rules.log_capital[[0, -1]])
    assert low < found.path.capital.min() < found.path.capital.max() < high
    assert high / low > 1.02  # the first guess knows nothing of these shocks, and spans 1%


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        ("jedc", {"max_iterations": 3}, ksim.ConvergenceError, "law of motion did not converge in 3"),
        (
            ksim.preset("beta-point", prices="market"),
            {"max_iterations": 2},
            ksim.ConvergenceError,
            "interest rate",
        ),
        (ksim.preset("jedc", borrowing_limit=-50), {}, ksim.InputError, "poorest can repay"),
        (ksim.preset("ks1998", borrowing_limit=-0.1), {}, ksim.InputError, "income of 0:"),
        (ksim.preset("beta-point", prices="market", crra=5), {}, ksim.InputError, "No return clears"),
        ("jedc", {"shocks": ["good"] * 500}, ksim.InputError, "never visits the state 'bad'"),
        ("jedc", {"shocks": [0, 1, 3] * 50}, ksim.InputError, "has 3 in period 2"),
        ("jedc", {"shocks": [0, 1] * 50, "periods": 200}, ksim.InputError, "cover only 100"),
        ("beta-point", {"shocks": [0] * 50}, ksim.InputError, "takes no shocks"),
        ("jedc", {"periods": 100, "burn_in": 100}, ksim.InputError, "counts the burn-in"),
        ("jedc", {"grid": 10**6}, ksim.InputError, "at most 50,000"),
        ("jedc", {"period": 500}, ksim.InputError, "Did you mean 'periods'"),
        (
            ksim.preset("beta-dist-fbs", beta_types=100),
            {"grid": 50_000, "capital_grid": 100},
            ksim.InputError,
            "GB of memory",
        ),
    ],
)
def test_failures_are_loud(model, options, error, message):
    with pytest.raises(error, match=message):
        ksim.solve(model, **options)
