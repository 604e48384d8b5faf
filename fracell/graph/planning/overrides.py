"""Applying a subsystem's overrides to a copy of its drawing. They find their targets by role."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fracell.graph.contract.parameters import Numeric
from fracell.graph.contract.setting import Estimate, Setting
from fracell.graph.document.diagram import Node, Override
from fracell.graph.document.references import outwards, through_variables
from fracell.graph.document.starts import STARTS, start_paths
from fracell.graph.planning import units
from fracell.graph.planning.items import Item, join, sentence
from fracell.graph.planning.scope import Scope

_FORMS = ("capacitance", "time_constant")


class Roles:
    """The blocks of a cell by what they do in it. Branches count from the fastest."""

    def __init__(self, items: list[Item]) -> None:
        """The items' paths start inside the cell."""
        self.items = {item.path: item for item in items if item.block}
        self._by_role: dict[str, list[Item]] = {}
        for item in sorted(self.items.values(), key=_rank):
            for role in item.block.cell_roles if item.block else ():
                self._by_role.setdefault(role, []).append(item)

    def find(self, target: str) -> tuple[Item, str] | None:
        """From `role.name`, `role2.name` or else a path, to a block and its parameter or port."""
        block, _, name = target.rpartition(".")
        found = re.fullmatch(r"([a-z_]+)([1-9]\d{0,3})?", block)
        if found and found[1] in self._by_role:
            item = next(iter(self._by_role[found[1]][int(found[2] or 1) - 1 :]), None)
        else:
            item = self.items.get(block)
        return (item, name) if item else None

    def target(self, path: str) -> str:
        """The other way: a parameter or port by its block's role, if that has one."""
        block, _, name = path.rpartition(".")
        item = self.items.get(block)
        if not (item and item.block and item.block.cell_roles):
            return path
        role = item.block.cell_roles[0]
        return f"{role}{self._by_role[role].index(item) + 1}.{name}"


def _rank(item: Item) -> float:
    return item.block.role_rank(item.config) if item.block else 0.0


