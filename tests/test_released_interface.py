"""Whatever a release offered keeps working: names, arguments, flags, JSON keys and table columns.

Each file in released/ lists what `observe` found in one release. Additions pass. To record a release:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/test_released_interface.py tests/released/NAME.json
"""

import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure

import ksim
from ksim.cli.main import app, main

RECORDS = sorted(Path(__file__).with_name("released").glob("*.json"))
REQUIRED = ", required"  # under such a heading it is an addition that breaks a caller

# Defaults that were changed on purpose, each with the reason why callers are served as before.
CHANGED = {
    "LinearSolution.simulate: seed = 0": "without a seed it still draws what ksim.solve draws without one",
}

SHORT = {"periods": 220, "grid": 40, "tol": 1e-4}
FLAGS = " ".join(f"--{name} {value}" for name, value in SHORT.items())
LAW = "--law bad=0.1254,0.9651 --law good=0.1386,0.9630"
COMMANDS = [
    "presets",
    "presets jedc",
    "presets ks1998-hetero",
    f"solve jedc {FLAGS}",
    f"solve jedc {FLAGS} --backend panel --agents 300",
    "solve beta-point --grid 40",
    "wealth survey.csv",
    "calibrate beta-point --grid 40",
    "calibrate beta-point --grid 40 --moments ratios --targets scf2004",
    "calibrate jedc --periods 220 --grid 40",
    "irf reiter2009 --grid 40 --horizon 5",
    "irf bkm --grid 30 --horizon 5 --set persistent_states=3 --set transfer_response=0.1",
    "irf jedc --grid 40 --horizon 5 --method mit",
    f"crosscheck jedc {FLAGS} --agents 300 {LAW}",
]
IN_DEBT = "solve debt.toml --grid 40"  # the one command here that is sure to have notes
FILES = {
    "survey.csv": "networth,wgt,norminc,age\n"
    + "".join(f"{n**3},{1 + n % 3},{900 + 70 * n},{26 + n % 30}\n" for n in range(1, 61)),
    "debt.toml": "beta = 0.9\ncrra = 1\nalpha = 0.36\ndelta = 0.025\nprices = 'fixed'\n"
    "borrowing_limit = -5\nvar_transitory = 0.1\n",
    "sweep.toml": "preset = 'jedc'\n[grid]\ncrra = [1, 2]\nbenefit = [0.15, -1]\n"
    "[calibrate]\ncapital_output = 10.26\n[solver]\nperiods = 220\ngrid = 40\ntol = 1e-4\n",
}
# The arguments of the methods that need some, and further calls that give other columns.
CALLS = {
    "Solution.households": [{"n": 5, "periods": 3}],
    "Solution.value": [{"wealth": [1, 10]}],
    "Solution.consumption": [{"cash": [1.0, 2.0]}],
    "Solution.simulate": [{"shocks": ["good", "bad"] * 10}],
    "Solution.mpc_table": [{}, {"by_state": True}, {"annual": "spending"}],
    "Solution.by_age": [],
    "Solution.spending_path": [{}, {"quarters": 3}],
    "LinearSolution.simulate": [{"periods": 20}],
    "LinearSolution.simulate_distribution": [{"periods": 20}],
    "LinearSolution.linearity": [{"horizon": 20}],
}


def arguments(name, function):
    facts, required = [], []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            facts.append(f"any {each.kind.description}")
            continue
        facts += [f"{each.name} by name"] * (each.kind != each.POSITIONAL_ONLY)
        facts += [f"{each.name} in place {place}"] * (each.kind != each.KEYWORD_ONLY)
        if each.default is each.empty:
            required.append(each.name)
        else:
            facts.append(f"{each.name} = {each.default!r}")
    return {name: facts, name + REQUIRED: required}


def flags():
    found, program = {}, typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        facts, required, place = [], [], 0
        for each in command.params:
            labels = each.opts
            if each.param_type_name == "argument":
                labels, place = [f"argument {place}"], place + 1
            kind = "switch" if getattr(each, "is_flag", False) else "values" if each.multiple else "value"
            facts += [f"{label}: {kind}" for label in labels]
            facts += [f"{labels[0]} = {each.default!r}"] * (not each.required and each.default is not None)
            required += labels[:1] * each.required
        heading = f"ksim {name}".strip()
        found |= {heading: facts, heading + REQUIRED: required}
    return found


def keys(record, notes=False):
    """Dotted, without `notes`, which come and go with the numbers."""
    found = []
    for key, value in record.items():
        if notes or key != "notes":
            found += [key, *(f"{key}.{inner}" for inner in (keys(value) if isinstance(value, dict) else ()))]
    return found


def labels(table):
    facts = [f"column {name}" for name in table.columns if name != "notes"]
    facts += [f"index {name}" for name in table.index.names if name is not None]
    return facts + [f"row {name}" for name in table.index if isinstance(name, str)]


