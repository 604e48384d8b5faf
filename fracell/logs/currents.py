"""A table's current in amperes, held against its voltage and its power."""

import numpy as np

from fracell.errors import FracellError
from fracell.logs.columns import CURRENTS
from fracell.logs.log import SECONDS_PER_HOUR, Array
from fracell.logs.readings import Readings, are_whole, typical
from fracell.logs.table import count_rows

_SPANS = {"16-bit": 2.0**16, "32-bit": 2.0**32}
_HIGHEST_CELL_V = 5.0
# No cell has less resistance, and few tests draw more current from one.
_LEAST_OHMS, _LARGE_CURRENT = 1e-4, 500.0


def current(readings: Readings, time: Array, voltage: Array) -> Array:
    """With the file's sign. Two columns give a current that is positive on discharge."""
    sources = [name for name in ("current", *CURRENTS) if name in readings.columns]
    if not sources:
        readings.notes.append("There is no current column. Each row's charge gives its current.")
        intervals = np.diff(time, prepend=time[:1])
        charge = SECONDS_PER_HOUR * readings.scaled("row_charge")
        return np.divide(charge, intervals, out=np.zeros(len(time)), where=intervals > 0)
    raw = [readings.checked(name, readings.raw(name)) for name in sources]
    if len(sources) == 1:
        amps = readings.scaled("current", raw=_unwrapped(readings, raw[0], voltage))
    else:
        charging, drawing = map(readings.scaled, sources, (None, None), raw)
        amps = _net(abs(charging), abs(drawing), readings.notes)
    if any(readings.columns[name].unit is None for name in sources):
        readings.assumed.append("current")
    _hold_against_power(readings, amps, voltage)
    if "current" in readings.unconfirmed:
        _refuse_milliamperes(readings, amps, voltage)
    if "current" in readings.assumed:
        readings.note_assumed(sources[0], "current", "A")
    return amps


def _net(charging: Array, drawing: Array, notes: list[str]) -> Array:
    both = np.minimum(charging, drawing) > 0.02 * np.nanmax([charging, drawing], initial=0)
    if both.any():
        notes.append(
            f"Charge and discharge current flow at once in {count_rows(both.sum())}, and their "
            "difference is taken. Check that they are measurements, not limits."
        )
    net = np.nan_to_num(drawing) - np.nan_to_num(charging)
    return np.where(np.isnan(charging) & np.isnan(drawing), np.nan, net)


def _misfit(amps: Array, voltage: Array) -> tuple[float, float]:
    """How far the voltage moves with a step in current, and the squared error of that line."""
    known = np.isfinite(amps + voltage)
    steps, jumps = np.diff(amps[known]), np.diff(voltage[known])
    slope = float(steps @ jumps / (steps @ steps)) if steps.any() else 0.0
    return slope, float(np.sum((jumps - slope * steps) ** 2))


def _unwrapped(readings: Readings, raw: Array, voltage: Array) -> Array:
    """Gives back the sign of a signed register that was read as an unsigned one."""
    stated, top = readings.options.current_wrap, float(np.nanmax(raw, initial=0))
    if stated == "none" or (raw < 0).any():
        return raw
    # The register may have been divided by 10, 100 or 1000 before it was written.
    spans = {span / 10**k: name for name, span in _SPANS.items() for k in range(4)}
    fits = [span for span, name in spans.items() if top < span and stated in (None, name)]
    if not fits or top < (span := min(fits)) / 2:
        return raw
    high = raw >= span / 2
    signed = raw - span * high
    if stated is None and not _is_wrapped(readings, raw, signed, voltage, span):
        return raw
    readings.notes.append(
        f"The current wraps round as a {spans[span]} number without sign: {top:.10g} is read as "
        f"{top - span:.6g}. --current-wrap overrules."
    )
    return signed


def _is_wrapped(readings: Readings, raw: Array, signed: Array, voltage: Array, span: float) -> bool:
    high = raw != signed
    # A wrapped current leaps from one end of the range to the other, and stays out of the middle.
    if np.any(abs(signed) > 0.45 * span) or (span < 2**16 and not _answers(raw, signed, voltage)):
        return False
    if np.nanmin(raw[high & np.isfinite(raw)]) >= span * (1 - 2.5 / 2**16) and span <= 2**16:
        # All bits set is also the code for a failed reading, which comes at any load.
        beside = ~high & (np.r_[high[1:], False] | np.r_[False, high[:-1]])
        return typical(raw[beside]) < span / 1000
    if span > 2**16 and span != 2**32:
        return _answers(raw, signed, voltage)
    if span == 2**32 or _answers(raw, signed, voltage):
        return True
    if not are_whole(raw) or _answers(signed, raw, voltage):
        return False
    top = np.nanmax(raw)
    raise FracellError(
        f"its current of {top:.0f} may be {top - span:.0f}, wrapped round as a 16-bit number "
        "without sign. Say which with --current-wrap 16-bit or --current-wrap none."
    )


def _answers(worse: Array, better: Array, voltage: Array) -> bool:
    """Whether the voltage follows the second reading of the current clearly better."""
    spread = float(np.nansum(np.diff(voltage) ** 2))
    return _misfit(better, voltage)[1] + 0.01 * spread < 0.5 * _misfit(worse, voltage)[1]


def _hold_against_power(readings: Readings, amps: Array, voltage: Array) -> None:
    column = readings.columns.get("power")
    if column is None or column.unit is None:
        return
    try:
        power = abs(readings.scaled("power"))
    except FracellError:
        return
    loaded = (abs(amps) > 0.2 * np.nanmax(abs(amps), initial=0)) & (power > 0)
    ratio = typical(abs(amps * voltage)[loaded] / power[loaded])
    if abs(ratio - 1) < 0.1:
        readings.confirm("current")
    elif ratio and abs(np.log10(ratio)) > 0.9:
        finding = f"current times voltage is {ratio:.3g} times the power in {column.name!r}"
        if "current" in readings.unconfirmed:
            raise FracellError(f"its {finding}. Give the current's unit with --current-unit.")
        readings.notes.append(f"The {finding}.")


def _refuse_milliamperes(readings: Readings, amps: Array, voltage: Array) -> None:
    volts, peak = typical(voltage), float(np.nanmax(abs(amps), initial=0))
    is_bare = "current" in readings.assumed
    cells = max(volts / _HIGHEST_CELL_V, 1)
    if is_bare and peak and are_whole(amps) and typical(readings.raw("voltage")) > 5 * volts:
        finding = "its voltage is not in V, and its current is in whole numbers with no unit"
    elif is_bare and peak >= _LARGE_CURRENT and cells == 1:
        finding = f"its current has no unit, and reaches {peak:.0f} in one cell"
    elif peak >= _LARGE_CURRENT and 0 < (ohms := abs(_misfit(amps, voltage)[0])) < (
        _LEAST_OHMS * cells
    ):
        if not _answers(np.zeros(len(amps)), amps, voltage):
            return
        finding = (
            f"its current reaches {peak:.0f} A, yet the voltage answers as with only "
            f"{1000 * ohms:.2g} mΩ"
        )
    else:
        return
    raise FracellError(f"{finding}. Say whether it is in A or mA with --current-unit.")
