"""A diagram as data: blocks, wires and notes."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, JsonValue

from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.graph.contract.setting import Estimate, Setting, Strict

SUBSYSTEM = "subsystem"
# In paths and expressions, the subsystem that is marked as the cell, whatever it is called.
CELL = "cell"
COUNTER = "coulomb_counter"
# The coulomb counter's parameter behind each of a model's starting values.
START_PARAMETERS = {"soc0": "initial", "capacity": "capacity"}
MASK_KEYS = ("unit", "help", "range")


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


def check_variable_name(name: str) -> str:
    if not name.isidentifier() or name == "pi" or len(name) > 100:
        raise ValueError(
            f"{name!r:.60} cannot name a variable. Use letters, digits and _, start with a letter, "
            "and leave pi alone"
        )
    return name


VariableName = Annotated[str, AfterValidator(check_variable_name)]
Name = Annotated[str, AfterValidator(check_name)]
End = Annotated[str, AfterValidator(_check_end)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]


class Wire(Strict):
    """From an output to an input, each written `block.port`."""

    model_config = ConfigDict(frozen=True)

    source: End = Field(alias="from")
    target: End = Field(alias="to")
    route: tuple[tuple[Coordinate, Coordinate], ...] = Field(
        (), description="The corners of a wire that was routed by hand."
    )


class Note(Strict):
    text: str
    position: tuple[Coordinate, Coordinate] = (0.0, 0.0)


class Override(Strict):
    """What a subsystem's surroundings do to one part of it. It outlasts a change of cell."""

    value: JsonValue = Field(None, description="Takes the parameter's place. It is read outside.")
    port: Name | None = Field(None, description="An input port of this name drives it.")
    output: Name | None = Field(None, description="An output port of this name shows it.")
    estimate: Estimate | None = Field(None, description="Filters add it to their state.")
    relative: bool = Field(False, description="`std` and `drift` are shares of its value.")
    required: bool = Field(False, description="A cell without this part is a problem.")


class Link(Strict):
    """What a subsystem follows. Its own drawing is a copy, so that the diagram opens alone."""

    source: str = Field(description="A file, `cell:NAME` of the library's or `library:NAME`.")
    taken: str = Field("", description="The source's digest when it was last copied.")
    kept: str = Field("", description="The copy's digest then. An edited copy is not replaced.")


class CellRecord(Strict):
    """What is known of a cell besides its drawing."""

    name: str = ""
    credit: str = Field("", description="Whose measurements it was fitted to.")
    temperature: Setting | None = Field(None, description="During the fit, in °C, if it was known.")
    fit: dict[str, JsonValue] = Field(default_factory=dict, description="How the fit went.")


class Node(Strict):
    """One block of a diagram. Parameters stay as written, so that nothing unknown is lost."""

    type: str
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    every: int = Field(1, ge=1, le=10**9, description="Run at every n-th sample.")
    triggered: bool = Field(False, description="Run only while the input `trigger` is above 0.")
    position: tuple[Coordinate, Coordinate] | None = None
    size: tuple[Coordinate, Coordinate] | None = Field(None, description="If it was resized.")
    flipped: bool = False
    commented: Literal["out", "through"] | None = Field(
        None, description="Out: it does not run. Through: each input goes on to its output."
    )
    labels: dict[Name, Name] = Field(default_factory=dict, description="Signal names, by output.")
    bus_inputs: list[Name] = Field(
        default_factory=list,
        description="Further ports. Their buses feed every unwired input that has a signal's name.",
    )
    bus_outputs: dict[Name, list[Name]] = Field(
        default_factory=dict,
        description="Further ports, each with the outputs that it bundles. Empty: all of them.",
    )
    overrides: dict[str, Override] = Field(
        default_factory=dict, description="By role, such as `branch1.order`, `soc0` or `capacity`."
    )
    link: Link | None = None
    cell: CellRecord | None = Field(None, description="This subsystem is the diagram's cell.")
    diagram: "Diagram | None" = Field(None, description="The contents of a subsystem.")


