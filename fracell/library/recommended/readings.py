"""Checking each reading, sample by sample."""

from fracell.graph.document.diagram import Diagram
from fracell.library.recommended.constants import GAP_C_RATE, LOST_SECONDS
from fracell.library.recommended.sheet import Sheet
from fracell.logs.screening import POSSIBLE_DEGREES

# A step of current that should move the voltage by this much must move it at all.
_FROZEN_VOLTS = 0.03


def readings() -> Diagram:
    note = (
        "Impossible readings count as missing, and so does a voltage that has frozen. "
        "While the current is unknown, SOC's variance grows as if a load were on."
    )
    sheet = Sheet("Readings", note, log_current="A", log_temperature="°C", log_voltage="V", gap="")
    sheet.add("range_check", "current_check", {"u": "log_current"})
    sheet.formula("guessed", "(gap > 0.5) + (valid < 1) > 0", valid="current_check.valid")
    sheet.formula("known", "1 - guessed")
    sheet.add("accumulator", "silence", {"reset": "known"})
    sheet.formula("is_lost", f"guessed * (silence > {LOST_SECONDS:g})")
    sheet.add("hold", "last_current", {"u": "current_check"})
    sheet.formula(
        "usable",
        "last * (valid + 1 - is_lost > 0)",
        last="last_current",
        valid="current_check.valid",
    )
    sheet.formula("hidden", f"guessed * sqrt(2 * silence + 1) * {GAP_C_RATE:g} / 3600")

    low, high = POSSIBLE_DEGREES
    sheet.add("range_check", "temperature_check", {"u": "log_temperature"}, lower=low, upper=high)
    sheet.add("hold", "last_temperature", {"u": "temperature_check"})

    sheet.add(_frozen(), "frozen", {"current": "usable", "voltage": "log_voltage"})
    sheet.formula("rejected", "frozen + guessed", frozen="frozen.frozen")
    sheet.add("range_check", "voltage_check", {"u": "log_voltage", "reject": "rejected"})
    sheet.add("accumulator", "waited", {"reset": "voltage_check.valid"})
    sheet.formula(
        "bad", "(v == v) * (1 - valid) * known", v="log_voltage", valid="voltage_check.valid"
    )
    return sheet.drawn(
        current="usable", temperature="last_temperature", voltage="voltage_check", lost="is_lost",
        hidden_drift="hidden", age="waited", refused="bad",
    )  # fmt: skip


def _frozen() -> Diagram:
    note = "A voltage that ignores a step of current is frozen, until it next changes."
    sheet = Sheet("Frozen voltage", note, current="A", voltage="V")
    sheet.fact("ohms")
    sheet.add("delay", "current_before", {"u": "current"})
    sheet.add("delay", "voltage_before", {"u": "voltage"})
    sheet.formula("same", "voltage == before", before="voltage_before")
    sheet.formula(
        "step", f"abs(current - before) * ohms > {_FROZEN_VOLTS:g}", before="current_before"
    )
    sheet.formula("news", "(voltage == voltage) * (step + 1 - same)")
    sheet.add("hold", "latch", {"u": "same", "sample": "news"})
    return sheet.drawn(frozen="latch")
