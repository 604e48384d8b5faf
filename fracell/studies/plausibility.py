"""Notes on where a log, a cell and an estimate do not suit each other."""

from collections.abc import Iterator, Mapping

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS
from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.document.diagram import Cell
from fracell.graph.planning.plan import Plan
from fracell.library.coverage import coverage_of
from fracell.library.probing import Probe, Response
from fracell.library.starts import capacity_of
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Log
from fracell.logs.screening import screened

_FAR_KELVIN = 10.0
_FAR_VOLTS = 0.1
_MOST_SWING = 1.3
_OTHER_UNIT = 100.0
_FAR_CAPACITY = 0.2
_NEAR_BOUND = 0.02
_STEP_C_RATE, _STEP_SECONDS, _FEWEST_STEPS = 0.2, 5.0, 5
_OTHER_RESISTANCE = 2.0


def warnings_before(cell: Cell, log: Log, capacity: float | None) -> list[str]:
    probe = Probe(cell.model)
    response = probe.response(probe.capacity)
    sound = screened(log, probe.limits(response))
    return [
        *_temperature(cell, probe, sound), *_voltage(probe.plan, log),
        *_charge(probe.capacity, sound, capacity),
        *_resistance(response, sound, probe.capacity),
    ]  # fmt: skip


def warnings_after(last: Mapping[str, float], cell: Cell, capacity: float | None) -> Iterator[str]:
    """`last` holds the estimator's outputs at the end."""
    stated = capacity or capacity_of(cell.model)
    assert stated
    if not CHARGE_BOUNDS[0] + _NEAR_BOUND < last["soc"] < CHARGE_BOUNDS[1] - _NEAR_BOUND:
        yield (
            f"SOC ends at {last['soc']:.2f}, at the edge of its range. Check the sign of the "
            "current, the capacity and the first guess."
        )
    if abs(last.get("capacity_ah", stated) / stated - 1) > _FAR_CAPACITY:
        yield (
            f"The log suggests {last['capacity_ah']:.3g} Ah, not {stated:.3g} Ah. Check that this "
            "is the right cell, and run it again with a better --capacity."
        )


def _temperature(cell: Cell, probe: Probe, log: Log) -> Iterator[str]:
    plan = probe.plan
    fitted = rows = [t for knob in plan.knobs.values() for t in knob.setting.temperature or ()]
    if cell.temperature:
        fitted = cell.temperature.values.tolist()
    fitted = list(coverage_of(cell, plan, probe.capacity).temperature_c or fitted)
    if log.temperature is None or np.isnan(log.temperature).all():
        if rows and not cell.temperature:
            yield "The log has no temperature, so 25 °C is assumed. Give --temperature."
    elif not fitted:
        yield "The fit had no temperature, so the log's is not used. Fit with --temperature."
    else:
        mean = float(np.nanmean(log.temperature))
        nearest = min(max(mean, min(fitted)), max(fitted))
        if abs(mean - nearest) > _FAR_KELVIN:
            yield (
                f"The log is at {mean:.0f} °C, but the fit at {nearest:.0f} °C. Expect errors of "
                "several percent, or add a log near that temperature to the fit."
            )


def _voltage(plan: Plan, log: Log) -> Iterator[str]:
    maps = [item.config.values for item in plan.order if item.kind == "ocv"]
    if len(maps) != 1 or maps[0]["form"] != "table" or np.isnan(log.voltage).all():
        return
    curve, idle = maps[0]["curve"].values, np.abs(log.current) <= np.median(np.abs(log.current))
    voltage = log.voltage[idle & np.isfinite(log.voltage)]
    outside = (voltage > curve.max() + _FAR_VOLTS) | (voltage < curve.min() - 5 * _FAR_VOLTS)
    if 4 * outside.sum() > len(voltage):
        yield (
            f"Much of the log lies outside the cell's OCV of {curve.min():.2f} to "
            f"{curve.max():.2f} V. Check that it is of this kind of cell, and --series."
        )


def _resistance(response: Response, log: Log, capacity: float) -> Iterator[str]:
    known = np.isfinite(log.voltage)
    amps, volts = np.diff(log.current[known]), np.diff(log.voltage[known])
    steps = (abs(amps) > _STEP_C_RATE * capacity) & (np.diff(log.time[known]) < _STEP_SECONDS)
    if steps.sum() < _FEWEST_STEPS:
        return
    found = -float(amps[steps] @ volts[steps]) / float(amps[steps] @ amps[steps])
    table = response.instant
    ohms = table.values.reshape(-1, len(table.soc or [0]))
    usual = np.median(ohms[:, (np.array(table.soc) > 0.2) & (np.array(table.soc) < 0.9)], axis=1)
    degrees = ROOM_TEMPERATURE if log.temperature is None else np.nanmean(log.temperature)
    own = float(np.interp(degrees, table.temperature or [0.0], usual))
    if found < -own / _OTHER_RESISTANCE:
        yield (
            "The voltage rises when the discharge current does, so the current's sign is reversed "
            "and the estimate is wrong. Give --positive-current."
        )
    elif found > _OTHER_RESISTANCE * own > 0:
        yield (
            f"The log shows {found / own:.1f} times the cell file's resistance. The cell is "
            "colder or older than in the fit, or is another one, or the current has another unit."
        )


def _charge(own: float, log: Log, capacity: float | None) -> Iterator[str]:
    swing = float(np.ptp(integrated_ah(log)))
    if swing > _MOST_SWING * (capacity or own):
        yield (
            f"The log's charge spans {swing:.3g} Ah, but the capacity is {capacity or own:.3g} Ah. "
            "Check --capacity, --parallel, and the unit and offset of the current."
        )
    if capacity and capacity > _OTHER_UNIT * own:
        yield f"The capacity is {capacity:g} Ah, but the cell's is {own:g} Ah. Is it in mAh?"
