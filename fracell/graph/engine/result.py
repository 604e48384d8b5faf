"""Recorded signals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.jit import Array


class Trace(NamedTuple):
    """One recorded signal."""

    name: str
    unit: str
    labels: tuple[str, ...]
    """A name for each element of a vector; empty for a scalar."""
    sink: str
    """`recorder`, `scope`, `display`, or `probe` for a watched output."""
    block: str
    port: str
    percent: bool = False
    """Its sink shows it in percent. The values are fractions all the same."""


class UnknownSignal(FracellError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Result(Mapping[str, Array]):
    """Signals by name, each with a row per sample.

    A vector has a column per element. A run with several lanes adds a last axis for them.
    """

    def __init__(self, time: Array, traces: Sequence[Trace], values: Mapping[str, Array]) -> None:
        self.time = time
        self.traces = {trace.name: trace for trace in traces}
        self._values = dict(values)

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            raise UnknownSignal(f"No signal '{name}' was recorded. {suggest(name, self)}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def columns(self) -> dict[str, Array]:
        """A flat table: time, then the recorders' signals, or all signals if there is none."""
        traces = list(self.traces.values())
        table = {"time_s": self.time}
        for trace in [t for t in traces if t.sink in ("recorder", "probe")] or traces:
            values = self[trace.name]
            names = [f"{trace.name}[{label}]" for label in trace.labels] or [trace.name]
            if values.ndim > 1 + bool(trace.labels):
                names = [f"{name}@{lane}" for name in names for lane in range(values.shape[-1])]
            table |= zip(names, values.reshape(len(values), len(names)).T, strict=True)
        return table


def concatenate(chunks: Sequence[Result]) -> Result:
    """Join chunks of one run. Only signals that all of them hold are kept."""
    traces = [t for t in chunks[0].traces.values() if all(t.name in c.traces for c in chunks)]
    values = {t.name: np.concatenate([chunk[t.name] for chunk in chunks]) for t in traces}
    return Result(np.concatenate([chunk.time for chunk in chunks]), traces, values)


class RunStopped(FracellError):
    """A run could not go on. `result` holds the samples before the fault."""

    def __init__(self, message: str, result: Result | None = None, block: str = "") -> None:
        super().__init__(message)
        self.result = result
        self.block = block
