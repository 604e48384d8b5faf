"""Holding live readings against the cell, as reading a whole log would before any estimate."""

import math

import numpy as np

from fracell.graph.document.diagram import Diagram
from fracell.library.probing import Probe
from fracell.logs.log import SECONDS_PER_HOUR

_IDLE_C_RATE, _STEP_C_RATE, _STEP_SECONDS = 0.05, 0.1, 15.0
_FORGETTING = 0.98
# The voltage shows the way of the current once this share of the capacity has moved it this far.
_DRIFT_SHARE, _DRIFT_VOLTS = 0.02, 0.01
# Beyond its OCV by this, and by more than the load explains, a voltage is another battery's.
_ABOVE, _BELOW, _LOAD_DROPS = 0.15, 0.5, 3.0
_OTHER_SCALE, _FEWEST_STEPS, _MANY_STEPS = 8.0, 4.5, 10.0
_INSIDE_SAMPLES = 30
_SIGN = "Start again with --positive-current"


class CellFacts:
    def __init__(self, model: Diagram) -> None:
        probe = Probe(model)
        response = probe.response(probe.capacity)
        usable, middle = abs(probe.socs - 0.5) <= 0.5, abs(probe.socs - 0.55) < 0.35
        rest = response.rest.values.reshape(-1, len(probe.socs))[:, usable]
        ohms = np.median(response.instant.values.reshape(-1, len(probe.socs))[:, middle], axis=1)
        self.capacity, self.limits = probe.capacity, probe.limits(response)
        self.empty, self.full = float(rest.min()), float(rest.max())
        self.usual = float(np.median(rest))
        self.least_ohms, self.most_ohms = float(ohms.min()), float(ohms.max())


class Checks:
    """Takes each sample of one cell. `fault` says why no estimate may be shown, if none may."""

    def __init__(self, facts: CellFacts, positive: str | None) -> None:
        """`positive` is what a positive current means, unless that is only assumed."""
        self._facts, self._is_stated = facts, positive is not None
        self._other = "discharge" if positive == "charge" else "charge"
        self.fault = ""
        self._last = self._anchor = (math.nan, math.nan, math.nan)
        self._steps = self._amps = self._volts = self._both = 0.0
        self._charge = self._outside = 0.0
        self._by_steps = self._by_drift = 0
        """1 if the voltage bears the sign out, −1 if it belies it, and 0 while it does neither."""
        self._has_flowed, self._inside = False, 0

    @property
    def is_unsure(self) -> bool:
        """Current has flowed, and nothing has told yet which way, or a first hint is against it."""
        is_open = self._by_steps < 0 or not (self._is_stated or self._by_steps)
        return self._has_flowed and not self._verdict() and is_open

    def _verdict(self) -> int:
        """A logger's voltage may lag, so that a few steps mislead. Many outweigh the drift."""
        if self._steps > _MANY_STEPS and self._by_steps:
            return self._by_steps
        return self._by_drift or self._by_steps * (self._steps > _FEWEST_STEPS)

    def take(self, time: float, step: float, current: float, voltage: float, gap: float) -> None:
        facts = self._facts
        if gap > 0:
            self._last = self._anchor = (math.nan, math.nan, math.nan)
            return
        self._charge += current * step / SECONDS_PER_HOUR / facts.capacity
        self._has_flowed |= abs(current) > _IDLE_C_RATE * facts.capacity
        if not math.isnan(voltage):
            self._follow_steps(time, current, voltage)
            self._follow_drift(current, voltage)
            drop = _LOAD_DROPS * facts.most_ohms * current
            # A cold cell that is run down falls far below its OCV, but it has been there before.
            is_low = voltage < facts.empty - _BELOW - abs(drop) and self._inside < _INSIDE_SAMPLES
            is_outside = is_low or voltage > facts.full + _ABOVE + abs(drop)
            self._inside += not is_outside
            is_first = math.isnan(self._last[0])
            self._outside += (is_outside - self._outside) * (1.0 if is_first else 0.3)
            self._last = time, current, voltage
        self.fault = self._judge()

    def _follow_steps(self, time: float, current: float, voltage: float) -> None:
        """A step towards discharge lowers the voltage."""
        amps, volts = current - self._last[1], voltage - self._last[2]
        is_step = abs(amps) > _STEP_C_RATE * self._facts.capacity
        if not (is_step and time - self._last[0] <= _STEP_SECONDS):
            return
        self._steps = _FORGETTING * self._steps + 1
        self._amps = _FORGETTING * self._amps + amps * amps
        self._volts = _FORGETTING * self._volts + volts * volts
        self._both = _FORGETTING * self._both - amps * volts
        # Few steps must agree closely, and move the voltage about as far as the cell would.
        is_large = abs(self._both) > 0.3 * self._facts.least_ohms * self._amps
        clear = min(max(0.6, 2 / math.sqrt(self._steps)), 0.9)
        is_clear = abs(self._both) > clear * math.sqrt(self._amps * self._volts)
        if is_clear and (self._steps > _FEWEST_STEPS or (is_large and self._volts > 0.005**2)):
            self._by_steps = 1 if self._both > 0 else -1
        elif self._steps <= _MANY_STEPS:
            self._by_steps = 0

    def _follow_drift(self, current: float, voltage: float) -> None:
        """Drawing charge lowers the voltage, at about the same current."""
        charge, amps, volts = self._anchor
        if not abs(current - amps) <= _STEP_C_RATE * self._facts.capacity:
            self._anchor = self._charge, current, voltage
        elif abs(self._charge - charge) > _DRIFT_SHARE and abs(voltage - volts) > _DRIFT_VOLTS:
            self._by_drift = 1 if (self._charge - charge) * (voltage - volts) < 0 else -1
            self._anchor = self._charge, current, voltage

    def _judge(self) -> str:
        facts = self._facts
        if self._outside > 0.5:
            return (
                f"The voltage lies outside this cell's {facts.empty:.2f} to {facts.full:.2f} V. "
                "Check --series, and that the cell file is of this battery."
            )
        if self._verdict() < 0:
            return f"The voltage shows that the current's sign is reversed. {_SIGN} {self._other}."
        if self.is_unsure and abs(self._charge) > 2 * _DRIFT_SHARE:
            return f"Nothing shows the sign of the current. {_SIGN} discharge or charge."
        if self._by_steps > 0 and self._steps > _MANY_STEPS:
            ohms = self._both / self._amps
            if not facts.least_ohms / _OTHER_SCALE < ohms < facts.most_ohms * _OTHER_SCALE:
                return (
                    "The voltage answers the current far otherwise than this cell would. Check "
                    "--parallel and --current-unit, and that the cell file is of this battery."
                )
        return ""
