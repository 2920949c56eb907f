import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ksim


@pytest.fixture
def figures(monkeypatch):
    """The axes of a report's figures, by the label of x. They are not rendered, which is slow."""
    found = {}
    monkeypatch.setattr(
        Figure, "savefig", lambda figure, *_, **__: found.update({ax.get_xlabel(): ax for ax in figure.axes})
    )
    return found


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col=0)


def test_a_panels_report_has_its_summarys_numbers_and_standard_errors(tmp_path):
    solution = ksim.solve("ks1998-hetero", backend="panel", grid=60, periods=330, agents=1000, tol=1e-4)
    ksim.write_report(solution, tmp_path)
    summary, wealth, mpc = solution.to_dict(), read(tmp_path, "wealth"), read(tmp_path, "mpc")
    assert list(wealth["Model"]) == pytest.approx(list(summary["wealth"].values()))
    assert list(wealth["Standard error"]) == pytest.approx(list(summary["wealth_se"].values()))
    assert wealth["SCF 1992"]["Top 10%"] == 66.1
    assert mpc["Annual MPC"]["Unemployed"] == pytest.approx(summary["mpc"]["unemployed"])
    assert mpc.filter(like="Type", axis=0)["Annual MPC"].is_monotonic_decreasing
    assert read(tmp_path, "aggregates")["Mean"]["K/Y"] == pytest.approx(summary["capital_output"])
    by_state = solution.mpc_table("overall", by_state=True).loc["overall"]
    row = read(tmp_path, "mpc_by_state").loc["bad"]
    assert [row["Overall"], row["s.e., overall"]] == pytest.approx([by_state["bad"], by_state["bad_se"]])
    assert "80-100% by wealth" in mpc.index
    for path in tmp_path.glob("*.tex"):
        assert r"\_" not in path.read_text(), path.name
    assert r"corr($\Delta_{4} C_{t}$, $\Delta_{4} Y_{t}$)" in (tmp_path / "business_cycle.tex").read_text()
    drawn = {path.stem for path in tmp_path.glob("*.pdf")}
    assert drawn == {"lorenz", "mpc_by_wealth", "spending", "consumption", "forecast", "convergence"}


def test_a_users_own_names_stay_text(tmp_path, figures):
    states = ["=1+1", "value", "<script>", "$a_b%"]
    model = ksim.Model(
        name="<script>$\\x$",
        beta=0.97,
        aggregate={"states": states, "tfp": [0.98, 0.99, 1.01, 1.02], "transition": [[0.25] * 4] * 4},
        income={"efficiency": [0.5, 1, 1, 1, 2], "transition": (0.5 * np.eye(5) + 0.1).tolist()},
    )
    page = ksim.write_report(ksim.solve(model, grid=50, periods=220), tmp_path).read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    by_state = read(tmp_path, "mpc_by_state")
    assert list(by_state.index) == list(read(tmp_path, "law").index) == ["'=1+1", *states[1:]]
    assert "Unemployed" not in by_state
    assert r"\$a\_b\% &" in (tmp_path / "law.tex").read_text()


def test_net_debt_has_no_wealth_shares_and_the_page_says_so(tmp_path, figures):
    model = ksim.Model(beta=0.9, prices="fixed", borrowing_limit=-5, var_transitory=0.1)
    page = ksim.write_report(ksim.solve(model, grid=60), tmp_path).read_text("utf-8")
    assert "Total wealth is not positive" in page
    assert not [*tmp_path.glob("wealth.*"), *tmp_path.glob("lorenz.*"), *tmp_path.glob("law.*")]
    assert read(tmp_path, "aggregates")["Mean"]["Capital K"] < 0


@pytest.mark.parametrize(("periods", "word"), [(1, "year"), (12, "month"), (2, "period")])
def test_a_report_speaks_in_the_economys_own_periods(tmp_path, figures, periods, word):
    solution = ksim.solve(ksim.preset("jedc", periods_per_year=periods), grid=40, periods=220, tol=1e-4)
    page = ksim.write_report(solution, tmp_path).read_text("utf-8")
    assert "quarter" not in re.sub(r'<p class="warning">.*', "", page)
    assert f"Per {word} and per household" in page
    assert word.capitalize() in figures
    assert figures[f"{word.capitalize()}s since the transfer"].get_xlim() == (0, 3 * periods)
    means, summary = read(tmp_path, "aggregates")["Mean"], solution.to_dict()
    assert means["Replacement rate (%)"] == pytest.approx(100 * 0.15 * 0.9)
    assert means["Labour tax (%)"] == pytest.approx(summary["tax"])
    assert "balanced" in (tmp_path / "options.txt").read_text()


def test_a_model_is_not_a_solution(tmp_path):
    with pytest.raises(ksim.InputError, match="not a Model"):
        ksim.write_report(ksim.preset("jedc"), tmp_path)
