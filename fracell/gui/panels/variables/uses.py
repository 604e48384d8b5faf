"""Where a diagram's variables are used."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from fracell.graph.contract.parameters import Formula
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.references import Reference, numeric_names
from fracell.graph.planning.items import join, names_read
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.scope import Variable
from fracell.gui.panels.written import references_in


class Use(NamedTuple):
    kind: str
    """`parameter`, `formula`, `override` or `variable`."""
    path: str
    """Of the block, or for a variable of its level."""
    name: str
    reference: Reference
    variable: str
    """The path of the variable that the reference means. Empty if there is none."""

    @property
    def place(self) -> str:
        return join(self.path, self.name)

    def read(self, root: Diagram) -> Any:
        if self.kind == "override":
            return root.node(self.path).overrides[self.name].value
        if self.kind == "variable":
            return root.level(self.path).variables[self.name]
        return root.node(self.path).parameters[self.name]

    def write(self, root: Diagram, value: Any) -> None:
        if self.kind == "override":
            root.node(self.path).overrides[self.name].value = value
        elif self.kind == "variable":
            root.level(self.path).variables[self.name] = value
        else:
            root.node(self.path).parameters[self.name] = value


def all_uses(plan: Plan) -> list[Use]:
    return [
        Use(kind, path, name, reference, meaning(plan, scope, reference))
        for scope in plan.diagram.levels()
        if scope in plan.levels
        for kind, path, name, references in _readers(plan, scope)
        for reference in references
    ]


def uses_of(plan: Plan, variable: str) -> list[Use]:
    return [use for use in all_uses(plan) if use.variable == variable]


def meaning(plan: Plan, scope: str, reference: Reference) -> str:
    """The path of the variable that a level means by the reference, or empty."""
    with suppress(ValueError):
        if isinstance(found := plan.levels[scope].find(reference), Variable):
            return found.path
    return ""


def _readers(plan: Plan, scope: str) -> Iterator[tuple[str, str, str, list[Reference]]]:
    level = plan.diagram.level(scope)
    for name, given in level.variables.items():
        yield "variable", scope, name, references_in(given)
    wired = {wire.target for wire in level.wires}
    for block, node in level.blocks.items():
        path = join(scope, block)
        for name in numeric_names(node):
            yield "parameter", path, name, references_in(node.parameters[name])
        for key, override in node.overrides.items():
            yield "override", path, key, references_in(override.value)
        item = plan.items.get(path)
        for name, setup in item.block.setups.items() if item and item.block else ():
            if item and isinstance(setup, Formula) and name in node.parameters:
                fed = {n for n, end in item.sources.items() if not plan.items[end[0]].is_hidden}
                free = [n for n in names_read(node) if n not in fed and f"{block}.{n}" not in wired]
                yield "formula", path, name, [(each,) for each in free]
