"""The thread that owns a simulation. It touches nothing of Qt."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from fracell.errors import FracellError, describe
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.result import Result, RunStopped
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.gui.replay.changes import carried
from fracell.jit import on_compile

WATCHABLE = 0.0
"""As a speed: whatever plays the whole run in `WATCH_SECONDS`."""
WATCH_SECONDS = 15.0
_TICK = 0.01
_LARGEST_CHUNK = 2**15
_MOST_WAITING = 16


class Event(NamedTuple):
    kind: str
    """`compiling`, `ready`, `chunk`, `watching`, `edited`, `message`, `failed` or `ended`."""
    content: Any = None


class Change(NamedTuple):
    """From this sample on, the run had this diagram's numbers."""

    sample: int
    diagram: Diagram


class Worker(threading.Thread):
    listens = False
    """A live source sets its pace, so it cannot pause, and cannot be repeated."""
    source_name = status = alarm = ""
    """Of a live source: its name, how the run stands, and what is wrong with it."""

    def __init__(self, diagram: Diagram, log: Any, speed: float, paused: bool) -> None:
        super().__init__(daemon=True)
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self.speed = speed
        """Simulated seconds per second."""
        self.paused = paused
        self.changes: list[Change] = []
        self.end_time = 0.0
        """Of the last sample, once the run is ready."""
        self.diagram, self.log = diagram, log
        self._requests: queue.SimpleQueue[Callable[[Simulation], object]] = queue.SimpleQueue()
        self._cancelled = threading.Event()

    def follow(self, before: Diagram, after: Diagram) -> None:
        """Take up one edit if the run can. An `edited` event then holds the run's new plan."""

        def apply(simulation: Simulation) -> None:
            running = self.changes[-1].diagram if self.changes else self.diagram
            edited = carried(before, after, running)
            try:
                simulation.follow(edited)
            except FracellError:
                self.events.put(Event("edited"))
            else:
                self.changes.append(Change(simulation.position, edited))
                self.events.put(Event("edited", (simulation.position, Plan(edited))))

        self._requests.put(apply)

    def watch(self, output: str) -> None:
        """A `watching` event tells from which sample on it is recorded."""

        def apply(simulation: Simulation) -> None:
            simulation.watch(output)
            self.events.put(Event("watching", (output, simulation.position)))

        self._requests.put(apply)

    def step(self) -> None:
        self._requests.put(lambda simulation: self._advance(simulation, 1))

    def cancel(self) -> None:
        self._cancelled.set()

    def run(self) -> None:
        try:
            with on_compile(lambda name: self.events.put(Event("compiling", name))):
                simulation = Simulation(self.diagram, log=self.log)
                if simulation.samples is None:
                    raise FracellError(
                        "This run has no end. Set the diagram's duration, or add a log replay."
                    )
                self.end_time = simulation.time_at(max(simulation.samples - 1, 0))
                self.events.put(Event("ready", (simulation.samples, simulation.notes)))
                self._play(simulation, simulation.samples)
        except Exception as error:
            if isinstance(error, RunStopped) and error.result is not None:
                self.events.put(Event("chunk", error.result))
            self.events.put(Event("failed", (describe(error), getattr(error, "block", ""))))
        else:
            self.events.put(Event("ended"))

    def _advance(self, simulation: Simulation, samples: int) -> None:
        self._send(simulation.advance(samples))

    def _send(self, chunk: Result) -> None:
        self.events.put(Event("chunk", chunk))
        # The window must get its turn: a run far ahead of it would arrive as one long frame.
        while self.events.qsize() > _MOST_WAITING and not self._cancelled.wait(_TICK / 4):
            pass

    def _play(self, simulation: Simulation, samples: int) -> None:
        owed, size, last = 0.0, 64, time.perf_counter()
        while not (simulation.finished or self._cancelled.is_set()):
            self._serve(simulation)
            now = time.perf_counter()
            rate = self.speed / self.diagram.step or samples / WATCH_SECONDS
            owed = 0.0 if self.paused else min(owed + rate * max(now - last, 1e-9), size)
            last, count = now, int(owed)
            if count:
                self._advance(simulation, count)
                owed -= count
            if count < size:
                self._cancelled.wait(_TICK)
            elif time.perf_counter() - now < 2 * _TICK:
                size = min(2 * size, _LARGEST_CHUNK)

    def _serve(self, simulation: Simulation) -> None:
        while not self._requests.empty():
            try:
                self._requests.get()(simulation)
            except RunStopped:
                raise
            except FracellError as error:
                self.events.put(Event("message", str(error)))
