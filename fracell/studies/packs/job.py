"""Running the library's `pack` diagram on a log, as `fracell pack` does."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fracell.blocks.replay import open_log
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.result import Result, concatenate
from fracell.graph.engine.simulation import Simulation
from fracell.jit import Array
from fracell.library.cells import open_cell
from fracell.library.gallery import DIAGRAMS
from fracell.library.parts import apply_cell
from fracell.library.power import PowerLimits, add_power_limits, power_notes
from fracell.library.starts import set_start
from fracell.logs.log import Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.write import table_writer
from fracell.studies.estimating import starting_guess
from fracell.studies.packs.findings import WATCHED, CellFinding, findings, remarks
from fracell.studies.packs.report import write_report
from fracell.studies.plausibility import warnings_after, warnings_before
from fracell.studies.resuming import Sequel, check_state_files
from fracell.studies.running import Progress
from fracell.studies.series import as_pack
from fracell.studies.trust import TrustWatch

_EACH = ("cell_soc", "cell_soc_std")
_KEPT_ROWS, _DECIMALS = 4000, 5


@dataclass
class PackOutcome:
    """`columns` are of the whole pack, and `cell_soc` and `cell_soc_std` have a column per cell."""

    name: str
    series: int
    parallel: int
    time: Array
    columns: dict[str, Array]
    cell_soc: Array
    cell_soc_std: Array
    cells: list[CellFinding]
    notes: list[str]


def pack(
    log: LogSource,
    *,
    cell: Cell | PathLike,
    soc0: float | None = None,
    capacity: float | None = None,
    temperature: float | None = None,
    power: PowerLimits | None = None,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    save_state: PathLike | None = None,
    resume: PathLike | None = None,
    pause: float | str | None = None,
    keep: bool = True,
    progress: Progress | None = None,
) -> PackOutcome:
    """Estimate every cell of a pack along its log, and write the table `out` and the page `report`.

    The other arguments are as in `estimate`, and `cell`, `soc0` and `capacity` are of one cell.
    With `keep=False` only a few thousand rows are returned, so that memory stays flat.
    """
    check_state_files([out, report], save_state, resume, log, cell, reading)
    fitted = open_cell(cell)
    measured = as_pack(open_log(log, reading).at_temperature(temperature))

    def draw(first_soc: float, size: float | None) -> Diagram:
        diagram = pack_diagram(fitted, measured, soc0=first_soc, capacity=size)
        if power is not None:
            add_power_limits(diagram, power, series=measured.series, parallel=measured.parallel)
        return diagram

    sequel = Sequel(measured, fitted, draw, capacity)
    guess = partial(starting_guess, fitted.model, measured, soc0)
    simulation, capacity = sequel.start(guess, resume, pause, WATCHED), sequel.capacity
    kept, last, distrust = _run(simulation, out, keep, progress)
    if save_state is not None:
        sequel.state(simulation).save(save_state)
    cells = findings(last)
    columns = _pack_columns(kept)
    notes = [*simulation.notes, *sequel.notes, *distrust]
    notes += warnings_before(fitted, measured, capacity)
    notes += warnings_after({n: float(v[-1]) for n, v in columns.items()}, fitted, capacity)
    if power is not None:
        notes += power_notes(power, fitted, measured, of_cells=True)
    if unread := measured.series - len(cells):
        notes.append(f"{unread} of the cells have no voltage, and may limit the pack unseen.")
    outcome = PackOutcome(
        measured.name, measured.series, measured.parallel, kept.time, columns, kept["cell_soc"],
        kept["cell_soc_std"], cells, [*notes, *remarks(last, cells)],
    )  # fmt: skip
    if report is not None:
        write_report(outcome, report)
    return outcome


def pack_diagram(
    cell: Cell, log: Log, *, soc0: float | None = None, capacity: float | None = None
) -> Diagram:
    """For the pack of this log, which has been divided into one mean cell."""
    assert log.cell_voltages is not None
    diagram = DIAGRAMS["pack"]()
    apply_cell(diagram, cell)
    set_start(diagram, soc0=soc0, capacity=capacity)
    diagram.set("cells", log.cell_voltages.shape[1])
    diagram.set("series", log.series)
    diagram.set("parallel", log.parallel)
    return diagram


def _pack_columns(chunk: Result) -> dict[str, Array]:
    traces = chunk.traces.values()
    return {t.name: chunk[t.name] for t in traces if t.sink == "recorder" and not t.labels}


def _file_columns(chunk: Result) -> dict[str, Array]:
    table = {"time_s": chunk.time} | _pack_columns(chunk)
    for name in _EACH:
        for n, values in enumerate(chunk[name].round(_DECIMALS).T):
            table[name.replace("cell", f"cell{n + 1}")] = values
    return table


def _rows(chunk: Result, picked: NDArray[np.bool_]) -> Result:
    traces = [trace for trace in chunk.traces.values() if trace.sink == "recorder"]
    return Result(
        chunk.time[picked], traces, {t.name: chunk[t.name][picked].copy() for t in traces}
    )


def _run(
    simulation: Simulation, out: PathLike | None, keep: bool, progress: Progress | None
) -> tuple[Result, Result, list[str]]:
    """The rows to keep, the last chunk, and notes on when not to trust the run."""
    total = simulation.samples or 1
    stride, kept, watch = 1 if keep else total // _KEPT_ROWS + 1, [], TrustWatch()
    with table_writer(out) if out is not None else nullcontext() as append:
        for chunk in simulation.chunks():
            watch.take(chunk)
            if append:
                append(_file_columns(chunk))
            numbers = np.arange(simulation.position - len(chunk.time), simulation.position)
            kept.append(_rows(chunk, (numbers % stride == 0) | (numbers == total - 1)))
            if progress:
                progress(simulation.position / total)
    return concatenate(kept), chunk, watch.notes()
