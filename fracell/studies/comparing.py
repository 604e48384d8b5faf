"""Several estimators on one log, as `fracell compare` does."""

import math
import time
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from fracell.blocks.replay import open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.result import Result
from fracell.graph.engine.simulation import Simulation
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_diagram
from fracell.library.gallery import ESTIMATORS
from fracell.library.guard import check_outputs
from fracell.logs.grid import at_times
from fracell.logs.log import Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.studies.cases import Case, scores_of, scoring_grid
from fracell.studies.estimating import starting_guess
from fracell.studies.plausibility import warnings_before
from fracell.studies.reports import Line, Plot, Report, Section, check_report_name, shown
from fracell.studies.running import Progress, logs_played
from fracell.studies.scoring import MEASURES, SETTLED_ERROR, SETTLED_SECONDS

USUAL = ("recommended", "coulomb", "ekf", "ukf", "pf")
# Each column's key, heading, scale and digits.
_COLUMNS = (
    ("rmse", "RMSE %", 100, 2),
    ("mae", "MAE %", 100, 2),
    ("mape_percent", "MAPE %", 1, 2),
    ("max_error", "Max %", 100, 2),
    ("converged_s", "Converged s", 1, 0),
    ("coverage", "In band %", 100, 0),
    ("band", "Band ±%", 100, 2),
    ("rmse_v", "Voltage mV", 1000, 1),
    ("cost_us", "µs/sample", 1, 1),
)
_METHOD = (
    "Errors are in % SOC against the log's reference, start-up included. MAPE is relative to the "
    f"reference. An estimate has converged when it next stays within {SETTLED_ERROR:.0%} for "
    f"{SETTLED_SECONDS:g} s. The band is the median of the estimator's own ±2σ, and about 95% of "
    "errors should lie in it. Voltage is the RMSE of the prediction. The cost is that of the "
    "whole diagram on the computer that made this report."
)
_NO_REFERENCE = (
    "The log has no reference SOC, so there are no SOC errors. Give --soc-column, or "
    "--reference-capacity with --reference-soc0 or --full-after-step."
)


