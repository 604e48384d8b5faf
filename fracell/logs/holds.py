"""What the current was between the rows of a log.

Each row holds from the midpoint before it to the midpoint after it, so the charge is the
trapezoid integral. Where rows are far apart, the start of a step or the tester's counter moves
that border, and charge that no border explains gets a hold of its own, as a gap does.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracell.logs.gaps import Gaps, find_gaps, step_starts
from fracell.logs.log import SECONDS_PER_HOUR, Array, Log

# Closer rows are left alone, as a tester's stamps and counters lag by a good part of a second.
_SPARSE_S = 1.5
# So is a shorter interval, unless the logging slows down by this factor there.
_SLOWER_S, _SLOWER = 0.9, 3.0
# The share by which a counter and the current may differ and still agree.
_AGREE = 0.02
_MOST_STALE = 0.05


@dataclass(frozen=True)
class Holds:
    """One hold per row, and one more after each row in `split`."""

    edges: Array
    split: NDArray[np.intp]
    between: Array
    """The current of each of those further holds."""
    moved: NDArray[np.intp]
    """The rows whose hold does not end at the midpoint, gaps aside."""

    def of(self, values: Array, between: Array | float) -> Array:
        return np.insert(values, self.split + 1, between)

    def ends(self, rows: NDArray[np.intp]) -> Array:
        return self.edges[rows + 1 + np.searchsorted(self.split, rows)]


def find_holds(log: Log, gaps: Gaps) -> Holds:
    rows = _sparse_rows(log, gaps)
    start, seconds = log.time[rows], log.time[rows + 1] - log.time[rows]
    before, after = log.current[rows], log.current[rows + 1]
    began = step_starts(log, rows)
    share = np.where(np.isnan(began) | (before == after), 0.5, (began - start) / seconds)
    counted, slack = _counted(log, rows)
    differs = abs(counted - (share * before + (1 - share) * after)) > slack
    is_between = (counted > np.minimum(before, after) - slack) & (
        counted < np.maximum(before, after) + slack
    )
    np.divide(counted - after, before - after, out=share, where=differs & is_between)
    share = share.clip(0, 1)

    # The rows keep a quarter of the interval each, and the half between them carries the rest.
    odd = differs & ~is_between
    split = np.r_[gaps.row, rows[odd]]
    margin = np.r_[gaps.margin, seconds[odd] / 4]
    between = np.r_[gaps.current, (2 * counted - (before + after) / 2)[odd]]
    order = np.argsort(split)
    moved = (share != 0.5) & ~odd
    borders = (log.time[:-1] + log.time[1:]) / 2
    borders[rows[moved]] = (start + share * seconds)[moved]
    edges = hold_edges(log.time, borders, split[order], margin[order])
    return Holds(edges, split[order], between[order], rows[moved | odd])


def _sparse_rows(log: Log, gaps: Gaps) -> NDArray[np.intp]:
    if log.step_time is None and log.discharged_ah is None:
        return np.empty(0, np.intp)
    intervals = np.diff(log.time)
    is_sparse = intervals > _SPARSE_S
    is_sparse[1:] |= intervals[1:] > np.maximum(_SLOWER_S, _SLOWER * intervals[:-1])
    is_sparse[gaps.row] = False
    return np.flatnonzero(is_sparse)


def _counted(log: Log, rows: NDArray[np.intp]) -> tuple[Array, Array]:
    """The mean current after each row by the counter, or NaN, and how far that may be off."""
    unknown = np.full(len(rows), np.nan)
    if log.discharged_ah is None or not len(rows):
        return unknown, unknown
    seconds = log.time[rows + 1] - log.time[rows]
    charge = SECONDS_PER_HOUR * (log.discharged_ah[rows + 1] - log.discharged_ah[rows])
    before, after = log.current[rows], log.current[rows + 1]
    digit = SECONDS_PER_HOUR * _last_digit(log.discharged_ah[rows])
    peak = np.maximum(abs(before), abs(after))
    # A counter that is updated less often than the rows stands still under load.
    loaded = (before * after > 0) & (np.minimum(abs(before), abs(after)) * seconds > 3 * digit)
    if (charge[loaded] == 0).sum() > _MOST_STALE * loaded.sum():
        return unknown, unknown
    # One with a gain of its own still tells when the current changed.
    steady = (abs(before - after) < _AGREE * peak) & np.isfinite(charge)
    expected = (seconds * (before + after) / 2)[steady]
    surplus = charge[steady] @ np.sign(expected) - (total := abs(expected).sum())
    if _AGREE * total + digit * np.sqrt(len(expected)) < abs(surplus) < total / 2:
        charge = charge / (1 + surplus / total)
    return charge / seconds, _AGREE * peak + 1.5 * digit / seconds


def _last_digit(values: Array) -> float:
    """What the values are rounded to, in any of the usual units."""
    changes = np.diff(values[np.isfinite(values)][:2000])
    for decimals in range(-1, 12):
        counts = changes * 10.0**decimals
        if np.all(abs(counts - counts.round()) < 1e-3) and counts.round().any():
            return 10.0**-decimals
    return 1e-12


def hold_edges(time: Array, borders: Array, split: NDArray[np.intp], margin: Array) -> Array:
    """The times that bound each hold. The rows around a split hold for `margin` into it."""
    edges = np.concatenate([time[:1], borders, time[-1:]])
    edges[split + 1] = time[split + 1] - margin
    return np.insert(edges, split + 1, time[split] + margin)


def integral(edges: Array, held: Array, until: Array) -> Array:
    """The integral up to each of `until` of a signal that is `held` between `edges`."""
    running = np.zeros(len(edges))
    np.cumsum(held * np.diff(edges), out=running[1:])
    return np.interp(until, edges, running)


def integrated_ah(log: Log) -> Array:
    """The net charge drawn up to each row, from the logged current."""
    holds = find_holds(log, find_gaps(log))
    return integral(holds.edges, holds.of(log.current, holds.between), log.time) / SECONDS_PER_HOUR
