"""A vehicle's log: many trips, each placed by the BMS's SOC column.

That column is an estimate. It counts with the capacity that the BMS believes in, and is put right
now and then, often while nothing is logged. So its slope within trips gives only a first capacity,
and each trip's place is known only roughly. The voltage settles both.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracell.jit import Array
from fracell.logs.gaps import GAP_SECONDS
from fracell.logs.holds import integrated_ah
from fracell.logs.log import SECONDS_PER_HOUR, Log
from fracell.logs.parking import KEPT_SECONDS
from fracell.studies.fitting.automatic.choosing import rough_fit
from fracell.studies.fitting.records import Part
from fracell.studies.fitting.rows import Rows
from fracell.studies.fitting.trials import Record
from fracell.studies.scoring import rms

PLACING = "Placing the trips"
# With fewer parts, a log is a test that was interrupted.
_FEWEST_TRIPS = 3
# How far off a BMS's SOC usually is, and the capacity that it counts with.
_COLUMN_STD, _CAPACITY_STD = 0.015, 0.08
# A reading this far from the others of its trip is a code for "not ready".
_WILD_SOC = 0.15
_LEAST_SWING = 0.1
_IDLE_C_RATE = 0.1
_WORTH_A_NOTE = 0.03
# More trips tell a fit nothing new. They are left out in runs, as each trip follows the last.
_MOST_TRIPS, _MOST_SECONDS, _RUN = 160, 600_000.0, 8


class Trip(NamedTuple):
    part: Part
    time: Array
    """Of each usable reading of the column."""
    drawn: Array
    """In Ah since the trip's start."""
    soc: Array

    def start(self, capacity: float, scale: float = 1.0) -> float:
        """With `scale`, the column's distance from full counts so many times."""
        return float(np.mean(1 - scale * (1 - self.soc) + self.drawn / capacity))


def find_trips(parts: Sequence[Part]) -> tuple[list[Trip], list[Part]]:
    """The parts of vehicles' logs that have a SOC column, and all other parts."""
    found = [_trip(part) for part in parts]
    counts = Counter(trip.part.source for trip in found if trip)
    found = [trip if trip and counts[trip.part.source] >= _FEWEST_TRIPS else None for trip in found]
    others = [part for part, trip in zip(parts, found, strict=True) if not trip]
    trips = [trip for trip in found if trip]
    if capacity := counting_capacity(trips):
        trips = [_without_wild_readings(trip, capacity) for trip in trips]
    return trips, others


def _trip(part: Part) -> Trip | None:
    if (soc := part.log.soc) is None or part.soc0 is not None:
        return None
    # A display sticks at either end, and 0 is also what a BMS sends while it wakes.
    usable = (soc > 0) & (soc < 1)
    usable = usable if usable.any() else soc == 1
    if not usable.any():
        return None
    return Trip(part, part.log.time[usable], integrated_ah(part.log)[usable], soc[usable])


def _without_wild_readings(trip: Trip, capacity: float) -> Trip:
    starts = trip.soc + trip.drawn / capacity
    kept = abs(starts - np.quantile(starts, 0.5, method="lower")) < _WILD_SOC
    return Trip(trip.part, trip.time[kept], trip.drawn[kept], trip.soc[kept])


def counting_capacity(trips: Sequence[Trip]) -> float | None:
    """The Ah for each unit of the column within trips, if it moves enough to tell."""
    products = squares = swing = 0.0
    for trip in trips:
        drawn = trip.drawn - trip.drawn.mean()
        products, squares = products - drawn @ trip.soc, squares + drawn @ drawn
        swing += np.ptp(trip.soc)
    return float(squares / products) if swing >= _LEAST_SWING and products > 0 else None


def thinned(trips: Sequence[Trip]) -> tuple[list[Trip], list[str]]:
    """Runs of trips from all over a very long log, its extremes among them, and a note."""
    seconds = sum(trip.part.log.time[-1] for trip in trips)
    excess = max(len(trips) / _MOST_TRIPS, seconds / _MOST_SECONDS)
    if excess <= 1 or len(trips) <= 2 * _RUN:
        return list(trips), []
    runs = np.arange(len(trips)) // _RUN
    spread = np.linspace(0, runs[-1], max(int((runs[-1] + 1) / excess), 2)).round()
    ends = np.argmin([t.soc.min() for t in trips]), np.argmax([t.soc.max() for t in trips])
    kept = [trips[int(n)] for n in np.flatnonzero(np.isin(runs, [*spread, *runs[list(ends)]]))]
    return kept, [f"Of {len(trips):,} trips, {len(kept):,} from all over the log are fitted."]


