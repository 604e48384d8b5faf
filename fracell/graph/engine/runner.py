"""Driving a program's compiled loop from Python, one bufferful at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fracell.graph.engine.machine import SAMPLE, Loop, is_fault
from fracell.graph.engine.program import Program
from fracell.jit import CALLBACK


class Runner(Loop):
    """Fill `feed`, call `go`, read `record`. The loop runs without the GIL."""

    def __init__(
        self,
        program: Program,
        feed_rows: Sequence[int],
        record_rows: Sequence[int],
        capacity: int,
        *,
        checked: bool,
    ) -> None:
        self.machine = self.program = program
        self.lanes = program.lanes
        self.start_table = np.array(program.start_rows, np.int64).reshape(-1, 4)
        self.flat_signals = program.signals.reshape(-1)
        self.count = np.zeros(1, np.int64)
        self.feed_rows = np.array(feed_rows, np.int64)
        self.record_rows = np.array(record_rows, np.int64)
        self.feed = program.zeros(capacity, len(feed_rows))
        self.record = program.zeros(capacity, len(record_rows) * program.lanes)
        memory, items = program.memory, program.plan.items
        self.finite_rows, self.checked_rows = memory.finite, memory.checked * checked
        missing = [rows for (p, n), rows in memory.outputs.items() if items[p].outputs[n].missing]
        self.missing_rows = np.array([row for rows in missing for row in rows], np.int64)
        # Not the program's list: each `watch` makes a new runner, and the old buffers must go.
        self._keep: list[Any] = []
        kernel, self._table = program.entry(Loop.run, self, Loop, self._keep)
        self._loop = CALLBACK(kernel)

    def go(self, samples: int) -> int:
        """Run up to the buffers' capacity. Returns the samples completed: fewer after a fault."""
        assert samples <= len(self.record)
        self.count[0] = samples
        start = self.program.clock[SAMPLE]
        self._loop(self._table)
        if self.program.failures:  # The loop itself may have raised, before it could count.
            return int(self.program.clock[SAMPLE] - start)
        return int(self.count[0])

    def fault(self) -> tuple[str, str] | None:
        """The block at fault and what went wrong, if the loop has halted."""
        program = self.program
        if program.failures:
            path, error = program.failures[0]
            if not isinstance(error, Exception):
                raise error
            return path, f"{path or 'The engine'} raised {type(error).__name__}: {error}"
        # States, then outputs in the order of execution: the first one found is the cause.
        ends = [(item.path, name) for item in program.plan.order for name in item.signal_outputs]
        places = [
            *program.memory.states.items(),
            *((end, program.memory.outputs[end]) for end in ends),
        ]
        for (path, port), rows in places:
            for row in (row for row in rows if row < self.checked_rows and is_fault(self, row)):
                return path, f"{path}.{port} became {program.signals[row, 0]}"
        return None
