"""The blocks of a flattened diagram, with their parameters parsed."""

from dataclasses import dataclass, field
from typing import Any

from fracell.graph.contract.block import BLOCK_TYPES, Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.ports import Port
from fracell.graph.contract.problems import Problem, suggest
from fracell.graph.document.diagram import SUBSYSTEM, Node

End = tuple[str, str]
"""A block's path and one of its ports."""


@dataclass(eq=False)
class Item:
    path: str
    node: Node
    block: type[Block] | None
    """None for a subsystem, and for a type that is not installed."""
    config: Config
    inputs: dict[str, Port] = field(default_factory=dict)
    outputs: dict[str, Port] = field(default_factory=dict)
    sources: dict[str, End] = field(default_factory=dict)
    """For each wired input, the output that feeds it, seen through subsystem boundaries."""
    widths: dict[str, int] = field(default_factory=dict)
    """Of its outputs."""
    every: int = 1
    trigger: End | None = None
    dormant: bool = False
    """Inside a subsystem that only serves as a model, and so is not simulated."""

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
    def is_gated(self) -> bool:
        return self.every > 1 or self.trigger is not None


def join(*names: str) -> str:
    return ".".join(filter(None, names))


def make_item(path: str, node: Node, problems: list[Problem]) -> Item:
    """A parameter with a problem gets its default, so that checking can go on."""
    block = BLOCK_TYPES.get(node.type)
    if block is None and node.type != SUBSYSTEM:
        remedy = suggest(node.type, BLOCK_TYPES)
        remedy = remedy if remedy.endswith("?") else "`fracell list` shows the known ones."
        message = f"unknown block type '{node.type}'. Install its plug-in, or replace it. {remedy}"
        problems.append(Problem(path, "", message))
        return Item(path, node, None, Config({}))
    if block and node.diagram is not None:
        problems.append(Problem(path, "", "only a subsystem can hold a diagram. Remove it."))
    setups = block.setups if block else {}
    for name in (name for name in node.parameters if name not in setups):
        problems.append(Problem(path, name, f"no such parameter. {suggest(name, setups)}"))
    values: dict[str, Any] = {}
    for name, setup in setups.items():
        try:
            given = name in node.parameters
            values[name] = setup.parse(node.parameters[name]) if given else setup.parsed_default
        except ValueError as error:
            problems.append(Problem(path, name, f"{error}."))
            values[name] = setup.parsed_default
    return Item(path, node, block, Config(values))
