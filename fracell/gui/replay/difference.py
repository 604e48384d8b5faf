"""The signals of a kept run, and the difference of two that may not share a time grid."""

from typing import NamedTuple

import numpy as np

from fracell.blocks.sinks import ESTIMATE
from fracell.graph.engine.result import Result, Trace
from fracell.gui.replay.error_scope import error_traces
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.run import Run
from fracell.gui.replay.series import DROPOUT, Series, make_series
from fracell.jit import Array


def signals_of(run: Run) -> dict[str, Series]:
    """By name, each with its band, and in percent if its sink shows it so."""
    recording = run.recording
    found = make_series(recording, recording.traces)
    for block in recording.errors:
        for name, series in make_series(recording, error_traces(block, recording)).items():
            series.is_error = True
            found.setdefault(f"{block}.{name}", series)
    return found


def usual_signal(names: list[str]) -> str:
    """The one to show first: an estimate if there is one."""
    return next(
        (name for name in names if name.endswith(f".{ESTIMATE}")), names[0] if names else ""
    )


def counterpart(name: str, names: list[str]) -> str:
    """The same signal in another diagram, where its block may have another name. Or empty."""
    port = name.rpartition(".")[2]
    alike = [other for other in names if other.rpartition(".")[2] == port]
    return name if name in names else alike[0] if alike else ""


class Difference(NamedTuple):
    time: Array
    values: Array
    """NaN where either signal is missing."""

    def recording(self, unit: str) -> Recording:
        made = Recording()
        trace = Trace("difference", unit, (), "scope", "", "difference")
        made.append(Result(self.time, [trace], {trace.name: self.values}))
        return made


def difference(a_time: Array, a: Array, b_time: Array, b: Array) -> Difference:
    """a − b over the time that both cover, at the samples of the one with the longer step.

    The other is interpolated in a straight line, but not across a dropout.
    """
    if not (len(a_time) and len(b_time)):
        return Difference(np.empty(0), np.empty(0))
    if _spacing(b_time, b) > _spacing(a_time, a) * (1 + 1e-9):
        time, values = difference(b_time, b, a_time, a)
        return Difference(time, 0.0 - values)
    count = int(np.searchsorted(a_time, b_time[-1] * (1 + 1e-12), "right"))
    return Difference(a_time[:count], a[:count] - _resampled(b_time, b, a_time[:count]))


def _spacing(time: Array, values: Array) -> float:
    known = time[np.isfinite(values)]
    return float(np.median(np.diff(known))) if len(known) > 1 else 0.0


def _resampled(time: Array, values: Array, at: Array) -> Array:
    spacing, known = _spacing(time, values), np.isfinite(values)
    time, values = time[known], values[known]
    if not len(time):
        return np.full(len(at), np.nan)
    # Grids such as k × 0.1 and k × 0.3 meet only to within rounding.
    slack = 1e-6 * spacing
    after = np.minimum(np.searchsorted(time, at - slack), len(time) - 1)
    gap = time[after] - time[np.maximum(after - 1, 0)]
    is_bridged = (time[0] <= at) & (at <= time[-1]) & (gap <= DROPOUT * spacing)
    between = np.where(is_bridged, np.interp(at, time, values), np.nan)
    return np.where(np.abs(time[after] - at) <= slack, values[after], between)
