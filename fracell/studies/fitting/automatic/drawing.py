"""Drawing the chosen circuit from ordinary blocks."""

from typing import Any

import numpy as np

from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.jit import Array
from fracell.library.models import CHOSEN_TITLE, draw_circuit, fitted
from fracell.studies.fitting.automatic.circuit import CLOSING_SOC, Circuit
from fracell.studies.fitting.automatic.priors import SECONDS, Structure, time_limits
from fracell.studies.fitting.automatic.solving import Solution

# Tables follow the Arrhenius law this far beyond the logs, with a row about this often.
_BEYOND_KELVIN, _ROW_KELVIN = 20.0, 10.0
_LEAST_RISE_VOLTS = 1e-6
# How far from 0 a run may find each state: a branch's at this share of 1C, and the hysteresis.
_START_SHARES = {"branch1": 0.3, "branch2": 0.45, "branch3": 0.3, "hysteresis": 1.5}


def draw(circuit: Circuit, solution: Solution) -> Diagram:
    structure, values = solution.structure, solution.values
    elements: dict[str, tuple[str, dict[str, Any]]] = {}

    def number(name: str, low: float, high: float) -> dict[str, Any]:
        return fitted(float(_rounded(np.exp(values[name]).clip(low, high))[0]), low, high)

    for name in structure.elements:
        kind, parameters = "resistor", {"resistance": _table(circuit, solution, name)}
        more: dict[str, Any] = {}
        if name == "transfer":
            kind, more = "butler_volmer", {"scale": number("transfer.scale", 1e-3, 10.0)}
        if name in SECONDS:
            seconds = number(f"{name}.time_constant", *time_limits(name, circuit.rows.step))
            kind, more = "rc", {"given": "time_constant", "time_constant": seconds}
            more["initial_std"] = _start_std(circuit, solution, name, circuit.rows.capacity)
        if f"{name}.order" in values:
            kind, more["order"] = "r_cpe", number(f"{name}.order", 0.3, 1.0)
        elements[name] = kind, parameters | more
    if structure.hysteresis:
        elements["hysteresis"] = "hysteresis", {
            "magnitude": _table(circuit, solution, "hysteresis"), "law": structure.hysteresis,
            "rate": number("hysteresis.rate", 3.0, 300.0), "capacity": circuit.rows.capacity,
            "initial_std": _start_std(circuit, solution, "hysteresis", 1.0),
        }  # fmt: skip
    model = draw_circuit(CHOSEN_TITLE, _description(structure), elements)
    model.step = circuit.rows.step
    model.set("counter.capacity", circuit.rows.capacity)
    model.set("ocv.curve", _curve(circuit, solution))
    return model


def _start_std(circuit: Circuit, solution: Solution, name: str, amps: float) -> float:
    size = circuit.size(solution.values, name, np.array([0.5]), np.array([circuit.degrees]))
    return float(f"{_START_SHARES[name] * size[0] * amps:.3g}")


def _description(structure: Structure) -> str:
    branches = 2 + structure.slow
    parts = ["OCV", "a series resistance", *["a Butler–Volmer drop"] * structure.butler_volmer]
    parts += [
        f"{branches} branches, one fractional"
        if structure.fractional
        else f"{branches} RC branches"
    ]
    parts += ["hysteresis"] * bool(structure.hysteresis)
    over = [*["SOC"] * structure.tables, *["temperature"] * structure.arrhenius]
    tables = f", with tables over {' and '.join(over)}" * bool(over)
    return f"{', '.join(parts[:-1])} and {parts[-1]}{tables}."


def _curve(circuit: Circuit, solution: Solution) -> Setting:
    points, values = circuit.scales.ocv_points, solution.values
    degrees = np.round(circuit.temperature_range, 1) if solution.structure.entropy else None
    curves = np.atleast_2d(circuit.ocv(values, points)[0])
    if degrees is not None:
        curves = curves + circuit.entropic(values, points, degrees[:, None])
    ramp = _LEAST_RISE_VOLTS * np.arange(len(points))
    curves = np.round(np.maximum.accumulate((curves - ramp).clip(0), axis=1) + ramp, 7)
    return _setting(curves, points, degrees, (0.0, max(1000.0, 2 * float(curves.max()))))


def _table(circuit: Circuit, solution: Solution, name: str) -> Setting:
    values = solution.values
    points: Array | None = None
    degrees: Array | None = None
    if len(values[name]) > 1:
        points = circuit.scales.ohm_points
    if name == "hysteresis":
        own = np.zeros(0) if points is None else points[points < 1 - 1.2 * CLOSING_SOC]
        points = np.r_[own, 1 - CLOSING_SOC, 1.0]
    if f"{name}.activation" in values:
        low, high = np.add(circuit.temperature_range, [-_BEYOND_KELVIN, _BEYOND_KELVIN])
        count = round((high - low) / _ROW_KELVIN) + 1
        degrees = np.linspace(low, high, count, dtype=np.float64).round(1)
    axes = [np.zeros(1) if axis is None else axis for axis in (points, degrees)]
    grid: Any = np.meshgrid(*axes)
    table = _rounded(circuit.size(values, name, *grid))
    bounds = float(f"{table.min() / 100:.1g}"), float(f"{table.max() * 100:.1g}") or 1.0
    return _setting(table, points, degrees, bounds)


def _setting(
    table: Array, points: Array | None, degrees: Array | None, bounds: tuple[float, float]
) -> Setting:
    soc, temperature = (None if axis is None else axis.tolist() for axis in (points, degrees))
    value = table.reshape([len(axis) for axis in (temperature, soc) if axis]).tolist()
    return Setting(value=value, soc=soc, temperature=temperature, fit=bounds)


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.6g}") for value in values.ravel()]).reshape(values.shape)
