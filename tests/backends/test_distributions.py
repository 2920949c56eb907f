import dataclasses

import numpy as np
import pytest

import ksim
from ksim.analysis.findings import Findings
from ksim.analysis.groups import STANDARD_GROUPS
from ksim.analysis.ranking import rank, top_shares
from ksim.backends import conditional, histogram, invariant
from ksim.backends.dynamics import dynamics
from ksim.backends.joint import advance_joint, permanent_levels
from ksim.backends.lattice import Lattice
from ksim.model.aggregates import at_rest


def test_permanent_income_has_mean_one_and_the_closed_form_variance(solved):
    # With a thinner tail than the paper's, so that the lattice holds the whole second moment.
    solution = solved("beta-point", {"var_permanent": 0.0005})
    start = solution._equilibrium.start
    people, levels = start.joint.sum(axis=(0, 1)), permanent_levels(start.economy)
    second_moment = 0.005 / (1 - 0.995 * np.exp(0.0005))
    assert (people.sum(), people @ levels) == pytest.approx((1, 1), abs=1e-4)
    assert people @ levels**2 == pytest.approx(second_moment, rel=1e-3)
    assert solution.permanent_income_variance() == pytest.approx(second_moment - 1, rel=1e-3)


def test_variance_of_permanent_income_in_the_papers_economy(solved):
    expected = 0.005 / (1 - 0.995 * np.exp(0.004)) - 1
    assert solved("beta-point").permanent_income_variance() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["beta-point", "beta-dist"])
def test_joint_and_weighted_distributions_hold_the_same_capital(solved, name):
    start = solved(name)._equilibrium.start
    wealth = np.outer(start.rules.grid.holdings / 0.995, permanent_levels(start.economy))
    # The top level is a residual, so it is left out, with the tail that it stands for.
    assert (start.joint * wealth)[..., :-1].sum() == pytest.approx(start.capital, rel=5e-4)
    assert start.joint.sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", ["beta-dist-ks", "beta-point-fbs"])
def test_they_also_do_along_a_history(solved, name):
    found = solved(name, periods=220, grid=220)._equilibrium
    dates = np.array([0, 57, 219])
    for date, snapshot in zip(dates, found.observe(dates), strict=True):
        wealth, weight, _ = snapshot.households.points("wealth")
        assert wealth @ weight == pytest.approx(found.path.capital[date], rel=2e-4)
        assert weight.sum() == pytest.approx(1, abs=2e-4)
        assert weight.min() >= 0


@pytest.mark.parametrize(
    "model",
    [
        ksim.preset("beta-point", beta=0.9914),
        ksim.preset("beta-point", var_permanent=0.012, borrowing_limit=-0.5),
        ksim.preset("ks1998-hetero", tfp_gap=0, unemployment_bad=0.07, unemployment_good=0.07),
    ],
)
def test_elimination_and_iteration_find_the_same_distribution(model, monkeypatch):
    direct = ksim.solve(model, grid=220).wealth_shares()
    monkeypatch.setattr(invariant, "ELIMINATION_BUDGET", 0)
    monkeypatch.setattr(invariant._Block, "_eliminate", None)
    monkeypatch.setattr(invariant._Block, "_is_iteration_cheaper", lambda _: True)
    np.testing.assert_allclose(ksim.solve(model, grid=220).wealth_shares(), direct, atol=0.02)


def shares_and_mpcs(found):
    findings = Findings(dataclasses.replace(found, start=dataclasses.replace(found.start)))
    groups, states = [*STANDARD_GROUPS, "types", "wealth quintiles"], [None, *np.unique(found.kept.state)]
    *shares, gini = findings.wealth()["value"].values()
    assert findings.profile.mass.min() >= 0
    mpcs = [list(findings.mpc(groups, state=state)["value"].values()) for state in states]
    return np.array([*shares, 100 * gini]), np.array(mpcs)


