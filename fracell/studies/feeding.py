"""Giving a log to a bare model, at its input ports."""

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.simulation import follows_time
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.logs.grid import on_grid
from fracell.logs.log import Log
from fracell.logs.options import AMBIENT
from fracell.logs.signals import with_ambient, without_holes


def fed_from(model: Diagram, log: Log) -> tuple[dict[str, Array], Log]:
    """A signal for each input port that has the name of one, and the log on the model's grid."""
    ports = [name for name, node in model.blocks.items() if node.type == "inport"]
    if AMBIENT in ports:
        default = model.get(f"{AMBIENT}.default")
        log = with_ambient(log, default) if isinstance(default, int | float) else with_ambient(log)
    log = on_grid(log, model.step, skip_parking=not follows_time(Plan(model)))
    for name in (name for name in log.signals if name in ports):
        if _moves_a_state(Plan(model), name):
            log = without_holes(log, name)
    own = {name: getattr(log, name) for name in ("current", "voltage", "temperature")}
    signals = own | dict(log.signals)
    inputs = {name: data for name, data in signals.items() if name in ports and data is not None}
    if not inputs:
        raise FracellError(
            "Nothing in the diagram takes the log. Add a replay block, or an input port 'current'."
        )
    return inputs, log


def _moves_a_state(plan: Plan, port: str) -> bool:
    """Whether a missing value at this input would spoil a state. Filters can do without one."""
    blocks = [item for item in plan.order if item.block and not item.block.absorbs_missing]
    reached = {port}
    while fresh := {
        item.path
        for item in blocks
        if item.path not in reached and any(path in reached for path, _ in item.sources.values())
    }:
        reached |= fresh
    return any(state.item.path in reached for state in plan.states)
