"""Changing a parameter while a diagram runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Numeric, StartParameter
from fracell.graph.contract.problems import suggest
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram, merged, to_json
from fracell.graph.engine.machine import SAMPLE
from fracell.graph.engine.program import Program
from fracell.graph.planning.plan import Plan
from fracell.jit import Array


class NeedsRestart(FracellError):
    """The change is valid, but only a new run can take it up."""


def retune(program: Program, diagram: Diagram, path: str, value: Any) -> None:
    """Change the parameter in the program, in its filters' models, and in `diagram`."""
    path, value = diagram.current_path(path), to_json(value)
    block = path.rpartition(".")[0]
    if block and diagram.node(block).diagram is None:
        changes = _parameter_changes(program, diagram, path, value)
    else:
        changes = _variable_changes(program, diagram, path, value)
    _apply(program, changes, f"{path}: this change takes effect when the run starts again.")
    # As written, not sorted: the next list of table values follows the same points.
    diagram.set(path, _by_lane(program, diagram, path, value)[0])


def follow(program: Program, old: Diagram, new: Diagram) -> None:
    """Take up every number in which `new` differs from `old`, or none of them."""
    plan = Plan(new)
    plan.require_valid()
    same_timing = (old.step, old.duration, old.seed) == (new.step, new.duration, new.seed)
    changes = _differences(program, Plan(old), [plan]) if same_timing else None
    _apply(program, changes, "This change takes effect when the run starts again.")


def _apply(program: Program, changes: "list[Change] | None", refusal: str) -> None:
    restart = NeedsRestart(refusal)
    if changes is None:
        raise restart
    is_late = program.clock[SAMPLE] > 0
    knobs = [
        (holder, holder.plan.knobs[at]) for holder, at, _ in changes if at in holder.plan.knobs
    ]
    for holder, (_, declared, setting) in knobs:
        is_start = isinstance(declared, StartParameter) or setting.estimate
        if setting.port or (is_start and (is_late or holder is not program)):
            raise restart
    for holder, inner_path, _ in changes:
        # One number for all would wipe out the spread between a pack's cells.
        if holder is not program and np.ptp(holder.knob(inner_path), axis=1).any():
            raise restart
    for holder, inner_path, numbers in changes:
        holder.knob(inner_path)[:] = numbers
    for holder, (_, declared, _) in knobs:
        if isinstance(declared, StartParameter):
            holder.reset()


Change = tuple[Program, str, Array]
"""A program, one of its knobs, and that knob's new rows."""


def _by_lane(program: Program, diagram: Diagram, path: str, value: Any) -> list[Any]:
    """A value for each lane, or one for all."""
    if not (isinstance(value, list) and len(value) == program.lanes > 1):
        return [value]
    knob = program.plan.knobs.get(path)
    old = knob.setting.value if knob else diagram.get(path)
    is_list = isinstance(old.get("value") if isinstance(old, dict) else old, list)
    return [value] if is_list else value


def _parameter_changes(
    program: Program, diagram: Diagram, path: str, value: Any
) -> list[Change] | None:
    block_path, _, name = path.rpartition(".")
    node, item = diagram.node(block_path), program.plan.items[block_path]
    setups = item.block.setups if item.block else {}
    if name not in setups:
        raise FracellError(f"{path}: no such parameter. {suggest(name, setups)}")
    declared, old = setups[name], item.config.values[name]
    if not isinstance(declared, Numeric) or name in item.unknowns:
        return None
    written = node.parameters.get(name)
    if isinstance(written, str) or node.parameters.get(name) != item.node.parameters.get(name):
        # An expression or an override gave it its form.
        written = written if isinstance(written, dict) and old.is_table else old.to_json()
    # The program's plan still has the variables as they were when the run began.
    scope = Plan(diagram).items[block_path].scope if _has_text(value) else item.scope
    try:
        values = _by_lane(program, diagram, path, value)
        resolved = [scope.resolve(merged(written, each)) for each in values]
        new = [declared.parse(each.given) for each in resolved]
    except ValueError as error:
        raise FracellError(f"{path}: {error}.") from None
    if resolved[0].unknowns:
        return None
    if _form(new[0]) != _form(old) or old.port or (name in item.sources and not old.is_table):
        return None
    numbers = np.column_stack([each.values for each in new])
    return [(holder, inner, numbers) for holder, inner in _holders(program, path)]


def _has_text(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_text, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str)


def _variable_changes(
    program: Program, diagram: Diagram, path: str, value: Any
) -> list[Change] | None:
    """A variable may reach anywhere, so the diagram is planned again and the plans compared."""
    plans = []
    for each in _by_lane(program, diagram, path, value):
        trial = diagram.model_copy(deep=True)
        trial.set(path, each)
        plans.append(Plan(trial))
        plans[-1].require_valid()
    return _differences(program, Plan(diagram), plans)


def _differences(program: Program, old: Plan, new: list[Plan]) -> list[Change] | None:
    if any(_shape(plan) != _shape(old) for plan in new):
        return None
    changes: list[Change] = []
    after = [_settings(plan) for plan in new]
    for path, before in _settings(old).items():
        settings = [each[path] for each in after]
        if any(setting != before for setting in settings) and _has_rows(program, path):
            changes.append((program, path, np.column_stack([each.values for each in settings])))
    for path, copy in program.copies:
        inner = _differences(copy, old.models[path], [plan.models[path] for plan in new])
        if inner is None:
            return None
        changes += inner
    return changes


def _settings(plan: Plan) -> dict[str, Setting]:
    """Its knobs, and the hidden constants through which formulas read variables."""
    hidden = (item for item in plan.order if item.is_hidden and item.kind == "constant")
    found = {f"{item.path}.value": item.config.values["value"] for item in hidden}
    return found | {path: knob.setting for path, knob in plan.knobs.items()}


def _has_rows(program: Program, path: str) -> bool:
    return bool({path, f"{path}.values"} & program.memory.parameters.keys())


def _shape(plan: Plan) -> object:
    """All of a plan that cannot change during a run."""
    wiring = [(item.path, item.kind, item.sources, item.every, item.trigger) for item in plan.order]
    return wiring, [
        (item.path, name, _form(value) if isinstance(value, Setting) else value)
        for item in plan.order
        for name, value in item.config.values.items()
    ]


def _form(setting: Setting) -> tuple[object, ...]:
    return np.shape(setting.value), setting.soc, setting.temperature, setting.port, setting.estimate


def _holders(program: Program, path: str) -> Iterator[tuple[Program, str]]:
    if path in program.plan.knobs:
        yield program, path
    for prefix, copy in program.copies:
        if path.startswith(f"{prefix}."):
            yield from _holders(copy, path.removeprefix(f"{prefix}."))
