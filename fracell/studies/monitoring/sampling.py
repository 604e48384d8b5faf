"""Averaging readings onto the diagram's step as they come, as `logs.grid` does with a whole log.

A reading holds from the midpoint before it to the midpoint after it. So a sample is complete
once the reading after its window has come, or once the silence is a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from fracell.jit import Array
from fracell.logs.parking import KEPT_SECONDS
from fracell.studies.monitoring.layout import CURRENT

_ROUNDING = 1e-6
# For so long into a gap the last current is the best guess. After that it is none.
_DROPOUT_SECONDS = 20.0


class Sample(NamedTuple):
    time: float
    values: Array
    """As in a layout. NaN where the window holds no reading, but for the current."""
    gap: float
    skipped: float


class Sampler:
    """The first row is at time 0, and every row has a current."""

    def __init__(self, step: float, width: int) -> None:
        self.done: list[Sample] = []
        """For the caller to take away."""
        self._step, self._window, self._cursor = step, 0, 0.0
        self._row: Array | None = None
        self._time = self._skipped = 0.0
        self._gap_since: float | None = None
        # The window's latest readings, and sums about its first: a steady value keeps every digit.
        self._own, self._base = np.full((2, width), np.nan)
        self._excess, self._weights = np.zeros((2, width))
        self._silent = 0.0

    def add(self, time: float, row: Array, timeout: float, usual: float) -> None:
        if self._row is not None:
            if self._gap_since is None and time - self._time <= timeout:
                self._hold((self._time + time) / 2, self._row)
            else:
                self._pass_gap(time, usual)
                self._gap_since = None
            self._hold(time, row)
        self._row, self._time = row, time
        np.copyto(self._own, row, where=~np.isnan(row))

    def wait(self, time: float, timeout: float, usual: float) -> None:
        """No reading comes up to this time. That only brings forward what `add` would do."""
        if self._row is not None and time - self._time > timeout:
            self._open_gap(usual)
            while self._edge < time - _ROUNDING * self._step and not self._is_parked():
                self._hold_gap(self._edge)
                self._close()

    def finish(self) -> None:
        if self._row is not None and self._gap_since is None:
            self._close()

    @property
    def _edge(self) -> float:
        return (self._window + 0.5) * self._step

    def _is_parked(self) -> bool:
        return self._gap_since is not None and self._cursor - self._gap_since > KEPT_SECONDS

    def _open_gap(self, usual: float) -> None:
        if self._gap_since is None:
            assert self._row is not None
            self._gap_since = self._time
            self._hold(self._time + min(usual, self._step) / 2, self._row)

    def _pass_gap(self, time: float, usual: float) -> None:
        self.wait(time, -1.0, usual)
        # The window before the reading is played, so that the leap lies inside the gap.
        if (left_out := math.ceil(time / self._step - 0.5 - _ROUNDING) - 1 - self._window) > 0:
            self._window, self._skipped = self._window + left_out, left_out * self._step
            self._cursor = self._edge - self._step
        self._hold_gap(time - min(usual, self._step) / 2)

    def _hold_gap(self, until: float) -> None:
        assert self._row is not None
        guess = np.full(len(self._row), np.nan)
        is_recent = self._cursor - self._time < _DROPOUT_SECONDS
        guess[CURRENT] = self._row[CURRENT] if is_recent else 0.0
        self._hold(until, guess, is_gap=True)

    def _hold(self, until: float, row: Array, is_gap: bool = False) -> None:
        known = ~np.isnan(row)
        while until > self._cursor:
            # A reading on the border of two windows belongs to the earlier.
            goes_on = until > self._edge + _ROUNDING * self._step
            end = self._edge if goes_on else until
            if (seconds := end - self._cursor) > 0:
                np.copyto(self._base, row, where=np.isnan(self._base))
                np.add(self._excess, seconds * (row - self._base), out=self._excess, where=known)
                self._weights += seconds * known
                self._silent += seconds * is_gap
                self._cursor = end
            if goes_on:
                self._close()

    def _close(self) -> None:
        values, weighed = self._own.copy(), self._weights > 0
        wanted = weighed & ~np.isnan(values)
        wanted[CURRENT] = weighed[CURRENT]
        values[wanted] = self._base[wanted] + self._excess[wanted] / self._weights[wanted]
        gap = min(round(self._silent / self._step, 5), 1.0)
        self.done.append(Sample(self._window * self._step, values, gap, self._skipped))
        self._window, self._silent, self._skipped = self._window + 1, 0.0, 0.0
        self._own[:] = self._base[:] = np.nan
        self._excess[:] = self._weights[:] = 0.0
