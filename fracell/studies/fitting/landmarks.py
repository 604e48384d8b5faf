"""The capacity and each log's starting SOC, where the logs themselves tell them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Log
from fracell.logs.response import apparent_resistance

# For LiFePO4 and for other lithium-ion cells: the range of the usual voltage, and the lowest
# voltage of a full cell that rests or charges slowly.
_FULL_VOLTS = (((3.0, 3.38), 3.42), ((3.45, 4.3), 4.15))
# A charge has ended when its current falls to this share of its peak at a steady voltage.
_TAPER, _STEADY_SHARE = 0.3, 0.004
_SETTLING_SECONDS = 120.0
# At the cut-off, the voltage without its ohmic drop has fallen to this share of the usual one.
_KNEE_SHARE = 0.915
# No lithium-ion cell is cut off above this, though a vehicle may well stop there.
_CUT_VOLTS = 3.25
# A landmark lies within this share of the log's charge from its end.
_NEAR = 0.02
_LEAST_COLUMN_SWING, _LEAST_LANDMARK_SWING = 0.1, 0.5


class Mark(NamedTuple):
    """The SOC after some charge has been drawn, and how it is known."""

    drawn: float
    soc: float
    reason: str

    def start(self, capacity: float) -> float:
        return self.soc + self.drawn / capacity


def column_start(log: Log, capacity: float) -> float | None:
    if log.soc is None or not len(rows := np.flatnonzero(np.isfinite(log.soc))):
        return None
    rows = rows[: max(len(rows) // 20, 1)]
    return float(np.median(log.soc[rows] + integrated_ah(log)[rows] / capacity))


def full_charge(log: Log) -> Mark | None:
    drawn, voltage = integrated_ah(log), log.voltage
    near = (drawn <= drawn.min() + _NEAR * np.ptp(drawn)) & np.isfinite(voltage)
    if not near.any():
        return None
    row, top = int(drawn.argmin()), float(voltage[near].max())
    held = -log.current[(voltage >= (1 - _STEADY_SHARE) * top) & (log.current < 0)]
    tapers = len(held) > 4 and held[-1] < _TAPER * held.max() and held.max() > 0.02 * np.ptp(drawn)
    charged = np.where(log.current > -0.11 * np.ptp(drawn), -np.inf, log.time)
    # A charge that is stopped short leaves the voltage high for a while.
    gentle = near & (
        log.time - np.maximum.accumulate(charged) > (0 if tapers else _SETTLING_SECONDS)
    )
    rested = float(voltage[gentle].max()) if gentle.any() else -np.inf
    usual = float(np.nanmedian(voltage))
    known = [full for (low, high), full in _FULL_VOLTS if low <= usual <= high]
    if known and rested >= known[0]:
        reason = f"it is full at {log.time[row]:.0f} s, where it shows {rested:.3f} V"
    elif tapers and not known:
        reason = f"a charge ends at {top:.3f} V after {log.time[row]:.0f} s"
    else:
        return None
    return Mark(float(drawn[row]), 1.0, reason)


def cut_off(log: Log) -> Mark | None:
    drawn, known = integrated_ah(log), np.isfinite(log.voltage)
    near = known & (drawn >= drawn.max() - _NEAR * np.ptp(drawn))
    if not near.any() or not np.ptp(drawn):
        return None
    unloaded = log.voltage + (apparent_resistance([log]) or 0.0) * log.current
    moved = abs(np.gradient(drawn))[known]
    if unloaded[near].min() > _KNEE_SHARE * np.average(unloaded[known], weights=moved + 1e-15):
        return None
    row = int(np.where(near, log.voltage, np.inf).argmin())
    if log.voltage[row] > _CUT_VOLTS and np.nanmedian(log.voltage) <= _FULL_VOLTS[-1][0][1]:
        return None
    reason = f"it is cut off at {log.voltage[near].min():.2f} V after {log.time[row]:.0f} s"
    return Mark(float(drawn.max()), 0.0, reason)


def find_capacity(logs: Sequence[Log], starts: Sequence[float | None]) -> tuple[float, str]:
    """In Ah, with a note. `logs` have no gaps, and `starts` are the SOCs that the user gave."""
    if found := _column_capacity(logs):
        return found, f"The capacity is taken as {found:.4g} Ah, from the SOC column."
    best = 0.0, ""
    for log, start in zip(logs, starts, strict=True):
        given = None if start is None else Mark(0.0, start, f"it starts at SOC {start:g}")
        marks = [mark for mark in (full_charge(log), given, cut_off(log)) if mark]
        if len(marks) > 1 and marks[0].soc - marks[-1].soc >= _LEAST_LANDMARK_SWING:
            high, low = marks[0], marks[-1]
            found = (low.drawn - high.drawn) / (high.soc - low.soc)
            why = f"from {log.name}: {high.reason}, and {low.reason}"
            # Cold or a heavy load ends a discharge early, so the largest is the truest.
            best = max(best, (found, f"The capacity is taken as {found:.4g} Ah, {why}."))
    if not best[0]:
        raise FracellError(
            "No log shows both a full charge and a cut-off, or has an SOC column that moves by "
            "0.1, so the capacity is not known. Give --capacity, in Ah."
        )
    return best


def _column_capacity(logs: Sequence[Log]) -> float | None:
    products = squares = swing = 0.0
    for log in logs:
        if log.soc is not None and (known := np.isfinite(log.soc)).any():
            drawn, soc = integrated_ah(log)[known], log.soc[known]
            drawn = drawn - drawn.mean()
            products, squares = products - drawn @ soc, squares + drawn @ drawn
            swing = max(swing, np.ptp(soc))
    return float(squares / products) if swing >= _LEAST_COLUMN_SWING and products > 0 else None
