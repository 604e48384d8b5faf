"""Running a model on logs, with a lane for each candidate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.graph.contract.config import Run
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.program import Program
from fracell.graph.engine.runner import Runner
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.logs.log import Log
from fracell.studies.fitting.unknowns import Unknowns

MEASURED, KNOWN_SOC = "voltage", "known_soc"
# Small enough for a chunk of all lanes to stay in the processor's cache.
_CHUNK = 1024


@dataclass(frozen=True)
class Record:
    """A log on the model's time grid, or a part of one between gaps, and its starting SOC."""

    log: Log
    soc0: float
    soc0_std: float = 0.0
    source: int = 0
    """Which of the fit's logs it comes from."""
    start_s: float = 0.0
    """Its place in that log."""
    soc: Array | None = None
    """Its SOC, where that is not the plain count. It goes to a model's input `known_soc`."""

    def column(self, name: str) -> Array | None:
        if name == KNOWN_SOC:
            return self.soc
        if name == "temperature" and self.log.temperature is None:
            return np.full(len(self.log.time), ROOM_TEMPERATURE)
        return getattr(self.log, name) if name in ("current", "temperature") else None


def plan_model(model: Diagram) -> Plan:
    """The plan of a model that a log can drive."""
    plan = Plan(model, as_model=True)
    plan.require_valid()
    outputs = [port.name for port in plan.outputs if port.kind == "scalar"]
    if MEASURED not in outputs:
        raise FracellError(
            f"The model needs an output port '{MEASURED}'. {suggest(MEASURED, outputs)}"
        )
    for port in plan.inputs:
        if port.default is None and port.name not in ("current", "temperature"):
            raise FracellError(
                f"A log has no signal for the model's input '{port.name}'. Name the port "
                "current or temperature, or give it a default."
            )
    return plan


class Trial:
    """One signal of a model over all records, for several candidates at once."""

    def __init__(
        self,
        plan: Plan,
        records: Sequence[Record],
        lanes: int,
        output: tuple[str, str] | None = None,
    ) -> None:
        longest = max(len(record.log.time) for record in records)
        self.program = program = Program(plan, Run(plan.diagram.step, samples=longest), lanes)
        self._records = records
        self._inputs = [
            port.name for port in plan.inputs if records[0].column(port.name) is not None
        ]
        self._starts = [f"{path}.initial" for path in plan.diagram.counters()]
        self._starts = [path for path in self._starts if not plan.knobs[path].setting.fit]
        self.starts: dict[str, Sequence[Array | float]] = {}
        """Further parameters that take a value of their own in each record."""
        feed_rows = [program.rows((name, "y")).start for name in self._inputs]
        rows = program.rows(output) if output else program.input_rows(plan.items[MEASURED], "u")
        self._runner = Runner(program, feed_rows, rows, _CHUNK, checked=False)

    def set(self, unknowns: Unknowns, points: Array) -> None:
        for unknown in unknowns.each:
            self.program.knob(unknown.knob.path)[:] = unknown.decode(points)

    def chunks(self) -> Iterator[tuple[slice, Array]]:
        """Each piece's place among all records' samples, and a buffer with a column per lane."""
        program, runner, offset = self.program, self._runner, 0
        for number, record in enumerate(self._records):
            for path, values in self.starts.items():
                program.knob(path)[:] = values[number]
            for path in self._starts:
                program.knob(path)[:] = record.soc0
            program.clock[:] = 0
            program.reset()
            columns = [record.column(name) for name in self._inputs]
            samples = len(record.log.time)
            for start in range(0, samples, _CHUNK):
                count = min(_CHUNK, samples - start)
                for index, column in enumerate(columns):
                    assert column is not None
                    runner.feed[:count, index] = column[start : start + count]
                if runner.go(count) < count or program.failures:
                    raise FracellError(f"The model failed: {(runner.fault() or ('', '?'))[1]}")
                yield slice(offset + start, offset + start + count), runner.record[:count]
            offset += samples

    def whole(self) -> Array:
        return np.concatenate([chunk.copy() for _, chunk in self.chunks()])
