"""Published figures of Reiter (2009) and of Boppart, Krusell and Mitman (2018)."""

import numpy as np
import pytest

import ksim
from experiments import bkm, reiter2009
from experiments.common import published


@pytest.mark.parametrize("version", [("lognormal", 1), ("pareto", 1), ("lognormal", 5), ("pareto", 5)])
def test_reiter_tables_1_and_4(version):
    solution = ksim.linearize(ksim.preset("reiter2009", transitory=version[0], crra=version[1]), grid=500)
    paper = published("reiter2009_table1", [0, 1]).loc[version]
    ours = dict(zip(paper.index, reiter2009.table1(solution), strict=True))
    for name in ("income_sd", "income_kurtosis", "wealth_mean", "wealth_sd"):
        assert ours[name] == pytest.approx(paper[name], rel=0.02)

    # The mean is enough after technology shocks, and far from enough after tax shocks.
    technology, tax = solution.forecast_errors("tfp"), solution.forecast_errors("tax")
    assert technology.moments1.max() < 0.02
    assert tax.moments1.min() > 0.4
    paper = published("reiter2009_table4", [0, 1, 2, 3]).sort_index().loc[(*version, "tax")]
    np.testing.assert_allclose(tax[["change_sd", "moments1"]], paper[["change_sd", "moments1"]], rtol=0.05)


def test_bkm_steady_state_to_the_digits_printed():
    steady = ksim.linearize("bkm", method="mit").steady_state
    for name, digits in (("beta", 3), ("wealth_gini", 2), ("constrained", 0), ("labour_disutility", 2)):
        assert round(steady[name], digits) == round(published("bkm_steady_state").paper[name], digits)
    assert steady["capital"] / steady["output"] == pytest.approx(10.26)
    assert steady["labour"] == pytest.approx(1 / 3)


def test_bkm_table_3_within_its_sampling_noise():
    ours = bkm.exact(*bkm.papers_variables(ksim.linearize("bkm", grid=100)))
    gaps = (ours - published("bkm_table3", [0, 1]).heterogeneous).abs()
    assert gaps.drop("HtM", level=0).drop("HtM", level=1).max() < 0.06


@pytest.mark.parametrize("frisch", [0, 1])
def test_the_solved_beta_gives_back_its_target(frisch):
    model = ksim.preset("bkm", frisch=frisch, persistent_states=3)
    beta = ksim.linearize(model, method="mit", grid=150).steady_state["beta"]
    steady = ksim.linearize(model.replace(capital_output=0, beta=beta), method="mit", grid=150).steady_state
    assert steady["capital"] / steady["output"] == pytest.approx(10.26, rel=1e-3)


def test_central_moments_are_those_of_the_moved_histogram():
    random, grid = np.random.default_rng(0), np.linspace(0, 3, 20) ** 2
    before, after = random.dirichlet(np.ones(20), 2)

    def moments(mass):
        return np.array([mass @ grid, *(mass @ (grid - mass @ grid) ** order for order in (2, 3, 4))])

    linear = moments(before + 1e-30j * (after - before)).imag / 1e-30
    found = reiter2009.central_moments(moments(before), linear)
    np.testing.assert_allclose(found, moments(after) - moments(before))


def test_reiter_table_4_by_the_papers_procedure():
    solution = ksim.linearize(ksim.preset("reiter2009", crra=5), grid=500)
    paper = published("reiter2009_table4", [0, 1, 2, 3]).sort_index().loc["lognormal", 5, "tfp"]
    np.testing.assert_allclose(reiter2009.table4(solution, ["tfp"])["sample"], paper, rtol=0.1)


def test_bkm_transfer_block_as_inferred_from_the_table():
    found = bkm.papers_variables(ksim.linearize(bkm.MODELS["transfers of the opposite sign"], grid=100))
    gaps = bkm.exact(*bkm.without_neutral_consumption(*found)) - published("bkm_table4", [0, 1]).transfers
    assert gaps.abs().drop("HtM", level=0).drop("HtM", level=1).max() < 0.08  # twice the largest noise
