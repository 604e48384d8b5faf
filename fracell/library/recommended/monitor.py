"""Holding the filter against the voltage, and telling it what to learn."""

from fracell.graph.document.diagram import Diagram
from fracell.library.recommended.constants import DISAGREEMENT, REOPENING, Constants
from fracell.library.recommended.sheet import PORT, Sheet

_DROP_SECONDS, _AGREEMENT_SECONDS, _RECENT_SECONDS = 10.0, 60.0, 300.0
# Before any innovation, the misfit is taken to be this much worse than the fit's, for this long.
_FIRST_MISFIT, _FIRST_SECONDS = 0.7, 20.0
# As far from the fit as 1C of unseen load, and the SOC beyond it that halves the learning.
_NOVEL_KELVIN, _NOVEL_SOC = 40.0, 0.02
_LEAST_BIAS, _OFFSET_BIAS_C_RATE = 0.01, 0.001


def monitor() -> Diagram:
    note = (
        "Large innovations widen the model's errors. A lasting disagreement reopens SOC. "
        "Offset and capacity are learnt only while the model holds, in conditions like the fit's."
    )
    sheet = Sheet(
        "Monitor", note, voltage="V", cell_voltage="V", slow_error="V", drop="V", soc="", usual="V",
        tolerance="V", outside="", kelvins="K", novelty="", hidden_drift="1/√s",
    )  # fmt: skip

    # Early in a run the means are over what there has been, so the first guess soon fades.
    sheet.add("accumulator", "memory", initial=_FIRST_SECONDS, limit=_RECENT_SECONDS)
    sheet.add("constant", "minute", value=_AGREEMENT_SECONDS)

    def recent(name: str, formula: str, seconds: str, initial: float = 0.0) -> None:
        sheet.formula(f"{name}_now", formula)
        sheet.add("hold", f"{name}_held", {"u": f"{name}_now"}, initial=initial)
        sheet.add(
            "lag",
            name,
            {"u": f"{name}_held", "time_constant": seconds},
            time_constant=PORT,
            initial=initial,
        )

    sheet.formula("miss", "voltage - cell_voltage")
    recent("error", "min((miss - slow_error)^2, 0.04)", "memory")
    recent("misfit", "min(error_now / usual^2, 400)", "memory", round(_FIRST_MISFIT**2, 3))
    recent("sigmas", "min(max(miss / tolerance, -10), 10)", "minute")
    sheet.formula("size", "abs(drop)")
    sheet.add("lag", "mean_drop", {"u": "size"}, time_constant=_DROP_SECONDS)
    # A voltage beyond the curve's end agrees with a SOC that is at that end.
    sheet.formula("doubt", "abs(sigmas) * where(sigmas < 0, soc > 0.03, soc < 0.98)")
    sheet.formula("reopening", f"hidden_drift + {REOPENING:g} * max(doubt - {DISAGREEMENT:g}, 0)")
    sheet.formula("unseen", f"novelty^2 + (kelvins / {_NOVEL_KELVIN:g})^2")
    sheet.formula("brake", f"max(abs(sigmas) - 1, 0)^2 + unseen + (outside / {_NOVEL_SOC:g})^2")
    sheet.formula("share", "1 / (1 + brake)")
    return sheet.drawn(
        recent_drop="mean_drop", recent_misfit="misfit", recent_error="error",
        soc_drift="reopening", learning="share", disagreement="doubt", strangeness="unseen",
    )  # fmt: skip


def biases(k: Constants) -> Diagram:
    note = "Under loads that the fit has not seen, a found capacity may be the model's own error."
    sheet = Sheet("Biases", note, strangeness="", c_rate="", capacity="Ah")
    sheet.formula("weighted", "strangeness * c_rate")
    sheet.add("accumulator", "strange", {"u": "weighted"})
    sheet.add("accumulator", "total", {"u": "c_rate"}, initial=0.001)
    sheet.formula("share", f"sqrt({_LEAST_BIAS:g}^2 + {k.capacity_bias:g}^2 * strange / total)")
    sheet.formula("amperes", f"{_OFFSET_BIAS_C_RATE:g} * capacity")
    return sheet.drawn(offset="amperes", ratio="share")
