"""Diagram files and cell files."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.contract.parameters import Fields, File
from fracell.graph.document.diagram import Cell, Diagram, Link
from fracell.graph.document.documents import read_document, validate, write_document

DIAGRAM_FORMAT = "fracell-diagram"
CELL_FORMAT = "fracell-cell"
SAMPLE_PREFIX = "sample:"
CELL_PREFIX, LIBRARY_PREFIX = "cell:", "library:"
_LAYOUT = {"position", "size", "flipped", "link", "diagram"}


def load_diagram(path: PathLike) -> Diagram:
    """Open a diagram file, or the model in a cell file."""
    found = load_file(path)
    return found.model if isinstance(found, Cell) else found


def load_cell(path: PathLike) -> Cell:
    found = load_file(path)
    if isinstance(found, Diagram):
        raise FracellError(f"{path} is a diagram, not a cell file. `fracell fit` writes those.")
    return found


def load_file(path: PathLike) -> Diagram | Cell:
    kind, document = read_document(path)
    if kind not in (DIAGRAM_FORMAT, CELL_FORMAT):
        raise FracellError(f'{path}: "format" must be "{DIAGRAM_FORMAT}" or "{CELL_FORMAT}".')
    found: Diagram | Cell
    if kind == CELL_FORMAT:
        found = validate(Cell, document, path)
    else:
        found = validate(Diagram, document, path)
    folder = Path(path).absolute().parent
    _map_paths(found, lambda file: os.path.normpath(folder / file))
    return found


def save(content: Diagram | Cell, path: PathLike) -> None:
    """Write a diagram or a cell. If that fails, an older file of the name stays whole."""
    copy = content.model_copy(deep=True)
    folder = Path(path).absolute().parent

    def relative(file: str) -> str:
        try:
            return Path(os.path.relpath(file, folder)).as_posix()
        except ValueError:  # On another Windows drive.
            return Path(file).as_posix()

    _map_paths(copy, relative)
    write_document(path, CELL_FORMAT if isinstance(copy, Cell) else DIAGRAM_FORMAT, dump(copy))


def dump(content: Diagram | Cell) -> dict[str, Any]:
    """The JSON data, without whatever is at its default."""
    # Validating again turns the whole numbers that Python code may have assigned into floats.
    data = content.model_dump(by_alias=True, warnings=False)
    checked = validate(type(content), data, "The diagram")
    return checked.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def file_parameters(diagram: Diagram) -> Iterator[tuple[dict[str, Any], str]]:
    """Each user's file that a block names, at any depth, as the dictionary and key that hold it."""
    for _, node in diagram.walk():
        block = BLOCK_TYPES.get(node.type)
        for name, value in node.parameters.items():
            setup = block.setups.get(name) if block else None
            if isinstance(setup, File) and _is_path(value):
                yield node.parameters, name
            elif isinstance(setup, Fields) and isinstance(value, dict):
                keys = getattr(setup.form, "FILES", ())
                yield from ((value, key) for key in keys if _is_path(value.get(key)))


def _is_path(value: object) -> bool:
    return isinstance(value, str) and bool(value) and not value.startswith(SAMPLE_PREFIX)


def _map_paths(content: Diagram | Cell, change: Callable[[str], str]) -> None:
    diagram = content.model if isinstance(content, Cell) else content
    for values, name in file_parameters(diagram):
        values[name] = change(values[name])
    for link in file_links(diagram):
        link.source = change(link.source)


def file_links(diagram: Diagram) -> Iterator[Link]:
    links = (node.link for _, node in diagram.walk() if node.link)
    return (link for link in links if not link.source.startswith((CELL_PREFIX, LIBRARY_PREFIX)))


def digest(content: Diagram | Cell) -> str:
    """Of all that can change a result: not of notes, or of where blocks and wires lie."""

    def meaning(level: Diagram) -> Any:
        blocks = [
            [name, node.model_dump(exclude=_LAYOUT, exclude_defaults=True, warnings=False)]
            + ([meaning(node.diagram)] if node.diagram else [])
            for name, node in level.blocks.items()
        ]
        wires = sorted((wire.source, wire.target) for wire in level.wires)
        return [float(level.step), level.seed, level.variables, blocks, wires]

    record = content.record().model_dump() if isinstance(content, Cell) else None
    model = content.model if isinstance(content, Cell) else content
    return hashlib.sha256(
        json.dumps([record, meaning(model)], sort_keys=True).encode()
    ).hexdigest()[:16]
