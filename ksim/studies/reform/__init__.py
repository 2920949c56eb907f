"""An unannounced, permanent change in an economy: its transition, and who gains."""

from ksim.studies.reform.result import Comparison
from ksim.studies.reform.run import compare

__all__ = ["Comparison", "compare"]
