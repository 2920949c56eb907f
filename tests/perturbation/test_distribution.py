import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ksim.analysis.ranking import rank
from ksim.backends.cross_section import Points
from ksim.perturbation.equations.inequality import STATISTICS, meaningful


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10_000))
def test_statistics_match_the_ranking_and_gradients_match_differences(seed):
    rng = np.random.default_rng(seed)
    grid, mass = np.cumsum(rng.random(30)) - 1, rng.dirichlet(np.ones(30))
    ranking = rank(Points(grid, mass, mass))
    assert STATISTICS["wealth_gini"](grid, mass)[0] == pytest.approx(ranking.gini())
    assert STATISTICS["wealth_top10"](grid, mass)[0] == pytest.approx(100 * (1 - ranking.lorenz(0.9)))
    change = 1e-7 * (rng.dirichlet(np.ones(30)) - mass)
    for statistic in STATISTICS.values():
        difference = (statistic(grid, mass + change)[0] - statistic(grid, mass - change)[0]) / 2
        assert statistic(grid, mass)[1] @ change == pytest.approx(difference, rel=1e-4, abs=1e-14)


def test_moments_that_a_pareto_tail_makes_infinite_are_left_out():
    grid = np.geomspace(1, 1e6, 200)
    mass = grid**-2.9 / (grid**-2.9).sum()
    assert meaningful(grid, mass) == ("wealth_gini", "wealth_top10", "constrained", "wealth_variance")
