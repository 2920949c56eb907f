"""AR(1) aggregate shocks, against closed forms, Markov chains and the linear solution."""

import numpy as np
import pytest

import ksim
from ksim.model.shocks import rouwenhorst

SMALL = {"periods": 550, "grid": 100}
ANNUAL = ksim.preset("aiyagari", persistent_states=3)
ALL_SHOCKS = {
    "aggregate_risk": "ar1",
    "tfp_sd": 0.01,
    "investment_sd": 0.015,
    "tax_sd": 0.005,
    "tax_rho": 0.5,
}


@pytest.mark.parametrize("frisch", [0, 1])
@pytest.mark.parametrize("backend", ["histogram", "panel"])
def test_brock_and_mirmans_closed_form(frisch, backend):
    """K' = alpha beta Y / q, and hours never move."""
    shocks = {"tfp_sd": 0.02, "tfp_rho": 0.8, "investment_sd": 0.01, "investment_rho": 0.5}
    model = ksim.Model(beta=0.95, alpha=0.3, delta=1, frisch=frisch, aggregate_risk="ar1", **shocks)
    solution = ksim.solve(model, backend=backend, **SMALL, **({"agents": 100} if backend == "panel" else {}))
    assert list(solution.law.columns) == ["intercept", "slope", "tfp", "investment", "r2"]
    np.testing.assert_allclose(solution.law.loc["all"], [np.log(0.3 * 0.95), 0.3, 1, -1, 1], atol=1e-4)
    np.testing.assert_allclose(solution.path.labour, 1, atol=1e-4)


def test_an_ar1_is_its_own_fine_rouwenhorst_chain():
    (level, chance), transition = rouwenhorst(0.015**2, 0.8, 15)
    logs = np.log(level) - chance @ np.log(level)
    chain = ksim.solve(ANNUAL.replace(aggregate={"tfp": np.exp(logs), "transition": transition}), **SMALL)
    path = logs[[int(name[5:]) - 1 for name in chain.path.state]]
    news = (path - 0.8 * np.append(0, path[:-1])) / 0.015
    ar1 = ksim.solve(
        ANNUAL.replace(aggregate_risk="ar1", tfp_sd=0.015, tfp_rho=0.8), shocks={"tfp": news}, **SMALL
    )
    assert chain.path.state.nunique() < 15  # the others borrow their laws
    assert ar1.path.capital[50:].std() > 0.15
    np.testing.assert_allclose(ar1.path.capital, chain.path.capital, rtol=1e-3)
    # The two look at the cross-section on different dates.
    np.testing.assert_allclose(ar1.wealth_shares(), chain.wealth_shares(), atol=0.1)


@pytest.mark.parametrize("shock", ["tfp", "investment", "tax"])
@pytest.mark.parametrize("more", [{}, {"frisch": 0.5, "var_transitory": 0.05}])
@pytest.mark.slow
def test_a_small_shock_has_the_linear_response(shock, more):
    model = ANNUAL.replace(aggregate_risk="ar1", **{f"{shock}_sd": 1e-3, f"{shock}_rho": 0.7}, **more)
    solution, news = ksim.solve(model, beliefs="rich", **SMALL), np.arange(140) == 100
    hit, calm = (solution.simulate({shock: size * news})[100:] for size in (1.0, 0.0))
    linear = ksim.linearize(model, grid=100).irf(horizon=40)
    for name in ("capital", "output", "consumption", "investment"):
        found, expected = 100 * (hit[name] / calm[name] - 1), linear[name]
        np.testing.assert_allclose(found, expected, atol=0.04 * expected.abs().max())


@pytest.mark.parametrize("backend", ["histogram", "panel"])
def test_the_accounts_add_up_with_all_three_shocks(backend):
    solution = ksim.solve(ANNUAL.replace(**ALL_SHOCKS), periods=220, grid=60, backend=backend)
    path = solution.path
    np.testing.assert_allclose(path.output, path.tfp * path.capital**0.36)
    bought = path.investment_price * (path.capital.shift(-1) - 0.92 * path.capital)
    np.testing.assert_allclose((path.consumption + bought)[:-1], path.output[:-1])
    assert solution.to_dict()["market_error"] == 0


