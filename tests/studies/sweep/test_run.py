import json
import os
import re
import shutil
import signal
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import ksim
from ksim.cli.main import main
from ksim.numerics.machine import thread_count
from ksim.studies.sweep import report_sweep
from ksim.studies.sweep.progress import Tally
from ksim.studies.sweep.task import Outcome

SMALL = {"periods": 300, "grid": 40, "capital_grid": 3}


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    return stop.value.code


def assert_equals_solve(row, summary):
    expected = pd.json_normalize(summary).iloc[0].drop(["converged", "seconds", "notes"], errors="ignore")
    assert row[expected.index].to_dict() == pytest.approx(expected.to_dict(), rel=1e-8)


def test_rows_equal_ksim_solve(reference, capsys):
    table = pd.read_csv(reference / "results.csv")
    assert list(table.crra) == [1] * 4 + [2] * 4 + [3] * 4 and set(table.status) == {"ok"}
    for _, row in table.iloc[::5].iterrows():
        settings = [f"--set={name}={row[name]}" for name in ("crra", "tfp_gap", "benefit")]
        command("solve", *settings, "--periods=1100", "--grid=100", "--capital-grid=4", "--json")
        assert_equals_solve(row, json.loads(capsys.readouterr().out))


def test_only_what_is_new_or_damaged_is_solved(sweep_file, reference, tmp_path, stored, untimed):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    before = stored(tmp_path)
    damaged = min(before)
    (tmp_path / "economies" / damaged).write_text('{"key": ')
    design = tomllib.loads(sweep_file.read_text())
    design["grid"]["tfp_gap"] = [0.01, 0.02, 0.03, 0.04, 1.5]
    table = ksim.sweep(design, tmp_path, jobs=1)
    assert table.status.str.startswith("invalid: tfp_gap must be").sum() == 3
    assert {name for name, _ in before.items() - stored(tmp_path).items()} == {damaged}
    written = pd.read_csv(tmp_path / "results.csv")
    pd.testing.assert_frame_equal(table.drop(columns="notes"), written.drop(columns="notes"), rtol=1e-12)
    ksim.sweep(sweep_file, tmp_path)
    assert untimed(tmp_path) == untimed(reference)


def test_each_failure_is_a_row_with_its_reason(tmp_path, capsys):
    def statistics(solution):
        crra = solution.model.crra
        if crra == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return (
            {"status": 1}
            if crra == 3
            else {
                "inverse": 1 / (crra - 4),
                "threads": f"{thread_count()} {os.environ['OPENBLAS_NUM_THREADS']}",
            }
        )

    economies = [{"crra": 2}, {}, {"crra": 3}, {"crra": 4}, {"max_iterations": 1}, {"benefit": 50}]
    table = ksim.sweep({"economies": economies, "solver": SMALL}, tmp_path, jobs=1, statistics=statistics)
    expected = [
        "crashed: Its worker died with SIGKILL",
        "ok",
        "statistics failed: ValueError: the table already has a column 'status'",
        "statistics failed: ZeroDivisionError",
        "not converged: ",
        "invalid: benefit = 50 would take a labour tax",
    ]
    assert [status[: len(start)] for status, start in zip(table.status, expected, strict=True)] == expected
    assert "A worker died on economy 1 (crra = 2.0)" in capsys.readouterr().err
    assert (table.inverse[1], table.threads[1]) == (-1 / 3, "1 1")
    assert (table.crra[1], table.max_iterations[1]) == (1, 100)  # the defaults, filled in


def test_presets_and_backends_share_shocks_and_keep_solutions(tmp_path):
    economies = [{"preset": "jedc"}, {"preset": "ks1998", "backend": "panel"}, {"preset": "beta-point"}]
    design = {"economies": economies, "solver": SMALL | {"agents": 500, "seed": 3}}
    table = ksim.sweep(design, tmp_path, jobs=1, keep=True)
    first, second, third = (ksim.load(tmp_path / folder) for folder in table.solution)
    assert first.path.state.equals(second.path.state) and third.law is None
    assert list(table.agents.fillna(0)) == [0, 500, 0]
    panel = ksim.solve("ks1998", backend="panel", agents=500, seed=3, **SMALL)
    assert_equals_solve(table.iloc[1], panel.to_dict())


