"""The variables and facts that copied blocks read, so that they give the same numbers anywhere."""

import re
from collections.abc import Iterable
from contextlib import suppress

from pydantic import JsonValue

from fracell.graph.contract.setting import Strict
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.references import Reference, rewritten, spelled, with_texts
from fracell.graph.planning.scope import Scope, Variable
from fracell.gui.canvas.names import free_variable
from fracell.gui.canvas.pins import rewrite_names, target_of


class Need(Strict):
    reference: Reference
    path: str
    """Of the variable. A fact has none."""
    written: JsonValue
    numbers: JsonValue


class Needs(Strict):
    origin: str = ""
    """Tells the open diagram that they were copied from."""
    needs: tuple[Need, ...] = ()


def needs_of(part: Diagram, scope: Scope) -> tuple[Need, ...]:
    """What `part` reads from outside itself on that level, and what those stand on."""
    found: dict[Reference, Need] = {}

    def note(reference: Reference) -> str:
        if reference not in found:
            with suppress(ValueError):  # A name that is wrong here stays wrong.
                found[reference], read = _need(scope, reference)
                for each in read:
                    note(each)
        return spelled(reference)

    rewrite_names(part, lambda at, r: spelled(r) if target_of(part, at, r) else note(r))
    return tuple(found.values())


def _need(scope: Scope, reference: Reference) -> tuple[Need, list[Reference]]:
    source, read = scope.find(reference), list[Reference]()
    if not isinstance(source, Variable):
        numbers = source.to_json()
        return Need(reference=reference, path="", written=numbers, numbers=numbers), []
    written = numbers = source.setting.to_json()

    def note(each: Reference) -> str:
        read.append(each)
        return ""

    with_texts(source.given, lambda text: rewritten(text, note))
    if read and all(scope.find(each) is source.scope.find(each) for each in read):
        written = source.given
    else:
        read.clear()
    if source.mask:
        written = (written if isinstance(written, dict) else {"value": written}) | source.mask
    return Need(reference=reference, path=source.path, written=written, numbers=numbers), read


def _numbers(scope: Scope, name: str) -> JsonValue:
    try:
        return _need(scope, (name,))[0].numbers
    except ValueError:
        return None


def provide(
    root: Diagram, scope: Scope, part: Diagram, needs: Iterable[Need], is_home: bool
) -> str:
    """Give `root` the variables that `part` would miss on that level. Returns a note on that.

    A variable of the same name serves if it is the very one, or has the same value and marks.
    """
    taken = {
        name for each in (root, part) for at in each.levels().values() for name in at.variables
    }
    earlier = root.variables.keys() - {n for at in part.levels().values() for n in at.variables}
    by_reference = {need.reference: need for need in needs}
    names: dict[Reference, str] = {}
    notes = []

    def name_for(reference: Reference) -> str:
        need = by_reference.get(reference)
        if need is None or reference in names:
            return names.get(reference, spelled(reference))
        names[reference], here = spelled(reference), None
        with suppress(ValueError):
            here = _need(scope, reference)[0]
        if here and (here.numbers == need.numbers or (is_home and here.path == need.path)):
            return names[reference]
        if here and not need.path:
            notes.append(f"{spelled(reference)} has another value in this diagram.")
            return names[reference]
        stem = "_".join(each for each in reference if each.isidentifier())[:100]
        for other in sorted(earlier) if need.path else ():
            if re.fullmatch(rf"{stem}_\d+", other) and _numbers(scope, other) == need.numbers:
                names[reference] = other  # An earlier paste brought it.
                return other
        name = names[reference] = free_variable(taken, stem)
        taken.add(name)
        root.variables[name] = with_texts(need.written, lambda text: rewritten(text, name_for))
        notes.append(
            f"Added the variable {name}"
            + f", as {spelled(reference)} differs here" * bool(here)
            + "."
        )
        return name

    rewrite_names(part, lambda at, r: spelled(r) if target_of(part, at, r) else name_for(r))
    return " ".join(notes)
