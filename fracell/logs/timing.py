"""A log's running time, from its time column and its clock, each held against the other."""

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs import clock
from fracell.logs.columns import time_source
from fracell.logs.log import Array
from fracell.logs.readings import Readings, typical
from fracell.logs.units import UNITS

_DAY = 86400.0
# What a date is counted in, by its size, and its count at the start of 1970.
_SERIAL_DAYS = ((2e4, 8e4, 25569), (7e5, 8e5, 719529))
_UNIX = ((5e8, 5e9, "s"), (5e11, 5e12, "ms"), (5e14, 5e15, "us"), (5e17, 5e18, "ns"))
_TIME_UNITS = ("s", "ms", "us", "min", "h", "d")
_SAMPLED_ROWS, _STRETCHES = 200, 20
# A stretch must last this many ticks of the clock to show a rate, which may then be off this far.
_FEWEST_TICKS, _SAME_RATE = 5, 0.03


def times(readings: Readings) -> dict[str, Array]:
    """`time` and `step_time` in seconds, as far as the table has them."""
    source = str(time_source(readings.columns))
    seconds = readings.checked(source, _seconds(readings, source))
    if source == "step_time":
        return {"step_time": seconds}
    if source == "time" and "clock" in readings.columns:
        seconds = _held_against_clock(readings, seconds)
    if "time" in readings.assumed:
        readings.note_assumed(source, "time", "s")
    readings.epoch = _epoch(readings, seconds, source)
    step_time = _step_time(readings, seconds) if "step_time" in readings.columns else None
    return {"time": seconds} | ({} if step_time is None else {"step_time": step_time})


def _epoch(readings: Readings, seconds: Array, source: str) -> float | None:
    earliest, latest, _ = _UNIX[0]
    if earliest < typical(seconds) < latest:
        return 0.0
    every = len(seconds) // _SAMPLED_ROWS + 1
    if source == "clock" or (stamps := _clock(readings, every)) is None:
        return None
    zeros = (stamps - seconds[::every])[(stamps > earliest) & (stamps < latest)]
    return next(map(float, zeros[np.isfinite(zeros)]), None)


def _seconds(readings: Readings, source: str) -> Array:
    series, column = readings.series[source], readings.columns[source]
    kind = clock.kind_of(series)
    if kind == "stamp":
        readings.confirm("time")
        readings.notes.append(f"Time comes from the clock stamps in {column.name!r}.")
        return clock.stamps(series, readings.options.date_order, readings.notes)
    if kind == "duration":
        readings.confirm("time")
        seconds = clock.durations(series, column.unit)
        return seconds if source == "step_time" else _dated(readings, seconds)
    raw = readings.raw(source)
    unit = column.unit or _date_unit(raw, source == "clock")
    if unit is None:
        readings.assumed.append("time")
        if source == "step_time":
            readings.note_assumed(source, "time", "s")
    elif column.unit is None:
        readings.confirm("time")
        readings.notes.append(f"{column.name!r} has no unit. By its size it is a date, in {unit}.")
    if unit and UNITS["time"][unit] == _DAY and (dates := _serial_dates(raw)) is not None:
        return clock.without_daylight_saving(dates, readings.notes)
    return readings.scaled(source, unit, raw)


def _date_unit(raw: Array, is_clock: bool) -> str | None:
    size = typical(raw)
    for low, high, unit in _UNIX[0 if is_clock else 1 :]:
        if low < size < high:
            return unit
    if _serial_dates(raw) is None:
        return None
    # Seconds that are this close together come at a round rate.
    interval = typical(np.diff(raw[:1000]))
    mantissa = interval / 10 ** np.floor(np.log10(interval))
    is_round = np.isclose(mantissa, [1, 1.25, 2, 2.5, 4, 5, 10], rtol=0.02).any()
    return "d" if is_clock or (0 < interval < 0.008 and not is_round) else None


def _serial_dates(days: Array) -> Array | None:
    """Seconds since 1970, if these are the dates of a spreadsheet or of MATLAB."""
    for low, high, start in _SERIAL_DAYS:
        if low < typical(days) < high:
            return ((days - start) * _DAY).round(4)
    return None


def _dated(readings: Readings, seconds: Array) -> Array:
    """A time of day, with the date from another column if there is one."""
    dates = _clock(readings) if np.nanmax(seconds, initial=0) < _DAY else None
    if dates is not None and not np.any(dates % _DAY > 0):
        both = pl.Series((dates + seconds) * 1e6, nan_to_null=True).round().cast(pl.Int64)
        return clock.stamps(both.cast(pl.Datetime("us")), None, readings.notes)
    return clock.unwrapped(seconds, readings.notes)


def _clock(readings: Readings, every: int = 1) -> Array | None:
    """The clock in seconds, if the table has one that can be read."""
    if "clock" not in readings.columns:
        return None
    series = readings.series["clock"].gather_every(every)
    try:
        kind = clock.kind_of(series)
        if kind == "stamp":
            return clock.stamps(series, readings.options.date_order, [])
        if kind == "duration":
            return clock.unwrapped(clock.durations(series, "s"), [])
        raw = readings.raw("clock")[::every]
    except FracellError:
        return None
    if (dates := _serial_dates(raw)) is not None:
        return clock.without_daylight_saving(dates, [])
    unit = _date_unit(raw, True)
    return raw * UNITS["time"][unit] if unit else None


