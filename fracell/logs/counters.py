"""The tester's Ah counters: one net count from however it keeps them, held against the current."""

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.gaps import GAP_RATIO, GAP_SECONDS
from fracell.logs.log import SECONDS_PER_HOUR, Array, filled
from fracell.logs.readings import Readings
from fracell.logs.repair import Columns
from fracell.logs.table import count_rows

_WORTH_A_NOTE = 0.02
# Past this ratio it is not coarse sampling that parts the counter from the current.
_UNRELATED = 3.0
_ANOTHER_UNIT = 20.0
_UNIT_FACTORS = [size**power for size in (10, 60, 100, 1000, 3600, 1e6) for power in (1, -1)]
_NEAR_FACTOR = 0.1
_COUNTER_UNITS = {1000: "mAh", 3600: "As", 1e6: "µAh"}
# No single cell holds this much, so such a current is in mA or its time in ms.
_LARGEST_CELL_AH = 1000.0


def join_counters(columns: Columns, readings: Readings) -> None:
    """Replace the counters by `discharged_ah`."""
    assumed, notes = readings.assumed, readings.notes
    time, current = columns["time"], columns["current"]
    names = [name for name in ("discharge_counter", "charge_counter", "counter") if name in columns]
    counters = [filled(time, columns.pop(name)) for name in names]
    if not (counters or assumed):
        return
    intervals = np.diff(time)
    expected = intervals * (current[:-1] + current[1:]) / (2 * SECONDS_PER_HOUR)
    logged = intervals < max(GAP_SECONDS, GAP_RATIO * np.median(intervals))
    moving = [counter for counter in counters if counter is not None]
    if not any(np.ptp(counter) for counter in moving):
        _refuse_huge(expected, logged, assumed)
        return
    throughput = abs(expected[logged]).sum()
    pace = sum(_travel(counter, logged) for counter in moving) / throughput if throughput else 1.0
    factor = _unit_factor(pace, any(readings.columns[n].unit is None for n in names), readings)
    counted = [_increments(counter / factor, expected) for counter in moving]
    if len(counted) == 2:
        drawn = abs(counted[0][0]) - abs(counted[1][0])
    elif ((drawn := counted[0][0]) >= 0).all():
        drawn = drawn * np.sign(np.where(current[1:] != 0, current[1:], current[:-1]))
    elif drawn @ expected < 0:
        drawn = -drawn

    ratio = (drawn * np.sign(expected))[logged].sum() / throughput if throughput else 1.0
    if not 1 / _UNRELATED < ratio < _UNRELATED:
        notes.append(
            f"The Ah counter moves {ratio:.3g} times as fast as the current says, and is left "
            "out. Check the units of current and time."
        )
        return
    columns["discharged_ah"] = np.r_[0, np.cumsum(drawn)]
    if resets := max(resets for _, resets in counted):
        notes.append(
            f"The Ah counters restart at {count_rows(resets)}, and are summed across them."
        )
    if abs(ratio - 1) > _WORTH_A_NOTE:
        notes.append(
            f"The Ah counters differ from the integral of the current by {ratio - 1:+.1%}. "
            "The current may be rounded, or logged too seldom."
        )


def _travel(counter: Array, logged: NDArray[np.bool_]) -> float:
    """How far it moves in all, restarts aside."""
    return float(abs(np.diff(counter))[logged & (abs(counter[1:]) >= abs(counter[:-1]) / 2)].sum())


def _unit_factor(pace: float, is_bare: bool, readings: Readings) -> float:
    """What to divide a counter by, that moves `pace` times as fast as the current says."""
    finding = f"its Ah counter moves {pace:.3g} times as fast as its current"
    factor = next((each for each in _UNIT_FACTORS if abs(pace / each - 1) < _NEAR_FACTOR), 1)
    if readings.assumed and pace and (factor != 1 or abs(np.log(pace)) > np.log(_ANOTHER_UNIT)):
        raise _unit_doubt(finding, readings.assumed)
    if is_bare and factor in _COUNTER_UNITS:
        unit = _COUNTER_UNITS[factor]
        readings.notes.append(f"The counter has no unit. By the current it is {unit}.")
        return factor
    if factor != 1 and readings.unconfirmed:
        flags = _flags(readings.unconfirmed)
        raise FracellError(f"{finding}, so one of its units is wrong. Give {flags}.")
    return 1


def _increments(counter: Array, expected: Array) -> tuple[Array, int]:
    """What a counter gained in each interval, and how often it started again from 0."""
    before, after, change, size = (
        abs(counter[:-1]),
        abs(counter[1:]),
        np.diff(counter),
        abs(expected),
    )
    could_be_new = (after < before) & (after <= 3 * size + 0.02 * before)
    reset = could_be_new & (abs(after - size) < abs(abs(change) - size))
    falls = (change < 0) & (reset | (after < 0.5 * before))
    # A counter that falls only to start again is unsigned, and each such fall is a reset.
    if counter.min() >= 0 and -change[~falls].clip(max=0).sum() <= 1e-4 * change.clip(0).sum():
        reset, change = falls, change.clip(0)
    return np.where(reset, counter[1:], change), int(reset.sum())


def _refuse_huge(expected: Array, logged: NDArray[np.bool_], assumed: list[str]) -> None:
    # A vehicle may be charged while its logger is off, so each stretch counts alone.
    drawn, starts = np.cumsum(expected * logged), np.r_[0, np.flatnonzero(~logged)]
    swing = (np.maximum.reduceat(drawn, starts) - np.minimum.reduceat(drawn, starts)).max()
    if assumed and swing > _LARGEST_CELL_AH:
        raise _unit_doubt(f"read in A and s, it moves {swing:.0f} Ah", assumed)


def _unit_doubt(finding: str, assumed: list[str]) -> FracellError:
    return FracellError(f"{finding}, and its header leaves out a unit. Give {_flags(assumed)}.")


def _flags(quantities: list[str]) -> str:
    return " and ".join(f"--{quantity}-unit" for quantity in quantities)
