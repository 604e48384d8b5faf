"""What a cell's fit saw, and how sure it is, as the cell file's `fit.coverage` holds it."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from fracell.graph.contract.setting import Strict
from fracell.graph.document.diagram import Cell
from fracell.graph.document.documents import validate
from fracell.graph.planning.plan import Plan
from fracell.jit import Array

KEY = "coverage"
# The sustained load is the current after a lag of this many s.
SUSTAINED_SECONDS = 400.0
# The direction is 1 after a charge and −1 after a discharge, and turns within 2/rate of SOC.
DIRECTION_RATE = 20.0
# A model's error grows with its drop. The misfit is the error in units of this usual one.
USUAL_ERROR_VOLTS, USUAL_ERROR_SHARE = 0.002, 0.05
# For a cell whose fit kept no record: the sustained load of a drive, in C.
_ASSUMED_C_RATE = 0.3

Range = tuple[float, float]


def usual_error(drop: Array) -> Array:
    return np.hypot(USUAL_ERROR_VOLTS, USUAL_ERROR_SHARE * drop)


class Coverage(Strict):
    soc: list[float] = Field(min_length=2, description="The points of the five lists that follow.")
    misfit: list[NonNegativeFloat]
    sustained_a: list[float]
    sustained_spread_a: list[NonNegativeFloat]
    direction: list[float]
    direction_spread: list[NonNegativeFloat]
    current_a: Range | None = None
    temperature_c: Range | None = None
    longest_discharge_s: float | None = None
    longest_charge_s: float | None = None
    longest_rest_s: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        lengths = {len(values) for _, values in self if isinstance(values, list)}
        if len(lengths) > 1 or min(np.diff(self.soc)) <= 0:
            raise ValueError("soc must rise, and each list needs a value for each of its points")
        return self

    def at(self, name: str, soc: Array) -> Array:
        return np.interp(soc, self.soc, getattr(self, name))


def coverage_of(cell: Cell, plan: Plan, capacity: float) -> Coverage:
    """Its own record, or else what a file without one suggests. `plan` is that of its model."""
    if isinstance(record := cell.fit.get(KEY), dict):
        return validate(Coverage, record, "The cell's fit.coverage")
    error = plan.knobs["voltage.error_std"].setting
    soc = error.soc if error.soc and len(error.soc) > 1 else [0.0, 1.0]
    rms = error.values.reshape(-1, len(error.soc or [0])).mean(axis=0) * np.ones(len(soc))
    # Such residuals are those of a drive, whose usual error is about twice that at rest.
    misfit = rms / (2 * USUAL_ERROR_VOLTS) if rms.any() else rms + 1.0
    # A cell that nobody fitted is taken to hold at any load, and in both directions.
    fitted = float("rmse_v" in cell.fit)
    degrees = [t for knob in plan.knobs.values() for t in knob.setting.temperature or ()]
    degrees = degrees or (cell.temperature.values.tolist() if cell.temperature else [])
    return Coverage(
        soc=soc,
        misfit=misfit.tolist(),
        sustained_a=[fitted * _ASSUMED_C_RATE * capacity] * len(soc),
        sustained_spread_a=[(_ASSUMED_C_RATE if fitted else 1.0) * capacity] * len(soc),
        direction=[-fitted] * len(soc),
        direction_spread=[1 - fitted] * len(soc),
        temperature_c=(min(degrees), max(degrees)) if degrees else None,
    )
