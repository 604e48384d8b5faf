"""How large each error of the model may be, now."""

import numpy as np

from fracell.graph.document.diagram import Diagram
from fracell.library.coverage import USUAL_ERROR_SHARE, USUAL_ERROR_VOLTS
from fracell.library.recommended.constants import WARMING, Constants
from fracell.library.recommended.model import SIZES
from fracell.library.recommended.sheet import Sheet

FROM_HISTORY = {
    "extra_load": "A", "turned": "", "pending": "A", "unknown_load": "A", "pending_turn": "",
    "unknown_turn": "", "unsure_load": "A", "novelty": "", "pace": "1/s"
}  # fmt: skip
# A voltage that comes seldom counts for the samples between, up to this many s.
_MOST_AGE = 30.0
# The polarisation's error doubles this many kelvins from the fit.
_DOUBLING_KELVIN = 10.0
# An unseen knee lies within about this much SOC of either end. The upper one is the smaller.
_KNEE_SOC, _UPPER_KNEE = 0.03, 0.1
# The quick error at an unseen knee, in units of the lasting one.
_SHAPELESS = 5.0


def sizes(k: Constants) -> Diagram:
    note = (
        "Errors grow with the load, with the distance from what the fit saw, and with the "
        "innovations. The tolerance is what they may add up to while the model holds."
    )
    sheet = Sheet(
        "Error sizes", note, soc="", temperature="°C", current="A", age="s", **FROM_HISTORY,
        capacity="Ah", scale="", recent_drop="V", recent_misfit="", recent_error="V²",
    )  # fmt: skip
    sheet.add(_distance(), "distance", {"soc": "soc", "temperature": "temperature"})
    far = {"kelvins": "distance.kelvins", "warming": "distance.warming"}
    sheet.fact("misfit", over_soc=True)
    for name in ("instant_ohms", "slow_ohms"):
        sheet.add("table", name, {"soc": "soc", "temperature": "temperature"})
    sheet.formula("slow", "slow_ohms * warming", **far)
    sheet.formula("drop", "(instant_ohms * warming * current)^2 + 2 * recent_drop^2", **far)
    sheet.formula("usual_size", f"sqrt({USUAL_ERROR_VOLTS:g}^2 + {USUAL_ERROR_SHARE:g}^2 * drop)")
    sheet.formula("seen", "usual_size * sqrt(misfit^2 + recent_misfit)")
    sheet.formula("dynamic", f"{k.quick:g} * seen * (1 + min(novelty, 1)) + slow * unsure_load")
    # At an unseen knee, the voltage must not teach the filter a shape for the curve.
    ramp = {"points": [_KNEE_SOC, 2 * _KNEE_SOC], "values": [0.0, _SHAPELESS]}
    sheet.add("lookup", "shapeless", {"u": "distance.outside"}, **ramp)
    sheet.formula(
        "quick",
        f"dynamic + shapeless * max(knee - {k.knee_volts / 6:g}, 0)",
        knee="curve.knee_size",
    )
    sheet.fact("step")
    sheet.formula("white", f"{k.white:g} * seen / sqrt(min(age, {_MOST_AGE:g}) + step)")
    sheet.formula("load", f"extra_load * (1 + kelvins / {_DOUBLING_KELVIN:g})", **far)
    sheet.formula("polarisation", f"load * ({k.polarisation_share:g} * slow + lead)")
    sheet.fact("slope", over_soc=True)
    sheet.formula("lead", f"{k.surface_lead:g} * slope / capacity")
    sheet.fact("flatness")
    gap = k.hysteresis_volts * k.hysteresis_sloped
    sheet.formula("hysteresis", f"turned * ({gap:g} + {k.hysteresis_volts - gap:g} * flatness)")
    feeds = {name: name for name in ("soc", "misfit", "slope", "scale")}
    sheet.add(_ocv(k), "curve", feeds | {"outside": "distance.outside", "kelvins": far["kelvins"]})
    sheet.formula("at_start", f"{k.start_share:g} * slow * unknown_load")
    sheet.fact("loop", over_soc=True)
    sheet.formula("in_loop", f"{k.loop_share:g} * loop * unknown_turn")
    sheet.formula("steady", "curve + at_start^2 + in_loop^2", curve="curve.variance")
    sheet.formula("ocv", f"sqrt(steady + {k.lasting:g}^2 * recent_error)")
    sheet.formula("allowed", "sqrt(steady + polarisation^2 + hysteresis^2 + 4 * usual_size^2)")
    sheet.formula("waiting", "pending * slow_ohms - pending_turn * loop")
    # The straight line beyond the fit stays wrong in the same way, however far SOC moves.
    sheet.formula(
        "renewal", f"pace / (1 + (outside / {_KNEE_SOC:g})^2)", outside="distance.outside"
    )
    sources = [{"pending": "waiting", "pace": "renewal", **far}.get(name, name) for name in SIZES]
    sheet.add("mux", "bus", {f"u{n}": name for n, name in enumerate(sources, 1)}, count=len(SIZES))
    return sheet.drawn(
        sizes="bus", usual="usual_size", tolerance="allowed", outside="distance.outside",
        kelvins=far["kelvins"],
    )  # fmt: skip


def _distance() -> Diagram:
    note = "How far SOC and temperature lie outside the fit, and what that does to the resistances."
    sheet = Sheet("Distance from the fit", note, soc="", temperature="°C")
    for name in ("emptiest", "fullest", "coldest", "warmest", "untabled"):
        sheet.fact(name)
    sheet.fact("fit_temperature", over_soc=True)
    sheet.formula("beyond", "max(max(emptiest - soc, soc - fullest), 0)")
    sheet.formula("degrees", "max(max(coldest - t, t - warmest), 0)", t="temperature")
    law = f"exp({WARMING:g} * untabled * (fit - t))"
    sheet.formula("factor", law, t="temperature", fit="fit_temperature")
    return sheet.drawn(outside="beyond", kelvins="degrees", warming="factor")


def _ocv(k: Constants) -> Diagram:
    note = "The OCV curve may be off along either axis, and has knees where the fit did not look."
    sheet = Sheet(
        "Error of the OCV", note, soc="", misfit="", slope="V", scale="", outside="", kelvins="K"
    )
    sheet.add(
        "lookup", "shift", {"u": "soc"}, points=[0.7, 1.0], values=[k.ocv_shift, k.ocv_shift / 2]
    )
    sheet.formula("changed", f"{k.changed_shift:g} * log(scale) * (1 - soc)")
    sheet.formula("along", "slope^2 * (shift^2 + changed^2)")
    sheet.formula("across", f"{k.ocv_volts:g}^2 + ({USUAL_ERROR_VOLTS:g} * misfit)^2")
    reach = np.array([0.0, 0.5, 1.0, 2.0, 4.0])
    falls = k.knee_volts * np.r_[np.exp(-reach[:-1]), 0.0]
    points = np.r_[_KNEE_SOC * reach, 1 - _KNEE_SOC * reach[::-1]].round(3)
    values = np.r_[falls, _UPPER_KNEE * falls[::-1]].round(4)
    sheet.add("lookup", "knee", {"u": "soc"}, points=points, values=values)
    sheet.formula(
        "unseen", f"{k.outside_volts:g} * outside + knee * min(outside / {_KNEE_SOC:g}, 1)"
    )
    sheet.formula("total", f"along + across + unseen^2 + ({k.kelvin_volts:g} * kelvins)^2")
    return sheet.drawn(variance="total", knee_size="knee")
