"""Following a wire back to the block that makes its signal: through ports, tags and buses."""

from fracell.graph.contract.boundary import Inport
from fracell.graph.contract.ports import BUS_PORT, MODEL_PORT, TRIGGER_PORT
from fracell.graph.contract.problems import Problem, suggest
from fracell.graph.contract.virtual import BusCreator, BusSelector, From, Goto
from fracell.graph.document.references import outwards
from fracell.graph.planning.items import End, Item, join


class Routes:
    def __init__(
        self, items: dict[str, Item], wires: list[tuple[End, End]], problems: list[Problem]
    ) -> None:
        self._items, self._problems = items, problems
        self.wired = {target: source for source, target in wires}
        self.gotos = self._match_tags()
        """For each From block, the path of its Goto."""
        self._open: set[End] = set()
        self._buses: dict[End, dict[str, End]] | None = None

    def remember_buses(self) -> None:
        """From now on, and afresh. Call it once all ports are known, and after `wired` changes."""
        self._buses = {}

    def feed(self, end: End) -> End | None:
        """The output at the other end of an input's own wire, or else its signal in a bus."""
        item = self._items.get(end[0])
        if end in self.wired or not item or end[1] in (*item.node.bus_inputs, MODEL_PORT):
            return self.wired.get(end)
        buses = (self.elements(self.wired.get((item.path, port))) for port in item.node.bus_inputs)
        found = list(dict.fromkeys(bus[end[1]] for bus in buses if end[1] in bus))
        if len(found) > 1:
            self._report(*end, "two buses have a signal of this name. Wire the one that is meant.")
        return found[0] if found else None

    def resolve(self, end: End | None) -> End | None:
        """The output of the running block that a signal comes from, or a bus's or model's own."""
        fallback = None
        for _ in range(len(self._items) + 1):
            item = self._items.get(end[0]) if end else None
            if not end or not item:
                return fallback
            if item.node.commented == "through" and end[1] not in item.node.bus_outputs:
                end = self._passed(item, end[1])
            elif item.is_off and item.node.commented != "through":
                return fallback
            elif end[1] in item.node.bus_outputs:
                return end
            elif item.is_subsystem and end[1] != MODEL_PORT:
                is_there = (port := self._items.get(join(*end))) and not port.is_off
                end = self.feed((join(*end), "u")) if is_there else None
            elif item.block is Inport and (outside := self.feed((item.parent, item.name))):
                fallback = fallback if item.config.values["default"] is None else end
                end = outside
            elif item.block is From:
                end = self.feed((self.gotos.get(item.path, ""), "u"))
            elif item.block is BusSelector:
                end = self.elements(self.feed((item.path, BUS_PORT))).get(end[1])
            else:
                return end
        self._report(end[0] if end else "", "", "this signal only feeds itself. Remove a wire.")
        return None

    def kind(self, end: End | None) -> str:
        """`model`, `bus` or `signal`, and empty where nothing arrives."""
        if not (source := self.resolve(end)):
            return ""
        item = self._items[source[0]]
        if source[1] in item.node.bus_outputs or item.block is BusCreator:
            return "bus"
        return "model" if source[1] == MODEL_PORT and item.is_subsystem else "signal"

    def elements(self, end: End | None) -> dict[str, End]:
        """The signals in a bus, by name. Anything else has none."""
        if end is None:
            return {}
        if self._buses and end in self._buses:
            return self._buses[end]
        if end in self._open:
            self._report(*end, "this bus holds itself. Remove a wire.")
            return {}
        self._open.add(end)
        try:
            source = self.resolve(end)
            found = self._elements(source) if source and self.kind(source) == "bus" else {}
        finally:
            self._open.remove(end)
        if self._buses is not None:
            self._buses[end] = found
        return found

    def _elements(self, source: End) -> dict[str, End]:
        item = self._items[source[0]]
        if source[1] in item.node.bus_outputs:
            return {item.node.labels.get(n, n): (item.path, n) for n in bundled(item, source[1])}
        found: dict[str, End] = {}
        for name in (name for name in item.inputs if name not in item.node.bus_inputs):
            if fed := self.feed((item.path, name)):
                more = self.elements(fed) if self.kind(fed) == "bus" else {name: fed}
                for twice in more.keys() & found.keys():
                    self._report(item.path, name, f"the bus has '{twice}' already. Rename one.")
                found |= more
        return found

    def _passed(self, item: Item, output: str) -> End | None:
        inputs = [n for n in item.inputs if n not in (MODEL_PORT, TRIGGER_PORT)]
        outputs = [name for name in item.outputs if name != MODEL_PORT]
        if output not in item.outputs:
            return None
        if output not in outputs[: len(inputs)]:
            self._report(item.path, output, "no input passes through to it. Comment the block out.")
            return None
        return self.feed((item.path, inputs[outputs.index(output)]))

    def _match_tags(self) -> dict[str, str]:
        sent: dict[tuple[str, str], str] = {}
        blocks = [item for item in self._items.values() if not item.is_off]
        for item in (item for item in blocks if item.block is Goto):
            if sent.setdefault((item.parent, item.config.values["tag"]), item.path) != item.path:
                self._report(item.path, "tag", "another Goto block here has this tag. Change one.")
        matched = {}
        for item in (item for item in blocks if item.block is From):
            seen = {
                t: p
                for at in [*outwards(item.parent)][::-1]
                for (s, t), p in sent.items()
                if s == at
            }
            if (tag := item.config.values["tag"]) in seen:
                matched[item.path] = seen[tag]
            else:
                self._report(item.path, "tag", f"no Goto block has this tag. {suggest(tag, seen)}")
        return matched

    def _report(self, block: str, port: str, message: str) -> None:
        self._problems.append(Problem(block, port, message))


def bundled(item: Item, bus: str) -> list[str]:
    """The outputs in one of a block's buses. Those that its present cell lacks are left out."""
    signals = [name for name in item.outputs if name != MODEL_PORT]
    signals = [name for name in signals if name not in item.node.bus_outputs]
    return [name for name in item.node.bus_outputs[bus] or signals if name in signals]
