"""Suiting a `recommended` diagram of format version 1 to another cell.

Saved diagrams of that time wrap their cell in these blocks, and `--cell` still works on them.
"""

from typing import Any

import numpy as np

from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import Cell
from fracell.graph.planning.plan import Plan
from fracell.library.probing import Probe

OFFSET_C_RATE = 0.008
CAPACITY_SHARE = 0.07
# The share by which the drop falls per kelvin.
WARMING, WARMING_STD = 0.025, 0.01
# Further than this from the fit's temperature, the slow error grows with the distance squared.
FAMILIAR_KELVIN = 3.5
# The slow error has three parts: of the typical residual, of the local one, and a shift in SOC.
SLOW_TYPICAL, SLOW_LOCAL, SLOW_SHIFT = 1.0, 0.25, 0.0045
# The quick and white errors, in local residuals.
QUICK, WHITE = 2.5, 3.0
# After a long charge the voltage may lie higher, by this share of the OCV: hysteresis.
CHARGED_SHARE = 0.008
# At 1C, the voltage of a long charge may be that of a SOC this much higher.
CHARGING_LEAD = 0.1
# For a model that no fit has measured, as a share of its OCV.
_ASSUMED_RESIDUAL = 0.002
_PROBE_AMPS = 1e-3


def has_doubts(model: Diagram) -> bool:
    return {"cell", "rest_voltage", "errors", "capacity", "stated", "offset"} <= set(model.blocks)


def _unknown(value: float, std: float) -> dict[str, Any]:
    return {"value": value, "estimate": {"std": std}}


def state_capacity(model: Diagram, capacity: float) -> None:
    model.set("stated.value", capacity)
    model.set("capacity.value", _unknown(capacity, round(CAPACITY_SHARE * capacity, 12)))
    model.set("offset.value", _unknown(0.0, round(OFFSET_C_RATE * capacity, 12)))


def fit_temperature(model: Diagram) -> Setting | None:
    knobs = Plan(model).knobs
    warming, degrees = (knobs.get(f"resistance.{n}.value") for n in ("warming", "fit_temperature"))
    return degrees.setting if degrees and warming and warming.setting.estimate else None


def size_doubts(model: Diagram, cell: Cell) -> None:
    """Fill the wrapper's tables from this cell."""
    probe = Probe(cell.model)
    plan, (rest, ohmic) = probe.plan, probe.response(_PROBE_AMPS)
    state_capacity(model, probe.capacity)
    model.set("resistance.ohmic.resistance", ohmic)
    model.set("rest_voltage.values", rest)
    socs = np.array(rest.soc)
    ocv = rest.values.reshape(-1, len(socs)).mean(axis=0)
    nominal = abs(float(np.interp(0.5, socs, ocv)))

    residual = plan.knobs["voltage.error_std"].setting
    by_soc = residual.values.reshape(-1, len(residual.soc or [0])).mean(axis=0)
    by_soc = by_soc if by_soc.any() else by_soc + _ASSUMED_RESIDUAL * nominal
    local = np.interp(socs, residual.soc or [0.0], by_soc)
    parts = SLOW_LOCAL * local, SLOW_SHIFT * np.gradient(ocv, socs)
    slow = np.hypot(np.hypot(*parts), SLOW_TYPICAL * np.median(by_soc))
    for path, values in (
        ("errors.slow_size.gain", slow),
        ("errors.quick_size.gain", QUICK * local),
        ("voltage.error_std", WHITE * local),
        ("errors.lead.value", np.interp(socs + CHARGING_LEAD, socs, ocv) - ocv),
    ):
        model.set(path, Setting(value=[float(f"{v:.3g}") for v in values], soc=rest.soc))
    model.set("errors.hysteresis.value", round(CHARGED_SHARE * nominal, 5))

    # A cell that was fitted at several temperatures knows their effect already.
    knows = any(knob.setting.temperature for knob in plan.knobs.values())
    usable = cell.temperature is not None and not knows
    model.set(
        "resistance.warming.value", _unknown(WARMING, WARMING_STD) if usable else {"value": 0}
    )
    model.set("resistance.per_kelvin.value", usable / FAMILIAR_KELVIN)
    model.set("resistance.fit_temperature.value", cell.temperature or 25.0)
