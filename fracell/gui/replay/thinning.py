"""Choosing the few points of a long signal that a screen can show, without losing a spike."""

from collections.abc import Callable

import numpy as np

from fracell.jit import Array, Indices

_FAN = 8
_TOP = 512
"""A level this short needs none above it."""
_MOST_XY_BUCKETS = 2000


def with_room(held: Array, used: int, needed: int) -> Array:
    """`held`, or a longer copy of its first `used` rows. Doubling keeps appending cheap."""
    if len(held) >= needed:
        return held
    longer = np.empty((2 * needed, *held.shape[1:]))
    longer[:used] = held[:used]
    return longer


class Pyramid:
    """The least and greatest value of every 8 samples, of every 64, and so on.

    `read` gives a lower and an upper bound for each sample of a slice, NaN where it is missing.
    """

    def __init__(self, read: Callable[[slice], tuple[Array, Array]]) -> None:
        self._read = read
        self._count = 0
        self._levels: list[Array] = []

    def grow(self, count: int) -> None:
        """Take in the samples up to `count`, at a cost that depends on the new ones alone."""
        if count == self._count:
            return
        done, size, level = self._count, count, 0
        while size > _TOP:
            if level == len(self._levels):
                self._levels.append(np.empty((0, 2)))
                done = 0
            done //= _FAN
            low, high = self._bins(level, done * _FAN, size)
            starts = np.arange(0, len(low), _FAN)
            size = done + len(starts)
            above = self._levels[level] = with_room(self._levels[level], done, size)
            above[done:size, 0] = np.fmin.reduceat(low, starts)
            above[done:size, 1] = np.fmax.reduceat(high, starts)
            level += 1
        self._count = count

    def envelope(self, first: int, end: int, buckets: int) -> tuple[Indices, Array, Array]:
        """The middle sample, least and greatest value of about `buckets` pieces of this span.

        Pieces that hold only missing values are left out.
        """
        end = min(end, self._count)
        if end <= first:
            return np.empty(0, np.int64), np.empty(0), np.empty(0)
        width, level = -(-(end - first) // buckets), 0
        while level < len(self._levels) and 2 * _FAN ** (level + 1) <= width:
            level += 1
        scale = _FAN**level
        group = -(-width // scale)
        # Pieces start at fixed samples, so that a scrolling trace does not shimmer.
        start = first // scale // group * group
        low, high = self._bins(level, start, -(-end // scale))
        starts = np.arange(0, len(low), group)
        low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
        middles = np.minimum((start + starts) * scale + group * scale // 2, end - 1)
        known = np.isfinite(low) & np.isfinite(high)
        return middles[known], low[known], high[known]

    def _bins(self, level: int, first: int, end: int) -> tuple[Array, Array]:
        if not level:
            return self._read(slice(first, end))
        bins = self._levels[level - 1][first:end]
        return bins[:, 0], bins[:, 1]


class Corners:
    """The samples that outline an XY trace: those where x or y is extreme in a piece of time."""

    def __init__(self) -> None:
        self._count = 0
        self._kept: Indices = np.empty(0, np.int64)

    def of(self, x: Array, y: Array) -> Indices:
        """Between calls `x` and `y` may only grow."""
        if len(x) == self._count:
            return self._kept
        new = self._count + np.flatnonzero(np.isfinite(x[self._count :] + y[self._count :]))
        kept, self._count = np.r_[self._kept, new], len(x)
        if len(kept) > 4 * _MOST_XY_BUCKETS:
            piece = kept >> (len(x) // _MOST_XY_BUCKETS).bit_length()
            starts = np.flatnonzero(np.diff(piece, prepend=-1))
            sizes, chosen = np.diff(starts, append=len(kept)), []
            for values in (x[kept], y[kept]):
                for extreme in (np.minimum, np.maximum):
                    best = np.repeat(extreme.reduceat(values, starts), sizes)
                    hits = np.flatnonzero(values == best)
                    chosen.append(hits[np.searchsorted(hits, starts)])
            kept = kept[np.unique(np.concatenate(chosen))]
        self._kept = kept
        return kept