def settled_capacity(
    trips: Sequence[Trip], step: float, begin: Callable[[], Callable[[float], None]]
) -> tuple[float, str] | None:
    """The Ah for each unit of the column, its corrections included, and a note.

    `begin` starts a stage of the fit, and returns what takes its RMSE.
    """
    if (first := counting_capacity(trips)) is None:
        return None
    report = begin()
    capacity = _lined_up(trips, first, step, report)
    if abs(capacity / first - 1) > _WORTH_A_NOTE:
        # A first capacity that is far off has held the answer back.
        capacity = _lined_up(trips, capacity, step, report)
    note = f"The capacity is taken as {capacity:.4g} Ah, from the SOC column of {len(trips)} trips."
    if abs(capacity / first - 1) > _WORTH_A_NOTE:
        note += f" Within them the column counts {first:.4g} Ah, and the BMS corrects the rest."
    return capacity, note


def _lined_up(
    trips: Sequence[Trip], first: float, step: float, report: Callable[[float], None]
) -> float:
    records = [replace(r, gain_std=_CAPACITY_STD) for r in trip_records(trips, first, step)]
    rows = Rows(records, first, step)
    circuit, solution, _ = rough_fit(rows, lambda errors: report(rms(errors)))
    # The voltage lines the trips up with each other, but only the column can give them a scale.
    found, column = circuit.soc(solution.values), _column_at(rows, trips)
    known = np.isfinite(column)
    slope = np.polyfit(found[known], column[known], 1, w=np.sqrt(rows.share[known]))[0]
    counted = rows.about_trip_means(rows.soc)
    return first * float(counted @ counted / (counted @ rows.about_trip_means(found)) / slope)


def _column_at(rows: Rows, trips: Sequence[Trip]) -> Array:
    column = np.full(len(rows), np.nan)
    for number, trip in enumerate(trips):
        own = rows.record == number
        column[own] = np.interp(rows.time[own], trip.time, trip.soc, np.nan, np.nan)
    return column


def column_scale(own: float | None, capacity: float) -> tuple[float, list[str]]:
    """What brings the column to a capacity that the user gave, and a warning if it needs that."""
    if own is None or abs(own / capacity - 1) <= _WORTH_A_NOTE:
        return 1.0, []
    return own / capacity, [
        f"The SOC column spans {own:.4g} Ah, but the capacity is {capacity:.4g} Ah. So the cell's "
        "SOC agrees with the column only at full. To follow the column, leave out --capacity."
    ]


def trip_records(
    trips: Sequence[Trip], capacity: float, step: float, scale: float = 1.0
) -> list[Record]:
    """Each goes on through the gap after it, so that the next finds the cell as it was left."""
    records = [
        replace(trip.part.record(step, trip.start(capacity, scale), _COLUMN_STD), is_trip=True)
        for trip in trips
    ]
    for n, (trip, following) in enumerate(pairwise(trips)):
        early, late = trip.part, following.part
        if late.comes_after(early):
            seconds = late.start_s - early.start_s - early.log.time[-1]
            current = _gap_current(records[n], records[n + 1], seconds, capacity, step)
            records[n] = replace(records[n], log=_extended(records[n].log, current, step))
            records[n + 1] = replace(records[n + 1], follows=True)
    notes = [trip.part.log.notes for trip in trips]
    return [
        replace(r, log=replace(r.log, notes=own)) for r, own in zip(records, notes, strict=True)
    ]


def _gap_current(
    before: Record, after: Record, seconds: float, capacity: float, step: float
) -> Array:
    """A guess, which need only leave the polarisation and the hysteresis about right."""
    current = np.zeros(max(round(min(seconds, KEPT_SECONDS) / step) - 1, 0))
    last, to_soc = before.log.current[-1], step / SECONDS_PER_HOUR / capacity
    if seconds <= GAP_SECONDS and abs(last) > _IDLE_C_RATE * capacity:
        current[:] = (last + after.log.current[0]) / 2
    hidden = before.soc0 - to_soc * before.log.current.sum() - after.soc0
    if abs(hidden - to_soc * current.sum()) > 2 * _COLUMN_STD and seconds > GAP_SECONDS:
        loaded = current[: len(current) // 2]
        loaded[:] = hidden / to_soc / max(len(loaded), 1)
    return current


def _extended(log: Log, current: Array, step: float) -> Log:
    def padded(values: Array, value: float) -> Array:
        return np.r_[values, np.full(len(current), value)]

    return Log(
        np.r_[log.time, log.time[-1] + step * np.arange(1, len(current) + 1)],
        np.r_[log.current, current],
        padded(log.voltage, np.nan),
        None if log.temperature is None else padded(log.temperature, log.temperature[-1]),
        name=log.name,
        signals={name: padded(values, np.nan) for name, values in log.signals.items()},
    )