class Overridden:
    """`diagram` and `given` are the subsystem's drawing and mask values, with its overrides."""

    def __init__(self, node: Node, outer: Scope, own: Scope, roles: Roles, *, ties: bool) -> None:
        """Without `ties`, only values are applied: no ports, outputs or marks."""
        self.diagram = own.diagram.model_copy(deep=True)
        self.given = dict(node.parameters)
        self.targets: dict[str, list[str]] = {}
        """What each override reached."""
        self.problems: list[tuple[str, str]] = []
        self.unmarked: list[str] = []
        """Marks *estimate* for parts that this cell lacks."""
        self._outer, self._own, self._roles = outer, own, roles
        for key, override in node.overrides.items():
            try:
                self.targets[key] = list(self._apply(key, override, ties))
            except ValueError as error:
                self.problems.append((key, sentence(error)))
            if override.required and self.targets.get(key) == []:
                message = "this cell has no such part. Use another cell, or remove the override."
                self.problems.append((key, message))
            elif override.estimate and self.targets.get(key) == []:
                self.unmarked.append(key)

    def _apply(self, key: str, override: Override, ties: bool) -> Iterator[str]:
        if "." not in key:
            if override.port or override.output or override.estimate:
                raise ValueError("takes only a value. Name a block's role, as in counter.capacity")
            paths = start_paths(self.diagram, key) if key in STARTS else []
            paths = paths or [key] * (key in self.diagram.variables)
            if paths and override.value is not None:
                self._assign(paths, override.value)
            yield from paths
            return
        if not (found := self._roles.find(key)):
            return
        item, name = found
        assert item.block
        inputs, outputs = ([port.name for port in side] for side in item.block.ports(item.config))
        path, setup = join(item.path, name), item.block.setups.get(name)
        if setup and override.value is not None:
            self._assign([through_variables(self.diagram, path)], override.value)
        if ties and isinstance(setup, Numeric) and (override.port or override.estimate):
            self._tie(item, name, override)
        elif ties and override.port and name in inputs:
            wired = {wire.target for wire in self.diagram.level(item.parent).wires}
            if f"{item.name}.{name}" not in wired:
                self._lead_in(item, name, override.port, {})
        if ties and override.output and name in outputs:
            self._lead_out(item, name, override.output)
        if setup or name in inputs or name in outputs:
            yield path

    def _assign(self, paths: list[str], value: Any) -> None:
        resolved = self._outer.resolve(value)
        present, unit = self._present(paths[0])
        units.check(resolved.unit, unit)
        value_now = resolved.given
        if resolved.unknowns:
            # As a mask's value it is read outside, where its variables are.
            value_now = f"_override{len(self.given)}"
            self.diagram.variables[value_now], self.given[value_now] = 0.0, value
        elif isinstance(present, Setting) and value_now == float(present.values.mean()):
            return  # A table over temperature, say, stays one.
        for path in paths:
            self.given.pop(path, None)
            self.diagram.set(path, value_now)

    def _present(self, path: str) -> tuple[Any, str]:
        block, _, name = path.rpartition(".")
        if (item := self._roles.items.get(block)) and item.block:
            return item.config.values[name], item.block.setups[name].unit
        variable = self._own.variables.get(path)
        return (variable.setting, variable.unit) if variable else (None, "")

    def _tie(self, item: Item, name: str, override: Override) -> None:
        assert item.block
        setting = self._constant(item, name, override)
        if setting is None:
            return
        if override.port:
            unit = item.block.setups[name].unit
            self._lead_in(item, name, override.port, {"unit": unit, "default": setting.value})
            setting = setting.model_copy(update={"port": True, "estimate": None})
        elif (mark := override.estimate) and not setting.estimate:
            size = (abs(_typical(setting)) or 1.0) if override.relative else 1.0
            mark = Estimate(std=size * mark.std, drift=size * mark.drift, bounds=mark.bounds)
            setting = setting.model_copy(update={"estimate": mark})
        self.diagram.node(item.path).parameters[name] = setting.to_json()

    def _constant(self, item: Item, name: str, override: Override) -> Setting | None:
        """The parameter as one number, unless a port drives it already.

        A branch that is given in the other form, by C or by τ, changes to this one.
        """
        assert item.block
        values = item.config.values
        if name in _FORMS and values.get("given", name) != name:
            if values[values["given"]].port:
                return None
            parameters = self.diagram.node(item.path).parameters
            parameters.pop(values["given"], None)
            parameters["given"] = name
            setting = _converted(values, name)
        elif values[name].port or not item.block.setups[name].applies(values):
            return None
        else:
            setting = values[name]
        if override.value is not None:
            return Setting(value=_typical(Setting.parse(self._outer.resolve(override.value).given)))
        return Setting(value=_typical(setting), fit=setting.fit, estimate=setting.estimate)

    def _lead_in(self, item: Item, name: str, port: str, parameters: dict[str, Any]) -> None:
        """Through an input port of that name on each level."""
        target = f"{item.name}.{name}"
        for scope in outwards(item.parent):
            level = self.diagram.level(scope)
            node = level.blocks.setdefault(port, Node(type="inport", parameters=parameters))
            if node.type != "inport":
                raise ValueError(f"the cell has a block '{port}'. Give the port another name")
            if not any(wire.target == target for wire in level.wires):
                level.connect(f"{port}.y", target)
            target = f"{scope.rpartition('.')[2]}.{port}"

    def _lead_out(self, item: Item, name: str, port: str) -> None:
        assert item.block
        unit = next(p.unit for p in item.block.ports(item.config)[1] if p.name == name)
        source = f"{item.name}.{name}"
        for scope in outwards(item.parent):
            level = self.diagram.level(scope)
            if port not in level.blocks:
                level.add("outport", port, unit=unit)
                level.connect(source, f"{port}.u")
            elif level.blocks[port].type != "outport":
                raise ValueError(f"the cell has a block '{port}'. Give the output another name")
            source = f"{scope.rpartition('.')[2]}.{port}"


def _typical(setting: Setting) -> float:
    return float(np.median(setting.values))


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
