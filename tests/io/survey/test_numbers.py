import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ksim.io.survey.numbers import parse


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.integers(-(10**12), 10**12),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", "."), ("", ","), ("", ".")]),
    st.sampled_from(["{}", "${}", "{} €", "CHF {}", " £ {} "]),
    st.sampled_from(["-{}", "({})", "{}-", "\u2212{}"]),
)
def test_money_in_any_convention(cents, marks, currency, debt):
    text = currency.format(f"{abs(cents) / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}))
    number = parse(debt.format(text) if cents < 0 else text)
    assert (number.value, number.decimal) == (cents / 100, marks[1])


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.5E+06", 1.5e6), ("1,5e3", 1500), ("12,34,567", 1234567), ("$1,234", 1234), ("$ -", 0), ("$-5", -5)],
)
def test_other_spellings(cell, value):
    assert parse(cell).value == value


@pytest.mark.parametrize("cell", ["", "NA", ".", ".a", "#N/A", None])
def test_missing(cell):
    assert math.isnan(parse(cell).value)


@pytest.mark.parametrize(
    "cell", ["12k", "5%", "inf", "1e999", "1_000", "1,23,4", "1.2.3", "25-34", "-", "--5", "1$2", "1 2", True]
)
def test_not_numbers(cell):
    assert parse(cell) is None
