"""The names in a diagram's expressions: finding them, and rewriting them."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.document.diagram import MASK_KEYS, Diagram, Node, expression_in

Reference = tuple[str, ...]
"""A variable's name, or the path of a subsystem and one of its variables or facts."""

_PART = r"(?:`[^`]+`|[^\W\d]\w*)"
_REFERENCE = re.compile(rf"(?<![\w.]){_PART}(?:\.{_PART})*(?![\w.]|\s*\()")


def rewritten(text: str, change: Callable[[Reference], str]) -> str:
    """The expression, with the text that `change` gives in the place of each reference."""

    def replace(found: re.Match[str]) -> str:
        parts = tuple(part.strip("`") for part in re.findall(_PART, found[0]))
        return found[0] if parts == ("pi",) else change(parts)

    return _REFERENCE.sub(replace, text)


def spelled(reference: Reference) -> str:
    return ".".join(part if part.isidentifier() else f"`{part}`" for part in reference)


def with_texts(given: Any, change: Callable[[str], Any]) -> Any:
    """A parameter or variable as a file holds it, with each expression in it changed."""
    if isinstance(given, str):
        return change(given)
    if isinstance(given, list):
        return [item if isinstance(item, float) else with_texts(item, change) for item in given]
    if isinstance(given, dict):
        return {k: v if k in MASK_KEYS else with_texts(v, change) for k, v in given.items()}
    return given


def numeric_names(node: Node) -> list[str]:
    """The block's written parameters that may hold expressions."""
    setups = BLOCK_TYPES[node.type].setups if node.type in BLOCK_TYPES else {}
    is_mask = node.diagram is not None
    return [n for n in node.parameters if is_mask or (n in setups and setups[n].takes_expressions)]


def rewrite_all(diagram: Diagram, change: Callable[[str, Reference], str]) -> None:
    """In place, at any depth. `change` also gets the path of the level that reads the reference."""
    for path, level in diagram.levels().items():

        def anew(given: Any, path: str = path) -> Any:
            return with_texts(given, lambda text: rewritten(text, lambda r: change(path, r)))

        level.variables = {name: anew(given) for name, given in level.variables.items()}
        for node in level.blocks.values():
            node.parameters |= {name: anew(node.parameters[name]) for name in numeric_names(node)}
            for override in node.overrides.values():
                if override.value is not None:
                    override.value = anew(override.value)


def owner_of(diagram: Diagram, path: str, reference: Reference) -> str | None:
    """The level, from `path` outwards, that has what the reference starts with."""
    for scope in outwards(path):
        level = diagram.level(scope)
        node = level.blocks.get(reference[0])
        if reference[0] in level.variables if len(reference) == 1 else node and node.diagram:
            return scope
    return None


def outwards(path: str) -> Iterator[str]:
    """A level's path, and then those of the levels around it."""
    yield path
    while path:
        path = path.rpartition(".")[0]
        yield path


def rename_variable(diagram: Diagram, scope: str, old: str, new: str) -> None:
    """With every expression that names it, and its value on the subsystem."""
    _rename(diagram, (*filter(None, scope.split(".")), old), new, is_variable=True)
    level = diagram.level(scope)
    level.variables = {new if name == old else name: v for name, v in level.variables.items()}
    if scope and old in (given := diagram.node(scope).parameters):
        given[new] = given.pop(old)


def rename_in_expressions(diagram: Diagram, path: str, new: str) -> None:
    """Call this before the subsystem at `path` gets its new name."""
    _rename(diagram, tuple(path.split(".")), new, is_variable=False)


def rename_port(diagram: Diagram, path: str, old: str, new: str, is_input: bool) -> None:
    """The wires and buses at a block's port follow its new name."""
    scope, _, own = path.rpartition(".")
    level, end = diagram.level(scope), "target" if is_input else "source"
    level.wires = [
        wire.model_copy(update={end: f"{own}.{new}"})
        if getattr(wire, end) == f"{own}.{old}"
        else wire
        for wire in level.wires
    ]
    for names in () if is_input else diagram.node(path).bus_outputs.values():
        names[:] = [new if each == old else each for each in names]


def _rename(diagram: Diagram, target: Reference, new: str, *, is_variable: bool) -> None:
    before = diagram.model_copy(deep=True)

    def change(path: str, reference: Reference) -> str:
        owner = owner_of(before, path, reference)
        outer = tuple(filter(None, (owner or "").split(".")))
        whole, at = outer + reference, len(target) - 1 - len(outer)
        is_meant = whole[: len(target)] == target and (len(whole) == len(target)) == is_variable
        if owner is None or at < 0 or not is_meant:
            return spelled(reference)
        return spelled((*reference[:at], new, *reference[at + 1 :]))

    rewrite_all(diagram, change)


def through_variables(diagram: Diagram, path: str) -> str:
    """The variable whose name a parameter holds, or else the parameter's own path."""
    for _ in range(100):
        name = (expression_in(diagram.get(path)) or "").strip()
        if not name.isidentifier():
            break
        block, _, own = path.rpartition(".")
        # A mask's default is read inside its subsystem, and a value given to it outside.
        is_default = (
            block and diagram.node(block).diagram and own not in diagram.node(block).parameters
        )
        owner = owner_of(diagram, block if is_default else block.rpartition(".")[0], (name,))
        if owner is None:
            break
        path = f"{owner}.{name}".lstrip(".")
    return path
