import io

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ksim.errors import InputError
from ksim.io.survey import delimited


def two(header, first, second):
    """Two sets of households, each with a Gini of 0.25. Pooled, it is 0.534."""
    rows = [f"{when},{scale * n},1" for when, scale in ((first, 100), (second, 1000)) for n in (1, 2, 3, 4)]
    return "\n".join([f"{header},networth,wgt", *rows])


@pytest.mark.parametrize(
    ("header", "first", "second", "pick"),
    [
        ("year", 2007, 2019, 2019),
        ("Survey year", "2018.0", "2019.0", "2019"),
        ("wave", 1, 2, 2),
        ("Welle", "W1", "W2", "w2"),
        ("year", "2016-17", "2018-19", "2018-19"),
        ("interview_date", "2007-05-01", "3/14/2019", 2019),
        ("wave,year", "1,2010", "2,2014", 2014),
        ("wave,year", "1,2019", "2,2019", 2),
        ("wave,year", "1,2007", "1,2019", 2019),
    ],
)
def test_several_years_are_refused_and_one_can_be_picked(read, header, first, second, pick):
    text = two(header, first, second)
    with pytest.raises(InputError, match=f"(?i)several surveys.*{pick}.*--year"):
        read(text)
    survey, pooled = read(text, year=pick), read(text, year="all")
    assert survey._households.wealth.tolist() == [1000, 2000, 3000, 4000]
    assert survey.wealth_shares()["value"]["gini"] == pytest.approx(0.25)
    assert list(survey.left_out.values()) == [4]
    assert pooled.wealth_shares()["value"]["gini"] == pytest.approx(0.534, abs=5e-4)
    assert "pooled" in pooled.notes[0]


@pytest.mark.parametrize(
    ("header", "first", "second", "noted"),
    [
        ("year", 2019, 2019, False),
        ("year", 2019, -9, False),
        ("birth_year", 1950, 1980, False),
        ("Year of birth", 1950, 1980, False),
        ("year,age", "1950,69", "1980,38", False),
        ("year,intyear", "2019,2019", "2019,2020", False),
        ("time", 35, 50, False),
        ("wave,year", "3,2016", "3,2017", True),
        ("interview_year", 2019, 2020, True),
    ],
)
def test_one_wave_raises_no_alarm(read, header, first, second, noted):
    survey = read(two(header, first, second))
    assert survey.rows == 8
    assert ["one wave" in note for note in survey.notes] == [True] * noted


def test_a_year_that_is_not_there(read):
    with pytest.raises(InputError, match=r"--year 2010.*2007, 2019"):
        read(two("year", 2007, 2019), year=2010)
    with pytest.raises(InputError, match="needs a column of years"):
        read("wealth\n1\n", year=2010)
    assert read("year,wealth\n2018,\n2019,5\n").rows == 1


def test_years_that_stata_has_encoded(read):
    frame = pd.DataFrame({"year": pd.Categorical(["2007", "2019"]), "wealth": [1, 2]})
    frame.to_stata(file := io.BytesIO())
    assert read(file.getvalue(), year=2019)._households.wealth.tolist() == [2]


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from(["2007", "2019", "2019.0", "", "W3"]), min_size=6, max_size=6))
def test_a_year_is_the_rows_of_that_year_in_any_block(read, monkeypatch, runs):
    monkeypatch.setattr(delimited, "BLOCK", 500)
    years = [year for year in [*runs, "2019"] for _ in range(90)]
    survey = read("year,wealth\n" + "".join(f"{year},{n}\n" for n, year in enumerate(years)), year=2019)
    assert survey._households.wealth.tolist() == [n for n, year in enumerate(years) if "2019" in year]
    assert survey.rows + sum(survey.left_out.values()) == len(years)
