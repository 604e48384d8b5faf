"""What a sweep adds for vehicles: the logs in a folder, and a row of findings for each pack."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.files import PathLike, same_file
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.result import Result, concatenate
from fracell.graph.engine.simulation import Simulation
from fracell.logs.log import Log
from fracell.logs.pack import cell_summary
from fracell.logs.table import listed
from fracell.studies.journal import journal_path
from fracell.studies.packs.findings import FILTER, WATCHED, findings

_NOT_LOGS = (".dbc", ".resume", ".json", ".md", ".html", ".pdf", ".png", ".jpg", ".py", ".ini")


def with_folders(sources: list[Any], out: PathLike | None, notes: list[str]) -> list[Any]:
    """Each folder gives way to the logs in it, at any depth."""
    found = []
    for source in sources:
        # Unlike Path's, this test takes any text.
        if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112
            found.append(source)
            continue
        folder = Path(source)
        files = [
            file
            for file in sorted(folder.rglob("*"))
            if not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
            if file.is_file() and not _is_own_table(file, out)
        ]
        logs = [str(file) for file in files if file.suffix.lower() not in _NOT_LOGS]
        if not logs:
            raise FracellError(f"The folder {source} holds no logs. Check the path.")
        if others := [file.name for file in files if file.suffix.lower() in _NOT_LOGS]:
            notes.append(f"In {source}, these are not taken for logs: {listed(others)}.")
        found += logs
    return found


def _is_own_table(file: Path, out: PathLike | None) -> bool:
    """Whether this sweep wrote it before. Any other file named as `out` is a log to guard."""
    if out is None or (journal := journal_path(out)) is None:
        return False
    if not same_file(file, out):
        return same_file(file, journal)
    with file.open("rb") as table:
        header = table.readline(100_000).removeprefix(b"\xef\xbb\xbf").strip()
    return journal.is_file() or (header.startswith(b"log,") and header.endswith(b",error"))


def estimates_cells(drawing: Diagram) -> bool:
    """Whether it is the library's `pack`, or was made from it."""
    return any(path == FILTER for path, _ in drawing.walk())


def pack_facts(log: Log) -> dict[str, Any]:
    """What a pack's log shows without any estimator."""
    if log.cell_voltages is None and (log.series, log.parallel) == (1, 1):
        return {}
    summary = cell_summary(log)
    spread = {name: summary[name] for name in ("cells", "median_cell_spread_v") if name in summary}
    return {"series": log.series, "parallel": log.parallel} | spread


def run_pack(drawing: Diagram, log: Log) -> tuple[Result, dict[str, Any]]:
    """The whole pack's recorded signals, and the findings. Each cell's history is not kept."""
    chunks = []
    for last in Simulation(drawing, log=log, watch=WATCHED).chunks():
        traces = [t for t in last.traces.values() if t.sink == "recorder" and not t.labels]
        chunks.append(Result(last.time, traces, {t.name: last[t.name].copy() for t in traces}))
    cells = findings(last)
    flagged = [cell for cell in cells if cell.flags]
    smallest = min(cells, key=lambda cell: cell.capacity_ah)
    worst = max(cells, key=lambda cell: cell.resistance_ratio)
    return concatenate(chunks), {
        "flagged": len(flagged),
        "flags": ", ".join(f"cell {cell.number} {'+'.join(cell.flags)}" for cell in flagged),
        "soc_spread": float(np.ptp([cell.soc for cell in cells])),
        "smallest_cell": smallest.number,
        "smallest_capacity_ah": smallest.capacity_ah,
        "smallest_capacity_std": smallest.capacity_std,
        "most_resistive_cell": worst.number,
        "highest_resistance_ratio": worst.resistance_ratio,
        "highest_resistance_std": worst.resistance_std,
    }
