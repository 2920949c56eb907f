"""Household surveys, from the file as it was downloaded to a weighted cross-section.

`archive` unpacks the file; `delimited` and `binary` walk its rows; `layout` finds the separator and the
header, `columns` and `weights` the columns, `numbers` and `identifiers` their values, and `codes` those that
are no amounts; `table` gathers them, `waves` picks one year, and `reader` checks the rest.
"""

from ksim.io.survey.reader import read_survey
from ksim.io.survey.result import Survey

__all__ = ["Survey", "read_survey"]
