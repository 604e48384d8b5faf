"""The model that the filter runs: any cell, with a state for each way in which it may be wrong."""

from fracell.graph.document.diagram import Diagram
from fracell.library.recommended.constants import RENEWAL_SECONDS, Constants
from fracell.library.recommended.sheet import PORT, Sheet

# The elements of the model's input `sizes`.
SIZES = "ocv", "polarisation", "hysteresis", "quick", "white", "pace", "warming", "pending"
# The capacity may lie between 55% and 133% of the stated one, and drifts by 0.3% a day.
_RATIO_BOUNDS, _RATIO_DRIFT = (0.75, 1.8), 1e-5


def with_errors(cell: Diagram, k: Constants) -> Diagram:
    note = (
        "The cell sees the current less its offset, times the ratio of stated to true capacity. "
        "Its drop below the rest voltage is scaled for age and temperature, and errors are added."
    )
    sheet = Sheet("Cell with its errors", note, current="A", temperature="°C")
    sheet.add("inport", "sizes", width=len(SIZES))
    bus = {name: f"split.y{number}" for number, name in enumerate(SIZES, 1)}
    has_temperature = {"temperature": "temperature"} if "temperature" in cell.blocks else {}
    sheet.add(cell, "cell", {"current": "counted", **has_temperature})
    sheet.add("demux", "split", {"u": "sizes"}, count=len(SIZES))
    sheet.add("constant", "offset")
    ratio = {"std": k.capacity_share, "drift": _RATIO_DRIFT, "bounds": _RATIO_BOUNDS}
    sheet.add("constant", "ratio", value={"value": 1.0, "estimate": ratio})
    scale = {"std": k.resistance_share, "drift": k.resistance_drift, "bounds": (0.2, 10.0)}
    sheet.add("constant", "scale", value={"value": 1.0, "estimate": scale})
    sheet.formula("counted", "(current - offset) * ratio")
    sheet.add("table", "rest", {"soc": "cell.soc", "temperature": "temperature"})
    sheet.formula("fitted", "(rest - v) / ratio + pending", v="cell.voltage", **bus)
    sheet.formula("scaled", "fitted * warming * scale", **bus)
    sheet.add("lookup", "ends", {"u": "cell.soc"})
    sheet.add("sum", "anchored", {"u1": "rest", "u2": "ends"})
    # A steep end of the curve, carried on, would give far sigma points absurd voltages.
    sheet.add("saturation", "capped", {"u": "anchored"})
    sheet.add("sum", "circuit", {"u1": "capped", "u2": "scaled"}, signs="+-")
    sheet.add(_errors(k), "errors", {name: bus[name] for name in (*SIZES[:4], "pace")})
    sheet.add(
        "sum", "terminal", {"u1": "circuit", "u2": "errors.slow", "u3": "errors.fast"}, signs="+++"
    )
    sheet.add(
        "outport", "voltage", {"u": "terminal", "error_std": bus["white"]}, unit="V", error_std=PORT
    )
    return sheet.drawn(
        soc="cell.soc",
        drop="scaled",
        cell_voltage="circuit",
        slow_error="errors.slow",
        found_ratio="ratio",
        found_scale="scale",
    )


def _errors(k: Constants) -> Diagram:
    note = (
        "Each error has a size, and a state of unit variance. The slow ones are renewed as SOC "
        "moves, so a thousand samples at one SOC tell the filter little more than ten."
    )
    sheet = Sheet(
        "Voltage errors", note, ocv="V", polarisation="V", hysteresis="V", quick="V", pace="1/s"
    )
    for name, reach in (("ocv", k.ocv_reach), ("load", k.load_reach)):
        sheet.formula(f"{name}_rate", f"pace / {reach:g} + {1 / RENEWAL_SECONDS:g}")
        sheet.formula(f"{name}_drift", "sqrt(2 * rate)", rate=f"{name}_rate")
    for name, kind in (("ocv", "ocv"), ("polarisation", "load"), ("hysteresis", "load")):
        feeds = {"size": name, "rate": f"{kind}_rate", "drift": f"{kind}_drift"}
        sheet.add("gauss_markov", f"{name}_error", feeds, size=PORT, rate=PORT, drift=PORT)
    rate, drift = (float(f"{x:.4g}") for x in (1 / k.quick_seconds, (2 / k.quick_seconds) ** 0.5))
    sheet.add("gauss_markov", "quick_error", {"size": "quick"}, size=PORT, rate=rate, drift=drift)
    slow = {"u1": "ocv_error", "u2": "polarisation_error", "u3": "hysteresis_error"}
    sheet.add("sum", "sum", slow, signs="+++")
    return sheet.drawn(slow="sum", fast="quick_error")
