"""Parameter sweeps: many economies, each stored as it finishes.

A sweep file is read as a `design`, and checked as a `plan`. `run` hands each `task` to a worker
`pool`, puts the result in the `store`, and writes the `table`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ksim.studies.sweep.run import sweep
    from ksim.studies.sweep.table import report_sweep

__all__ = ["report_sweep", "sweep"]

# Imported on first use, so that the command can start a worker before it loads the solver.
_HOMES = {"report_sweep": "table", "sweep": "run"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
