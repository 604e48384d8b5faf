"""Keeping each name in an expression on its variable or fact while blocks are moved about."""

from collections.abc import Callable, Mapping
from functools import partial

from fracell.errors import FracellError
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.contract.parameters import Formula
from fracell.graph.document.diagram import CELL, Diagram
from fracell.graph.document.references import (
    Reference,
    outwards,
    owner_of,
    rewrite_all,
    rewritten,
    spelled,
)
from fracell.graph.planning.items import join

Target = tuple[str, str]
"""A level's path, and the name of one of its variables or facts."""


class Moves:
    """Where an edit took blocks and variables, by their full paths."""

    def __init__(
        self, blocks: Mapping[str, str], variables: Mapping[Target, Target] | None = None
    ) -> None:
        self.blocks, self.variables = blocks, variables or {}

    def path(self, path: str) -> str:
        head = next((head for head in outwards(path) if head in self.blocks), None)
        return path if head is None else self.blocks[head] + path[len(head) :]

    def target(self, target: Target) -> Target:
        return self.variables.get(target) or (self.path(target[0]), target[1])


def rewrite_names(diagram: Diagram, change: Callable[[str, Reference], str]) -> None:
    """As `rewrite_all`, and also the unwired names in formulas, which read variables."""
    rewrite_all(diagram, change)
    levels = diagram.levels()
    wired = {join(path, wire.target) for path, level in levels.items() for wire in level.wires}

    def unless_wired(path: str, name: str, reference: Reference) -> str:
        is_wired = join(path, name, *reference) in wired
        return spelled(reference) if is_wired else change(path, reference)

    for path, level in levels.items():
        for name, node in level.blocks.items():
            setups = BLOCK_TYPES[node.type].setups if node.type in BLOCK_TYPES else {}

            for key, text in node.parameters.items():
                if isinstance(setups.get(key), Formula) and isinstance(text, str):
                    node.parameters[key] = rewritten(text, partial(unless_wired, path, name))


def target_of(diagram: Diagram, path: str, reference: Reference) -> Target | None:
    """What a reference means on the level at `path`."""
    if (owner := owner_of(diagram, path, reference)) is not None:
        return join(owner, *reference[:-1]), reference[-1]
    if reference[:-1] == (CELL,):
        marked = [at for at, node in diagram.walk() if node.cell and not node.commented]
        return (marked[0], reference[1]) if len(marked) == 1 else None
    return None


class Pins:
    """`pin` puts a token in each name's place, and `release` whatever then means the same."""

    def __init__(self) -> None:
        self._pinned: dict[Reference, tuple[Reference, Target]] = {}

    def pin(self, diagram: Diagram, prefix: str = "") -> None:
        """`prefix` starts the paths of a diagram that is about to join another."""

        def token(path: str, reference: Reference) -> str:
            if not (target := target_of(diagram, path, reference)):
                return spelled(reference)
            key = (f"#{len(self._pinned)}",)
            self._pinned[key] = reference, (join(prefix, target[0]), target[1])
            return spelled(key)

        rewrite_names(diagram, token)

    def variable(self, given: object) -> Target | None:
        """What a pinned value stands for, if it is nothing but a variable's name."""
        found = self._pinned.get((given.strip(" `"),)) if isinstance(given, str) else None
        return found[1] if found and len(found[0]) == 1 else None

    def release(self, root: Diagram, moves: Moves) -> None:
        """Raises FracellError if something that an expression reads is gone or out of its reach."""

        def name(path: str, token: Reference) -> str:
            if token not in self._pinned:
                return spelled(token)
            old, was = self._pinned[token]
            target = moves.target(was)
            whole = tuple(join(*target).split("."))
            depths = (len(scope.split(".")) if scope else 0 for scope in outwards(path))
            for reference in (old, *(whole[depth:] for depth in depths)):
                if reference and target_of(root, path, reference) == target:
                    return spelled(reference)
            raise FracellError(
                f"An expression in {path or 'the diagram'} could then no longer read "
                f"{spelled(old)}, so nothing was changed. Change that expression first."
            )

        rewrite_names(root, name)
