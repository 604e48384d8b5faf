"""From a diagram to a plan: every port's width, the order of execution, and every problem."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx

from fracell.graph.contract.parameters import Numeric, Parameter, State
from fracell.graph.contract.ports import Port
from fracell.graph.contract.problems import InvalidDiagram, Problem
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.checks import block_problems, reference_problems, timing_problems
from fracell.graph.planning.flatten import Flattener, boundary_ports
from fracell.graph.planning.items import End, Item, join
from fracell.graph.planning.scope import Variable
from fracell.graph.planning.skipping import skipped

MAX_WIDTH = 10_000


class Knob(NamedTuple):
    """A numeric parameter of a planned diagram."""

    path: str
    declaration: Numeric[Any]
    setting: Setting


class StateInfo(NamedTuple):
    """One element of the state vector: a block's state, or a parameter marked *estimate*."""

    name: str
    unit: str
    item: Item
    field: str
    bounds: tuple[float, float]


class Plan:
    """A checked, flattened and ordered diagram. Making one compiles nothing and never raises."""

    def __init__(self, diagram: Diagram, *, as_model: bool = False) -> None:
        self.diagram = diagram
        flat = Flattener(diagram, lambda inner: Plan(inner, as_model=True))
        self.items = flat.items
        self.models = flat.models
        """The plan of each subsystem whose model port is used."""
        self.levels = flat.levels
        """The diagram and each subsystem by path, with their variables and overrides."""
        self.problems = flat.problems
        self.resolve, self.elements = flat.routes.resolve, flat.routes.elements
        self.gotos = flat.routes.gotos
        """For each From block, the path of its Goto."""
        self._feed, self._estimated = flat.routes.feed, flat.estimated
        self._blocks = [
            i for i in self.items.values() if i.block and not (i.is_virtual or i.is_off)
        ]
        self.order = self._schedule()
        """The blocks that run, each after those whose outputs it needs."""
        self._find_widths()
        for item in self._blocks:
            self.problems += block_problems(item, as_model)
        self.problems += [
            *reference_problems(self._blocks),
            *timing_problems(diagram, self.items.values(), self.width),
        ]
        self.skipped, self.problems = skipped(flat, list(dict.fromkeys(self.problems)))
        """`skipped` holds the blocks that feed no result and cannot run, each with the cause."""
        if self.skipped:
            for path in self.skipped:
                self.items[path].dormant = True
            self._blocks = [item for item in self._blocks if item.path not in self.skipped]
            self.order = self._schedule()
            self.problems = list(dict.fromkeys(self.problems))

    def require_valid(self) -> None:
        if self.problems:
            raise InvalidDiagram(self.problems)

    def width(self, end: End | None) -> int:
        """Of the signal at an output."""
        source = self.resolve(end)
        return self.items[source[0]].widths.get(source[1], 1) if source else 1

    def signal_name(self, end: End) -> str:
        """The name of the signal at an input, or empty. The one nearest to it counts."""
        fed = self._feed(end)
        for path, port in filter(None, (fed, self.resolve(fed))):
            if path in self.items and port in self.items[path].node.labels:
                return self.items[path].node.labels[port]
        return ""

    @cached_property
    def inputs(self) -> list[Port]:
        """The diagram's own inputs."""
        ports = boundary_ports([item for item in self._blocks if not item.parent])[0]
        return [_sized(port, self.width((port.name, "y"))) for port in ports]

    @cached_property
    def outputs(self) -> list[Port]:
        ports = boundary_ports([item for item in self._blocks if not item.parent])[1]
        return [_sized(port, self.items[port.name].config.widths.get("u", 1)) for port in ports]

    @cached_property
    def knobs(self) -> dict[str, Knob]:
        """The numeric parameters that have an effect, and the variables that are unknowns."""
        return {
            join(item.path, name): Knob(join(item.path, name), setup, item.config.values[name])
            for item in self._running()
            if item.block and not item.is_hidden
            for name, setup in item.block.setups.items()
            if isinstance(setup, Numeric) and setup.applies(item.config.values)
        } | {v.path: Knob(v.path, self._declaration(v), v.setting) for v in self.unknowns}

    @cached_property
    def derived(self) -> list[tuple[Item, str]]:
        """The parameters whose expressions follow an unknown, and that no signal drives."""
        return [
            (item, name)
            for item in self._running()
            for name in item.unknowns
            if item.block and isinstance(item.block.setups[name], Numeric)
        ]

    @cached_property
    def unknowns(self) -> dict[Variable, Item | None]:
        """The marked variables in use, each with its hidden block if it is estimated."""
        used = {variable for item, name in self.derived for variable in item.unknowns[name]}
        found: dict[Variable, Item | None] = dict.fromkeys(sorted(used, key=lambda v: v.path))
        return found | {v: item for v, item in self._estimated.items() if not item.dormant}

    def _declaration(self, variable: Variable) -> Numeric[Any]:
        """That of its uses, if each is just its name: a fit then treats it as it would them."""
        uses = []
        for item, name in (pair for pair in self.derived if variable in pair[0].unknowns[pair[1]]):
            path = item.path if item.kind == "table" and item.is_hidden else join(item.path, name)
            owner, name = self.items[path.rpartition(".")[0]], path.rpartition(".")[2]
            is_direct = owner.scope.source_of(owner.node.parameters.get(name)) == variable
            uses.append(owner.block.setups.get(name) if owner.block and is_direct else None)
        if uses and isinstance(uses[0], Numeric) and {type(use) for use in uses} == {type(uses[0])}:
            return uses[0]
        plain = Parameter(0.0, variable.unit, **variable.limits)
        plain.modes = ("fit", "estimate")
        return plain

    @cached_property
    def states(self) -> list[StateInfo]:
        """The state vector: blocks' states in the order drawn, then estimated parameters."""
        states = []
        for item in self._running():
            for state in item.block.declarations.values() if item.block else ():
                if isinstance(state, State):
                    name = join(item.path, state.name)
                    count = state.width(item.config) if state.width else 1
                    names = [f"{name}[{i}]" for i in range(count)] if count > 1 else [name]
                    states += [
                        StateInfo(n, state.unit, item, state.name, state.bounds) for n in names
                    ]
        variables = {variable.path for variable in self.unknowns}
        for path, declaration, setting in self.knobs.values():
            holder = next((i for v, i in self.unknowns.items() if v.path == path), None)
            if setting.estimate and (holder or path not in variables):
                item = holder or self.items[path.rpartition(".")[0]]
                low = declaration.low
                if declaration.low_is_open:
                    low += 1e-3 * (setting.values[0] - low)
                bounds = setting.estimate.bounds or setting.fit or (low, declaration.high)
                field = "value" if holder else declaration.name
                states.append(StateInfo(path, declaration.unit, item, field, bounds))
        return states

    def direct_sources(self, item: Item) -> Iterator[End]:
        """The outputs that must be computed before this block's own, within a sample."""
        assert item.block
        needed = [item.trigger] if item.trigger else []
        if item.block.kernel("output"):
            needed += [
                source
                for name, source in item.sources.items()
                if name not in item.inputs or item.inputs[name].direct
            ]
        return (end for end in needed if not self.is_state(end))

    def is_state(self, end: End) -> bool:
        """Whether an output is its block's state itself, and so is known when a sample begins."""
        item = self.items[end[0]]
        declared = item.block.declarations.get(end[1]) if item.block else None
        return isinstance(declared, State) and not item.is_gated

    def _running(self) -> Iterator[Item]:
        return (item for item in self._blocks if not item.dormant)

    def _schedule(self) -> list[Item]:
        graph = nx.DiGraph()
        graph.add_nodes_from(item.path for item in self._blocks)
        for item in self._blocks:
            sources = (path for path, _ in self.direct_sources(item) if self.items[path].block)
            graph.add_edges_from((path, item.path) for path in sources)
        try:
            return [item for p in nx.topological_sort(graph) if not (item := self.items[p]).dormant]
        except nx.NetworkXUnfeasible:
            for group in sorted(map(sorted, nx.strongly_connected_components(graph))):
                if len(group) > 1 or graph.has_edge(group[0], group[0]):
                    loop = [path for path, _ in nx.find_cycle(graph.subgraph(group), group[0])]
                    route = " → ".join([*loop, loop[0]])
                    message = f"algebraic loop: {route}. Put a delay or a state in it."
                    self.problems.append(Problem(loop[0], "", message))
            return []

    def _find_widths(self) -> None:
        """Widths start at 1 and grow until they settle, which lets them pass round loops."""
        ordered = list(dict.fromkeys(self.order + self._blocks))
        grown: list[Item] = []
        for _ in range(len(ordered) + 2):
            grown = [item for item in ordered if self._update_widths(item)]
            if not grown or any(w > MAX_WIDTH for item in grown for w in item.widths.values()):
                break
        for item in grown[:1]:
            message = "its output is too wide, or grows round a loop. Add a demux."
            self.problems.append(Problem(item.path, "", message))

    def _update_widths(self, item: Item) -> bool:
        assert item.block
        config = item.config
        config.widths = {
            name: self.items[source[0]].widths.get(source[1], 1) if source else port.width or 1
            for name, port in item.inputs.items()
            if port.kind != "bus"
            for source in [item.sources.get(name)]
        }
        free = [config.widths[name] for name, port in item.inputs.items() if _is_free(port)]
        given = item.block.output_widths(config)
        widths = {
            name: given.get(name, port.width or max(free, default=1))
            if port.kind == "vector"
            else 1
            for name, port in item.outputs.items()
        }
        changed, item.widths = widths != item.widths, widths
        return changed


def _is_free(port: Port) -> bool:
    return port.kind == "vector" and port.width is None


def _sized(port: Port, width: int) -> Port:
    return replace(port, kind="vector" if width > 1 else "scalar", width=width)


def validate(diagram: Diagram) -> list[Problem]:
    """Every problem that stops the diagram from running."""
    return Plan(diagram).problems
