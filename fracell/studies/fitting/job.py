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
from fracell.graph.planning.plan import Plan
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
from fracell.studies.fitting.marked import fit_marked
from fracell.studies.fitting.measurements import VOLTAGE, choose_measurements, with_measurements
from fracell.studies.fitting.misfit import error_tables, main_index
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
from fracell.studies.fitting.search import Search
from fracell.studies.fitting.stages import Progress, Stages
from fracell.studies.fitting.threads import one_blas_thread
from fracell.studies.fitting.trials import Record, has_fitted_start
from fracell.studies.fitting.trips import (
    PLACING,
    Trip,
    column_scale,
    find_trips,
    settled_capacity,
    thinned,
    trip_records,
)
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
    measured: str | Sequence[str] | None = None,
    noise: float | Sequence[float] | None = None,
    soc_tables: bool = False,
    method: str | None = None,
    polish: bool = True,
    population: int = offline.POPULATION,
    generations: int = offline.GENERATIONS,
    crossover: float | None = None,
    mutation: float | None = None,
    target: float | None = None,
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

    `measured` lists the model's outputs to fit, such as "voltage, temperature", each against the
    log's signal of its name. `noise` gives the 1σ of each, which is else found from its residuals.
    `crossover` and `mutation` are a genetic search's rates, and `target` an RMSE that ends any.

    `progress` gets the fraction done and the unweighted RMSE in V, and may raise to cancel.
    `on_stage` gets the name of each stage as it begins, and `on_report` the fit's report.
    """
    how = Search(
        method or offline.DEFAULT_METHOD, polish, population, generations, seed, crossover,
        mutation, target,
    )  # fmt: skip
    how.check()
    check_page_name(report)
    inputs = check_outputs([out, report], logs, model, reading)
    notes, stages = [], Stages(progress, on_stage)
    searches = method or how[1:4] != (True, offline.POPULATION, offline.GENERATIONS)
    searches = searches or target is not None
    is_automatic = model == AUTOMATIC and not searches
    if model == AUTOMATIC and searches:
        notes.append(f"A search needs a fixed model, so {TABLED_MODEL} is fitted. See --model.")
    drawing = _open_model(TABLED_MODEL if model == AUTOMATIC else model, step)
    parts = read_parts(logs, soc0, temperature, reading)
    plan = Plan(drawing, as_model=True)
    plan.require_valid()
    read = [part.log for part in parts]
    if model == AUTOMATIC and measured not in (None, VOLTAGE, [VOLTAGE], (VOLTAGE,)):
        raise FracellError(
            "The default model gives only a voltage. Give --model electro-thermal, or your own."
        )
    each = choose_measurements(plan, read, measured, noise, notes)
    read = with_measurements(read, plan, each)
    parts = [part._replace(log=log) for part, log in zip(parts, read, strict=True)]
    is_generic = isinstance(model, str) and model in (AUTOMATIC, *MODELS)
    check_start(capacity=None if capacity == "auto" else capacity)
    trips, parts = find_trips(parts) if drawing.counters() else ([], parts)
    trips, thinning = thinned(trips)
    notes += thinning
    by_column = settled_capacity(trips, drawing.step, partial(stages.begin, PLACING, 0.1, 28))
    if capacity == "auto" or (capacity is None and is_automatic):
        if by_column:
            capacity = float(f"{by_column[0]:.5g}")
            notes.append(by_column[1])
        else:
            every = [*(trip.part for trip in trips), *parts]
            capacity = _capacity(every, drawing, notes, is_needed=is_generic and capacity == "auto")
    set_start(drawing, capacity=capacity)
    records, warnings = _records(parts, trips, by_column and by_column[0], drawing, notes)
    if is_automatic:
        check_length(records, _FEWEST_UNKNOWNS)
        rows = Rows(records, capacity_of(drawing) or 1.0, drawing.step)
        found = fit_best(rows, stages, soc_tables=soc_tables)
    else:
        set_start(drawing, soc0=records[0].soc0)
        found = fit_marked(drawing, records, how, stages, soc_tables=soc_tables, each=each)
    found.notes[:0], found.warnings[:0] = notes, warnings
    cell = _cell(found, stages.history[bool(by_column)])
    if progress:
        progress(1.0, rms(found.residuals[found.each[main_index(found.each)].name]))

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
    parts: list[Part],
    trips: list[Trip],
    column_ah: float | None,
    drawing: Diagram,
    notes: list[str],
) -> tuple[list[Record], list[str]]:
    """Each with its starting SOC, and warnings."""
    if (capacity := capacity_of(drawing)) is None:
        return [part.record(drawing.step, 1.0, 0.0) for part in parts], []
    records, taken = start_records(parts, capacity, drawing.step, is_anchored=bool(trips))
    scale, mismatch = column_scale(column_ah, capacity)
    records += trip_records(trips, capacity, drawing.step, scale)
    records.sort(key=lambda record: (record.source, record.start_s))
    known = [record for record in records if record.soc0_std < UNKNOWN_STD]
    check_soc(np.concatenate([counted_soc(r, capacity, drawing.step) for r in known]), len(known))
    records, placed, warnings = place(records, capacity, drawing.step)
    notes += taken + placed
    return records, mismatch + warnings


def _cell(found: Findings, history: list[float]) -> Cell:
    model, records = found.model, found.records
    plan = Plan(model, as_model=True)
    if not has_fitted_start(plan):
        set_start(model, soc0=round(records[0].soc0, 6))
    # Among several coulomb counters, a port's table would not know which SOC to follow.
    soc = found.soc if len(model.counters()) == 1 else None
    tables = error_tables(np.transpose([*found.residuals.values()]), found.each, soc)
    for one, table in zip(found.each, tables, strict=True):
        model.set(f"{one.name}.error_std", table)
    if found.each[main := main_index(found.each)].unit in ("V", ""):
        set_state_noise(model, records, float(np.median(tables[main].values)))
    cell = Cell(name=records[0].log.name, model=model)
    # A model that finds its own temperature does not hold the logs' in its tables.
    if not any(port.name == "ambient" for port in plan.inputs):
        cell.temperature = temperature_table(records, found.soc)
    cell.fit = summarise(cell, found, history)
    return cell
