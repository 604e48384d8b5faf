"""How a fit went: as the cell file keeps it, and in words."""

from typing import Any

import numpy as np

from fracell.graph.document.diagram import Cell
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.coverage import KEY
from fracell.library.models import CHOSEN_TITLE
from fracell.library.starts import capacity_of, first_guess
from fracell.logs.log import SECONDS_PER_HOUR, filled
from fracell.studies.fitting.advice import further_tests
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.measurements import VOLTAGE
from fracell.studies.fitting.seen import record_coverage
from fracell.studies.scoring import rms

_MOST_HISTORY, _MOST_GRID_NOTES = 100, 5
_POOR_MISFIT = 5.0


def summarise(cell: Cell, found: Findings, history: list[float]) -> dict[str, Any]:
    records, errors, soc = found.records, found.errors, found.soc
    if history and found.summary.get("polished") is False:
        # A search's last score allowed any OCV curve. The cell's own error takes its place.
        history = [*history[:-1], rms(errors)] if len(found.each) == 1 and len(errors) else history
    kept = np.linspace(0, len(history) - 1, min(len(history), _MOST_HISTORY)).round().astype(int)
    notes = [note for record in records for note in record.log.notes]
    summary: dict[str, Any] = {
        "logs": [*{record.source: record.log.name for record in records}.values()],
        **{f"{name}_v": size for name, size in _sizes(errors).items()},
        "history": [_short(history[index]) for index in kept],
        "notes": _few(list(dict.fromkeys(notes))) + found.notes,
        "warnings": list(found.warnings),
    }
    if tuple(found.residuals) != (VOLTAGE,):
        summary["measured"] = {
            one.name: {"unit": one.error_unit, **_sizes(found.residuals[one.name])}
            for one in found.each
        }
    if VOLTAGE in cell.model.blocks and VOLTAGE not in found.residuals and not len(errors):
        summary["warnings"].append(
            "No voltage was measured, so the OCV and resistances are not to be trusted. Add it "
            "to --measured."
        )
    if "core_temperature" in cell.model.blocks and "core_temperature" not in found.residuals:
        summary["notes"].append(
            "The core temperature was not measured. It follows from the model's own assumptions."
        )
    if soc is None or (capacity := capacity_of(cell.model)) is None:
        return summary | found.summary
    summary["soc_range"] = [round(float(soc.min()), 5), round(float(soc.max()), 5)]
    if (mean := _mean_discharge_voltage(found, capacity)) is not None:
        summary["mean_discharge_v"] = round(mean, 5)
    if soc.min() > 0.15 or soc.max() < 0.9:
        summary["warnings"].insert(
            0,
            f"The logs cover SOC {soc.min():.2f} to {soc.max():.2f} only. Beyond that the OCV "
            "curve is a straight-line guess. Fit a log that runs from full to empty.",
        )
    # The rest serves the library's estimators, which give a cell its current and a temperature.
    inputs = Plan(cell.model).inputs
    is_plain = all(
        p.default is not None or p.name == "current"
        for p in inputs
        if p.name not in ("temperature", "ambient")
    )
    if VOLTAGE not in found.residuals or not is_plain:
        return summary | found.summary
    coverage = record_coverage(found, capacity)
    if np.median(coverage.misfit) > _POOR_MISFIT:
        summary["warnings"].append(
            "The model follows the logs poorly. Check the sign and unit of the current, --capacity "
            "and --soc0, and that all logs are of one cell."
        )
    summary[KEY] = coverage.model_dump(mode="json", exclude_none=True)
    tests = further_tests(cell.model_copy(update={"fit": summary}), found)
    return summary | found.summary | {"further_tests": [test._asdict() for test in tests]}


def _sizes(errors: Array) -> dict[str, float | None]:
    if not len(errors):
        return dict.fromkeys(("rmse", "median_error", "max_error"))
    return {
        "rmse": _short(rms(errors)),
        "median_error": _short(np.nanmedian(np.abs(errors))),
        "max_error": _short(np.nanmax(np.abs(errors))),
    }


def error_lines(fit: dict[str, Any]) -> dict[str, str]:
    """Each measurement's error in its own unit, by name."""
    voltage = {"unit": "V", "rmse": fit["rmse_v"], "max_error": fit["max_error_v"]}
    lines = {}
    for name, found in fit.get("measured", {VOLTAGE: voltage}).items():
        unit, usual, largest = found["unit"], found["rmse"], found["max_error"]
        lines[f"{name} error"] = (
            f"{1000 * usual:.1f} mV RMS, {1000 * largest:.0f} mV at most"
            if unit == "V"
            else " ".join(f"{usual:.3g} {unit} RMS, {largest:.3g} {unit} at most".split())
        )
    return lines


def _few(notes: list[str]) -> list[str]:
    """A log with many gaps has a note on the grid of each part."""
    gridded = [note for note in notes if "averaged onto" in note][_MOST_GRID_NOTES:]
    return [note for note in notes if note not in gridded]


def _short(value: float) -> float | None:
    return float(f"{value:.4g}") if np.isfinite(value) else None


def _mean_discharge_voltage(found: Findings, capacity: float) -> float | None:
    """Σv·i/Σi, over the logs whose net discharge is over half the capacity."""
    energy = charge = 0.0
    for log in (record.log for record in found.records):
        voltage, drawn = filled(log.time, log.voltage), float(log.current.sum())
        if voltage is not None and drawn * found.model.step > capacity * SECONDS_PER_HOUR / 2:
            energy, charge = energy + float(voltage @ log.current), charge + drawn
    return energy / charge if charge else None


def describe(cell: Cell) -> dict[str, str]:
    """The errors and each fitted parameter, by name."""
    fit: dict[str, Any] = cell.fit
    title = cell.model.description if cell.model.title == CHOSEN_TITLE else cell.model.title
    lines = {"model": title.rstrip(".") or "your drawing"}
    if capacity := capacity_of(cell.model):
        lines["capacity"] = f"{capacity:g} Ah"
        lines["starting SOC"] = f"{first_guess(cell.model):.3f}"
    lines |= error_lines(fit)
    if fit.get("candidates") and not fit["polished"]:
        lines["model evaluations"] = f"{fit['evaluations']:,}, {fit['candidates']:,} in the search"
    if means := fit.get("mean_errors_v"):
        seen, unseen = (f"{1000 * means[name]:.1f} mV" for name in ("seen", "left_out"))
        lines["mean error"] = f"{seen}, and {unseen} on stretches left out"
    plan = Plan(cell.model)
    units = {variable.path: variable.unit for variable in plan.unknowns}
    for path, declaration, setting in plan.knobs.values():
        if setting.fit:
            values, unit = setting.values, units.get(path) or declaration.unit
            if len(values) == 1:
                error = fit.get("standard_errors", {}).get(path)
                doubt = "" if error is None else f" ± {error:g}"
                lines[path] = f"{values[0]:.4g}{doubt} {unit}".strip()
            else:
                span = f"{values.min():.4g} to {values.max():.4g} {unit}"
                lines[path] = f"{span.strip()}, {len(values)} points"
                if setting.temperature:
                    degrees = [f"{t:g}" for t in setting.temperature]
                    listed = (
                        ", ".join(degrees) if len(degrees) < 5 else f"{degrees[0]} to {degrees[-1]}"
                    )
                    lines[path] += f" at {listed} °C"
    return lines
