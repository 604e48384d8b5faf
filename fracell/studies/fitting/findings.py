"""What a fit hands on, whichever way it worked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fracell.graph.document.diagram import Diagram
from fracell.jit import Array
from fracell.studies.fitting.measurements import ONLY_VOLTAGE, VOLTAGE, Measurement
from fracell.studies.fitting.trials import Record, measured_in


@dataclass
class Findings:
    model: Diagram
    records: list[Record]
    outputs: Array
    """The model's, with a row for every sample of all records and a column for each measurement."""
    soc: Array | None
    """At every sample, if the model counts charge."""
    summary: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    each: Sequence[Measurement] = ONLY_VOLTAGE

    @cached_property
    def residuals(self) -> dict[str, Array]:
        """Model less measured, by name; NaN where nothing was measured."""
        errors = self.outputs.reshape(-1, len(self.each)) - measured_in(self.records, self.each)
        return {one.name: column for one, column in zip(self.each, errors.T, strict=True)}

    @cached_property
    def errors(self) -> Array:
        """Those of the voltage. Without that, those of all measurements in V, end to end."""
        names = (
            [VOLTAGE] if VOLTAGE in self.residuals else [m.name for m in self.each if m.unit == "V"]
        )
        return np.concatenate([np.empty(0), *(self.residuals[name] for name in names)])
