"""Finding text in a diagram, at any depth."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from PySide6.QtWidgets import QListWidgetItem, QWidget

from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.document.diagram import Diagram, Node
from fracell.graph.planning.items import join
from fracell.gui.canvas.overlays import Chooser
from fracell.gui.document import Selectable
from fracell.gui.widgets import tooltip

_MOST_ROWS = 200


class Hit(NamedTuple):
    scope: str
    keys: tuple[Selectable, ...]
    """What to select there."""
    kind: str
    place: str
    text: str

    def __str__(self) -> str:
        return "  ·  ".join(filter(None, (self.place, self.kind, self.text)))


def find(diagram: Diagram, query: str) -> list[Hit]:
    """All that holds every word, in any case. Whole matches come first."""
    words = query.casefold().split()

    def own(hit: Hit) -> str:
        return f"{hit.place.rpartition('.')[2]} {hit.text}".casefold()

    hits = [hit for hit in _entries(diagram) if words and all(w in own(hit) for w in words)]
    return sorted(hits, key=lambda hit: own(hit).split()[: len(words)] != words)


def _entries(diagram: Diagram) -> Iterator[Hit]:
    for scope, level in diagram.levels().items():
        for name, given in level.variables.items():
            yield Hit(scope, (), "variable", join(scope, name), _written(given))
        for name, node in level.blocks.items():
            yield from _of_block(scope, level, name, node)
        for index, note in enumerate(level.notes):
            yield Hit(
                scope, (index,), "note", f"{scope}." * bool(scope), " ".join(note.text.split())
            )


def _of_block(scope: str, level: Diagram, name: str, node: Node) -> Iterator[Hit]:
    path, block = join(scope, name), BLOCK_TYPES.get(node.type)
    title = block.title if block else node.diagram.title if node.diagram else ""
    is_alike = title.casefold() in ("", node.type.replace("_", " "))
    yield Hit(scope, (name,), "block", path, node.type + f", {title}" * (not is_alike))
    defaults = {key: s.default for key, s in block.setups.items() if s.shown} if block else {}
    for key, given in (defaults | node.parameters).items():
        kind = "tag" if key == "tag" else "parameter"
        yield Hit(scope, (name,), kind, join(path, key), _written(given))
    for key, override in node.overrides.items():
        text = f"{key}: {_written(override.model_dump(exclude_defaults=True))}"
        yield Hit(scope, (name,), "override", f"{path}.", text)
    for port, label in node.labels.items():
        wires = tuple(wire for wire in level.wires if wire.source == f"{name}.{port}")
        yield Hit(scope, wires or (name,), "signal", f"{path}.", label)


def _written(given: Any) -> str:
    """A table's numbers would match any digit, so only its expressions count."""
    if isinstance(given, dict):
        value = " ".join(filter(None, (_written(given.get(key)) for key in ("value", "unit"))))
        rest = (key for key in given if key not in ("value", "unit", "help", "range"))
        parts = [value, *(f"{key} {_written(given[key])}".strip() for key in rest)]
        return ", ".join(filter(None, [*parts, _written(given.get("help"))]))
    if isinstance(given, list | tuple):
        return " ".join(
            filter(None, (_written(e) for e in given if not isinstance(e, int | float)))
        )
    return "" if given is None else f"{given:.10g}" if isinstance(given, float) else str(given)


class Finder(Chooser):
    def __init__(
        self, view: QWidget, diagram: Diagram, query: str, go: Callable[[str, int], object]
    ) -> None:
        """`go` gets the query, and the number of the chosen hit."""
        self._diagram, self._go = diagram, go
        super().__init__(view, "Find a block, type, parameter, variable, signal, tag or note")
        self.field.setText(query)
        self.field.selectAll()

    def fill(self, text: str) -> None:
        hits = find(self._diagram, text)
        for hit in hits[:_MOST_ROWS]:
            shown = str(hit._replace(place=hit.place.rstrip(".")))
            QListWidgetItem(shown[:200], self.rows).setToolTip(tooltip(shown[:1000]))
        if len(hits) > _MOST_ROWS:
            self.rows.addItem(f"and {len(hits) - _MOST_ROWS} more")
        elif text.strip() and not hits:
            self.rows.addItem("Nothing matches.")

    def choose(self, row: int) -> None:
        self._go(self.field.text(), max(row, 0))
