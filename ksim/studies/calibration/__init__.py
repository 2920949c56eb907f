"""Fitting discount factors to a wealth distribution."""

from ksim.studies.calibration.result import Calibration
from ksim.studies.calibration.run import calibrate

__all__ = ["Calibration", "calibrate"]
