"""A diagram over many logs, settings, seeds and faults, as `fracell sweep` does."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from fracell import __version__
from fracell.blocks.replay import log_sources, open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.diagram import Diagram, to_json
from fracell.graph.plan import Plan
from fracell.graph.problems import suggest
from fracell.graph.storage import Cell
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_diagram
from fracell.library.estimators import ESTIMATORS
from fracell.library.faults import NO_FAULT, parse_fault
from fracell.library.guard import check_outputs
from fracell.library.parts import model_path
from fracell.logs.grid import on_grid
from fracell.logs.log import Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.write import check_table_name
from fracell.studies.cases import START, Case, scores_of
from fracell.studies.journal import Journal, journal_path
from fracell.studies.reports import MISSING, Report, Section
from fracell.studies.running import Progress, run
from fracell.studies.workers import Failure, Task, attempt, run_all

MAX_CASES = 1_000_000
_SHOWN_ROWS = 1000


def sweep(
    diagram: Diagram | PathLike,
    logs: LogSource | Sequence[LogSource] = (),
    *,
    cell: Cell | PathLike | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: Iterable[int] = (),
    faults: Iterable[str] = (),
    reading: ReadOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Report:
    """Run every combination, and return a row for each. Write them to the table `out` if given.

    `grid` maps `block.parameter`, `soc0` or `capacity` to its values. A fault is a text such as
    `current.offset=0.02`, or `none`. Without logs, the diagram plays its own. A case that fails
    has its message in `error`. With `out`, the same call again resumes a sweep that was
    interrupted, and retries the cases that failed.
    """
    if out is not None:
        check_table_name(out)
    named = isinstance(diagram, str) and diagram in ESTIMATORS
    base = Case(str(diagram) if named else open_diagram(diagram), cell and open_cell(cell))  # type: ignore[arg-type]
    axes = {path: _values(path, values) for path, values in (grid or {}).items()}
    # A grid may hold the names of files.
    inputs = check_outputs([out, journal_path(out)], diagram, logs, cell, *axes.values())
    sources: list[Any] = log_sources(logs) or [None]
    drawing = base.draw(None)
    seeds, faults = _values("seeds", seeds, 0), _values("faults", faults, 0)
    _refuse_mistakes(drawing, axes, seeds, faults)
    variants = _variants(base, axes, seeds, faults, len(sources))
    journal, total = Journal(out), len(sources) * len(variants)
    rows: list[dict[str, Any]] = []
    found: dict[int, dict[str, Any]] = {}
    notes: list[str] = []
    resumed = 0

    def tasks() -> Iterator[tuple[tuple[int, str], Task]]:
        nonlocal resumed
        for number, source in enumerate(sources, 1):
            log = None if source is None else attempt(partial(open_log, source, reading))
            name = _label(source, number)
            shared = "" if isinstance(log, Failure) else _fingerprint(drawing, log, reading)
            notes.extend(f"{name}: {note}" for note in getattr(log, "notes", ()))
            for labels, case in variants:
                index, key = len(rows), shared + json.dumps(labels, sort_keys=True)
                rows.append(({"log": name} if name else {}) | labels)
                if isinstance(log, Failure):
                    found[index] = {"error": log.message}
                elif key in journal.done:
                    found[index], resumed = journal.done[key], resumed + 1
                else:
                    yield (index, key), partial(_run_case, case, log, reading)

    with closing(run_all(tasks(), workers, scheduler)) as results:
        for (index, key), values in results:
            if not isinstance(values, Failure):
                journal.add(key, values)
            found[index] = {"error": values.message} if isinstance(values, Failure) else values
            if progress:
                progress(len(found) / total)
    names = dict.fromkeys(n for i in range(total) for n in found[i] if n != "error")
    for index, row in enumerate(rows):
        row |= {name: found[index].get(name, math.nan) for name in names if name not in row}
        row["error"] = found[index].get("error", "")
    failed = [row["error"] for row in rows if row["error"]]
    if resumed:
        notes.append(f"Resumed: {resumed} of {total} cases were done already.")
    if failed:
        notes.append(f"{len(failed)} of {total} cases failed. The first: {failed[0]}")
    report = Report("Sweep", rows, [Section(f"{total:,} cases", table=_table(rows))], notes, inputs)
    if out is not None:
        report.write(out)
        if not failed:
            journal.discard()
    return report


def _values(name: str, given: Any, least: int = 1) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = [to_json(value) for value in given] if several else [to_json(given)]
    if len(values) < least:
        raise FracellError(f"The grid has no values for {name}. Give at least one.")
    return values


def _refuse_mistakes(
    drawing: Diagram, axes: dict[str, list[Any]], seeds: list[int], faults: list[str]
) -> None:
    """Those that would fail every case."""
    plan = Plan(drawing)
    plan.require_valid()
    known = [f"{i.path}.{name}" for i in plan.items.values() for name in i.config.values]
    for path in (p for p in axes if p not in START and model_path(drawing, p) not in known):
        raise FracellError(f"There is no parameter '{path}'. {suggest(path, [*START, *known])}")
    for seed in (s for s in seeds if not isinstance(s, int) or not 0 <= s < 2**62):
        raise FracellError(f"The seed is {seed}. Give whole numbers from 0.")
    for fault in faults:
        parse_fault(fault)


def _variants(
    base: Case, axes: dict[str, list[Any]], seeds: list[int], faults: list[str], logs: int
) -> list[tuple[dict[str, Any], Case]]:
    """The cases for each of this many logs, with the columns that name them."""
    columns: dict[str, list[Any]] = {**axes, "fault": faults, "seed": seeds}
    columns = {name: values for name, values in columns.items() if values}
    if logs * math.prod(map(len, columns.values())) > MAX_CASES:
        raise FracellError(
            f"The sweep has over {MAX_CASES:,} cases. Split it, or use fewer values."
        )
    variants = []
    for values in product(*columns.values()):
        labels: dict[str, Any] = dict(zip(columns, values, strict=True))
        settings, fault = {path: labels[path] for path in axes}, labels.get("fault", NO_FAULT)
        variants.append(
            (labels, Case(base.diagram, base.cell, settings, labels.get("seed"), fault))
        )
    return variants


def _label(source: Any, number: int) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "" if source is None else f"{number}: {getattr(source, 'name', 'log')}"


def _replays(drawing: Diagram) -> list[Mapping[str, Any]]:
    return [item.config.values for item in Plan(drawing).order if item.kind == "replay"]


def _fingerprint(drawing: Diagram, log: Log | None, reading: ReadOptions | None) -> str:
    """Of all that a result depends on, so that a changed file is never resumed from."""
    digest = hashlib.sha256(f"{__version__}{drawing.model_dump_json()}{reading!r}".encode())
    logs = [log]
    if log is None:
        logs = [open_log(values["file"], values["reading"]) for values in _replays(drawing)]
    for name, values in (pair for each in logs if each for pair in each.arrays().items()):
        digest.update(name.encode() + values.tobytes())
    return digest.hexdigest()[:24]


def _run_case(case: Case, log: Log | None, reading: ReadOptions | None) -> dict[str, Any]:
    drawing = case.draw(log)
    if log is None and len(replays := _replays(drawing)) == 1:
        log = open_log(replays[0]["file"], reading or replays[0]["reading"])
        drawing = case.draw(log)
    outcome = run(drawing, log=log, reading=reading if log is None else None)
    scores = scores_of(outcome, on_grid(log, drawing.step)) if log and "soc" in outcome else {}
    last = {f"last.{name}": value for name, value in outcome.last_values().items()}
    last.pop("last.time_s", None)
    return scores | {name: value for name, value in last.items() if np.ndim(value) == 0}


def _table(rows: list[dict[str, Any]]) -> list[list[str]]:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return MISSING if math.isnan(value) else f"{value:.4g}"
        return " ".join(str(value).split())

    return [list(rows[0]), *([text(value) for value in row.values()] for row in rows[:_SHOWN_ROWS])]
