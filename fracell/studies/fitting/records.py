"""A fit's logs: reading them, cutting them at their gaps, and finding where each part starts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracell.blocks.replay import log_sources, open_log
from fracell.errors import FracellError
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.starts import check_start
from fracell.logs.gaps import find_gaps
from fracell.logs.grid import on_grid
from fracell.logs.holds import integrated_ah
from fracell.logs.log import SECONDS_PER_HOUR, Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.screening import screened
from fracell.studies.fitting.landmarks import column_start, cut_off, full_charge
from fracell.studies.fitting.measurements import ONLY_VOLTAGE, Measurement
from fracell.studies.fitting.trials import Record, Trial, measured_in
from fracell.studies.series import noting_series

# Counted SOC beyond this range means a wrong capacity, start or sign.
_PLAUSIBLE_SOC = (-0.25, 1.1)
# Logs whose mean temperatures lie within this many degrees share a row of each table.
_SAME_DEGREES = 4.0
# How well a starting SOC is known: stated or at a landmark, and over a gap spent at rest.
_STATED_STD, _RESTED_STD = 0.003, 0.01
UNKNOWN_STD = 0.3
# The count goes on over a gap that hides less SOC than this, at the log's usual current.
_BRIDGED_SOC = 0.02
_REST_C_RATE, _REST_SHARE = 0.005, 0.003

Logs = LogSource | Sequence[LogSource]


class Part(NamedTuple):
    """The rows of a log between two gaps."""

    log: Log
    source: int
    start_s: float
    soc0: float | None
    """As the user gave it."""
    number: int = 0
    """Among all parts."""

    def comes_after(self, other: "Part") -> bool:
        return (self.source, self.number) == (other.source, other.number + 1)

    def record(self, step: float, soc0: float, soc0_std: float) -> Record:
        grid = on_grid(self.log, step)
        current = grid.current.copy()
        # A tester that counts over a gap between rests has hidden a load, and a rest after it.
        for row in find_gaps(self.log).row:
            if not self.log.current[row : row + 2].any():
                ends = np.searchsorted(grid.time, self.log.time[row : row + 2] - 1e-9 * step)
                first, stop = ends[0] + 1, ends[1] - 1
                half = (stop - first) // 2
                if half > 0:
                    hidden, current[first:stop] = current[first:stop].sum(), 0.0
                    current[first : first + half] = hidden / half
        return Record(replace(grid, current=current), soc0, soc0_std, self.source, self.start_s)


def read_parts(
    logs: Logs,
    soc0: float | Sequence[float] | None,
    temperature: float | Sequence[float] | None,
    reading: ReadOptions | None,
) -> list[Part]:
    sources = log_sources(logs)

    def for_each(given: float | Sequence[float] | None, what: str, flag: str) -> list[float | None]:
        values = [None] if given is None else np.atleast_1d(np.asarray(given, float)).tolist()
        if not sources or len(values) not in (1, len(sources)):
            raise FracellError(
                f"There are {len(sources)} logs and {len(values)} {what}. Give at least one "
                f"log, and one {flag} for all or one for each."
            )
        return list(values * (len(sources) // len(values)))

    starts = for_each(soc0, "starting SOCs", "--soc0")
    degrees = for_each(temperature, "temperatures", "--temperature")
    parts: list[Part] = []
    for number, (source, start) in enumerate(zip(sources, starts, strict=True)):
        check_start(soc0=start)
        log = noting_series(open_log(source, reading), reading)
        log = replace(log, cell_voltages=None, cell_temperatures=None)
        log = screened(log.at_temperature(degrees[number]))
        if log.gap is not None and (log.gap == 0).sum() > 1:
            log = replace(log.rows(log.gap == 0), gap=None)
        gaps = find_gaps(log)
        for first, stop in pairwise([0, *gaps.row[~gaps.counted] + 1, len(log)]):
            if stop - first > 1 and np.isfinite(log.voltage[first:stop]).any():
                rows = log if stop - first == len(log) else log.rows(slice(first, stop))
                given = None if first else start
                parts.append(Part(rows, number, float(log.time[first]), given, len(parts)))
    if not parts:
        raise FracellError("The logs have no voltage to fit to. Check --voltage-column.")
    return parts


def start_records(
    parts: Sequence[Part], capacity: float, step: float, *, is_anchored: bool = False
) -> tuple[list[Record], list[str]]:
    """The parts on the model's grid, and notes. One that nothing places has `UNKNOWN_STD`.

    With `is_anchored`, other records fix the SOC scale already.
    """
    records: list[Record] = []
    notes = []
    for before, part in pairwise([None, *parts]):
        assert part
        log, follows = part.log, before is not None and part.comes_after(before)
        soc, std, reason = part.soc0, _STATED_STD, ""
        if soc is None and (soc := column_start(log, capacity)) is not None:
            std, reason = 0.0, "its SOC column says so"
        if soc is None and before and follows and records[-1].soc0_std < UNKNOWN_STD:
            std = float(np.hypot(records[-1].soc0_std, _hidden_soc(before, part, capacity)))
            if std < 2 * _BRIDGED_SOC:
                soc = records[-1].soc0 - integrated_ah(before.log)[-1] / capacity
        if soc is None and (mark := full_charge(log)):
            soc, std, reason = mark.start(capacity), _STATED_STD, mark.reason
        if reason and (not part.start_s or not before):
            notes.append(f"{log.name} is taken to start at SOC {soc:.3f}: {reason}.")
        start = (0.5, UNKNOWN_STD) if soc is None else (float(soc), std)
        records.append(part.record(step, *start))
    if not is_anchored and all(record.soc0_std == UNKNOWN_STD for record in records):
        notes.append(_start_from_cut_off(parts, records, capacity))
    return records, notes


def _start_from_cut_off(parts: Sequence[Part], records: list[Record], capacity: float) -> str:
    """A last resort, since the cut-off moves with the load and the temperature."""
    for index, part in enumerate(parts):
        if mark := cut_off(part.log):
            soc = mark.start(capacity)
            records[index] = replace(records[index], soc0=soc, soc0_std=_STATED_STD)
            return f"{part.log.name} is taken to start at SOC {soc:.3f}: {mark.reason}."
    raise FracellError(
        "No log shows a full charge or a cut-off, or has an SOC column, so its SOC is not known. "
        "Give --soc0, the SOC at the first row."
    )


def _hidden_soc(before: Part, after: Part, capacity: float) -> float:
    """About how much SOC may have gone in the gap between two parts."""
    early, late = before.log, after.log
    hours = (after.start_s - before.start_s - early.time[-1]) / SECONDS_PER_HOUR
    hidden = hours * float(np.sqrt(np.mean(np.r_[early.current, late.current] ** 2))) / capacity
    rests = max(abs(early.current[-1]), abs(late.current[0])) < _REST_C_RATE * capacity
    if rests and abs(late.voltage[0] - early.voltage[-1]) < _REST_SHARE * abs(late.voltage[0]):
        return min(hidden, _RESTED_STD)
    return hidden


def by_temperature(records: Sequence[Record]) -> dict[float, list[Record]]:
    """The records in groups of about one temperature, coldest first."""

    def mean(record: Record) -> float:
        return float(np.mean(np.asarray(record.column("temperature"))))

    groups: list[list[Record]] = []
    for record in sorted(records, key=mean):
        if not groups or mean(record) - mean(groups[-1][0]) > _SAME_DEGREES:
            groups.append([])
        groups[-1].append(record)
    return {round(float(np.mean(list(map(mean, group)))), 1): group for group in groups}


def soc_path(plan: Plan, records: Sequence[Record]) -> Array | None:
    """The counted SOC at every sample, if the model has a coulomb counter."""
    found = plan.diagram.counters()
    if not found:
        return None
    soc = Trial(plan, records, 1, (found[0], "soc")).whole()[:, 0]
    check_soc(soc, len(records))
    return soc


def check_length(
    records: Sequence[Record], unknowns: int, each: Sequence[Measurement] = ONLY_VOLTAGE
) -> None:
    counts = np.isfinite(measured_in(records, each)).sum(axis=0)
    for one in (one for one, count in zip(each, counts, strict=True) if count < 2 < counts.sum()):
        raise FracellError(f"The rows kept hold too few readings of {one.name}. Pick more rows.")
    samples = int(counts.sum())
    if samples < 2 * unknowns:
        raise FracellError(
            f"{samples} voltage samples cannot determine {unknowns} numbers. Use a longer log, "
            "a shorter --step, or a simpler --model."
        )


def check_soc(soc: Array, count: int) -> None:
    if soc.min() < _PLAUSIBLE_SOC[0] or soc.max() > _PLAUSIBLE_SOC[1]:
        start = soc[0] + 1 - soc.max()
        hint = f" If the cell is full at its fullest, pass --soc0 {start:.3f}."
        raise FracellError(
            f"With this capacity and starting SOC, the log's SOC runs from {soc.min():.2f} to "
            f"{soc.max():.2f}. Check --capacity (in Ah) and --soc0, the sign of the current, and "
            "that the rows picked (--steps, --start) begin at that SOC."
            + hint
            * bool(count == 1 and soc.max() > 1 and np.ptp(soc) < 1.1)
        )
