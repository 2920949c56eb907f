import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ksim.report.latex import as_latex
from ksim.report.tables import Table, as_csv, as_html, as_text, one_line

quick = settings(derandomize=True, max_examples=100, deadline=None)
awkward = st.text("=+-@;,\"' \t\r\n\\{}[]*$%&#_^~<>|/aé1", min_size=1, max_size=8)


def everywhere(text):
    frame = pd.DataFrame([[text, -1.5]], pd.Index([text], name=text), [text, "number"])
    return Table("t", text, frame, text, rows=str, columns=str)


@pytest.fixture
def table():
    frame = pd.DataFrame({"share": [29.64, np.nan, -1e-9], "n": [1, 20, 300]}, ["top 1%", "R&D", "c"])
    return Table("shares", "Shares", frame, "A note.", {"share": ".1f"})


def test_text_lines_up_and_drops_the_sign_of_zero(table):
    rule = "-" * 18
    rows = ["Top 1%   29.6    1", "R&D         -   20", "C         0.0  300"]
    assert as_text(table).splitlines() == ["Shares", rule, "        Share    N", rule, *rows, rule, "A note."]


def test_csv_keeps_every_digit(table):
    read = pd.read_csv(io.StringIO(as_csv(table)), index_col=0)
    pd.testing.assert_frame_equal(read, table.frame, check_exact=True)


def test_levels_of_an_index_get_a_column_each():
    index = pd.MultiIndex.from_tuples([("a", 2)], names=["model", "crra"])
    frame = pd.DataFrame([[0.5, True]], index, pd.MultiIndex.from_tuples([("K", "sd"), ("ok", "")]))
    assert as_csv(Table("t", "T", frame)) == 'model,crra,"K, sd",ok\na,2,0.5,True\n'


@quick
@given(awkward)
def test_no_text_becomes_a_formula_under_either_separator(text):
    written = as_csv(everywhere(text))
    header, row = csv.reader(io.StringIO(written))
    assert (header[2], row[2]) == ("number", "-1.5")
    assert row[0].replace("'", "") == one_line(text).replace("'", "")
    for cell in header + row[:2] + written.split(";")[1:]:
        assert not cell.lstrip(' "').startswith(("=", "+", "-", "@"))


@quick
@given(awkward)
def test_no_text_becomes_latex_markup(text):
    def markup(latex):
        plain = re.sub(r"\\text(backslash|ascii\w+|less|greater|bar)\{\}|\\[&%$#_{}]|\{[][*]\}", "", latex)
        return re.sub(r"[^\\{}[\]*$%&#_^~<>|\n]", "", plain)

    assert markup(as_latex(everywhere(text))) == markup(as_latex(everywhere("word")))


@quick
@given(awkward | st.just("<script>x</script>&amp;"))
def test_html_reads_back_as_the_same_text(text):
    parser, tags, words = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), words.append
    parser.feed(as_html(everywhere(text)))
    assert tags == {"table", "thead", "tbody", "tr", "th", "td"}
    assert words.count(one_line(text)) == 4
