"""From cells to numbers, however a locale or a spreadsheet writes them."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.log import Array
from fracell.logs.units import UNITS, plain

# A mark that cannot be grouping thousands: after a lone 0, after four digits, or not before three.
_DECIMAL = (
    r"^[-+]?(?:(?:0?|\d{4,})M\d+|\d+M(?:\d{1,2}|\d{4,})|\d+M\d+[eE][-+]?\d+|[\dG]+G\d{3}M\d+)$"
)
_SHOWS = {
    ".": _DECIMAL.replace("M", r"\.").replace("G", ","),
    ",": _DECIMAL.replace("M", ",").replace("G", r"\."),
}
_OTHER = {".": ",", ",": "."}
_SPELLINGS = (
    (r"^[=']|[\s\"'’]", ""),
    (r"[−–]", "-"),
    (r"^\((.*)\)$|^(.*\d)-$", "-$1$2"),
    (r"(\d)[dD]([-+]?\d+)$", "${1}e$2"),
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of these cells show beyond doubt."""
    marked = [cell.strip() for cell in cells if "," in cell or "." in cell]
    votes = {
        mark: sum(map(bool, map(re.compile(shows).match, marked))) for mark, shows in _SHOWS.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def numbers(cells: pl.Series, name: str, stated: str | None, likely: str | None) -> Array:
    """NaN where a cell holds no number. The column's own decimal mark beats the `likely` one."""
    if cells.dtype != pl.String:
        return as_floats(cells, name)
    direct = cells.cast(pl.Float64, strict=False)
    if "," not in (stated, likely) and direct.null_count() == cells.null_count():
        return direct.to_numpy()
    cells = cells.str.normalize("NFKC")
    for pattern, replacement in _SPELLINGS:
        if cells.str.contains(pattern).any():
            cells = cells.str.replace_all(pattern, replacement)
    shown = [mark for mark, shows in _SHOWS.items() if cells.str.contains(shows).any()]
    mark = stated or (shown[0] if len(shown) == 1 else likely)
    if mark is None and (doubtful := cells.filter(cells.str.contains(r"^[-+]?\d+,\d+$"))).len():
        raise FracellError(
            f"{doubtful[0]!r} in the column {name!r} may have a decimal comma or a thousands "
            "separator. Say which with --decimal comma or --decimal point."
        )
    group = _OTHER[mark or "."]
    if cells.str.contains(group, literal=True).any():
        grouped = rf"^[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark or '.'}\d*)?$".replace(
            r"\,", ","
        )
        # Where a column mixes both decimal marks, 1,234 could be either, and is left unread.
        ungrouped = cells.str.replace_all(group, "", literal=True)
        unread = cells.clear(len(cells))
        cells = (unread if len(shown) > 1 and not stated else ungrouped).zip_with(
            cells.str.contains(grouped).fill_null(False), cells
        )
    return cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()


def split_units(cells: pl.Series, kind: str) -> tuple[pl.Series, pl.Series] | None:
    """Where cells read like `500 mA`: their numbers, and their units as `units.plain` has them."""
    pattern = r"^(.*\d)\s*([\p{L}°%℃]+)\s*$"
    if cells.dtype != pl.String or not cells.head(100).str.contains(pattern).any():
        return None
    suffixes = cells.str.extract(pattern, 2)
    spellings = {suffix: plain(suffix) for suffix in suffixes.drop_nulls().unique()}
    known = {suffix: unit for suffix, unit in spellings.items() if unit in UNITS[kind]}
    if not known:
        return None
    units = suffixes.replace_strict(known, default=None, return_dtype=pl.String)
    return cells.str.extract(pattern, 1).zip_with(units.is_not_null(), cells), units


def as_floats(cells: pl.Series, name: str) -> Array:
    if not (cells.dtype.is_numeric() or cells.dtype in (pl.Null, pl.Boolean)):
        raise FracellError(f"the column {name!r} holds {cells.dtype}, not numbers. Pick another.")
    return cells.cast(pl.Float64).to_numpy()


def garbled(cells: pl.Series, values: Array) -> pl.Series:
    """The cells that have a digit but gave no value."""
    if cells.dtype != pl.String:
        return pl.Series(dtype=pl.String)
    failed = cells.filter(np.isnan(values))
    return failed.filter(failed.str.contains(r"\d"))
