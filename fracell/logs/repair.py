"""Repairs to the columns of a file. Each works in place, and adds what it did to `notes`."""

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.log import Array
from fracell.logs.table import count_rows

Columns = dict[str, Array]
# Before the name of each further signal among the columns.
SIGNAL = "signal "

# Rows that sorting moves further than this were not just written out of turn.
_SHUFFLE_ROWS = 5
# When more than this share of rows repeat a time, the clock is coarser than the sampling.
_COARSE_SHARE = 0.2
_INSTANT_S = 1e-3
_SUMMARY_ROWS, _FEWEST_SUMMED = 4, 10


def drop_unusable(columns: Columns, notes: list[str]) -> None:
    """Drop rows with no time or current, and optional columns with no values."""
    usable = None
    for quantity, values in list(columns.items()):
        finite = np.isfinite(values)
        if finite.all():
            continue
        columns[quantity] = np.where(finite, values, np.nan)
        if quantity in ("time" if "time" in columns else "step_time", "current"):
            if not finite.any():
                raise FracellError(f"its {quantity} column holds no numbers. Check the export.")
            usable = finite if usable is None else usable & finite
        elif quantity != "voltage" and not finite.any():
            del columns[quantity]
            notes.append(f"The {quantity} column holds no numbers, so it is left out.")
    if usable is not None:
        notes.append(f"Dropped {count_rows((~usable).sum())} with no number for time or current.")
        _rescue(columns, usable)
        keep_rows(columns, usable)
    if len(columns["current"]) < 2:
        raise FracellError("it has fewer than two rows of numbers. Export the log again.")
    if missing := np.count_nonzero(np.isnan(columns["voltage"])):
        notes.append(f"The voltage is missing in {count_rows(missing)}.")


def _rescue(columns: Columns, usable: NDArray[np.bool_]) -> None:
    """A sensor with a rate of its own may have rows of its own. The next whole row takes those."""
    kept = np.flatnonzero(usable)
    timed = np.isfinite(columns["time" if "time" in columns else "step_time"])
    # A pack's voltage may be the sum of cells that come in rows of their own.
    slow = ["temperature"] + ["voltage"] * bool(np.isnan(columns["voltage"][kept]).all())
    for name, values in columns.items():
        if len(kept) and (name in slow or name.startswith(SIGNAL)):
            lost = np.flatnonzero(~usable & timed & np.isfinite(values))
            heirs = kept[np.searchsorted(kept, lost).clip(max=len(kept) - 1)]
            free = np.isnan(values[heirs])
            columns[name] = values.copy()
            columns[name][heirs[free]] = values[lost[free]]
        elif len(kept) and values.ndim == 2:
            lost, cell = np.nonzero((~usable & timed)[:, None] & np.isfinite(values))
            heirs = kept[np.searchsorted(kept, lost).clip(max=len(kept) - 1)]
            free = np.isnan(values[heirs, cell])
            values[heirs[free], cell[free]] = values[lost[free], cell[free]]


def drop_summaries(columns: Columns, notes: list[str]) -> None:
    """Drop the rows of totals or means that a spreadsheet has under its data."""
    time, voltage = columns["time" if "time" in columns else "step_time"], columns["voltage"]
    first = max(len(voltage) - _SUMMARY_ROWS, _FEWEST_SUMMED)
    totals = np.array([np.sum(time[:first]), np.nansum(voltage[:first])])
    for row in range(first, len(voltage)):
        cells = np.array([time[row], voltage[row]])
        is_mean = time[row] < time[row - 1] and np.allclose(cells, totals / row, 1e-3, 0)
        if is_mean or (np.isclose(cells, totals, 1e-4, 0) & (totals != 0)).any():
            notes.append(f"Dropped {count_rows(len(voltage) - row)} of totals or means at the end.")
            keep_rows(columns, np.arange(row))
            return
        totals += np.nan_to_num(cells)


def repair_time(columns: Columns, notes: list[str]) -> float:
    """Make time start at 0 and rise strictly. Returns where it started."""
    if "time" not in columns:
        columns["time"] = columns["step_time"]
        _sum_steps(columns, notes)
    is_rising = _rises(columns["time"])
    if not is_rising:
        _turn_round(columns, notes)
        _drop_strays(columns, notes)
        if falls_with_steps(columns):
            _sum_steps(columns, notes)
        if (np.diff(columns["time"]) < 0).any():
            _put_in_order(columns, notes)
    if first := columns["time"][0]:
        notes.append(f"Time started at {first:.12g} s, and now starts at 0.")
        columns["time"] = columns["time"] - first
    if not is_rising and not _rises(columns["time"]):
        _part_repeats(columns, notes)
    return float(first)


def _rises(time: Array) -> bool:
    return bool((time[1:] > time[:-1]).all())


