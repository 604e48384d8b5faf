"""Running each tab's diagram, as the GUI thread sees it."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum
from itertools import count
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from fracell.errors import FracellError
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Document, Tab
from fracell.gui.replay.changes import CELL, LOG, edits, is_outdated, is_rewired, listed
from fracell.gui.replay.kept import KeptRuns
from fracell.gui.replay.probing import Recall, check_probe
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.run import Run, log_files
from fracell.gui.replay.worker import WATCHABLE, Event, Worker

_FRAME_MS = 16
# A live run gets so long to finish its recording.
_CLOSING_SECONDS = 10.0
_NEEDS_RESTART = "This change takes effect when the run starts again."


class State(Enum):
    IDLE = "idle"
    RUNNING = "running"
    PAUSED = "paused"


@dataclass
class _TabState:
    run: Run | None = None
    baseline: Run | None = None
    """Chosen for the scopes' pale lines, in the place of the run before."""
    probes: list[str] = field(default_factory=list)
    log: Any = None
    log_replaces: list[str] = field(default_factory=list)
    seen: Plan | None = None
    """The plan before the next edit."""
    opened: Plan | None = None
    last_started: Plan | None = None


class Player(QObject):
    """Its signals and properties are about the current tab. Runs of other tabs go on unseen."""

    state_changed = Signal()
    cleared = Signal()
    """`recording` is another one."""
    started = Signal(list)
    """The run is built and its length known. Carries its notes."""
    advanced = Signal()
    """The recording grew. Sent once a frame at most."""
    finished = Signal()
    baseline_changed = Signal()
    staleness_changed = Signal()
    said = Signal(str)
    failed = Signal(str, str)
    """The message, and the path of the block at fault if there is one."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.kept = KeptRuns(self)
        self.stale = ""
        """What has changed since the recording was made, such as `the cell`. Empty if nothing."""
        self._document = document
        self._tabs: defaultdict[Tab, _TabState] = defaultdict(_TabState)
        self._numbers = count(1)
        self._nothing = Recording()
        self._speed = WATCHABLE
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._collect)
        self.kept.removed.connect(self._forget_run)
        self.kept.said.connect(self.said)
        document.switched.connect(self._show_tab)
        document.closed.connect(self._forget_tab)
        document.changed.connect(self._follow)

    @property
    def _here(self) -> _TabState:
        return self._tabs[self._document.tab]

    @property
    def _live(self) -> Run | None:
        return self.current if self.current and self.current.is_live else None

    @property
    def current(self) -> Run | None:
        return self._here.run

    @property
    def recording(self) -> Recording:
        return self.current.recording if self.current else self._nothing

    @property
    def samples(self) -> int:
        return self.current.samples if self.current else 0

    @property
    def duration(self) -> float:
        return self.current.duration if self.current else 0.0

    @property
    def chosen_baseline(self) -> Run | None:
        return self._here.baseline

    @property
    def baseline(self) -> Run | None:
        """The run that scopes show in pale lines: the chosen one, or else the tab's last."""
        others = [run for run in self.kept.runs if run is not self.current]
        if self._here.baseline in others:
            return self._here.baseline
        return next((run for run in reversed(others) if run.tab is self._document.tab), None)

    @property
    def previous(self) -> Recording:
        return self.baseline.recording if self.baseline else self._nothing

    @property
    def probes(self) -> list[str]:
        """Outputs that are recorded besides those wired to sinks."""
        return self._here.probes

    @property
    def log(self) -> Any:
        """A log from a script. It replaces the blocks' files until another file is chosen."""
        here, files = self._here, set(log_files(self._document.plan))
        return None if here.log_replaces and not files <= set(here.log_replaces) else here.log

    @log.setter
    def log(self, log: Any) -> None:
        self._here.log, self._here.log_replaces = log, log_files(self._document.plan)

    @property
    def state(self) -> State:
        if self._live is None:
            return State.IDLE
        return State.PAUSED if self._live.worker.paused else State.RUNNING

    @property
    def is_monitoring(self) -> bool:
        """Whether the run on show listens, or listened, to a live source."""
        return bool(self.current and self.current.worker.listens)

    @property
    def recalling(self) -> bool:
        """Whether the past of a probe is being worked out."""
        return bool(self.current and self.current.recalls)

    def set_speed(self, speed: float) -> None:
        self._speed = speed
        if self._live:
            self._live.worker.speed = speed

    def set_baseline(self, run: Run | None) -> None:
        self._here.baseline = run
        self.baseline_changed.emit()

    def run(self) -> None:
        """Start, or go on after a pause."""
        self._ensure_worker(paused=False)

    def listen(self, worker: Worker) -> None:
        """Start a run whose worker has a live source, in the place of any that is going on."""
        if self._live and self.is_monitoring:
            raise FracellError("This tab is listening already. Stop that run first (Shift+F5).")
        self.stop()
        self._start(False, worker)
        self.state_changed.emit()

    def pause(self) -> None:
        if self._live and not self.is_monitoring:
            self._ensure_worker(paused=True)

    def step(self) -> None:
        self._ensure_worker(paused=True).step()

    def stop(self) -> None:
        """What was recorded stays."""
        if self._live and self.is_monitoring:
            self._live.worker.cancel()  # It ends once it has used all that it has heard.
        elif self._live:
            self._end(self._live)
            self._trim()

    def restart(self) -> None:
        self._document.plan.require_valid()
        if self._live:
            self._end(self._live)
        self.run()
        self._trim()

    def close(self) -> None:
        """End every thread."""
        for run in self._latest_runs():
            run.end()
            run.drop_recalls()
            if run.worker.listens:
                run.worker.join(_CLOSING_SECONDS)
        self._timer.stop()
        self.state_changed.emit()

    def set_probes(self, outputs: list[str]) -> None:
        """Record these in this run, from its first sample, and in later runs."""
        self._here.probes = outputs
        self._record_probes()

    def _latest_runs(self) -> list[Run]:
        return [state.run for state in self._tabs.values() if state.run]

    def _record_probes(self) -> None:
        run = self.current
        for output in (output for output in self.probes if run and output not in run.watched):
            assert run
            try:
                check_probe(run.plan, output)
            except FracellError:
                self.said.emit(f"{output} was not part of this run. The next run records it.")
                continue
            if run.is_live:
                run.worker.watch(output)
            else:
                self._recall(run, output, run.recording.count)

    def _recall(self, run: Run, output: str, samples: int) -> None:
        if output in run.watched:
            return
        run.watched.add(output)
        if samples and not run.worker.listens:
            run.recalls.append(Recall(run.worker, output, samples, run.recording.result()))
            run.recalls[-1].start()
            self._timer.start()
            self.state_changed.emit()

    def _ensure_worker(self, paused: bool) -> Worker:
        run = self._live or self._start(paused)
        run.worker.paused = paused
        self.state_changed.emit()
        return run.worker

    def _start(self, paused: bool, worker: Worker | None = None) -> Run:
        here, tab = self._here, self._document.tab
        tab.plan.require_valid()
        if here.run:
            here.run.drop_recalls()
        worker = worker or Worker(tab.diagram, self.log, self._speed, paused)
        earlier = here.last_started
        if not earlier and here.opened and not is_rewired(here.opened, tab.plan):
            earlier = here.opened
        run = here.run = Run(next(self._numbers), tab, worker, earlier)
        here.seen = here.last_started = tab.plan
        self.kept.add(run)
        self.cleared.emit()
        self._judge()
        self._record_probes()
        worker.start()
        self._timer.start()
        return run

    def _end(self, run: Run) -> None:
        run.end()
        if run is self.current:
            self._record_probes()
            self._judge()
            self.state_changed.emit()
        if run.recording.count < 2 and run in self.kept.runs:
            # Not worth keeping, though its tab goes on showing it.
            self.kept.runs.remove(run)
        self.kept.changed.emit()

    def _trim(self) -> None:
        baselines = [state.baseline for state in self._tabs.values() if state.baseline]
        self.kept.trim([*self._latest_runs(), *baselines])

    def _show_tab(self) -> None:
        run = self.current
        self._here.seen = self._document.plan
        self.stale = ""
        self._here.opened = self._here.opened or self._document.plan
        self.cleared.emit()
        if run and run.samples:
            self.started.emit(run.notes)
            self.advanced.emit()
        self.state_changed.emit()
        self.baseline_changed.emit()
        if run and run.ending:
            self._timer.start()

    def _forget_tab(self, tab: Tab) -> None:
        """Its runs are kept, to compare with."""
        if run := self._tabs.pop(tab, _TabState()).run:
            run.drop_recalls()
            if run.is_live:
                self._end(run)
                self._trim()

    def _forget_run(self, run: Run) -> None:
        was_current = run is self.current
        if run.is_live:
            run.end()
        run.drop_recalls()
        for state in self._tabs.values():
            state.run = None if state.run is run else state.run
            state.baseline = None if state.baseline is run else state.baseline
        if was_current:
            self.cleared.emit()
            self._judge()
            self.state_changed.emit()
        self.baseline_changed.emit()

    def _follow(self) -> None:
        """Pass an edit on to the run. Comparing diagrams covers undo as well."""
        here, run, after = self._here, self._live, self._document.plan
        before, here.seen = here.seen, after
        if run and before and before is not after:
            subjects = {edit.subject for edit in edits(before, after)}
            # An expression that is being mended may have had its block skipped.
            is_new_wiring = is_rewired(before, after) and is_rewired(run.plan, after)
            if is_new_wiring or subjects & {CELL, LOG}:
                if is_rewired(run.plan, after) or is_outdated(run.plan, after):
                    self.said.emit(_NEEDS_RESTART)
            elif subjects:
                run.pending += 1
                run.worker.follow(before.diagram, after.diagram)
        self._judge()

    def _judge(self) -> None:
        run, now, stale = self.current, self._document.plan, ""
        if run and (run.is_live or run.recording.count) and is_outdated(run.plan, now):
            subjects = [edit.subject for edit in edits(run.plan, now)]
            # A new cell or log sets other values with it, which the user did not touch.
            stale = listed([s for s in subjects if s in (CELL, LOG)] or subjects) or "the diagram"
            if run.pending:  # The run may yet take the edit up.
                return
        if stale != self.stale:
            self.stale = stale
            self.staleness_changed.emit()

    def _collect(self) -> None:
        for run in self._latest_runs():
            self._collect_recalls(run)
            if run.is_live:
                self._collect_events(run)
        if (shown := self.current) and (ending := shown.ending):
            shown.ending = None
            if ending.kind == "failed":
                self.failed.emit(*ending.content)
            else:
                self.finished.emit()
            self._trim()
        if not any(run.is_live or run.recalls for run in self._latest_runs()):
            self._timer.stop()

    def _collect_recalls(self, run: Run) -> None:
        for recall in [recall for recall in run.recalls if not recall.is_alive()]:
            run.recalls.remove(recall)
            if recall.past is None:
                self.said.emit(recall.problem)
            else:
                run.recording.fill(recall.past)
                self.advanced.emit()
            self.state_changed.emit()

    def _collect_events(self, run: Run) -> None:
        events = [run.worker.events.get() for _ in range(run.worker.events.qsize())]
        chunks = [event.content for event in events if event.kind == "chunk"]
        for chunk in chunks:
            run.recording.append(chunk)
        for event in events:
            self._handle(run, event)
        if chunks and run is self.current:
            self.advanced.emit()
        if run.ending:
            self._end(run)
            if run is not self.current:
                how = "has failed: see its tab" if run.ending.kind == "failed" else "is complete"
                self.said.emit(f"Run {run.title} {how}.")
                self._trim()

    def _handle(self, run: Run, event: Event) -> None:
        if event.kind == "compiling":
            run.compiled.append(event.content)
        elif event.kind == "watching":
            self._recall(run, *event.content)
        elif event.kind == "ready":
            run.samples, run.notes = event.content
            if run is self.current:
                self.started.emit(run.notes)
        elif event.kind == "edited":
            run.pending -= 1
            if event.content:
                run.retune(*event.content)
                self.kept.changed.emit()
            self._judge()
            if not event.content and self.stale and run is self.current:
                self.said.emit(_NEEDS_RESTART)
        elif event.kind == "message":
            self.said.emit(event.content)
        elif event.kind in ("failed", "ended"):
            run.ending = event
