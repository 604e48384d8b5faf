"""The samples of one run so far, and thinning them for a plot."""

import numpy as np

from fracell.graph.result import Result, Trace
from fracell.jit import Array

_TIME = ""


class Recording:
    """Takes chunks at a cost that does not grow with the run."""

    def __init__(self) -> None:
        self.count = 0
        self._traces: dict[str, Trace] = {}
        self._arrays: dict[str, Array] = {_TIME: np.empty(0)}

    def append(self, chunk: Result) -> None:
        end = self.count + len(chunk.time)
        self._traces |= chunk.traces
        for name, values in {_TIME: chunk.time, **chunk}.items():
            held = self._arrays.get(name)
            if held is None or len(held) < end:
                self._arrays[name] = np.full((2 * end, *values.shape[1:]), np.nan)
                if held is not None:
                    self._arrays[name][: self.count] = held[: self.count]
            self._arrays[name][self.count : end] = values
        self.count = end

    def result(self) -> Result:
        """A view, not a copy."""
        values = {name: array[: self.count] for name, array in self._arrays.items()}
        return Result(values.pop(_TIME), list(self._traces.values()), values)


def envelope(time: Array, values: Array, buckets: int) -> tuple[Array, Array, Array]:
    """The time, least and greatest value of each bucket, so that no spike is lost.

    Buckets that hold only missing values are left out.
    """
    if not len(time):
        return time, values, values
    starts = np.arange(0, len(time), max(len(time) // buckets, 1))
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    known = np.isfinite(low)
    return time[starts][known], low[known], high[known]
