"""What the plan says about a block, beyond its face: problems, marks, and whether it runs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from fracell.graph.contract.problems import Problem
from fracell.graph.contract.setting import Setting
from fracell.graph.planning.items import Item, names_read
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.scope import Variable
from fracell.gui.widgets import tooltip

MARKS = ("fit", "estimate")
_MOST_LISTED = 8
_STATES = {
    "out": "Commented out: it does not run, and the inputs that it feeds take their defaults or 0.",
    "through": "Commented through: each input goes straight on to its output.",
}


class Status(NamedTuple):
    faults: frozenset[str] = frozenset()
    """The ports and parameters with a problem; an empty name for the block itself."""
    state: Literal["", "out", "through", "skipped"] = ""
    marks: frozenset[tuple[str, str]] = frozenset()
    """Each parameter, by its path from the block, with *fit* or *estimate*."""
    badges: tuple[str, ...] = ()
    tip: str = ""


def statuses(plan: Plan, scope: str) -> dict[str, Status]:
    """For each block of a level. A subsystem shows the problems and marks inside it."""
    prefix = f"{scope}." if scope else ""
    problems: dict[str, list[Problem]] = defaultdict(list)
    for problem in (each for each in plan.problems if each.block.startswith(prefix)):
        problems[problem.block.removeprefix(prefix).partition(".")[0]].append(problem)
    marks: dict[str, set[tuple[str, str]]] = defaultdict(set)
    items = [i for i in plan.items.values() if i.path.startswith(prefix) and not i.is_hidden]
    for item in (item for item in items if not item.is_off):
        name, _, inside = item.path.removeprefix(prefix).partition(".")
        marks[name] |= {(f"{inside}.{key}".lstrip("."), mark) for key, mark in _marks(plan, item)}
    return {
        item.name: _status(plan, item, problems[item.name], frozenset(marks[item.name]))
        for item in items
        if item.parent == scope
    }


def _status(
    plan: Plan, item: Item, problems: list[Problem], marks: frozenset[tuple[str, str]]
) -> Status:
    node, cause = item.node, plan.skipped.get(item.path)
    state: Literal["", "out", "through", "skipped"] = node.commented or (
        "out" if item.is_off else "skipped" if cause else ""
    )
    badges, notes = list[str](), [_STATES.get(state, "")]
    if state == "skipped":
        notes.append(f"Skipped, as it feeds no result and cannot run. {cause}")
    if state:
        badges.append("commented" if state == "out" else state)
    for mark in MARKS:
        if names := sorted(name for name, each in marks if each == mark):
            badges.append(mark)
            notes.append(f"Marked {mark}: {_listed(names)}.")
    if node.diagram and node.diagram.variables:
        badges.append("mask")
        notes.append(f"Mask: {_listed(list(node.diagram.variables))}.")
    if node.link:
        badges.append("link")
        notes.append(f"Linked to {node.link.source}.")
    if item.implicit:
        notes.append(f"Read by name, from a bus or a variable: {_listed(sorted(item.implicit))}.")
    about = item.block.help() if item.block else "Double-click to open." * item.is_subsystem
    tip = tooltip(item.name * item.is_virtual, *map(str, problems[:5]), *notes, about)
    faults = frozenset(problem.port if problem.block == item.path else "" for problem in problems)
    return Status(faults, state, marks, tuple(badges), tip)


def _marks(plan: Plan, item: Item) -> Iterator[tuple[str, str]]:
    """A parameter has its own marks, and those of the variables that it follows."""
    if item.is_subsystem and item.path in plan.levels:
        for name, variable in plan.levels[item.path].variables.items():
            if not name.startswith("_"):
                yield from _named(name, _unknowns(variable))
    for name, given in item.node.parameters.items() if item.block else ():
        setup = item.block.setups.get(name) if item.block else None
        if isinstance(given, int | float) or not (setup and setup.takes_expressions):
            continue
        if setup.applies(item.config.values):
            with suppress(ValueError):
                followed = [variable.setting for variable in item.scope.resolve(given).unknowns]
                own = item.config.values[name]
                yield from _named(name, followed + [own] * isinstance(own, Setting))
    for name in names_read(item.node) if item.implicit else ():
        source = plan.items.get(item.sources.get(name, ("", ""))[0])
        if source and source.is_hidden and (read := item.scope.variable(name)):
            yield from _named(name, _unknowns(read))


def _unknowns(variable: Variable) -> list[Setting]:
    try:
        return [each.setting for each in variable.value().unknowns]
    except ValueError:
        return []


def _named(name: str, settings: Iterable[Setting]) -> Iterator[tuple[str, str]]:
    return ((name, mark) for setting in settings for mark in MARKS if getattr(setting, mark))


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
