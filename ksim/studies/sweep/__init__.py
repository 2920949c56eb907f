"""Parameter sweeps: many economies, each stored as it finishes.

A sweep file is read as a `design`, and checked as a `plan`. `run` hands each missing `task` to a worker
`pool`, puts the result in the `store`, and writes the `table`.
"""

from ksim.studies.sweep.run import sweep
from ksim.studies.sweep.table import report_sweep

__all__ = ["report_sweep", "sweep"]
