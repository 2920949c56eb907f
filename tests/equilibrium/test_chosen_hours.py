import numpy as np
import pytest

import ksim
from ksim.analysis.aggregates import typical_households

SMALL = {"periods": 330, "grid": 100}
ECONOMIES = {
    "bkm": ksim.preset("bkm", persistent_states=3, investment_sd=0),
    "transitory": ksim.preset("reiter2009", frisch=0.5, crra=3, tax_sd=0.005),
    "jobless": ksim.preset("jedc", frisch=2, replacement_rate=0.4, death=0.005, borrowing_limit=-1),
}


@pytest.fixture(scope="module", params=ECONOMIES)
def both(request):
    model = ECONOMIES[request.param]
    return ksim.solve(model, **SMALL), ksim.solve(model, backend="panel", agents=4000, **SMALL)


def test_markets_clear_in_every_period(both):
    for solution in both:
        path, model = solution.path, solution.model
        np.testing.assert_allclose(path.wage * path.labour, (1 - model.alpha) * path.output)
        np.testing.assert_allclose(path.consumption + path.investment, path.output, rtol=1e-7)
        assert solution.to_dict()["market_error"] < 1e-8


def test_the_hours_of_households_add_up_to_what_firms_hire_and_not_to_the_forecast(both):
    solved = both[0]._equilibrium
    households = next(solved.observe(np.array([200]))).households
    supplied = np.sum(households.heads * households.hours * solved.economy.efficiency[:, :, None])
    assert supplied == pytest.approx(solved.path.labour[200], rel=1e-9)
    assert np.abs(solved.law.with_labour(solved.aggregates).labour / solved.path.labour - 1).max() > 1e-5


def test_the_backends_agree(both):
    histogram, panel = both
    np.testing.assert_allclose(panel.path.labour, histogram.path.labour, rtol=4e-3)
    np.testing.assert_allclose(panel.path.capital, histogram.path.capital, rtol=0.015)
    np.testing.assert_allclose(
        panel.mpc_table("overall")["value"], histogram.mpc_table("overall")["value"], rtol=0.05
    )


def test_hours_meet_their_first_order_condition(both):
    solution = both[0]
    model, disutility = solution.model, solution.to_dict()["solved"]["labour_disutility"]
    cells = typical_households(solution._equilibrium, solution._findings.profile.mass, 0)
    wanted = (
        cells.period.pay[:, :, None] * cells.consumption.clip(1e-9) ** -model.crra / disutility
    ) ** model.frisch
    assert np.sum(cells.heads * np.abs(cells.hours - wanted)) < 1e-3 * model.hours
    assert solution.to_dict()["euler"]["mean"] < 0.02


def test_a_transfer_buys_leisure_too():
    """With log utility and no risk, a share 1 - beta is used each period: dc (1 + frisch W h / c)."""
    solution = ksim.solve(ksim.Model(periods_per_year=1, beta=0.96, delta=0.08, frisch=1), grid=400)
    now = solution.path.iloc[0]
    expected = 0.04 / (1 + now.wage * now.labour / now.consumption)
    assert solution.to_dict()["mpc"]["overall"] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("backend", ["histogram", "panel"])
def test_compounding_does_not_carry_leisure_forward(backend):
    """Those at the limit use a whole transfer at once, half of it for leisure, so their year is their first quarter."""
    model = ksim.preset("bkm", persistent_states=3, aggregate_risk="none", capital_output=0, beta=0.95)
    table = ksim.solve(model, backend=backend, **SMALL).mpc_table("bottom 5%", annual="both")
    np.testing.assert_allclose(table[["compound", "spending"]], 0.5, atol=0.01)


def test_the_spending_mpc_is_a_small_transfers_first_year(both):
    year = both[0].spending_path(1e-5, "bottom 30% by income", quarters=4)["cumulative"].iloc[-1]
    assert both[0].mpc_table("bottom 30% by income", annual="spending").iloc[0, 0] == pytest.approx(
        year, rel=5e-3
    )


def test_one_steady_state_serves_every_method():
    stationary = ksim.solve(ksim.preset("bkm", aggregate_risk="none"), grid=200)
    summary, linear = stationary.to_dict(), ksim.linearize("bkm", grid=200).steady_state
    assert (summary["capital_output"], stationary.path.labour[0]) == pytest.approx((10.26, 1 / 3))
    # They differ by the variance that the linear methods' plain lotteries add.
    assert summary["solved"]["beta"] == pytest.approx(linear["beta"], abs=1e-5)
    assert summary["solved"]["labour_disutility"] == pytest.approx(linear["labour_disutility"], rel=5e-4)


def test_home_income_is_not_taken_for_productivity():
    income = {"efficiency": [0.5, 1.5], "transition": [[0.9, 0.1], [0.1, 0.9]], "home_income": [0.3, 0.3]}
    steady = ksim.linearize(ksim.preset("bkm", var_persistent=0, income=income), grid=100).steady_state
    assert steady["consumption"] == pytest.approx(steady["output"] - steady["investment"] + 0.3)


def test_calibration_takes_the_models_target_and_finds_its_beta():
    model = ECONOMIES["bkm"]
    fit = ksim.calibrate(model, None, **SMALL)
    assert fit.beta == pytest.approx(ksim.linearize(model, grid=100).steady_state["beta"], abs=2e-5)
    assert fit.to_dict()["capital_output"] == pytest.approx(10.26, rel=5e-3)


def test_an_economy_with_next_to_no_risk_converges():
    cycle = {
        "unemployment_bad": 0.0757,
        "unemployment_good": 0.0486,
        "tfp_gap": 0.0294,
        "switch_probability": 0.265,
    }
    model = ksim.Model(
        periods_per_year=1, crra=2.73, alpha=0.262, delta=0.07, capital_output=2.86, frisch=1, hours=0.482,
        benefit=0.576, aggregate_risk="ks", spell_bad=1, spell_good=1, **cycle,
    )  # fmt: skip
    assert ksim.solve(model, periods=1100, seed=407, grid=100).to_dict()["capital_output"] == pytest.approx(
        2.86, rel=0.03
    )
