"""The edits of variables. Each is one undo step, or raises FracellError."""

import keyword
import math
from collections.abc import Callable
from typing import Any

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Setup
from fracell.graph.document import references
from fracell.graph.document.diagram import Diagram, check_variable_name, expression_in
from fracell.graph.document.references import rewritten, spelled, with_texts
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Document
from fracell.gui.edits import free_name
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.changes import changing
from fracell.gui.panels.variables.uses import Use, all_uses, meaning, uses_of
from fracell.gui.panels.written import long_form, references_in, shortest, value_part


def unused_name(document: Document, *wishes: str) -> str:
    """The first wish that no level has or reads, or else the last with a number."""
    taken = {name for level in document.diagram.levels().values() for name in level.variables}
    taken |= {use.reference[0] for use in all_uses(document.plan)} | {"pi", *keyword.kwlist}
    names = ["".join(c if f"_{c}".isidentifier() else "_" for c in wish)[:90] for wish in wishes]
    names = [name if name.isidentifier() else f"_{name}" for name in names]
    return next((name for name in names if name not in taken), free_name(taken, names[-1]))


def add(document: Document, scope: str, name: str, given: Any = 1.0) -> None:
    _check_name(document.diagram, scope, name)
    with changing(document, f"Add the variable {name}") as root:
        _variables(root, scope)[name] = given
        _check_meanings(document.plan, root, name)


def declared_as(setup: Setup[Any], given: Any) -> Any:
    """A variable with the unit, range and help of the parameter that it stands for."""
    ends = [end if math.isfinite(end) else None for end in (setup.low, setup.high)]
    mask = {"unit": setup.unit, "help": setup.help, "range": ends != [None, None] and ends}
    return shortest(long_form(given) | {key: item for key, item in mask.items() if item})


def check_promotable(bound: Binding) -> None:
    if (reach := bound.reach) and bound.held() is not None:
        raise FracellError(f"{reach.describe()} A new variable here would have no effect.")
    if bound.drawn() in (None, []):
        raise FracellError("It is empty. Give it a value first.")


def promote(bound: Binding, scope: str, name: str) -> None:
    """The parameter's value and marks move to a new variable of the level, which it then names."""
    document, plan, fields = bound.document, bound.document.plan, long_form(bound.drawn())
    check_promotable(bound)
    _check_name(document.diagram, scope, name)
    for reference in references_in(fields):
        meant = meaning(plan, bound.scope.path, reference)
        if meaning(plan, scope, reference) != meant:
            raise FracellError(
                f"Its expression reads {meant or spelled(reference)}, which is not seen from "
                f"{scope or 'the top level'}. Choose a level further in."
            )
    port = fields.pop("port", False)
    with changing(document, f"Make {bound.full_path} the variable {name}") as root:
        _variables(root, scope)[name] = declared_as(bound.setup, fields)
        bound.put(root, shortest({"value": name, "port": port}))
        after = _check_meanings(plan, root, name, but=bound.full_path)
        reader = bound.entry_scope.path
        if (meant := meaning(after, reader, (name,))) != join(scope, name):
            raise FracellError(f"Here '{name}' already means {meant}. Choose another name.")


def rename(document: Document, scope: str, old: str, new: str) -> None:
    """With every use."""
    if new == old:
        return
    _check_name(document.diagram, scope, new)
    plan, path = document.plan, join(scope, old)
    with changing(document, f"Rename the variable {old}") as root:
        # The plan also knows the formulas that read it, and a cell that goes by another name.
        for use in uses_of(plan, path):
            if use.kind == "formula" and new in plan.items[use.path].inputs:
                raise FracellError(f"{use.place} has an input '{new}'. Choose another name.")
            _replace(root, use, spelled((*use.reference[:-1], new)))
        references.rename_variable(root, scope, old, new)
        if scope:
            node = root.node(scope)
            node.overrides = {new if key == old else key: o for key, o in node.overrides.items()}
        _check_meanings(plan, root, new, lambda each: join(scope, new) if each == path else each)


def remove(document: Document, scope: str, name: str, *, keep_value: bool = False) -> None:
    """With `keep_value` its uses get its numbers, and else they become problems."""
    plan = document.plan
    with changing(document, f"Delete the variable {name}") as root:
        for use in uses_of(plan, join(scope, name)) if keep_value else ():
            _put_value(plan, root, use)
        del root.level(scope).variables[name]
        if scope:
            root.node(scope).parameters.pop(name, None)


def _put_value(plan: Plan, root: Diagram, use: Use) -> None:
    scope, _, name = use.variable.rpartition(".")
    try:
        setting = plan.levels[scope].variables[name].setting
    except ValueError as error:
        raise FracellError(f"{name} has no value to leave: {error}.") from None
    given = use.read(root)
    is_whole = (expression_in(given) or "").strip() == spelled(use.reference)
    if is_whole and use.kind != "formula":
        # One unknown for several uses must not become several.
        is_sole = len(uses_of(plan, use.variable)) == 1 and use.kind != "override"
        own = setting.to_json() if is_sole else value_part(setting.to_json())
        use.write(root, shortest(long_form(given) | long_form(own)))
    elif isinstance(setting.value, float):
        _replace(root, use, f"({setting.value!r})" if setting.value < 0 else repr(setting.value))
    else:
        raise FracellError(
            f"{use.place} computes with {name}, whose values cannot be written into an "
            "expression. Change that first."
        )


def _replace(root: Diagram, use: Use, new: str) -> None:
    def change(text: str) -> str:
        return rewritten(text, lambda each: new if each == use.reference else spelled(each))

    use.write(root, with_texts(use.read(root), change))


def _variables(root: Diagram, scope: str) -> dict[str, Any]:
    if scope and root.node(scope).diagram is None:
        root.node(scope).diagram = Diagram()
    return root.level(scope).variables


def _check_name(diagram: Diagram, scope: str, name: str) -> None:
    try:
        check_variable_name(name)
    except ValueError as error:
        raise FracellError(f"{error}.") from None
    if name in diagram.level(scope).variables:
        raise FracellError(f"There is already a variable '{name}'. Choose another name.")


def _check_meanings(
    before: Plan, root: Diagram, name: str, moved: Callable[[str], str] = str, but: str = ""
) -> Plan:
    """A new name must not hide another variable from its uses, nor be hidden from its own."""
    after = Plan(root)
    kept = {(use.place, use.variable) for use in all_uses(after)}
    for use in all_uses(before):
        is_kept = (moved(use.place), moved(use.variable)) in kept
        if use.variable and use.place != but and not is_kept:
            raise FracellError(
                f"With the name '{name}', {use.place} would read another variable than "
                f"{use.variable}. Choose another name."
            )
    return after