def run(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as stop:
        main(line.split())
    assert stop.value.code == (3 if line.startswith("sweep") else 0), line
    return out.getvalue()


def members(label, result):
    """The attributes of a result, the arguments of its methods, and the tables and dicts that they give."""
    kind = type(result).__name__
    names = [name for name in dir(result) if not name.startswith("_") or name == "_repr_html_"]
    found = {label: names}
    for name in names:
        member = getattr(result, name)
        values = {name: member}
        if inspect.ismethod(member):
            found |= arguments(f"{kind}.{name}", member)
            returns = str(inspect.signature(member).return_annotation)
            calls = CALLS.get(f"{kind}.{name}", [{}]) if "DataFrame" in returns or name == "to_dict" else []
            values = {f"{name}({', '.join(call)})": member(**call) for call in calls}
        for call, value in values.items():
            if isinstance(value, pd.DataFrame | dict):
                found[f"{label}.{call}"] = keys(value) if isinstance(value, dict) else labels(value)
    return found


def report(label, folder):
    found = {label: sorted(path.name for path in Path(folder).iterdir())}
    for path in sorted(Path(folder).glob("*.csv")):
        found[f"{label}, {path.name}"] = labels(pd.read_csv(path, index_col=0))
    return found


def python_names():
    found = {"import ksim": list(ksim.__all__)}
    for name in ksim.__all__:
        member = getattr(ksim, name)
        if inspect.isfunction(member) or name == "Model":
            found |= arguments(f"ksim.{name}", member)
        elif inspect.isclass(member) and issubclass(member, Exception):
            found[f"ksim.{name}"] = [f"is a {base.__name__}" for base in member.__mro__]
    for name in json.loads(run("presets --json")):
        found[f"preset {name}"] = [f"{key} = {value!r}" for key, value in ksim.preset(name).to_dict().items()]
    return found


def results():
    histogram = ksim.solve("jedc", periods=550, grid=40, tol=1e-4)
    panel = ksim.solve("jedc", backend="panel", agents=300, periods=550, grid=40, tol=1e-4)
    fit = ksim.calibrate("jedc", **SHORT)
    found = {"options": list(histogram.options)}
    for label, result in {
        "model": ksim.preset("jedc"),
        "histogram": histogram,
        "panel": panel,
        "calibration": fit,
        "survey": ksim.read_survey("survey.csv"),
        "linear": ksim.linearize("jedc", grid=40),
        "crosscheck": ksim.crosscheck("jedc", agents=300, **SHORT),
    }.items():
        found |= members(label, result)
    panel.save("saved")
    run("report saved")
    run("sweep sweep.toml --out swept --jobs 1 --keep")
    run("report swept")
    found["results.csv"] = labels(pd.read_csv("swept/results.csv"))
    found["sweep table"] = labels(ksim.sweep("sweep.toml", "swept", jobs=1, keep=True, progress=False))
    return (
        found
        | report("report of a solution", "saved/report")
        | report("report of a calibration", fit.write_report("fit").parent)
        | report("report of a sweep", "swept/report")
    )


def observe():
    """The interface of the ksim that is imported, as lists of facts under headings."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        found = python_names() | flags()
        for line in [*COMMANDS, IN_DEBT]:
            printed = json.loads(run(f"{line} --json"))
            found[f"ksim {line} --json"] = keys(printed, notes=line in (IN_DEBT, "wealth survey.csv"))
        with mock.patch.object(Figure, "savefig"):  # the files' names matter here, and drawing is slow
            return found | results()


def broken(released, today):
    faults = []
    for heading, facts in released.items():
        if heading not in today:
            faults.append(f"{heading}: gone")
        elif heading.endswith(REQUIRED):
            faults += [f"{heading}: {name}" for name in today[heading] if name not in facts]
        else:
            faults += [f"{heading}: {fact}" for fact in facts if fact not in today[heading]]
    return faults


def test_nothing_that_was_released_has_gone():
    today = observe()
    assert RECORDS
    for record in RECORDS:
        faults = broken(json.loads(record.read_text("utf-8")), today)
        faults = [fault for fault in faults if fault not in CHANGED]
        assert not faults, "\n".join([f"Lost since {record.stem}:", *faults])


@pytest.mark.parametrize(
    ("today", "faults"),
    [
        (lambda model, size=1, more=2, *, seed=0, other=None: 0, []),
        (lambda model="jedc", size=1, seed=0: 0, []),
        (lambda model, size=1: 0, ["f: seed by name", "f: seed = 0"]),
        (lambda model, more=2, size=1, *, seed=0: 0, ["f: size in place 1"]),
        (lambda model, /, size=1, *, seed=0: 0, ["f: model by name"]),
        (lambda model, size=2, *, seed=0: 0, ["f: size = 1"]),
        (lambda model, size=1, *, seed=0, unit: 0, ["f, required: unit"]),
    ],
)
def test_a_loss_is_seen_and_an_addition_is_not(today, faults):
    released = arguments("f", lambda model, size=1, *, seed=0: 0)
    assert broken(released, arguments("f", today)) == faults
    assert broken(released, {}) == ["f: gone", "f, required: gone"]


if __name__ == "__main__":
    lines = [f"{json.dumps(heading)}: {json.dumps(facts)}" for heading, facts in observe().items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
