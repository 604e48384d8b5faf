"""Copying blocks, their wires and notes: within a diagram, or through the clipboard."""

import atexit
import json
from functools import cache
from uuid import uuid4
from weakref import WeakKeyDictionary

from PySide6.QtCore import QMimeData
from PySide6.QtWidgets import QApplication

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import dump
from fracell.graph.planning.items import join
from fracell.gui import edits, mime
from fracell.gui.canvas.faces import snap
from fracell.gui.canvas.naming import rename_blocks
from fracell.gui.canvas.needs import Needs, needs_of, provide
from fracell.gui.canvas.pins import Moves, Pins
from fracell.gui.canvas.tags import free_tags
from fracell.gui.document import Document, Draft, Tab

_NEEDS = f"{mime.DIAGRAM}-needs"
_COPY = " copy"
"""Starts the paths of what is being pasted. No block's name starts with a blank."""
_origins: WeakKeyDictionary[Tab, str] = WeakKeyDictionary()


def excerpt(level: Diagram, names: list[str], notes: list[int]) -> Diagram:
    """A copy of these blocks and notes, with the wires between the blocks."""
    blocks = {name: level.blocks[name] for name in names}
    wires = [wire for wire in level.wires if all(end in blocks for end in edits.blocks_of(wire))]
    part = Diagram(blocks=blocks, wires=wires, notes=[level.notes[index] for index in notes])
    part.former_names = {old: now for old, now in level.former_names.items() if now in blocks}
    return part.model_copy(deep=True)


def corner(part: Diagram) -> edits.Point:
    places = [node.position or (0, 0) for node in part.blocks.values()]
    places += [note.position for note in part.notes]
    return min((x for x, _ in places), default=0), min((y for _, y in places), default=0)


def insert(draft: Draft, scope: str, part: Diagram, at: edits.Point) -> dict[str, str]:
    """Move a diagram's contents in, and select them. Returns each block's name there."""
    level, (left, top) = draft.level, corner(part)
    dx, dy = snap(at[0] - left), snap(at[1] - top)
    names: dict[str, str] = {}
    taken = {*level.blocks, *part.blocks}
    for name in part.blocks:
        names[name] = edits.free_name(taken, name) if name in level.blocks else name
        taken.add(names[name])
    places: dict[edits.Movable, edits.Point] = dict(enumerate(n.position for n in part.notes))
    places |= {name: node.position for name, node in part.blocks.items() if node.position}
    edits.place(part, {key: (x + dx, y + dy) for key, (x, y) in places.items()})
    free_tags(draft.root, scope, part)
    rename_blocks(part, names)
    first = len(level.notes)
    level.blocks |= part.blocks
    level.wires += part.wires
    level.notes += part.notes
    level.former_names = part.former_names | level.former_names
    draft.selection = {*names.values(), *range(first, len(level.notes))}
    return names


def copy(document: Document) -> None:
    part = _selected(document)
    if part.blocks or part.notes:
        needs = needs_of(part, document.plan.levels[document.scope])
        data = QMimeData()
        data.setData(mime.DIAGRAM, json.dumps(dump(part)).encode())
        data.setData(
            _NEEDS, Needs(origin=_origin(document), needs=needs).model_dump_json().encode()
        )
        QApplication.clipboard().setMimeData(data)
        # With no window system, Qt frees the data after Python has gone, and crashes.
        _release_on_exit()


def cut(document: Document) -> None:
    copy(document)
    edits.delete_selection(document)


def paste(document: Document, at: edits.Point) -> str:
    """Returns a note on the variables that came along, if any did."""
    data = QApplication.clipboard().mimeData()
    if data is None or not data.hasFormat(mime.DIAGRAM):
        raise FracellError("The clipboard holds no blocks. Select some and copy them first.")
    try:
        part = Diagram.model_validate_json(bytes(data.data(mime.DIAGRAM).data()))
        needs = Needs.model_validate_json(bytes(data.data(_NEEDS).data()) or b"{}")
    except ValueError:
        raise FracellError(
            "The copied blocks cannot be read. Copy them again, in this version of Fracell."
        ) from None
    with document.edit("Paste") as draft:
        level, is_home = document.plan.levels[document.scope], needs.origin == _origin(document)
        note = provide(draft.root, level, part, needs.needs, is_home)
        _add_copy(draft, document.scope, part, at)
    return note


def duplicate(document: Document) -> None:
    part = _selected(document)
    if part.blocks or part.notes:
        left, top = corner(part)
        with document.edit("Duplicate") as draft:
            _add_copy(draft, document.scope, part, (left, top + 40))


def _add_copy(draft: Draft, scope: str, part: Diagram, at: edits.Point) -> None:
    """Expressions on either side go on reading their own subsystems, whatever names clash."""
    pins, part.former_names = Pins(), {}
    pins.pin(draft.root)
    pins.pin(part, _COPY)
    names = insert(draft, scope, part, at)
    pins.release(draft.root, Moves({join(_COPY, a): join(scope, b) for a, b in names.items()}))


def _origin(document: Document) -> str:
    return _origins.setdefault(document.tab, uuid4().hex)


def _selected(document: Document) -> Diagram:
    return excerpt(document.level, document.selected_blocks, document.selected_notes)


@cache
def _release_on_exit() -> None:
    def release() -> None:
        if QApplication.instance() and QApplication.platformName() == "offscreen":
            QApplication.clipboard().clear()

    atexit.register(release)
