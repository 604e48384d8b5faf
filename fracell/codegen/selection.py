"""Which signals an export gives, which blocks those need, and which blocks cannot be exported."""

from collections.abc import Iterable, Iterator

import numpy as np

from fracell.errors import FracellError
from fracell.graph.engine.program import OPEN_ENDED_SAMPLES, Program
from fracell.graph.engine.result import Trace
from fracell.graph.engine.traces import sink_traces
from fracell.graph.planning.items import End, Item, join
from fracell.graph.planning.plan import Plan


def _sources(plan: Plan, item: Item) -> Iterator[End]:
    for end in (*item.sources.values(), item.trigger):
        if end and (source := plan.resolve(end)) and source[0] in plan.items:
            yield source


def upstream(plan: Plan, ends: Iterable[End]) -> set[End]:
    found, waiting = set(), list(ends)
    while waiting:
        if (end := waiting.pop()) not in found:
            found.add(end)
            waiting += _sources(plan, plan.items[end[0]])
    return found


def _source_of(plan: Plan, trace: Trace) -> End:
    return plan.items[trace.block].sources[trace.port]


def choose_outputs(program: Program) -> tuple[dict[Trace, range], set[str], list[str]]:
    """The outputs with their rows, the paths of the blocks that they need, and notes."""
    plan, traces = program.plan, sink_traces(program)
    recorded = {trace: rows for trace, rows in traces.items() if trace.sink == "recorder"}
    outputs, needed, notes = {}, set[str](), []
    for trace, rows in (recorded or traces).items():
        ends = upstream(plan, [_source_of(plan, trace)])
        ports = (plan.items[path].outputs.get(name) for path, name in ends)
        if any(port and port.role == "reference" for port in ports):
            notes.append(f"{trace.name} is left out: it needs the log's reference SOC.")
        else:
            outputs[trace] = rows
            needed |= {path for path, _ in ends}
    if not outputs:
        raise FracellError(
            "The diagram has no result to export. Wire one to a recorder or to an output port."
        )
    return outputs, needed, notes


def refuse_uncompiled(plan: Plan, needed: set[str] | None, prefix: str = "") -> None:
    for item in plan.order:
        if not item.block or (needed is not None and item.path not in needed):
            continue
        if not item.block.compiled:
            raise FracellError(
                f"{join(prefix, item.path)} cannot be exported: a {item.kind} block is plain "
                "Python. Define it without compiled=False, or leave it out of what is recorded."
            )
        if item.config.model:
            refuse_uncompiled(item.config.model, None, join(prefix, item.sources["model"][0]))


def refuse_growing(program: Program, needed: set[str] | None, prefix: str = "") -> None:
    """Only a block that asked for the run's length can have made a buffer of that length."""
    if program.run.samples is None:
        return
    for item in (item for item in program.plan.order if needed is None or item.path in needed):
        least = min(program.run.samples, OPEN_ENDED_SAMPLES) // item.every
        own = list(vars(program.blocks[item.path]).values())
        own += [value for frame in own for value in getattr(frame, "__dict__", {}).values()]
        if any(isinstance(x, np.ndarray) and max(x.shape, default=0) >= least for x in own):
            raise FracellError(
                f"{join(prefix, item.path)} cannot be exported: its memory grows with the length "
                "of the run. For a fractional block, set `memory` to constant_cost or short."
            )
    for path, copy in program.copies:
        if needed is None or path in needed:
            refuse_growing(copy, None, join(prefix, path))
