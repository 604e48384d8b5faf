"""From durations and clock stamps to seconds."""

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.log import Array

_HOUR, _DAY = 3600.0, 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HALF = r"\s*(?P<half>[ap])?(?:\.?m\.?)?"
_DURATION = (
    r"^(?:(?P<d>\d+)(?:\s*d(?:ays?)?,?\s*|[-. ]))?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d+)"
    rf"(?:[.,:](?P<f>\d+))?{_HALF}$"
)
_STAMP = (
    r"^(?:[a-z]+day,? |(?:mon|tue|wed|thu|fri|sat|sun),? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ])\s*(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[t_, ]+(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,:](?P<f>\d+))?)?)?"
    rf"{_HALF}\s*(?P<zone>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?$"
)
_SAMPLE = 200


def _tidy(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" '\"=")


def kind_of(cells: pl.Series) -> str:
    """`stamp`, `duration` or `number`."""
    if cells.dtype != pl.String:
        is_stamp = cells.dtype in (pl.Datetime, pl.Date)
        return "stamp" if is_stamp else "duration" if cells.dtype.is_temporal() else "number"
    sample = _tidy(cells.gather_every(len(cells) // _SAMPLE + 1))
    sample = sample.filter(sample.str.contains(r"\d"))
    for kind, pattern in (("duration", _DURATION), ("stamp", _STAMP)):
        # 1.234.567 is a number, although it has the shape of a date.
        fits = sample.str.contains(pattern) & ~sample.str.contains(r"^[\d.]*\.\d{3}$")
        if 2 * fits.sum() > len(sample):
            return kind
    return "number"


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64, strict=False).fill_null(0)


def _time_of_day() -> pl.Expr:
    half = pl.col("half")
    hour = (
        pl.when(half.is_null()).then(_number("h")).otherwise(_number("h") % 12 + 12 * (half == "p"))
    )
    fraction = ("0." + pl.col("f")).cast(pl.Float64, strict=False).fill_null(0)
    return _HOUR * hour + 60 * _number("m") + _number("s") + fraction


def durations(cells: pl.Series, unit: str | None) -> Array:
    """Seconds from `2d 03:04:05.6` and its kin."""
    if cells.dtype != pl.String:
        return (cells.cast(pl.Duration("ns")).dt.total_nanoseconds() / 1e9).to_numpy()
    parts = _tidy(cells).str.extract_groups(_DURATION).struct.unnest()
    seconds = pl.when(pl.col("s").is_not_null()).then(_DAY * _number("d") + _time_of_day())
    values = parts.select(seconds).to_series().to_numpy()
    if parts["h"].is_null().all() and parts["f"].is_null().all():
        if unit is None:
            raise FracellError(
                f"the time {cells.drop_nulls()[-1]!r} may be h:mm or mm:ss. Give the unit of its "
                "last part with --time-unit min or --time-unit s."
            )
        return values * (1 if unit.startswith("s") else 60)
    return values


def unwrapped(seconds: Array, notes: list[str]) -> Array:
    """A time of day that passes midnight, or minutes and seconds that pass the hour, run on."""
    known = np.isfinite(seconds)
    time = seconds[known]
    if len(time) < 2 or time.max() >= _DAY:
        return seconds
    period = _HOUR if time.max() < _HOUR else _DAY
    intervals = np.diff(time)
    usual = max(float(np.median(abs(intervals))), 1.0)
    is_overnight = (period == _DAY) & (intervals < -_HOUR) & (time[1:] > _HOUR)
    wraps = (intervals < -period / 2) & (intervals + period <= 10 * usual) | is_overnight
    if not wraps.any():
        return seconds
    notes.append(f"The time passes {'midnight' if period == _DAY else 'the hour'}, and runs on.")
    seconds = seconds.copy()
    seconds[known] += period * np.r_[0, np.cumsum(wraps)]
    return seconds


def stamps(cells: pl.Series, order: str | None, notes: list[str]) -> Array:
    """Seconds since 1970. `order` is `day-first` or `month-first`, if the user said."""
    if cells.dtype != pl.String:
        seconds = (cells.dt.epoch("us") / 1e6).to_numpy()
        is_zoned = getattr(cells.dtype, "time_zone", None)
        return seconds if is_zoned else without_daylight_saving(seconds, notes)
    parts = _tidy(cells).str.extract_groups(_STAMP).struct.unnest()
    readings = {name: _seconds(parts, *fields) for name, fields in _orders(parts, order).items()}
    seconds = _likeliest(readings, notes)
    is_zoned = parts["zone"].is_not_null().any() or parts["sign"].is_not_null().any()
    return seconds if is_zoned else without_daylight_saving(seconds, notes)


def _orders(parts: pl.DataFrame, stated: str | None) -> dict[str, str]:
    """The groups that may hold year, month and day."""
    orders = {"day-first": "cba", "month-first": "cab"}
    if (parts["a"].str.contains(r"^\d{4}$")).any():
        return {"year-first": "abc"}
    return {stated: orders[stated]} if stated else orders


def _seconds(parts: pl.DataFrame, year: str, month: str, day: str) -> Array:
    months = {name: str(number) for number, name in enumerate(_MONTHS, 1)}
    full_year = pl.col(year).str.replace(r"^(\d\d)$", "20$1")
    month_number = pl.col(month).str.slice(0, 3).replace(months)
    date = pl.concat_str(full_year, month_number, pl.col(day), separator="-")
    midnight = date.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int32) * _DAY
    ahead = (_HOUR * _number("zh") + 60 * _number("zm")) * (1 - 2 * (pl.col("sign") == "-"))
    return parts.select(midnight + _time_of_day() - ahead.fill_null(0)).to_series().to_numpy()


