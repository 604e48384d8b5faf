"""A diagram as data: blocks, wires and notes."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, JsonValue

from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting, Strict

SUBSYSTEM = "subsystem"


def check_name(name: str) -> str:
    if not re.fullmatch(r"[^.\s]([^.\n\r\t]{0,98}[^.\s])?", name):
        raise ValueError(
            f"{name!r:.60} cannot name a block or port. Use 1 to 100 characters, with no dot "
            "and no space at either end"
        )
    return name


def _check_end(end: str) -> str:
    if end.count(".") != 1 or not all(end.split(".")):
        raise ValueError(f"{end!r:.60} is not a wire end. Write it as block.port")
    return end


Name = Annotated[str, AfterValidator(check_name)]
End = Annotated[str, AfterValidator(_check_end)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]


class Wire(Strict):
    """From an output to an input, each written `block.port`."""

    model_config = ConfigDict(frozen=True)

    source: End = Field(alias="from")
    target: End = Field(alias="to")


class Note(Strict):
    text: str
    position: tuple[Coordinate, Coordinate] = (0.0, 0.0)


class Node(Strict):
    """One block of a diagram. Parameters stay as written, so that nothing unknown is lost."""

    type: str
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    every: int = Field(1, ge=1, le=10**9, description="Run at every n-th sample.")
    triggered: bool = Field(False, description="Run only while the input `trigger` is above 0.")
    position: tuple[Coordinate, Coordinate] | None = None
    flipped: bool = False
    diagram: "Diagram | None" = Field(None, description="The contents of a subsystem.")


class Diagram(Strict):
    """Blocks and the wires between them. A path such as `cell.r0` reaches into subsystems."""

    title: str = ""
    description: str = ""
    step: float = Field(1.0, gt=0, description="The base step, in s. Subsystems follow the top.")
    duration: float | None = Field(None, ge=0, description="In s. Empty: until the log ends.")
    seed: int = Field(0, ge=0, lt=2**62)
    blocks: dict[Name, Node] = Field(default_factory=dict)
    wires: list[Wire] = Field(default_factory=list)
    notes: list[Note] = Field(default_factory=list)

    def add(
        self,
        kind: "str | Diagram",
        name: str,
        /,
        *,
        position: tuple[float, float] | None = None,
        every: int = 1,
        triggered: bool = False,
        **parameters: Any,
    ) -> None:
        """Add a block by its type, or a copy of another diagram as a subsystem."""
        if name in self.blocks:
            raise FracellError(f"There is already a block '{name}'. Choose another name.")
        inner = kind.model_copy(deep=True) if isinstance(kind, Diagram) else None
        try:
            self.blocks[check_name(name)] = Node(
                type=kind if isinstance(kind, str) else SUBSYSTEM,
                parameters={key: to_json(value) for key, value in parameters.items()},
                every=every,
                triggered=triggered,
                position=position,
                diagram=inner,
            )
        except ValueError as error:
            raise FracellError(f"Cannot add block '{name}': {error}.") from None

    def connect(self, source: str, *targets: str) -> None:
        """Wire an output to inputs, each written `block.port`."""
        for end in (source, *targets):
            try:
                self.node(_check_end(end).partition(".")[0])
            except ValueError as error:
                raise FracellError(f"{error}.") from None
        self.wires += [Wire(source=source, target=target) for target in targets]

    def remove(self, name: str) -> None:
        """Remove a block and its wires."""
        self.node(name)
        del self.blocks[name]
        prefix = f"{name}."
        self.wires = [
            wire
            for wire in self.wires
            if not (wire.source.startswith(prefix) or wire.target.startswith(prefix))
        ]

    def set(self, path: str, value: Any) -> None:
        """Set `block.parameter`. A new plain value keeps the marks *fit* and *estimate*."""
        block, _, name = path.rpartition(".")
        if not block:
            raise FracellError(f"'{path}' names no parameter. Write it as block.parameter.")
        parameters = self.node(block).parameters
        old, value = parameters.get(name), to_json(value)
        if isinstance(old, dict) and "value" in old and not isinstance(value, dict):
            axes = () if isinstance(value, list) else ("soc", "temperature")
            value = {key: old[key] for key in old if key not in axes} | {"value": value}
        parameters[name] = value

    def node(self, path: str) -> Node:
        name, _, rest = path.partition(".")
        if name not in self.blocks:
            known = ", ".join(list(self.blocks)[:30]) or "none"
            raise FracellError(f"There is no block '{name}'. The blocks here are: {known}.")
        node = self.blocks[name]
        if rest and node.diagram is None:
            raise FracellError(f"'{name}' is not a subsystem, so it holds no block '{rest}'.")
        return node.diagram.node(rest) if rest and node.diagram else node

    def walk(self) -> Iterator[tuple[str, Node]]:
        """Every block with its path, each subsystem before its contents."""
        for name, node in self.blocks.items():
            yield name, node
            if node.diagram is not None:
                yield from ((f"{name}.{path}", inner) for path, inner in node.diagram.walk())


def to_json(value: Any) -> Any:
    """A parameter given in Python, as a file would hold it."""
    if isinstance(value, Setting):
        return value.to_json()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value.__fspath__() if hasattr(value, "__fspath__") else value
