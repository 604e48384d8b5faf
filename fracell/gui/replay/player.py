"""Running the document's diagram, as the GUI thread sees it."""

from enum import Enum
from operator import methodcaller
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from fracell.gui.document import Document
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.worker import WATCHABLE, Event, Worker

_FRAME_MS = 30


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
    said = Signal(str)
    failed = Signal(str, str)
    """The message, and the path of the block at fault if there is one."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.recording = Recording()
        self.samples = 0
        self.duration = 0.0
        self.log: Any = None
        """A log from a script. Until another diagram is opened, it replaces the blocks' files."""
        self._document = document
        self._tuned = document.diagram
        self._speed = WATCHABLE
        self._worker: Worker | None = None
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._collect)
        document.loaded.connect(self._forget)
        document.changed.connect(self._retune)

    @property
    def state(self) -> State:
        if self._worker is None:
            return State.IDLE
        return State.PAUSED if self._worker.paused else State.RUNNING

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
            self._timer.stop()
            self.state_changed.emit()

    def _ensure_worker(self, paused: bool) -> Worker:
        if self._worker is None:
            self._document.plan.require_valid()
            self._clear()
            self._tuned = self._document.diagram
            self._worker = Worker(self._tuned, self.log, self._speed, paused)
            self._worker.start()
            self._timer.start()
        self._worker.paused = paused
        self.state_changed.emit()
        return self._worker

    def _clear(self) -> None:
        self.recording, self.samples, self.duration = Recording(), 0, 0.0
        self.cleared.emit()

    def _forget(self) -> None:
        self.stop()
        self.log = None
        self._clear()

    def _retune(self) -> None:
        """Pass changed parameters to the run. Comparing diagrams covers undo as well."""
        if not self._worker:
            return
        before, self._tuned = dict(self._tuned.walk()), self._document.diagram
        for path, item in self._document.plan.items.items():
            if not item.block or path not in before or before[path].type != item.kind:
                continue
            for name, setup in item.block.setups.items():
                value = item.node.parameters.get(name, setup.default)
                if value != before[path].parameters.get(name, setup.default):
                    self._worker.request(methodcaller("set", f"{path}.{name}", value))

    def _collect(self) -> None:
        if not self._worker:
            return
        events = [self._worker.events.get() for _ in range(self._worker.events.qsize())]
        chunks = [event.content for event in events if event.kind == "chunk"]
        for chunk in chunks:
            self.recording.append(chunk)
        for event in events:
            if event.kind in ("compiling", "ready", "message"):
                self._handle(event)
        if chunks:
            self.advanced.emit()
        if events and events[-1].kind in ("failed", "ended"):
            self.stop()
            self._handle(events[-1])

    def _handle(self, event: Event) -> None:
        if event.kind == "compiling":
            self.said.emit(f"Compiling {event.content}. This is needed only once.")
        elif event.kind == "ready":
            self.samples, notes = event.content
            self.duration = (self.samples - 1) * self._tuned.step
            self.started.emit(notes)
        elif event.kind == "message":
            self.said.emit(event.content)
        elif event.kind == "failed":
            self.failed.emit(*event.content)
        else:
            self.finished.emit()
