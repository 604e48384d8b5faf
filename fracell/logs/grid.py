"""Putting a log on an even time grid, by averaging that conserves charge."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.gaps import GAP_SECONDS, Gaps, find_gaps, noting_gaps
from fracell.logs.holds import Holds, find_holds, hold_edges, integral
from fracell.logs.log import SECONDS_PER_HOUR, Array, Log, filled
from fracell.logs.options import AMBIENT
from fracell.logs.parking import find_skips

MAX_SAMPLES = 50_000_000
# Times this close to a grid point, as a fraction of the step, differ by rounding only.
_ROUNDING = 1e-6


def on_grid(log: Log, step: float, *, skip_parking: bool = True) -> Log:
    """`log` at times 0, step, 2·step, … up to the first that is at or past its end.

    Current, voltage, temperature and further signals are means over a window of one step centred
    on each point. A voltage or a further signal is NaN where the window holds no reading of it,
    and a point in a gap that no counter bridges gets a `gap` of 1. With `skip_parking` the
    points in the middle of a long gap are left out, so that `time` leaps there.
    """
    if not (math.isfinite(step) and step > 0):
        raise FracellError(f"The time step is {step}. Give a positive number of seconds.")
    temperature = None if log.temperature is None else filled(log.time, log.temperature)
    if temperature is not log.temperature:
        log = replace(log, temperature=temperature).noting(
            "The temperature is missing in every row, so it is left out."
            if temperature is None
            else "Missing temperatures are interpolated."
        )
    if AMBIENT in log.signals and (air := filled(log.time, log.signals[AMBIENT])) is not None:
        log = log.adding(AMBIENT, air)
    if skip_parking and _is_recorded_on_grid(log, step):
        return replace(log, time=np.rint(log.time / step) * step)
    gaps = find_gaps(log)
    holds, given = find_holds(log, gaps), log
    skips = find_skips(log, gaps, step) if skip_parking else None
    if skips:
        log, holds = skips.applied(log, holds)
    time = np.arange(_sample_count(log, step), dtype=np.float64) * step
    is_even = len(time) == len(log) and np.abs(time - log.time).max() <= _ROUNDING * step
    if is_even and not (skips or len(holds.moved)):
        return replace(log, time=time)

    arrays: dict[str, Any] = _window_means(log, gaps, holds, step, len(time)) | {"step_time": None}
    for field, values in log.arrays().items():
        if field == "soc":
            arrays[field] = np.interp(time, log.time, values)
            # What happened in a long gap is not known, so nothing can be scored there.
            is_long = np.diff(given.time)[gaps.row] > GAP_SECONDS
            for row in gaps.row[is_long & ~gaps.counted]:
                before, after = _window(log.time[row : row + 2], step)
                arrays[field][[before, after]] = values[row : row + 2]
                arrays[field][before + 1 : after] = np.nan
        elif field == "discharged_ah":
            # Between its rows the counter follows the current, so that the two still agree.
            amps = holds.of(log.current, holds.between) / SECONDS_PER_HOUR
            lead = values - integral(holds.edges, amps, log.time)
            arrays[field] = integral(holds.edges, amps, time) + np.interp(time, log.time, lead)
        elif field in ("step", "cycle"):
            nearest = np.rint(np.interp(time, log.time, np.arange(len(log))))
            arrays[field] = values[nearest.astype(np.intp)]
    note = f"{len(log):,} rows are averaged onto {len(time):,} points, {step:g} s apart."
    notes = (*noting_gaps(given).notes, note, *([skips.note()] if skips else []))
    return replace(log, time=skips.true_time(len(time)) if skips else time, notes=notes, **arrays)


def at_times(grid: Log, time: Array, field: str) -> Array | None:
    """A column of a log on a grid, at a result's times. NaN where the grid has no point."""
    if (values := getattr(grid, field)) is None:
        return None
    rows = np.searchsorted(grid.time, time).clip(max=len(grid) - 1)
    return np.where(grid.time[rows] == time, values[rows], np.nan)


def _is_recorded_on_grid(log: Log, step: float) -> bool:
    """As a live run records it: a row at every step, but for leaps within marked gaps."""
    if log.gap is None or not (leaps := np.diff(log.time) > 1.5 * step).any():
        return False
    steps, row = log.time / step, np.flatnonzero(leaps)
    # One impossible reading before a silence marks a row too, but says nothing of the rest.
    earlier = np.searchsorted(log.time, log.time[row] - GAP_SECONDS)
    is_marked = (log.gap[row] == 1) & (log.gap[earlier] == 1)
    return bool(is_marked.all() and (abs(steps - np.rint(steps)) <= _ROUNDING).all())


def _sample_count(log: Log, step: float) -> int:
    duration = float(log.time[-1])
    if duration / step > MAX_SAMPLES - 1:
        raise FracellError(
            f"{log.name} lasts {duration:g} s, so a step of {step:g} s needs more than the limit "
            f"of {MAX_SAMPLES:,} samples. Use a longer step, or pick fewer rows."
        )
    return max(math.ceil(duration / step - _ROUNDING), 1) + 1


