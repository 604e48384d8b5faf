"""One live run, from packets to results. It has no thread and reads no clock."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.engine.result import Result, Trace
from fracell.jit import Array
from fracell.logs.screening import POSSIBLE_DEGREES, Limits
from fracell.studies.monitoring.checks import CellFacts, Checks
from fracell.studies.monitoring.estimator import Estimator, Inputs, Setup
from fracell.studies.monitoring.layout import (
    CURRENT,
    FURTHER,
    SOC,
    TEMPERATURE,
    VOLTAGE,
    Decoder,
    Reading,
    further_columns,
)
from fracell.studies.monitoring.lines import LineDecoder
from fracell.studies.monitoring.packets import Packet, Say, Tick
from fracell.studies.monitoring.recording import GrowingFile, csv_lines
from fracell.studies.monitoring.sampling import Sample, Sampler
from fracell.studies.monitoring.start import Pack, Row, Start
from fracell.studies.monitoring.timing import Clock

_FIRST_SILENCE = 5.0
_MOST_NOTES, _MOST_SAMPLES = 200, 2000
# A current that is beyond the cell so often has the wrong scale, and is no glitch.
_IMPOSSIBLE_READINGS = 20
_UNITS = {"current_a": "A", "voltage_v": "V", "gap": ""}


class Update(NamedTuple):
    result: Result
    """The diagram's signals."""
    measured: dict[str, Array]
    """`current_a` and `voltage_v` of the whole pack, and `gap`."""

    def whole(self) -> Result:
        """With the measurements among the recorded signals."""
        result, measured = self
        traces = list(result.traces.values())
        if not any(trace.sink == "recorder" for trace in traces):
            traces = [trace._replace(sink="recorder") for trace in traces]
        traces += [Trace(n, _UNITS[n], (), "recorder", "", n) for n in measured if n not in result]
        return Result(result.time, traces, measured | dict(result))


