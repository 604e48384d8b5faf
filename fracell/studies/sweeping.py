"""A diagram over many logs, settings, seeds and faults, as `fracell sweep` does."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fracell.blocks.replay import log_sources, open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Cell, Diagram, to_json
from fracell.graph.planning.plan import Plan
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_diagram
from fracell.library.faults import NO_FAULT, parse_fault
from fracell.library.gallery import ESTIMATORS
from fracell.library.guard import check_outputs
from fracell.library.parts import model_path
from fracell.logs.log import Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.pack import per_cell
from fracell.logs.write import check_table_name
from fracell.studies.cases import PACK, START, Case, scores_of, scoring_grid
from fracell.studies.cluster import ClusterError
from fracell.studies.fleets import estimates_cells, pack_facts, run_pack, with_folders
from fracell.studies.journal import Journal, journal_path
from fracell.studies.plausibility import warnings_before
from fracell.studies.reports import MISSING, Report, Section
from fracell.studies.running import Outcome, Progress, logs_played, run
from fracell.studies.series import as_pack, is_one_cell
from fracell.studies.tasks import Failure, Task, attempt
from fracell.studies.versions import versions
from fracell.studies.workers import run_all

MAX_CASES = 1_000_000
_SHOWN_ROWS = 1000
_LOGS_IN_MEMORY = 8


class SweepStopped(FracellError):
    """The cluster failed. `report` has the cases that were finished."""

    def __init__(self, message: str, report: Report) -> None:
        super().__init__(message)
        self.report = report


class _Played(NamedTuple):
    """What a case gives `run` as its log and reading options."""

    source: LogSource | None
    reading: ReadOptions | None
    log: Log | None
    """The log that gives the first guess and the scores."""
    fingerprint: str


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
    `current.offset=0.02`, or `none`. Without logs, the diagram plays its own. `reading` is laid
    over the diagram's own options. A case that fails has its message in `error`. With `out`, the
    same call again resumes a sweep that was interrupted, and retries the cases that failed.

    A folder stands for the logs in it. With a `cell`, each pack's own cell voltages tell its count
    in series, unless `reading` does. The diagram `pack` adds each pack's findings to its row.
    """
    if out is not None:
        check_table_name(out)
    named = isinstance(diagram, str) and (diagram in ESTIMATORS or (diagram == PACK and cell))
    base = Case(str(diagram) if named else open_diagram(diagram), cell and open_cell(cell))  # type: ignore[arg-type]
    axes = {path: _values(path, values) for path, values in (grid or {}).items()}
    notes: list[str] = []
    sources: list[Any] = with_folders(log_sources(logs), out, notes) or [None]
    # A grid may hold the names of files.
    inputs = check_outputs(
        [out, journal_path(out)], diagram, sources, cell, reading, *axes.values()
    )
    drawing = base.draw(None)
    seeds, faults = _values("seeds", seeds, 0), _values("faults", faults, 0)
    _refuse_mistakes(drawing, axes, seeds, faults)
    variants = _variants(base, axes, seeds, faults, len(sources))
    journal, total = Journal(out), len(sources) * len(variants)
    rows: list[dict[str, Any]] = []
    found: dict[int, dict[str, Any]] = {}
    resumed = 0

    # A grid may choose the log, or how it is read.
    choosing = [path for path in axes if path.endswith((".file", ".reading"))]

    @lru_cache(_LOGS_IN_MEMORY)
    def drawn(settings: str) -> Diagram:
        return replace(base, settings=json.loads(settings)).draw(None) if choosing else drawing

    @lru_cache(_LOGS_IN_MEMORY)
    def read(number: int, settings: str) -> _Played | Failure:
        def task() -> _Played:
            return _read(base.cell, drawn(settings), sources[number], reading)

        # Where every case plays the same log of the diagram's, they would all fail with it.
        played = attempt(task) if choosing or sources[number] is not None else task()
        if log := getattr(played, "log", None):
            notes.extend(f"{_label(sources[number], number) or log.name}: {n}" for n in log.notes)
        return played

    def tasks() -> Iterator[tuple[tuple[int, str], Task]]:
        nonlocal resumed
        for (number, source), (labels, case) in product(enumerate(sources), variants):
            index, name = len(rows), _label(source, number)
            rows.append(({"log": name} if name else {}) | labels)
            played = read(number, json.dumps({path: labels[path] for path in choosing}))
            if isinstance(played, Failure):
                found[index] = {"error": played.message}
            elif (key := played.fingerprint + json.dumps(labels, sort_keys=True)) in journal.done:
                found[index], resumed = journal.done[key], resumed + 1
            else:
                yield (index, key), partial(_run_case, case, played)

    def finished() -> Report:
        table = _filled([(rows[index], found[index]) for index in sorted(found)])
        if resumed:
            notes.append(f"Resumed: {resumed} of {total} cases were done already.")
        if failed := [row["error"] for row in table if row["error"]]:
            notes.append(f"{len(failed)} of {total} cases failed. The first: {failed[0]}")
        if warned := [row for row in table if row.get("warnings")]:
            notes.append(f"{len(warned)} of {total} cases have a warning in their row.")
        section = Section(f"{len(table):,} cases", table=_table(table) if table else [])
        return Report("Sweep", table, [section], notes, inputs)

    try:
        with closing(run_all(tasks(), workers, scheduler)) as results:
            for (index, key), values in results:
                if not isinstance(values, Failure):
                    journal.add(key, values)
                found[index] = {"error": values.message} if isinstance(values, Failure) else values
                if progress:
                    progress(len(found) / total)
    except ClusterError as error:
        report = finished()
        kept = (
            f"They are kept in {journal.path}, and the same command resumes the sweep."
            if journal.path
            else "With --out, a sweep can resume."
        )
        done = sum(not row["error"] for row in report.rows)
        tally = f"\n{done} of {total} cases were finished. {kept}" if done else ""
        raise SweepStopped(f"{error}{tally}", report) from None
    report = finished()
    if out is not None:
        report.write(out)
        if not any(row["error"] for row in report.rows):
            journal.discard()
    return report


