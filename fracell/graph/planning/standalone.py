"""A subsystem as a diagram of its own, with all that it reads from outside copied in."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.references import (
    Reference,
    owner_of,
    rewrite_all,
    rewritten,
    spelled,
    with_texts,
)
from fracell.graph.planning.items import names_read
from fracell.graph.planning.scope import Scope, Variable


class Standalone:
    """Raises ValueError if an expression that reaches outside has a problem."""

    def __init__(self, scope: Scope) -> None:
        self.diagram = scope.diagram.model_copy(deep=True)
        self.origins: dict[str, str] = {}
        """For each variable that was copied in, its path outside."""
        self._scope = scope
        if scope.parent is None:
            return
        # Variables keep their names, so those are taken before any other is made up.
        outside: dict[Reference, None] = {}

        def note(path: str, reference: Reference) -> str:
            if owner_of(scope.diagram, path, reference) is None:
                outside[reference] = None
            return spelled(reference)

        rewrite_all(self.diagram, note)
        for path, name in _formula_names(scope.diagram):
            if scope.parent.variable(name):
                note(path, (name,))
        self._names = {
            variable.path: variable.name
            for reference in outside
            if len(reference) == 1 and (variable := scope.parent.variable(reference[0]))
        }
        self._added: dict[str, Any] = {}
        names = {reference: self._copy(scope.parent, reference) for reference in outside}
        if any(len(reference) > 1 for reference in names):
            rewrite_all(
                self.diagram,
                lambda path, r: (
                    spelled(r) if owner_of(scope.diagram, path, r) is not None else names[r]
                ),
            )
        for name, variable in scope.variables.items():
            if variable.scope is not scope:
                self.diagram.variables[name] = self._written(variable)
        self.diagram.variables = self._added | self.diagram.variables

    def _copy(self, scope: Scope, reference: Reference) -> str:
        """The name inside for what `scope` means by the reference."""
        found = scope.find(reference)
        key = found.path if isinstance(found, Variable) else f"{scope.path}:{reference}"
        if key not in self._names:
            stem = "_".join(part for part in reference if part.isidentifier())
            taken = {*self._names.values(), *self._inner_names()}
            names = (stem + f"_{number}" * (number > 1) for number in count(1))
            self._names[key] = next(name for name in names if name not in taken)
        name = self._names[key]
        if name not in self._added and isinstance(found, Variable):
            self._added[name], self.origins[name] = self._written(found), found.path
        elif not isinstance(found, Variable):
            self._added[name] = found.to_json()
        return name

    def _inner_names(self) -> Iterator[str]:
        return (name for level in self._scope.diagram.levels().values() for name in level.variables)

    def _written(self, variable: Variable) -> Any:
        """Its numbers, or its expression if that follows an unknown."""
        given = variable.setting.to_json()
        if variable.value().unknowns - {variable}:
            given = with_texts(
                variable.given,
                lambda text: rewritten(text, lambda r: self._copy(variable.scope, r)),
            )
        if not variable.mask:
            return given
        return (given if isinstance(given, dict) else {"value": given}) | variable.mask


def _formula_names(diagram: Diagram) -> Iterator[tuple[str, str]]:
    """The unwired inputs of blocks that read variables, each with its level."""
    for path, level in diagram.levels().items():
        wired = {wire.target for wire in level.wires}
        for block, node in level.blocks.items():
            if node.type in BLOCK_TYPES:
                yield from ((path, n) for n in names_read(node) if f"{block}.{n}" not in wired)