def _turn_round(columns: Columns, notes: list[str]) -> None:
    intervals = np.diff(columns["time"])
    if len(intervals) > 1 and (intervals <= 0).all() and intervals.any():
        keep_rows(columns, np.arange(len(intervals), -1, -1))
        notes.append("The newest row comes first, so the rows are turned round.")


def falls_with_steps(columns: Columns) -> bool:
    """Whether time falls at most changes of step, as step time does."""
    if "step" not in columns:
        return False
    changes = abs(np.diff(columns["step"])) > 0
    falls = np.diff(columns["time"]) < 0
    return bool(2 * (changes & falls).sum() > changes.sum())


def _sum_steps(columns: Columns, notes: list[str]) -> None:
    time = columns["time"]
    resets = np.diff(time) < 0
    if falls_with_steps(columns):
        resets |= abs(np.diff(columns["step"])) > 0
    if resets.any():
        columns["step_time"] = time
        columns["time"] = time + np.r_[0, np.cumsum(time[:-1] * resets)]
        notes.append(f"Time counts within each step. The {resets.sum() + 1:,} steps are added up.")


def _drop_strays(columns: Columns, notes: list[str]) -> None:
    """Drop lone rows whose time is far from that of neighbours which agree with each other."""
    time = columns["time"]
    if not (np.diff(time) < 0).any():
        return
    before, here, after = time[:-2], time[1:-1], time[2:]
    reach = 2 * _SHUFFLE_ROWS * _usual_interval(time)
    outside = np.maximum(before - here, here - after)
    stray = (before <= after) & (outside > np.maximum(reach, after - before))
    _refuse_disorder(stray)
    if stray.any():
        notes.append(
            f"Dropped {count_rows(stray.sum())} with a time far from the rows on both sides."
        )
        keep_rows(columns, np.r_[True, ~stray, True])


def _put_in_order(columns: Columns, notes: list[str]) -> None:
    time = columns["time"]
    intervals = np.diff(time)
    usual = _usual_interval(time)
    # Sorting across a restart of the clock would interleave rows that are far apart.
    restarts = intervals < -_SHUFFLE_ROWS * usual
    _refuse_disorder(intervals < 0)
    if restarts.any():
        time = time + np.r_[0, np.cumsum(np.where(restarts, usual - intervals, 0))]
        columns["time"] = time
        notes.append(
            f"Time restarts at {count_rows(restarts.sum())}. Each part is taken to begin "
            f"{usual:.4g} s after the one before."
        )
    if falls := (np.diff(time) < 0).sum():
        keep_rows(columns, np.argsort(time, kind="stable"))
        notes.append(
            f"Time falls back a little at {count_rows(falls)}, so rows are sorted by time."
        )


def _refuse_disorder(out_of_turn: NDArray[np.bool_]) -> None:
    if out_of_turn.sum() > max(_COARSE_SHARE * len(out_of_turn), _SHUFFLE_ROWS):
        raise FracellError(
            "its rows are in no order of time. Sort them by time, and export the log again."
        )


def _part_repeats(columns: Columns, notes: list[str]) -> None:
    """Give rows with equal times their own. Dropping one would smear a change of current."""
    time = columns["time"]
    first = np.flatnonzero(np.r_[True, np.diff(time) > 0])
    if len(first) < 2:
        raise FracellError("every row has the same time. Export it with a running test time.")
    count = np.diff(np.r_[first, len(time)])
    room = np.diff(time[first])
    repeats = len(time) - len(first)
    coarse = repeats > max(_COARSE_SHARE * len(time), _SHUFFLE_ROWS)
    tick = float(room.min()) if coarse else _INSTANT_S
    spacing = np.minimum(np.r_[room, tick], tick) / count
    rank = np.arange(len(time)) - np.repeat(first, count)
    columns["time"] = time + rank * np.repeat(spacing, count)
    notes.append(f"Time repeats at {count_rows(repeats)}. Repeats are spread over {tick:.4g} s.")


def soc_as_fraction(columns: Columns, notes: list[str]) -> None:
    if "soc" in columns and (columns["soc"] > 2).any():
        columns["soc"] = columns["soc"] / 100
        notes.append("The soc column goes over 2, so it is read as percent.")


def _usual_interval(time: Array) -> float:
    intervals = np.diff(time)
    rises = intervals > 0
    if not rises.any():
        raise FracellError("its time never rises. Put the rows in order, the earliest first.")
    # The rise just after a fall may only be the way back from a stray time.
    plain = rises & np.r_[True, intervals[:-1] >= 0]
    return float(np.median(intervals[plain if plain.any() else rises]))


def keep_rows(columns: Columns, rows: NDArray[np.bool_] | NDArray[np.intp]) -> None:
    columns.update({quantity: values[rows] for quantity, values in columns.items()})
