import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from ksim.cli.wealth import wealth

app = typer.Typer()
app.command()(wealth)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "survey.csv").write_text("k;n;y;years\n0;3;4;30\n1.000;1;4;40\n5;1;4;70\n")
    return str(path)


def test_json_holds_the_results_and_their_provenance(file):
    options = "--wealth K --weight n --income y --age 4 --ages 25-60 --decimal comma --json"
    record = json.loads(CliRunner().invoke(app, [file, *options.split()]).stdout)
    assert record["wealth"] == pytest.approx(
        {"top1": 4, "top10": 40, "top20": 80, "top40": 100, "top60": 100, "top80": 100, "gini": 0.75}
    )
    assert (record["rows"], record["left_out"]) == (2, {"age not 25-60": 1})
    assert record["columns"] == {"wealth": "k", "weight": "n", "income": "y", "age": "years"}
    assert record["wealth_ratios"]["top10"] == 1000
    assert record["permanent_income"]["var_p"] == 0


def test_summary_says_what_was_used(file):
    text = CliRunner().invoke(app, [file, "--wealth", "y"]).stdout
    assert "wealth = y; no weights" in text
    assert "3 used, none left out" in text


def test_readers_import_only_what_they_use():
    script = (
        "import sys, ksim.io.shock_file, ksim.cli.wealth; print('pandas' in sys.modules);"
        "import ksim.io.survey; print({'numba', 'openpyxl', 'matplotlib'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["False", "set()"]


def test_a_year_is_picked_and_codes_are_left_out(command, tmp_path):
    (path := tmp_path / "years.csv").write_text("year,wealth\n2007,1\n2019,-9\n2019,1\n2019,3\n")
    status, _, err = command("wealth", path)
    assert (status, "years 2007, 2019" in err) == (2, True)
    record = json.loads(command("wealth", path, "--year", 2019, "--missing", "-9", "--json")[1])
    assert record["wealth"]["gini"] == pytest.approx(0.25)
    assert record["left_out"] == {"year not 2019": 1, "wealth coded -9": 1}
    assert record["notes"][0].startswith("No weights")
