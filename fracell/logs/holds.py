"""What the current was between the rows of a log.

Each row holds from the midpoint before it to the midpoint after it, so the charge is the
trapezoid integral. Gaps are the exception: one row must not stand for hours that nobody logged.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracell.logs.log import SECONDS_PER_HOUR, Array, Log

GAP_SECONDS = 600.0
GAP_RATIO = 10.0
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
_GAPS_LISTED = 5


@dataclass(frozen=True)
class Gaps:
    """Per gap: the row before it, how long the rows at its ends hold into it, and its current."""

    row: NDArray[np.intp]
    margin: Array
    current: Array
    counted: NDArray[np.bool_]


def find_gaps(log: Log) -> Gaps:
    intervals = np.diff(log.time)
    row = np.flatnonzero(intervals > GAP_SECONDS) if len(log) > 2 else np.empty(0, np.intp)
    around = row[:, None] + _NEIGHBOURS
    inside = (around >= 0) & (around < len(intervals))
    nearby = np.where(inside, intervals.take(around, mode="clip"), np.nan)
    usual = np.nanmedian(nearby, axis=1) if row.size else np.empty(0)
    is_gap = intervals[row] > GAP_RATIO * usual
    row, margin = row[is_gap], usual[is_gap] / 2

    before, after = log.current[row], log.current[row + 1]
    current = np.where(abs(before) <= abs(after), before, after)
    counted = np.zeros(len(row), bool)
    if log.discharged_ah is not None:
        charge = SECONDS_PER_HOUR * (log.discharged_ah[row + 1] - log.discharged_ah[row])
        counted = np.isfinite(charge)
        mean = (charge - margin * (before + after)) / (intervals[row] - 2 * margin)
        current = np.where(counted, mean, current)
    return Gaps(row, margin, current, counted)


def noting_gaps(log: Log) -> Log:
    """`log` with notes on its gaps, unless it has them already."""
    gaps = find_gaps(log)
    notes = [
        f"No rows for {log.time[row + 1] - log.time[row]:.0f} s after {log.time[row]:.0f} s. "
        f"The current there is taken as {current + 0.0:.4g} A, "
        + ("from the tester's counters." if counted else "the smaller of the two at its ends.")
        for row, current, counted in zip(
            gaps.row[:_GAPS_LISTED], gaps.current, gaps.counted, strict=False
        )
    ]
    if len(gaps.row) > _GAPS_LISTED:
        notes.append(f"{len(gaps.row) - _GAPS_LISTED} more gaps are filled likewise.")
    new = [note for note in notes if note not in log.notes]
    return log.noting(*new) if new else log


def hold_edges(time: Array, gaps: Gaps) -> Array:
    """The times that bound each hold: one hold per row, and one more after each of `gaps.row`."""
    edges = np.concatenate([time[:1], (time[:-1] + time[1:]) / 2, time[-1:]])
    edges[gaps.row + 1] = time[gaps.row + 1] - gaps.margin
    return np.insert(edges, gaps.row + 1, time[gaps.row] + gaps.margin)


def integral(edges: Array, held: Array, until: Array) -> Array:
    """The integral up to each of `until` of a signal that is `held` between `edges`."""
    running = np.zeros(len(edges))
    np.cumsum(held * np.diff(edges), out=running[1:])
    return np.interp(until, edges, running)


def integrated_ah(log: Log) -> Array:
    """The net charge drawn up to each row, from the logged current."""
    gaps = find_gaps(log)
    current = np.insert(log.current, gaps.row + 1, gaps.current)
    return integral(hold_edges(log.time, gaps), current, log.time) / SECONDS_PER_HOUR
