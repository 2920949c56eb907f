"""Markov chains as papers and course code print them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import ksim
from ksim.io.model_file import format_model
from ksim.model.economy import Economy
from ksim.model.notes import model_notes
from ksim.model.shocks import rouwenhorst

JEDC = Economy.of(ksim.preset("jedc"))
BLOCKS = JEDC.aggregate.transition[:, :, None, None] * JEDC.transition
JOINT = BLOCKS.swapaxes(1, 2).reshape(4, 4).round(6)
SUPERSTARS = [
    [98.43, 1.17, 0.4, 0.01],
    [3.14, 96.48, 0.38, 0],
    [1.53, 0.44, 98.01, 0.02],
    [10.9, 0.5, 6.25, 82.35],
]
SMALL = {"periods": 330, "grid": 100}


def reordered(order):
    return JOINT[np.ix_(order, order)]


def moves(blocks):
    states = ["bad", "good"]
    return [
        {"today": states[z], "tomorrow": states[y], "transition": blocks[z, y]} for z, y in np.ndindex(2, 2)
    ]


def annual(matrix, efficiency=None, **more):
    income = {"efficiency": efficiency or list(range(1, len(matrix) + 1)), "transition": matrix}
    return ksim.preset("aiyagari", var_persistent=0, income=income, **more)


def tauchen(rho, sd):
    level = sd * np.arange(-3, 4)
    edges = np.concatenate([[-np.inf], level[:-1] + sd / 2, [np.inf]])
    return np.diff(ndtr((edges - rho * level[:, None]) / (sd * np.sqrt(1 - rho**2)))), np.exp(level).tolist()


@pytest.mark.parametrize(
    ("efficiency", "joint", "aggregate", "error", "note"),
    [
        ([0, 1], JOINT, None, 1e-5, None),
        ([0, 1], (100 * JOINT).round(2), None, 5e-4, "read as percent"),
        ([0, 1], JOINT.round(3), None, 5e-3, "moved by up to"),
        ([0, 1], reordered([0, 2, 1, 3]), None, 1e-5, "aggregate state running fastest"),
        ([1, 0], reordered([3, 2, 1, 0]), {"states": ["good", "bad"], "tfp": [1.01, 0.99]}, 1e-5, None),
    ],
)
def test_a_joint_matrix_is_jedc(efficiency, joint, aggregate, error, note, tmp_path):
    model = ksim.preset("jedc", income={"efficiency": efficiency, "joint": joint}, aggregate=aggregate)
    economy, order = Economy.of(model), slice(None, None, -1 if aggregate else 1)
    np.testing.assert_allclose(economy.transition[order, order, order, order], JEDC.transition, atol=error)
    np.testing.assert_allclose(economy.aggregate.transition, JEDC.aggregate.transition, atol=error)
    assert note in " ".join(model.notes) if note else model.notes == []
    (tmp_path / "again.toml").write_text(format_model(model))
    assert ksim.read_model(tmp_path / "again.toml").to_dict() == model.to_dict()


def test_a_joint_matrix_solves_as_jedc_and_sets_the_aggregate_transition(solved):
    typed = ksim.solve(ksim.preset("jedc", income={"efficiency": [0, 1], "joint": JOINT}), seed=0, **SMALL)
    np.testing.assert_allclose(typed.path.capital, solved("jedc", seed=0, **SMALL).path.capital, rtol=1e-5)
    cycle = [[0.8, 0.2, 0], [0.1, 0.6, 0.3], [0, 0.5, 0.5]]
    income = {"efficiency": [0, 1], "joint": np.kron(cycle, [[0.5, 0.5], [0.05, 0.95]])}
    model = ksim.preset("jedc", income=income, aggregate={"tfp": [0.98, 1, 1.02]})
    np.testing.assert_allclose(Economy.of(model).aggregate.transition, cycle)


@pytest.mark.parametrize(
    ("efficiency", "matrix", "mended"),
    [
        ([0, 1, 0, 1], JOINT, "0, 1"),
        ([1, 1, 0, 0], reordered([3, 1, 2, 0]), "1, 0"),
        ([1, 2, 3] * 2, np.kron([[0.9, 0.1], [0.3, 0.7]], rouwenhorst(0.1, 0.5, 3)[1]), "1, 2, 3"),
    ],
)
@pytest.mark.parametrize("method", [ksim.solve, ksim.linearize])
def test_a_joint_matrix_pasted_as_the_income_chain_is_refused(efficiency, matrix, mended, method):
    model = ksim.preset("jedc", income={"efficiency": efficiency, "transition": matrix})
    with pytest.raises(ksim.InputError, match=rf"efficiency = \[{mended}\], and call the matrix joint"):
        method(model)


def test_a_chain_that_only_resembles_a_joint_one_solves():
    matrix = np.kron([[0.99, 0.01], [0.01, 0.99]], [[0.5, 0.5], [0.05, 0.95]])
    income = {"efficiency": [0, 1, 0, 1], "transition": matrix, "states": list("abcd")}
    assert ksim.solve(ksim.preset("jedc", income=income), **SMALL).model.notes == []
    assert "form of a joint chain" in annual(JOINT, [0.1, 1, 0.1, 1]).notes[0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"income": {"efficiency": [0, 1], "moves": moves(BLOCKS)}},
            "sums to 0.875, so these are joint.*joint =",
        ),
        ({"income": {"efficiency": [0, 1], "moves": moves((100 * BLOCKS).round(1))}}, "these are joint"),
        ({"income": {"efficiency": [0, 1], "transition": BLOCKS[0, 1]}}, "sums to 0.125, so these are joint"),
        ({"income": {"efficiency": [0, 1], "transition": JOINT}}, "but has 4.*as joint ="),
        ({"aggregate": {"tfp": [0.99, 1.01], "transition": JOINT}}, "but has 4.*as joint ="),
        ({"income": {"efficiency": [0, 1], "transition": [[0.05, 0.05], [0.05, 0.85]]}}, "all together"),
        ({"income": {"efficiency": [0, 1, 0, 1], "joint": JOINT}}, "each income state once"),
        ({"income": {"efficiency": [0, 1], "joint": reordered([2, 3, 0, 1])}}, r"tfp = \[1.01, 0.99\]"),
        ({"income": {"efficiency": [0, 1], "joint": reordered([0, 3, 2, 1])}}, "same for all households"),
        ({"income": {"efficiency": [1, 0], "joint": JOINT}}, "unemployment at 96"),
        (
            {"income": {"efficiency": [0, 1], "joint": JOINT}, "aggregate_risk": "none"},
            "productivity of each",
        ),
        ({"income": {"efficiency": [0, 1], "joint": JOINT}, "switch_probability": 0.2}, "no effect"),
        ({"income": {"efficiency": [0, 1], "joint": JOINT.T}}, "transpose"),
        ({"income": {"efficiency": [1, 2, 3], "transition": rouwenhorst(0.1, 0.99, 3)[1].T}}, "transpose"),
        ({"aggregate": {"tfp": [0.99, 1.01], "transition": [[90, 30], [10, 70]]}}, "transpose"),
        ({"income": {"efficiency": [0, 1], "transition": [[-0.5, 0.5], [0.04, -0.04]]}}, "continuous time"),
        ({"income": {"efficiency": [0, 1], "transition": [0.5, 0.5, 0.1, 0.9]}}, "list of rows"),
        ({"income": {"efficiency": [0, 1], "transition": [[0.5, 0.5], [0.05, 0.94]]}}, "row 2 .* 0.99,"),
        ({"income": {"efficiency": [0, 1], "transition": [[50, 50], [0.05, 0.95]]}}, "row 2 .* sum to 100"),
        ({"discount": {"beta": [0.98, 0.99], "shares": [0.5, 0.4]}}, "sum to 0.9,"),
        (
            {
                "aggregate": {"tfp": [0.8, 1], "transition": [[0.95, 0.05], [0.005, 0.995]]},
                "income": {
                    "efficiency": [1, 2],
                    "joint": np.kron([[0.95, 0.05], [0.001, 0.999]], np.full((2, 2), 0.5)),
                },
            },
            "differs by 0.004",
        ),
        ({"aggregate": {"tfp": [0.99, 1.01]}}, "needs the key 'transition'"),
        ({"unemployment_bad": 10}, "in percent, write 0.1"),
    ],
)
def test_what_cannot_be_read_one_way_is_refused_with_the_mend(overrides, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.preset("jedc", **overrides)


def test_a_rounded_tauchen_chain():
    matrix, efficiency = tauchen(0.9, 0.4)
    summary = ksim.solve(annual(matrix.round(3), efficiency)).to_dict()
    assert (summary["interest_rate"], summary["capital"]["mean"]) == pytest.approx((1.527, 8.898), abs=1e-3)
    assert summary["notes"] == [
        "income.transition is rounded: a row sums to 0.999. Each row was rescaled to sum to one."
    ]


def test_the_superstar_chain_in_percent():
    model = annual(SUPERSTARS, [1, 3.15, 9.78, 1061], beta=0.924, crra=1.5, alpha=0.376, delta=0.059)
    assert ksim.solve(model).to_dict()["interest_rate"] == pytest.approx(3.486, abs=1e-3)
    assert model.notes[0] == "income.transition was read as percent."


def test_every_table_takes_percent():
    model = ksim.preset(
        "jedc",
        aggregate={"tfp": [0.99, 1.01], "transition": [[87.5, 12.5], [25, 75]]},
        discount={"beta": [0.97, 0.98, 0.99], "shares": [33.3, 33.3, 33.3]},
    )
    economy = Economy.of(model)
    np.testing.assert_allclose(
        [*economy.aggregate.frequency, *economy.types.share], np.array([2, 1, 1, 1, 1]) / 3
    )
    assert len(model.notes) == 3


@settings(max_examples=60)
@given(
    st.integers(0, 10_000),
    st.integers(3, 9),
    st.sampled_from([".2f", ".3f", ".4f", ".3g"]),
    st.sampled_from([1, 100]),
)
def test_any_printed_matrix_is_read_and_a_slip_is_not(seed, size, digits, scale):
    true = np.random.default_rng(seed).dirichlet(np.full(size, 3.0), size)
    printed = np.array([[float(format(entry, digits)) for entry in row] for row in scale * true])
    np.testing.assert_allclose(Economy.of(annual(printed)).transition[0, 0], true, atol=0.015)
    printed[0, 0] += 0.1 * scale
    with pytest.raises(ksim.InputError, match="row 1"):
        annual(printed)


@pytest.mark.parametrize("digits", [2, 3, 4])
def test_rounded_moves_keep_unemployment_a_function_of_the_state(digits):
    economy = Economy.of(
        ksim.preset("jedc", income={"efficiency": [0, 1], "moves": moves(JEDC.transition.round(digits))})
    )
    np.testing.assert_allclose(economy.transition, JEDC.transition, atol=10.0**-digits)
    np.testing.assert_allclose(
        np.einsum("ze,zyef->zyf", economy.share, economy.transition), [economy.share] * 2
    )


def test_blocks_that_sum_differently_are_reported():
    joint = np.kron([[0.8, 0.2], [0.2, 0.8]], np.full((5, 5), 0.2))
    joint[0] = [0.15] * 5 + [0.05] * 5
    model = ksim.preset("jedc", income={"efficiency": [1, 2, 3, 4, 5], "joint": joint})
    assert "by up to 0.05" in model.notes[0]


@pytest.mark.parametrize(("efficiency", "is_noted"), [([0.5, 1.5], True), ([0, 1], False)])
def test_a_chain_of_wages_on_top_of_a_presets_ar1_income_is_noted(efficiency, is_noted):
    model = ksim.preset("aiyagari", income={"efficiency": efficiency, "transition": [[0.5, 0.5], [0.1, 0.9]]})
    assert any("var_persistent = 0." in note for note in model_notes(Economy.of(model))) == is_noted


def test_dependence_on_the_past_is_not_taken_for_rounding():
    blocks = JEDC.transition.round(4)
    blocks[0, 1, 1] += [0.002, -0.002]
    model = ksim.preset("jedc", income={"efficiency": [0, 1], "moves": moves(blocks)})
    np.testing.assert_allclose(Economy.of(model).transition, blocks)
    assert "depend on past aggregate states as well" in model.notes[0]
