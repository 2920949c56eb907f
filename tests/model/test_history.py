from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ksim
from ksim.model.economy import Economy
from ksim.model.history import shock_history


@settings(max_examples=40)
@given(st.integers(0, 1000), st.integers(2, 6), st.integers(330, 3000))
def test_the_default_history_makes_each_move_as_often_as_the_chain(seed, size, periods):
    rng = np.random.default_rng(seed)
    near = np.abs(np.subtract.outer(range(size), range(size))) == 1
    moves = near * rng.uniform(0.05, 0.3, (size, size))
    moves += np.diag(1 - moves.sum(axis=1))
    process = Economy.of(
        ksim.Model(aggregate={"tfp": np.linspace(0.98, 1.02, size), "transition": moves})
    ).aggregate
    state = shock_history(process, periods, periods // 11, None).state
    assert moves[state[:-1], state[1:]].min() > 0
    kept = state[periods // 11 :]
    made = np.bincount(kept[:-1] * size + kept[1:], minlength=size**2).reshape(size, size) / len(kept)
    np.testing.assert_allclose(made, process.frequency[:, None] * moves, atol=20 / periods)


@pytest.mark.parametrize("name", ["jedc", "beta-point-fbs"])
def test_a_short_default_history_stands_for_a_long_one(solved, name):
    short, long = (
        solved(name, grid=40, **how).to_dict() for how in ({"periods": 1100}, {"periods": 100_000, "seed": 1})
    )
    assert short["capital"]["mean"] == pytest.approx(long["capital"]["mean"], abs=0.1 * long["capital"]["sd"])
    assert short["capital"]["sd"] == pytest.approx(long["capital"]["sd"], rel=0.1)
    assert "This history" not in " ".join(short.get("notes", []))


def test_a_seed_draws_what_it_always_drew():
    released = ksim.load("tests/io/stored/version1-jedc")
    again = ksim.solve(released.model, **released.options | {"agents": None})
    assert released.options["seed"] == 0
    assert again.path.state.equals(released.path.state)
    np.testing.assert_allclose(again.path.capital, released.path.capital, rtol=5e-3)  # its grid is coarse


def test_the_linear_solution_has_the_same_default_history(solved):
    unemployment = solved("jedc", periods=330, grid=100).path.unemployment
    path = ksim.linearize("jedc", grid=100).simulate(periods=330)
    assert np.corrcoef(path.output.diff()[1:], unemployment.diff()[1:])[0, 1] < -0.99


@pytest.mark.parametrize("periods", [330, 1100, 2200, 11_000])
@pytest.mark.parametrize("entry", [1e-4, 3e-4, 1e-3])
def test_the_default_history_leaves_a_rare_state_as_soon_as_the_chain(entry, periods):
    transition = [[0.8 - entry, 0.2, entry], [0.2, 0.8, 0], [0.3, 0, 0.7]]
    process = Economy.of(
        ksim.Model(aggregate={"tfp": [0.99, 1.02, 0.75], "transition": transition})
    ).aggregate
    spells = [
        len(list(run))
        for z, run in groupby(shock_history(process, periods, periods // 11, None).state)
        if z == 2
    ]
    assert max(spells, default=0) < 30  # which has a chance of 3e-5
