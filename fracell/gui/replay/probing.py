"""Probes: which outputs can have one, and the past of one that was added late."""

import threading

import numpy as np

from fracell.errors import FracellError, describe
from fracell.graph.engine.result import Result, concatenate
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.gui.replay.worker import Change, Worker

_CHUNK = 2**13


def check_probe(plan: Plan, output: str) -> None:
    """Raise a FracellError that says why, if this output has no values to show."""
    path, _, port = output.rpartition(".")
    item = plan.items.get(path)
    if not item or port not in item.outputs:
        raise FracellError(f"{output} cannot be probed: the diagram has no such output.")
    if item.outputs[port].kind == "model":
        raise FracellError(
            f"{output} cannot be probed: it carries a model, not a signal. "
            "Probe the outputs of the filter that uses it."
        )
    if item.outputs[port].kind == "bus":
        raise FracellError(
            f"{output} cannot be probed: it is a bus. Take a signal out with a bus selector."
        )
    source = plan.resolve((path, port))
    if item.is_off and not source:
        raise FracellError(f"{output} cannot be probed: its block is commented out.")
    if not source:
        raise FracellError(f"{output} cannot be probed: nothing feeds it. Wire its source first.")
    if plan.items[source[0]].is_off or source[0] in plan.skipped:
        raise FracellError(f"{output} cannot be probed: its block is skipped or commented out.")
    if plan.items[source[0]].dormant:
        raise FracellError(
            f"{output} cannot be probed: its subsystem only serves as a filter's model. "
            "Probe the filter's outputs, or wire the subsystem's inputs."
        )


class Recall(threading.Thread):
    """Repeats the first samples of a run, with its parameter changes, to record one more output.

    Runs are deterministic, so this spares them the memory of recording every wire.
    """

    def __init__(self, run: Worker, output: str, samples: int, recorded: Result) -> None:
        super().__init__(daemon=True)
        self.past: Result | None = None
        self.problem = ""
        self._run, self._output, self._samples, self._recorded = run, output, samples, recorded
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    def run(self) -> None:
        try:
            self.past = self._repeat()
        except Exception as error:
            self.problem = f"The past of {self._output} cannot be shown. {describe(error)}"

    def _repeat(self) -> Result | None:
        simulation = Simulation(self._run.diagram, log=self._run.log, watch=[self._output])
        changes = [change for change in self._run.changes if change.sample < self._samples]
        pieces = []
        for change in [*changes, Change(self._samples, self._run.diagram)]:
            while (start := simulation.position) < change.sample:
                if self._cancelled.is_set():
                    return None
                chunk = simulation.advance(min(change.sample - start, _CHUNK))
                self._compare(chunk, start)
                values = {self._output: chunk[self._output].copy()}
                pieces.append(Result(chunk.time, [chunk.traces[self._output]], values))
            if change.sample < self._samples:
                simulation.follow(change.diagram)
        return concatenate(pieces)

    def _compare(self, chunk: Result, start: int) -> None:
        span = slice(start, start + len(chunk.time))
        same = (
            np.allclose(chunk[name], self._recorded[name][span], 1e-9, 1e-12, equal_nan=True)
            for name, trace in chunk.traces.items()
            if trace.sink != "probe"
        )
        if not len(chunk.time) or not all(same):
            raise FracellError("The run does not repeat, as when its log has changed. Run again.")
