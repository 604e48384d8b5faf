"""The blocks of a flattened diagram, with their parameters parsed."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fracell.graph.contract import expression
from fracell.graph.contract.block import BLOCK_TYPES, Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Formula, Setup
from fracell.graph.contract.ports import Port
from fracell.graph.contract.problems import Problem, suggest
from fracell.graph.contract.virtual import Virtual
from fracell.graph.document.diagram import SUBSYSTEM, Node
from fracell.graph.planning import units
from fracell.graph.planning.scope import Scope, Variable

End = tuple[str, str]
"""A block's path and one of its ports."""


@dataclass(eq=False)
class Item:
    path: str
    node: Node
    block: type[Block] | None
    """None for a subsystem, and for a type that is not installed."""
    config: Config
    scope: Scope
    """Where its expressions are read."""
    inputs: dict[str, Port] = field(default_factory=dict)
    outputs: dict[str, Port] = field(default_factory=dict)
    sources: dict[str, End] = field(default_factory=dict)
    """For each wired input, the output that feeds it, seen through subsystem boundaries."""
    widths: dict[str, int] = field(default_factory=dict)
    """Of its outputs."""
    every: int = 1
    trigger: End | None = None
    dormant: bool = False
    """It is not simulated: it is off, skipped, or in a subsystem that only serves as a model."""
    is_off: bool = False
    """It is commented, or inside a subsystem that is."""
    is_hidden: bool = False
    """It is not drawn, but stands for a table or a variable in another block's parameter."""
    unknowns: dict[str, frozenset[Variable]] = field(default_factory=dict)
    """By parameter, the variables marked *fit* or *estimate* that its expression depends on."""
    implicit: set[str] = field(default_factory=set)
    """The inputs that a bus or a variable feeds. They need no port on the canvas."""

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def parent(self) -> str:
        return self.path.rpartition(".")[0]

    @property
    def kind(self) -> str:
        return self.node.type

    @property
    def is_subsystem(self) -> bool:
        return self.node.type == SUBSYSTEM

    @property
    def is_virtual(self) -> bool:
        return self.block is not None and issubclass(self.block, Virtual)

    @property
    def signal_outputs(self) -> list[str]:
        """The outputs that have values in a run."""
        return [name for name, port in self.outputs.items() if port.kind not in ("bus", "model")]

    @property
    def is_gated(self) -> bool:
        return self.every > 1 or self.trigger is not None


def join(*names: str) -> str:
    return ".".join(filter(None, names))


def make_item(path: str, node: Node, problems: list[Problem], scope: Scope) -> Item:
    """A parameter with a problem gets its default, so that checking can go on."""
    block = BLOCK_TYPES.get(node.type)
    item = Item(path, node, block, Config({}), scope)
    if block is None and node.type != SUBSYSTEM:
        remedy = suggest(node.type, BLOCK_TYPES)
        remedy = remedy if remedy.endswith("?") else "`fracell list` shows the known ones."
        message = f"unknown block type '{node.type}'. Install its plug-in, or replace it. {remedy}"
        problems.append(Problem(path, "", message))
        return item
    if block and (node.diagram is not None or node.overrides):
        what = "overrides" if node.diagram is None else "a diagram"
        problems.append(Problem(path, "", f"only a subsystem can hold {what}. Remove it."))
    setups = block.setups if block else {}
    known = node.diagram.variables if node.diagram and not block else setups
    for name in (name for name in node.parameters if name not in known):
        problems.append(Problem(path, name, f"no such parameter. {suggest(name, known)}"))
    for name, setup in setups.items():
        try:
            is_given = name in node.parameters
            item.config.values[name] = _parsed(item, setup) if is_given else setup.parsed_default
        except ValueError as error:
            problems.append(Problem(path, name, sentence(error)))
            item.config.values[name] = setup.parsed_default
    return item


def _parsed(item: Item, setup: Setup[Any]) -> Any:
    given = item.node.parameters[setup.name]
    if not setup.takes_expressions or isinstance(given, int | float):
        return setup.parse(given)
    resolved = item.scope.resolve(given)
    units.check(resolved.unit, setup.unit)
    value = setup.parse(resolved.given)
    if resolved.unknowns:
        item.unknowns[setup.name] = resolved.unknowns
    return value


def sentence(error: ValueError) -> str:
    return str(error) + "." * (not str(error).endswith("?"))


def names_read(node: Node) -> list[str]:
    """The names in the block's formula, which are inputs or variables."""
    block = BLOCK_TYPES.get(node.type)
    for name, setup in block.setups.items() if block else ():
        if isinstance(setup, Formula):
            with suppress(ValueError):
                return expression.parse(str(node.parameters.get(name, setup.default))).variables
    return []
