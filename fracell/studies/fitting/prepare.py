"""Suiting a model's tables and bounds to the logs, before any search."""

from collections.abc import Sequence

import numpy as np

from fracell.blocks.tables import GENERIC_OCV
from fracell.errors import FracellError
from fracell.graph.diagram import Diagram
from fracell.graph.plan import Plan
from fracell.graph.setting import Setting
from fracell.jit import Array
from fracell.library.models import RESISTANCE_BOUNDS
from fracell.library.parts import counters
from fracell.studies.fitting.trials import Record, Trial

# OCV bends most near empty and full, so points start close at each end and widen to the middle.
_END_GAPS = (0.004, 0.006, 0.01, 0.01, 0.015, 0.015, 0.02, 0.02)
_MIDDLE_GAP = 0.04
# Counted SOC beyond this range means a wrong capacity, start or sign.
_PLAUSIBLE_SOC = (-0.25, 1.1)


def soc_path(plan: Plan, records: Sequence[Record]) -> Array | None:
    """The counted SOC at every sample, if the model has a coulomb counter."""
    found = counters(plan.diagram)
    if not found:
        return None
    soc = Trial(plan, records, 1, (found[0], "soc")).whole()[:, 0]
    if soc.min() < _PLAUSIBLE_SOC[0] or soc.max() > _PLAUSIBLE_SOC[1]:
        start = soc[0] + 1 - soc.max()
        hint = f" If the cell is full at its fullest, pass --soc0 {start:.3f}."
        raise FracellError(
            f"With this capacity and starting SOC, the log's SOC runs from {soc.min():.2f} to "
            f"{soc.max():.2f}. Check --capacity (in Ah) and --soc0, the sign of the current, and "
            "that the rows picked (--steps, --start) begin at that SOC."
            + hint
            * bool(len(records) == 1 and soc.max() > 1 and np.ptp(soc) < 1.1)
        )
    return soc


def ocv_points(low: float, high: float) -> Array:
    span = high - low
    ends = np.cumsum((0.0, *_END_GAPS))
    bottom = ends[ends < span / 3] if low < 0.15 else ends[:1]
    top = ends[ends < span / 3] if high > 0.9 else ends[:1]
    first, last = low + bottom[-1], high - top[-1]
    middle = np.linspace(first, last, max(round((last - first) / _MIDDLE_GAP), 1) + 1)
    return np.unique(np.round(np.r_[low + bottom, middle, high - top], 5))


def apparent_resistance(records: Sequence[Record]) -> float | None:
    """How far voltage moves against a change of current, if the current changes."""
    steps = []
    for log in (record.log for record in records):
        present = np.isfinite(log.voltage)
        steps.append(np.diff([log.current[present], log.voltage[present]]))
    current, voltage = np.hstack(steps)
    response = -float(current @ voltage)
    return response / float(current @ current) if response > 0 else None


def suit(model: Diagram, plan: Plan, records: Sequence[Record], soc: Array | None) -> None:
    """Only what is still generic is changed: a table or bounds that the user gave stay."""
    resistance = apparent_resistance(records)
    for path, declaration, setting in plan.knobs.values():
        generic_curve = getattr(declaration, "rising", False) and setting.soc == GENERIC_OCV["soc"]
        if setting.fit and generic_curve and soc is not None and np.ptp(soc) > 1e-3:
            points = ocv_points(soc.min(), soc.max())
            voltage = np.concatenate([record.log.voltage for record in records])
            values = np.nanmean(voltage) * (1 + 0.2 * (points - points.mean()))
            model.set(path, Setting(value=values.tolist(), soc=points.tolist(), fit=setting.fit))
        elif setting.fit == RESISTANCE_BOUNDS and resistance:
            values = setting.values * resistance / max(setting.values.max(), 0.03)
            bounds = float(f"{resistance / 1000:.2g}"), float(f"{resistance * 100:.2g}")
            model.set(path, setting.with_values(values).model_copy(update={"fit": bounds}))
