import json
import subprocess
import sys

import pytest

import ksim

SMALL = ("--periods", 500, "--grid", 60)


def test_json_has_the_promised_keys_and_nothing_else_is_on_standard_output(command):
    status, out, err = command("solve", *SMALL, "--json")
    summary = json.loads(out)
    assert (status, summary["converged"]) == (0, True)
    assert {"iterations", "seconds", "capital_output"} < set(summary)
    assert {key: list(value) for key, value in summary.items() if isinstance(value, dict)} == {
        "law": ["bad", "good"],
        "capital": ["mean", "sd"],
        "den_haan": ["mean", "max"],
        "den_haan_fresh": ["mean", "max"],
        "euler": ["mean", "max"],
        "grid_error": ["capital", "wealth", "mpc"],
        "wealth": ["top1", "top10", "top20", "top40", "top60", "top80", "gini"],
        "mpc": ["overall", "employed", "unemployed"],
    }
    assert list(summary["law"]["bad"]) == ["intercept", "slope", "r2"]
    assert "Iteration 1" in err
    assert "\x1b" not in err


def test_keys_that_do_not_apply_are_left_out(command):
    summary = json.loads(command("solve", "beta-point", "--set", "unemployment=0", "--grid", 60, "--json")[1])
    assert not {"law", "den_haan"} & set(summary)
    assert "unemployed" not in summary["mpc"]


def test_a_printed_preset_solves_and_saves(command, tmp_path):
    (tmp_path / "mine.toml").write_text(command("presets", "ks1998", "--set", "crra=2")[1])
    (tmp_path / "shocks.txt").write_text("bad\nbad\ngood\ngood\ngood\n" * 60)
    status, out, _ = command(
        *(
            "solve",
            tmp_path / "mine.toml",
            "--set",
            "Beta = .98",
            "--grid",
            60,
            "--shocks",
            tmp_path / "shocks.txt",
        ),
        *("--out", tmp_path / "run", "--mpc-table", "--regression"),
    )
    loaded = ksim.load(tmp_path / "run")
    assert (status, loaded.model) == (0, ksim.preset("ks1998", crra=2, beta=0.98))
    assert list(loaded.path.state[:5]) == ["bad", "bad", "good", "good", "good"]
    assert all(text in out for text in (repr(loaded), "top 1% by income", "OLS Regression"))


def test_presets_are_listed(command):
    assert {"jedc", "ks1998-hetero", "beta-dist-fbs"} < {
        line.split()[0] for line in command("presets")[1].splitlines()
    }


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--set", "cra=2"], 2, "Did you mean 'crra'"),
        (["--set", "crra"], 2, "NAME=VALUE"),
        (["--set", "crra=1,5"], 2, "crra must be a number"),
        (["missing.toml"], 2, "missing.toml"),
        (["--shocks", "missing.txt"], 2, "missing.txt"),
        (["--backend", "pannel"], 2, "Did you mean 'panel'"),
        (["--out", __file__], 2, "not a folder"),
        (["--max-iterations", 2, "--json"], 3, "did not converge"),
    ],
)
def test_failures_have_their_status_and_print_no_result(command, arguments, status, message):
    found, out, err = command("solve", *SMALL, *arguments)
    assert (found, out) == (status, "")
    assert message in err


def test_solving_imports_no_slow_library():
    program = (
        "import sys, ksim.cli.main; repr(ksim.solve(periods=220, grid=40)); "
        "print({'pandas', 'matplotlib', 'statsmodels'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(ksim, name) is not None for name in ksim.__all__)
    assert {"preset", "read_model", "solve", "load", "read_survey", "calibrate", "sweep"} < set(ksim.__all__)


def test_a_models_name_stays_text_in_a_notebook():
    page = ksim.solve(ksim.preset("jedc", name="<b>mine</b>"), periods=220, grid=40)._repr_html_()
    assert "&lt;b&gt;mine" in page


def test_the_mpc_table_has_both_annual_mpcs_and_no_empty_group(command):
    status, out, _ = command("solve", "aiyagari", "--grid", 100, "--group", "wealth quintiles,unemployed")
    assert status == 0
    assert "spent in a year" in out
    assert (out.count("% by wealth"), out.count("unemployed")) == (5, 0)
    status, _, err = command("solve", "--group", "weath quintiles")
    assert (status, err) == (2, "Error: Unknown ranking 'weath'. Did you mean 'wealth'?\n")
