import json
import re

import numpy as np
import pytest

import ksim
from ksim.io.share_list import lists_shares, read_shares

ROUGH = {"grid": 240}


def test_beta_point_has_the_reference_beta():
    assert ksim.calibrate("beta-point").beta == pytest.approx(0.988782, abs=2e-5)


def test_beta_dist_has_the_papers_values_and_its_file_solves_to_them(command, tmp_path):
    status, out, _ = command(
        "calibrate", "beta-dist", "--json", "--out", tmp_path / "fit.toml", "--report", tmp_path / "page"
    )
    fit = json.loads(out)
    assert (status, fit["converged"], fit["on_edge"], fit["targets"]["top20"]) == (0, True, False, 79.5)
    assert fit["capital_output"] == pytest.approx(10.26, rel=1e-4)
    assert fit["beta"] == pytest.approx(0.9866, abs=4e-4)
    assert fit["beta_spread"] == pytest.approx(0.0056, abs=6e-4)
    assert "without borrowing" in fit["notes"][0]
    assert ksim.solve(tmp_path / "fit.toml").to_dict()["wealth"] == fit["wealth"]
    assert (tmp_path / "page" / "lorenz.png").exists()
    assert fit["capital_output_source"] == "default"
    latex = (tmp_path / "page" / "fit.tex").read_text()
    assert "Top 20" in latex
    assert not re.search(r"top20|capital\\?_output", latex)
    assert "Spent in a year" in (tmp_path / "page" / "mpc.csv").read_text()
    assert "capital_output,,10.26," in (tmp_path / "page" / "fit.csv").read_text()


@pytest.mark.parametrize(
    "truth",
    [
        ksim.preset("beta-dist", beta=0.984, beta_spread=0.008, beta_types=3),
        ksim.preset("beta-dist", beta=0.975, beta_spread=0.003, beta_types=4, crra=2, prices="market"),
        ksim.preset("ks1998-hetero", tfp_gap=0, unemployment_bad=0.07, unemployment_good=0.07),
    ],
)
def test_known_discount_factors_are_recovered(truth):
    known = ksim.solve(truth, grid=400)
    start = truth.replace(beta=0.96, beta_spread=0.001)
    fit = ksim.calibrate(
        start, known.wealth_shares(), capital_output=known.to_dict()["capital_output"], grid=400
    )
    assert (fit.beta, fit.beta_spread) == pytest.approx((truth.beta, truth.beta_spread), abs=2e-5)


@pytest.mark.slow
def test_ratios_give_appendix_ds_estimates():
    fit = ksim.calibrate("beta-dist", moments="ratios", **ROUGH)
    assert (fit.beta - fit.beta_spread, fit.beta + fit.beta_spread) == pytest.approx(
        (0.9837, 0.9900), abs=5e-4
    )
    people = fit.solution.distribution()
    assert np.average(people.wealth, weights=people.weight) == pytest.approx(39.27, rel=0.05)


@pytest.mark.parametrize(
    ("shares", "edge"),
    [({"top20": 30, "top40": 55}, "spread is zero"), ({"top20": 100, "top40": 100.5}, "least patient")],
)
def test_an_unreachable_target_reports_its_edge(shares, edge):
    fit = ksim.calibrate(ksim.preset("beta-dist", beta_types=3), shares, **ROUGH)
    assert fit.on_edge
    assert edge in repr(fit)
    assert fit.moments().loc["capital_output", "model"] == pytest.approx(10.26, rel=1e-3)


@pytest.mark.slow
def test_aggregate_risk_is_added_after_the_fit():
    model, small = ksim.preset("beta-dist-ks", beta_types=3), ROUGH | {"periods": 550}
    as_in_paper, with_spells = (ksim.calibrate(model, keep_spells=keep, **small) for keep in (False, True))
    calm = ksim.calibrate(ksim.preset("beta-dist", beta_types=3, prices="market"), **ROUGH)
    assert (as_in_paper.beta, as_in_paper.beta_spread) == pytest.approx(
        (calm.beta, calm.beta_spread), abs=1e-7
    )
    assert "keep-spells" in repr(as_in_paper)
    top20 = with_spells.moments().loc["top20"]
    assert top20["model"] == pytest.approx(top20["without_risk"], abs=0.7)
    assert with_spells.solution.law is not None