class Session:
    def __init__(
        self, setup: Setup, has_frames: bool, say: Say, recording: PathLike | None = None
    ) -> None:
        self.notes: deque[str] = deque(maxlen=_MOST_NOTES)
        self.estimator: Estimator | None = None
        self.samples = self.impossible = 0
        self.silent_for = 0.0
        """Seconds, while the source is silent."""
        self.fault = ""
        """Why the estimates are withheld, while they are."""
        self._setup, self._tell, self._recording = setup, say, recording
        self._log: GrowingFile | None = None
        if has_frames:
            from fracell.studies.monitoring.frames import BusDecoder
        self.decoder: Decoder = (BusDecoder if has_frames else LineDecoder)(setup.reading, self.say)
        self._clock = Clock(self.decoder, setup.period, setup.timeout)
        self._facts: CellFacts | None = None
        self._start: Start | None = None
        self._checks: Checks | None = None
        self._sampler: Sampler | None = None
        self._pack, self._limits = Pack(1, 1, 0, math.nan), Limits()
        self._further = list(further_columns(setup.reading))
        self._zero: float | None = None
        self._heard = self._current = self._current_time = self._degrees = math.nan
        self._sign, self._width, self._in_a_row = 1.0, 0, 0
        self._moments: list[tuple[float, float | None]] = []
        """When the first reading and the latest came, by the clock and by their own time."""

    def prepare(self) -> None:
        """It runs the cell, so it can take as long as compiling does."""
        with suppress(FracellError):  # Any diagram may run. One that is no cell goes unchecked.
            self._facts = CellFacts(self._setup.cell.model) if self._setup.cell else None
        if self._facts is None:
            self.say(
                "The diagram has no cell, so nothing checks the sign and size of the readings."
            )
        self._start = Start(self._setup.reading, self._facts, self.say)

    def say(self, note: str) -> None:
        self.notes.append(note)
        self._tell(note)

    @property
    def is_unsure(self) -> bool:
        return bool(self._checks and self._checks.is_unsure)

    def take(self, packets: Iterable[Packet]) -> Iterator[Update]:
        for packet in packets:
            self._wait(packet.stamp)
            if not isinstance(packet, Tick):
                self._read(self.decoder.take(packet))
            elif packet.news:
                self.say(packet.news)
            if self._sampler and len(self._sampler.done) >= _MOST_SAMPLES:
                yield from self._run()
        yield from self._run()

    def finish(self) -> Iterator[Update]:
        """The last sample. Raises if there never was one."""
        decoder = self.decoder
        self._read(decoder.finish())
        for placed in self._clock.finish():
            self._place(*placed)
        if self._start and self._start.rows:
            self._begin(is_last=True)
        if self._sampler:
            self._sampler.finish()
            yield from self._run()
        if not self.samples:
            raise FracellError(self._why_nothing())
        if decoder.passed_over:
            self.say(
                f"{decoder.passed_over:,} of {decoder.heard:,} {decoder.noun}s were passed over as "
                f"garbled or cut, the last being {decoder.example!r}."
            )
        if self.is_unsure and not self.fault:
            self.say("Nothing has confirmed the sign of the current. Check --positive-current.")
        if self.impossible:
            self.say(f"{self.impossible:,} readings that this cell cannot give count as missing.")
        if self.samples == 1 and decoder.heard > 2 and not self._clock.is_own:
            self.say("All came within one step. If the lines have no time, give --period.")

    def close(self) -> None:
        if self._log:
            self._log.close()

    def save_state(self, path: PathLike) -> None:
        if self.estimator and not self.fault:
            state = self.estimator.simulation.snapshot()
            state.about["monitor"] = list(self._moments[-1])
            state.save(path)

    def _why_nothing(self) -> str:
        decoder = self.decoder
        if self._start and self._start.problem:
            return self._start.problem
        if not decoder.heard:
            return "Nothing has come from the source. Check its cable and its speed."
        remedy = "Check the DBC, and that this is the battery's bus."
        if decoder.noun == "line":
            remedy = f"The last is {decoder.example!r}. Check the speed, and the columns' names."
        return f"None of {decoder.heard:,} {decoder.noun}s held a reading. {remedy}"

    def _wait(self, stamp: float) -> None:
        clock = self._clock
        self._heard = stamp if math.isnan(self._heard) else self._heard
        if (seconds := stamp - self._heard) > (clock.timeout if self._sampler else _FIRST_SILENCE):
            if not self.silent_for and self._sampler:
                at = self._current_time - (self._zero or 0.0)
                self.say(f"No current has come since {at:,.0f} s. This is a gap until one does.")
            elif not self.silent_for:
                self.say(f"Still waiting. {self._why_nothing()}")
            self.silent_for = seconds
        if self._sampler and self._zero is not None:
            self._sampler.wait(clock.settled_until(stamp) - self._zero, clock.timeout, clock.usual)

    def _read(self, readings: Iterable[Reading]) -> None:
        for reading in readings:
            for placed in self._clock.place(reading):
                self._place(*placed)

    def _place(self, time: float, reading: Reading, timeout: float) -> None:
        self._moments[1:] = [(reading.stamp, reading.own_time)]
        if TEMPERATURE in reading.values:
            reading.values[TEMPERATURE] -= self._setup.reading.temperature_offset or 0.0
        row = Row(time, reading.values, timeout, self._clock.usual)
        if self._start:
            self._start.take(row)
            self._begin()
        elif not self._add(row):
            return
        if self._sampler:
            if self.silent_for and self.samples:
                self.say(f"The source is back, after {reading.stamp - self._heard:,.0f} s.")
            self._heard, self.silent_for = reading.stamp, 0.0

    def _begin(self, is_last: bool = False) -> None:
        start, fields, given = self._start, self.decoder.fields, self._setup.temperature
        assert start and fields
        if (pack := start.pack(fields, is_last)) is None:
            return
        if given is not None:
            pack = pack._replace(temperature=given)
        elif "temperature" in fields.names and not _is_possible(pack.temperature):
            pack = pack._replace(temperature=ROOM_TEMPERATURE)
            self.say(
                f"No possible temperature has come, so {ROOM_TEMPERATURE:g} °C is assumed until "
                "one does. Give --temperature, or --temperature-unit."
            )
        self._pack = pack
        self._degrees, self._width = pack.temperature, fields.first_cell + pack.cells
        self._sign = -1.0 if fields.positive_current == "charge" else 1.0
        if self._facts:
            low, high, most = self._facts.limits
            self._limits = Limits(low * pack.series, high * pack.series, most * pack.parallel)
            self._checks = Checks(self._facts, fields.positive_current)
        if fields.positive_current is None:
            self.say(
                "A positive current is taken to be discharge. --positive-current says for sure."
            )
        if pack.series * pack.parallel > 1:
            self.say(f"The pack has {pack.series} in series and {pack.parallel} in parallel.")
        self._sampler, self._start = Sampler(self._setup.diagram.step, self._width), None
        for row in start.rows:
            self._add(row)

    def _add(self, row: Row) -> bool:
        """Returns whether it held a current."""
        assert self._sampler
        values = np.full(self._width, np.nan)
        for place, value in row.values.items():
            if place < self._width:
                values[place] = value
        limits, current = self._limits, self._sign * float(values[CURRENT])
        if abs(current) > limits.highest_current:
            self._in_a_row, self.impossible = self._in_a_row + 1, self.impossible + 1
            if self._in_a_row == _IMPOSSIBLE_READINGS:
                self.say("The current is beyond this cell. Check --parallel and --current-unit.")
            return False
        if values[VOLTAGE] < limits.lowest_voltage or values[VOLTAGE] > limits.highest_voltage:
            values[VOLTAGE], self.impossible = np.nan, self.impossible + 1
        if not _is_possible(values[TEMPERATURE]):
            values[TEMPERATURE] = np.nan
        if has_current := not math.isnan(current):
            self._current, self._current_time, self._in_a_row = current, row.time, 0
        # Other signals are of no use once the current has stopped coming.
        if not row.time - self._current_time <= row.timeout:
            return False
        if self._zero is None and not math.isnan(values[VOLTAGE]):
            self._zero = row.time
        if self._zero is not None:
            values[CURRENT] = self._current
            self._sampler.add(row.time - self._zero, values, row.timeout, row.usual)
        return has_current

    def _run(self) -> Iterator[Update]:
        if not (self._sampler and self._sampler.done):
            if self._log:
                self._log.append(b"")
            return
        samples, self._sampler.done = self._sampler.done, []
        for sample in samples:
            is_read = self._setup.temperature is None and not math.isnan(self._degrees)
            if is_read and not math.isnan(sample.values[TEMPERATURE]):
                self._degrees = sample.values[TEMPERATURE]
            sample.values[TEMPERATURE] = self._degrees
        estimator = self.estimator or self._first(self._inputs(samples[0]))
        self._record(samples, estimator)
        rows: list[dict[str, Any]] = []
        doubts: list[int] = []
        try:
            for sample in samples:
                inputs = self._inputs(sample)
                rows.append(estimator.step(inputs))
                doubts.append(self._check(sample, inputs))
        finally:  # What came before a fault of the diagram is kept.
            if done := samples[: len(doubts)]:
                self.samples += len(done)
                measured = {
                    "current_a": np.array([sample.values[CURRENT] for sample in done]),
                    "voltage_v": np.array([sample.values[VOLTAGE] for sample in done]),
                    "gap": np.array([sample.gap for sample in done]),
                }
                yield Update(estimator.result([s.time for s in done], rows, doubts), measured)

    def _first(self, inputs: Inputs) -> Estimator:
        estimator = self.estimator = Estimator(self._setup, self._pack, inputs, self.say)
        if state := self._setup.resume:
            seconds = _since(state.about.get("monitor"), *self._moments[0])
            estimator.pass_time(seconds, inputs)
            self.say(f"It goes on from {state.name}. The time since then counts as a gap.")
        return estimator

    def _inputs(self, sample: Sample) -> Inputs:
        values, pack = sample.values, self._pack
        current, voltage, temperature, soc = values[:FURTHER].tolist()
        return dict(zip(self._further, values[FURTHER:].tolist(), strict=False)) | {
            "current": current / pack.parallel, "voltage": voltage / pack.series,
            "temperature": temperature, "soc": soc, "gap": sample.gap, "skipped": sample.skipped,
            "cell_voltages": values[self._width - pack.cells :],
        }  # fmt: skip

    def _check(self, sample: Sample, inputs: Inputs) -> int:
        if not (checks := self._checks):
            return 0
        step = self._setup.diagram.step
        checks.take(sample.time, step, inputs["current"], inputs["voltage"], sample.gap)
        if checks.fault != self.fault:
            self.fault, at = checks.fault, f"{sample.time:,.0f} s"
            self.say(
                f"No estimate is shown from {at} on. {self.fault}"
                if self.fault
                else f"The readings suit the cell again, so estimates are shown from {at} on."
            )
        return 2 if self.fault else int(checks.is_unsure)

    def _record(self, samples: list[Sample], estimator: Estimator) -> None:
        """As a log in Fracell's own format, which holds just what the diagram was given."""
        if self._recording is None:
            return
        assert self.decoder.fields
        places = {"current_a": CURRENT, "voltage_v": VOLTAGE}
        places |= {} if math.isnan(self._degrees) else {"temperature_c": TEMPERATURE}
        places |= {"soc": SOC} if "soc" in self.decoder.fields.names else {}
        names = [*self._further, *(f"cell{n + 1}_v" for n in range(self._pack.cells))]
        places |= {name: place for place, name in enumerate(names, FURTHER)}
        air = {"ambient_temperature_c": estimator.ambient} if estimator.takes_ambient else {}
        if self._log is None:
            header = ",".join(["time_s", *places, *air, "gap"])
            self._log = GrowingFile(self._recording, f"{header}\n".encode())
        order = list(places.values())
        rows = ([s.time, *s.values[order].tolist(), *air.values(), s.gap] for s in samples)
        self._log.append(csv_lines(rows))


def _is_possible(degrees: float) -> bool:
    return POSSIBLE_DEGREES[0] <= degrees <= POSSIBLE_DEGREES[1]


def _since(saved: Any, stamp: float, own: float | None) -> float:
    """The source's own time is the better witness, if it has gone on. Unknown counts as a day."""
    match saved:
        case [_, float(then)] if own is not None and own > then:
            return own - then
        case [float(then), _] if stamp > then:
            return stamp - then
    return 86400.0