def compare(
    log: LogSource,
    *,
    cell: Cell | PathLike | Sequence[Cell | PathLike] = (),
    estimators: Sequence[Diagram | PathLike] = USUAL,
    soc0: float | None = None,
    capacity: float | None = None,
    temperature: float | None = None,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Report:
    """Score estimators side by side, and write the report `out` if given.

    A library estimator runs on each cell. A diagram runs as drawn, and must record `soc`. One
    that fails has its message in its row's `error`, and the others go on.
    """
    check_report_name(out)
    inputs = check_outputs([out], log, cell, estimators, reading)
    measured = open_log(log, reading).at_temperature(temperature)
    cases = _cases(cell, estimators, {"soc0": soc0, "capacity": capacity})
    drawings = {name: case.draw(measured) for name, case in cases.items()}
    gridded = cache(partial(scoring_grid, measured))
    rows, results, notes = [], {}, list(measured.notes)
    for index, (name, drawing) in enumerate(drawings.items()):
        row: dict[str, Any] = {"estimator": name}
        row |= dict.fromkeys((*MEASURES, "rmse_v", "cost_us"), math.nan) | {"error": ""}

        def advanced(done: float, index: int = index) -> None:
            if progress:
                progress((index + done) / len(drawings))

        try:
            simulation = Simulation(drawing, log=measured)
            if "soc" not in (trace.name for trace in simulation.traces):
                raise FracellError("It records no 'soc'. Add a recorder with that input.")
            started = time.perf_counter()
            result = results[name] = simulation.run(advanced)
            row["cost_us"] = 1e6 * (time.perf_counter() - started) / len(result.time)
            row |= scores_of(result, gridded(drawing.step))
            notes += simulation.notes + _unused_options(name, drawing, reading)
        except FracellError as error:
            row["error"] = str(error)
            notes.append(f"{name} failed: {error}")
        rows.append(row)
    if not results:
        raise FracellError(notes[-1])
    first = next((case.cell for case in cases.values() if case.cell), None)
    if first:
        notes += warnings_before(first, measured, capacity)
        how = "from the first voltage" if soc0 is None else "as given"
        guess = starting_guess(first.model, measured, soc0)
        notes.append(f"The first guess of SOC is {guess:.3f}, {how}.")
    if measured.soc is None:
        notes.append(_NO_REFERENCE)
    table = [["Estimator", *(heading for _, heading, _, _ in _COLUMNS)]]
    table += [[r["estimator"], *(shown(r[c[0]], *c[2:]) for c in _COLUMNS)] for r in rows]
    grids = {name: gridded(drawings[name].step) for name in results}
    sections = [Section("Scores", _METHOD, table), *_plots(results, grids, measured)]
    report = Report(f"Estimators on {measured.name}", rows, sections, notes, inputs)
    if out is not None:
        report.write(out)
    return report


def _cases(
    cell: Cell | PathLike | Sequence[Cell | PathLike],
    estimators: Sequence[Diagram | PathLike],
    start: dict[str, Any],
) -> dict[str, Case]:
    cells = list(cell) if isinstance(cell, list | tuple) else [cell]
    opened: list[tuple[str, Cell | None]] = [(_name(source), open_cell(source)) for source in cells]  # type: ignore[arg-type]
    cases: dict[str, Case] = {}

    def add(name: str, case: Case) -> None:
        cases[f"{name} ({len(cases) + 1})" if name in cases else name] = case

    for source in [estimators] if isinstance(estimators, str | Diagram) else estimators:
        if isinstance(source, str) and source in ESTIMATORS:
            for label, fitted in opened or [("", None)]:
                add(
                    f"{source}, {label}" if len(opened) > 1 else source, Case(source, fitted, start)
                )
        elif isinstance(source, Diagram) or Path(source).suffix:
            add(_name(source), Case(open_diagram(source), None, start))
        else:
            hint = suggest(str(source), ESTIMATORS)
            raise FracellError(f"There is no estimator '{source}'. {hint}")
    if not cases:
        raise FracellError("There is nothing to compare. Choose at least one estimator.")
    return cases


def _unused_options(name: str, drawing: Diagram, reading: ReadOptions | None) -> list[str]:
    used = reading or ReadOptions()
    flags = dict.fromkeys(
        f"--{option.replace('_', '-')} {value}"
        for _, saved in logs_played(drawing, None, reading)
        for option, value in saved or ()
        if value != getattr(used, option)
    )
    note = (
        f"All estimators play the same rows, so the reading options saved in {name} are not used. "
        f"If the log needs them, give {' '.join(flags)}."
    )
    return [note] if flags else []


def _name(source: Cell | Diagram | PathLike) -> str:
    if isinstance(source, Cell):
        return source.model.title or source.name or "cell"
    return (source.title or "diagram") if isinstance(source, Diagram) else Path(source).stem


def _plots(results: dict[str, Result], grids: dict[str, Log], log: Log) -> list[Section]:
    minutes, estimates, errors = "Time (min)", [], []
    for colour, (name, result) in enumerate(results.items()):
        estimates.append(Line(name, result.time / 60, 100 * result["soc"], colour))
        if (reference := at_times(grids[name], result.time, "soc")) is not None:
            error = 100 * (result["soc"] - reference)
            band = 200 * result["soc_std"] if "soc_std" in result else None
            errors.append(Line(name, result.time / 60, error, colour, band))
    if log.soc is not None:
        estimates.append(Line("reference", log.time / 60, 100 * log.soc))
    sections = [Section("State of charge", plots=[Plot(minutes, "SOC (%)", estimates)])]
    if errors:
        text = "Each estimate less the reference, in its own ±2σ band. Start-up may be off scale."
        plots = [Plot(minutes, "Error (% SOC)", [e], _span(e), height=1.9) for e in errors]
        sections.append(Section("Errors", text, plots=plots))
    signals = {"Voltage (V)": log.voltage, "Discharge current (A)": log.current}
    lines = {label: [Line("measured", log.time / 60, y)] for label, y in signals.items()}
    plots = [Plot(minutes, label, line, height=1.9) for label, line in lines.items()]
    return [*sections, Section("The log", plots=plots)]


def _span(line: Line) -> tuple[float, float]:
    sizes = [np.abs(line.y), *([] if line.band is None else [line.band])]
    reach = 1.4 * max(np.percentile(np.nan_to_num(size), 97) for size in sizes) or 1.0
    return -reach, reach
