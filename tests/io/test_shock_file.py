import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ksim.errors import InputError
from ksim.io.shock_file import MAX_PERIODS, read_shocks


def read(folder, text, states=("bad", "good")):
    (path := folder / "shocks.txt").write_bytes(text.encode())
    return read_shocks(path, states).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0\n1\n1\n0",
        "1\r\n2\r\n\r\n2\r\n1\r\n",
        'state\n"Bad"\nGOOD # a boom\n good ;\nbad,\n',
        "Aggregate shocks: 1 is bad, 2 is good\n\nz\n1.0\n2.000000e+00\n2.0D+00\n+1\n",
        "Konjunktur\n1,00\n2,00\n2,00\n1,00\n",
        "% from Matlab\n1 2\t2, 1\n",
        "[0, 1, 1, 0]",
        'Our draws\n""\nz\n0\n1\n1\n0',
        "sep=,\nstate\nbad\ngood\ngood\nbad",
    ],
)
def test_ordinary_spellings(tmp_path, text):
    assert read(tmp_path, text) == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n1\n", "line 1: 1 is ambiguous"),
        ("0\n1\n2\n", r"both 0 \(line 1\) and 2 \(line 3\)"),
        ("god\nbad\n", "line 1: .*Did you mean 'good'"),
        ("recession\nbad\n", "line 1: Unknown state"),
        ("NA\n1\n2\n", "line 1: Unknown state"),
        ("z\nabout 1\n1\n2\n", "line 2: 2 values"),
        ('1\n""\n2\n', "line 2: Unknown state"),
        ("1x\n1\n2\n", "line 1: Unknown state"),
        ("1\n#N/A\n2\n", "line 2: Unknown state"),
        ("1\n\n1.5\n", "line 3: 1.5 is not a state"),
        ("-1\n1\n", "line 1: -1 is not a state"),
        ("bad\n1\n", "mixes names"),
        ("t,z\n1,1\n2,2\n", "line 2: 2 values"),
        ("# nothing\n", "no states"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 2)), st.sampled_from(["\n", "\r\n", ",\n"]))
def test_names_and_both_numberings_agree(tmp_path_factory, middle, separator):
    folder, states, history = (
        tmp_path_factory.getbasetemp(),
        ("deep slump", "normal", "Boom"),
        [0, *middle, 2],
    )
    for spelling in (states, "012", "123"):
        assert read(folder, separator.join(spelling[state] for state in history), states) == history


def test_limit(tmp_path):
    with pytest.raises(InputError, match="1,000,000 periods"):
        read(tmp_path, "0 " * (MAX_PERIODS + 1))


@pytest.mark.skipif("KSIM_REFERENCE_DATA" not in os.environ, reason="needs the reference data")
def test_den_haan_history():
    path = Path(os.environ["KSIM_REFERENCE_DATA"], "den-haan", "agg_switch.txt")
    np.testing.assert_array_equal(read_shocks(path, ("bad", "good")), np.loadtxt(path) - 1)
