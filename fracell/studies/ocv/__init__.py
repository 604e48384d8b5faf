"""OCV and hysteresis from a slow cycle, or from the rests of a pulse test."""

from fracell.studies.ocv.curves import MeasuredOcv, measure_ocv
from fracell.studies.ocv.job import apply_ocv, ocv

__all__ = ["MeasuredOcv", "apply_ocv", "measure_ocv", "ocv"]
