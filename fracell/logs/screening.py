"""Readings that no cell gives: finding them, and treating them as missing."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.log import Array, Log, filled

Mask = NDArray[np.bool_]

# No cell works beyond these.
POSSIBLE_DEGREES = (-60.0, 150.0)
# No cell's voltage jumps by this share of itself, to lie this share from its usual value.
_JUMP, _FAR = 0.25, 0.4
_JUMP_KELVIN, _BRIEF_SHARE = 20.0, 0.05
_RUNS_LISTED = 4


class Limits(NamedTuple):
    """What one cell can give, in V and A."""

    lowest_voltage: float = -math.inf
    highest_voltage: float = math.inf
    highest_current: float = math.inf


def screened(log: Log, limits: Limits | None = None) -> Log:
    """`log` without its impossible readings, and with notes that name their rows.

    Without `limits`, the log's own behaviour tells what is possible.
    """
    if limits is None:
        volts = abs(log.voltage[np.isfinite(log.voltage) & (log.voltage != 0)])
        size = max(float(np.median(volts)), 1.0) if len(volts) else 1.0
        voltage = _leaps(log.voltage, _JUMP * size, _FAR * size)
        current = abs(log.current) > _short_circuit_current(log, voltage)
    else:
        voltage = (log.voltage < limits.lowest_voltage) | (log.voltage > limits.highest_voltage)
        current = abs(log.current) > limits.highest_current
    changed: dict[str, Any] = {}
    notes = []
    if current.all():
        raise FracellError(
            f"{log.name}: every current is beyond what this cell can give. Check --current-unit, "
            "and that the log is of this cell."
        )
    if current.any():
        notes.append(_note(log, "current", "A", current))
        changed["current"] = filled(log.time, np.where(current, np.nan, log.current))
        changed["gap"] = np.maximum(current, 0.0 if log.gap is None else log.gap)
    if voltage.any():
        notes.append(_note(log, "voltage", "V", voltage))
    if notes:
        # Nor does a voltage say much where its current is a guess.
        changed["voltage"] = np.where(voltage | current, np.nan, log.voltage)
    if log.temperature is not None:
        wrong = (log.temperature < POSSIBLE_DEGREES[0]) | (log.temperature > POSSIBLE_DEGREES[1])
        leaps = _leaps(log.temperature, _JUMP_KELVIN, _JUMP_KELVIN)
        # Logs that are joined end to end do jump, but then stay.
        wrong |= leaps & (leaps.mean() < _BRIEF_SHARE)
        if wrong.any():
            notes.append(_note(log, "temperature", "°C", wrong))
            changed["temperature"] = np.where(wrong, np.nan, log.temperature)
    return replace(log, **changed).noting(*notes) if notes else log


def runs(mask: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of True starts, and where the next False is."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _leaps(values: Array, jump: float, far: float) -> Mask:
    """Far readings that are reached and left by a jump. A cell gets to a far value by degrees."""
    found, rows = np.zeros(len(values), bool), np.flatnonzero(np.isfinite(values))
    known = values[rows]
    if not known.any():
        return found
    usual = float(np.median(known[known != 0]))
    jumps = np.r_[True, abs(np.diff(known)) > jump, True]
    starts, stops = runs(abs(known - usual) > far)
    for start, stop in zip(starts, stops, strict=True):
        if jumps[start] and jumps[stop]:
            found[rows[start:stop]] = True
    return found


def _short_circuit_current(log: Log, wrong_voltage: Mask) -> float:
    """From how the voltage answers steps of current. Medians keep wrong readings out of it."""
    known = np.isfinite(log.voltage) & ~wrong_voltage
    amps, volts = np.diff(log.current[known]), np.diff(log.voltage[known])
    answered = (amps * volts < 0) & (abs(volts) > 0.002 * abs(log.voltage[known][1:]))
    if not answered.any():
        return math.inf
    # The current's own noise beside a drifting voltage would pass for a huge resistance.
    steps = answered & (abs(amps) >= 0.2 * np.median(abs(log.current[log.current != 0])))
    if not steps.any():
        return math.inf
    ohms = np.quantile(-volts[steps] / amps[steps], 0.25, method="higher")
    return float(np.abs(log.voltage[known]).max() / ohms)


def _note(log: Log, quantity: str, unit: str, wrong: Mask) -> str:
    values = getattr(log, quantity)[wrong]
    low, high = f"{values.min():g}", f"{values.max():g}"
    starts, stops = runs(wrong)
    places = [
        f"{start + 1}{f' to {stop}' * int(stop > start + 1)} (at {log.time[start]:.0f} s)"
        for start, stop in zip(starts[:_RUNS_LISTED], stops, strict=False)
    ]
    more = f" and at {len(starts) - len(places):,} more places" * (len(starts) > len(places))
    return (
        f"{log.name}: a {quantity} of {low if low == high else f'{low} to {high}'} {unit} is "
        f"impossible for the cell, and counts as missing in data row{'s' * (len(values) > 1)} "
        f"{', '.join(places)}{more}."
    )
