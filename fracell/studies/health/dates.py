"""Dates in the names of files."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

_APART = r"[-_. ]"
_YEAR_FIRST = re.compile(
    rf"(?<!\d)((?:19|20)\d\d)(?:{_APART}(\d\d?){_APART}(\d\d?)|(\d\d)(\d\d))"
    r"(?:[-_T ]?([01]\d|2[0-3])[-_.h]?([0-5]\d)(?:[-_.m]?([0-5]\d))?)?(?!\d)"
)
_YEAR_LAST = [
    re.compile(rf".*(?<![\da-z])(\d\d?){_APART}(\d\d?){_APART}({year})(?![\da-z])", re.I)
    for year in (r"(?:19|20)\d\d", r"\d\d")
]


def dates_in(names: Sequence[str], order: str | None = None) -> tuple[list[float | None], str]:
    """Seconds since 1970 for each name that holds a date, and the order that they are read in.

    All names share one order. If two would read as many, and differently, there are no dates.
    """
    dates = [_year_first(name) for name in names]
    if any(dates):
        return dates, "year-first"
    readings = {
        way: [_year_last(name, way) for name in names]
        for way in ([order] if order else ["month-first", "day-first", "year-first"])
    }
    counts = {way: sum(map(bool, dates)) for way, dates in readings.items()}
    best = [way for way in counts if counts[way] == max(counts.values())]
    if any(readings[way] != readings[best[0]] for way in best):
        return [None] * len(names), ""
    return readings[best[0]], best[0]


def _year_first(name: str) -> float | None:
    found = _YEAR_FIRST.search(name)
    return _seconds(*(int(part) for part in found.groups() if part)) if found else None


def _year_last(name: str, order: str) -> float | None:
    found = next(filter(None, (pattern.match(name) for pattern in _YEAR_LAST)), None)
    if not found:
        return None
    first, second, last = map(int, found.groups())
    if order == "year-first":
        is_padded = all(len(part) == 2 for part in found.groups())
        return _seconds(2000 + first, second, last) if is_padded else None
    year = last if last > 99 else 2000 + last
    return _seconds(year, *((first, second) if order == "month-first" else (second, first)))


def _seconds(*fields: int) -> float | None:
    year, month, day, hour, minute, second = (*fields, 0, 0, 0)[:6]
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None
