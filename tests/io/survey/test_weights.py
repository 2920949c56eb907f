import io

import pandas as pd
import pytest

from ksim.errors import InputError

ROWS = [(9000, 1000), (8000, 40_000), (6000, 150_000), (2000, 700_000), (10, 30_000_000)]
GINI, UNWEIGHTED = 0.7283, 0.785


def table(weight, *others):
    """The households above, with further columns that would give the unweighted Gini."""
    lines = [",".join([weight, "networth", *others])]
    return "\n".join(lines + [f"{mass},{wealth}" + ",70" * len(others) for mass, wealth in ROWS])


def gini(survey):
    return pytest.approx(survey.wealth_shares()["value"]["gini"], abs=5e-4)


@pytest.mark.parametrize(
    "header",
    [
        ["X42001", "Y1"],
        ["x42001", "x42000", *(f"WT1B{n}" for n in range(1, 30))],
        ["hhwt", "repwt1", "repwt2"],
        ["perwt"],
        ["asecwt"],
        ["wtfinl"],
        ["FINLWT21", "WTREP01", "WTREP02"],
        ["WGTP", "WGTP1", "WGTP2"],
        ["HW0010", "wr0001"],
        ["facine3"],
        ["wgt", "X42001"],
        ["hhwt", "Weight (kg)", "height"],
    ],
)
def test_the_usual_weights_are_found(read, header):
    survey = read(table(*header))
    assert (survey.columns["weight"], gini(survey)) == (header[0], GINI)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (["R14WTHH_wt"], "may have weights in R14WTHH_wt"),
        (["wt_final"], "may have weights in wt_final"),
        (["w7xshhwgt"], "may have weights in"),
        (["hhwte"], "may have weights in"),
        (["fexp"], "may have weights in"),
        (["X42000"], "may have weights in"),
        (["hhwt", "perwt"], r"hhwt \(column 1\), perwt \(column 3\)"),
        (["perwt", "weight"], "several columns"),
        (["weight", "height"], "body weight"),
        (["repwt1", "repwt2"], "replicate weights.*main weight"),
    ],
)
def test_a_column_that_may_be_a_weight_is_asked_about(read, header, message):
    with pytest.raises(InputError, match=f"{message}.*--weight"):
        read(table(*header))
    assert gini(read(table(*header), weight=header[0])) == GINI
    assert gini(read(table(*header), weight="none")) == UNWEIGHTED


@pytest.mark.parametrize("name", ["V17", "growth", "wtr_own", "Weight (kg)", "birthweight", "ingreso_pesos"])
def test_no_weights_is_noted_and_nothing_else_passes_for_one(read, name):
    survey = read(table(name))
    assert gini(survey) == UNWEIGHTED
    (note,) = survey.notes
    assert note.startswith("No weights")
    assert name in note


def test_doubts_about_a_chosen_weight_are_noted(read):
    assert "weights persons" in read(table("perwt")).notes[0]
    assert "not panel_weight" in read(table("wgt", "panel_weight")).notes[0]
    assert read(table("hhwt", "repwt1")).notes == []


def test_a_stata_label_gives_a_weight_away(read):
    frame = pd.DataFrame(ROWS, columns=["ER82032", "wealth"])
    frame.to_stata(file := io.BytesIO(), variable_labels={"ER82032": "CORE/IMMIGRANT FAM WEIGHT"})
    with pytest.raises(InputError, match="may have weights in ER82032"):
        read(file.getvalue())
