"""The final band, and the reasons to doubt the estimate."""

from enum import IntFlag

from fracell.graph.document.diagram import Diagram
from fracell.library.recommended.constants import DISAGREEMENT, Constants
from fracell.library.recommended.sheet import Sheet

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
    # No cell holds a quarter more than its file says, so such a ratio is a disagreement too.
    reasons = {
        Status.VOLTAGE_UNUSABLE: f"(refused + (age > {SILENT_SECONDS:g}) > lost)",
        Status.CURRENT_UNKNOWN: "lost",
        Status.VOLTAGE_DISAGREES: f"((disagreement > {DISAGREEMENT:g}) + (ratio < 0.8) > 0)",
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
