"""The problems that only show once a diagram is flattened and its widths are known."""

import math
from collections.abc import Callable, Iterable, Iterator

from fracell.graph.contract.boundary import Inport, Outport
from fracell.graph.contract.ports import TRIGGER_PORT, Inputs
from fracell.graph.contract.problems import Problem
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.items import End, Item, join

MAX_EVERY = 10**9


def block_problems(item: Item, as_model: bool) -> list[Problem]:
    assert item.block
    found = list(item.block.check(item.config))
    widths = item.config.widths
    for name, port in (pair for pair in item.inputs.items() if pair[1].kind != "bus"):
        wanted = 1 if port.kind == "scalar" else port.width
        group = item.block.declarations.get(port.field)
        if isinstance(group, Inputs) and group.broadcast and widths[name] > 1:
            wanted = max(widths[p.name] for p in item.inputs.values() if p.field == port.field)
        if wanted and widths[name] != wanted:
            message = f"takes a signal of width {wanted}, not {widths[name]}."
            found.append((name, f"{message} Use a mux or a demux."))
    if as_model and not item.block.in_models:
        found.append(("", "filters and fits cannot run this block. Move it out of the model."))
    if as_model and item.is_gated and item.block not in (Inport, Outport):
        found.append(("", "a model's blocks must run at every sample. Clear its rate and trigger."))
    return [Problem(item.path, port, message) for port, message in found]


def timing_problems(
    diagram: Diagram, items: Iterable[Item], width: Callable[[End | None], int]
) -> Iterator[Problem]:
    """Files are checked as they load, but Python code can assign anything."""
    step, duration = diagram.step, diagram.duration
    if not 0 < step < math.inf:
        yield Problem("", "", f"the step is {step}. Set it above 0 s.")
    if duration is not None and not 0 <= duration < math.inf:
        message = f"the duration is {duration}. Set it to 0 s or more, or leave it empty."
        yield Problem("", "", message)
    for item in items:
        if item.node.every < 1 or item.every > MAX_EVERY:
            message = f"runs at every {item.every} samples. Use 1 to {MAX_EVERY:,}."
            yield Problem(item.path, "", message)
        if item.is_subsystem and item.node.triggered and width(item.trigger) > 1:
            message = "takes a signal of width 1. Use a demux."
            yield Problem(item.path, TRIGGER_PORT, message)


def reference_problems(blocks: list[Item]) -> Iterator[Problem]:
    """An estimator that sees the reference would score well and mean nothing."""
    tainted = {
        (item.path, port.name): join(item.path, port.name)
        for item in blocks
        for port in item.outputs.values()
        if port.role == "reference"
    }
    readers: dict[End, list[tuple[Item, str]]] = {}
    for item in blocks:
        for name, source in item.sources.items():
            readers.setdefault(source, []).append((item, name))
    waiting = list(tainted)
    while waiting:
        end = waiting.pop()
        for item, name in readers.get(end, ()):
            if item.block and item.block.estimator:
                message = f"the reference {tainted[end]} reaches an estimator. Remove that wire."
                yield Problem(item.path, name, message)
                continue
            fresh = [(item.path, out) for out in item.outputs if (item.path, out) not in tainted]
            tainted |= dict.fromkeys(fresh, tainted[end])
            waiting += fresh
