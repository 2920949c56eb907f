"""Economies that are no preset, against identities and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import ksim
from ksim.continuous.choices import utility
from ksim.numerics.lanes import Lanes


@settings(max_examples=6)
@given(
    scheme=st.sampled_from(["net", "net", "ahn"]),
    crra=st.sampled_from([1, 0.7, 2, 4]),
    death=st.sampled_from([0.005, 0.01]),
    limit=st.sampled_from([0, -0.5]),
    chi2=st.floats(2.1, 2.6),
)
def test_mass_and_resources_are_conserved(small, scheme, crra, death, limit, chi2):
    changes = {"crra": crra if scheme == "net" else 1, "death": death, "borrowing_limit": limit}
    solution = ksim.solve(small(scheme, illiquid={"chi1": 5, "chi2": chi2}, **changes))
    steady, lines = solution._findings.steady, solution.distribution()
    assert lines.weight.sum() == pytest.approx(1, abs=1e-12)
    assert lines.groupby("income_state").weight.sum().to_numpy() == pytest.approx(
        steady.economy.share, abs=1e-7
    )
    assert lines.weight @ lines.saving == pytest.approx(death * lines.weight @ lines.wealth, rel=1e-4)
    assert solution.accuracy().value[["market_error", "resource_gap"]].abs().max() < 0.01
    assert (
        abs(
            steady.households.moves(steady.rules)
            .inflow(np.random.default_rng(0).random(steady.grid.shape))
            .sum()
        )
        < 1e-6
    )


@pytest.mark.parametrize("crra", [1, 3])
def test_no_other_choice_is_better(small, crra):
    steady = ksim.solve(small(crra=crra))._findings.steady
    households, rules, cost = steady.households, steady.rules, steady.economy.model.illiquid
    accounts, rng = np.maximum(steady.grid.a, 0.02), np.random.default_rng(0)

    def worth(spent, deposit):
        fee = cost.chi0 * np.abs(deposit) + cost.chi1 * np.abs(deposit / accounts) ** cost.chi2 * accounts
        other = type(rules)(spent, households.income - spent, deposit, fee, utility(spent, crra))
        return ((other.utility + households.foreseen(other).expected(steady.value)) * spent_best**crra)[
            1:-1, 1:-1
        ]

    spent_best = rules.consumption
    best = worth(rules.consumption, rules.deposit)
    for size in np.repeat([1, 0.1, 0.01], 10):
        noise = size * rng.standard_normal((2, *steady.grid.shape))
        assert (
            worth(rules.consumption * np.exp(noise[0]), rules.deposit + 0.01 * accounts * noise[1])
            < best + 1e-8
        ).all()


def test_the_reduction_keeps_the_responses(small):
    model = small(crra=2, earnings={"points": [2]})
    model = model.replace(asset_grid={"points": 10, "debt_points": 2, "illiquid_points": 12})
    reduced, whole = (ksim.linearize(model, reduce=reduce).irf() for reduce in (True, False))
    assert ((reduced - whole).abs().max() / whole.abs().max()).max() < 0.003


def test_the_true_distribution_departs_only_at_second_order(small):
    solution = ksim.linearize(small(crra=2, tfp_form="growth"))
    paths = [solution.simulate_distribution({"tfp": [size] + [0] * 7}) for size in (0.01, -0.01)]
    linear = solution.simulate({"tfp": [0.01] + [0] * 7})
    moved = (linear.capital / solution.steady_state["capital"] - 1).abs().max()
    for market in ("capital_gap", "liquid_gap"):
        assert (paths[0][market] - paths[1][market]).abs().max() / 200 < 0.01 * moved


@pytest.mark.parametrize(("crra", "per_year"), [(1, 4), (3, 1)])
def test_the_rich_spend_as_if_there_were_no_risk(crra, per_year):
    """Out of wealth they consume (rho - (1 - crra) r) / crra + death, and the rest grows at (r - rho) / crra."""
    rho, rate, death = np.array([0.05, 0.03, 0.02]) / per_year
    model = ksim.Model(
        time="continuous", periods_per_year=per_year, crra=crra, discount_rate=rho, death=death, prices="fixed",
        interest_rate=rate, wage=1, delta=0, var_persistent=0.01, asset_grid={"top": 3000},
    )  # fmt: skip
    findings = ksim.solve(model)._findings
    share, growth = (rho - (1 - crra) * rate) / crra + death, (rate - rho) / crra
    expected = share * np.expm1((growth - death) * per_year) / (growth - death)
    assert findings.propensity(per_year)[0, 900] == pytest.approx(expected, rel=0.005)


def test_without_interest_a_transfer_is_spent_exactly_once():
    model = ksim.preset("aiyagari", time="continuous", death=0.08, prices="fixed", interest_rate=0, wage=1)
    assert ksim.solve(model, grid=100).spending_path(periods=100).cumulative[99] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("crra", [3, 5])
def test_two_assets_with_strong_risk_aversion_in_any_units(crra):
    def solved(wage):
        return ksim.solve(ksim.Model(
            time="continuous", periods_per_year=1, discount_rate=0.055, crra=crra, death=0.022, delta=0, prices="fixed",
            interest_rate=0.04, wage=wage, borrowing_limit=-0.3 * wage, borrowing_wedge=0.06,
            income={"efficiency": [0.4, 1, 2.2], "generator": [[-0.3, 0.3, 0], [0.1, -0.2, 0.1], [0, 0.3, -0.3]]},
            illiquid={"chi0": 0.04, "chi1": 0.9, "chi2": 1.4, "liquid_rate": 0.02},
        ), grid=60)._findings.portfolio  # fmt: skip

    assert solved(50_000) == pytest.approx(solved(1), rel=0.01, abs=1e-6)


def test_the_representative_agent_has_the_closed_form():
    twin = ksim.linearize("ahn-ks").twin()
    capital, spent, rate = (twin.steady_state[name] for name in ("capital", "consumption", "interest_rate"))
    root = (rate - np.sqrt(rate**2 + 4 * spent * 0.64 * (rate + 0.025) / capital)) / 2
    late = twin.irf().capital
    assert np.log(late[101] / late[100]) == pytest.approx(root, rel=1e-6)


def test_second_moments_are_those_of_an_ornstein_uhlenbeck_process():
    solution = ksim.linearize("ahn-ks")
    exact = [0.7 / np.sqrt(2 * 0.25), np.exp(-0.25)]
    assert list(solution.moments().loc["tfp", ["sd", "autocorrelation"]]) == pytest.approx(exact, rel=1e-6)
    assert 100 * solution.simulate(periods=20_000, seed=0).tfp.std() == pytest.approx(exact[0], rel=0.03)
    population, sample = (
        solution.consumption_regressions(periods, seed=seed) for periods, seed in ((None, None), (20_000, 0))
    )
    assert ((sample.value - population.value).abs() < 4 * sample.se.fillna(0.005)).all()


def test_skills_without_complementarity_are_cobb_douglas_and_move_no_inequality(small):
    skills = {"sigma": 0, "rho": 0, "unskilled_weight": 0.25, "capital_weight": 0.55, "capital_sd": 0.01}
    solution = ksim.linearize(small(skills=skills, tfp_sd=0, hours=0.4))
    path, steady = solution.irf("capital"), solution.steady_state
    assert (steady["interest_rate"] + 0.01875) * steady["capital"] / steady["output"] == pytest.approx(
        0.75 * 0.55
    )
    assert path.output[0] == pytest.approx(0.75 * 0.55)
    assert path.earnings_sd.abs().max() < 1e-6


def test_a_top_that_ksim_chose_is_raised_and_a_users_gets_a_note(small):
    assert "top of the grid for illiquid" in repr(
        ksim.solve(small().replace(**{"asset_grid.illiquid_top": 40}))
    )
    assert "top of the grid for illiquid" in repr(
        ksim.solve(small("ahn").replace(**{"asset_grid.illiquid_top": 150}))
    )
    model = ksim.preset("aiyagari", time="continuous", var_persistent=0.15, death=0.01)
    steady = ksim.solve(model, grid=200)._findings.steady
    assert steady.layout.top > 50 * steady.output * 1.5
    assert steady.at_top["top"][1] < 0.001


@pytest.mark.parametrize(("rough", "error"), [(False, 1e-12), (True, 1e-5)])
def test_lanes_solve_each_system(rough, error):
    rng, (height, width, lanes) = np.random.default_rng(0), (7, 9, 3)
    stencil = -rng.random((5, height, width, lanes)) * (rng.random((5, height, width, 1)) < 0.7)
    stencil[0, :, 0] = stencil[1, :, -1] = stencil[2, 0] = stencil[3, -1] = 0
    stencil[4] = 0.1 - stencil[:4].sum(axis=0)
    right = rng.standard_normal((height, width, lanes))
    found = Lanes(stencil, rough).solve(right)
    for lane in range(lanes):
        left, more, below, above, own = stencil[..., lane].reshape(5, -1)
        matrix = sparse.diags_array(
            [left[1:], more[:-1], below[width:], above[:-width], own], offsets=[-1, 1, -width, width, 0]
        )
        assert found[..., lane].ravel() == pytest.approx(
            spsolve(matrix.tocsc(), right[..., lane].ravel()), abs=error
        )
