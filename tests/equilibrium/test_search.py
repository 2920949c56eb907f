import numpy as np

from ksim.equilibrium.law import Law
from ksim.equilibrium.search import LawSearch

TRUE = Law(np.array([0.12, 0.14]), np.array([0.966, 0.963]))


def overreact(law):
    """Like households: what they do moves against their beliefs, and several times as far."""
    return Law(
        TRUE.intercept - 8 * (law.intercept - TRUE.intercept), TRUE.slope - 8 * (law.slope - TRUE.slope)
    )


def test_acceleration_converges_where_damping_alone_would_not():
    search, law = LawSearch(2, 3.67, 0.025), Law(np.array([0.15, 0.16]), np.array([0.958, 0.957]))
    for _ in range(8):
        law = search.update(law, overreact(law))
    assert law.distance(TRUE) < 1e-9


def test_a_failed_step_is_retried_ever_closer_to_the_best_law():
    search, best = LawSearch(2, 3.67, 0.025), Law(TRUE.intercept + 1e-3, TRUE.slope)
    laws = [search.update(best, overreact(best))]
    for _ in range(3):
        laws.append(search.update(laws[-1], None))
    np.testing.assert_allclose([law.distance(best) for law in laws], 0.3 * 9e-3 / np.array([1, 2, 4, 8]))
