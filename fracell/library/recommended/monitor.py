"""Holding the filter against the voltage, and giving the verdict on its estimate."""

from enum import IntFlag

from fracell.graph.diagram import Diagram
from fracell.library.recommended.constants import DISAGREEMENT, REOPENING, Constants
from fracell.library.recommended.sheet import PORT, Sheet

_DROP_SECONDS, _AGREEMENT_SECONDS, _RECENT_SECONDS = 10.0, 60.0, 300.0
# Before any innovation, the misfit is taken to be this much worse than the fit's, for this long.
_FIRST_MISFIT, _FIRST_SECONDS = 0.7, 20.0
# As far from the fit as 1C of unseen load, and the SOC beyond it that halves the learning.
_NOVEL_KELVIN, _NOVEL_SOC = 40.0, 0.02
_LEAST_BIAS, _OFFSET_BIAS_C_RATE = 0.01, 0.001
FAR_SOC, FAR_KELVIN, FAR_C_RATE, WIDE_BAND, SILENT_SECONDS = 0.03, 10.0, 0.5, 0.1, 900.0


class Status(IntFlag):
    """The bits of the output `status`."""

    VOLTAGE_UNUSABLE = 1
    CURRENT_UNKNOWN = 2
    VOLTAGE_DISAGREES = 4
    SOC_OUTSIDE_FIT = 8
    TEMPERATURE_OUTSIDE_FIT = 16
    BAND_WIDE = 32
    LOAD_OUTSIDE_FIT = 64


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


def verdict(k: Constants) -> Diagram:
    note = (
        "The band gains what no filter can average out. The status is a sum of powers of 2, one "
        "for each reason to doubt."
    )
    sheet = Sheet(
        "Verdict", note, estimate="", estimate_std="", ratio="", found_ratio="", bias="",
        capacity="Ah", refused="", age="s", lost="", disagreement="", outside="", kelvins="K",
        novelty="",
    )  # fmt: skip
    sheet.add("saturation", "possible", {"u": "estimate"})
    sheet.formula("scale_std", "min(abs(found_ratio - 1), bias) * (1 - possible) / 2")
    floor = f"{k.least_soc_std:g}^2 + ({k.disputed_soc_std:g} * disagreement)^2"
    sheet.formula("floor", floor)
    sheet.formula("std", "sqrt(estimate_std^2 + scale_std^2 + floor)")
    sheet.add("saturation", "possible_ratio", {"u": "ratio"}, lower=0.75, upper=1.8)
    sheet.formula("found", "capacity / possible_ratio")
    reasons = {
        Status.VOLTAGE_UNUSABLE: f"(refused + (age > {SILENT_SECONDS:g}) > lost)",
        Status.CURRENT_UNKNOWN: "lost",
        Status.VOLTAGE_DISAGREES: f"(disagreement > {DISAGREEMENT:g})",
        Status.SOC_OUTSIDE_FIT: f"(outside > {FAR_SOC:g})",
        Status.TEMPERATURE_OUTSIDE_FIT: f"(kelvins > {FAR_KELVIN:g})",
        Status.BAND_WIDE: f"(2 * std > {WIDE_BAND:g})",
        Status.LOAD_OUTSIDE_FIT: f"(novelty > {FAR_C_RATE:g})",
    }
    for bit, formula in reasons.items():
        sheet.formula(str(bit.name).lower(), f"{bit.value} * {formula}")
    bits = {f"u{number}": str(bit.name).lower() for number, bit in enumerate(reasons, 1)}
    sheet.add("sum", "bits", bits, signs="+" * len(bits))
    sheet.formula("is_trusted", f"bits % {Status.LOAD_OUTSIDE_FIT.value} == 0")
    return sheet.drawn(
        soc="possible", soc_std="std", capacity_ah="found", status="bits", trusted="is_trusted"
    )
