"""Leisure in utility, and the choice to work or not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import isotonic_regression

import ksim
from ksim.household.hours import Hours, plans_at
from ksim.household.jobs import OPTIONS, Jobs, iron

SMALL = {"persistent_states": 5, "persistent_chain": "rouwenhorst"}


@given(st.integers(0, 10_000))
@settings(max_examples=20)
def test_ironing_is_isotonic_regression(seed):
    generator = np.random.default_rng(seed)
    savings, marginal = (
        np.cumsum(generator.uniform(0.1, 1, 30)),
        np.linspace(3, 1, 30) + generator.uniform(0, 0.5, 30),
    )
    out, first, width = np.empty((3, 30))
    iron(savings, marginal, out, first, width)
    weights = np.convolve(np.diff(savings), [1, 1])
    assert out == pytest.approx(isotonic_regression(marginal, weights=weights, increasing=False).x)


def test_who_works_when_the_value_of_cash_is_known():
    """With c = 0.1 of cash, J is 10 log(cash), so work pays if it raises cash by the factor exp(disutility / 10)."""
    savings, spread, disutility = np.geomspace(0.9, 90, 3000), 0.15, 0.5
    hours = Hours(1.0, 1.0, np.ones((1, 1)), np.ones((1, 1)), 0.0, Jobs(1.0, spread, 1.0))
    cash = np.linspace(16, 23, 9)
    plans = [
        plans_at(hours, option, savings, savings / 9, 1.0, 1 / disutility, cash) for option in range(OPTIONS)
    ]
    for i, threshold in enumerate(np.clip((cash * np.expm1(disutility / 10) - 1) / spread, -1, 1)):
        for power in range(3):
            expected = quad(
                lambda u, n: 35 / 32 * (1 - u * u) ** 3 * (1 + spread * u) ** n, threshold, 1, power
            )[0]
            found = sum(each.odds[i] * each.hours[i] ** power for each in plans[1:]) / OPTIONS
            assert found == pytest.approx(expected, abs=1e-4)


def test_chang_and_kims_steady_state():
    """Theirs has no transitory shock: 60% work, and K is 11.60."""
    found = ksim.linearize("reiter2023-indivisible", grid=150).steady_state
    assert found["employment"] == pytest.approx(0.60, abs=0.005)
    assert found["capital"] == pytest.approx(11.60, rel=0.005)
    assert found["consumption"] + found["investment"] == pytest.approx(found["output"], rel=1e-7)


def test_the_choice_to_work_to_both_orders():
    solution = ksim.linearize(ksim.preset("reiter2023-indivisible", **SMALL), order=2, grid=200)
    responses, column = solution._responses, solution._system.variables.index("employment")
    tiny, large = (responses.nonlinear(np.array([size]), 40)[:, column] for size in (1e-3, -10))
    linear = responses.space.response(np.ones(1), 40)[:, column]
    assert tiny / 1e-3 == pytest.approx(linear, abs=2e-3 * linear.max())
    second = responses.impulse(np.array([-10.0]), 40)[:, column]
    assert np.abs(second - large).max() < 0.4 * np.abs(-10 * linear - large).max()


def test_hours_meet_their_first_order_condition():
    model = ksim.preset(
        "reiter2023-divisible",
        aggregate_risk="none",
        var_transitory=0,
        persistent_states=3,
    )
    solution = ksim.solve(model, grid=200)
    people, path = solution.distribution(), solution.path.iloc[0]
    assert (people.weight * people.income).sum() == pytest.approx(path.wage * path.labour, rel=1e-4)
    # Earnings are pay less 1.5 c, or zero. So in each income state, earnings plus 1.5 c is the same for all who work.
    pay = (people.income + 1.5 * people.consumption)[people.income > 0.02].groupby(people.income_state)
    assert (pay.max() / pay.min()).max() < 1 + 1e-9
