"""Each cell's voltage in a pack's table: its unit, its invalid readings, and the cells' sum."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs import headers
from fracell.logs.columns import Column
from fracell.logs.families import Family
from fracell.logs.log import Array
from fracell.logs.pack import CELL_VOLTS, held, row_means, sampled, whole_count
from fracell.logs.readings import Readings, are_whole, typical
from fracell.logs.table import listed
from fracell.logs.units import UNITS, plain

Loader = Callable[[Sequence[int]], Array]
"""The numbers in the columns at these positions, rows by columns."""

_COUNTS_PER_VOLT = {"V": 1, "mV": 1000, "0.1 mV": 10_000, "0.01 V": 100}
_PACK_UNITS = {"V": 1.0, "0.1V": 0.1, "0.01V": 0.01, "mV": 0.001}
# No working cell has less than this share of the others' voltage.
_LEAST_SHARE = 0.32
_TWELVE_BITS = 4.095
# So few columns, beside a voltage of their own size, are probes on a single cell.
_MOST_PROBES = 4
_STEADY_RATIO, _SAME_SHARE = 0.03, 0.005


class _Cells(NamedTuple):
    family: Family
    volts: Array
    unit: str
    codes: Array
    """The invalid readings, in V, in columns that have valid ones too."""


def cell_voltages(readings: Readings, families: Sequence[Family], load: Loader) -> Array | None:
    """Of the first family that reads like cells. It settles the pack's voltage in `readings`."""
    for family in families:
        if (cells := _in_volts(family, load(family.positions))) is None:
            continue
        ratios = _ratios(readings, cells.volts)
        if ratios is None or family.is_sure or _are_in_series(ratios, cells.volts):
            rivals = [each for each in families if each is not family and len(each) == len(family)]
            _describe(cells, [each for each in rivals if each.is_sure], readings.notes)
            shown = readings.options.series or 0
            if ratios is not None:
                shown = whole_count(float(np.median(ratios)), _count(cells.volts))
            volts = _used(cells, shown, readings.notes)
            if ratios is None:
                _sum_as_voltage(readings, cells, volts)
            return volts
    if families and (families[0].is_given or "voltage" not in readings.columns):
        raise FracellError(
            f"its columns {families[0]} do not read like the voltages of cells. Name those with "
            "--cell-columns, or the battery's own with --voltage-column."
        )
    if families and (families[0].is_sure or len(families[0]) > _MOST_PROBES):
        readings.notes.append(
            f"{families[0]} do not read like the voltages of this battery's cells, and are left "
            "out. --cell-columns overrules."
        )
    return None


def are_invalid(volts: Array, usual: float, high: float = CELL_VOLTS[1]) -> NDArray[np.bool_]:
    """Which readings are a code, and no voltage of a cell that is `usual` in this pack."""
    return (volts <= _LEAST_SHARE * usual) | (volts >= high)


def _in_volts(family: Family, raw: Array) -> _Cells | None:
    sample = sampled(raw)
    low, high = CELL_VOLTS
    fits = {
        unit: np.count_nonzero((sample > low * counts) & (sample < high * counts))
        for unit, counts in _COUNTS_PER_VOLT.items()
        if counts in (1, 1000) or family.is_sure or len(family) > _MOST_PROBES
    }
    unit = max(fits, key=fits.__getitem__)
    sizes = sample[sample > 0]
    if 10 * fits[unit] <= len(sizes) or (unit == "V" and are_whole(sample) and not family.is_sure):
        if not (family.is_given and len(sizes)):
            return None
        # Blocks of several cells, such as 12 V batteries in a string.
        unit = "mV" if typical(sizes) > 1000 else "V"
        size = typical(sizes) / _COUNTS_PER_VOLT[unit]
        low, high = _LEAST_SHARE * size, 1.6 * size
    volts = raw / _COUNTS_PER_VOLT[unit]
    sample = sampled(volts)
    usual = typical(sample[(sample > low) & (sample < high)])
    is_invalid = are_invalid(volts, usual, high)
    if not np.any((abs(sample - _TWELVE_BITS) < 0.1) & (sample != _TWELVE_BITS)):
        is_invalid |= (volts == _TWELVE_BITS) & (usual < _TWELVE_BITS - 0.3)
    codes = volts[is_invalid & ~(is_invalid | np.isnan(volts)).all(axis=0)]
    volts[is_invalid] = np.nan
    return None if np.isnan(volts).all() else _Cells(family, volts, unit, codes)


