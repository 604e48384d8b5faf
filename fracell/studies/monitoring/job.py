"""Listening to a battery and estimating its state, as `fracell monitor` does."""

import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fracell.blocks.live import BAUD, Live
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.result import Result
from fracell.graph.engine.snapshot import open_state
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_with_notes
from fracell.library.gallery import DEFAULT_ESTIMATOR
from fracell.library.guard import check_outputs
from fracell.library.parts import apply_cell, cell_in, set_all
from fracell.library.power import PowerLimits
from fracell.library.starts import check_start, set_start
from fracell.logs.options import ReadOptions
from fracell.logs.screening import POSSIBLE_DEGREES
from fracell.logs.write import check_table_name, table_writer
from fracell.studies.estimating import estimator_diagram
from fracell.studies.monitoring import recording as files
from fracell.studies.monitoring.estimator import Setup, sources_in
from fracell.studies.monitoring.listening import Listener, batched
from fracell.studies.monitoring.packets import Packet, Say
from fracell.studies.monitoring.ports import CanPort, Port, SerialPort, StreamPort, uptime
from fracell.studies.monitoring.session import Session, Update
from fracell.studies.packs.findings import findings, remarks
from fracell.studies.running import Outcome, merged_reading
from fracell.studies.trust import TrustWatch

# The reading options that need a whole file.
OF_FILES = (
    "sheet", "header_line", "record", "record_column", "direction_column", "discharge_labels",
    "step_column", "steps", "start", "stop", "reference_capacity", "full_after_step", "full_at",
    "reference_soc0", "date_order",
)  # fmt: skip
_SAVE_SECONDS, _WRITTEN_CHUNKS = 60.0, 256


@dataclass
class Source:
    """Of the first four, a run takes one."""

    can: str | None = None
    serial: str | None = None
    stdin: bool = False
    replay: PathLike | None = None
    bitrate: int | None = None
    baud: int | None = None

    def port(self) -> Port | None:
        """Not yet open. None for a replay."""
        if sum(map(bool, (self.can, self.serial, self.stdin, self.replay))) != 1:
            raise FracellError(
                "Name one source: --can INTERFACE:CHANNEL, --serial PORT, --stdin, or --replay "
                "with a raw recording."
            )
        if self.can:
            return CanPort(self.can, self.bitrate)
        if self.serial:
            return SerialPort(self.serial, self.baud or BAUD)
        try:
            return StreamPort(sys.stdin.fileno()) if self.stdin else None
        except (AttributeError, OSError, ValueError):
            raise FracellError("There is no standard input here. Name another source.") from None


def monitor(
    diagram: Diagram | PathLike | None = None,
    *,
    cell: Cell | PathLike | None = None,
    estimator: str | None = None,
    can: str | None = None,
    bitrate: int | None = None,
    serial: str | None = None,
    baud: int | None = None,
    stdin: bool = False,
    replay: PathLike | None = None,
    period: float | None = None,
    timeout: float | None = None,
    soc0: float | None = None,
    capacity: float | None = None,
    temperature: float | None = None,
    power: PowerLimits | None = None,
    set: Mapping[str, Any] | None = None,
    reading: ReadOptions | None = None,
    recording: PathLike | None = None,
    out: PathLike | None = None,
    resume: PathLike | None = None,
    save_state: PathLike | None = None,
    duration: float | None = None,
    stop: threading.Event | None = None,
    on_samples: Callable[[Result], object] | None = None,
    on_note: Callable[[str], object] | None = None,
) -> Outcome:
    """Run a library estimator on `cell`, or a diagram, on a source that it only listens to.

    The source is `can`, such as "socketcan:can0", `serial`, `stdin`, the raw recording `replay`,
    or else that of the diagram's live block. It runs until the source ends, `duration` seconds
    have passed, `stop` is set or Ctrl-C comes. `on_samples` gets each few new samples, and only
    the last are returned. `recording` names a log to write, with the raw data beside it.
    """
    job = Monitor(
        diagram, Source(can, serial, stdin, replay, bitrate, baud), cell=cell, estimator=estimator,
        period=period, timeout=timeout, soc0=soc0, capacity=capacity, temperature=temperature,
        settings=set, reading=reading, recording=recording, out=out, resume=resume,
        save_state=save_state, power=power, say=on_note or (lambda _: None),
    )  # fmt: skip
    return job.run(stop, duration, lambda result: result and on_samples and on_samples(result))


