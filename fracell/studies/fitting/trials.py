"""Running a model on logs, with a lane for each candidate."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.graph.contract.config import Run
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.program import Program
from fracell.graph.engine.runner import Runner
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.starts import start_offsets
from fracell.logs.log import Log, filled
from fracell.studies.fitting.measurements import VOLTAGE, Measurement
from fracell.studies.fitting.unknowns import Unknowns

MEASURED, KNOWN_SOC = VOLTAGE, "known_soc"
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
    is_trip: bool = False
    """A BMS's SOC column places it."""
    follows: bool = False
    """The cell starts as the record before left it, but for its SOC."""
    gain_std: float = 0.0
    """How far off the capacity may be, as a share."""

    def column(self, name: str) -> Array | None:
        if name == KNOWN_SOC:
            return self.soc
        if name == "temperature" and self.log.temperature is None:
            return np.full(len(self.log.time), ROOM_TEMPERATURE)
        if name in ("current", "temperature"):
            return getattr(self.log, name)  # type: ignore[no-any-return]
        return filled(self.log.time, self.log.signals[name]) if name in self.log.signals else None

    def measurement(self, name: str) -> Array:
        """NaN where it is missing."""
        return self.log.voltage if name == VOLTAGE else self.log.signals[name]


def measured_in(records: Sequence[Record], each: Sequence[Measurement]) -> Array:
    """A row for each sample of all records, and a column for each measurement."""
    return np.transpose(
        [np.concatenate([r.measurement(one.name) for r in records]) for one in each]
    )


def plan_model(model: Diagram, signals: Collection[str] = ()) -> Plan:
    """The plan of a model that a log with these further signals can drive."""
    plan = Plan(model, as_model=True)
    plan.require_valid()
    for port in plan.inputs:
        if port.default is None and port.name not in ("current", "temperature", *signals):
            raise FracellError(
                f"A log has no signal for the model's input '{port.name}'. Name the port "
                f"current or temperature, give it a default, or pass --signals {port.name}=COLUMN."
            )
    return plan


def _first_socs(plan: Plan, records: Sequence[Record]) -> dict[str, list[float]]:
    offsets = start_offsets(plan.diagram)
    return {path: [record.soc0 + lead for record in records] for path, lead in offsets.items()}


def _first_degrees(plan: Plan, records: Sequence[Record]) -> dict[str, list[float]]:
    """Where the temperature is measured, thermal states start at each record's first reading."""
    known = [record.log.signals.get("temperature", np.empty(0)) for record in records]
    known = [values[np.isfinite(values)] for values in known]
    if not any(map(len, known)):
        return {}
    airs = [record.column("ambient") for record in records]
    air = np.array([ROOM_TEMPERATURE if values is None else values[0] for values in airs])
    first = np.array([own[0] if len(own) else air[n] for n, own in enumerate(known)])
    found = {}
    for item in plan.order:
        if item.kind == "thermal_mass":
            found[f"{item.path}.initial"] = first.tolist()
        elif item.kind == "core_and_surface":
            for part in ("core", "surface"):
                found[f"{item.path}.{part}_initial"] = (first - air).tolist()
    return found


def _is_fitted(plan: Plan, path: str) -> bool:
    block, _, name = path.rpartition(".")
    return bool(plan.knobs[path].setting.fit or plan.items[block].unknowns.get(name))


def has_fitted_start(plan: Plan) -> bool:
    return any(_is_fitted(plan, f"{path}.initial") for path in plan.diagram.counters()[:1])


class Trial:
    """Signals of a model over all records, for several candidates at once.

    They are the one `output`, or else the model's ports `measured`, which take turns by row.
    """

    def __init__(
        self,
        plan: Plan,
        records: Sequence[Record],
        lanes: int,
        output: tuple[str, str] | None = None,
        measured: Sequence[str] = (MEASURED,),
    ) -> None:
        longest = unbroken = 0
        for record in records:
            unbroken = len(record.log) + unbroken * record.follows
            longest = max(longest, unbroken)
        run = Run(plan.diagram.step, samples=longest)
        self.program = program = Program(plan, run, lanes, condensed=True)
        self._records = records
        self._inputs = [
            port.name
            for port in plan.inputs
            if all(record.column(port.name) is not None for record in records)
        ]
        self.starts: dict[str, Sequence[Array | float]] = {
            path: values
            for path, values in (_first_socs(plan, records) | _first_degrees(plan, records)).items()
            if path in plan.knobs and not _is_fitted(plan, path)
        }
        """The parameters that take a value of their own in each record."""
        feed_rows = [program.rows((name, "y")).start for name in self._inputs]
        ports = (program.input_rows(plan.items[name], "u").start for name in measured)
        rows = list(program.rows(output) if output else ports)
        self._width = 1 if output else len(rows)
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
            if number and record.follows:
                self._restart_counters()
            else:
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
                first, rows = self._width * (offset + start), self._width * count
                yield slice(first, first + rows), runner.record[:count].reshape(rows, -1)
            offset += samples

    def _restart_counters(self) -> None:
        program = self.program
        for counter in program.plan.diagram.counters():
            if f"{counter}.initial" in self.starts:
                rows = program.memory.states[counter, "soc"]
                program.view(rows)[:] = program.knob(f"{counter}.initial")
                program.next_states[rows.start : rows.stop] = program.view(rows)

    def whole(self) -> Array:
        return np.concatenate([chunk.copy() for _, chunk in self.chunks()])