def _likeliest(readings: dict[str, Array], notes: list[str]) -> Array:
    """The order of day and month that reads the most dates, or else runs on without a leap."""
    counts = {order: int(np.isfinite(time).sum()) for order, time in readings.items()}
    valid = {order: readings[order] for order in counts if counts[order] == max(counts.values())}
    leaps = {
        order: float(abs(np.diff(time[np.isfinite(time)])).max(initial=0))
        for order, time in valid.items()
    }
    best = min(leaps, key=leaps.__getitem__)
    if max(leaps.values()) - leaps[best] > _HOUR:
        if leaps[best] >= _DAY:
            raise FracellError(
                "its dates may have the day or the month first. Say which with "
                "--date-order day-first or --date-order month-first."
            )
        notes.append(f"Dates are read {best}, as the log then has no leap. --date-order overrules.")
    return valid[best]


def without_daylight_saving(seconds: Array, notes: list[str]) -> Array:
    known = np.isfinite(seconds)
    time = seconds[known]
    intervals = np.diff(time)
    if len(time) < 3 or (usual := max(float(np.median(intervals)), 1.0)) > _HOUR / 4:
        return seconds
    reach = min(10 * usual, _HOUR / 2)
    back = (intervals + _HOUR >= 0) & (intervals + _HOUR <= reach)
    # An hour without rows is a gap, except when and as clocks go forward: on a Sunday night in
    # either hemisphere's spring, on the hour.
    forward = (intervals >= _HOUR) & (intervals - _HOUR <= reach)
    for row in np.flatnonzero(forward):
        after = np.datetime64(int(time[row + 1]), "s").item()
        forward[row] = (
            after.month in (3, 4, 9, 10)
            and (after.weekday() == 6 and after.hour <= 4)
            and time[row + 1] // _HOUR - time[row] // _HOUR == 2
        )
    if not (back.any() or forward.any()):
        return seconds
    notes.append("The clock jumps by an hour, as for daylight saving. The jump is taken out.")
    seconds = seconds.copy()
    seconds[known] += _HOUR * np.r_[0, np.cumsum(back.astype(int) - forward)]
    return seconds