class Monitor:
    """Making one checks all that can be checked, and opens nothing."""

    def __init__(
        self,
        diagram: Diagram | PathLike | None,
        source: Source,
        *,
        say: Say,
        cell: Cell | PathLike | None = None,
        estimator: str | None = None,
        period: float | None = None,
        timeout: float | None = None,
        soc0: float | None = None,
        capacity: float | None = None,
        temperature: float | None = None,
        power: PowerLimits | None = None,
        settings: Mapping[str, Any] | None = None,
        reading: ReadOptions | None = None,
        recording: PathLike | None = None,
        out: PathLike | None = None,
        resume: PathLike | None = None,
        save_state: PathLike | None = None,
    ) -> None:
        _check_numbers(temperature, period=period, timeout=timeout)
        check_start(soc0=soc0, capacity=capacity)
        may_be_pack = diagram is None and estimator is None
        drawing, fitted, notes = _drawing(diagram, cell, estimator, capacity)
        set_all(drawing, {} if may_be_pack else settings or {})
        (plan := Plan(drawing)).require_valid()
        block = max(sources_in(plan), key=lambda item: item.kind == Live.kind)
        values, is_live = block.config.values, block.kind == Live.kind
        if is_live:
            source = _with_block(source, values)
            period, timeout = period or values["period"], timeout or values["timeout"]
        options = _reading(values["reading"], reading, is_live)
        self._port, self._replay = source.port(), source.replay
        self._recording, self._out, self._state = recording, out, save_state
        self._raw = files.raw_name(recording) if recording and self._port else None
        if recording is not None:
            files.check_recording(recording)
        if out is not None:
            check_table_name(out)
            if Path(out).suffix.lower() == ".mat":
                raise FracellError(
                    "A .mat file cannot grow with a live run. Write .csv or .parquet."
                )
        inputs = diagram, drawing, cell, options, source.replay
        check_outputs([recording, self._raw, out, save_state], *inputs)
        check_outputs([recording, self._raw, out], resume)
        setup = Setup(
            drawing, fitted, options, may_be_pack, soc0, capacity, temperature, settings or {},
            period, timeout, None if resume is None else open_state(resume), power,
        )  # fmt: skip
        has_frames = self._port.has_frames if self._port else files.has_frames(source.replay or "")
        self.name = self._port.name if self._port else str(source.replay)
        self.session = Session(setup, has_frames, say, recording)
        for note in (*notes, *(self._port.notes if self._port else ())):
            self.session.say(note)

    def updates(self, stop: threading.Event) -> Generator[Update | None, None, None]:
        """Opens the source. None comes a few times a second, for whoever shows a status."""
        session, saved = self.session, uptime()
        with self._packets(stop) as batches, closing(session):
            session.prepare()
            for batch in batches:
                yield from session.take(batch)
                yield None
                if self._state is not None and uptime() - saved > _SAVE_SECONDS:
                    session.save_state(self._state)
                    saved = uptime()
            yield from session.finish()
            if self._state is not None:
                session.save_state(self._state)

    @contextmanager
    def _packets(self, stop: threading.Event) -> Iterator[Iterator[list[Packet]]]:
        if self._port is None:
            yield batched(files.packets_in(self._replay or ""), stop)
            return
        raw = files.RawFile(self._raw, self._port.has_frames) if self._raw else None
        listener = Listener(self._port, raw, stop)
        listener.begin()
        try:
            kept = f" Recording to {self._recording}, and the raw data to {self._raw}." * bool(raw)
            self.session.say(f"Listening to {self.name}.{kept}")
            yield listener.batches()
        finally:
            listener.end()

    def run(
        self,
        stop: threading.Event | None,
        duration: float | None,
        show: Callable[[Result | None], object],
    ) -> Outcome:
        _check_numbers(None, duration=duration)
        stop, session, watch = stop or threading.Event(), self.session, TrustWatch()
        last, failure = None, None
        with ExitStack() as stack:
            stack.enter_context(_stopped_by_signals(stop))
            if duration is not None:
                stack.callback((timer := threading.Timer(duration, stop.set)).cancel)
                timer.start()
            write = stack.enter_context(_writer(self._out))
            try:
                for update in stack.enter_context(closing(self.updates(stop))):
                    if update:
                        last = update.whole()
                        watch.take(last)
                        write(table(last))
                    show(update and last)
            except FracellError as error:
                if last is None:
                    raise
                failure = error  # The results so far are written first.
        assert last is not None and session.estimator
        if failure or session.fault:
            raise failure or FracellError(f"The run has no estimate at its end. {session.fault}")
        closing_notes = watch.notes()
        if session.estimator.is_pack:
            closing_notes += remarks(last, findings(last))
        for note in closing_notes:
            session.say(note)
        return Outcome(_recorded(last), list(session.notes))


