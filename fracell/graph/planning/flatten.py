"""Flattening a diagram: one list of blocks, with wires that pass through subsystem boundaries."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from fracell.graph.contract.boundary import Inport, Outport
from fracell.graph.contract.parameters import Parameter
from fracell.graph.contract.ports import MODEL_PORT, TRIGGER_PORT, ModelInput, Port
from fracell.graph.contract.problems import Problem, suggest
from fracell.graph.document.diagram import Diagram, Node
from fracell.graph.planning.items import End, Item, join, make_item

MAX_BLOCKS = 20_000
MAX_NESTING = 30
TABLE_KIND = "table"

_TRIGGER = Port(TRIGGER_PORT, help="The block runs at samples where this is above 0.")
_MODEL = Port(MODEL_PORT, help="This drawing, for filters and identifiers.", kind="model")


class Flattener:
    """Fills `items` and `problems`. It never raises, so that an editor can use it on any draft."""

    def __init__(self, diagram: Diagram, plan_model: Callable[[Diagram], Any]) -> None:
        self.items: dict[str, Item] = {}
        self.problems: list[Problem] = []
        self.models: dict[str, Any] = {}
        self._plan_model = plan_model
        self._children: dict[str, list[Item]] = {}
        self._wires: list[tuple[End, End]] = []
        self._collect(diagram, "")
        self._feeds = {target: source for source, target in self._wires}
        self._used = {source for source, _ in self._wires}
        for item in self.items.values():
            self._find_ports(item)
        self._check_wires()
        for item in self.items.values():
            self._inherit(item)
            self._connect(item)
        for item in list(self.items.values()):
            self._add_tables(item)

    def resolve(self, end: End | None) -> End | None:
        """Follow an output back through input and output ports, to the block that makes it."""
        for _ in range(len(self.items) + 1):
            item = self.items.get(end[0]) if end else None
            if not end or not item:
                return None
            if item.is_subsystem and end[1] != MODEL_PORT:
                end = self._feeds.get((join(*end), "u"))
            elif item.block is Inport and (item.parent, item.name) in self._feeds:
                end = self._feeds[item.parent, item.name]
            else:
                return end
        self._report(end[0] if end else "", "", "this signal only feeds itself. Remove a wire.")
        return None

    def _report(self, block: str, port: str, message: str) -> None:
        self.problems.append(Problem(block, port, message))

    def _collect(self, diagram: Diagram, prefix: str) -> None:
        children = self._children.setdefault(prefix, [])
        if prefix.count(".") >= MAX_NESTING:
            self._report(prefix, "", f"subsystems nest over {MAX_NESTING} deep. Flatten some.")
            return
        if len(self.items) + len(diagram.blocks) > MAX_BLOCKS:
            self._report(prefix, "", f"there are over {MAX_BLOCKS} blocks. Split the diagram.")
            return
        for name, node in diagram.blocks.items():
            item = self.items[join(prefix, name)] = make_item(
                join(prefix, name), node, self.problems
            )
            children.append(item)
            if item.is_subsystem:
                self._collect(node.diagram or Diagram(), item.path)
        for wire in diagram.wires:
            (source, output), (target, input_) = wire.source.split("."), wire.target.split(".")
            self._wires.append(((join(prefix, source), output), (join(prefix, target), input_)))

    def _find_ports(self, item: Item) -> None:
        if item.block:
            if any(isinstance(d, ModelInput) for d in item.block.declarations.values()):
                item.config.model = self._model_for(item)
            inputs, outputs = item.block.ports(item.config)
        elif item.is_subsystem:
            inputs, outputs = boundary_ports(self._children[item.path])
            inputs = [self._as_model(port, (join(item.path, port.name), "y")) for port in inputs]
            outputs = [self._as_model(port, (item.path, port.name)) for port in outputs]
            outputs.append(_MODEL)
        else:
            # A placeholder has just the ports that its wires name.
            inputs = [Port(t[1], kind="vector") for _, t in self._wires if t[0] == item.path]
            outputs = [Port(s[1], kind="vector") for s, _ in self._wires if s[0] == item.path]
            inputs, outputs = list(dict.fromkeys(inputs)), list(dict.fromkeys(outputs))
        if item.block is Inport:
            outputs = [self._as_model(port, (item.path, "y")) for port in outputs]
        if item.block is Outport:
            inputs[0] = self._as_model(inputs[0], self._feeds.get((item.path, "u")))
        if item.node.triggered and _TRIGGER.name not in (port.name for port in inputs):
            inputs.append(_TRIGGER)
        for ports in (inputs, outputs):
            names = [port.name for port in ports]
            for name in sorted({name for name in names if names.count(name) > 1}):
                self._report(item.path, name, "two ports have this name. Rename one.")
        item.inputs = {port.name: port for port in inputs}
        item.outputs = {port.name: port for port in outputs}

    def _is_model(self, end: End | None) -> bool:
        return bool(end and end[1] == MODEL_PORT and self.items[end[0]].is_subsystem)

    def _as_model(self, port: Port, end: End | None) -> Port:
        """A boundary port carries a model if one is wired to it."""
        return replace(port, kind="model") if self._is_model(self.resolve(end)) else port

    def _model_for(self, item: Item) -> Any:
        source = self.resolve(self._feeds.get((item.path, MODEL_PORT)))
        if not source or not self._is_model(source):
            return None
        path = source[0]
        if item.path.startswith(f"{path}."):
            self._report(item.path, MODEL_PORT, "a block cannot sit in its own model. Move it out.")
            return None
        if path not in self.models:
            self.models[path] = self._plan_model(self.items[path].node.diagram or Diagram())
            for problem in self.models[path].problems:
                self._report(join(path, problem.block), problem.port, problem.message)
        return self.models[path]

    def _check_wires(self) -> None:
        fed: set[End] = set()
        for source, target in self._wires:
            ends = [self._port(source, "output"), self._port(target, "input")]
            if target in fed:
                self._report(*target, "two wires end here. Remove one, or add a sum block.")
            fed.add(target)
            placeholder = any(
                path in self.items and not (self.items[path].block or self.items[path].is_subsystem)
                for path, _ in (source, target)
            )
            if not (ends[0] and ends[1]):
                self._feeds.pop(target, None)
            elif (ends[0].kind == "model") != (ends[1].kind == "model") and not placeholder:
                wanted = "a subsystem's model port" if ends[1].kind == "model" else "a signal"
                self._report(*target, f"takes {wanted}, which {join(*source)} is not. Rewire it.")
                self._feeds.pop(target, None)
        self._fed = fed

    def _port(self, end: End, side: str) -> Port | None:
        item = self.items.get(end[0])
        if item is None:
            self._report(*end, "a wire names this block, which does not exist. Remove the wire.")
            return None
        ports = item.inputs if side == "input" else item.outputs
        if end[1] not in ports:
            self._report(*end, f"a wire names no {side} of this block. {suggest(end[1], ports)}")
        return ports.get(end[1])

    def _inherit(self, item: Item) -> None:
        """Rate, trigger and dormancy pass from a subsystem to its contents."""
        parent = self.items.get(item.parent)
        item.every = item.node.every * (parent.every if parent else 1)
        item.trigger = parent.trigger if parent else None
        item.dormant = bool(parent and parent.dormant)
        if item.node.triggered:
            if any(outer.node.triggered for outer in self._ancestors(item)):
                message = "is inside a triggered subsystem. Multiply the two triggers instead."
                self._report(item.path, TRIGGER_PORT, message)
            item.trigger = self.resolve(self._feeds.get((item.path, TRIGGER_PORT)))
        if item.is_subsystem:
            wired = [name for name in item.outputs if (item.path, name) in self._used]
            fed = any((item.path, name) in self._fed for name in item.inputs)
            item.dormant |= wired == [MODEL_PORT] and not fed
        item.dormant |= item.block is Outport and item.inputs["u"].kind == "model"

    def _ancestors(self, item: Item) -> Iterator[Item]:
        while item.parent:
            item = self.items[item.parent]
            yield item

    def _connect(self, item: Item) -> None:
        parent = self.items.get(item.parent)
        only_a_model = item.is_subsystem and item.dormant and not (parent and parent.dormant)
        for name, port in item.inputs.items():
            source = self.resolve(self._feeds.get((item.path, name)))
            if source and source[1] in self.items[source[0]].outputs:
                item.sources[name] = source
            elif (item.path, name) not in self._fed and port.default is None and not only_a_model:
                self._report(item.path, name, "this input is not wired. Connect it.")

    def _add_tables(self, item: Item) -> None:
        """A parameter that is a table becomes a hidden table block, wired to it."""
        for name, setup in item.block.setups.items() if item.block else ():
            setting = item.config.values[name]
            if not (isinstance(setup, Parameter) and setting.is_table):
                continue
            if not setup.applies(item.config.values):
                continue
            node = Node(type=TABLE_KIND, parameters={"values": setting.to_json()})
            table = make_item(join(item.path, name), node, self.problems)
            self._find_ports(table)
            table.every, table.trigger, table.dormant = item.every, item.trigger, item.dormant
            for role, axis in (("soc", setting.soc), ("temperature", setting.temperature)):
                source = self._source_of(role, item, name) if axis and len(axis) > 1 else None
                if source:
                    table.sources[role] = source
            self.items[table.path] = table
            item.sources[name] = table.path, "y"

    def _source_of(self, role: str, item: Item, parameter: str) -> End | None:
        """The nearest output with this role, or else the nearest port block of that name."""
        scope = item.path
        while scope:
            scope = scope.rpartition(".")[0]
            found = [
                (other.path, port.name)
                for other in self.items.values()
                if other.path.startswith(f"{scope}." if scope else "")
                and other.dormant <= item.dormant
                for port in other.outputs.values()
                if port.role == role and other.block is not Inport
            ]
            inport = self.items.get(join(scope, role))
            if not found and inport and inport.block is Inport:
                return self.resolve((inport.path, "y"))
            if not found and inport and inport.block is Outport:
                return inport.sources.get("u")
            if len(found) == 1:
                return found[0]
            if found:
                names = " and ".join(path for path, _ in found[:2])
                message = f"both {names} give {role}. Use a table block, wired to one of them."
                self._report(item.path, parameter, message)
                return None
        needed = "a coulomb counter" if role == "soc" else "a thermal mass"
        message = f"this table needs {role}. Add {needed}, or an input port named '{role}'."
        self._report(item.path, parameter, message)
        return None


def boundary_ports(items: list[Item]) -> tuple[list[Port], list[Port]]:
    """The ports that the input and output blocks among `items` give to their diagram."""
    inputs, outputs = [], []
    for item in items:
        values = item.config.values
        if item.block is Inport:
            inputs.append(Port(item.name, values["unit"], kind="vector", default=values["default"]))
        elif item.block is Outport:
            outputs.append(Port(item.name, values["unit"], kind="vector"))
    return inputs, outputs
