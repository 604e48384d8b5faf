"""One run of a study: a diagram with some changes, on a log, and its scores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.result import Result
from fracell.library.diagrams import open_diagram
from fracell.library.faults import NO_FAULT, add_fault
from fracell.library.parts import apply_cell, set_all
from fracell.library.starts import check_numbers, set_start
from fracell.logs.grid import at_times, on_grid
from fracell.logs.log import Log
from fracell.studies.estimating import estimator_diagram, starting_guess
from fracell.studies.fleets import estimates_cells
from fracell.studies.packs.job import pack_diagram
from fracell.studies.scoring import rms, score

START = ("soc0", "capacity")
PACK = "pack"


@dataclass(frozen=True)
class Case:
    diagram: Diagram | str
    """A text is the name of a library estimator, or `PACK`."""
    cell: Cell | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """By variable, by `block.parameter`, or one of `START`."""
    seed: int | None = None
    fault: str = NO_FAULT

    def draw(self, log: Log | None) -> Diagram:
        """A library estimator that has no `soc0` takes it from the log, if there is one."""
        soc0, capacity = (self.settings.get(name) for name in START)
        check_numbers(soc0=soc0, capacity=capacity)
        if isinstance(self.diagram, str):
            if self.cell is None:
                raise FracellError(
                    f"The estimator {self.diagram} needs a cell. Give --cell, with a file from "
                    "`fracell fit` or a name from `fracell list cells`."
                )
            if log is not None:
                soc0 = starting_guess(self.cell.model, log, soc0)
            if self.diagram != PACK:
                drawing = estimator_diagram(self.diagram, self.cell, soc0=soc0, capacity=capacity)
            elif log is not None:
                drawing = pack_diagram(self.cell, log, soc0=soc0, capacity=capacity)
            else:
                apply_cell(drawing := open_diagram(PACK), self.cell)
        else:
            drawing = open_diagram(self.diagram)
            if self.cell is not None:
                apply_cell(drawing, self.cell)
            set_start(drawing, soc0=soc0, capacity=capacity)
            if log is not None and log.cell_voltages is not None and estimates_cells(drawing):
                counts = log.cell_voltages.shape[1], log.series, log.parallel
                sizes = zip(("cells", "series", "parallel"), counts, strict=True)
                set_all(drawing, {name: n for name, n in sizes if name in drawing.variables})
        set_all(drawing, {p: value for p, value in self.settings.items() if p not in START})
        if self.seed is not None:
            drawing.seed = self.seed
        add_fault(drawing, self.fault)
        return drawing


def scoring_grid(log: Log, step: float) -> Log:
    """Without each cell's readings, which are most of a pack's log, and which no score needs."""
    return on_grid(replace(log, cell_voltages=None, cell_temperatures=None), step)


def scores_of(result: Result, grid: Log) -> dict[str, float]:
    """For a run that records `soc`, and perhaps `soc_std` and `predicted_v`, on its grid."""
    reference, voltage = (at_times(grid, result.time, name) for name in ("soc", "voltage"))
    found = score(result.time, result["soc"], result.get("soc_std"), reference)
    predicted = result.get("predicted_v")
    found["rmse_v"] = math.nan if predicted is None or voltage is None else rms(predicted - voltage)
    return found
