import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.perturbation.first_order.saddle import Link, stable_policy


def economy_with_roots(roots, states, seed):
    """A model whose eigenvectors are known, and the policy that keeps to the first `states` of them."""
    vectors = np.eye(len(roots)) + 0.2 * np.random.default_rng(seed).standard_normal((len(roots), len(roots)))
    motion = vectors @ np.diag(roots) @ np.linalg.inv(vectors)
    (xx, xv), (vx, vv) = (np.hsplit(half, [states]) for half in np.vsplit(motion, [states]))
    v_by_v = np.linalg.inv(vv)
    link = Link(xx - xv @ v_by_v @ vx, xv @ v_by_v, -v_by_v @ vx, v_by_v)
    return link, vectors[states:, :states] @ np.linalg.inv(vectors[:states, :states])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.floats(-0.999, 0.999), min_size=1, max_size=4),
    st.lists(st.floats(1.001, 5), min_size=1, max_size=4),
    st.integers(0, 100),
)
def test_the_policy_keeps_to_the_stable_eigenvectors(stable, unstable, seed):
    link, expected = economy_with_roots(stable + unstable, len(stable), seed)
    np.testing.assert_allclose(stable_policy(link), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("roots", "message"),
    [
        ([0.5, 0.9, 0.99, 2], "many stable solutions"),
        ([0.5, 1.01, 1.5, 2], "no stable solution"),
        ([0.5, 1.0, 1.5, 2], "no stable solution"),
        ([0.5, 0.9, 1.0, 2], "unit circle"),
    ],
)
def test_a_wrong_count_of_stable_roots_is_reported(roots, message):
    with pytest.raises(ksim.ConvergenceError, match=message):
        stable_policy(economy_with_roots(roots, 2, 0)[0])


@pytest.mark.parametrize("method", ["reiter", "mit"])
def test_debt_that_is_never_repaid_has_no_stable_solution(method):
    model = ksim.preset("bkm", persistent_states=2, transfer_response=1, debt_response=0)
    with pytest.raises(ksim.ConvergenceError, match="no stable solution"):
        ksim.linearize(model, method=method, grid=40)
