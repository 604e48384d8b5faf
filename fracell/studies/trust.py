"""Turning a run's `status` column into notes that say when and why it cannot be trusted."""

import math

import numpy as np

from fracell.graph.engine.result import Result
from fracell.library.status import WIDE_BAND, Status

_CAUSES = {
    Status.VOLTAGE_UNUSABLE: (
        "The voltage is impossible, frozen or absent",
        "SOC is only counted there. Check the sensor."
    ),
    Status.CURRENT_UNKNOWN: (
        "The current is unknown", "SOC is found again from the voltage afterwards."
    ),
    Status.VOLTAGE_DISAGREES: (
        "The voltage disagrees with the counted charge",
        "Charge went unlogged, a sensor is at fault, or the cell file does not suit this cell.",
    ),
    Status.SOC_OUTSIDE_FIT: (
        "SOC is outside the range of the fit", "Fit a log that runs from full to empty."
    ),
    Status.TEMPERATURE_OUTSIDE_FIT: (
        "The temperature is far from the fit's", "Add a log at such a temperature to the fit."
    ),
    Status.BAND_WIDE: (
        f"The band is wider than ±{WIDE_BAND:.0%}",
        "The voltage says little about SOC there. A full charge or a rest narrows it.",
    ),
}  # fmt: skip
# Anything briefer is the filter settling, or a single reading that has a note of its own.
_LEAST_SECONDS, _SETTLING_SECONDS = 30.0, 300.0


class TrustWatch:
    """Takes a run chunk by chunk, so that memory stays flat."""

    def __init__(self) -> None:
        self._step, self._samples, self._last = math.inf, 0, -math.inf
        self._spans: dict[Status, tuple[int, float]] = {}

    def take(self, chunk: Result) -> None:
        if "status" not in chunk or "trusted" not in chunk or chunk["status"].ndim > 1:
            return
        self._samples += len(chunk.time)
        if len(chunk.time):
            # Time leaps where parking is skipped.
            self._step = min(self._step, float(np.diff(chunk.time, prepend=self._last).min()))
            self._last = float(chunk.time[-1])
        status = chunk["status"].astype(int)
        # In a gap the band is wide for that reason alone.
        status[status & Status.CURRENT_UNKNOWN > 0] &= ~int(Status.BAND_WIDE)
        for bit in _CAUSES:
            if len(times := chunk.time[status & bit > 0]):
                count, first = self._spans.get(bit, (0, float(times[0])))
                self._spans[bit] = count + len(times), first

    def notes(self) -> list[str]:
        notes, step = [], self._step if self._samples > 1 else 0.0
        for bit, (count, first) in sorted(self._spans.items()):
            least = _SETTLING_SECONDS if bit is Status.BAND_WIDE else _LEAST_SECONDS
            if (seconds := count * step) >= min(least, self._samples * step / 2):
                cause, remedy = _CAUSES[bit]
                notes.append(
                    f"Not to be trusted for {seconds:,.0f} s ({count / self._samples:.0%} of the "
                    f"run), first at {first:,.0f} s. {cause}. {remedy}"
                )
        return notes
