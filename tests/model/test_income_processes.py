import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.model.economy import Economy
from ksim.model.shocks import PARETO_CUT, pareto_shock, rouwenhorst


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(1e-4, 0.05), st.floats(-0.9, 0.99), st.integers(2, 40))
def test_rouwenhorst_has_the_moments_of_the_ar1(variance, rho, points):
    (level, share), transition = rouwenhorst(variance, rho, points)
    log = np.log(level) - share @ np.log(level)
    assert share @ level == pytest.approx(1)
    assert share @ log**2 == pytest.approx(variance / (1 - rho**2))
    np.testing.assert_allclose(transition @ log, rho * log, atol=1e-10)
    np.testing.assert_allclose(share @ transition, share, atol=1e-12)


@pytest.mark.parametrize("tail", [1.5, 2.5, 10])
def test_pareto_points_have_the_truncated_moments(tail):
    def moment(order):
        return tail / (tail - order) * (1 - PARETO_CUT ** (1 - order / tail)) / (1 - PARETO_CUT)

    value, probability = pareto_shock(tail)
    for order in range(1, 5):
        assert probability @ value**order == pytest.approx(moment(order) / moment(1) ** order)


def test_persistent_income_leaves_unemployment_and_labour_as_they_were():
    plain, richer = (Economy.of(ksim.preset("jedc", var_persistent=each)) for each in (0, 0.01))
    assert richer.rows == 7 * plain.rows
    np.testing.assert_allclose([richer.unemployment, richer.labour], [plain.unemployment, plain.labour])
    np.testing.assert_allclose(richer.share[0] @ richer.transition[0, 1], richer.share[1])
