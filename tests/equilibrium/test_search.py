import numpy as np
import pytest

import ksim
from ksim.equilibrium.law import Form, Law
from ksim.equilibrium.search import LawSearch, Log
from ksim.model.aggregates import StateSpace
from ksim.model.economy import Economy
from ksim.model.history import draw_history

SPACE = StateSpace(Economy.of(ksim.preset("jedc")))
FORM = Form(SPACE, 3.67)
TRUE = Law(FORM, np.array([[[0.12, 0.966], [0.14, 0.963]]]))


@pytest.fixture
def search():
    expected = TRUE.expected(SPACE.along(draw_history(SPACE.economy.aggregate, 500, 0)), 39)
    return LawSearch(TRUE, expected, Log(100, print))


def overreact(law):
    """Like households: what they do moves against their beliefs, and several times as far."""
    return Law(FORM, TRUE.coefficients - 8 * (law.coefficients - TRUE.coefficients))


def test_acceleration_converges_where_damping_alone_would_not(search):
    law = Law(FORM, np.array([[[0.15, 0.958], [0.16, 0.957]]]))
    for _ in range(8):
        law = search.update(law, overreact(law), overreact)
    assert search.gap(law, TRUE) < 1e-9


def test_a_failed_step_is_retried_ever_closer_to_the_best_law(search):
    best = Law(FORM, TRUE.coefficients + np.array([1e-3, 0]))
    laws = [
        search.update(best, overreact(best), overreact),
        *(search.retreat(ksim.ConvergenceError()) for _ in range(3)),
    ]
    np.testing.assert_allclose([search.gap(law, best) for law in laws], 0.3 * 9e-3 / np.array([1, 2, 4, 8]))


def test_one_newton_step_solves_a_linear_map(search):
    law = Law(FORM, np.array([[[0.15, 0.958], [0.16, 0.957]]]))
    search.learn_slopes(law, overreact(law), overreact)
    assert search.gap(search.update(law, overreact(law), overreact), TRUE) < 1e-7


def test_a_long_history_is_begun_on_its_start_and_ends_at_the_same_law(solved, monkeypatch):
    quick = solved("jedc", periods=2200, grid=200)
    monkeypatch.setattr("ksim.equilibrium.solve.BRIEF_PERIODS", 10**6)
    plain = ksim.solve("jedc", periods=2200, grid=200)
    assert ["1,100 periods" in each._equilibrium.record[0].stage for each in (quick, plain)] == [True, False]
    np.testing.assert_allclose(quick.path.capital, plain.path.capital, rtol=2e-6)


def test_a_law_that_has_converged_is_never_reported_as_a_failure():
    assert ksim.solve("jedc", periods=1100, tol=1e-3, max_iterations=3).iterations == 4