class Diagram(Strict):
    """Blocks and the wires between them. A path such as `cell.r0` reaches into subsystems."""

    title: str = ""
    description: str = ""
    step: float = Field(1.0, gt=0, description="The base step, in s. Subsystems follow the top.")
    duration: float | None = Field(None, ge=0, description="In s. Empty: until the log ends.")
    seed: int = Field(0, ge=0, lt=2**62)
    variables: dict[VariableName, JsonValue] = Field(
        default_factory=dict,
        description="Written as numeric parameters are, and with `unit`, `help` and `range`.",
    )
    blocks: dict[Name, Node] = Field(default_factory=dict)
    wires: list[Wire] = Field(default_factory=list)
    notes: list[Note] = Field(default_factory=list)
    former_names: dict[str, str] = Field(
        default_factory=dict,
        description="Earlier names or paths, which may still be used, each with today's.",
    )
    on_new_cell: dict[str, JsonValue] = Field(
        default_factory=dict,
        description="Of a migrated diagram: what is set, by path, when its cell is first replaced.",
    )

    def add(
        self,
        kind: "str | Diagram | Cell",
        name: str,
        /,
        *,
        position: tuple[float, float] | None = None,
        every: int = 1,
        triggered: bool = False,
        **parameters: Any,
    ) -> None:
        """Add a block by its type, or a copy of a diagram or a cell as a subsystem."""
        if name in self.blocks:
            raise FracellError(f"There is already a block '{name}'. Choose another name.")
        copy = None if isinstance(kind, str) else kind.model_copy(deep=True)
        try:
            self.blocks[check_name(name)] = Node(
                type=kind if isinstance(kind, str) else SUBSYSTEM,
                parameters={key: to_json(value) for key, value in parameters.items()},
                every=every,
                triggered=triggered,
                position=position,
                cell=copy.record() if isinstance(copy, Cell) else None,
                diagram=copy.model if isinstance(copy, Cell) else copy,
            )
        except ValueError as error:
            raise FracellError(f"Cannot add block '{name}': {error}.") from None

    def connect(self, source: str, *targets: str) -> None:
        """Wire an output to inputs, each written `block.port`."""
        ends = []
        for end in (source, *targets):
            try:
                block, port = _check_end(end).split(".")
            except ValueError as error:
                raise FracellError(f"{error}.") from None
            self.node(block)
            ends.append(f"{self.current_path(block)}.{port}")
        self.wires += [Wire(source=ends[0], target=target) for target in ends[1:]]

    def remove(self, name: str) -> None:
        """Remove a block and its wires."""
        self.node(name)
        scope, _, name = self.current_path(name).rpartition(".")
        level, prefix = self.level(scope), f"{name}."
        del level.blocks[name]
        level.wires = [
            wire
            for wire in level.wires
            if not (wire.source.startswith(prefix) or wire.target.startswith(prefix))
        ]

    def set(self, path: str, value: Any) -> None:
        """Set `block.parameter`, or a variable by its name.

        A new plain value keeps the marks *fit* and *estimate*. A text is an expression.
        """
        block, _, name = self.current_path(path).rpartition(".")
        value = to_json(value)
        if tied := self._tied(block) if name == "default" else []:
            for override in tied:
                override.value = value
        elif block:
            parameters = self.node(block).parameters
            parameters[name] = merged(parameters.get(name), value)
            self._keep_start(block, name, value)
        elif name in self.variables:
            self.variables[name] = merged(self.variables[name], value)
        else:
            hint = f" {suggest(name, self.variables)}" * bool(self.variables)
            raise FracellError(
                f"'{path}' names no parameter or variable. Write it as block.parameter.{hint}"
            )

    def _tied(self, path: str) -> list[Override]:
        """The overrides that make the input port at this path, if it is not drawn."""
        scope, _, port = path.rpartition(".")
        is_drawn = not scope or port in self.level(scope).blocks
        return (
            [] if is_drawn else [o for o in self.node(scope).overrides.values() if o.port == port]
        )

    def _keep_start(self, block: str, name: str, value: Any) -> None:
        """A counter's new start must not vanish under the variable that overrides it."""
        for path, level in self.levels().items() if name in START_PARAMETERS.values() else ():
            node = self.node(path) if path and block.startswith(f"{path}.") else None
            for start, override in node.overrides.items() if node else ():
                is_meant = START_PARAMETERS.get(start) == name and isinstance(override.value, str)
                if is_meant and [f"{path}.{each}" for each in level.counters()[:1]] == [block]:
                    held = self.variables.get(str(override.value), "")
                    if expression_in(held) is None:
                        bare = value.get("value") if isinstance(value, dict) else value
                        self.set(str(override.value), bare)

    def get(self, path: str) -> Any:
        """A parameter or a variable as it is written. None if it is left at its default."""
        block, _, name = self.current_path(path).rpartition(".")
        if not block:
            return self.variables.get(name)
        node = self.node(block)
        return node.parameters.get(name, node.diagram and node.diagram.variables.get(name))

    def current_path(self, path: str) -> str:
        """With today's names for what has been renamed, or moved into a subsystem."""
        parts = path.split(".")
        for count in range(len(parts), 0, -1):
            former = ".".join(parts[:count])
            if former in self.former_names and not self._has(former):
                path = self.former_names[former] + path[len(former) :]
                break
        name, dot, rest = path.partition(".")
        inner = self.blocks[name].diagram if name in self.blocks else None
        return name + dot + (inner.current_path(rest) if inner and rest else rest)

    def _has(self, path: str) -> bool:
        """Whether a block is there. What follows a plain block's name is taken to be its own."""
        name, _, rest = path.partition(".")
        inner = self.blocks[name].diagram if name in self.blocks else None
        return inner._has(rest) if inner and rest else name in self.blocks

    def level(self, path: str) -> "Diagram":
        """The contents of a subsystem. For an empty path, this diagram."""
        return (self.node(path).diagram or Diagram()) if path else self

    def levels(self) -> dict[str, "Diagram"]:
        """This diagram and its subsystems, by path."""
        return {"": self} | {path: node.diagram for path, node in self.walk() if node.diagram}

    def counters(self) -> list[str]:
        """The paths of its coulomb counters. The one behind its output `soc` comes first."""
        sources = {wire.target: wire.source.partition(".")[0] for wire in self.wires}
        found = [
            path
            for name, node in self.blocks.items()
            if not node.commented
            for path in [name] * (node.type == COUNTER)
            + [f"{name}.{inner}" for inner in (node.diagram.counters() if node.diagram else ())]
        ]
        return sorted(found, key=lambda path: path.partition(".")[0] != sources.get("soc.u"))

    def node(self, path: str) -> Node:
        name, _, rest = (self.current_path(path) if self.former_names else path).partition(".")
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


class Cell(CellRecord):
    """A fitted model. Its `step` and its blocks' memories are those it was fitted with."""

    model: Diagram

    def record(self) -> CellRecord:
        return CellRecord(**{name: getattr(self, name) for name in CellRecord.model_fields})


def expression_in(given: Any) -> str | None:
    """The expression that is a written parameter's or variable's whole value, if it has one."""
    value = given.get("value") if isinstance(given, dict) else given
    return value if isinstance(value, str) else None


def merged(old: Any, new: Any) -> Any:
    """A new value in the place of an old one, whose marks, unit, help and range stay."""
    if not isinstance(old, dict) or "value" not in old:
        return new
    if isinstance(new, dict):
        return new | {key: old[key] for key in MASK_KEYS if key in old and key not in new}
    dropped = ["soc", "temperature"] * (not isinstance(new, list)) + ["fit"] * isinstance(new, str)
    return {key: old[key] for key in old if key not in dropped} | {"value": new}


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
