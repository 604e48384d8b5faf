"""Subsystems that follow a cell file or a library entry."""

from pathlib import Path
from typing import NamedTuple

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram, Link
from fracell.graph.document.storage import CELL_PREFIX, LIBRARY_PREFIX, digest, load_file
from fracell.library.cells import cell_names, open_cell
from fracell.library.parts import apply_cell
from fracell.library.user import user_library


def source_of(name: str) -> str:
    """The link's text for a library cell's name or a file's path."""
    return CELL_PREFIX + name if name in cell_names() else str(Path(name).absolute())


def link(diagram: Diagram, path: str, source: str) -> None:
    """Make the subsystem at `path` a copy of the source, which it then follows."""
    _copy(diagram, path, source, _read(source))


def is_edited(diagram: Diagram, path: str) -> bool:
    node = diagram.node(path)
    return bool(node.link and node.link.kept != digest(diagram.level(path)))


class LinkState(NamedTuple):
    edited: bool
    behind: bool = False
    """The source has changed since it was copied."""
    missing: str = ""
    """Why the source cannot be read."""


def state_of(diagram: Diagram, path: str) -> LinkState:
    """Of a linked subsystem. It reads the source."""
    link, edited = diagram.node(path).link, is_edited(diagram, path)
    assert link
    try:
        return LinkState(edited, digest(_read(link.source)) != link.taken)
    except FracellError as error:
        return LinkState(edited, missing=str(error))


def library_link(name: str, entry: Diagram) -> Link:
    """For a subsystem that is a fresh copy of this entry of the user's library."""
    return Link(source=LIBRARY_PREFIX + name, taken=digest(entry), kept=digest(entry))


def follow_links(diagram: Diagram) -> list[str]:
    """Bring each copy up to date with its source. Returns notes on what was, or was not."""
    notes = []
    for path in [path for path, node in diagram.walk() if node.link]:
        node = dict(diagram.walk()).get(path)
        if not (node and node.link and node.diagram is not None):
            continue  # It went with the subsystem around it.
        source = node.link.source
        try:
            content = _read(source)
        except FracellError as error:
            notes.append(f"{path} keeps its copy of {source}, which cannot be read. {error}")
            continue
        if digest(content) == node.link.taken:
            continue
        if is_edited(diagram, path):
            notes.append(f"{source} has changed, but {path} was edited, and so keeps its copy.")
        else:
            _copy(diagram, path, source, content)
            notes.append(f"{path} follows {source}, which has changed since it was saved.")
    return notes


def _read(source: str) -> Cell | Diagram:
    if source.startswith(CELL_PREFIX):
        return open_cell(source.removeprefix(CELL_PREFIX))
    if not source.startswith(LIBRARY_PREFIX):
        if not Path(source).is_file():
            raise FracellError("There is no such file.")
        return load_file(source)
    if (entry := user_library().get(source.removeprefix(LIBRARY_PREFIX))) is None:
        raise FracellError("Your library has no such entry.")
    return entry


def _copy(diagram: Diagram, path: str, source: str, content: Cell | Diagram) -> None:
    node = diagram.node(path)
    if isinstance(content, Cell):
        apply_cell(diagram, content, path)
    else:
        node.diagram = content.model_copy(deep=True)
        node.parameters = {n: v for n, v in node.parameters.items() if n in content.variables}
    node.link = Link(source=source, taken=digest(content), kept=digest(diagram.level(path)))
