"""What expressions give, and what they may name, in words."""

from contextlib import suppress
from typing import Any

from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import CELL
from fracell.graph.document.references import spelled
from fracell.graph.planning.facts import FACTS
from fracell.graph.planning.scope import Scope, Variable

_MOST_LISTED = 4


def summary(setting: Setting, unit: str = "") -> str:
    values = setting.values
    if len(values) <= _MOST_LISTED and not setting.is_table:
        return f"{', '.join(f'{value:.6g}' for value in values)} {unit}".strip()
    what = f"{'table' if setting.is_table else 'list'} of {len(values)}"
    return f"{what}, {values.min():.4g} to {values.max():.4g} {unit}".strip()


def marks(setting: Setting) -> list[str]:
    return ["fit"] * bool(setting.fit) + ["estimate"] * bool(setting.estimate)


def value_of(variable: Variable) -> str:
    """Empty if it has a problem."""
    try:
        return summary(variable.setting, variable.unit)
    except ValueError:
        return ""


def result(scope: Scope, given: Any, unit: str) -> str:
    """As in `= 0.04 Ω (R0: fit)`. Empty if it has a problem."""
    with suppress(ValueError):
        resolved = scope.resolve(given)
        own = "" if str(resolved.unit) in ("None", "1") else str(resolved.unit)
        unknowns = sorted(f"{v.name}: {', '.join(marks(v.setting))}" for v in resolved.unknowns)
        text = summary(Setting.parse(resolved.given), own or unit)
        return f"= {text}" + f" ({'; '.join(unknowns)})" * bool(unknowns)
    return ""


def variable_names(scope: Scope) -> dict[str, str]:
    """The variables that a level sees, the nearest first, each with its value."""
    found: dict[str, str] = {}
    for level in scope.outwards():
        for name, variable in level.variables.items():
            found.setdefault(name, f"= {value_of(variable) or '?'}")
    return found


def all_names(scope: Scope) -> dict[str, str]:
    """Also the variables of subsystems, and the facts of those that are cells."""
    found, levels = variable_names(scope), list(scope.outwards())
    cells = [node for _, node in levels[-1].diagram.walk() if node.cell]
    nodes = {CELL: cells[0]} if cells else {}
    for level in reversed(levels):
        nodes |= level.diagram.blocks
    for name, node in nodes.items():
        if node.diagram is None:
            continue
        found |= {spelled((name, own)): "" for own in node.diagram.variables}
        for key, fact in FACTS.items() if node.cell or node.diagram.counters() else ():
            if fact.help:
                about = f"({fact.unit}) " * bool(fact.unit) + fact.help
                found.setdefault(spelled((name, key)), about)
    return found
