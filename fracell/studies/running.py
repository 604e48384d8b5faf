"""Running a diagram on a log, as `fracell run` does."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

from fracell.blocks.replay import Replay, open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.diagram import Diagram
from fracell.graph.result import Result, RunStopped, concatenate
from fracell.graph.simulation import Simulation
from fracell.graph.storage import Cell
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_diagram
from fracell.library.parts import apply_cell
from fracell.logs.grid import on_grid
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.write import table_writer

Progress = Callable[[float], None]


class Outcome(Result):
    """A run's signals, and `notes` on what was assumed or repaired."""

    def __init__(self, result: Result, notes: list[str]) -> None:
        super().__init__(result.time, list(result.traces.values()), result)
        self.notes = notes

    def last_values(self) -> dict[str, float]:
        """The recorded columns and what the displays show, at the last sample."""
        shown = [name for name, trace in self.traces.items() if trace.sink == "display"]
        columns = self.columns() | {name: self[name] for name in shown}
        return {name: values[-1].tolist() for name, values in columns.items() if len(values)}


def run(
    diagram: Diagram | PathLike,
    *,
    log: Log | PathLike | None = None,
    cell: Cell | PathLike | None = None,
    set: Mapping[str, Any] | None = None,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    keep: bool = True,
    progress: Progress | None = None,
) -> Outcome:
    """Run a diagram, a diagram file or a library diagram, and write the table `out` if given.

    `set` maps `block.parameter` to a value. With `keep=False` results only stream to `out`, and
    just the last samples are returned, so that memory stays flat.
    """
    drawing = open_diagram(diagram)
    if cell is not None:
        apply_cell(drawing, open_cell(cell))
    for path, value in (set or {}).items():
        drawing.set(path, value)
    return finish(_start(drawing, log, reading), out, keep, progress)


def _start(drawing: Diagram, log: Log | PathLike | None, reading: ReadOptions | None) -> Simulation:
    replays = [node for _, node in drawing.walk() if node.type == Replay.kind]
    if replays or log is None:
        if isinstance(log, Log):
            return Simulation(drawing, log=open_log(log, reading))
        for node in replays if reading else ():
            assert reading
            saved = node.parameters.get("reading", {})
            given = reading.model_dump(mode="json", exclude_defaults=True)
            node.parameters["reading"] = (saved if isinstance(saved, dict) else {}) | given
        return Simulation(drawing, log=log)
    # A bare model takes the log at its input ports.
    gridded = on_grid(open_log(log, reading), drawing.step)
    ports = [name for name, node in drawing.blocks.items() if node.type == "inport"]
    inputs = {name: getattr(gridded, name) for name in ("current", "voltage", "temperature")}
    inputs = {name: data for name, data in inputs.items() if name in ports and data is not None}
    if not inputs:
        raise FracellError(
            "Nothing in the diagram takes the log. Add a replay block, or an input port 'current'."
        )
    return Simulation(drawing, inputs=inputs)


def finish(
    simulation: Simulation, out: PathLike | None, keep: bool, progress: Progress | None
) -> Outcome:
    chunks: list[Result] = []
    stopped = None
    if out is not None and not simulation.traces:
        raise FracellError("The diagram records nothing to write. Add a recorder or a scope.")
    with table_writer(out) if out is not None else nullcontext() as append:

        def take(chunk: Result) -> None:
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
    return Outcome(concatenate(chunks), simulation.notes)
