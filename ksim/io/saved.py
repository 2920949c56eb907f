"""Saved results: a folder with result.json and the one .npz file of arrays that it names.

The arrays are written first, under a new name, and result.json is swapped in last. So a save is atomic,
also over an earlier result, and never touches other files in the folder.
"""

import dataclasses
import json
import os
import re
import secrets
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ksim.analysis.findings import Findings
from ksim.analysis.profile import Profile
from ksim.backends.joint import permanent_levels
from ksim.backends.population import Population
from ksim.backends.protocol import Path as Aggregates
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.law import Form, Law
from ksim.equilibrium.options import Options
from ksim.equilibrium.search import Iteration
from ksim.equilibrium.stationary import with_solved
from ksim.errors import InputError
from ksim.household.grids import Grid
from ksim.household.rules import Rules
from ksim.io.atomic import PARTIAL_PREFIX, check_writable, replacing, write_text
from ksim.io.model_file import model_from_dict
from ksim.io.text import read_text
from ksim.model.aggregates import Memory, StateSpace
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.model.notes import model_notes
from ksim.model.parameters import Parameters
from ksim.version import VERSION

if TYPE_CHECKING:
    from ksim.analysis.continuous import ContinuousFindings

FORMAT, FORMAT_VERSION = "ksim-result", 2
INDEX = "result.json"
_ARRAYS = re.compile(r"arrays-[0-9a-f]{12}\.npz")


def _read_index(folder: Path) -> dict[str, Any]:
    if not (folder / INDEX).is_file():
        raise InputError(f"{folder} is not a saved result: there is no {INDEX} in it. Make one with --out.")
    try:
        index = json.loads(read_text(folder / INDEX, "saved result"))
    except json.JSONDecodeError as error:
        raise InputError(f"{folder / INDEX} is damaged: {error}.") from None
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise InputError(f"{folder / INDEX} was not written by ksim.")
    if index.get("format_version") not in (1, FORMAT_VERSION):
        raise InputError(
            f"{folder} has format version {index.get('format_version')}, "
            f"and ksim {VERSION} reads up to {FORMAT_VERSION}. Upgrade ksim."
        )
    return index


def check_destination(folder: Path) -> None:
    """A result goes in a new or empty folder, or over an earlier result."""
    check_writable(folder)
    if (folder / INDEX).exists():
        _read_index(folder)
    elif folder.exists() and not all(
        _ARRAYS.fullmatch(n) or n.startswith(PARTIAL_PREFIX) for n in os.listdir(folder)
    ):
        raise InputError(f"{folder} holds files that are not a ksim result. Choose a new or empty folder.")


def _rule_arrays(prefix: str, rules: Rules) -> dict[str, Any]:
    arrays = rules.grid._asdict() | {"log_capital": rules.log_capital, "consumption": rules.consumption}
    arrays |= {f"axis{number}": nodes for number, nodes in enumerate(rules.axes)}
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def save_result(folder: Path, findings: Findings, summary: dict[str, Any]) -> None:
    solved, profile = findings.equilibrium, findings.profile
    groups = {
        "history": solved.history._asdict(),
        "path": solved.path._asdict(),
        "curves": profile.curves,
        "distribution": {
            "frequency": profile.frequency,
            "mass": profile.mass,
            "start": solved.start.weighted,
            "permanent_income": permanent_levels(solved.economy),
        },
    }
    arrays = {
        f"{group}.{name}": array for group, members in groups.items() for name, array in members.items()
    }
    arrays |= _rule_arrays("rules", solved.rules) | _rule_arrays("start_rules", solved.start.rules)
    convergence = [[stage, gap if np.isfinite(gap) else None] for stage, gap in solved.record]
    entries = {"options": dataclasses.asdict(solved.options), "summary": summary, "convergence": convergence}
    _write(folder, solved.economy.model, entries, arrays)


def save_steady(folder: Path, findings: "ContinuousFindings", summary: dict[str, Any]) -> None:
    """In continuous time, all else follows from the prices, the value function and the distribution."""
    steady = findings.steady
    entries = {"options": findings.options, "summary": summary, "asset_grid": vars(steady.layout)}
    arrays = {"steady.rate": steady.factors.rate, "steady.value": steady.value, "steady.mass": steady.mass}
    _write(folder, steady.economy.model, entries, arrays)


def _write(folder: Path, model: Parameters, entries: dict[str, Any], arrays: dict[str, Any]) -> None:
    check_destination(folder)
    index = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": VERSION,
        "model": model.to_dict(),
        **entries,
        "arrays": f"arrays-{secrets.token_hex(6)}.npz",
    }
    earlier = [path for path in folder.glob("arrays-*.npz") if _ARRAYS.fullmatch(path.name)]
    with replacing(folder / str(index["arrays"])) as file:
        np.savez(file, **arrays)
    write_text(folder / INDEX, json.dumps(index, indent=1, allow_nan=False))
    for path in earlier:
        with suppress(OSError):  # another program may hold it; the next save tries again
            path.unlink()


