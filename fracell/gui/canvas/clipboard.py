"""Copying blocks, their wires and notes: within a diagram, or through the clipboard."""

import atexit
import json
from functools import cache

from PySide6.QtCore import QMimeData
from PySide6.QtWidgets import QApplication

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import dump
from fracell.gui import edits, mime
from fracell.gui.canvas.faces import snap
from fracell.gui.document import Document, Draft


def excerpt(level: Diagram, names: list[str], notes: list[int]) -> Diagram:
    """A copy of these blocks and notes, with the wires between the blocks."""
    blocks = {name: level.blocks[name] for name in names}
    wires = [
        wire
        for wire in level.wires
        if all(end.partition(".")[0] in blocks for end in (wire.source, wire.target))
    ]
    part = Diagram(blocks=blocks, wires=wires, notes=[level.notes[index] for index in notes])
    return part.model_copy(deep=True)


def corner(part: Diagram) -> edits.Point:
    places = [node.position or (0, 0) for node in part.blocks.values()]
    places += [note.position for note in part.notes]
    return min((x for x, _ in places), default=0), min((y for _, y in places), default=0)


def insert(draft: Draft, part: Diagram, at: edits.Point) -> dict[str, str]:
    """Move a diagram's contents in, and select them. Returns each block's name there."""
    level, (left, top) = draft.level, corner(part)
    dx, dy = snap(at[0] - left), snap(at[1] - top)
    names: dict[str, str] = {}
    taken = {*level.blocks, *part.blocks}
    for name, node in part.blocks.items():
        names[name] = edits.free_name(taken, name) if name in level.blocks else name
        taken.add(names[name])
        node.position = node.position and (node.position[0] + dx, node.position[1] + dy)
        level.blocks[names[name]] = node
    for note in part.notes:
        note.position = note.position[0] + dx, note.position[1] + dy
    edits.rewire(part, lambda block, port: (names.get(block, block), port))
    first = len(level.notes)
    level.wires += part.wires
    level.notes += part.notes
    draft.selection = {*names.values(), *range(first, len(level.notes))}
    return names


def copy(document: Document) -> None:
    part = _selected(document)
    if part.blocks or part.notes:
        data = QMimeData()
        data.setData(mime.DIAGRAM, json.dumps(dump(part)).encode())
        QApplication.clipboard().setMimeData(data)
        # With no window system, Qt frees the data after Python has gone, and crashes.
        _release_on_exit()


def cut(document: Document) -> None:
    copy(document)
    edits.delete_selection(document)


def paste(document: Document, at: edits.Point) -> None:
    data = QApplication.clipboard().mimeData()
    if data is None or not data.hasFormat(mime.DIAGRAM):
        raise FracellError("The clipboard holds no blocks. Select some and copy them first.")
    try:
        part = Diagram.model_validate_json(bytes(data.data(mime.DIAGRAM).data()))
    except ValueError:
        raise FracellError(
            "The copied blocks cannot be read. Copy them again, in this version of Fracell."
        ) from None
    with document.edit("Paste") as draft:
        insert(draft, part, at)


def duplicate(document: Document) -> None:
    part = _selected(document)
    if part.blocks or part.notes:
        left, top = corner(part)
        with document.edit("Duplicate") as draft:
            insert(draft, part, (left, top + 40))


def _selected(document: Document) -> Diagram:
    return excerpt(document.level, document.selected_blocks, document.selected_notes)


@cache
def _release_on_exit() -> None:
    def release() -> None:
        if QApplication.instance() and QApplication.platformName() == "offscreen":
            QApplication.clipboard().clear()

    atexit.register(release)