def test_recalibration_holds_capital_over_output():
    with pytest.raises(ksim.InputError, match="infinite"):
        ksim.preset("beta-dist", beta_types=5, crra=0.2)  # with the preset's beta
    design = {
        "preset": "beta-dist",
        "set": {"beta_types": 5},
        "grid": {"crra": [0.2, 2]},
        "solver": {"grid": 200},
    }
    table = ksim.sweep(design | {"calibrate": {"capital_output": 10}}, jobs=1)
    assert list(table.capital_output) == pytest.approx([10, 10], rel=1e-4)
    assert table["calibrated.beta"][0] > table["calibrated.beta"][1]  # the prudent need less patience


def test_recalibration_follows_the_length_of_a_period(tmp_path):
    (tmp_path / "shares.txt").write_text("top20 = 60")
    economies = [{"preset": "aiyagari"}, {"preset": "beta-point"}, {"periods_per_year": 0}]
    design = {
        "economies": economies,
        "solver": {"grid": 100},
        "calibrate": {"targets": tmp_path / "shares.txt"},
    }
    table = ksim.sweep(design, jobs=1)
    assert list(table.capital_output[:2]) == pytest.approx([10.26 / 4, 10.26], rel=1e-3)
    assert "K/Y = 2.565 is not from your data" in table.notes[0] and "--" not in table.notes[0]
    assert table.status[2].startswith("invalid: periods_per_year")


def test_units_rates_notes_and_seeds_reach_the_table(tmp_path):
    def statistics(solution):
        return {"tax": 1 / (solution.model.periods_per_year - 1)}  # as a result is named too

    annual = {"beta": 0.96, "delta": 0.08}
    economies = [
        {"replacement_rate": 0.4},
        {"benefit": 0.2, "seed": 0},
        annual,
        annual | {"periods_per_year": 4},
        annual | {"periods_per_year": 1},
    ]
    table = ksim.sweep({"economies": economies, "solver": SMALL}, tmp_path, jobs=1, statistics=statistics)
    assert (table.replacement_rate[0], table["solved.replacement_rate"][0]) == pytest.approx((0.4, 40))
    assert list(table.benefit.fillna(-1)) == [-1, 0.2, 0.15, 0.15, 0.15]
    assert list(table.seed.fillna(-1)) == [-1, 0, -1, -1, -1]
    assert list(table.tax.fillna(-1)) == [1 / 3] * 4 + [-1]
    assert ["look annual" in str(note) for note in table.notes] == [False, False, True, False, False]
    assert table["mpc.overall"][3] == pytest.approx(1 - (1 - table["mpc.overall"][4]) ** 4)
    results = table.drop(columns=["tax", "replacement_rate"]).rename(
        columns=lambda name: name.removeprefix("solved.")
    )
    assert_equals_solve(
        results.iloc[0], ksim.solve(ksim.preset("jedc", replacement_rate=0.4), **SMALL).to_dict()
    )
    assert_equals_solve(
        results.iloc[1], ksim.solve(ksim.preset("jedc", benefit=0.2), seed=0, **SMALL).to_dict()
    )


