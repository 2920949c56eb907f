"""Household surveys, from the file as it was downloaded to a weighted cross-section.

`archive` unpacks the file; `delimited` and `binary` walk its rows; `layout` finds the separator and the
header, `columns` the columns and `numbers` their values; `table` gathers them, and `reader` checks them.
"""

from ksim.io.survey.reader import read_survey
from ksim.io.survey.result import Survey

__all__ = ["Survey", "read_survey"]
