"""How the load so far differs from what the fit saw at this SOC."""

from fracell.graph.document.diagram import Diagram
from fracell.library.coverage import DIRECTION_RATE, SUSTAINED_SECONDS
from fracell.library.recommended.constants import Constants
from fracell.library.recommended.sheet import PORT, Sheet

_REST_C_RATE, _STEP_C_RATE = 0.02, 0.1
# The fit's usual load counts as this many s of the run's own.
_PRIOR_SECONDS = 20.0
# Even a run that starts at rest may have had this load just before.
_UNKNOWN_C_RATE = 0.15
# This much SOC tells which way the cell was going, but for this share of doubt.
_TELLING_SOC, _STILL_UNKNOWN = 0.007, 0.2
_UNKNOWN_DIRECTION = 0.15


def history(k: Constants) -> Diagram:
    note = "The sustained load and the direction, each less what the fit saw at this SOC."
    sheet = Sheet("Load history", note, current="A", lost="", soc="", capacity="Ah")
    for name in ("fit_load", "fit_load_spread"):
        sheet.fact(name, over_soc=True)
    start = {name: name for name in ("current", "lost", "capacity", "fit_load")}
    sheet.add(_start(), "start", start)
    sheet.formula("seconds", f"where(lost, 0, {SUSTAINED_SECONDS:g})")
    sheet.add("lag", "lagged", {"u": "current", "time_constant": "seconds"}, time_constant=PORT)
    sheet.formula("load", "lagged + earlier", earlier="start.earlier")
    sheet.formula("excess", "load - fit_load")
    sheet.formula("beyond", "max(abs(excess) - 2 * spread, 0) / capacity", spread="fit_load_spread")
    sheet.formula("load_c", "abs(lagged) / capacity")
    sheet.formula("moving", "(load_c + abs(current) / capacity) / 7200")
    turning = {name: name for name in ("current", "lost", "soc", "capacity")}
    sheet.add(_direction(k), "direction", turning | {"trend": "start.trend"})
    return sheet.drawn(
        extra_load="excess", turned="direction.turned", pending="start.pending",
        pending_turn="direction.pending", unknown_turn="direction.unknown",
        unknown_load="start.unknown", unsure_load="start.unsure",
        c_rate="load_c", pace="moving", novelty="beyond",
    )  # fmt: skip


def _start() -> Diagram:
    note = (
        "A run that starts under load has had such a load before. Its polarisation is pending "
        "until the cell's own branches have built it up."
    )
    sheet = Sheet("Before the start", note, current="A", lost="", capacity="Ah", fit_load="A")
    sheet.add("accumulator", "time", {"reset": "lost"})
    sheet.add("accumulator", "charge", {"u": "current", "reset": "lost"})
    sheet.formula("first", "time == 0")
    sheet.formula("flowing", f"abs(current) > {_REST_C_RATE:g} * capacity")
    sheet.add("hold", "loaded", {"u": "flowing", "sample": "first"})
    prior = f"{_PRIOR_SECONDS:g}"
    sheet.formula("before", f"loaded * (charge + {prior} * fit_load) / (time + {prior})")
    sheet.add("lookup", "unsettled", {"u": "time"})
    sheet.formula("fading", f"exp(-time / {SUSTAINED_SECONDS:g})")
    sheet.formula("waiting", "before * unsettled")
    sheet.formula("remembered", "before * fading")
    sheet.formula("doubt", f"(abs(before) + {_UNKNOWN_C_RATE:g} * capacity) * fading")
    # Under a steady current, the filter would take the growth of `before` for a wrong resistance.
    sheet.add("hold", "first_current", {"u": "current", "sample": "first"})
    sheet.formula("moved", f"abs(current - i0) > {_STEP_C_RATE:g} * capacity", i0="first_current")
    sheet.add("accumulator", "changes", {"u": "moved", "reset": "lost"})
    sheet.formula("own", "loaded * (changes + moved == 0) * abs(current - before)")
    sheet.formula("way", f"-loaded * tanh(charge / capacity / {3600 * _TELLING_SOC:g})")
    return sheet.drawn(
        pending="waiting", earlier="remembered", unknown="doubt", unsure="own", trend="way"
    )


def _direction(k: Constants) -> Diagram:
    note = (
        "1 after a charge and −1 after a discharge. It is followed from both starts until they "
        "meet. Hysteresis matters less where the fit saw both directions, and near full."
    )
    sheet = Sheet("Direction", note, current="A", lost="", soc="", capacity="Ah", trend="")
    for name in ("fit_direction", "fit_spread"):
        sheet.fact(name, over_soc=True)
    sheet.formula("turning", f"-current / capacity / {3600 / DIRECTION_RATE:g}")
    for name, initial in (("low", -1.0), ("middle", 0.0), ("high", 1.0)):
        sheet.add("accumulator", name, {"u": "turning", "reset": "lost"}, limit=1, initial=initial)
    sheet.formula("guess", "trend + (1 - abs(trend)) * fit", fit="fit_direction")
    sheet.formula("doubt", f"{_UNKNOWN_DIRECTION:g} * (1 - {1 - _STILL_UNKNOWN:g} * abs(trend))")
    sheet.formula("open", "(high - low) / 2")
    sheet.formula("now", "low + open * (1 + guess)")
    # The cell's own hysteresis starts in the middle.
    sheet.formula("ahead", "now - middle")
    sheet.formula(
        "unseen", f"max(1 - {2 * (1 - k.hysteresis_seen):g} * fit_spread, {k.hysteresis_seen:g})"
    )
    sheet.add("lookup", "closing", {"u": "soc"}, points=[0.95, 0.9925], values=[1.0, 0.15])
    sheet.formula(
        "change", "(now - fit + open * doubt / 2) * unseen * closing", fit="fit_direction"
    )
    return sheet.drawn(turned="change", pending="ahead", unknown="open")