def test_labels_stay_text_and_failures_set_the_exit_status(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(
        "[solver]\nperiods = 300\ngrid = 40\n"
        "[[economies]]\nlabel = '=1+1 <b>50% $x$'\n[[economies]]\nlabel = '@<script>'\nbeta = 1.5\n"
    )
    assert command("sweep", tmp_path / "s.toml", "--out", tmp_path) == 3
    assert capsys.readouterr().out.endswith("1 ok, 1 failed (1 invalid)\n")
    assert list(pd.read_csv(tmp_path / "results.csv").label) == ["'=1+1 <b>50% $x$", "'@<script>"]
    page = report_sweep(tmp_path, tmp_path / "report").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page
    assert r"50\% \$x\$" in (tmp_path / "report" / "outcomes.tex").read_text()


@pytest.mark.parametrize("name", ["results.csv", "sweep.json", "result.json"])
def test_other_peoples_files_are_left_alone(sweep_file, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ksim.InputError, match=name):
        ksim.sweep(sweep_file, tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:0"}, "no effect"),
        ({"keep": True}, "needs a folder"),
        ({"statistics": "mean"}, "must be a function"),
    ],
)
def test_bad_arguments(sweep_file, options, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.sweep(sweep_file, **options)


def test_a_long_wait_names_the_economy(tmp_path, monkeypatch):
    def statistics(solution):
        while not (tmp_path / "said").exists():
            time.sleep(0.01)
        return {}

    monkeypatch.setattr("ksim.studies.sweep.pool.QUIET_SECONDS", 0)
    monkeypatch.setattr("ksim.studies.sweep.pool.say", (tmp_path / "said").write_text)
    design = {"economies": [{"label": "slow"}], "solver": SMALL}
    assert list(ksim.sweep(design, statistics=statistics, progress=False).status) == ["ok"]
    assert (tmp_path / "said").read_text().endswith("Still waiting for economy 1 (slow)")


@pytest.fixture
def lock(monkeypatch):
    """Make files fail as Windows does those that another program holds."""
    locked = set()

    def guard(method, which):
        def guarded(*paths, **options):
            if (method, path := Path(paths[which])) in locked:
                raise PermissionError(13, "Access is denied", str(path))
            return real(*paths, **options)

        real = getattr(Path, method)
        monkeypatch.setattr(Path, method, guarded)

    for method, which in (("unlink", 0), ("replace", 1), ("open", 0)):
        guard(method, which)
    return locked


@pytest.mark.parametrize(
    ("pattern", "methods", "changed"),
    [
        ("results.csv", ["unlink", "replace"], False),
        ("results.csv", ["unlink", "replace"], True),
        ("sweep.json", ["replace"], True),
        ("sweep.json", ["open"], False),
        (".ksim-lock", ["open"], False),
        ("economies/*.json", ["open"], False),
    ],
)
def test_a_locked_file_is_named_and_nothing_is_lost(
    sweep_file, reference, tmp_path, lock, stored, untimed, pattern, methods, changed
):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    design, before, file = (
        tomllib.loads(sweep_file.read_text()),
        stored(tmp_path),
        min(tmp_path.glob(pattern)),
    )
    design["grid"]["crra"] = [1, 2] if changed else [1, 2, 3]
    lock.update((method, file) for method in methods)
    with pytest.raises(ksim.InputError, match=rf"{re.escape(str(file))}.*open in another program"):
        ksim.sweep(design, tmp_path)
    lock.clear()
    assert file.exists()
    assert set(ksim.sweep(design, tmp_path).status) == {"ok"}
    assert stored(tmp_path) == before
    assert untimed(tmp_path) == untimed(reference)[: 8 if changed else 12]


def test_a_locked_leftover_does_no_harm(sweep_file, reference, tmp_path, lock):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    (leftover := tmp_path / ".ksim-partial-0").touch()
    lock.add(("unlink", leftover))
    assert set(ksim.sweep(sweep_file, tmp_path).status) == {"ok"}


def test_the_economies_of_a_lost_machine_are_tried_again_together(sweep_file, tmp_path, monkeypatch):
    rounds = []

    def outcomes(pool, tasks):
        """All workers die at first, and later only that of one economy."""
        rounds.append(len(tasks := list(tasks)))
        for task in tasks:
            dies = len(rounds) == 1 or task.name.startswith("economy 5 ")
            yield Outcome(task.key, "crashed: It died." if dies else "ok")

    monkeypatch.setattr("ksim.studies.sweep.pool.LocalPool.outcomes", outcomes)
    table = ksim.sweep(sweep_file, tmp_path)
    assert rounds == [12, 12, 1] and list(table.index[table.status != "ok"]) == [4]


def test_time_remaining_leaves_out_the_start():
    now = 60
    tally = Tally(100, lambda: now)
    for failed in (False, True, False):
        tally.add(failed)
        now += 2
    now -= 2
    assert str(tally) == "3 of 100 done, 1 failed, 0:03:14 remaining"
