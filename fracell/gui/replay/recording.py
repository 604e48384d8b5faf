"""The samples of one run so far."""

import numpy as np

from fracell.blocks.sinks import ESTIMATE, REFERENCE
from fracell.graph.engine.result import Result, Trace
from fracell.gui.replay.thinning import with_room
from fracell.jit import Array

_TIME = ""


class Recording:
    """Takes chunks at a cost that does not grow with the run."""

    def __init__(self) -> None:
        self.count = 0
        self.traces: dict[str, Trace] = {}
        self.errors: dict[str, Trace] = {}
        """Estimate − reference, by the path of each scope that has both. Results leave them out."""
        self.revision = 0
        """Goes up when a signal is added or its past is filled in."""
        self._arrays: dict[str, Array] = {_TIME: np.empty(0)}

    @property
    def time(self) -> Array:
        return self[_TIME]

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(held.nbytes for held in self._arrays.values())

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name][: self.count]

    def append(self, chunk: Result) -> None:
        end = self.count + len(chunk.time)
        self._admit(chunk)
        for name, held in self._arrays.items():
            held = self._arrays[name] = with_room(held, self.count, end)
            held[self.count : end] = chunk.time if name == _TIME else chunk.get(name, np.nan)
        for block, error in self.errors.items():
            estimate, reference = chunk[f"{block}.{ESTIMATE}"], chunk[f"{block}.{REFERENCE}"]
            self._arrays[error.name][self.count : end] = (estimate.T - reference.T).T
        self.count = end

    def shrink(self) -> None:
        """Give back the room for further samples."""
        self._arrays = {name: self[name].copy() for name in self._arrays}

    def fill(self, past: Result) -> None:
        """Supply the first samples of signals that were not recorded from the start."""
        self._admit(past)
        for name, values in past.items():
            self._arrays[name][: len(values)] = values
        self.revision += 1

    def result(self) -> Result:
        """A view, not a copy."""
        values = {name: self[name] for name in self.traces}
        return Result(self.time, list(self.traces.values()), values)

    def _admit(self, chunk: Result) -> None:
        for name, trace in chunk.traces.items():
            if name not in self.traces:
                self.traces[name] = trace
                self._arrays[name] = np.full((self.count, *chunk[name].shape[1:]), np.nan)
                self.revision += 1
                if trace.sink == "scope" and trace.port in (ESTIMATE, REFERENCE):
                    self._admit_error(trace.block)

    def _admit_error(self, block: str) -> None:
        estimate, reference = (self.traces.get(f"{block}.{port}") for port in (ESTIMATE, REFERENCE))
        if estimate and reference and len(reference.labels) in (0, len(estimate.labels)):
            name = f"{estimate.name} − {reference.name}"
            self.errors[block] = estimate._replace(name=name, port="error")
            self._arrays[name] = self._arrays[estimate.name].copy()
