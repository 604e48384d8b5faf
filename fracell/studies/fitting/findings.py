"""What a fit hands on, whichever way it worked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fracell.graph.document.diagram import Diagram
from fracell.jit import Array
from fracell.studies.fitting.trials import Record


@dataclass
class Findings:
    model: Diagram
    records: list[Record]
    voltage: Array
    """The model's, at every sample of all records. `soc` is alike, if the model counts charge."""
    soc: Array | None
    summary: dict[str, Any]
    notes: list[str]
    warnings: list[str]

    @cached_property
    def errors(self) -> Array:
        """Model less measured voltage; NaN where nothing was measured."""
        return self.voltage - np.concatenate([record.log.voltage for record in self.records])
