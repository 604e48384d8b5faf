"""How a fit went: as the cell file keeps it, and in words."""

from typing import Any

import numpy as np

from fracell.graph.plan import Plan
from fracell.graph.storage import Cell
from fracell.jit import Array
from fracell.library.parts import counters
from fracell.logs.log import SECONDS_PER_HOUR, filled
from fracell.studies.fitting.objective import Objective
from fracell.studies.scoring import rms

_MOST_HISTORY = 100


def summarise(
    objective: Objective,
    errors: Array,
    soc: Array | None,
    history: list[float],
    warnings: list[str],
) -> dict[str, Any]:
    records = objective.records
    kept = np.linspace(0, len(history) - 1, min(len(history), _MOST_HISTORY)).round().astype(int)
    summary: dict[str, Any] = {
        "logs": [record.log.name for record in records],
        "rmse_v": _short(rms(errors)),
        "max_error_v": _short(np.nanmax(np.abs(errors))),
        "history": [_short(history[index]) for index in kept],
        "notes": list(dict.fromkeys(note for record in records for note in record.log.notes)),
        "warnings": list(warnings),
    }
    if soc is None:
        return summary
    summary["soc_range"] = [round(float(soc.min()), 5), round(float(soc.max()), 5)]
    if (mean := _mean_discharge_voltage(objective)) is not None:
        summary["mean_discharge_v"] = round(mean, 5)
    if soc.min() > 0.15 or soc.max() < 0.9:
        summary["warnings"].insert(
            0,
            f"The logs cover SOC {soc.min():.2f} to {soc.max():.2f} only. Beyond that the OCV "
            "curve is a straight-line guess. Fit a log that runs from full to empty.",
        )
    return summary


def _short(value: float) -> float | None:
    return float(f"{value:.4g}") if np.isfinite(value) else None


def _mean_discharge_voltage(objective: Objective) -> float | None:
    """Σv·i/Σi, over the logs whose net discharge is over half the capacity."""
    plan, energy, charge = objective.plan, 0.0, 0.0
    capacity = plan.knobs[f"{counters(plan.diagram)[0]}.capacity"].setting.values.mean()
    for log in (record.log for record in objective.records):
        voltage, drawn = filled(log.time, log.voltage), float(log.current.sum())
        if voltage is not None and drawn * plan.diagram.step > capacity * SECONDS_PER_HOUR / 2:
            energy, charge = energy + float(voltage @ log.current), charge + drawn
    return energy / charge if charge else None


def describe(cell: Cell) -> dict[str, str]:
    """The voltage errors and each fitted parameter, by name."""
    fit: dict[str, Any] = cell.fit
    rms, largest = 1000 * fit["rmse_v"], 1000 * fit["max_error_v"]
    lines = {
        "model": cell.model.title or "your drawing",
        "voltage error": f"{rms:.1f} mV RMS, {largest:.0f} mV at most",
    }
    for path, declaration, setting in Plan(cell.model).knobs.values():
        if setting.fit:
            values = setting.values
            if len(values) == 1:
                error = fit.get("standard_errors", {}).get(path)
                doubt = "" if error is None else f" ± {error:g}"
                lines[path] = f"{values[0]:.4g}{doubt} {declaration.unit}".strip()
            else:
                span = f"{values.min():.4g} to {values.max():.4g} {declaration.unit}"
                lines[path] = f"{span.strip()}, {len(values)} points"
                if setting.temperature:
                    lines[path] += f" at {', '.join(f'{t:g}' for t in setting.temperature)} °C"
    return lines