def load_result(folder: Path) -> tuple[Findings, float]:
    """The findings, and the seconds that the solve took."""
    index = _read_index(folder)
    try:
        if not _ARRAYS.fullmatch(index["arrays"]):
            raise ValueError("it does not name its arrays")
        with open(folder / index["arrays"], "rb") as file, np.load(file, allow_pickle=False) as stored:
            groups: dict[str, dict[str, Any]] = {}
            for key in stored.files:
                group, _, name = key.partition(".")
                groups.setdefault(group, {})[name] = stored[key]
        rebuild = _rebuild_steady if "steady" in groups else _rebuild
        return rebuild(index, groups), index["summary"]["seconds"]
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"The saved result {folder} is damaged ({type(error).__name__}: {error}).") from None


def _rules(arrays: dict[str, Any]) -> Rules:
    axes = tuple(arrays[name] for name in sorted(arrays) if name.startswith("axis"))
    return Rules(
        Grid(arrays["savings"], arrays["holdings"], bool(arrays.get("keeps_variance"))),
        arrays["log_capital"],
        arrays["consumption"],
        axes,
    )


def _law(economy: Economy, summary: dict[str, Any], centre: float) -> Law | None:
    if "law" not in summary:
        return None
    rich = dict(summary.get("rich_terms", {}))
    centre = rich.pop("log_capital", centre)
    form = Form(
        StateSpace(economy, tuple(Memory(**each) for each in rich.values())), centre, "rich_terms" in summary
    )
    laws = [summary[name] for name in ("law", "labour_law") if name in summary]
    return Law(
        form,
        np.array(
            [
                [[law[state][term] for term in form.terms] for state in economy.aggregate.states]
                for law in laws
            ]
        ),
    )


def _notes(economy: Economy, saved: list[str], version: int) -> list[str]:
    """Version 1 had no notes on the model, and its reader needs them as much."""
    return model_notes(economy) + saved if version == 1 else saved


def _rebuild(index: dict[str, Any], groups: dict[str, dict[str, Any]]) -> Findings:
    summary, distribution, state = index["summary"], groups["distribution"], groups["history"]["state"]
    economy = with_solved(Economy.of(model_from_dict(index["model"])), summary.get("solved", {}))
    law = _law(economy, summary, float(groups["start_rules"]["log_capital"][0]))
    solved = Equilibrium(
        economy if law else economy.averaged,
        Options(**index["options"]),
        History(
            state, groups["history"]["growth"], groups["history"].get("shocks", np.zeros((len(state), 0)))
        ),
        _rules(groups["rules"]),
        law,
        Aggregates(**{"labour": economy.labour[state], "excess": np.zeros(len(state))} | groups["path"]),
        Population(economy.averaged, _rules(groups["start_rules"]), distribution["start"]),
        summary["iterations"],
        tuple(Iteration(stage, np.inf if gap is None else gap) for stage, gap in index["convergence"]),
    )
    # Kernels do not check their indices, so they must never see arrays that belong to another model.
    same_lattice = distribution["permanent_income"].shape == permanent_levels(economy).shape
    rules, (states, rows) = solved.rules, solved.economy.share.shape
    nodes = len(rules.log_capital) * int(np.prod([len(axis) for axis in rules.axes]))
    same_state = rules.consumption.shape[:3] == (states, nodes, rows) and len(rules.axes) == len(
        solved.space.names
    )
    if not (same_state and same_lattice and solved.history.shocks.shape[1] == len(economy.aggregate.shocks)):
        raise ValueError("its arrays do not fit its model")
    return Findings(
        solved,
        profile=Profile(groups["curves"], distribution["frequency"], distribution["mass"]),
        errors={test: summary[test] for test in ("den_haan", "den_haan_fresh", "euler") if test in summary},
        capital=summary["capital"],
        grid_error=summary.get("grid_error", {}),
        mean_beliefs=summary.get("mean_beliefs", {}),
        notes=_notes(economy, summary.get("notes", []), index["format_version"]),
    )


def _rebuild_steady(index: dict[str, Any], groups: dict[str, dict[str, Any]]) -> Findings:
    from ksim.analysis.continuous import ContinuousFindings  # with scipy, which discrete time does without
    from ksim.continuous.steady import restore

    summary, model = index["summary"], model_from_dict(index["model"])
    steady = restore(model, index["asset_grid"], summary["iterations"], **groups["steady"])
    known = {"grid_error": summary.get("grid_error", {}), "notes": summary.get("notes", [])}
    return ContinuousFindings(steady, index["options"], **known)