def table(result: Result) -> dict[str, Array]:
    """With a pack's cells named as `pack` names them."""
    found = {"time_s": result.time}
    for trace in (trace for trace in result.traces.values() if trace.sink == "recorder"):
        if trace.labels and trace.name.startswith("cell_"):
            each = enumerate(result[trace.name].T, 1)
            found |= {trace.name.replace("cell", f"cell{n}", 1): values for n, values in each}
        else:
            found |= Result(result.time, [trace], result).columns()
    return found


def _recorded(result: Result) -> Result:
    traces = [trace for trace in result.traces.values() if trace.sink != "probe"]
    return Result(result.time, traces, {trace.name: result[trace.name] for trace in traces})


def _drawing(
    diagram: Diagram | PathLike | None,
    cell: Cell | PathLike | None,
    estimator: str | None,
    capacity: float | None,
) -> tuple[Diagram, Cell | None, list[str]]:
    fitted = None if cell is None else open_cell(cell)
    if diagram is None:
        if fitted is None:
            raise FracellError("Give --cell, with a cell file or a library cell, or a diagram.")
        name = estimator or DEFAULT_ESTIMATOR
        return estimator_diagram(name, fitted, capacity=capacity), fitted, []
    if estimator is not None:
        raise FracellError("Give a diagram or --estimator, not both.")
    drawing, notes = open_with_notes(diagram)
    if fitted is not None:
        apply_cell(drawing, fitted)
    set_start(drawing, capacity=capacity)
    with suppress(FracellError):
        fitted = fitted or cell_in(drawing)
    return drawing, fitted, notes


def _with_block(source: Source, values: Mapping[str, Any]) -> Source:
    """A source that the user names now takes the place of the block's."""
    is_named = source.can or source.serial or source.stdin or source.replay
    own = (
        {}
        if is_named or values["source"] == "none"
        else {values["source"]: values[values["source"]]}
    )
    speeds = {name: getattr(source, name) or values[name] for name in ("bitrate", "baud")}
    return Source(**vars(source) | own | speeds)


def _reading(saved: ReadOptions, given: ReadOptions | None, is_live: bool) -> ReadOptions:
    """A replay block's options are its file's. Only its further ports matter here."""
    for name in (name for name in OF_FILES if getattr(given, name, None) is not None):
        hint = " To record the run, give --recording." * (name == "record")
        raise FracellError(f"--{name.replace('_', '-')} is for files. Leave it out.{hint}")
    kept = saved.model_dump(mode="json", exclude_defaults=True, exclude=set(OF_FILES))
    kept = {name: value for name, value in kept.items() if is_live or name == "signals"}
    return ReadOptions(**merged_reading(kept, given))


def _check_numbers(temperature: float | None, **seconds: float | None) -> None:
    if temperature is not None and not POSSIBLE_DEGREES[0] <= temperature <= POSSIBLE_DEGREES[1]:
        raise FracellError(f"The temperature is {temperature:g}. Give it in °C.")
    for name, value in seconds.items():
        if value is not None and not 0 < value < 1e9:
            raise FracellError(f"--{name} is {value:g}. Give it in seconds, above 0.")


@contextmanager
def _writer(out: PathLike | None) -> Iterator[Callable[[dict[str, Array]], None]]:
    """Gathers the single samples of a live run, each of which would cost a whole table."""
    if out is None:
        yield lambda _: None
        return
    waiting: list[dict[str, Array]] = []
    with table_writer(out) as append:

        def flush() -> None:
            if waiting:
                append(
                    {name: np.concatenate([one[name] for one in waiting]) for name in waiting[0]}
                )
                waiting.clear()

        def write(columns: dict[str, Array]) -> None:
            waiting.append(columns)
            if len(waiting) >= _WRITTEN_CHUNKS or len(columns["time_s"]) >= _WRITTEN_CHUNKS:
                flush()

        yield write
        flush()


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C must not strike in the middle of a sample or a line. A second one does."""

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    is_main = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP") if is_main else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # Under nohup, a hang-up is meant to be ignored.
    heeded = [
        number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)
    ]
    before = {number: signal.signal(number, handle) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
