"""Putting a measured OCV into a model, and the whole job from a log to a cell."""

from fracell.blocks.replay import open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.references import through_variables
from fracell.graph.document.storage import save
from fracell.library.diagrams import open_model
from fracell.library.guard import check_outputs
from fracell.library.models import TABLED_MODEL
from fracell.library.starts import set_start
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions
from fracell.studies.ocv.curves import REST_SECONDS, MeasuredOcv, measure_ocv


def apply_ocv(diagram: Diagram, found: MeasuredOcv) -> list[str]:
    """Set every OCV map, hysteresis and capacity, no longer marked *fit*. Returns notes."""
    nodes = dict(diagram.walk())
    maps = [path for path, node in nodes.items() if node.type in ("ocv", "inverse_ocv")]
    loops = [path for path, node in nodes.items() if node.type == "hysteresis"]
    if not maps:
        raise FracellError("The model has no OCV map to take the curve. Add an `ocv` block.")
    if diagram.counters():
        set_start(diagram, capacity=found.capacity)
    for path in maps:
        nodes[path].parameters.pop("form", None)
        diagram.set(through_variables(diagram, f"{path}.curve"), found.curve)
    if found.hysteresis is None:
        return []
    for path in loops:
        diagram.set(through_variables(diagram, f"{path}.magnitude"), found.hysteresis)
    if loops:
        return []
    return ["The model has no hysteresis block, so only the OCV is used. 2cpe-hysteresis has one."]


def ocv(
    log: LogSource,
    *,
    capacity: float,
    soc0: float,
    cell: Cell | PathLike | None = None,
    model: Diagram | PathLike | None = None,
    method: str = "auto",
    rest: float = REST_SECONDS,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
) -> Cell:
    """A cell with the OCV and hysteresis of a test. The rest comes from `cell` or `model`.

    `capacity` is in Ah, and `soc0` is the SOC at the first row. `method` is `slow`, `rests` or
    `auto`. A rest counts if it lasts `rest` seconds.
    """
    if cell is not None and model is not None:
        raise FracellError("Give a cell or a model to start from, not both.")
    check_outputs([out], log, cell, model, reading)
    made = open_model(cell or model or TABLED_MODEL)
    read = open_log(log, reading)
    found = measure_ocv(read, capacity, soc0, method, rest)
    notes = apply_ocv(made.model, found)
    made.name = made.name or read.name
    made.fit = {
        "logs": [read.name],
        "method": found.method,
        "ocv": {**found.describe()},
        "notes": [*found.notes, *notes],
        "warnings": [*found.warnings],
    }
    if out is not None:
        save(made, out)
    return made
