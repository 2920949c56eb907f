import re

import numpy as np
import pytest

import ksim

KMSS = {
    "borrowing_limit": -2.75,
    "home_income": 0.0334,
    "discount": {
        "beta": [0.9858, 0.9894, 0.993],
        "transition": [[0.995, 0.005, 0], [0.000625, 0.99875, 0.000625], [0, 0.005, 0.995]],
    },
}
IMPATIENT_DEBTORS = {
    "crra": 0.5,
    "discount": {"beta": [0.8, 0.96]},
    "persistent_states": 3,
    "aggregate_risk": "ks",
    "tfp_gap": 0.05,
    "unemployment_bad": 0,
    "unemployment_good": 0,
}
SMALL = {"periods": 550, "grid": 100}


def test_krusell_mukoyama_sahin_and_smith_have_their_law():
    law = ksim.solve(ksim.preset("ks1998", **KMSS), periods=2200, grid=400).law
    gap = law[["intercept", "slope"]].to_numpy() - [[0.09397, 0.96096], [0.10207, 0.95963]]
    assert np.abs(gap @ [[1, 1], np.log([11.3, 12.3])]).max() < 1e-4


def test_capital_falls_smoothly_up_to_the_natural_limit_and_past_it(solved):
    found = [
        solved("jedc", {"borrowing_limit": limit}, periods=550, grid=400).to_dict()
        for limit in (-24, -26.5, -29)
    ]
    steps = np.diff([summary["capital"]["mean"] for summary in found])
    assert steps[0] == pytest.approx(steps[1], abs=0.02)
    assert ["could not pay" in " ".join(summary.get("notes", [])) for summary in found] == [
        False,
        False,
        True,
    ]


def test_the_natural_limit_is_a_shift_of_income():
    """Debt up to y/r is the same as no debt, with y taken off every income."""

    def capital(limit, efficiency):
        income = {"efficiency": efficiency, "transition": [[0.9, 0.1], [0.1, 0.9]]}
        prices = {"prices": "fixed", "interest_rate": 0.02, "wage": 1}
        model = ksim.Model(beta=0.95, crra=2, borrowing_limit=limit, income=income, **prices)
        return ksim.solve(model).path.capital[0]

    assert capital(-10, [0.2, 1]) + 10 == pytest.approx(capital(0, [0, 0.8]), rel=2e-4)


@pytest.mark.parametrize(
    ("name", "overrides", "limit", "options"),
    [
        ("aiyagari", IMPATIENT_DEBTORS, -12, SMALL),
        ("aiyagari", IMPATIENT_DEBTORS, -13, SMALL),
        ("jedc", {"crra": 3}, -1000, SMALL),
        ("ks1998", {}, -1, SMALL),
        ("aiyagari", {}, -14.6, {}),
        ("aiyagari", {"crra": 1, "rho_persistent": 0.3}, -1e4, {}),
        ("beta-point", {}, -5, {"grid": 100}),
    ],
)
def test_a_refusal_names_a_limit_that_solves(name, overrides, limit, options):
    with pytest.raises(ksim.InputError, match="the natural limit is") as refusal:
        ksim.solve(ksim.preset(name, borrowing_limit=limit, **overrides), **options)
    message = str(refusal.value)
    natural, advised = map(
        float, re.search(r"limit is (\S+)\. Set borrowing_limit = (\S+?)[ ,]", message).groups()
    )
    assert natural <= advised <= 0.96 * natural
    assert ("K = " in message, "raise benefit" in message) == (name != "beta-point", name != "aiyagari")
    solution = ksim.solve(ksim.preset(name, borrowing_limit=advised, **overrides), **options)
    assert solution.distribution().consumption.min() >= 0
