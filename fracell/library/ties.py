"""Ports and marks that were drawn into a cell to tie it to an estimator."""

import numpy as np

from fracell.graph.contract.setting import Estimate, Setting
from fracell.graph.document.diagram import Diagram, Override
from fracell.graph.planning.levels import Level
from fracell.graph.planning.plan import Plan


def lifted(old: Level, new: Diagram) -> dict[str, Override]:
    """As overrides, those ties of the old cell that the new one lacks."""
    found: dict[str, Override] = {}
    extra = {n: node.type for n, node in old.diagram.blocks.items() if n not in new.blocks}
    for wire in old.diagram.wires:
        source, target = (end.partition(".")[0] for end in (wire.source, wire.target))
        if extra.get(source) == "inport" and target in old.roles.items:
            found.setdefault(old.roles.target(wire.target), Override()).port = source
        if extra.get(target) == "outport" and source in old.roles.items:
            found.setdefault(old.roles.target(wire.source), Override()).output = target
    roles = Level(new).roles
    for path, item in old.roles.items.items():
        for name, setting in item.config.values.items():
            if not (isinstance(setting, Setting) and (mark := setting.estimate)):
                continue
            target = old.roles.target(f"{path}.{name}")
            size = abs(float(np.median(setting.values)))
            std, drift = mark.std / (size or 1), mark.drift / (size or 1)
            override = found.setdefault(target, Override())
            override.estimate = Estimate(std=std, drift=drift, bounds=mark.bounds)
            override.relative = bool(size)
    return {target: override for target, override in found.items() if roles.find(target)}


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
