"""Digests of all that an economy's results depend on, so that stored ones are used only if nothing has changed."""

import hashlib
import json
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[2]
_PRESENTATION = ("cli", "report")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _digest_of_solver() -> str:
    """Of the code itself: between two commits of a clone, the version may be the same."""
    files = (f for f in _PACKAGE.rglob("[!.]*.py") if f.relative_to(_PACKAGE).parts[0] not in _PRESENTATION)
    return digest(sorted(file.read_text(encoding="utf-8") for file in files))


# Taken as the solver is imported: a process keeps the code that it has, whatever then happens on disk.
SOLVER_DIGEST = _digest_of_solver()
