"""Making a pack's diagram follow the size of the pack in its log."""

from typing import Any

from fracell.blocks.replay import Replay, open_log
from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.logs.log import Log
from fracell.logs.pack import per_cell


def follow_pack(diagram: Diagram, path: str, log: Log | None = None) -> str:
    """If the replay block at `path` plays cells' voltages, count them. Says what was done.

    `log` spares reading the block's file again.
    """
    parameters: dict[str, Any] = diagram.node(path).parameters
    if not (written := parameters.get("cells")):
        return ""
    reading = dict(parameters.get("reading") or {})
    try:
        if log is None:
            file = parameters.get("file", Replay.file.default)
            log = open_log(file, Replay.reading.parse(reading))
        divided = per_cell(log, reading.get("series"), reading.get("parallel"))
    except (FracellError, ValueError):
        return ""  # The run says why.
    if divided.cell_voltages is None:
        return f"{log.name} has no voltages of single cells, which this diagram needs."
    count = divided.cell_voltages.shape[1]
    if divided.series != log.series:
        parameters["reading"] = reading | {"series": divided.series}
    is_variable = isinstance(written, str) and written in diagram.variables
    diagram.set(written if is_variable else f"{path}.cells", count)
    series = written if is_variable and divided.series == count else divided.series
    for name, value in (("series", series), ("parallel", divided.parallel)):
        if name in diagram.variables and name != written:
            diagram.set(name, value)
    return (
        f"The diagram now has this log's {count} cell voltages, of {divided.series} cells in "
        f"series and {divided.parallel} in parallel."
    )
