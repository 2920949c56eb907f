import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ksim.numerics.anderson import fixed_point
from ksim.numerics.interpolation import locate, lottery, scatter, stencils
from ksim.numerics.jit import kernel
from ksim.numerics.power import raise_to
from ksim.numerics.secant import Secant
from ksim.numerics.skyline import Skyline
from ksim.numerics.sums import dot, total

seeds = st.integers(0, 2**32)


@given(seeds, st.floats(-20, -0.05))
def test_vectorised_power_is_numpys(seed, exponent):
    values = np.exp(np.random.default_rng(seed).uniform(-25, 25, 101))
    expected = values**exponent
    raise_to(values, exponent)
    np.testing.assert_allclose(values, expected, rtol=3e-13)


def test_power_of_an_impossible_value_is_not_a_number():
    values = np.array([-1.0, np.nan, 4.0])
    raise_to(values, -0.5)
    np.testing.assert_allclose(values, [np.nan, np.nan, 0.5])


@given(seeds)
def test_lottery_keeps_mass_inside_the_grid_and_value_beyond_it(seed):
    rng = np.random.default_rng(seed)
    grid, mass = np.cumsum(rng.uniform(0.01, 1, 30)), rng.random(50)
    for top in (grid[-1], 2 * grid[-1]):
        points, out = np.sort(rng.uniform(grid[0], top, 50)), np.zeros(30)
        cell, weight = np.empty(50, np.uint64), np.empty(50)
        locate(grid, points, 1.0, 0.0, cell, weight)
        np.testing.assert_allclose([cell, weight], lottery(grid, points))
        scatter(grid, cell, weight, mass, 1.0, out)
        assert out.min() >= 0
        assert out @ grid == pytest.approx(mass @ points)
        assert top > grid[-1] or out.sum() == pytest.approx(mass.sum())


@given(seeds, st.integers(1, 9))
def test_stencils_reproduce_polynomials(seed, count):
    rng = np.random.default_rng(seed)
    nodes, polynomial = np.cumsum(rng.uniform(0.5, 1, count)), rng.normal(size=min(count, 4))
    points = rng.uniform(0, nodes[-1] + 1, 20)
    first, weights = stencils(nodes, points)
    values = np.polyval(polynomial, nodes)[first.astype(int)[:, None] + np.arange(weights.shape[1])]
    np.testing.assert_allclose((weights * values).sum(axis=1), np.polyval(polynomial, points), atol=1e-9)


@given(seeds, st.sampled_from([1.0, 0.6 + 0.8j]))
def test_skyline_solves_what_a_dense_solver_does(seed, turn):
    rng = np.random.default_rng(seed)
    columns = np.repeat(np.arange(40), 3)
    rows, values = (columns + rng.integers(-9, 5, 120)).clip(0, 39), rng.uniform(0, 0.33, 120)
    dense, source = np.eye(40) + 0 * turn, rng.random(40)
    np.add.at(dense, (rows, columns), -turn * values)
    skyline = Skyline(40, rows, columns)
    band = -turn * skyline.bands(values[None])[0]
    band[skyline.diagonal] += 1
    skyline.factorise(band)
    np.testing.assert_allclose(skyline.solve(band, source), np.linalg.solve(dense, source))


@kernel
def sums(x, y):
    return dot(x, y), total(x)


@given(seeds, st.integers(0, 40))
def test_sums_of_any_length(seed, length):
    x, y = np.random.default_rng(seed).random((2, length))
    assert sums(x, y) == pytest.approx((x @ y, x.sum()))


def test_anderson_finds_a_slow_fixed_point_in_few_steps():
    rates = np.array([0.999, 0.99, 0.9, 0.5, -0.8])
    found, gap = fixed_point(lambda x: rates * x + 1, np.zeros(5), 1e-10, 40)
    assert gap < 1e-10
    np.testing.assert_allclose(found, 1 / (1 - rates), rtol=1e-8)


def test_a_map_without_a_fixed_point_reports_its_gap():
    assert fixed_point(lambda x: x + 1, np.zeros(3), 1e-6, 50)[1] == 1


@given(st.floats(-8, 8))
def test_secant_finds_the_root_of_a_flattening_function(root):
    search = Secant(0.0)
    search.begin(-10, 10)
    for _ in range(40):
        search.update(np.arctan(root - search.x))
    assert search.x == pytest.approx(root, abs=1e-9)