def test_a_survey_file_is_a_target(command, tmp_path):
    wealth = np.random.default_rng(0).lognormal(0, 1.5, 2000)
    (tmp_path / "survey.csv").write_text(
        "id;patrimoine\n" + "".join(f"{i};{w:.5f}\n" for i, w in enumerate(wealth))
    )
    arguments = (
        "--targets",
        tmp_path / "survey.csv",
        "--wealth",
        "patrimoine",
        "--top",
        "25",
        "--grid",
        240,
        "--json",
    )
    fit = json.loads(command("calibrate", "--set", "beta_types=2", *arguments)[1])
    share = 100 * np.sort(wealth)[1500:].sum() / wealth.sum()
    assert fit["targets"]["top25"] == pytest.approx(share, abs=1e-3)
    assert fit["wealth"]["top25"] == pytest.approx(share, abs=0.05)
    assert "wealth = patrimoine" in fit["source"]


@pytest.mark.parametrize(
    "text",
    [
        "top20 = 79.5  # SCF\ntop40 = 92.9\n",
        "Wealth in 2019\n\ngroup;share\nTop 20%;79,5\nTop 40%;92,9 %\n",
        'top20,top40\n"79.5","92.9"\n',
        ";top20;79,5\n;top40;92,9\n",
        "TOP_20\t79.5\r\nTOP_40\t92.9",
    ],
)
def test_own_shares_as_people_write_them(tmp_path, text):
    (tmp_path / "mine.csv").write_text(text, encoding="utf-16")
    assert lists_shares(tmp_path / "mine.csv")
    assert (
        read_shares(tmp_path / "mine.csv")
        == read_shares("top20=79.5,top40=92.9")
        == {"top20": 79.5, "top40": 92.9}
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--targets", "top20=0.8"], "Shares are in percent"),
        (["--targets", "top20=80,top40=70"], "No distribution"),
        (["--targets", "top10=20,top20=60"], "would be richer"),
        (["--targets", "top20=80,top40=many"], "needs one number"),
        (["--targets", "scf2020"], "scf2019"),
        (["--top", "5"], "no figure for the top 5%"),
        (["--capital-output", "40"], "stays below 28"),
        (["--ages", "25-60"], "not one"),
        (["--out", __file__], "no calibration wrote it"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, message):
    status, out, err = command("calibrate", *arguments)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("empty.toml", "", "no top group"),
        ("years.csv", "group,net,liquid\ntop20,79,80\n", "one number.*'79,80'"),
        ("row.csv", "gini,top20\n0.8,0.79\n", "Shares are in percent"),
    ],
)
def test_bad_files_of_shares(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ksim.InputError, match=message):
        ksim.calibrate(targets=tmp_path / name)


def test_bare_numbers_are_not_taken_for_a_tiny_survey(tmp_path):
    (tmp_path / "shares.txt").write_text("66.1\n79.5\n92.9\n")
    with pytest.raises(ksim.InputError, match=r"3 rows.*top20 = 79\.5"):
        ksim.calibrate(targets=tmp_path / "shares.txt")


def test_a_coarse_fit_hits_its_target_and_never_replaces_an_edited_file(tmp_path):
    fit, path = ksim.calibrate(targets={"top20": 79.5}, grid=100), tmp_path / "fit.toml"
    assert fit.to_dict()["capital_output"] == pytest.approx(10.26, rel=1e-4)
    assert "not from your data" in fit.notes[0]
    fit.save(path)
    fit.save(path)
    path.write_text(edited := path.read_text().replace("crra = 1.0", "crra = 2.0"))
    with pytest.raises(ksim.InputError, match="Choose another name"):
        fit.save(path)
    assert path.read_text() == edited
