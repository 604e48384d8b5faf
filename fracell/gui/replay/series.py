"""A recording as the lines of a plot."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fracell.graph.engine.result import Trace
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.thinning import Corners, Pyramid
from fracell.jit import Array, Indices

Flags = NDArray[np.bool_]
BAND_SIGMAS = 2
STD = "_std"
MOST_ELEMENTS = 16
_REACH = 4096
"""How many samples away a sparse signal's nearest value is looked for."""
DROPOUT = 20
"""A gap this many times the usual one breaks the line."""


class Series:
    """One scalar signal, with its standard deviation if it has one."""

    def __init__(
        self, recording: Recording, trace: Trace, column: int | None, std: Trace | None
    ) -> None:
        self.trace, self.unit, self.banded = trace, trace.unit, std is not None
        self.scale = 1.0
        """What is drawn and read out is `values` times this."""
        self.is_error = False
        """Its band lies round zero."""
        self._recording, self._column = recording, column
        self._name, self._std = trace.name, std.name if std else ""
        self._line = Pyramid(lambda span: (self.values[span], self.values[span]))
        self._band = Pyramid(self._band_edges)
        self._corners = Corners()

    @property
    def values(self) -> Array:
        return self._read(self._name)

    @property
    def time(self) -> Array:
        return self._recording.time

    def show_percent(self, wanted: bool) -> None:
        """A signal that has a unit keeps it."""
        unit = self.trace.unit
        self.scale, self.unit = (100.0, "%") if wanted and not unit else (1.0, unit)

    def at(self, samples: int | Indices) -> Array:
        """As they are shown."""
        return self.scale * self.values[samples]

    def line(self, start: float, end: float, buckets: int) -> tuple[Array, Array, Flags]:
        """Times, values, and whether each point is joined to the next."""
        at, low, high = self._envelope(self._line, start, end, buckets)
        gaps = at[1:] - at[:-1]
        joined = np.arange(len(at)) < len(gaps)
        if len(gaps) and gaps.max() > DROPOUT * gaps.min():
            joined[:-1] = gaps <= DROPOUT * np.median(gaps)
        if np.array_equal(low, high):
            return at, low, joined
        # Entering a piece at the end nearer to the last one keeps a smooth trace smooth.
        middle, falls = low + high, np.zeros(len(at), bool)
        falls[1:] = middle[1:] < middle[:-1]
        values, links = np.empty(2 * len(at)), np.ones(2 * len(at), bool)
        values[::2], values[1::2] = np.where(falls, high, low), np.where(falls, low, high)
        links[1::2] = joined
        return at.repeat(2), values, links

    def band(self, start: float, end: float, buckets: int) -> tuple[Array, Array, Array]:
        """Times, and the band's lower and upper edge."""
        return self._envelope(self._band, start, end, buckets)

    def against(self, across: "Series") -> tuple[Array, Array, Flags]:
        """As `line`, with another signal in place of time."""
        kept = self.outline(across)
        return across.at(kept), self.at(kept), np.arange(len(kept)) < len(kept) - 1

    def outline(self, across: "Series") -> Indices:
        """The samples that `against` draws."""
        return self._corners.of(across.values, self.values)

    def sample_near(self, moment: float | None) -> int | None:
        """The nearest sample that has a value, or the latest such for no `moment`."""
        time = self._recording.time
        if not len(time) or (moment is not None and moment > time[-1] + np.ptp(time[-2:])):
            return None
        if moment is None and np.isfinite(self.values[-1]):
            return len(time) - 1
        moment = time[-1] if moment is None else moment
        index = int(np.searchsorted(time, moment))
        first = max(index - _REACH, 0)
        known = first + np.flatnonzero(np.isfinite(self.values[first : index + _REACH]))
        if not len(known):
            return None
        distances = np.abs(time[known] - moment)
        nearest = int(known[np.argmin(distances)])
        usual = np.median(np.diff(known)) if len(known) > 1 else _REACH
        return nearest if abs(nearest - index) <= usual + 1 else None

    def reading(self, sample: int | None) -> str:
        if sample is None:
            return "–"
        text = f"{self.at(sample):.{3 if self.is_error else 5}g}"
        if self.banded:
            text += f" ± {BAND_SIGMAS * self.scale * self._read(self._std)[sample]:.2g}"
        return f"{text} {self.unit}".strip()

    def _read(self, name: str) -> Array:
        values = self._recording[name]
        return values if self._column is None else values[:, self._column]

    def _band_edges(self, span: slice) -> tuple[Array, Array]:
        values, reach = self.values[span], BAND_SIGMAS * self._read(self._std)[span]
        if self.is_error:
            return -reach, reach
        return values - reach, values + reach

    def _envelope(
        self, pyramid: Pyramid, start: float, end: float, buckets: int
    ) -> tuple[Array, Array, Array]:
        time, values = self._recording.time, self.values
        pyramid.grow(len(time))
        first, last = map(int, np.searchsorted(time, (start, end)))
        # One value beyond each edge lets the line leave the plot, however sparse it is.
        before = np.isfinite(values[max(first - _REACH, 0) : first][::-1])
        after = np.isfinite(values[last : last + _REACH])
        first -= int(before.argmax()) + 1 if len(before) else 0
        last += int(after.argmax()) + 1 if len(after) else 0
        middles, low, high = pyramid.envelope(first, last, buckets)
        return time[middles], self.scale * low, self.scale * high


def make_series(recording: Recording, traces: Mapping[str, Trace]) -> dict[str, Series]:
    """A line for each scalar and each element of a vector. `x_std` becomes the band of `x`."""
    made, bands = {}, {}
    for title, trace in traces.items():
        std = traces.get(title + STD)
        if std and len(std.labels) == len(trace.labels):
            bands[title] = std
    for title, trace in traces.items():
        if title.endswith(STD) and title.removesuffix(STD) in bands:
            continue
        if not trace.labels:
            made[title] = Series(recording, trace, None, bands.get(title))
        for column, element in enumerate(trace.labels[:MOST_ELEMENTS]):
            made[f"{title}[{element}]"] = Series(recording, trace, column, bands.get(title))
    return made