def _ratios(readings: Readings, volts: Array) -> Array | None:
    """The pack's voltage over the mean cell's, row by row. None if the table has none."""
    if (column := readings.columns.get("voltage")) is None:
        return None
    raw = readings.raw("voltage")
    ratios = sampled(raw) / row_means(sampled(volts))
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    if not len(ratios):  # Each has rows of its own.
        ratios = np.array([typical(raw) / typical(row_means(volts))])
    factor = column.scale * UNITS["voltage"][column.unit or "v"]
    count, ratio = _count(volts), float(np.nan_to_num(np.median(ratios)))
    is_mean = any(0.7 < ratio * size < 1.4 for size in (1, 0.001))
    if is_mean and "cell" in plain(column.name) and not column.is_given and count > _MOST_PROBES:
        return None
    series = max(count, readings.options.series or 0)
    for unit, size in () if column.is_stated else _PACK_UNITS.items():
        # Columns for a tenth of the cells must not make volts pass for tenths.
        is_count = are_whole(sampled(raw)) or abs(ratio * size / series - 1) < _SAME_SHARE
        is_possible = size == factor or (not column.unit and is_count)
        if is_possible and 0.97 * series < ratio * size < 1.03 * series + 1:
            readings.columns["voltage"] = column._replace(unit="v", scale=size, is_stated=True)
            if not column.unit:
                readings.notes.append(f"{column.name!r} has no unit. By the cells it is {unit}.")
            return ratios * size
    return ratios * (0.001 if is_mean and ratio * factor > 100 else factor)


def _count(volts: Array) -> int:
    return int(np.isfinite(volts).any(axis=0).sum())


def _are_in_series(ratios: Array, volts: Array) -> bool:
    low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    count = _count(volts)
    if count < 2 or (ratio < 1.5 and count <= _MOST_PROBES):
        return False
    return bool(0.9 < ratio / count < 1.2 or high - low < _STEADY_RATIO * ratio)


def _describe(cells: _Cells, rivals: Sequence[Family], notes: list[str]) -> None:
    family = cells.family
    notes.append(f"The cells' voltages are {family}, in {cells.unit}.")
    if family.repeats:
        notes.append("Some of those names head more than one column. The first of each is read.")
    notes += [f"{each} may hold the cells too. --cell-columns picks them." for each in rivals[:3]]
    if len(cells.codes):
        values, counts = np.unique(cells.codes * _COUNTS_PER_VOLT[cells.unit], return_counts=True)
        notes.append(
            f"Cell voltages that no cell gives, such as {values[counts.argmax()]:g}, count as "
            f"missing ({len(cells.codes):,} of {cells.volts.size:,})."
        )


def _used(cells: _Cells, in_series: int, notes: list[str]) -> Array:
    """Without a BMS's spare inputs. A cell that is needed to make up the count keeps its place."""
    volts, family = cells.volts, cells.family
    is_read = np.asarray(np.isfinite(volts).any(axis=0))
    kept = is_read
    if not is_read.all():
        if in_series > is_read.sum():
            kept = np.arange(len(is_read)) < max(in_series, np.flatnonzero(is_read)[-1] + 1)
        for which, fate in (
            (kept & ~is_read, "They are cells without a reading."),
            (~kept, "They are taken for spare inputs, and not for cells."),
        ):
            if which.any():
                some = listed([family.names[at] for at in np.flatnonzero(which)], 4)
                notes.append(f"These never hold a valid voltage: {some}. {fate}")
    names = [name for name, is_kept in zip(family.names, kept, strict=True) if is_kept]
    digits = [word for word in headers.WORD.findall(names[-1]) if word.isdecimal()]
    if not family.is_consecutive:
        notes.append("Some numbers are left out among the cells' columns.")
    if len(names) not in map(int, digits) or not family.is_consecutive:
        notes.append(
            f"Cells are counted from 1: {names[0]!r} is cell 1, and {names[-1]!r} is cell "
            f"{len(names)}."
        )
    return volts if kept.all() else volts[:, kept]


def _sum_as_voltage(readings: Readings, cells: _Cells, volts: Array) -> None:
    count, means = volts.shape[1], row_means(volts)
    if np.isnan(volts).any():
        # A cell without a reading keeps its distance from the others, or if the cells come one at
        # a time, its last voltage.
        is_dense = 2 * np.isfinite(volts).sum() > count * np.isfinite(means).sum()
        common = means[:, None] if is_dense else 0 * means[:, None]
        means = (common + held(volts - common)).mean(axis=1)
    series = readings.options.series or 0
    # A string of which a few cells have no column. Any other count is held against these cells.
    total = series if count < series <= 1.1 * count else count
    first, last = cells.family.names[0], cells.family.names[-1]
    scale = 1 / _COUNTS_PER_VOLT[cells.unit]
    readings.columns["voltage"] = Column(-1, f"{first} + … + {last}", "v", scale, is_stated=True)
    readings.series["voltage"] = pl.Series((total * means / scale).round(9))
    readings.notes.append(
        f"There is no pack voltage, so it is {total} times the mean of the {count} cells."
        if total > count
        else f"There is no pack voltage, so it is the sum of the {count} cells."
    )
