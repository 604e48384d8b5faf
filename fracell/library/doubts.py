"""The model that `recommended` runs: any cell, wrapped in what is usually wrong with one.

Sizes are in units of the cell's capacity and of its fit's residuals, so that one set of numbers
serves every cell.
"""

from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.diagram import Diagram, Note
from fracell.graph.plan import Plan
from fracell.graph.setting import Setting
from fracell.graph.simulation import Simulation
from fracell.graph.storage import Cell

OFFSET_C_RATE = 0.008
CAPACITY_SHARE = 0.07
# The voltage across the resistances may be off by this share, which changes over this many s.
RESISTANCE_SHARE, RESISTANCE_SECONDS = 0.25, 8000.0
# Its slow part may be off by this share more.
POLARISATION_SHARE = 0.08
# The share by which that voltage falls per kelvin: about 18 kJ/mol.
WARMING, WARMING_STD = 0.025, 0.01
# Further than this from the fit's temperature, the slow error grows with the distance squared.
FAMILIAR_KELVIN = 3.5
# The slow error has three parts: of the typical residual, of the local one, and a shift in SOC.
SLOW_TYPICAL, SLOW_LOCAL, SLOW_SHIFT = 1.0, 0.25, 0.0045
# It is renewed as the SOC moves by this much, or else after this many s.
SLOW_SOC, SLOW_SECONDS = 0.3, 1e5
# A fit to a drive takes slow polarisation for OCV, so the error grows faster after a long idle.
IDLE_C_RATE, IDLE_SECONDS, IDLE_GAIN = 0.2, 1500.0, 4.0
# A run usually starts from rest, where the model is at its best.
SLOW_AT_START = 0.4
# The quick and white errors, in local residuals.
QUICK, QUICK_SECONDS, WHITE = 2.5, 40.0, 3.0
# After a long charge the voltage may lie higher, by this share of the OCV: hysteresis.
CHARGED_SHARE, CHARGED_RATE, CHARGED_SECONDS = 0.008, 30.0, 3000.0
# Few fits have seen a long charge. At 1C, its voltage may be that of a SOC this much higher.
CHARGING_LEAD = 0.1
# For a model that no fit has measured, as a share of its OCV.
_ASSUMED_RESIDUAL = 0.002
_PROBE_AMPS = 1e-3
_SOCS = np.round(np.arange(-0.25, 1.11, 0.05), 2)


def has_doubts(model: Diagram) -> bool:
    return {"cell", "rest_voltage", "errors", "capacity", "stated", "offset"} <= set(model.blocks)


def _unknown(value: float, std: float) -> dict[str, Any]:
    return {"value": value, "estimate": {"std": std}}


def _wire(diagram: Diagram, wires: dict[str, str]) -> None:
    for source, targets in wires.items():
        diagram.connect(source, *targets.split())


def _errors() -> Diagram:
    errors = Diagram(title="Voltage errors")
    text = "Wandering errors of unit variance, scaled by tables from the fit's residuals."
    errors.notes.append(Note(text=text))
    errors.add("inport", "c_rate")
    errors.add("inport", "charged")
    errors.add("inport", "strange")
    pace = f"1 / (abs(c) / {3600 * SLOW_SOC:g} + {1 / SLOW_SECONDS:g})"
    errors.add("expression", "slow_time", formula=pace)
    errors.add("expression", "unloaded", formula=f"max(1 - abs(c) / {IDLE_C_RATE:g}, 0)")
    errors.add("lag", "idle", time_constant=IDLE_SECONDS, initial_std=0.0, drift=0.0)
    wander = f"sqrt(2 / tau) * (strange + {IDLE_GAIN:g} * idle^4)"
    errors.add("expression", "slow_drift", formula=wander)
    driven = {"value": 1.0, "port": True}
    errors.add("lag", "slow", time_constant=driven, drift=driven, initial_std=SLOW_AT_START)
    errors.add("gain", "slow_size")
    _wandering(errors, "quick", 1.0, QUICK_SECONDS)
    errors.add("gain", "quick_size")
    _wandering(errors, "charge", 1.0, CHARGED_SECONDS)
    errors.add("constant", "hysteresis")
    errors.add("constant", "lead")
    errors.add("expression", "charge_size", formula="u * charged * (h + lead * sqrt(max(-c, 0)))")
    errors.add("sum", "sum", signs="+++")
    errors.add("outport", "error", unit="V")
    _wire(errors, {
        "c_rate.y": "slow_time.c charge_size.c unloaded.c", "unloaded.y": "idle.u",
        "idle.y": "slow_drift.idle", "slow_time.y": "slow.time_constant slow_drift.tau",
        "strange.y": "slow_drift.strange",
        "slow_drift.y": "slow.drift", "slow.y": "slow_size.u", "quick.y": "quick_size.u",
        "charge.y": "charge_size.u", "charged.y": "charge_size.charged",
        "hysteresis.y": "charge_size.h", "lead.y": "charge_size.lead",
        "slow_size.y": "sum.u1", "quick_size.y": "sum.u2", "charge_size.y": "sum.u3",
        "sum.y": "error.u",
    })  # fmt: skip
    return errors


def _wandering(model: Diagram, name: str, std: float, seconds: float) -> None:
    drift = float(f"{std * (2 / seconds) ** 0.5:.4g}")
    model.add("lag", name, time_constant=seconds, drift=drift, initial_std=std)


