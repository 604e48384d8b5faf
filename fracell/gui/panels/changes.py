"""An edit that may take ports away."""

from collections.abc import Iterator
from contextlib import contextmanager

from fracell.graph.document.diagram import Diagram
from fracell.gui import edits
from fracell.gui.document import Document


@contextmanager
def changing(document: Document, text: str) -> Iterator[Diagram]:
    """One undo step on the whole diagram. Wires go with the ports that it removes."""
    with document.edit(text) as draft:
        yield draft.root
        edits.drop_orphaned_wires(document, draft)


def rename_port(root: Diagram, path: str, old: str, new: str, is_input: bool) -> None:
    """The wires at a block's port follow its new name."""
    scope, _, own = path.rpartition(".")
    level, end = root.level(scope), "target" if is_input else "source"
    level.wires = [
        wire.model_copy(update={end: f"{own}.{new}"})
        if getattr(wire, end) == f"{own}.{old}"
        else wire
        for wire in level.wires
    ]
