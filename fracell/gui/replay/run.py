"""One run, going on or over: its thread, its samples, and the diagram that they came from."""

import math
from pathlib import PurePath
from time import monotonic
from typing import Any

import numpy as np

from fracell.blocks.live import PLAYERS
from fracell.graph.engine.result import Trace
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Tab
from fracell.gui.replay.changes import CELL, LOG, edits, is_outdated, listed
from fracell.gui.replay.probing import Recall
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.worker import Event, Worker

_FIRST_SPAN = 60.0


class Run:
    def __init__(self, number: int, tab: Tab, worker: Worker, earlier: Plan | None) -> None:
        """Its name tells what changed since `earlier`."""
        self.number, self.tab, self.worker = number, tab, worker
        self.recording = Recording(is_endless=worker.listens)
        self.is_live, self.began = True, monotonic()
        self.samples = 0
        """Its length when complete, once that is known."""
        self.notes: list[str] = []
        self.compiled: list[str] = []
        self.given_name = ""
        self.watched: set[str] = set()
        self.recalls: list[Recall] = []
        self.pending = 0
        """Edits that the worker has yet to answer."""
        self.ending: Event | None = None
        """How it ended, until its tab has shown that."""
        self._first = self.plan = tab.plan
        """What it computes now, with the edits that it has taken up."""
        self._retuned: list[tuple[int, Plan]] = []
        self._live_edits: list[tuple[int, str]] = []
        title = tab.file.stem if tab.file else tab.name
        self.logs = (
            f"live from {worker.source_name}" if worker.listens else _logs(self.plan, worker.log)
        )
        self._origin = [title, *_cells(self.plan), self.logs]
        self._since = ""
        if earlier and is_outdated(earlier, self.plan):
            # Another cell or log shows in the name as it is.
            told = [CELL] * (_cells(self.plan) != _cells(earlier))
            told += [LOG] * (self.logs != _logs(earlier, worker.log))
            since = [edit for edit in edits(earlier, self.plan) if edit.subject not in told]
            self._since = listed(list(map(str, since)))

    @property
    def default_name(self) -> str:
        live = listed(
            [f"{text} at {self._time_of(sample):g} s" for sample, text in self._live_edits]
        )
        return " · ".join(filter(None, [*self._origin, self._since, live]))

    @property
    def name(self) -> str:
        return self.given_name or self.default_name

    @property
    def title(self) -> str:
        return f"#{self.number} {self.name}"

    @property
    def step(self) -> float:
        return self.worker.diagram.step

    @property
    def duration(self) -> float:
        if not self.worker.listens:
            return self.worker.end_time
        # The axis of a live run grows in steps, so that the lines stand still in between.
        time = self.recording.time
        start, now = (float(time[0]), float(time[-1])) if len(time) else (0.0, 0.0)
        if not self.is_live:
            return now
        stride = _FIRST_SPAN * 2 ** max(
            math.ceil(math.log2((now - start) / _FIRST_SPAN or 1)) - 3, 0
        )
        return (now // stride + 1) * stride

    def _time_of(self, sample: int) -> float:
        """Time leaps where parking is skipped, so the recording knows it best."""
        time = self.recording.time
        if self.worker.listens or not len(time):
            return sample * self.step
        known = min(sample, len(time) - 1)
        return float(time[known]) + (sample - known) * self.step

    def retune(self, sample: int, plan: Plan) -> None:
        # Of several edits at one sample, only their sum has an effect.
        self._retuned = [pair for pair in self._retuned if pair[0] < sample]
        self._live_edits = [edit for edit in self._live_edits if edit[0] < sample]
        before = self._retuned[-1][1] if self._retuned else self._first
        if is_outdated(before, plan):
            self._live_edits += [(sample, str(edit)) for edit in edits(before, plan)]
        self._retuned.append((sample, plan))
        self.plan = plan

    def end(self) -> None:
        self.worker.cancel()
        self.is_live, self.pending = False, 0
        self.recording.shrink()
        # An edit that no sample followed has left no trace.
        count = math.inf if self.worker.listens else self.recording.count
        self.plan = [self._first, *(plan for at, plan in self._retuned if at < count)][-1]
        self._live_edits = [edit for edit in self._live_edits if edit[0] < count]
        self._retuned.clear()

    def drop_recalls(self) -> None:
        while self.recalls:
            self.recalls.pop().cancel()

    def readouts(self, plan: Plan) -> dict[str, dict[str, str]]:
        """The text for each display's ports, by path and port, in the form that `plan` asks for."""
        found: dict[str, dict[str, str]] = {}
        for trace in self.recording.traces.values() if self.recording.count else ():
            if trace.sink == "display":
                item = plan.items.get(trace.block)
                percent = bool(item and item.config.values.get("percent"))
                found.setdefault(trace.block, {})[trace.port] = self._readout(trace, percent)
        return found

    def _readout(self, trace: Trace, percent: bool) -> str:
        latest = np.ravel(self.recording[trace.name][-1])
        if np.isnan(latest[0]):
            text = "–"
        elif percent and not trace.unit:
            text = f"{100 * latest[0]:.2f} %"
        else:
            text = f"{latest[0]:.4g} {trace.unit * (len(latest) == 1)}".strip()
        return text + " …" * (len(latest) > 1)


def _cells(plan: Plan) -> list[str]:
    return [i.node.cell.name for i in plan.items.values() if i.node.cell and not i.is_off][:1]


def log_files(plan: Plan) -> list[str]:
    return [str(item.config.values["file"]) for item in plan.order if item.kind in PLAYERS]


def _logs(plan: Plan, given: Any) -> str:
    files = log_files(plan)
    if files and given is not None:
        source = given if isinstance(given, str | PurePath) else getattr(given, "source", "")
        files = [str(source or "a script's log")]
    return listed(list(dict.fromkeys(PurePath(file).name for file in files)))
