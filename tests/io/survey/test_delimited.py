import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ksim.errors import InputError
from ksim.io.survey import delimited

PLAIN = "wealth,weight\n-50,1\n1200,2\n30000,3\n"


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 3000)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        "Net Worth (€);WGT\n-50,00 €;1\n1.200,00 €;2\n30.000,00 €;3".encode("cp1252"),
        'Wealth,,\nYear,2019,\n\nid,Wealth,Weight\n1,($50),1\n,,\n2,"$1,200",2\n3,"$30,000",3\n',
        'wealth,weight\n-50,1\n"1,200",2\n"30,000",3\n',
        "sep=;\nwealth;weight;\n-50;1;\n1 200;2;\n30 000;3;\n",
        "wealth\tweight\n-50\t1,0\n1.200\t2,0\n30.000\t3,0\n",
        "# wealth weight\n  -50 1\n 1200 2\n# checked\n30000 3\n",
        '"wealth" "weight"\n"1" -50 1\n"2" 1200 2\n"3" 30000 3\n',
        ",wealth,weight\n0,-50,1\n1,1200,2\n,wealth,weight\n0,30000,3\n",
        "id,wealth,weight\na,-50,1\nb,1200,2\nc,30000,3\nTotal,31150,6\n\nSource: our survey\n",
        "-50.0,1\n1200.0,2\n30000.0,3\n",
        "Our survey\n-50;1\n1200;2\n30000;3\n",
    ],
)
def test_spellings_of_one_table(read, content):
    households = read(content)._households
    assert households.wealth.tolist() == [-50, 1200, 30000]
    assert households.weight.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "options", "wealth"),
    [
        ("wealth\n1200,5\n30,25\n", {}, [1200.5, 30.25]),
        ("net worth\n1 200\n3 000\n", {}, [1200, 3000]),
        ("wealth\n1,200\n3,000,000\n", {}, [1200, 3e6]),
        ("Vermögen\n1200\n30\n", {}, [1200, 30]),
        ("1200,05\n30,25\n", {}, [1200.05, 30.25]),
        ("1200,5\n30,2\n", {"weight": "none"}, [1200.5, 30.2]),
        ("1200,5\n30,2\n", {"weight": 2}, [1200, 30]),
        ("id;wealth\n1;1.200\n2;30\n", {"decimal": "comma"}, [1200, 30]),
        ("id;wealth\n1;1.200\n2;30\n", {"decimal": "point"}, [1.2, 30]),
        ("id,2016,2019\n1,5,6\n2,7,8\n", {"wealth": 2019}, [6, 8]),
        ("1,5,2\n2,7,2\n", {"wealth": 2, "weight": 3}, [5, 7]),
        ("id,wealth\n#1,5\n#2,7\n", {}, [5, 7]),
        ("NetWorth,liq\n1,5\n2,7\n", {"wealth": "LIQ"}, [5, 7]),
    ],
)
def test_what_settles_a_doubt(read, content, options, wealth):
    assert read(content, **options)._households.wealth.tolist() == wealth


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;wealth\n1;30\n2;1.200\n", "'1.200' on line 3.*--decimal"),
        ("1200,5\n30,2\n", "ambiguous.*--weight 2"),
        ("id;wealth\n1;1.5\n2;2,5\n", "mixes decimal marks"),
        ("wealth\n$5\n€6\n", "mixes currencies"),
        ("wealth\n5\nrefused\n6\n", "'refused' on line 3"),
        ("1O0\n5\n6\n", "'1O0' on line 1"),
        ("wealth,weight\n5,1\n1,200,1\n6,1\n", "line 3: 3 cells"),
        ("id,wealth,note\n1,5,\n2,1,200,\n3,6,\n", "line 3: 4 cells"),
        ("wealth,weight\n5,1\n6,1\n7", "line 4: .*cut short"),
        ('wealth,note\n5,a\n6,"b\n7,c\n', "line 3: a quote is left open"),
        ('wealth,note\n5,"a\n6,b\n7,"c\n8,d\n', "line 2: a quote is left open"),
        ("id,assets\n1,5\n", "id, assets.*--wealth"),
        ("wealth,networth\n1,5\n", "several columns.*--wealth"),
        ("wealth,final_wgt2\n1,5\n", "--weight none"),
        ("1.5,2,3\n4.5,5,6\n", "no header, 3 columns"),
        ("1;50\n2;70\n3;20\n", "row numbers"),
        ("", "no table"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(",;\t|"),
    st.sampled_from([".", ","]),
    st.sampled_from(["{:.2f}", "{:,.0f}", "{:.0f}", "${:,.2f}"]),
    st.sampled_from(["x", "a, b; c", 'two\n"lines"']),
    st.sampled_from([0, 50]),
    st.integers(0, 1000),
)
def test_long_tables_come_back_as_written(read, small_blocks, separator, decimal, style, note, padding, seed):
    random = np.random.default_rng(seed)
    wealth = np.append(random.integers(-900, 90_000, 399), 2_000_000).astype(float)
    wealth[random.integers(0, 399, 3)] = np.nan
    weight = random.integers(1, 40, 400) / 4
    marks = {ord("."): ",", ord(","): "."} if decimal == "," else {}
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerow(["wgt", "note", *(f"x{i}" for i in range(padding)), "wealth"])
    for row, (value, mass) in enumerate(zip(wealth, weight, strict=True)):
        cell = "" if np.isnan(value) else style.format(value).translate(marks)
        writer.writerow([str(mass).translate(marks), note if row % 90 == 0 else "", *[7] * padding, cell])
    survey, known = read(text.getvalue()), ~np.isnan(wealth)
    np.testing.assert_array_equal(survey._households.wealth, wealth[known])
    np.testing.assert_array_equal(survey._households.weight, weight[known])
    assert survey.left_out == {"wealth missing": 400 - known.sum()}


@pytest.mark.parametrize("padding", [0, 50])
@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        ("1,200.5,1{}", "line 502: .* cells"),
        ("1,200.5,1{0}\n7{0}", "line 502: .* cells"),
        ("inf,1{}", "'inf' on line 502"),
        ("True,1{}", "'True' on line 502"),
        ("5,-1{}", "line 502: the weight"),
        ("", {"blank": 1}),
        ("#5,1{}", {"comment": 1}),
        ("5,NA{}", {"weight missing": 1}),
        ("wealth,weight{}", {"header repeated": 1}),
    ],
)
def test_one_odd_row_deep_in_a_file(read, small_blocks, padding, row, outcome):
    text = "\n".join(
        ["wealth,weight{0}", *["12.5,1{0}"] * 500, row.replace("{}", "{0}"), *["12.5,1{0}"] * 500]
    )
    text = text.format(",x" * padding)
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read(text)
    else:
        survey = read(text)
        assert (survey.rows, survey.left_out) == (1000, outcome)


def test_a_point_deep_in_a_file_of_decimal_commas(read, small_blocks):
    half = "12,5;1\n" * 900
    assert read(f"wealth;wgt\n{half}1.200;1\n{half}")._households.wealth[900] == 1200
    with pytest.raises(InputError, match=r"mixes decimal marks.*line 902"):
        read(f"wealth;wgt\n{half}1.5;1\n{half}")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp949", "utf-8", "utf-16"])
def test_a_legacy_code_page_is_noted(read, pack, encoding):
    survey = read(pack("город,wealth,wgt\nМосква,5,1\n".encode(encoding)))  # noqa: RUF001
    assert ["not UTF-8" in note for note in survey.notes] == [True] * (not encoding.startswith("utf"))
