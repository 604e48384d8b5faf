"""Leaving most of a long parking out of the time grid, so that it costs next to nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fracell.logs.gaps import LONG_GAP_SECONDS, Gaps
from fracell.logs.holds import Holds
from fracell.logs.log import Array, Log

# In this time a cell relaxes, and an estimator's band grows as wide as it gets.
KEPT_SECONDS = 3600.0
_FEWEST_STEPS = 20
# A counter that moves by less than this share of its range has counted only a standby drain.
_STANDBY_SHARE = 0.02
# A logger that wakes now and then: once the rest is this old, its rows move this close together.
_SETTLED_SECONDS, _WAKING_SECONDS, _KEPT_BETWEEN_SECONDS = 6 * 3600.0, 300.0, 30.0


@dataclass(frozen=True)
class Skips:
    """Whole steps that the grid leaves out, each between a row and the next."""

    step: float
    row: NDArray[np.intp]
    first: Array
    """The number of the first step left out, counted from the log's start."""
    count: Array

    def __len__(self) -> int:
        return len(self.row)

    def squeezed(self, time: Array) -> Array:
        """Times on a clock that stands still over each skip."""
        starts, before = self.first * self.step, np.r_[0, np.cumsum(self.count)] * self.step
        last = np.searchsorted(starts, time, "right") - 1
        inside = np.minimum(time - starts[last], self.count[last] * self.step)
        return time - np.where(last < 0, 0.0, before[last] + inside)

    def true_time(self, points: int) -> Array:
        """Of so many points of the grid."""
        steps, before = np.arange(points, dtype=np.float64), np.r_[0, np.cumsum(self.count)]
        return (
            steps + before[np.searchsorted(self.first - before[:-1], steps, "right")]
        ) * self.step

    def applied(self, log: Log, holds: Holds) -> tuple[Log, Holds]:
        """Both on the squeezed clock, with the same charge in every gap."""
        edges = self.squeezed(holds.edges)
        at = holds.split + 1 + np.arange(len(holds.split))
        whole, kept = np.diff(holds.edges)[at], np.diff(edges)[at]
        is_cut = np.isin(holds.split, self.row)
        between = holds.between * np.divide(whole, kept, out=np.ones(len(at)), where=is_cut)
        squeezed = replace(log, time=self.squeezed(log.time))
        return squeezed, replace(holds, edges=edges, between=between)

    def note(self) -> str:
        hours = self.count.sum() * self.step / 3600
        amount = f"{hours:.1f} hours" if hours < 48 else f"{hours / 24:.1f} days"
        return (
            f"{amount} of parking are skipped, in {len(self):,} place{'s' * (len(self) > 1)}. "
            "Results keep the log's time, and have no rows there."
        )


def find_skips(log: Log, gaps: Gaps, step: float) -> Skips:
    intervals = np.diff(log.time)
    kept = np.full(len(intervals), math.inf)
    kept[_settled_rows(log, intervals)] = _KEPT_BETWEEN_SECONDS
    is_parking = intervals[gaps.row] > LONG_GAP_SECONDS
    if log.discharged_ah is not None and gaps.counted.any():
        counter = log.discharged_ah
        moved = abs(counter[gaps.row + 1] - counter[gaps.row])
        is_parking &= ~(moved > _STANDBY_SHARE * (np.nanmax(counter) - np.nanmin(counter)))
    kept[gaps.row] = np.where(is_parking, KEPT_SECONDS + 2 * gaps.margin, math.inf)
    kept = np.maximum(kept, _FEWEST_STEPS * step)
    row = np.flatnonzero(intervals > kept + step)
    count = np.floor((intervals[row] - kept[row]) / step)
    first = np.rint((log.time[row] + kept[row] / 2) / step)
    return Skips(step, row, first, count)


def _settled_rows(log: Log, intervals: Array) -> NDArray[np.intp]:
    row = np.flatnonzero(intervals > _WAKING_SECONDS)
    loaded = np.flatnonzero(log.current != 0) if len(row) else row
    since = np.r_[0.0, log.time[loaded]][np.searchsorted(loaded, row + 1, "right")]
    is_settled = log.time[row] - since > _SETTLED_SECONDS
    if log.discharged_ah is not None:
        is_settled &= ~(abs(log.discharged_ah[row + 1] - log.discharged_ah[row]) > 0)
    return row[is_settled]


def skipped_seconds(time: Array, step: float) -> Array:
    """What a grid has left out just before each of its points."""
    return np.rint(np.diff(time, prepend=time[0] - step) / step - 1) * step
