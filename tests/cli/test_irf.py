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
    ("line", "expected", "message"),
    [
        ("irf beta-point", 2, "It can use histogram"),
        ("solve bkm", 2, "It can use reiter"),
        ("solve reiter2009 --backend panel", 2, "It can use reiter"),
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
