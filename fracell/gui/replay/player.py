"""Running the document's diagram, as the GUI thread sees it."""

from enum import Enum
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Document
from fracell.gui.replay.probing import Recall, check_probe
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.worker import WATCHABLE, Event, Worker

_FRAME_MS = 16


class State(Enum):
    IDLE = "idle"
    RUNNING = "running"
    PAUSED = "paused"


class Player(QObject):
    state_changed = Signal()
    cleared = Signal()
    started = Signal(list)
    """The run is built and its length known. Carries its notes."""
    advanced = Signal()
    """The recording grew. Sent once a frame at most."""
    finished = Signal()
    compiling = Signal(str)
    said = Signal(str)
    failed = Signal(str, str)
    """The message, and the path of the block at fault if there is one."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.recording = Recording()
        self.previous = Recording()
        """The run before this one."""
        self.probes: list[str] = []
        """Outputs that are recorded besides those wired to sinks."""
        self.samples = 0
        self.duration = 0.0
        self.log: Any = None
        """A log from a script. Until another diagram is opened, it replaces the blocks' files."""
        self._document = document
        self._tuned = document.diagram
        self._speed = WATCHABLE
        self._worker: Worker | None = None
        self._latest: Worker | None = None
        """The worker that made the recording, even if it has ended."""
        self._watched: set[str] = set()
        self._recalls: list[Recall] = []
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._collect)
        document.loaded.connect(self._forget)
        document.changed.connect(self._retune)

    @property
    def state(self) -> State:
        if self._worker is None:
            return State.IDLE
        return State.PAUSED if self._worker.paused else State.RUNNING

    @property
    def recalling(self) -> bool:
        """Whether the past of a probe is being worked out."""
        return bool(self._recalls)

    def set_speed(self, speed: float) -> None:
        self._speed = speed
        if self._worker:
            self._worker.speed = speed

    def run(self) -> None:
        """Start, or go on after a pause."""
        self._ensure_worker(paused=False)

    def pause(self) -> None:
        if self._worker:
            self._ensure_worker(paused=True)

    def step(self) -> None:
        self._ensure_worker(paused=True).step()

    def stop(self) -> None:
        """What was recorded stays."""
        if self._worker:
            self._worker.cancel()
            self._worker = None
            self._record_probes()
            self.state_changed.emit()

    def restart(self) -> None:
        self._document.plan.require_valid()
        self.stop()
        self.run()

    def close(self) -> None:
        """End every thread."""
        self._latest = None
        self.stop()
        self._drop_recalls()
        self._timer.stop()

    def set_probes(self, outputs: list[str]) -> None:
        """Record these in this run, from its first sample, and in later runs."""
        self.probes = outputs
        self._record_probes()

    def _record_probes(self) -> None:
        wanted = [output for output in self.probes if output not in self._watched]
        if not self._latest or not wanted:
            return
        plan = Plan(self._latest.diagram)
        for output in wanted:
            try:
                check_probe(plan, output)
            except FracellError:
                self.said.emit(f"{output} was not part of this run. The next run records it.")
                continue
            if self._worker:
                self._worker.watch(output)
            else:
                self._recall(output, self.recording.count)

    def _recall(self, output: str, samples: int) -> None:
        if output in self._watched:
            return
        self._watched.add(output)
        if samples and self._latest:
            self._recalls.append(Recall(self._latest, output, samples, self.recording.result()))
            self._recalls[-1].start()
            self._timer.start()
            self.state_changed.emit()

    def _drop_recalls(self) -> None:
        while self._recalls:
            self._recalls.pop().cancel()

    def _ensure_worker(self, paused: bool) -> Worker:
        if self._worker is None:
            self._document.plan.require_valid()
            self._clear()
            self._tuned = self._document.diagram
            self._worker = self._latest = Worker(self._tuned, self.log, self._speed, paused)
            self._record_probes()
            self._worker.start()
            self._timer.start()
        self._worker.paused = paused
        self.state_changed.emit()
        return self._worker

    def _clear(self) -> None:
        self._drop_recalls()
        self._watched.clear()
        if self.recording.count > 1:
            self.previous = self.recording
        self.recording, self.samples, self.duration = Recording(), 0, 0.0
        self.cleared.emit()

    def _forget(self) -> None:
        self.close()
        self.log, self.probes = None, []
        self.recording, self.previous = Recording(), Recording()
        self._clear()

    def _retune(self) -> None:
        """Pass changed parameters to the run. Comparing diagrams covers undo as well."""
        if not self._worker:
            return
        if _structure(self._tuned) != _structure(self._document.diagram):
            self.said.emit("This change takes effect when the run starts again.")
        before, self._tuned = dict(self._tuned.walk()), self._document.diagram
        for path, item in self._document.plan.items.items():
            if not item.block or path not in before or before[path].type != item.kind:
                continue
            for name, setup in item.block.setups.items():
                value = item.node.parameters.get(name, setup.default)
                if value != before[path].parameters.get(name, setup.default):
                    self._worker.set(f"{path}.{name}", value)

    def _collect(self) -> None:
        for recall in [recall for recall in self._recalls if not recall.is_alive()]:
            self._recalls.remove(recall)
            if recall.past is None:
                self.said.emit(recall.problem)
            else:
                self.recording.fill(recall.past)
                self.advanced.emit()
            self.state_changed.emit()
        if not self._worker:
            if not self._recalls:
                self._timer.stop()
            return
        events = [self._worker.events.get() for _ in range(self._worker.events.qsize())]
        chunks = [event.content for event in events if event.kind == "chunk"]
        for chunk in chunks:
            self.recording.append(chunk)
        for event in events:
            if event.kind in ("compiling", "ready", "watching", "message"):
                self._handle(event)
        if chunks:
            self.advanced.emit()
        if events and events[-1].kind in ("failed", "ended"):
            self.stop()
            self._handle(events[-1])

    def _handle(self, event: Event) -> None:
        if event.kind == "compiling":
            self.compiling.emit(event.content)
        elif event.kind == "watching":
            self._recall(*event.content)
        elif event.kind == "ready":
            assert self._latest
            self.samples, notes = event.content
            self.duration = (self.samples - 1) * self._latest.diagram.step
            self.started.emit(notes)
        elif event.kind == "message":
            self.said.emit(event.content)
        elif event.kind == "failed":
            self.failed.emit(*event.content)
        else:
            self.finished.emit()


def _structure(diagram: Diagram) -> tuple[object, ...]:
    """What a run that has started cannot follow."""
    nodes = dict(diagram.walk())
    levels = {"": diagram} | {path: node.diagram for path, node in nodes.items() if node.diagram}
    wires = {(path, wire) for path, level in levels.items() for wire in level.wires}
    kinds = {path: node.type for path, node in nodes.items()}
    return diagram.step, diagram.duration, diagram.seed, kinds, wires
