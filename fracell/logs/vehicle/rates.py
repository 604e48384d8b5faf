"""Bringing signals that each have their own rate onto the rows of the current."""

import numpy as np
from numpy.typing import NDArray

from fracell.logs.gaps import GAP_SECONDS
from fracell.logs.log import Array

# A reading stands for this many of its signal's periods, so that two lost frames leave no hole.
_PERIODS, _LEAST_REACH_S, _LONE_REACH_S = 3.5, 1.0, 10.0
_INSTANT_S = 1e-4


def period_of(time: Array) -> float:
    """The longest of its usual intervals, since frames may come in bursts. 0 if it has none."""
    intervals = np.diff(time)
    intervals = intervals[intervals > 0]
    return float(np.quantile(intervals, 0.9, method="lower")) if len(intervals) else 0.0


def reach_of(time: Array) -> float:
    period = period_of(time)
    return max(_PERIODS * period, _LEAST_REACH_S) if period else _LONE_REACH_S


def held(time: Array, values: Array, rows: Array) -> Array:
    """Each reading from the row nearest to it on, until the next comes or it is too old.

    A BMS sends its cells just after its current, and they belong to that row and not to the next.
    """
    if np.array_equal(time, rows):
        return values
    if not len(time):
        return np.full(len(rows), np.nan)
    last = np.searchsorted(time, rows, "right") - 1
    age = np.where(last >= 0, rows - time[last], np.inf)
    wait = np.r_[time, np.inf][last + 1] - rows
    is_early = wait < np.minimum(age, np.diff(rows, append=rows[-1] + period_of(rows[-9:])) / 2)
    is_fresh = np.where(is_early, wait, age) <= reach_of(time)
    return np.where(is_fresh, values[last + is_early], np.nan)


def nearest(time: Array, values: Array, rows: Array) -> Array:
    """A held voltage would lag its current by half a period, and so hide some resistance."""
    if np.array_equal(time, rows) or not len(time):
        return held(time, values, rows)
    near = np.searchsorted((time[1:] + time[:-1]) / 2, rows)
    return np.where(abs(rows - time[near]) <= reach_of(time) / 2, values[near], np.nan)


def is_sent_on_change(time: Array, values: Array) -> bool:
    """Such a signal never repeats itself, and many of its intervals are unlike the others."""
    intervals = np.diff(time)
    if len(intervals) < 10 or not np.diff(values).all():
        return False
    usual = np.median(intervals)
    return bool(np.mean((intervals > 2.5 * usual) | (intervals < usual / 2.5)) > 0.25)


def as_steps(time: Array, values: Array) -> tuple[Array, Array]:
    """With each value once more just before the next, so that none is read as a ramp."""
    intervals = np.diff(time)
    rows = np.flatnonzero((intervals > 10 * _INSTANT_S) & (intervals <= GAP_SECONDS)) + 1
    return np.insert(time, rows, time[rows] - _INSTANT_S), np.insert(values, rows, values[rows - 1])


def silences(time: Array) -> Array:
    intervals = np.diff(time)
    return intervals[intervals > reach_of(time)]


def groups(time: Array, size: int) -> NDArray[np.intp]:
    """The first row of each run of `size` rows. Rows at the ends or at a silence stay alone."""
    ends = np.r_[-1, np.flatnonzero(np.diff(time) > reach_of(time)), len(time) - 1]
    firsts = np.r_[np.arange(0, len(time), size), ends, ends + 1, ends + 2]
    return np.unique(firsts[(firsts >= 0) & (firsts < len(time))])


def means(values: Array, firsts: NDArray[np.intp]) -> Array:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(known, values, 0), firsts) / np.add.reduceat(known, firsts)
