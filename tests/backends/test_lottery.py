import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ksim.backends.lottery import gather, place, spacing_of
from ksim.household.grids import Grid

NODES = np.sinh(np.linspace(0, 5, 120))


def moved(mass, slope, shift, keeps_variance=True):
    """Everyone saves slope * holdings + shift."""
    sums, out = np.empty((4, len(NODES))), np.empty(len(NODES))
    gather(NODES, NODES, NODES, slope, shift, mass, 1.0, False, sums)
    place(NODES, spacing_of(Grid(NODES, NODES, keeps_variance)), sums, out, -np.inf)
    return out


def variance(values, mass):
    return np.average((values - np.average(values, weights=mass)) ** 2, weights=mass)


@given(st.integers(0, 10**6), st.floats(0.5, 1.1), st.floats(-1, 2), st.floats(0.02, 1))
def test_mass_and_mean_are_kept_and_no_mass_is_negative(seed, slope, shift, filled):
    rng = np.random.default_rng(seed)
    mass = rng.random(len(NODES)) ** 4 * (rng.random(len(NODES)) < filled) * (NODES < 50)
    out = moved(mass, slope, shift)
    assert out.min() >= 0
    assert out.sum() == pytest.approx(mass.sum(), abs=1e-12)
    assert out @ NODES == pytest.approx(mass @ np.maximum(slope * NODES + shift, 0), abs=1e-10)


@given(st.floats(0.9, 1.05), st.floats(0.01, 0.3))
def test_a_smooth_distribution_keeps_its_variance(slope, shift):
    mass = np.exp(-(((np.arange(len(NODES)) - 60) / 8) ** 2))
    true = slope**2 * variance(NODES, mass)
    added = variance(NODES, moved(mass, slope, shift, False)) - true
    assert abs(variance(NODES, moved(mass, slope, shift)) - true) < 1e-3 * added
