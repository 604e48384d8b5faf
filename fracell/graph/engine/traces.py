"""Deciding which signals a run records, and what they are called."""

from fracell.errors import FracellError
from fracell.graph.contract.boundary import Outport
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.program import Program
from fracell.graph.engine.result import Trace
from fracell.graph.planning.items import End, join


def sink_traces(program: Program) -> dict[Trace, range]:
    """Recorders' columns and top-level outputs go by their own names, others by `block.port`."""
    traces: dict[Trace, range] = {}
    taken = {"time_s"}
    for item in program.plan.items.values():
        is_output = item.block is Outport and not item.parent
        if not item.block or item.dormant or not (item.block.records or is_output):
            continue
        sink = item.block.records or "recorder"
        for port in ["u"] if is_output else item.inputs:
            if port not in item.sources or (
                port in item.inputs and item.inputs[port].kind == "model"
            ):
                continue
            name = item.name if is_output else port
            if sink != "recorder" or name in taken:
                name = join(item.path, port)
            taken.add(name)
            source = item.sources[port]
            trace = _trace(program, name, source, sink, (item.path, port))
            percent = bool(item.config.values.get("percent")) and not trace.unit
            traces[trace._replace(percent=percent)] = program.rows(source)
    return traces


def probe_trace(program: Program, output: str) -> tuple[Trace, range]:
    plan = program.plan
    named = [
        (item.path, port)
        for item in plan.items.values()
        for port, label in item.node.labels.items()
        if label == output
    ]
    if len(named) > 1:
        raise FracellError(f"Several signals are named '{output}'. Give one as {join(*named[0])}.")
    path, port = named[0] if named else plan.diagram.current_path(output).rpartition(".")[::2]
    item = plan.items.get(path)
    if not item or port not in item.outputs:
        known = (join(item.path, name) for item in plan.order for name in item.outputs)
        raise FracellError(f"There is no output '{output}'. {suggest(output, known)}")
    source = plan.resolve((path, port))
    if path in plan.skipped:
        raise FracellError(f"'{output}' is not simulated, because of {plan.skipped[path]}")
    if source not in program.memory.outputs:
        raise FracellError(
            f"'{output}' is not simulated: it is commented out, a bus, a model, or part of a "
            "subsystem that only serves as one. Watch the filter's outputs, "
            "or wire the subsystem's inputs."
        )
    return _trace(program, output, source, "probe", (path, port)), program.rows(source)


def _trace(program: Program, name: str, source: End, sink: str, place: End) -> Trace:
    item = program.plan.items[source[0]]
    assert item.block
    width = item.widths[source[1]]
    numbers = [str(index) for index in range(width)] if width > 1 else []
    labels = item.block.output_labels(item.config).get(source[1], numbers)
    return Trace(name, item.outputs[source[1]].unit, tuple(labels), sink, *place)