def _filled(cases: list[tuple[dict[str, Any], dict[str, Any]]]) -> list[dict[str, Any]]:
    """A row for each case's labels and values, all with the same columns."""
    names = dict.fromkeys(name for _, values in cases for name in values if name != "error")
    texts = {name for _, values in cases for name in values if isinstance(values[name], str)}
    return [
        labels
        | {
            name: values.get(name, "" if name in texts else math.nan)
            for name in names
            if name not in labels
        }
        | {"error": values.get("error", "")}
        for labels, values in cases
    ]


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
    known += [each.path for level in plan.levels.values() for each in level.variables.values()]
    paths = {path: drawing.current_path(model_path(drawing, path)) for path in axes}
    for path in (path for path in axes if path not in START and paths[path] not in known):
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
    return "" if source is None else f"{number + 1}: {getattr(source, 'name', 'log')}"


def _columns(log: Log) -> list[tuple[str, Any]]:
    return [*log.arrays().items(), *log.tables().items(), *log.signals.items()]


def _read(
    cell: Cell | None, drawing: Diagram, source: LogSource | None, reading: ReadOptions | None
) -> _Played:
    """Here and not in each case, so that it is done once and workers need no shared disk."""
    logs = [_opened(cell, drawing, *pair) for pair in logs_played(drawing, source, reading)]
    # Of all that a result depends on, so that a changed file is never resumed from.
    digest = hashlib.sha256(f"{versions()}{drawing.model_dump_json()}{reading!r}".encode())
    for name, values in (pair for log in logs for pair in _columns(log)):
        digest.update(name.encode() + values.tobytes())
    fingerprint = digest.hexdigest()[:24]
    if len(logs) == 1:
        return _Played(logs[0], None, logs[0], fingerprint)
    # A run takes one log for all its replay blocks, so these read their files themselves.
    return _Played(source, reading, None if source is None else logs[0], fingerprint)


def _opened(
    cell: Cell | None, drawing: Diagram, source: LogSource, reading: ReadOptions | None
) -> Log:
    """Vehicles differ in their count of cells, which one option cannot give for all."""
    log = open_log(source, reading)
    if estimates_cells(drawing):
        return as_pack(log)
    is_open = log.cell_voltages is not None and not (reading and reading.series)
    return per_cell(log) if is_open and cell and is_one_cell(cell.model) else log


def _run_case(case: Case, played: _Played) -> dict[str, Any]:
    log = played.log
    drawing = case.draw(log)
    values = pack_facts(log) if log else {}
    if log and values and case.cell:
        # In a fleet, nobody reads each vehicle's notes, and one may be of other cells.
        capacity = case.settings.get("capacity")
        values["warnings"] = " ".join(warnings_before(case.cell, log, capacity))
    if log and estimates_cells(drawing):
        result, found = run_pack(drawing, log)
        outcome, values = Outcome(result, []), values | found
    else:
        outcome = run(drawing, log=played.source, reading=played.reading)
    if log and "soc" in outcome:
        values |= scores_of(outcome, scoring_grid(log, drawing.step))
    last = {f"last.{name}": value for name, value in outcome.last_values().items()}
    last.pop("last.time_s", None)
    values |= {name: value for name, value in last.items() if np.ndim(value) == 0}
    return dict(sorted(values.items(), key=lambda pair: pair[0] == "warnings"))


def _table(rows: list[dict[str, Any]]) -> list[list[str]]:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return MISSING if math.isnan(value) else f"{value:.4g}"
        return " ".join(str(value).split())

    return [list(rows[0]), *([text(value) for value in row.values()] for row in rows[:_SHOWN_ROWS])]
