"""What a fit holds its model against, and where the logs have that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.parameters import names_in
from fracell.graph.contract.problems import suggest
from fracell.graph.planning.plan import Plan
from fracell.logs.log import Log
from fracell.logs.options import AMBIENT, OWN_TEMPERATURE
from fracell.logs.signals import ROOM_TEMPERATURE, with_ambient, without_holes

VOLTAGE = "voltage"
_USUAL_UNITS = {VOLTAGE: "V", OWN_TEMPERATURE: "°C"}


class Measurement(NamedTuple):
    name: str
    """An output of the model."""
    unit: str
    noise: float | None = None
    """Its 1σ, if the user gave it."""

    @property
    def error_unit(self) -> str:
        return "K" if self.unit == "°C" else self.unit


ONLY_VOLTAGE = (Measurement(VOLTAGE, "V"),)


def choose_measurements(
    plan: Plan,
    logs: Sequence[Log],
    measured: str | Sequence[str] | None,
    noise: float | Sequence[float] | None,
    notes: list[str],
) -> list[Measurement]:
    """By default the voltage, and the temperature if both the model and a log give one."""
    units = {port.name: port.unit for port in plan.outputs if port.kind == "scalar"}
    if measured is None:
        measured = [VOLTAGE]
        if OWN_TEMPERATURE in units and any(map(_has_cell_temperature, logs)):
            measured.append(OWN_TEMPERATURE)
            notes.append("The model's temperature is fitted to the log's too. See --measured.")
        elif OWN_TEMPERATURE in units:
            notes.append("No log has a cell temperature that changes, so only voltage is fitted.")
    names = names_in(measured) if isinstance(measured, str) else list(measured)
    if not names or len(set(names)) < len(names):
        raise FracellError('--measured must name each output once, as in "voltage, temperature".')
    for name in (name for name in names if name not in units):
        raise FracellError(f"The model needs an output port '{name}'. {suggest(name, units)}")
    stds = [] if noise is None else np.atleast_1d(np.asarray(noise, float)).tolist()
    if len(stds) not in (0, len(names)) or not all(0 <= std < np.inf for std in stds):
        raise FracellError(
            f"Give one --noise for each of {', '.join(names)}: its 1σ in its own unit, or 0 to "
            "find it from the residuals."
        )
    return [
        Measurement(name, units[name] or _USUAL_UNITS.get(name, ""), std or None)
        for name, std in zip(names, stds or [0.0] * len(names), strict=True)
    ]


def _has_cell_temperature(log: Log) -> bool:
    if log.temperature is None or not (known := np.isfinite(log.temperature)).any():
        return False
    is_air = np.array_equal(log.temperature, log.signals.get(AMBIENT, ()), equal_nan=True)
    return not is_air and bool(np.ptp(log.temperature[known]) > 0)


def with_measurements(logs: Sequence[Log], plan: Plan, each: Sequence[Measurement]) -> list[Log]:
    """Each log with a signal for every measurement but the voltage, and the model's ambient."""
    logs = list(logs)
    for port in (port for port in plan.inputs if port.name == AMBIENT):
        otherwise = ROOM_TEMPERATURE if port.default is None else port.default
        logs = [with_ambient(log, otherwise) for log in logs]
    for name in (one.name for one in each if one.name != VOLTAGE):
        is_own = name == OWN_TEMPERATURE
        found = [log.temperature if is_own else log.signals.get(name) for log in logs]
        if not any(values is not None and np.isfinite(values).any() for values in found):
            if is_own or len(each) > 1 or each[0].unit not in ("V", ""):
                flag = "--temperature-column" if is_own else f"--signals {name}=COLUMN"
                raise FracellError(f"No log has a measurement of '{name}'. Pick it with {flag}.")
            found = [log.voltage for log in logs]
            logs[0] = logs[0].noting(f"The model's {name} is fitted to the log's voltage.")
        logs = [
            log.adding(name, np.full(len(log), np.nan) if values is None else values)
            for log, values in zip(logs, found, strict=True)
        ]
    for name in {port.name for port in plan.inputs} - {OWN_TEMPERATURE}:
        logs = [without_holes(log, name) if name in log.signals else log for log in logs]
    return logs
