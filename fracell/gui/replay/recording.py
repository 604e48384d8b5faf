"""The samples of one run so far."""

import math

import numpy as np

from fracell.blocks.sinks import ESTIMATE, REFERENCE
from fracell.graph.engine.result import Result, Trace
from fracell.gui.replay.thinning import with_room
from fracell.jit import Array

_TIME = ""
MOST_LIVE_SAMPLES, MOST_LIVE_VALUES = 2**16, 2**22


class Recording:
    """Takes chunks at a cost that does not grow with the run."""

    def __init__(self, is_endless: bool = False) -> None:
        """An endless one lets go of its older half whenever it is full."""
        self.count, self._is_endless = 0, is_endless
        self.traces: dict[str, Trace] = {}
        self.errors: dict[str, Trace] = {}
        """Estimate − reference, by the path of each scope that has both. Results leave them out."""
        self.revision = 0
        """Goes up when a signal is added, or its past is filled in or let go."""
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
        self._admit(chunk)
        if self._is_endless:
            self._make_room()
        end = self.count + len(chunk.time)
        for name, held in self._arrays.items():
            held = self._arrays[name] = with_room(held, self.count, end)
            held[self.count : end] = chunk.time if name == _TIME else chunk.get(name, np.nan)
        for block, error in self.errors.items():
            estimate, reference = chunk[f"{block}.{ESTIMATE}"], chunk[f"{block}.{REFERENCE}"]
            self._arrays[error.name][self.count : end] = (estimate.T - reference.T).T
        self.count = end

    def _make_room(self) -> None:
        width = sum(math.prod(held.shape[1:]) for held in self._arrays.values())
        if self.count >= min(MOST_LIVE_SAMPLES, MOST_LIVE_VALUES // width):
            older = self.count // 2
            self._arrays = {name: self[name][older:].copy() for name in self._arrays}
            self.count, self.revision = self.count - older, self.revision + 1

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
