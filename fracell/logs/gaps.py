"""Stretches of a log with no rows. One row must not stand for hours that nobody logged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracell.logs.log import SECONDS_PER_HOUR, Array, Log

GAP_SECONDS = 600.0
GAP_RATIO = 10.0
LONG_GAP_SECONDS = 7200.0
# A parked vehicle may wake for a row or two, so a long silence is judged by the whole log too.
_WAKING_RATIO = 100.0
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
_GAPS_LISTED = 5
_UNKNOWN = "The charge that flowed is unknown, and the current there is only guessed as "
# A shorter silence is a gap too if the current was changing around it.
_DROPOUT_SECONDS = 20.0
_RESTLESS_ROWS, _RESTLESS_CHANGES = 60, 3
# Currents that differ by less than this share are one steady load, for at most this long.
_SAME_SHARE, _STEADY_SECONDS = 0.02, 3600.0
# Time and step time are each rounded.
_ROUNDING_S, _ROUNDING_SHARE = 0.1, 0.02


@dataclass(frozen=True)
class Gaps:
    """Per gap: the row before it, how long the rows at its ends hold into it, and its current.

    That current is a guess unless it is `counted`.
    """

    row: NDArray[np.intp]
    margin: Array
    current: Array
    counted: NDArray[np.bool_]
    usual: Array
    """The interval between the rows around it."""


def find_gaps(log: Log) -> Gaps:
    intervals = np.diff(log.time)
    row = np.flatnonzero(intervals > _DROPOUT_SECONDS) if len(log) > 2 else np.empty(0, np.intp)
    around = row[:, None] + _NEIGHBOURS
    inside = (around >= 0) & (around < len(intervals))
    nearby = np.where(inside, intervals.take(around, mode="clip"), np.nan)
    usual = np.nanmedian(nearby, axis=1) if row.size else np.empty(0)
    if (is_long := intervals[row] > LONG_GAP_SECONDS).any():
        overall = np.median(intervals)
        is_long &= (intervals[row] > _WAKING_RATIO * overall) & (usual > GAP_RATIO * overall)
        usual = np.where(is_long, overall, usual)
    is_gap = intervals[row] > GAP_RATIO * usual
    row, margin = row[is_gap], usual[is_gap] / 2
    is_gap = (intervals[row] > GAP_SECONDS) | _is_restless(log, row)
    # A rest that is known to start at the last row hides nothing, however late its first row is.
    is_gap &= ~((step_starts(log, row) <= log.time[row] + margin) & (log.current[row + 1] == 0))
    row, margin = row[is_gap], margin[is_gap]

    before, after = log.current[row], log.current[row + 1]
    seconds, slack = intervals[row], _SAME_SHARE * np.maximum(abs(before), abs(after))
    is_steady = (abs(before - after) <= slack) & (seconds <= _STEADY_SECONDS)
    current = np.where(is_steady | (seconds <= GAP_SECONDS), (before + after) / 2, 0.0)
    counted = np.zeros(len(row), bool)
    if log.discharged_ah is not None:
        charge = SECONDS_PER_HOUR * (log.discharged_ah[row + 1] - log.discharged_ah[row])
        counted = np.isfinite(charge)
        mean = (charge - margin * (before + after)) / (intervals[row] - 2 * margin)
        current = np.where(counted, mean, current)
    # Over a dropout, the rows at its ends are the best guess.
    held = np.where(counted | (seconds > GAP_SECONDS), margin, seconds / 2)
    return Gaps(row, held, current, counted, 2 * margin)


def _is_restless(log: Log, row: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Testers log a steady step seldom, but a logger that drops out leaves changing current."""
    reach = np.arange(_RESTLESS_ROWS)
    sides = np.clip([row[:, None] - reach, row[:, None] + 1 + reach], 0, len(log) - 1)
    slack = _SAME_SHARE * max(log.current.max(), -log.current.min())
    changes = (abs(np.diff(log.current[sides])) > slack).sum(axis=(0, 2))
    usual = np.median(abs(np.diff(log.time[sides])), axis=2).max(axis=0)
    silence = log.time[row + 1] - log.time[row]
    return (changes >= _RESTLESS_CHANGES) & (silence > GAP_RATIO * usual)


def noting_gaps(log: Log) -> Log:
    """`log` with notes on its gaps, unless it has them already."""
    gaps = find_gaps(log)
    notes = [
        f"No rows for {log.time[row + 1] - log.time[row]:.0f} s after {log.time[row]:.0f} s. "
        + ("By the tester's counters, the current there is " if counted else _UNKNOWN)
        + f"{current + 0.0:.4g} A."
        for row, current, counted in zip(
            gaps.row[:_GAPS_LISTED], gaps.current, gaps.counted, strict=False
        )
    ]
    if len(gaps.row) > _GAPS_LISTED:
        notes.append(f"{len(gaps.row) - _GAPS_LISTED} more gaps are treated likewise.")
    new = [note for note in notes if note not in log.notes]
    return log.noting(*new) if new else log


def step_starts(log: Log, row: NDArray[np.intp]) -> Array:
    """When a step began between each of these rows and the next. NaN if none is known to have."""
    if log.step_time is None:
        return np.full(len(row), np.nan)
    earlier, later = log.time[row], log.time[row + 1]
    began = later - log.step_time[row + 1]
    slack = _ROUNDING_SHARE * (later - earlier) + _ROUNDING_S
    is_new = (began >= earlier - slack) & (began > earlier - log.step_time[row] + slack)
    return np.where(is_new, began.clip(earlier, later), np.nan)
