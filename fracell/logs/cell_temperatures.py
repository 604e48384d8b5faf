"""The temperature sensors in a pack's table: their unit, their offset and invalid readings."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fracell.logs import headers
from fracell.logs.cell_voltages import Loader
from fracell.logs.columns import Column, with_stated_unit
from fracell.logs.families import Family
from fracell.logs.log import Array
from fracell.logs.pack import held, row_means, sampled
from fracell.logs.readings import Readings, are_whole, typical
from fracell.logs.table import listed
from fracell.logs.units import FREEZING, UNITS

# All bits set, or all but one, in 8 and 16 bits.
_BYTE_CODES, _WORD_CODES = (254, 255), (32767, 65534, 65535)
# An open sensor reads −40 °C or less.
_POSSIBLE_C = (-40.0, 125.0)
_OFFSETS, _SAME_KELVIN = (40, 50), 3.0
# Few packs stay this hot, but 15 °C with an offset of 40 reads so.
_HOT_C = 55.0
_ALONE_KELVIN, _FAR_KELVIN, _MOST_CODES = 15.0, 45.0, 2
# No reading yet, a signed byte of ones, a digital sensor just switched on, and 127 less 40.
_CODES_C = (0, -1, 85, 87)


def cell_temperatures(
    readings: Readings, families: Sequence[Family], extremes: Mapping[str, int], load: Loader,
    header: Sequence[str],
) -> tuple[Family, Array | None] | None:  # fmt: skip
    """The first family that has readings, and these in °C, or None if that is in doubt."""
    for family in families:
        both = load([*family.positions, *extremes.values()])
        raw = both[:, : len(family)]
        count = int(np.isfinite(raw).sum())
        column = Column(0, family.names[0], *headers.as_given(family.names[0], "temperature"))
        column = with_stated_unit("temperature", column, {}, readings.options)
        # In kelvin or in tenths of a degree, 255 is a temperature.
        is_byte = column.scale == 1 and FREEZING.get(column.unit or "", 0) < 200
        is_code = np.isin(raw, _WORD_CODES + _BYTE_CODES * is_byte)
        raw = np.where(is_code | ~np.nan_to_num(raw).any(axis=0), np.nan, raw)
        if np.isnan(raw).all():
            continue
        if (degrees := _in_celsius(raw, column, family, readings.notes)) is None:
            return family, None
        witnesses = {
            header[at]: (end, both[:, len(family) + number])
            for number, (end, at) in enumerate(extremes.items())
        }
        offset = readings.options.temperature_offset
        if offset is None:
            offset = _shown_offset(degrees, witnesses, readings.notes)
        degrees = _without_codes(degrees - offset)
        if not offset and is_in_doubt(degrees, column, str(family), readings):
            return family, None
        readings.notes.append(f"The pack's temperature sensors are {family}.")
        _note_invalid(degrees, count, family, readings.notes)
        return family, None if np.isnan(degrees).all() else degrees
    return None


def mean_temperature(degrees: Array) -> Array:
    """Sensors that take turns count with their last readings, so that the mean does not jump."""
    degrees = degrees[:, np.isfinite(degrees).any(axis=0)]
    means = row_means(degrees)
    is_dense = 2 * np.isfinite(degrees).sum() > degrees.shape[1] * np.isfinite(means).sum()
    return means if is_dense else held(degrees).mean(axis=1) + 0 * means


def is_in_doubt(degrees: Array, column: Column, title: str, readings: Readings) -> bool:
    """Whether a pack's temperature may hold an offset of 40, which many BMSs add unsaid."""
    known = sampled(degrees)
    known = known[np.isfinite(known)]
    if readings.options.temperature_offset is not None or column.is_stated or not len(known):
        return False
    usual = float(np.median(known))
    is_bare = column.unit is None and are_whole(2 * known)
    if usual >= _HOT_C and is_bare:
        readings.notes.append(
            f"The temperature in {title} is near {usual:.0f}, which may be {usual - 40:.0f} °C "
            "with an offset of 40. It is left out until --temperature-offset says 40 or 0."
        )
        return True
    if usual >= _HOT_C or (is_bare and np.quantile(known, 0.05) > 40):
        readings.notes.append(
            f"The temperature in {title} is read as it stands, near {usual:.0f} °C. If the BMS "
            "adds 40, give --temperature-offset 40."
        )
    return False


def _in_celsius(raw: Array, column: Column, family: Family, notes: list[str]) -> Array | None:
    unit, size = column.unit, typical(sampled(raw).ravel())
    if unit is None and size > _POSSIBLE_C[1]:
        if are_whole(sampled(raw)) or not 200 < size < 400:
            notes.append(
                f"{family} are near {size:.0f}, which may be kelvin, or tenths or hundredths of a "
                "degree. They are left out until --temperature-unit says which."
            )
            return None
        unit = "k"
        notes.append(f"{family} are read as kelvin. --temperature-unit overrules.")
    return (raw * column.scale - FREEZING.get(unit or "", 0)) * UNITS["temperature"][unit or "c"]


def _shown_offset(
    degrees: Array, witnesses: Mapping[str, tuple[str, Array]], notes: list[str]
) -> float:
    """By the BMS's own highest or lowest temperature."""
    some = sampled(degrees)
    some = np.where((some > 0) & (some < _POSSIBLE_C[1] + max(_OFFSETS)), some, np.nan)
    for name, (end, values) in witnesses.items():
        excess = (np.fmax if end == "max" else np.fmin).reduce(some, axis=1) - sampled(values)
        if not len(excess := excess[np.isfinite(excess)]):
            continue
        for offset in _OFFSETS:
            if abs(np.median(excess) - offset) <= _SAME_KELVIN:
                notes.append(
                    f"The temperature sensors read {offset} more than {name!r}, so that offset is "
                    "taken off. --temperature-offset overrules."
                )
                return offset
    return 0.0


def _without_codes(degrees: Array) -> Array:
    degrees = np.where((degrees > _POSSIBLE_C[0]) & (degrees < _POSSIBLE_C[1]), degrees, np.nan)
    # A cell that heats or cools passes through the values between, and a code such as 0 does not.
    values, counts = np.unique(degrees[np.isfinite(degrees)], return_counts=True)
    cuts = np.flatnonzero(np.diff(values) > _ALONE_KELVIN) + 1
    groups: list[NDArray[np.intp]] = np.split(np.arange(len(values)), cuts)
    most = max(groups, key=lambda group: (len(group) > _MOST_CODES, counts[group].sum()))
    for group in groups:
        if group is not most and 0 < len(group) <= _MOST_CODES:
            alone = values[group]
            is_far = abs(alone[0] - values[most]).min() > _FAR_KELVIN
            if is_far or np.isin(alone, _CODES_C).all():
                degrees[np.isin(degrees, alone)] = np.nan
    return degrees


def _note_invalid(degrees: Array, logged: int, family: Family, notes: list[str]) -> None:
    is_known = np.isfinite(degrees)
    if invalid := logged - np.count_nonzero(is_known):
        dead = [family.names[at] for at in np.flatnonzero(~is_known.any(axis=0))]
        notes.append(
            f"Temperatures that read like a code for no sensor count as missing ({invalid:,} of "
            f"{degrees.size:,})." + f" These never hold another: {listed(dead, 4)}." * bool(dead)
        )