@pytest.mark.parametrize(
    ("changes", "is_rebuilt"),
    [
        ({"beta": 0.9866, "beta_spread": 0.0056, "beta_types": 2}, True),
        ({"aggregate_risk": "fbs", "unemployment": 0.07}, True),
        ({"beta": 0.985, "borrowing_limit": -1, "benefit": 0.4, "var_permanent": 0.012}, True),
        ({"periods_per_year": 1, "beta": 0.95, "delta": 0.1, "death": 0.025, "var_permanent": 0.02}, True),
        ({"tfp_gap": 0.2, "switch_probability": 0.02}, False),
    ],
)
@pytest.mark.slow
def test_three_moments_give_the_statistics_of_the_joint_distribution(changes, is_rebuilt, monkeypatch):
    found = ksim.solve(ksim.preset("beta-point-ks", **changes), periods=880)._equilibrium
    if is_rebuilt:
        monkeypatch.setattr(histogram, "advance_joint", None)
    shares, mpcs = shares_and_mpcs(found)
    monkeypatch.undo()
    monkeypatch.setattr(histogram, "MOST_STRAIN", -1)
    monkeypatch.setattr(conditional, "_thinned", lambda _, rules: rules)
    exact_shares, exact_mpcs = shares_and_mpcs(found)
    np.testing.assert_allclose(shares, exact_shares, atol=0.03)
    np.testing.assert_allclose(mpcs, exact_mpcs, atol=0.002)


def test_a_fine_grid_takes_its_shapes_from_fewer_nodes(solved, monkeypatch):
    found = solved("beta-point", grid=1500)._equilibrium
    assert len(conditional._thinned(found.economy, found.rules).grid.holdings) < 750
    shares, mpcs = shares_and_mpcs(found)
    monkeypatch.setattr(conditional, "_thinned", lambda _, rules: rules)
    exact_shares, exact_mpcs = shares_and_mpcs(found)
    np.testing.assert_allclose(shares, exact_shares, atol=0.03)
    np.testing.assert_allclose(mpcs, exact_mpcs, atol=0.002)


@pytest.mark.parametrize("changes", [{}, {"var_permanent": 0.0005, "beta_spread": 0.0056, "beta_types": 2}])
def test_the_stationary_joint_distribution_stays_where_it_is(solved, changes):
    found = solved("beta-point", changes)._equilibrium
    start, before = found.start, shares_and_mpcs(found)[0]
    joint, still = start.joint.copy(), at_rest(found.economy, start.pricing_capital, 1500)
    advance_joint(dynamics(found.economy, found.rules), still, 0, 1500, joint)
    ranking = rank(Lattice(start.period, joint).points("wealth"))
    after = top_shares(ranking.population, ranking.total / ranking.mean)
    np.testing.assert_allclose(list(after.values()), before[:-1], atol=0.03)


@pytest.mark.parametrize("backend", ["histogram", "panel"])
@pytest.mark.parametrize("name", ["jedc", "ks1998-hetero", "beta-dist-ks", "beta-point-fbs", "beta-dist"])
def test_resources_add_up_in_every_period(solved, name, backend):
    solution = solved(name, periods=220, grid=220, backend=backend)
    path = solution.path
    carried = (path.capital * path.growth).shift(-1)
    uses = path.consumption + carried - (1 - solution.model.delta) * path.capital
    np.testing.assert_allclose(uses[:-1], (path.output + path.home_output)[:-1], rtol=1e-7)


def test_aggregate_consumption_is_what_households_choose(solved):
    found = solved("jedc", periods=1100, grid=100)._equilibrium
    households = next(found.observe(np.array([500]))).households
    assert (households.heads * households.consumption).sum() == pytest.approx(
        found.path.consumption[500], rel=1e-10
    )


def test_wealth_above_the_grid_is_reported(solved):
    assert "tail above the asset grid" in repr(solved("beta-point", {"beta": 0.994}, grid=220))
    assert "notes" not in solved("beta-dist").to_dict()
