"""Keeping what ties a model to its estimator when another cell takes its place."""

from typing import Any

import numpy as np

from fracell.graph.contract.parameters import Parameter
from fracell.graph.contract.setting import Estimate, Setting
from fracell.graph.document.diagram import Diagram, Wire
from fracell.graph.planning.items import Item
from fracell.graph.planning.plan import Plan

_FORMS = ("capacitance", "time_constant")


def carry_over(old: Diagram, new: Diagram) -> None:
    """Give `new` the ports and *estimate* marks of `old`, wherever it has the blocks for them."""
    for name, node in old.blocks.items():
        if name in new.blocks or node.type not in ("inport", "outport"):
            continue
        prefix = f"{name}."
        wires = [w for w in old.wires if w.source.startswith(prefix) or w.target.startswith(prefix)]
        new.blocks[name] = node.model_copy(deep=True, update={"position": None})
        if not sum(_rewire(new, name, wire) for wire in wires):
            new.remove(name)
    for path, _, setting in Plan(old).knobs.values():
        if setting.estimate:
            _mark(new, path, abs(_typical(setting)), setting.estimate)


def expose(model: Diagram, port: str, path: str) -> None:
    """Drive a parameter from an input port, whose default is the parameter's value."""
    block, _, name = path.rpartition(".")
    setting = _constant(model, path)
    if setting is None:
        return
    if port not in model.blocks:
        declared = Plan(model).knobs[path].declaration
        model.add("inport", port, unit=declared.unit)
    model.set(f"{port}.default", setting.value)
    driven = setting.model_copy(update={"port": True, "estimate": None})
    model.node(block).parameters[name] = driven.to_json()
    model.connect(f"{port}.y", path)


def detached(model: Diagram) -> Diagram:
    """A copy whose parameters hold their ports' defaults in place of the ports, ready to fit."""
    model = model.model_copy(deep=True)
    plan, emptied = Plan(model), set()
    for wire in list(model.wires):
        port, knob = plan.items.get(wire.source.partition(".")[0]), plan.knobs.get(wire.target)
        if not (port and port.kind == "inport" and knob and knob.setting.fit):
            continue
        if (value := port.config.values["default"]) is not None:
            model.set(wire.target, knob.setting.model_copy(update={"port": False, "value": value}))
            model.wires.remove(wire)
            emptied.add(port.name)
    for name in emptied - {wire.source.partition(".")[0] for wire in model.wires}:
        model.remove(name)
    return model


def _rewire(new: Diagram, port: str, wire: Wire) -> bool:
    is_input = new.blocks[port].type == "inport"
    block, _, name = (wire.target if is_input else wire.source).partition(".")
    item = Plan(new).items.get(block)
    if item is None or any(other.target == wire.target for other in new.wires):
        return False
    count = len(new.wires)
    if is_input and _is_parameter(item, name):
        expose(new, port, wire.target)
    elif name in (item.inputs if is_input else item.outputs):
        new.wires.append(wire)
    return len(new.wires) > count


def _mark(new: Diagram, path: str, old_size: float, mark: Estimate) -> None:
    setting = _constant(new, path)
    if setting is None or setting.estimate:
        return
    size = abs(_typical(setting))
    scale = size / old_size if size and old_size else 1.0
    scaled = Estimate(std=scale * mark.std, drift=scale * mark.drift, bounds=mark.bounds)
    new.set(path, setting.model_copy(update={"estimate": scaled}))


def _is_parameter(item: Item, name: str) -> bool:
    return bool(item.block and isinstance(item.block.setups.get(name), Parameter))


def _typical(setting: Setting) -> float:
    return float(np.median(setting.values))


def _constant(model: Diagram, path: str) -> Setting | None:
    """The parameter as one number, if the model has it and no port drives it.

    A branch that is given in the other form, by C or by τ, changes to this one.
    """
    block, _, name = path.rpartition(".")
    item = Plan(model).items.get(block)
    if not (item and item.block and _is_parameter(item, name)):
        return None
    values = item.config.values
    if name in _FORMS and values.get("given", name) != name:
        if values[values["given"]].port:
            return None
        model.node(block).parameters.pop(values["given"], None)
        model.set(f"{block}.given", name)
        return _converted(values, name)
    setting: Setting = values[name]
    if setting.port or not item.block.setups[name].applies(values):
        return None
    return Setting(value=_typical(setting), fit=setting.fit, estimate=setting.estimate)


def _converted(values: dict[str, Any], name: str) -> Setting:
    """From τ^α = R·C."""
    given, resistance = values[values["given"]], _typical(values["resistance"])
    order = _typical(values["order"]) if "order" in values else 1.0

    def convert(number: float) -> float:
        if name == "capacitance":
            return float(number**order / resistance)
        return float((resistance * number) ** (1 / order))

    fit = (convert(given.fit[0]), convert(given.fit[1])) if given.fit else None
    return Setting(value=convert(_typical(given)), fit=fit)
