"""Giving each reading its time in the run: by its own stamp, a fixed period, or its arrival."""

import math
from collections import deque
from collections.abc import Iterator
from statistics import median

from fracell.errors import FracellError
from fracell.studies.monitoring.layout import CURRENT, Decoder, Reading

_LEAST_TIMEOUT, _FIRST_TIMEOUT, _USUAL_INTERVALS = 3.0, 30.0, 5
# Readings that bring their own time may only be held up, so a gap waits this long for them.
_PATIENCE = 30.0
_RATE_SECONDS, _FEWEST_COUNTS, _SAME_RATE = 2.0, 2.0, 0.05


class Clock:
    def __init__(self, decoder: Decoder, period: float | None, timeout: float | None) -> None:
        self._decoder, self._period, self._timeout = decoder, period, timeout
        self._intervals: deque[float] = deque(maxlen=9)
        self._last: Reading | None = None
        self._suspect: Reading | None = None
        self._origin = self._shift = self._current_time = self._arrival = 0.0
        self._first_arrival, self._pace = 0.0, (0.0, 0.0, 0.0)
        self.is_own = False
        self.time = 0.0
        """Of the latest reading."""
        self.usual = 0.0
        """The interval between readings of the current."""

    @property
    def timeout(self) -> float:
        """The longest interval that is no gap."""
        if self._timeout is not None:
            return self._timeout
        least = _LEAST_TIMEOUT if len(self._intervals) > 1 else _FIRST_TIMEOUT
        return max(least, _USUAL_INTERVALS * self.usual)

    def settled_until(self, stamp: float) -> float:
        """With no reading up to this stamp, none will come for the run's time up to the result."""
        return self.time + (stamp - self._arrival) - _PATIENCE * self.is_own

    def place(self, reading: Reading) -> Iterator[tuple[float, Reading, float]]:
        """The readings that are now sure, each with its time and the timeout before it."""
        if reading.own_time is None:
            if self._decoder.fields and "time" in self._decoder.fields.names:
                # It goes with the last line that had a time.
                if self._last:
                    yield self._accept(self.time, reading._replace(own_time=self._last.own_time))
                return
            if self._period is not None:
                reading = self._counted(reading, self._period)
        if self._last is None:
            self.is_own = reading.own_time is not None
            self._origin, self._first_arrival = self._own(reading), reading.stamp
            self._pace = self._origin, reading.stamp, 0.0
            yield self._accept(0.0, reading)
            return
        if suspect := self._suspect:
            self._suspect = None
            # One garbled digit must not pass for a leap or a restart: the next line has to agree.
            leap, then = self._ahead(suspect), self._ahead(reading)
            if then >= leap and (leap > 0 or then < 0):
                yield self._timed(suspect)
            else:
                self._decoder.pass_over(f"the time {self._own(suspect):g}")
        waited = reading.stamp - self._arrival
        if 0 <= self._ahead(reading) <= waited + max(_LEAST_TIMEOUT, 2 * self.usual):
            yield self._timed(reading)
        else:
            self._suspect = reading

    def finish(self) -> Iterator[tuple[float, Reading, float]]:
        if suspect := self._suspect:
            if 0 < self._ahead(suspect) <= self.timeout:
                yield self._timed(suspect)
            else:
                self._decoder.pass_over(f"the time {self._own(suspect):g}")

    def _own(self, reading: Reading | None) -> float:
        assert reading
        return reading.stamp if reading.own_time is None else reading.own_time

    def _ahead(self, reading: Reading) -> float:
        return self._own(reading) - self._own(self._last)

    def _counted(self, reading: Reading, period: float) -> Reading:
        if self._last is None:
            return reading._replace(own_time=0.0)
        count = round(self._own(self._suspect or self._last) / period) + (CURRENT in reading.values)
        # Lines that fall this far behind the clock have been lost.
        due = reading.stamp - self._first_arrival - self._shift
        if due - count * period > self.timeout:
            count = round(due / period)
        return reading._replace(own_time=count * period)

    def _timed(self, reading: Reading) -> tuple[float, Reading, float]:
        time = self._own(reading) - self._origin + self._shift
        if self.is_own:
            self._check_rate(reading)
            settled = self.settled_until(reading.stamp)
            is_back = self._ahead(reading) < 0
            if is_back or time < settled > self.time + self.timeout:
                now = self.time + max(reading.stamp - self._arrival, self.usual)
                self._shift, time = self._shift + now - time, now
                how = "goes back, as after a restart" if is_back else "stood still in the silence"
                self._decoder.say(f"The source's time {how}. The run goes on from {now:,.0f} s.")
        return self._accept(max(time, self.time), reading)

    def _accept(self, time: float, reading: Reading) -> tuple[float, Reading, float]:
        timeout = self.timeout
        if CURRENT in reading.values and time > self._current_time:
            self._intervals.append(time - self._current_time)
            self.usual, self._current_time = median(self._intervals), time
        self.time, self._last, self._arrival = time, reading, reading.stamp
        return time, reading, timeout

    def _check_rate(self, reading: Reading) -> None:
        """Microcontrollers count milliseconds, and seldom say so."""
        fields, (own, stamp, before) = self._decoder.fields, self._pace
        if not fields or fields.knows_time_unit or reading.stamp - stamp < _RATE_SECONDS:
            return
        rate = (self._own(reading) - own) / (reading.stamp - stamp)
        self._pace = self._own(reading), reading.stamp, rate
        for unit, size in (("ms", 1e3), ("us", 1e6)):
            # A log that is played fast may reach such a rate too, but does not hold it.
            is_steady = all(math.isclose(r, size, rel_tol=_SAME_RATE) for r in (before, rate))
            if is_steady and self.usual >= _FEWEST_COUNTS and self.time < size * _FIRST_TIMEOUT:
                raise FracellError(
                    f"The source's time runs {size:,.0f} times as fast as the clock, so the "
                    f"estimate so far is wrong. Give --time-unit {unit}, or --time-unit s."
                )
