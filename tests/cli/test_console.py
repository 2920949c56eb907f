"""Consoles that are narrow, that lack characters, or that go away."""

import json
import os
import subprocess
import sys
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ksim
from ksim.cli.console import wrapped

NAME = "Économie 経済"


def program(*arguments, encoding="utf-8", **streams):
    return subprocess.run(
        [sys.executable, "-m", "ksim", *map(str, arguments)],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
    )


def test_a_name_outside_the_code_page_is_escaped(tmp_path):
    (tmp_path / "a.csv").write_text(f"{NAME}\n" + "\n".join(map(str, range(50))), "utf-8")
    done = program("wealth", tmp_path / "a.csv", "--wealth", 1, encoding="cp1252")
    assert done.returncode == 0
    assert r"Économie \u7d4c\u6e08" in done.stdout.decode("cp1252")


@pytest.mark.parametrize(("flags", "read"), [((), tomllib.loads), (("--json",), json.loads)])
def test_files_printed_through_a_small_code_page_read_back_whole(tmp_path, flags, read):
    (tmp_path / "a.toml").write_text(f'preset = "jedc"\nname = "{NAME}"', "utf-8")
    done = program("presets", tmp_path / "a.toml", *flags, encoding="cp437")
    assert read(done.stdout.decode("utf-8"))["name"] == NAME


def test_a_result_is_saved_though_nobody_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = program("solve", "beta-point", "--grid", 40, "--out", tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert ksim.load(tmp_path).options["grid"] == 40


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_lost_to_a_full_disk_is_an_error():
    with open("/dev/full", "wb") as full:
        done = program("--version", stdout=full)
    assert (done.returncode, done.stderr) == (
        2,
        b"Error: Cannot write the output: No space left on device.\n",
    )


@given(st.lists(st.text("abcé-.,1", min_size=1, max_size=12), min_size=1, max_size=40), st.integers(30, 100))
def test_prose_is_broken_between_words(words, columns):
    for label in ("Note: ", "beta-dist    Seven "):
        lines = wrapped(label + " ".join(words), columns).split("\n")
        assert max(map(len, lines)) <= columns
        assert " ".join(lines).split() == label.split() + words
    assert all(line.startswith(" " * 13) for line in lines[1:])


@pytest.mark.parametrize(
    "line",
    [
        "capital           0.0712     0.298     0.512     0.623",
        '    "A note inside JSON, which must stay on one line."',
        "# A comment in a model file, which must stay one.",
        'name = "An economy with a name that is very long"',
        "Iteration 5 \x1b[33m0:00:01\x1b[0m the law is off by a little",
    ],
)
def test_what_is_not_prose_is_left_alone(line):
    assert wrapped(line, 20) == line