def _drop() -> Diagram:
    drop = Diagram(title="Resistance errors")
    text = "The fitted drop is scaled for age and temperature, and its slow part once more."
    drop.notes.append(Note(text=text))
    drop.add("inport", "fitted", unit="V")
    drop.add("inport", "current", unit="A")
    drop.add("inport", "temperature", unit="°C")
    drop.add("resistor", "ohmic")
    drop.add("constant", "fit_temperature")
    drop.add("constant", "warming")
    _wandering(drop, "all", RESISTANCE_SHARE, RESISTANCE_SECONDS)
    _wandering(drop, "slow", POLARISATION_SHARE, RESISTANCE_SECONDS)
    drop.add("expression", "scaled", formula="d * (1 + all) + (d - ohmic) * slow")
    drop.add("expression", "warmed", formula="d * exp(k * (t0 - t))")
    drop.add("constant", "per_kelvin")
    drop.add("expression", "distance", formula="sqrt(1 + min(abs(t - t0) * per_kelvin, 8)^4)")
    drop.add("outport", "drop", unit="V")
    drop.add("outport", "strange")
    _wire(drop, {
        "fitted.y": "scaled.d", "all.y": "scaled.all", "current.y": "ohmic.current",
        "ohmic.voltage": "scaled.ohmic", "slow.y": "scaled.slow", "scaled.y": "warmed.d",
        "warming.y": "warmed.k", "fit_temperature.y": "warmed.t0 distance.t0",
        "temperature.y": "warmed.t distance.t", "per_kelvin.y": "distance.per_kelvin",
        "warmed.y": "drop.u", "distance.y": "strange.u",
    })  # fmt: skip
    return drop


def with_doubts(cell: Cell) -> Diagram:
    model = Diagram(title="Cell with doubts")
    text = "The cell sees the current less its offset, scaled to the capacity that is found."
    model.notes.append(Note(text=text))
    text = "Its drop below the rest voltage is corrected, and the errors of its fit are added."
    model.notes.append(Note(text=text))
    model.add("inport", "current", unit="A")
    model.add("inport", "temperature", unit="°C", default=25.0)
    model.add("inport", "charged", default=0.0)
    for name in ("offset", "stated", "capacity"):
        model.add("constant", name)
    model.add("sum", "true_current", signs="+-")
    model.add("product", "ratio", signs="*/")
    model.add("product", "counted", signs="**")
    model.add("product", "c_rate", signs="*/")
    model.add(cell.model, "cell")
    model.add("table", "rest_voltage")
    model.add("expression", "fitted_drop", formula="(rest - v) / ratio")
    model.add(_drop(), "resistance")
    model.add(_errors(), "errors")
    model.add("sum", "terminal", signs="+-+")
    model.add("outport", "voltage", unit="V")
    model.add("outport", "soc")
    _wire(model, {
        "current.y": "true_current.u1 c_rate.u1", "offset.y": "true_current.u2",
        "stated.y": "ratio.u1 c_rate.u2", "capacity.y": "ratio.u2",
        "true_current.y": "counted.u1 resistance.current",
        "ratio.y": "counted.u2 fitted_drop.ratio",
        "counted.y": "cell.current", "cell.soc": "rest_voltage.soc soc.u",
        "temperature.y": "cell.temperature rest_voltage.temperature resistance.temperature",
        "cell.voltage": "fitted_drop.v", "rest_voltage.y": "fitted_drop.rest terminal.u1",
        "fitted_drop.y": "resistance.fitted", "resistance.drop": "terminal.u2",
        "c_rate.y": "errors.c_rate", "charged.y": "errors.charged", "errors.error": "terminal.u3",
        "resistance.strange": "errors.strange", "terminal.y": "voltage.u",
    })  # fmt: skip
    size_doubts(model, cell)
    return model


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
    plan = Plan(cell.model)
    plan.require_valid()
    counter = next((item for item in plan.order if item.kind == "coulomb_counter"), None)
    if counter is None or "voltage.error_std" not in plan.knobs:
        raise FracellError("The cell needs a coulomb counter, and an output port 'voltage'.")
    state_capacity(model, float(counter.config.values["capacity"].values.mean()))
    rest, ohmic = _first_response(plan, counter.path)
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


def _first_response(plan: Plan, counter: str) -> tuple[Setting, Setting]:
    """The model's voltage at rest and its instant resistance, at the points of its own tables."""
    tables = [knob.setting for knob in plan.knobs.values() if knob.setting.is_table]
    socs = np.unique([*_SOCS, *(soc for table in tables for soc in table.soc or ())])
    socs = socs[(socs >= _SOCS[0]) & (socs <= _SOCS[-1])]
    degrees = sorted({t for table in tables for t in table.temperature or ()})
    degrees = degrees if "temperature" in plan.items else []

    def voltages(current: float, inputs: dict[str, float]) -> Any:
        simulation = Simulation(plan.diagram, lanes=len(socs))
        simulation.set(f"{counter}.initial", socs)
        return simulation.step(current=current, **inputs)["voltage"]

    cases = [{"temperature": t} for t in degrees] or [{}]
    rest = np.array([voltages(0.0, inputs) for inputs in cases])
    drop = rest - [voltages(_PROBE_AMPS, inputs) for inputs in cases]

    def table(rows: Any) -> Setting:
        values = np.round(rows if degrees else rows[0], 8).tolist()
        return Setting(value=values, soc=socs.tolist(), temperature=degrees or None)

    return table(rest), table(np.maximum(drop / _PROBE_AMPS, 0.0))
