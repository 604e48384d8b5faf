"""Flattening a diagram: one list of blocks, with wires that pass through subsystem boundaries."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from fracell.graph.contract.boundary import Inport, Outport
from fracell.graph.contract.ports import BUS_PORT, MODEL_PORT, TRIGGER_PORT, ModelInput, Port
from fracell.graph.contract.problems import Problem, suggest
from fracell.graph.contract.virtual import BusCreator, BusSelector, From, Goto
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.hidden import HiddenBlocks
from fracell.graph.planning.items import End, Item, join, make_item, names_read, sentence
from fracell.graph.planning.levels import Level
from fracell.graph.planning.routes import Routes
from fracell.graph.planning.scope import UnknownFact
from fracell.graph.planning.standalone import Standalone

MAX_BLOCKS = 20_000
MAX_NESTING = 30

_TRIGGER = Port(TRIGGER_PORT, help="The block runs at samples where this is above 0.")
_MODEL = Port(MODEL_PORT, help="This drawing, for filters and identifiers.", kind="model")
_TAKES = {"model": "a subsystem's model port", "bus": "a bus", "signal": "a signal"}


class Flattener:
    """Fills `items` and `problems`. It never raises, so that an editor can use it on any draft."""

    def __init__(self, diagram: Diagram, plan_model: Callable[[Diagram], Any]) -> None:
        self.items: dict[str, Item] = {}
        self.levels: dict[str, Level] = {}
        self.problems: list[Problem] = []
        self.models: dict[str, Any] = {}
        self.wires: list[tuple[End, End]] = []
        self._plan_model = plan_model
        self._children: dict[str, list[Item]] = {}
        self._collect(Level(diagram))
        self._used = {source for source, _ in self.wires}
        self._fed = {target for _, target in self.wires}
        self.routes = Routes(self.items, self.wires, self.problems)
        # A filter's ports mirror its model, which may reach it through other blocks.
        for item in sorted(self.items.values(), key=_uses_model):
            self._find_ports(item)
        self.routes.remember_buses()
        for item in self.items.values():
            self._adopt_kinds(item)
        self._check_wires()
        self.routes.remember_buses()
        for item in self.items.values():
            self._inherit(item)
            if not item.is_off:
                self._connect(item)
        hidden = HiddenBlocks(self.items, self.routes, self.problems)
        for item in [item for item in self.items.values() if not item.is_off]:
            hidden.add_for(item)
        self.estimated = hidden.estimated

    def _report(self, block: str, port: str, message: str) -> None:
        self.problems.append(Problem(block, port, message))

    def _collect(self, level: Level, is_off: bool = False) -> None:
        prefix, diagram = level.path, level.diagram
        children = self._children.setdefault(prefix, [])
        self.levels[prefix] = level
        if prefix.count(".") >= MAX_NESTING:
            self._report(prefix, "", f"subsystems nest over {MAX_NESTING} deep. Flatten some.")
            return
        if len(self.items) + len(diagram.blocks) > MAX_BLOCKS:
            self._report(prefix, "", f"there are over {MAX_BLOCKS} blocks. Split the diagram.")
            return
        for name, variable in level.variables.items():
            try:
                variable.value()
            except UnknownFact:
                pass
            except ValueError as error:
                self._report(prefix, name, sentence(error))
        for key, message in level.overridden.problems if level.overridden else ():
            self._report(prefix, key, message)
        for name, node in diagram.blocks.items():
            path = join(prefix, name)
            item = self.items[path] = make_item(path, node, self.problems, level)
            item.is_off = is_off or node.commented is not None
            children.append(item)
            if item.is_subsystem:
                self._collect(level.child(name), item.is_off)
        for wire in diagram.wires:
            (source, output), (target, input_) = wire.source.split("."), wire.target.split(".")
            self.wires.append(((join(prefix, source), output), (join(prefix, target), input_)))

    def _find_ports(self, item: Item) -> None:
        if item.block:
            if _uses_model(item):
                item.config.model = self._model_for(item)
            inputs, outputs = item.block.ports(item.config)
        elif item.is_subsystem:
            inputs, outputs = boundary_ports(self._children[item.path])
            outputs.append(_MODEL)
        else:
            # A placeholder has just the ports that its wires name.
            own = {*item.node.bus_inputs, *item.node.bus_outputs}
            inputs, outputs = (
                [
                    Port(p, kind="vector")
                    for b, p in dict.fromkeys(ends)
                    if b == item.path and p not in own
                ]
                for ends in ([t for _, t in self.wires], [s for s, _ in self.wires])
            )
        if item.node.triggered and _TRIGGER.name not in (port.name for port in inputs):
            inputs.append(_TRIGGER)
        help = "Feeds each unwired input that has the name of one of its signals."
        inputs += [Port(name, "", help, "bus", default=0.0) for name in item.node.bus_inputs]
        outputs += [Port(name, kind="bus") for name in item.node.bus_outputs]
        for ports in (inputs, outputs):
            names = [port.name for port in ports]
            for name in sorted({name for name in names if names.count(name) > 1}):
                self._report(item.path, name, "two ports have this name. Rename one.")
        item.inputs = {port.name: port for port in inputs}
        item.outputs = {port.name: port for port in outputs}

    def _adopt_kinds(self, item: Item) -> None:
        """A port that only hands something on carries a model or a bus if one arrives."""
        if not hands_on(item):
            return
        for ports, is_input in ((item.inputs, True), (item.outputs, False)):
            for name, port in ports.items():
                if port.kind == "vector" or item.block is Inport:
                    end = self.routes.feed((item.path, name)) if is_input else (item.path, name)
                    kind: Any = self.routes.kind(end)
                    if kind in ("model", "bus"):
                        ports[name] = replace(port, kind=kind)

    def _model_for(self, item: Item) -> Any:
        source = self.routes.resolve(self.routes.feed((item.path, MODEL_PORT)))
        if not source or self.routes.kind(source) != "model":
            return None
        path = source[0]
        if item.path.startswith(f"{path}."):
            self._report(item.path, MODEL_PORT, "a block cannot sit in its own model. Move it out.")
            return None
        if path not in self.models:
            try:
                model = Standalone(self.levels[path]).diagram
            except ValueError:
                model = self.levels[path].diagram  # The expression at fault is listed already.
            self.models[path] = self._plan_model(model)
            for problem in self.models[path].problems:
                self._report(join(path, problem.block), problem.port, problem.message)
        return self.models[path]

    def _check_wires(self) -> None:
        fed: set[End] = set()
        for source, target in self.wires:
            if any(path in self.items and self.items[path].is_off for path, _ in (source, target)):
                continue
            ends = [self._port(source, "output"), self._port(target, "input")]
            if target in fed:
                self._report(*target, "two wires end here. Remove one, or add a sum block.")
            fed.add(target)
            if not (ends[0] and ends[1]):
                self.routes.wired.pop(target, None)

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
        item.dormant = item.is_off or bool(parent and parent.dormant)
        if item.node.triggered:
            if any(outer.node.triggered for outer in self._ancestors(item)):
                message = "is inside a triggered subsystem. Multiply the two triggers instead."
                self._report(item.path, TRIGGER_PORT, message)
            item.trigger = self.routes.resolve(self.routes.feed((item.path, TRIGGER_PORT)))
            if not item.trigger and (item.path, TRIGGER_PORT) in self._fed:
                self._report(item.path, TRIGGER_PORT, "no signal reaches this input. Wire one.")
        if item.is_subsystem:
            wired = [name for name in item.outputs if (item.path, name) in self._used]
            fed = any((item.path, name) in self._fed for name in item.inputs)
            item.dormant |= wired == [MODEL_PORT] and not fed
        if item.block in (Inport, Outport):
            port = item.inputs["u"] if item.block is Outport else item.outputs["y"]
            item.dormant |= port.kind in ("model", "bus")
            if port.kind == "bus" and not parent:
                self._report(item.path, "u", "a result cannot be a bus. Add a bus selector.")

    def _ancestors(self, item: Item) -> Iterator[Item]:
        while item.parent:
            item = self.items[item.parent]
            yield item

    def _connect(self, item: Item) -> None:
        parent = self.items.get(item.parent)
        only_a_model = item.is_subsystem and item.dormant and not (parent and parent.dormant)
        variables = names_read(item.node)
        for name, port in item.inputs.items():
            fed = self.routes.feed((item.path, name))
            is_wired = (item.path, name) in self._fed
            if fed and not is_wired:
                item.implicit.add(name)
            if fed and (source := self.routes.resolve(fed)):
                self._take(item, port, source)
            elif fed or is_wired:
                self._ground(item, port)
            elif name in variables and item.scope.variable(name):
                item.implicit.add(name)
            elif port.default is None and not only_a_model:
                self._report(item.path, name, "this input is not wired. Connect it.")
        if item.block is BusSelector and BUS_PORT in item.sources:
            known = self.routes.elements(item.sources[BUS_PORT])
            for name in (name for name in item.outputs if name not in known):
                self._report(item.path, name, f"the bus has no such signal. {suggest(name, known)}")

    def _take(self, item: Item, port: Port, source: End) -> None:
        giver = self.items[source[0]]
        wanted = port.kind if port.kind in _TAKES else "signal"
        is_known = all(each.block or each.is_subsystem for each in (item, giver))
        if is_known and self.routes.kind(source) != wanted:
            given = join(*(self.routes.feed((item.path, port.name)) or source))
            self._report(
                item.path, port.name, f"takes {_TAKES[wanted]}, which {given} is not. Rewire it."
            )
        elif port.name in item.node.bus_inputs or source[1] not in giver.outputs:
            return
        else:
            item.sources[port.name] = source

    def _ground(self, item: Item, port: Port) -> None:
        """An input whose source is commented out has its default, or else 0."""
        if port.kind == "model":
            self._report(item.path, port.name, "no model reaches this input. Wire one.")
        elif port.default is None and not (item.block and port.name in item.block.setups):
            item.inputs[port.name] = replace(port, default=0.0)


def hands_on(item: Item) -> bool:
    """Whether it passes on whatever is wired to it: a signal, a bus or a model."""
    return item.is_subsystem or item.block in (Inport, Outport, Goto, From, BusCreator, BusSelector)


def _uses_model(item: Item) -> bool:
    declared = item.block.declarations.values() if item.block else ()
    return any(isinstance(each, ModelInput) for each in declared)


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
