"""One run, going on or over: its thread, its samples, and the diagram that they came from."""

from pathlib import PurePath
from time import monotonic
from typing import Any

import numpy as np

from fracell.blocks.replay import Replay
from fracell.graph.engine.result import Trace
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Tab
from fracell.gui.replay.changes import CELL, LOG, edits, is_outdated, listed
from fracell.gui.replay.probing import Recall
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.worker import Event, Worker


class Run:
    def __init__(self, number: int, tab: Tab, worker: Worker, earlier: Plan | None) -> None:
        """Its name tells what changed since `earlier`."""
        self.number, self.tab, self.worker = number, tab, worker
        self.recording = Recording()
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
        self.logs = _logs(self.plan, worker.log)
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
        live = listed([f"{text} at {sample * self.step:g} s" for sample, text in self._live_edits])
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
        return max(self.samples - 1, 0) * self.step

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
        count = self.recording.count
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
    return [str(item.config.values["file"]) for item in plan.order if item.kind == Replay.kind]


def _logs(plan: Plan, given: Any) -> str:
    files = log_files(plan)
    if files and given is not None:
        source = given if isinstance(given, str | PurePath) else getattr(given, "source", "")
        files = [str(source or "a script's log")]
    return listed(list(dict.fromkeys(PurePath(file).name for file in files)))
