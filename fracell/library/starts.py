"""Reading and setting where a diagram starts: its first SOC, and its capacity."""

import math
from collections.abc import Iterator

from fracell.blocks.live import PLAYERS
from fracell.errors import FracellError
from fracell.graph.document.diagram import COUNTER, START_PARAMETERS, Diagram
from fracell.graph.document.starts import start_paths
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan

# A first SOC is sought among this many, from 0 to 1.
FIRST_GUESSES = 201


def is_model(diagram: Diagram) -> bool:
    """Whether it has its own output ports, and plays no log."""
    kinds = {node.type for node in diagram.blocks.values()}
    return "outport" in kinds and kinds.isdisjoint(PLAYERS)


def capacity_of(diagram: Diagram) -> float | None:
    """In Ah, if it has a coulomb counter or the variable."""
    return _start(diagram, "capacity")


def first_guess(diagram: Diagram) -> float | None:
    """The SOC at which it starts, if it has one."""
    return _start(diagram, "soc0")


def _start(diagram: Diagram, name: str) -> float | None:
    if (path := next(_paths(diagram, name), None)) is None:
        return None
    plan = Plan(diagram)
    block, _, own = path.rpartition(".")
    if block not in plan.levels:
        return float(plan.items[block].config.values[own].values.mean())
    try:
        return float(plan.levels[block].variables[own].setting.values.mean())
    except ValueError:
        return None  # The plan lists that problem.


def _paths(diagram: Diagram, name: str) -> Iterator[str]:
    if name in diagram.variables or is_model(diagram):
        yield from start_paths(diagram, name)
        return
    for block, node in diagram.blocks.items():
        if node.diagram is not None and not node.commented:
            yield from (join(block, path) for path in _paths(node.diagram, name))
        elif node.type == COUNTER or (node.type, name) == ("hysteresis", "capacity"):
            yield join(block, START_PARAMETERS[name])


def check_numbers(**values: object) -> None:
    for name, value in values.items():
        if isinstance(value, str | list | dict | bool):
            raise FracellError(f"{name} is {value!r:.40}. Give a number.")


def check_start(*, soc0: float | None = None, capacity: float | None = None) -> None:
    check_numbers(soc0=soc0, capacity=capacity)
    if soc0 is not None and not -0.25 <= soc0 <= 1.1:
        raise FracellError(f"The starting SOC is {soc0:g}. Give it as a fraction: 0.8 for 80%.")
    if capacity is not None and not 0 < capacity < math.inf:
        raise FracellError(f"The capacity is {capacity:g}. Give it in Ah, above 0.")


def set_start(
    diagram: Diagram, *, soc0: float | None = None, capacity: float | None = None
) -> None:
    """Through the variables `soc0` and `capacity`, or else wherever the diagram has them."""
    check_start(soc0=soc0, capacity=capacity)
    for name, value in (("soc0", soc0), ("capacity", capacity)):
        paths = [] if value is None else list(_paths(diagram, name))
        is_energy = any(node.type == "energy_counter" for _, node in diagram.walk())
        if value is not None and name == "capacity" and is_energy and not paths:
            raise FracellError("This model counts energy. Set its energy counter's energy, in Wh.")
        for path in paths:
            diagram.set(path, value)


def start_offsets(model: Diagram) -> dict[str, float]:
    """The coulomb counters' starts that follow `soc0`, each with its lead over the main one."""
    paths = [f"{path}.initial" for path in model.counters()]
    if len(paths) < 2 or (soc0 := first_guess(model)) is None:
        return dict.fromkeys(paths, 0.0)
    moved = model.model_copy(deep=True)
    set_start(moved, soc0=soc0 + (0.001 if soc0 < 0.5 else -0.001))
    before, after = (
        {path: float(knobs[path].setting.values[0]) for path in paths if path in knobs}
        for knobs in (Plan(model).knobs, Plan(moved).knobs)
    )
    return {path: value - soc0 for path, value in before.items() if after.get(path) != value}


def has_start(diagram: Diagram, name: str) -> bool:
    return any(_paths(diagram, name))
