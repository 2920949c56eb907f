import numpy as np
import pandas as pd
import pytest

import ksim
from ksim.report.panel_file import write_panel
from ksim.results.households import blocks

SMALL = {"grid": 100, "periods": 330}
ECONOMIES = [
    ("jedc", SMALL),
    ("jedc", SMALL | {"backend": "panel"}),
    ("beta-point-fbs", SMALL | {"grid": 200}),
    ("bkm", SMALL),
    ("reiter2023-olg", {"grid": 40}),
]


@pytest.mark.parametrize(("name", "options"), ECONOMIES)
def test_budgets_hold_and_means_are_the_solutions(solved, name, options):
    solution, count = solved(name, **options), 5000
    panel, path = solution.households(count, 30), solution.path[solution.options["burn_in"] :][:30]
    spent, received = (
        panel.consumption + panel.saving,
        (1 + panel.interest_rate) * panel.wealth + panel.income,
    )
    assert spent.to_numpy() == pytest.approx(received.to_numpy(), rel=1e-11)
    lives = panel.groupby("household")
    assert (lives.period.diff().dropna() == 1).all()
    carried = lives.saving.shift() / (1 - solution.model.death)
    assert (panel.wealth - carried).abs().max() < 1e-9
    assert list(panel.groupby("period").interest_rate.first()) == pytest.approx(
        list(path.interest_rate), abs=1e-9
    )
    last = panel[panel.period == 29]
    error = last.consumption.std() / count**0.5
    assert last.consumption.mean() == pytest.approx(
        path.consumption.iloc[-1] * path.growth.prod(), abs=4 * error
    )
    assert 1 - last.employed.mean() == pytest.approx(path.unemployment.iloc[-1], abs=0.02)


def test_shares_and_deaths_are_the_histograms(solved):
    solution, count = solved("beta-point", grid=200), 40_000
    panel = solution.households(count, 21, seed=3)
    wealth = np.sort(panel.wealth[panel.period == 20])
    assert 100 * wealth[int(0.6 * count) :].sum() / wealth.sum() == pytest.approx(
        solution.wealth_shares().value["top40"], abs=0.7
    )
    born = panel[panel.household > count].groupby("household").first()
    assert len(born) == pytest.approx(0.005 * count * 20, rel=0.06)
    assert (born.wealth == 0).all()
    assert (born.permanent_income == 1).all()
    assert panel.mpc.mean() == pytest.approx(1 - (1 - solution.to_dict()["mpc"]["overall"]) ** 0.25, rel=0.03)


@pytest.mark.slow
def test_those_who_choose_to_work_are_the_histograms_share(solved):
    solution = solved("reiter2023-indivisible", {"aggregate_risk": "none", "persistent_states": 5}, grid=60)
    panel = solution.households(4000, 3)
    assert 100 * panel.employed.mean() == pytest.approx(solution.to_dict()["employment"], abs=2.5)
    assert (
        panel.consumption + panel.saving - (1 + panel.interest_rate) * panel.wealth - panel.income
    ).abs().max() < 1e-9


@pytest.mark.parametrize("suffix", [".csv", ".dta"])
def test_files_written_in_blocks_hold_the_table(tmp_path, suffix):
    states = {
        "states": ["=récession, grave", "boom"],
        "tfp": [0.99, 1.01],
        "transition": [[0.8, 0.2], [0.2, 0.8]],
    }
    solution = ksim.solve(ksim.preset("aiyagari", aggregate=states, persistent_states=3), **SMALL)
    write_panel(path := tmp_path / f"panel{suffix}", blocks(solution._equilibrium, 7, 40, 5, lines=20), 280)
    found, table = (
        (pd.read_csv if suffix == ".csv" else pd.read_stata)(path),
        solution.households(7, 40, seed=5),
    )
    assert list(found.state) == ["'" * (suffix == ".csv" and name != "boom") + name for name in table.state]
    assert found.drop(columns="state").to_numpy(float) == pytest.approx(
        table.drop(columns="state").to_numpy(float), rel=1e-11
    )
    assert not table.equals(solution.households(7, 40, seed=6))


def test_the_command_leaves_other_files_alone(command, tmp_path):
    arguments = "simulate", "aiyagari", "--grid", 50, "--households", 10, "--periods", 4, "--out"
    assert [command(*arguments, tmp_path / "panel.csv")[0] for _ in range(2)] == [0, 0]
    assert len(pd.read_csv(tmp_path / "panel.csv")) == 40
    (tmp_path / "mine.csv").write_text("a,b\n1,2\n")
    assert [command(*arguments, tmp_path / name)[0] for name in ("mine.csv", "panel.xlsx")] == [2, 2]
    assert (tmp_path / "mine.csv").read_text() == "a,b\n1,2\n"


def test_a_panel_longer_than_the_history_is_refused(solved):
    with pytest.raises(ksim.InputError, match="solve with more periods"):
        solved("jedc", **SMALL).households(10, 400)
