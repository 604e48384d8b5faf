"""Running a diagram on a log, as `fracell run` does."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from fracell.blocks.live import PLAYERS
from fracell.blocks.replay import Replay, open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.storage import save
from fracell.graph.engine.result import Result, RunStopped, concatenate
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_with_notes
from fracell.library.guard import check_outputs
from fracell.library.parts import apply_cell, set_all
from fracell.logs.log import LogSource
from fracell.logs.options import ANCHORS, ReadOptions, named_columns, spelled_columns
from fracell.logs.write import table_writer
from fracell.studies.feeding import fed_from
from fracell.studies.fitting.identifiers import identifiers, prepared_fit
from fracell.studies.trust import TrustWatch

Progress = Callable[[float], None]


class Outcome(Result):
    """A run's signals, and `notes` on what was assumed or repaired."""

    def __init__(self, result: Result, notes: list[str]) -> None:
        super().__init__(result.time, list(result.traces.values()), result)
        self.notes = notes
        self.cells: dict[str, Cell] = {}
        """What each offline identifier found, by its path."""

    def last_values(self) -> dict[str, float]:
        """The recorded columns and what the displays show, at the last sample.

        Offline identifiers add their voltage RMSE, and the fitted values that are not tables.
        """
        shown = [name for name, trace in self.traces.items() if trace.sink == "display"]
        recorded = any(trace.sink == "recorder" for trace in self.traces.values())
        columns = self.columns() if recorded or not self.cells else {}
        columns |= {name: self[name] for name in shown}
        last = {name: values[-1].tolist() for name, values in columns.items() if len(values)}
        for block, cell in self.cells.items():
            report: dict[str, Any] = cell.fit
            if report["rmse_v"] is not None:
                last[f"{block}.rmse_v"] = report["rmse_v"]
            for name, sizes in report.get("measured", {}).items():
                last[f"{block}.{name}.rmse"] = sizes["rmse"]
            for path, _, setting in Plan(cell.model).knobs.values():
                if setting.fit and not setting.is_table:
                    last[f"{block}.{path}"] = setting.value
        return last


def run(
    diagram: Diagram | PathLike,
    *,
    log: LogSource | None = None,
    cell: Cell | PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    keep: bool = True,
    progress: Progress | None = None,
) -> Outcome:
    """Run a diagram, a diagram file or a library diagram, and write the table `out` if given.

    `set` maps a variable, `block.parameter`, `soc0` or `capacity` to a value. With `keep=False`
    results only stream to `out`, and just the last samples are returned,
    so that memory stays flat.

    Offline identifiers fit their models when the run ends. An `out` that ends in .json then gets
    the cell, and of several the one that fits best.
    """
    drawing, notes = open_with_notes(diagram)
    if cell is not None:
        apply_cell(drawing, open_cell(cell))
    set_all(drawing, set or {})
    check_outputs([out], diagram, drawing, log, cell, reading)
    simulation = _start(drawing, log, reading, notes)
    if any(trace.sink == "identifier" for trace in simulation.traces):
        outcome = _identify(Plan(drawing), simulation, out, progress)
    else:
        outcome = finish(simulation, out, keep, progress)
    outcome.notes[:0] = notes
    return outcome


def _identify(
    plan: Plan, simulation: Simulation, out: PathLike | None, progress: Progress | None
) -> Outcome:
    cell_file = out if out is not None and Path(out).suffix.lower() == ".json" else None
    outcome = finish(simulation, None if cell_file else out, True, None)
    errors = {}
    for item in identifiers(plan):
        fit = prepared_fit(plan, item, outcome)
        cell = outcome.cells[item.path] = fit(progress=lambda done, _: progress and progress(done))
        report: dict[str, Any] = cell.fit
        errors[item.path] = report["rmse_v"] or 0.0
        outcome.notes += [f"{item.path}: {warning}" for warning in report["warnings"]]
    if cell_file:
        save(outcome.cells[min(errors, key=errors.__getitem__)], cell_file)
    return outcome


def merged_reading(saved: object, given: ReadOptions | None) -> dict[str, Any]:
    """The reading options that a replay block holds, under those that the user gives now."""
    kept = dict(saved) if isinstance(saved, dict) else {}
    changes = given.model_dump(mode="json", exclude_defaults=True) if given else {}
    if changes.keys() & ANCHORS:
        kept = {name: value for name, value in kept.items() if name not in ANCHORS}
    if isinstance(kept.get("signals"), str) and given and given.signals:
        with suppress(ValueError):  # The plan names a saved text that is wrong.
            both = named_columns(kept["signals"]) | given.signal_columns()
            changes["signals"] = spelled_columns(both)
    return kept | changes


def logs_played(
    drawing: Diagram, log: LogSource | None, reading: ReadOptions | None
) -> list[tuple[Any, ReadOptions | None]]:
    """Each distinct log that `run` would read, with its options."""
    replays = [item for item in Plan(drawing).order if item.kind in PLAYERS]
    if log is not None and not (replays and isinstance(log, str | os.PathLike)):
        return [(log, reading)]
    found: list[tuple[Any, ReadOptions | None]] = []
    for item in replays:
        merged = merged_reading(item.node.parameters.get("reading"), reading)
        try:
            options = Replay.reading.parse(merged)
        except ValueError as error:
            raise FracellError(f"{item.path}.reading: {error}") from None
        if (pair := (log or item.config.values["file"], options)) not in found:
            found.append(pair)
    return found


def _start(
    drawing: Diagram, log: LogSource | None, reading: ReadOptions | None, notes: list[str]
) -> Simulation:
    replays = [node for _, node in drawing.walk() if node.type in PLAYERS]
    if replays or log is None:
        if log is not None and not isinstance(log, str | os.PathLike):
            return Simulation(drawing, log=open_log(log, reading))
        for node in replays if reading else ():
            node.parameters["reading"] = merged_reading(node.parameters.get("reading"), reading)
        return Simulation(drawing, log=log)
    inputs, grid = fed_from(drawing, open_log(log, reading))
    notes += grid.notes
    return Simulation(drawing, inputs=inputs, times=grid.time)


def finish(
    simulation: Simulation, out: PathLike | None, keep: bool, progress: Progress | None
) -> Outcome:
    chunks: list[Result] = []
    stopped, watch = None, TrustWatch()
    if out is not None and not simulation.traces:
        raise FracellError("The diagram records nothing to write. Add a recorder or a scope.")
    with table_writer(out) if out is not None else nullcontext() as append:

        def take(chunk: Result) -> None:
            watch.take(chunk)
            if append:
                append(chunk.columns())
            if not keep and len(chunk.time):
                chunks.clear()
            chunks.append(chunk)

        try:
            for chunk in simulation.chunks():
                take(chunk)
                if progress:
                    progress(simulation.position / (simulation.samples or 1))
        except RunStopped as stop:
            assert stop.result is not None
            take(stop.result)
            stopped = stop
    if stopped:
        kept = f" The samples before that are in {out}." if out is not None else ""
        raise RunStopped(f"{stopped}{kept}", concatenate(chunks), stopped.block)
    return Outcome(concatenate(chunks), simulation.notes + watch.notes())
