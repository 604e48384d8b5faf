"""The whole fit: from logs to a cell."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np

from fracell.blocks.identifiers import offline
from fracell.errors import FracellError
from fracell.files import PathLike, write_each
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.storage import save
from fracell.library.diagrams import open_model
from fracell.library.guard import check_outputs
from fracell.library.models import AUTOMATIC, MODELS, TABLED_MODEL
from fracell.library.starts import capacity_of, check_start, set_start
from fracell.logs.options import ReadOptions
from fracell.studies.fitting.automatic.choosing import fit_best
from fracell.studies.fitting.automatic.placing import place
from fracell.studies.fitting.conditions import set_state_noise, temperature_table
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.landmarks import find_capacity
from fracell.studies.fitting.marked import Search, fit_marked
from fracell.studies.fitting.misfit import error_table
from fracell.studies.fitting.page import check_page_name, fit_report
from fracell.studies.fitting.records import (
    UNKNOWN_STD,
    Logs,
    Part,
    check_length,
    check_soc,
    read_parts,
    start_records,
)
from fracell.studies.fitting.report import summarise
from fracell.studies.fitting.rows import Rows, counted_soc
from fracell.studies.fitting.stages import Progress, Stages
from fracell.studies.fitting.threads import one_blas_thread
from fracell.studies.fitting.trials import MEASURED, Record
from fracell.studies.reports import Report
from fracell.studies.scoring import rms

# The priors hold the rest of the default fit's numbers.
_FEWEST_UNKNOWNS = 15


@one_blas_thread
def fit(
    logs: Logs,
    *,
    capacity: float | Literal["auto"] | None = "auto",
    soc0: float | Sequence[float] | None = None,
    temperature: float | Sequence[float] | None = None,
    model: Diagram | PathLike = AUTOMATIC,
    soc_tables: bool = False,
    method: str | None = None,
    polish: bool = True,
    population: int = offline.POPULATION,
    generations: int = offline.GENERATIONS,
    step: float | None = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
    on_stage: Callable[[str], None] | None = None,
    on_report: Callable[[Report], None] | None = None,
) -> Cell:
    """Fit a cell to logs, and write the cell file `out` and the web page `report` if given.

    The model "auto" is chosen to suit the logs. Of any other, the parameters marked *fit* are
    found; the options of the search apply to those, and alone they imply `2rc-tables`.

    `capacity` is in Ah: "auto" takes it from the logs, and None keeps the model's. `soc0` is the
    SOC at the first row, if the logs do not tell it, and `temperature` in °C replaces a log's
    own: each is one for all logs, or one for each.

    `progress` gets the fraction done and the unweighted RMSE in V, and may raise to cancel.
    `on_stage` gets the name of each stage as it begins, and `on_report` the fit's report.
    """
    how = Search(method or offline.DEFAULT_METHOD, polish, population, generations, seed)
    how.check()
    check_page_name(report)
    inputs = check_outputs([out, report], logs, model)
    notes, stages = [], Stages(progress, on_stage)
    searches = method or how[1:4] != (True, offline.POPULATION, offline.GENERATIONS)
    is_automatic = model == AUTOMATIC and not searches
    if model == AUTOMATIC and searches:
        notes.append(f"A search needs a fixed model, so {TABLED_MODEL} is fitted. See --model.")
    drawing = _open_model(TABLED_MODEL if model == AUTOMATIC else model, step)
    parts = read_parts(logs, soc0, temperature, reading)
    is_generic = isinstance(model, str) and model in (AUTOMATIC, *MODELS)
    if capacity == "auto" or (capacity is None and is_automatic):
        capacity = _capacity(parts, drawing, notes, is_needed=is_generic and capacity == "auto")
    check_start(capacity=capacity)
    set_start(drawing, capacity=capacity)
    records, warnings = _records(parts, drawing, notes)
    if is_automatic:
        check_length(records, _FEWEST_UNKNOWNS)
        rows = Rows(records, capacity_of(drawing) or 1.0, drawing.step)
        found = fit_best(rows, stages, soc_tables=soc_tables)
    else:
        set_start(drawing, soc0=records[0].soc0)
        found = fit_marked(drawing, records, how, stages, soc_tables=soc_tables)
    found.notes[:0], found.warnings[:0] = notes, warnings
    cell = _cell(found, stages.history[0])
    if progress:
        progress(1.0, rms(found.errors))

    def publish() -> None:
        page = fit_report(cell, found)
        page.inputs = inputs
        if on_report:
            on_report(page)
        if report is not None:
            page.write(report)

    writers: list[Callable[[], None]] = [] if out is None else [partial(save, cell, out)]
    write_each([*writers, publish] if report is not None or on_report else writers)
    return cell


def _open_model(model: Diagram | PathLike, step: float | None) -> Diagram:
    drawing = open_model(model).model
    if step is not None:
        if not 0 < step < np.inf:
            raise FracellError(f"The step is {step:g}. Give it in seconds, above 0.")
        drawing.step = step
    return drawing


def _capacity(
    parts: list[Part], drawing: Diagram, notes: list[str], *, is_needed: bool
) -> float | None:
    """From the logs. Where they do not tell it, a model of the user's keeps its own."""
    if (own := capacity_of(drawing)) is None:
        return None
    try:
        found, note = find_capacity([part.log for part in parts], [part.soc0 for part in parts])
    except FracellError:
        if is_needed:
            raise
        notes.append(f"The logs do not tell the capacity, so the model's {own:g} Ah is kept.")
        return None
    notes.append(note)
    return float(f"{found:.5g}")


def _records(
    parts: list[Part], drawing: Diagram, notes: list[str]
) -> tuple[list[Record], list[str]]:
    """Each with its starting SOC, and warnings."""
    if (capacity := capacity_of(drawing)) is None:
        return [part.record(drawing.step, 1.0, 0.0) for part in parts], []
    records, taken = start_records(parts, capacity, drawing.step)
    known = [record for record in records if record.soc0_std < UNKNOWN_STD]
    check_soc(np.concatenate([counted_soc(r, capacity, drawing.step) for r in known]), len(known))
    records, placed, warnings = place(records, capacity, drawing.step)
    notes += taken + placed
    return records, warnings


def _cell(found: Findings, history: list[float]) -> Cell:
    model, records = found.model, found.records
    set_start(model, soc0=round(records[0].soc0, 6))
    residuals = error_table(found.errors, found.soc)
    model.set(f"{MEASURED}.error_std", residuals)
    set_state_noise(model, records, float(np.median(residuals.values)))
    cell = Cell(name=records[0].log.name, model=model)
    cell.temperature = temperature_table(records, found.soc)
    cell.fit = summarise(cell, found, history)
    return cell
