"""How two diagrams differ: in what a run computes, and in the words of their author."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fracell.blocks.replay import Replay
from fracell.blocks.sinks import Sink
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.document.diagram import Diagram, Node
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan

CELL, LOG = "the cell", "the log"
_LONGEST_VALUE = 16


def is_outdated(ran: Plan, now: Plan) -> bool:
    """Whether what was recorded from `ran` could come out otherwise from `now`.

    Plans hold numbers in the place of variables, masks and overrides, and see through buses,
    tags and comments. A block that is only added or removed counts if another block feels it.
    """
    if _timing(ran.diagram) != _timing(now.diagram):
        return True
    old, new = _working(ran), _working(now)
    # A filter takes in every state of its model, wired or not.
    if any((old | new)[path].dormant for path in old.keys() ^ new.keys()):
        return True
    return any(_differs(old[path], new[path]) for path in old.keys() & new.keys())


def is_rewired(before: Plan, after: Plan) -> bool:
    return _wiring(before) != _wiring(after)


def _timing(diagram: Diagram) -> dict[str, Any]:
    return {"step": diagram.step, "duration": diagram.duration, "seed": diagram.seed}


def _working(plan: Plan) -> dict[str, Item]:
    return {
        path: item
        for path, item in plan.items.items()
        if item.block and not (item.is_virtual or item.is_off or path in plan.skipped)
    }


def _wiring(plan: Plan) -> dict[str, object]:
    return {path: (item.kind, item.sources) for path, item in _working(plan).items()}


def _is_sink(item: Item) -> bool:
    return item.block is not None and issubclass(item.block, Sink)


def _differs(old: Item, new: Item) -> bool:
    if (old.kind, old.every, old.trigger) != (new.kind, new.every, new.trigger):
        return True
    if _is_sink(old):
        ports = old.sources.keys() & new.inputs.keys()
        return any(old.sources[port] != new.sources.get(port) for port in ports)
    return (old.config.values, old.sources) != (new.config.values, new.sources)


def carried(before: Diagram, after: Diagram, onto: Diagram) -> Diagram:
    """A copy of `onto`, with the values that one edit changed from `before` to `after`."""
    result = onto.model_copy(deep=True)
    old, new = _values(before), _values(after)
    for place, held in _values(result).items():
        if place in old and place in new:
            for name in _changed(old[place], new[place]):
                held.pop(name, None)
                if name in new[place]:
                    held[name] = new[place][name]
    return result


def _values(diagram: Diagram) -> dict[tuple[str, str], dict[str, Any]]:
    """Its variables, parameters and overrides themselves, not copies."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    for path, level in diagram.levels().items():
        found[path, "variables"] = level.variables
    for path, node in diagram.walk():
        if node.type not in ("scope", "display"):
            found[path, f"{node.type} parameters"] = node.parameters
            found[path, "overrides"] = node.overrides
    return found


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


class Edit(NamedTuple):
    subject: str
    """What was changed: a path, `CELL` or `LOG`."""
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.subject} {self.detail or 'changed'}"


def edits(before: Plan, after: Plan) -> list[Edit]:
    found = list(_level_edits(before.diagram, after.diagram, ""))
    found += _value_edits("", _timing(before.diagram), _timing(after.diagram))
    if not found and is_rewired(before, after):
        found.append(Edit("the wiring"))
    return list(dict.fromkeys(found))


def _level_edits(old: Diagram, new: Diagram, level: str) -> Iterator[Edit]:
    yield from _value_edits(level, old.variables, new.variables)
    for name in {**old.blocks, **new.blocks}:
        path = join(level, name)
        if name in old.blocks and name in new.blocks:
            yield from _node_edits(old.blocks[name], new.blocks[name], path)
        else:
            yield Edit(path, "added" if name in new.blocks else "removed")


def _node_edits(old: Node, new: Node, path: str) -> Iterator[Edit]:
    if old.cell != new.cell:
        yield Edit(CELL)
        return
    if old.type != new.type:
        yield Edit(path, f"{old.type} → {new.type}")
        return
    if old.commented != new.commented:
        yield Edit(path, f"commented {new.commented}" if new.commented else "uncommented")
    if (old.every, old.triggered) != (new.every, new.triggered):
        yield Edit(path, "at another rate")
    if new.type == Replay.kind and {"file", "reading"} & {
        *_changed(old.parameters, new.parameters)
    }:
        yield Edit(LOG)
    elif new.type not in ("scope", "display"):
        yield from _value_edits(path, _with_defaults(old), _with_defaults(new))
    yield from _value_edits(path, old.overrides, new.overrides)
    if old.diagram and new.diagram:
        yield from _level_edits(old.diagram, new.diagram, path)


def _with_defaults(node: Node) -> dict[str, Any]:
    block = BLOCK_TYPES.get(node.type)
    defaults = {name: setup.default for name, setup in block.setups.items()} if block else {}
    return defaults | (node.diagram.variables if node.diagram else {}) | node.parameters


def _value_edits(level: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Edit]:
    for name in _changed(old, new):
        was, now = _short(old.get(name)), _short(new.get(name))
        yield Edit(join(level, name), f"{was} → {now}" if was and now and was != now else "")


def _short(written: Any) -> str:
    """Empty for what would not fit in a name, such as a table."""
    value = written.get("value") if isinstance(written, dict) else written
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:.6g}"
    return value if isinstance(value, str) and len(value) <= _LONGEST_VALUE else ""


def listed(texts: list[str], most: int = 2) -> str:
    return ", ".join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)
