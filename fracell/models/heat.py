"""Many signals over many samples as a small picture, at a cost that does not grow with the run."""

import numpy as np

from fracell.jit import Array, Indices

# A row further from the next than this many usual steps is followed by a gap.
_GAP_STEPS = 20


def known_mean(values: Array, axis: int) -> Array:
    """Of the finite values, and NaN where there is none. The axis stays."""
    known = np.isfinite(values)
    total, count = np.where(known, values, 0.0).sum(axis, keepdims=True), known.sum(axis)
    count = np.expand_dims(count, axis)
    return np.asarray(np.where(count, total / np.maximum(count, 1), np.nan))


def deviation(values: Array) -> Array:
    """Each element less the mean of its row."""
    return values - known_mean(values, -1)


def columns_of(
    time: Array, values: Array, span: tuple[float, float], count: int, picks: int, *, centred: bool
) -> Array:
    """`count` rows evenly over the span, each the mean of `picks` of the samples in its time.

    A time between two samples has the earlier one, and a time in a gap has NaN. With `centred`,
    each sample is its `deviation`.
    """
    if not len(time):
        return np.full((count, values.shape[1]), np.nan)
    edges = np.linspace(*span, count + 1)
    first = np.searchsorted(time, edges)
    first, held = first[:-1], np.diff(first)
    rows = first[:, None] + (held[:, None] * (np.arange(picks) + 0.5) / picks).astype(int)
    rows[held == 0] -= 1
    rows = rows.clip(0, len(time) - 1)
    picked = deviation(values[rows]) if centred else values[rows]
    picture = known_mean(picked, 1)[:, 0]
    before = rows[:, 0]
    steps = np.diff(time[-1000:])
    usual = float(np.median(steps)) if len(steps) else 0.0
    following = time[np.minimum(before + 1, len(time) - 1)] - time[before]
    lasts = np.where((following > 0) & (following <= _GAP_STEPS * usual), following, usual)
    picture[(held == 0) & ((first == 0) | (edges[:-1] >= time[before] + lasts))] = np.nan
    return picture


def folded(picture: Array, most: int, middle: float = 0.0) -> Array:
    """With at most this many elements. Neighbours give way to the one furthest from `middle`.

    A mean would hide one bad cell in a thousand.
    """
    count = picture.shape[1]
    if count <= most:
        return picture
    starts = np.arange(most) * count // most
    low, high = (pick.reduceat(picture, starts, axis=1) for pick in (np.fmin, np.fmax))
    return np.where(high - middle > middle - low, high, low)


def colour_range(picture: Array, *, centred: bool) -> tuple[float, float]:
    """It holds the furthest element at nearly all times, so that one spike does not set it."""
    lows, highs = np.fmin.reduce(picture, axis=1), np.fmax.reduce(picture, axis=1)
    known = np.isfinite(lows)
    if not known.any():
        return -1.0, 1.0
    low, high = float(np.quantile(lows[known], 0.05)), float(np.quantile(highs[known], 0.95))
    if centred:
        # Equal elements differ by rounding, which must not fill the scale.
        reach = max(-low, high, 1e-9)
        return -reach, reach
    return low, max(high, low + 1e-9 * max(abs(low), 1.0))


def without_gaps(time: Array) -> tuple[Array, Indices]:
    """A time that stands still in the gaps, and the row after each gap."""
    steps = np.diff(time)
    usual = float(np.median(steps)) if len(steps) else 0.0
    is_gap = steps > _GAP_STEPS * usual
    return np.r_[0.0, np.cumsum(np.where(is_gap, usual, steps))], np.flatnonzero(is_gap) + 1
