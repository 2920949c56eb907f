import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ksim.errors import InputError
from ksim.io.survey import read_survey

PEOPLE = "age,wealth,wgt,norminc\n24,900,1,4\n25,10,1,4\n60,90,1,12\n40,5,1,0\n61,70,1,4\n,1,1,4\n30,,1,4\n"


def test_two_classes(read):
    survey = read("wealth,weight\n-1,3\n13,1\n")  # total 10
    assert survey.wealth_shares(top=(25, 50))["value"].to_dict() == pytest.approx(
        {"top25": 130, "top50": 120, "gini": 1.05}
    )
    np.testing.assert_allclose(survey.lorenz()[["population", "wealth"]], [[0, 0], [75, -30], [100, 100]])
    assert read("wealth\n0\n6\n14\n20\n").share_near_mean() == 50


@settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.tuples(st.integers(-9, 500), st.integers(1, 4)), max_size=12))
def test_a_weight_is_a_repeated_row(read, rows):
    rows = [*rows, (1000, 1)]
    repeated = np.repeat(*zip(*rows, strict=True))
    shares = read("wealth,weight\n" + "".join(f"{w},{n}\n" for w, n in rows)).wealth_shares()["value"]
    np.testing.assert_allclose(
        shares, read("\n".join(map(str, repeated))).wealth_shares()["value"], atol=1e-9
    )
    assert shares["gini"] == pytest.approx(np.abs(repeated[:, None] - repeated).mean() / repeated.mean() / 2)


@pytest.mark.parametrize("ages", ["25-60", "25 to 60", "25\u201360", (25, 60)])
def test_every_row_is_accounted_for(read, ages):
    survey = read(PEOPLE, ages=ages)
    assert survey.rows == 3
    assert survey.left_out == {"wealth missing": 1, "age missing": 1, "age not 25-60": 2}
    assert "3 used, 4 left out" in str(survey)
    assert "income zero or less: 1" in str(survey)


def test_income_statistics_are_quarterly_and_of_working_age(read):
    survey = read(PEOPLE)
    assert survey.wealth_ratios(top=(25, 75))["value"].to_dict() == {"top25": 30, "top75": 10}
    assert survey.income_variances()["value"]["var_p"] == pytest.approx(0.25)
    assert read(PEOPLE, ages="61-").wealth_ratios(top=50)["value"]["top50"] == 70


def test_unreadable_age_matters_only_when_asked_for(read):
    text = "age,wealth\n25-34,1\n35-44,2\n"
    assert "age column (age) is not used" in str(read(text))
    with pytest.raises(InputError, match="'25-34' on line 2"):
        read(text, ages="25-60")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("wealth\n-5\n4\n", {}, "zero or less"),
        ("wealth\n0.1\n0.2\n-0.3\n", {}, "zero or less"),
        ("wealth,wgt\n5,0\n", {}, "all zero"),
        ("wealth\n5\n", {"ages": "25-60"}, "needs an age column"),
        (PEOPLE, {"ages": "90-99"}, "no rows"),
        (PEOPLE, {"ages": "60-25"}, "youngest first"),
        (PEOPLE, {"ages": 25}, "youngest first"),
        (PEOPLE, {"income": "norminx"}, "Did you mean 'norminc'"),
        (PEOPLE, {"decimal": ";"}, "'point' or 'comma'"),
    ],
)
def test_bad_input(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_survey_is_frozen_and_its_html_is_escaped(read):
    survey = read("<b>,x\n5,1\n", wealth="<b>")
    assert "wealth = &lt;b&gt;" in survey._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        survey.rows = 2
    with pytest.raises(InputError, match="--income"):
        survey.wealth_ratios()["value"]


@pytest.mark.skipif("KSIM_REFERENCE_DATA" not in os.environ, reason="needs the reference data")
@pytest.mark.parametrize(
    ("name", "rows", "shares", "gini"),
    [
        ("scf_wealth_2007.csv", 22_085, [33.593, 71.414, 83.416, 94.664, 99.118, 100.189], 0.8162),
        ("scf_wealth_2013.csv", 30_075, [35.507, 74.999, 87.015, 96.807, 100.028, 100.675], 0.8505),
        ("SCFP2019.csv.gz", 28_885, [37.219, 76.465, 87.418, 96.378, 99.732, 100.518], 0.8524),
    ],
)
def test_survey_of_consumer_finances(name, rows, shares, gini):
    survey = read_survey(Path(os.environ["KSIM_REFERENCE_DATA"], "scf", name))
    assert survey.rows == rows
    np.testing.assert_allclose(survey.wealth_shares()["value"].drop("gini"), shares, atol=0.01)
    assert survey.wealth_shares()["value"]["gini"] == pytest.approx(gini, abs=1e-4)
