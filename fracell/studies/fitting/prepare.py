"""Suiting a model's tables and bounds to the logs, before any search."""

from collections.abc import Callable, Sequence

import numpy as np

from fracell.blocks.tables import GENERIC_OCV
from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.models import GENERIC_POINTS, RESISTANCE_BOUNDS
from fracell.logs.response import apparent_resistance
from fracell.studies.fitting.records import by_temperature
from fracell.studies.fitting.trials import Record, Trial

# OCV bends most near empty and full, so points start close at each end and widen to the middle.
_END_GAPS = (0.004, 0.006, 0.01, 0.01, 0.015, 0.015, 0.02, 0.02)
_MIDDLE_GAP = 0.04
# Resistance changes most near empty.
_RESISTANCE_SHARES = np.array([0, 0.03, 0.07, 0.13, 0.22, 0.35, 0.5, 0.65, 0.8, 1])
_FEWEST_STEPS = 5


def ocv_points(low: float, high: float) -> Array:
    span = high - low
    ends = np.cumsum((0.0, *_END_GAPS))
    bottom = ends[ends < span / 3] if low < 0.15 else ends[:1]
    top = ends[ends < span / 3] if high > 0.9 else ends[:1]
    first, last = low + bottom[-1], high - top[-1]
    middle = np.linspace(first, last, max(round((last - first) / _MIDDLE_GAP), 1) + 1)
    return np.unique(np.round(np.r_[low + bottom, middle, high - top], 5))


def suit(
    model: Diagram, plan: Plan, records: Sequence[Record], soc: Array | None, soc_tables: bool
) -> list[str]:
    """Returns warnings. A table's points and bounds that the user gave stay."""
    groups, warnings = by_temperature(records), temperature_warnings(records)
    inputs = [port.name for port in plan.inputs]
    if "ambient" in inputs and "temperature" not in inputs:
        groups, warnings = {}, []  # The model follows a temperature of its own.
    if len(groups) > 1 and "temperature" not in inputs:
        groups = {}
        warnings.append(
            "The logs differ in temperature, but the model has no input port 'temperature', so "
            "one set of values serves them all. Add that port."
        )
    covered = (soc.min(), soc.max()) if soc is not None and np.ptp(soc) > 1e-3 else None
    if soc_tables and not covered:
        raise FracellError("Tables over SOC need a coulomb counter, and a log that moves the SOC.")
    if soc_tables and len(plan.diagram.counters()) > 1:
        warnings.append(
            "With several coulomb counters, --soc-tables cannot tell which SOC a resistance "
            "follows. Use table blocks, each wired to its counter."
        )
    resistance = apparent_resistance([record.log for record in records])
    for path, declaration, given in plan.knobs.values():
        if not given.fit or given.port:
            continue
        setting, factors = given, None
        if getattr(declaration, "rising", False):
            factors = [1.0] * len(groups)
            warnings += steady_warnings(records)
            is_automatic = given.soc == GENERIC_OCV["soc"] or _placed_by(ocv_points, given)
            if covered and is_automatic and not given.temperature:
                points = ocv_points(*_curve_range(plan, records, path) or covered)
                voltage = np.concatenate([record.log.voltage for record in records])
                values = np.nanmean(voltage) * (1 + 0.2 * (points - points.mean()))
                setting = Setting(value=values.tolist(), soc=points.tolist(), fit=given.fit)
        elif declaration.unit == "Ω" and "table" in declaration.modes and not given.estimate:
            own = [apparent_resistance([r.log for r in group]) for group in groups.values()]
            factors = [value / resistance if value and resistance else 1.0 for value in own]
            is_wanted = not given.is_table and (soc_tables or len(groups) > 1)
            if (
                covered
                and len(plan.diagram.counters()) == 1
                and (is_wanted or given.soc == GENERIC_POINTS or _placed_by(ohm_points, given))
            ):
                setting = _over_soc(given, *covered)
        if setting.fit == RESISTANCE_BOUNDS and resistance:
            values = setting.values * resistance / max(setting.values.max(), 0.03)
            bounds = float(f"{resistance / 1000:.2g}"), float(f"{resistance * 100:.2g}")
            setting = setting.with_values(values).model_copy(update={"fit": bounds})
        if factors and len(groups) > 1 and not setting.temperature:
            rows = np.multiply.outer(factors, setting.value).tolist()
            setting = Setting(value=rows, soc=setting.soc, temperature=[*groups], fit=setting.fit)
        if setting is not given:
            model.set(path, setting)
    return warnings


def _curve_range(plan: Plan, records: Sequence[Record], path: str) -> tuple[float, float] | None:
    """Among several coulomb counters, a curve follows the one that it is wired to."""
    item = plan.items.get(path.rpartition(".")[0])
    if len(plan.diagram.counters()) < 2 or not item or "soc" not in item.sources:
        return None
    soc = Trial(plan, records, 1, item.sources["soc"]).whole()
    return (soc.min(), soc.max()) if np.ptp(soc) > 1e-3 else None


def steady_warnings(records: Sequence[Record]) -> list[str]:
    largest = max(np.abs(record.log.current).max() for record in records) or 1.0
    steps = sum(np.abs(np.diff(record.log.current)).sum() for record in records) / largest
    warning = (
        "The current hardly changes, so the fit cannot tell resistance from OCV, however small "
        "its error. Add a log with pulses or a drive cycle."
    )
    return [warning] * (round(steps) < _FEWEST_STEPS)


def temperature_warnings(records: Sequence[Record]) -> list[str]:
    is_mixed = len(by_temperature(records)) > 1 and any(r.log.temperature is None for r in records)
    return ["A log has no temperature, so 25 °C is assumed. Give --temperature."] * is_mixed


def _placed_by(points: Callable[[float, float], Array], table: Setting) -> bool:
    """Whether an earlier fit chose the table's points, which suited the range of its own logs."""
    if not table.soc or len(table.soc) < len(_RESISTANCE_SHARES):
        return False
    own = points(table.soc[0], table.soc[-1])
    return len(own) == len(table.soc) and np.allclose(own, table.soc, atol=3e-5)


def ohm_points(low: float, high: float) -> Array:
    return np.unique(np.round(low + (high - low) * _RESISTANCE_SHARES, 5))


def _over_soc(setting: Setting, low: float, high: float) -> Setting:
    points = ohm_points(low, high)
    old = setting.soc or [0.0]
    rows = [np.interp(points, old, row).tolist() for row in setting.values.reshape(-1, len(old))]
    value = rows if setting.temperature else rows[0]
    return setting.model_copy(update={"value": value, "soc": points.tolist()})