def test_a_seed_gives_the_linear_solutions_shocks_and_none_a_balanced_history(solved):
    drawn = solved("reiter2009", seed=3, **SMALL).path
    linear = ksim.linearize("reiter2009", grid=100).simulate(periods=550, seed=3)
    np.testing.assert_allclose(drawn.capital_tax, linear.tax, atol=1e-12)
    kept = solved("reiter2009", **SMALL).path[50:]
    assert (kept.capital_tax.mean(), kept.capital_tax.std(ddof=0)) == pytest.approx((0, 0.02))


def test_shocks_that_take_capital_off_its_grid_are_solved_for(solved):
    path = solved("reiter2009", **SMALL).simulate({"tfp": np.full(60, 2.0)})
    assert path.capital.iloc[-1] == pytest.approx(path.capital.iloc[-2], rel=1e-3)
    assert path.capital.iloc[-1] > 1.25


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_with_rare_states_solves_on_any_seed(seed):
    (tfp, _), transition = rouwenhorst(0.007**2, 0.95, 11)
    income = {"efficiency": [0, 1], "transition": [[0.5, 0.5], [0.0376, 0.9624]]}
    model = ksim.Model(benefit=0.15, aggregate={"tfp": tfp, "transition": transition}, income=income)
    solution = ksim.solve(model, seed=seed, periods=1100, grid=50)
    forecast = solution.law.intercept + solution.law.slope * np.log(solution.path.capital.mean())
    np.testing.assert_allclose(np.diff(forecast), np.diff(forecast).mean(), rtol=0.15)
    unvisited = sorted(set(solution.law.index) - set(solution.path.state[100:]))
    table = solution.mpc_table("overall", by_state=True, annual="both")
    assert sorted(table.columns[table.isna().any()]) == unvisited != []
    with pytest.raises(ksim.InputError, match="never visits"):
        solution.distribution(unvisited[0])


def test_a_disaster_that_never_comes_is_foreseen():
    cycle = {"tfp": [0.99, 1.02, 0.75], "transition": [[0.7999, 0.2, 1e-4], [0.2, 0.8, 0], [0.3, 0, 0.7]]}
    model = ksim.Model(beta=0.95, crra=3, delta=0.08, unemployment=0.06, periods_per_year=1, aggregate=cycle)
    solution = ksim.solve(model, seed=1, periods=1100, grid=50)
    assert any("never visits" in note for note in solution.to_dict()["notes"])
    intercept, slope, _ = solution.law.iloc[2]
    before, after = np.log(solution.simulate([0, 2, 2]).capital[1:])
    assert intercept + slope * before - before == pytest.approx(after - before, rel=0.4)


def test_identical_households_stay_equal(solved):
    shares = solved("bkm", {"var_persistent": 0, "investment_sd": 0}, **SMALL).wealth_shares().value
    assert (shares["top10"], shares["gini"]) == pytest.approx((10, 0))


def test_a_failure_names_a_benefit_above_earnings():
    with pytest.raises(ksim.ConvergenceError, match="benefit is 133% of mean earnings"):
        ksim.solve(ksim.preset("jedc", hours=0.3, benefit=0.4), max_iterations=1, **SMALL)


def test_a_files_shock_can_be_switched_off(tmp_path):
    (tmp_path / "rbc.toml").write_text(
        'preset = "aiyagari"\naggregate_risk = "ar1"\ntfp_sd = 0.007\ntfp_rho = 0.9'
    )
    assert "No aggregate shock is on" in ksim.read_model(tmp_path / "rbc.toml", tfp_sd=0).notes[0]


@pytest.mark.parametrize(
    ("name", "overrides", "options", "message"),
    [
        ("bkm", {"externality": 0.2}, {}, "has an externality. It can use reiter"),
        ("bkm", {"transfer_response": 1}, {}, "public debt. It can use reiter"),
        ("bkm", {"borrowing_limit": -1}, {}, "borrow while the price of investment moves"),
        ("reiter2009", {}, {"shocks": [0, 1] * 20}, "innovations in standard deviations"),
        ("reiter2009", {}, {"shocks": {"tpf": [0.0] * 40}}, "Did you mean 'tfp'"),
        ("reiter2009", {}, {"shocks": {"tfp": [1.0, -1.0] * 40}}, "hardly move tax"),
        ("reiter2009", {"tax_sd": 0.2}, SMALL, "Lower tax_sd"),
    ],
)
def test_what_the_engine_cannot_solve_says_so(name, overrides, options, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.solve(ksim.preset(name, **overrides), **options)
