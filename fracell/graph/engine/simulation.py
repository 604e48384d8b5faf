"""Running a diagram: whole, in chunks, or one live sample at a time."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config, Run
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.feeds import Feeds, as_series
from fracell.graph.engine.machine import SAMPLE
from fracell.graph.engine.program import Program
from fracell.graph.engine.result import Result, RunStopped, Trace, concatenate
from fracell.graph.engine.runner import Runner
from fracell.graph.engine.snapshot import Snapshot, open_state, restore, take
from fracell.graph.engine.traces import probe_trace, sink_traces
from fracell.graph.engine.tuning import follow, retune
from fracell.graph.planning.plan import Plan
from fracell.jit import Array

MAX_SAMPLES = 10**10
_BUFFER_VALUES = 2**18
_CHUNK_SECONDS = 0.05


class Simulation:
    """A diagram made ready to run. To pause it, just stop asking for samples."""

    def __init__(
        self,
        diagram: Diagram,
        *,
        log: Any = None,
        inputs: Mapping[str, ArrayLike] | None = None,
        live: bool = False,
        lanes: int = 1,
        watch: Iterable[str] = (),
        times: ArrayLike | None = None,
        resume: Snapshot | PathLike | None = None,
    ) -> None:
        """`log` takes the place of every replay block's file. `inputs` holds a value per sample
        for the diagram's input ports. With `live`, `step` supplies what replay blocks would.
        `watch` names further outputs to record, as `block.port`. `times` says when each sample of
        `inputs` is, if they come from a log whose parking is skipped. `resume` goes on from a
        state that `save_state` wrote, as if the log or the inputs followed at once."""
        if lanes < 1:
            raise FracellError(f"A run needs at least one lane, not {lanes}.")
        self._diagram = diagram.model_copy(deep=True)
        self._plan = Plan(self._diagram)
        self._plan.require_valid()
        self._inputs = {name: as_series(name, data) for name, data in (inputs or {}).items()}
        state = None if resume is None else open_state(resume)
        self._run = Run(diagram.step, diagram.seed, log, live, first=state.samples if state else 0)
        self._run.notes += dict.fromkeys(
            f"A part that feeds no result is skipped. {cause}"
            for cause in self._plan.skipped.values()
        )
        self._run.notes += (
            f"{path} has no {key}, so that is not estimated. Use a cell that has this part."
            for path, level in self._plan.levels.items()
            for key in (level.overridden.unmarked if level.overridden else ())
        )
        self._times = self._log_times() if times is None else as_series("times", times)
        self._run.samples = self._count_samples()
        self._endless = self._run.samples is None
        self._program = Program(self._plan, self._run, lanes, condensed=True)
        if state:
            restore(self._program, state)
        self._feeds = Feeds(self._program)
        self._feeds.check_names(self._inputs)
        self._inputs = {name: self._feeds.shaped(name, data) for name, data in self._inputs.items()}
        self._cancelled = threading.Event()
        self._stopped: RunStopped | None = None
        self._traces = sink_traces(self._program)
        self.watch(*watch)

    @property
    def samples(self) -> int | None:
        """The length of the run, if it has one."""
        return self._run.samples

    @property
    def position(self) -> int:
        """Samples done."""
        return int(self._program.clock[SAMPLE]) - self._run.first

    def time_at(self, sample: int) -> float:
        """In s. It leaps ahead of `sample` steps where a log's parking is skipped."""
        return float(self._seconds(sample, 1)[0])

    @property
    def finished(self) -> bool:
        ended = self.samples is not None and self.position >= self.samples
        return ended or self._cancelled.is_set() or self._stopped is not None

    @property
    def notes(self) -> list[str]:
        """What was assumed or repaired, in the logs and elsewhere."""
        return list(dict.fromkeys(self._run.notes))

    @property
    def traces(self) -> list[Trace]:
        """The signals that are recorded."""
        return list(self._traces)

    def watch(self, *outputs: str) -> None:
        """Also record these outputs, from the next sample on."""
        self._traces |= dict(probe_trace(self._program, output) for output in outputs)
        record_rows = [row for rows in self._traces.values() for row in rows]
        feed_rows = self._feeds.rows
        width = max(len(record_rows) * self._program.lanes, len(feed_rows), 1)
        capacity = max(_BUFFER_VALUES // width, 1)
        self._runner = Runner(self._program, feed_rows, record_rows, capacity, checked=True)

    def set(self, path: str, value: Any) -> None:
        """Change `block.parameter` or a variable from the next sample on, in filters' models too.

        In a run with lanes, an array with a number per lane sets each lane by itself.
        """
        retune(self._program, self._diagram, path, value)

    def follow(self, diagram: Diagram) -> None:
        """Go on with the numbers of an edited copy of the diagram: all of them, or none."""
        diagram = diagram.model_copy(deep=True)
        follow(self._program, self._diagram, diagram)
        self._diagram = diagram

    def snapshot(self) -> Snapshot:
        """All that the run remembers after its latest sample, for `resume`."""
        if self._stopped:
            raise FracellError(f"There is no state to go on from. {self._stopped}")
        return take(self._program, Plan(self._diagram))

    def save_state(self, path: PathLike) -> None:
        """Write that to a file."""
        self.snapshot().save(path)

    def cancel(self) -> None:
        """End the run after the current chunk. Any thread may call this."""
        self._cancelled.set()

    def advance(self, samples: int) -> Result:
        """Run this many more samples, or to the end, and return them."""
        self._feeds.require(self._inputs)
        if self.samples is not None:
            samples = min(samples, self.samples - self.position)
        runner, start = self._runner, self.position
        record = self._program.zeros(max(samples, 0), runner.record.shape[1])
        done = 0
        while done < samples and not (self._stopped or self._cancelled.is_set()):
            count = min(samples - done, len(runner.record))
            span = slice(start + done, start + done + count)
            piece = {name: data[span] for name, data in self._inputs.items()}
            self._feeds.fill(runner.feed, piece, count)
            count = self._go(count)
            record[done : done + count] = runner.record[:count]
            done += count
        result = self._result(start, record[:done])
        if self._stopped:
            raise RunStopped(str(self._stopped), result, self._stopped.block)
        return result

    def chunks(self) -> Iterator[Result]:
        """The rest of the run, in pieces that each take a moment to compute."""
        if self._endless:
            raise FracellError("This run has no end. Set the diagram's duration, or add a log.")
        size = 64
        while True:
            started = time.perf_counter()
            chunk = self.advance(0 if self.finished else size)
            if time.perf_counter() - started < _CHUNK_SECONDS:
                size = min(4 * size, len(self._runner.record))
            yield chunk
            if self.finished:
                return

    def run(self, progress: Callable[[float], None] | None = None) -> Result:
        """Run to the end, or until cancelled. `progress` gets the fraction done."""
        chunks: list[Result] = []
        try:
            for chunk in self.chunks():
                chunks.append(chunk)
                if progress:
                    progress(self.position / (self.samples or 1))
        except RunStopped as stop:
            assert stop.result is not None
            stop.result = concatenate([*chunks, stop.result])
            raise
        return concatenate(chunks)

    def step(self, /, **inputs: ArrayLike) -> dict[str, Any]:
        """Run one sample on these inputs, and return the recorded signals."""
        if self._inputs:
            raise FracellError("This run has its inputs already. Use advance(1) for one sample.")
        self._feeds.check_names(inputs)
        self._feeds.require(inputs)
        if self.samples is not None and self.position >= self.samples:
            raise FracellError(f"The run ended after {self.samples} samples. Start a new one.")
        self._feeds.fill(self._runner.feed, inputs, 1)
        if self._stopped or not self._go(1):
            assert self._stopped
            raise self._stopped
        if self._program.lanes == 1 and len(self._traces) == self._runner.record.shape[1]:
            names = (trace.name for trace in self._traces)
            return dict(zip(names, self._runner.record[0].tolist(), strict=True))
        return {
            name: data[0] for name, data in self._result(0, self._runner.record[:1].copy()).items()
        }

    def _go(self, count: int) -> int:
        done = self._runner.go(count)
        if done < count:
            block, cause = self._runner.fault() or ("", "A signal overflowed")
            self._stopped = RunStopped(
                f"{cause} at t = {self.time_at(self.position):.10g} s, so the run stopped. "
                "Check that block's inputs and parameters.",
                block=block,
            )
        return done

    def _ask_sources(self, ask: Callable[[type[Block], Config], Any]) -> list[Any]:
        answers = []
        for item in self._plan.order:
            if item.block and not (self._run.live and item.block.fed_when_live):
                try:
                    answers.append(ask(item.block, item.config))
                except FracellError as error:
                    raise FracellError(f"{item.path}: {error}") from error
        return [answer for answer in answers if answer is not None]

    def _log_times(self) -> Array | None:
        """Parking is skipped only if all that plays in this run skips the same."""
        run, notes = self._run, list(self._run.notes)
        run.skips_parking = not (self._inputs or follows_time(self._plan))
        found = self._ask_sources(lambda block, config: block.times(config, run))
        shortest = min(found, key=len, default=None)
        if shortest is None or all(np.array_equal(t[: len(shortest)], shortest) for t in found):
            return shortest
        run.skips_parking, run.shared, run.notes = False, {}, notes
        return None

    def _seconds(self, start: int, count: int) -> Array:
        samples = np.arange(start, start + count)
        if self._times is None:
            return samples.astype(np.float64) * self._run.step
        known = samples.clip(max=len(self._times) - 1)
        return self._times[known] + (samples - known) * self._run.step

    def _count_samples(self) -> int | None:
        run, lengths = self._run, [len(data) for data in self._inputs.values()]
        if len(set(lengths)) > 1:
            raise FracellError(f"The inputs have {lengths} samples. Give them one length.")

        def remaining(block: type[Block], config: Config) -> int | None:
            # A source that is no log follows the clock, and so goes on where it was.
            played = 0 if block.fed_when_live else run.first
            return max(length - played, 0) if (length := block.samples(config, run)) else None

        lengths += self._ask_sources(remaining)
        if self._diagram.duration is not None and not run.live:
            steps = self._diagram.duration / run.step
            if steps > MAX_SAMPLES:
                raise FracellError(f"The run has over {MAX_SAMPLES:,} samples. Use a longer step.")
            # The allowance keeps 0.3 / 0.1 from losing its last sample.
            lengths.append(math.floor(steps * (1 + 1e-12)) + 1)
            if self._times is not None:
                end = self._diagram.duration + run.step * 1e-6
                lengths.append(int(np.searchsorted(self._times, end, "right")))
        return min(lengths, default=None)

    def _result(self, start: int, record: Array) -> Result:
        lanes, values, column = self._program.lanes, {}, 0
        for trace, rows in self._traces.items():
            shape = [len(record), *[len(rows)] * bool(trace.labels), *[lanes] * (lanes > 1)]
            values[trace.name] = record[:, column : column + len(rows) * lanes].reshape(shape)
            column += len(rows) * lanes
        return Result(self._seconds(start, len(record)), list(self._traces), values)


def follows_time(plan: Plan) -> bool:
    """Whether a block's output is a function of time, so that no time may be skipped."""
    return any(item.block and item.block.follows_time for item in plan.order)
