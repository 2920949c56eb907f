"""`ksim irf` and `ksim crosscheck`."""

import json

import pytest

from ksim.cli.main import main


@pytest.fixture
def run(capsys):
    def command(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        return stop.value.code, *capsys.readouterr()

    return command


@pytest.mark.parametrize("method", ["reiter", "mit"])
def test_irf_json(run, method):
    status, out, _ = run(f"irf reiter2009 --json --grid 60 --horizon 12 --size -1 --method {method}")
    result = json.loads(out)
    assert status == 0
    assert result["seconds"] > 0
    assert result["steady_state"]["capital"] == pytest.approx(1, abs=0.02)
    assert result["responses"]["output"][0] == pytest.approx(-1.4, rel=0.01)
    assert result["responses"]["capital"][0] == 0
    assert {len(path) for path in result["responses"].values()} == {12}


def test_irf_text_and_figure(run, tmp_path):
    status, out, _ = run(
        "irf jedc --grid 50 --horizon 40 --moments --linearity --figure", tmp_path / "irf.png"
    )
    assert status == 0
    for words in ("Reduced from 100 states", "wealth_gini", "moments4", "tfp -2"):
        assert words in out
    assert (tmp_path / "irf.png").read_bytes().startswith(b"\x89PNG")


def test_crosscheck_json_and_figure(run, tmp_path):
    law = "--law bad=0.2355,0.935 --law good=0.2482,0.933"
    status, out, _ = run(
        f"crosscheck --json --periods 600 --grid 80 --agents 500 {law} --figure", tmp_path / "a.pdf"
    )
    result = json.loads(out)
    assert status == 0
    assert result["agree"] is False
    assert list(result["methods"]) == ["histogram", "panel", "reiter", "mit"]
    assert {"capital_mean", "capital_sd", "seconds"} < set(result["methods"]["mit"])
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "line", ["irf --grid 40 --horizon 3", "crosscheck --periods 220 --grid 40 --agents 200", "presets jedc"]
)
def test_the_models_notes_are_shown(run, line):
    annual = f"{line} --set beta=0.96 --set delta=0.08"
    _, out, err = run(annual)
    assert "Note: beta = 0.96 and delta = 0.08 look annual" in (err if "presets" in line else out)
    if "presets" not in line:
        assert "look annual" in json.loads(run(annual, "--json")[1])["notes"][0]
        out = run(annual, "--set", "periods_per_year=1")[1].partition("Note:")[0]
        assert "year" in out and "quarter" not in out


@pytest.mark.parametrize(("flags", "whole"), [((), False), (("--horizon", 200), True)])
def test_a_horizon_that_is_asked_for_is_drawn_whole(run, monkeypatch, flags, whole):
    drawn = []
    monkeypatch.setattr("ksim.report.linear.write_figure", lambda figure, path: drawn.append(figure))
    assert run("irf reiter2009 --grid 40 --figure irf.png", *flags)[0] == 0
    assert (drawn[0].axes[0].get_xlim()[1] >= 199) == whole


def test_the_table_of_responses_fits_a_narrow_terminal(run, monkeypatch):
    monkeypatch.setattr("ksim.cli.console.width", lambda: 60)
    table = run("irf --grid 40")[1].partition("off the steady state\n")[2].splitlines()
    assert table[0].split() == ["quarter", "0", "1", "4", "20"] and max(map(len, table)) <= 60


@pytest.mark.parametrize(
    ("line", "expected", "message"),
    [
        ("irf beta-point", 2, "It can use histogram"),
        ("solve bkm --set externality=0.2", 2, "It can use reiter"),
        ("solve bkm --set transfer_response=1 --backend panel", 2, "It can use reiter"),
        ("irf bkm --shock tax", 2, "Choose from: tfp, investment"),
        ("irf --method rieter", 2, "Did you mean 'reiter'"),
        ("irf --method mit --horizon 5000", 2, "at most 3,000"),
        ("irf --figure irf.doc", 2, "must end in"),
        ("irf --json --moments", 2, "--json"),
        ("crosscheck --law 0.1,0.9", 2, "STATE=INTERCEPT,SLOPE"),
        ("irf bkm --set var_persistent=0 --set externality=1", 3, "no stable solution"),
    ],
)
def test_refusals(run, line, expected, message):
    status, out, err = run(line)
    assert (status, out) == (expected, "")
    assert message in err
