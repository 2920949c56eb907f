import numpy as np
import pytest
from matplotlib.figure import Figure

import ksim
from ksim.results.crosscheck import Crosscheck, Run, Trial

QUICK = {"periods": 1500, "grid": 150, "agents": 2000}


@pytest.fixture(scope="module")
def check():
    return ksim.crosscheck("jedc", agents=2000)


def test_linear_paths_follow_the_histogram_over_10000_periods(check):
    table = check.table
    assert len(check.paths) - check.burn_in == 10_000
    assert list(table.index) == ["histogram", "panel", "reiter", "mit"]
    assert table.path_gap[["reiter", "mit"]].max() < 0.3
    assert table.sd_gap.abs().max() < 3
    assert -0.2 < table.mean_gap["reiter"] < 0  # it has no precaution against aggregate risk
    assert check.agree
    assert "agree" in str(check)


def test_the_figure_draws_each_method(check):
    ax = ksim.plot_crosscheck(check, Figure().subplots(), gaps=True)
    largest = [np.abs(line.get_ydata()).max() for line in ax.lines[:4]]
    np.testing.assert_allclose(largest, check.table.path_gap, atol=1e-12)


def test_the_right_law_passes_and_wrong_ones_fail():
    solution = ksim.solve("jedc", periods=1500, grid=150)
    assert ksim.crosscheck("jedc", law=solution.law, **QUICK).agree
    centre = np.log(solution.path.capital.mean())
    for shift, tilt in ((0, -0.01), (0.001, 0)):
        law = {
            state: (line.intercept + shift - tilt * centre, line.slope + tilt)
            for state, line in solution.law.iterrows()
        }
        check = ksim.crosscheck("jedc", law=law, **QUICK)
        assert not check.agree
        assert "DISAGREE" in check.verdict


def test_permanent_aggregate_shocks_on_given_states():
    states = np.random.default_rng(0).choice(["low", "normal", "high"], 500)
    check = ksim.crosscheck("beta-point-fbs", shocks=states, grid=120, agents=2000)
    assert len(check.paths) == 500
    assert check.table.path_gap["reiter"] < 0.3
    assert "divided by the permanent level" in str(check)


@pytest.mark.parametrize(
    ("name", "small"),
    [("reiter2009", {"tfp_sd": 0.002, "tax_sd": 0.002}), ("bkm", {"tfp_sd": 0.001, "investment_sd": 0.002})],
)
def test_all_four_methods_agree_on_small_ar1_shocks(name, small):
    check = ksim.crosscheck(ksim.preset(name, **small), periods=330, grid=120, agents=2000)
    assert (list(check.table.index), check.agree) == (["histogram", "panel", "reiter", "mit"], True)
    assert check.table.path_gap["reiter"] < 0.15


def test_the_gap_to_the_linear_solution_is_of_second_order():
    def gap(size):
        model = ksim.preset("bkm", persistent_states=3, tfp_sd=0, investment_sd=size)
        solution = ksim.solve(model, periods=550, grid=120, seed=0)
        linear = ksim.linearize(model, grid=120).simulate(periods=550, seed=0)
        return np.ptp((solution.path.capital - linear.capital)[50:])

    assert 3 < gap(0.04) / gap(0.02) < 5


def test_shocks_on_which_no_law_can_be_fitted_compare_the_linear_methods():
    check = ksim.crosscheck("reiter2009", shocks={"tfp": np.random.default_rng(0).normal(size=300)}, grid=60)
    assert list(check.table.index) == ["reiter", "mit"]
    assert 0 < check.table.path_gap["mit"] < 0.01


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("beta-point", {}, "no aggregate shocks"),
        (ksim.preset("bkm", externality=0.2), {"agents": 1000}, "only reiter and mit"),
        ("bkm", {"law": {"all": (0.1, 0.9)}}, "more terms"),
        ("jedc", {"backend": "panel"}, "both backends"),
        ("jedc", {"threshold": 0}, "threshold must be"),
        ("jedc", {"law": {"bad": (0.1, 0.9)}}, "state 'good'"),
        ("jedc", {"law": {"bad": (0.1, 1.2), "good": (0.1, 0.9)}}, "slope between"),
        ("jedc", {"law": {"bad": (1.3, 0.965), "good": (1.4, 0.963)}} | QUICK, "law for log K"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.crosscheck(model, **options)


def test_only_a_panels_own_noise_widens_its_limits():
    capital = 40 + np.sin(np.arange(500) / 10)
    spiked = capital + 0.4 * (np.arange(500) == 100)  # 1% of K

    def verdict(noise):
        return Crosscheck(
            ksim.preset("jedc"), {"histogram": Run(capital, 1), "panel": Run(spiked, 1, noise)}, 0, 0.5
        )

    assert verdict(0.1).agree
    assert "panel misses histogram's path by 1.00%" in verdict(0.01).verdict


def test_a_law_that_forecasts_badly_fails_though_the_paths_agree():
    check = ksim.crosscheck("jedc", law={"bad": (0.11478, 0.96818), "good": (0.12651, 0.96616)}, **QUICK)
    assert check.table[["path_gap", "mean_gap"]].drop("panel").abs().max().max() < check.threshold
    assert not check.agree
    assert "FAILS Den Haan's test" in check.verdict and "methods agree" not in check.verdict
    errors, own = check.to_dict()["den_haan"], ksim.solve("jedc", periods=1500, grid=150).to_dict()
    assert errors["own_max"] == pytest.approx(own["den_haan"]["max"], rel=1e-3)
    assert errors["max"] > errors["own_max"] + check.threshold


def test_a_law_is_not_blamed_for_the_error_of_ksims_own():
    runs = dict.fromkeys(("histogram", "reiter"), Run(40 + np.sin(np.arange(50)), 1))
    assert Crosscheck(ksim.preset("jedc"), runs, 0, 0.5, Trial(2.4, 2.0)).agree
    assert not Crosscheck(ksim.preset("jedc"), runs, 0, 0.5, Trial(2.6, 2.0)).agree


def test_all_methods_get_the_same_shocks_when_good_is_listed_first():
    chain = {"states": ["good", "bad"], "tfp": [1.01, 0.99], "transition": [[0.8, 0.2], [0.2, 0.8]]}
    model = ksim.preset("jedc", aggregate=chain, unemployment=0.07)
    paths = ksim.crosscheck(model, shocks=(["bad"] * 3 + ["good"] * 7) * 30, grid=200, agents=2000).paths
    assert paths.diff().corr().min(axis=None) > 0.95
