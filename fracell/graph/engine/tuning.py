"""Changing a parameter while a diagram runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.contract.parameters import Numeric, StartParameter
from fracell.graph.contract.problems import suggest
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram, to_json
from fracell.graph.engine.machine import SAMPLE
from fracell.graph.engine.program import Program
from fracell.jit import Array


class NeedsRestart(FracellError):
    """The change is valid, but only a new run can take it up."""


def retune(program: Program, diagram: Diagram, path: str, value: Any) -> None:
    """Change the parameter in the program, in its filters' models, and in `diagram`."""
    block_path, _, name = path.rpartition(".")
    node = diagram.node(block_path or path)
    setups = BLOCK_TYPES[node.type].setups if node.type in BLOCK_TYPES else {}
    if name not in setups:
        raise FracellError(f"{path}: no such parameter. {suggest(name, setups)}")
    declared = setups[name]
    restart = NeedsRestart(f"{path}: this change takes effect when the run starts again.")
    if not isinstance(declared, Numeric):
        raise restart
    old = declared.parse(node.parameters.get(name, declared.default))
    value = to_json(value)
    is_row = isinstance(value, list) and len(value) == program.lanes
    per_lane = is_row and program.lanes > 1 and np.ndim(old.value) == 0
    trial = Diagram(blocks={"block": node.model_copy(deep=True)})
    trial.set(f"block.{name}", value[0] if per_lane else value)
    try:
        new = declared.parse(trial.blocks["block"].parameters[name])
        numbers: Array = new.values[:, None]
        if per_lane:
            numbers = np.hstack([declared.parse(each).values for each in value])[None, :]
    except ValueError as error:
        raise FracellError(f"{path}: {error}.") from None
    holders = list(_holders(program, path))
    is_start = isinstance(declared, StartParameter)
    too_late = program.clock[SAMPLE] > 0 or any(holder is not program for holder, _ in holders)
    if _form(new) != _form(old) or (is_start and too_late):
        raise restart
    if old.port or (old.estimate and too_late):
        raise restart
    for holder, inner_path in holders:
        holder.knob(inner_path)[:] = numbers
        if is_start:
            holder.reset()
    # As written, not sorted: the next list of table values follows the same points.
    node.parameters[name] = trial.blocks["block"].parameters[name]


def _form(setting: Setting) -> tuple[object, ...]:
    return np.shape(setting.value), setting.soc, setting.temperature, setting.port, setting.estimate


def _holders(program: Program, path: str) -> Iterator[tuple[Program, str]]:
    if path in program.plan.knobs:
        yield program, path
    for prefix, copy in program.copies:
        if path.startswith(f"{prefix}."):
            yield from _holders(copy, path.removeprefix(f"{prefix}."))