def _window_means(log: Log, gaps: Gaps, holds: Holds, step: float, count: int) -> dict[str, Any]:
    windows = (np.arange(count + 1) - 0.5) * step
    covered = np.diff(windows.clip(0, log.time[-1]))

    def total(values: Array, in_gaps: Array | float) -> Array:
        return np.diff(integral(holds.edges, holds.of(values, in_gaps), windows))

    def mean(values: Array, in_gaps: Array) -> Array:
        # The last window can lie past the log's end. It then keeps the last row's value.
        last = np.full(count, values[-1])
        return np.divide(
            total(values, in_gaps), covered, out=last, where=covered > _ROUNDING * step
        )

    means: dict[str, Any] = {"current": mean(log.current, holds.between)}
    if log.gap is not None or not gaps.counted.all():
        guessed = np.zeros(len(log)) if log.gap is None else log.gap
        hidden = np.insert(guessed, gaps.row + 1, ~gaps.counted)
        edges = hold_edges(log.time, (log.time[:-1] + log.time[1:]) / 2, gaps.row, gaps.usual / 2)
        silent = np.diff(integral(edges, hidden, windows))
        means["gap"] = (silent / step).round(9)

    def unbroken(values: Array) -> Array:
        return mean(values, (values[holds.split] + values[holds.split + 1]) / 2)

    # The voltage of a row long after a step began does not stand for that beginning.
    switches = holds.ends(holds.moved)
    early = switches[log.time[holds.moved + 1] - switches > 2 * step]

    def measurement(values: Array) -> Array:
        measured = np.isfinite(values)
        has_row = np.zeros(count, bool)
        has_row[_window(log.time[measured], step)] = True
        has_row[_window(early, step)] = False
        weight = total(measured.astype(np.float64), 0.0)
        return np.divide(
            total(np.where(measured, values, 0.0), 0.0),
            weight,
            out=np.full(count, np.nan),
            where=has_row & (weight > 0),
        )

    if log.temperature is not None:
        means["temperature"] = unbroken(log.temperature)
    means["voltage"] = measurement(log.voltage)
    means["signals"] = {
        name: (unbroken if name == AMBIENT else measurement)(values)
        for name, values in log.signals.items()
    }
    if log.cell_voltages is not None or log.cell_temperatures is not None:
        overlaps = _Overlaps(log, holds, step, count, early)
        for field in ("cell_voltages", "cell_temperatures"):
            if (table := getattr(log, field)) is not None:
                means[field] = overlaps.means(table)
    return means


def _window(time: Array, step: float) -> NDArray[np.intp]:
    """A time on the border of two windows belongs to the earlier, which its row overlaps."""
    return np.ceil(time / step - 0.5 - _ROUNDING).astype(np.intp)


class _Overlaps:
    """For how long each row holds in each window that has a row of its own."""

    def __init__(self, log: Log, holds: Holds, step: float, count: int, early: Array) -> None:
        self.count, own = count, _window(log.time, step)
        has_row = np.zeros(count, bool)
        has_row[own] = True
        has_row[_window(early, step)] = False
        self.points = np.flatnonzero(has_row)
        edges = np.union1d(holds.edges, np.add.outer([-0.5, 0.5], self.points) * step)
        edges = edges[(edges >= 0) & (edges <= log.time[-1])]
        middles = (edges[:-1] + edges[1:]) / 2
        hold = np.searchsorted(holds.edges, middles, "right").clip(1, len(holds.edges) - 1) - 1
        rows = holds.of(np.arange(len(log), dtype=np.float64), -1.0)[hold].astype(np.intp)
        windows = np.floor(middles / step + 0.5).astype(np.intp).clip(max=count - 1)
        kept = (rows >= 0) & has_row[windows]
        self.rows, self.seconds = rows[kept], np.diff(edges)[kept]
        self.is_own = own[self.rows] == windows[kept]
        self.points, self.firsts, self.place = np.unique(
            windows[kept], return_index=True, return_inverse=True
        )

    def means(self, table: Array) -> Array:
        """Weighted as the pack's voltage is. A reading that stands still keeps every digit."""
        means = np.full((self.count, table.shape[1]), np.nan)
        if not len(self.points):
            return means
        for column in range(table.shape[1]):
            values = table[self.rows, column]
            base = np.fmax.reduceat(np.where(self.is_own, values, np.nan), self.firsts)
            weights = self.seconds * np.isfinite(values)
            excess = np.nan_to_num(values - base[self.place]) * weights
            total = np.add.reduceat(weights, self.firsts).clip(min=np.finfo(float).tiny)
            means[self.points, column] = base + np.add.reduceat(excess, self.firsts) / total
        return means
