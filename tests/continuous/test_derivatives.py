import dataclasses

import numpy as np
import pytest

import ksim
from ksim.continuous import totals
from ksim.continuous.derivatives import differentiate, inputs


def equations(steady, value, prices):
    """The HJB and forward equations and the totals, as the nonlinear solver has them."""
    households = dataclasses.replace(steady.households, prices=prices)
    rules = households.choose(value)
    found = totals.statistics(totals.means(totals.by_point(households, rules), steady.mass, steady.mass))
    hamiltonian = rules.utility + households.foreseen(rules).expected(value)
    return (
        hamiltonian.ravel(),
        households.moves(rules).inflow(steady.mass).ravel(),
        np.array(list(found.values())),
    )


@pytest.mark.parametrize(
    ("scheme", "changes"),
    [
        ("ahn", {}),
        ("net", {}),
        ("net", {"crra": 2.5, "asset_grid.illiquid_top": 40}),
        ("one asset", {"crra": 2}),
    ],
)
def test_derivatives_are_those_of_the_nonlinear_equations(small, scheme, changes):
    model = ksim.preset("ahn-ks", **changes) if scheme == "one asset" else small(scheme).replace(**changes)
    steady = ksim.solve(model)._findings.steady
    found, grid, names = differentiate(steady), steady.grid, inputs(steady.economy)
    rng, step = np.random.default_rng(0), 1e-7
    wages, liquid, illiquid = steady.households.prices
    dv = steady.value * np.sin(np.log(1 + grid.a) + 2 * np.log(2 + grid.b) + rng.random(grid.states))
    dp = dict(zip(names, rng.standard_normal(len(names)), strict=True))
    on_liquid = dp.get("liquid_rate", dp["interest_rate"])
    ends = [
        equations(
            steady,
            steady.value + h * dv,
            type(steady.households.prices)(
                wages + h * dp["wage"], liquid + h * on_liquid, illiquid + h * dp["interest_rate"]
            ),
        )
        for h in (step, -step)
    ]
    p = np.array(list(dp.values()))
    expected = (
        steady.households.foreseen(steady.rules).expected(dv).ravel() + p @ found.utility_by_p,
        found.flow_by_v @ dv.ravel() + p @ found.flow_by_p,
        found.totals_by_v @ dv.ravel() + found.totals_by_p @ p,
    )
    for ours, up, down in zip(expected, *ends, strict=True):
        assert ours == pytest.approx((up - down) / (2 * step), rel=2e-3, abs=1e-4 * np.abs(ours).max())