def _held_against_clock(readings: Readings, seconds: Array) -> Array:
    # Stamps are slow to read, and a few of them clear most logs.
    every = 1 if (np.diff(seconds) < 0).any() else len(seconds) // _SAMPLED_ROWS + 1
    stamps = _clock(readings, every)
    if stamps is not None and every > 1 and _paused(seconds[::every], stamps):
        every, stamps = 1, _clock(readings)
    if stamps is None or (rate := _rate(seconds[::every], stamps)) is None:
        return seconds
    column, other = readings.columns["time"], readings.columns["clock"].name
    ratio, slack = rate
    if abs(ratio - 1) > slack:
        finding = (
            f"The clock in {other!r} and the time in {column.name!r} disagree: that time runs "
            f"{1 / ratio:,.4g} times as fast"
        )
        if column.is_stated:
            readings.notes.append(f"{finding}.")
            return seconds
        size = UNITS["time"][column.unit or "s"]
        units = [u for u in _TIME_UNITS if abs(UNITS["time"][u] / size / ratio - 1) < slack]
        if not units or clock.kind_of(readings.series["time"]) != "number":
            picked = "" if column.is_given else f"use the clock with --time-column {other!r}, or "
            raise FracellError(
                f"t{finding[1:]}. Say which is right: {picked}give the time's unit with "
                "--time-unit."
            )
        readings.notes.append(f"{finding}, so it is read as {units[0]}. --time-unit overrules.")
        seconds = readings.scaled("time", units[0])
    elif "time" in readings.assumed:
        readings.notes.append(f"{column.name!r} has no unit. By the clock stamps it is s.")
    readings.confirm("time")
    if every == 1:
        seconds = _with_restarts_dated(seconds, stamps, readings.notes)
        if pause := _paused(seconds, stamps):
            readings.notes.append(
                f"The clock in {other!r} runs {pause:,.0f} s longer than the time, as when a test "
                f"is paused. --time-column {other!r} counts such pauses as time."
            )
    return seconds


def _tick(stamps: Array) -> float:
    return next((tick for tick in (_DAY, 60.0) if not np.any(stamps % tick > 0)), 1.0)


def _intervals(seconds: Array, stamps: Array) -> tuple[Array, Array]:
    """By the time and by the clock, where neither goes back."""
    known = np.isfinite(seconds + stamps)
    counted, passed = np.diff(seconds[known]), np.diff(stamps[known])
    onward = (counted >= 0) & (passed >= 0)
    return counted[onward], passed[onward]


def _rate(seconds: Array, stamps: Array) -> tuple[float, float] | None:
    """The clock's seconds in one of the time's, and the share by which that may be off."""
    counted, passed = _intervals(seconds, stamps)
    tick = _tick(stamps)
    # The median over stretches is blind to a pause, or to a clock that was set.
    for count in (_STRETCHES, 5, 1):
        starts = np.unique(np.arange(count) * len(passed) // count)
        if not len(passed):
            break
        by_time, by_clock = (np.add.reduceat(each, starts) for each in (counted, passed))
        usual = float(np.median(by_clock))
        if usual >= _FEWEST_TICKS * tick * (4 if count > 1 else 1) and by_time.all():
            return float(np.median(by_clock / by_time)), _SAME_RATE + tick / usual
    return None


def _paused(seconds: Array, stamps: Array) -> float:
    counted, passed = _intervals(seconds, stamps)
    lost = passed - counted
    return float(lost[lost > 60 + _tick(stamps) + _SAME_RATE * counted].sum())


def _with_restarts_dated(seconds: Array, stamps: Array, notes: list[str]) -> Array:
    """Where time starts again after a pause, only the clock knows how long that was."""
    known = np.isfinite(seconds + stamps)
    time, tick = seconds[known], _tick(stamps)
    counted, passed = np.diff(time), np.diff(stamps[known])
    reach = 2 * tick + 5 * typical(counted)
    agrees = np.r_[True, abs(counted - passed) <= reach, True]
    # A stray time disagrees with the clock on both its sides.
    restarts = (counted < 0) & (passed >= 0) & agrees[2:] & agrees[:-2]
    if not (restarts & (passed > time[1:] + reach)).any():
        return seconds
    notes.append("Time starts again after a pause. The clock says when each part begins.")
    seconds = np.where(known, seconds, np.nan)
    seconds[known] += np.r_[0, np.cumsum(np.where(restarts, passed - counted, 0))]
    return seconds


def _step_time(readings: Readings, seconds: Array) -> Array | None:
    """In whichever unit makes it keep pace with the time. Without one, it tells nothing."""
    series = readings.series["step_time"]
    try:
        is_duration = clock.kind_of(series) == "duration"
        values = clock.durations(series, "s") if is_duration else readings.raw("step_time")
    except FracellError:
        return None
    counted, passed = np.diff(values[:10_000]), np.diff(seconds[:10_000])
    onward = (counted > 0) & (passed > 0)
    if 2 * onward.sum() <= (passed > 0).sum():
        return None
    ratio = np.median(passed[onward] / counted[onward])
    sizes = [UNITS["time"][unit] for unit in _TIME_UNITS]
    return next((values * size for size in sizes if abs(ratio / size - 1) < _SAME_RATE), None)
