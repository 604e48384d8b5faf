"""Diagram files and cell files."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pydantic import Field, JsonValue

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.contract.parameters import File
from fracell.graph.contract.setting import Setting, Strict
from fracell.graph.document.diagram import Diagram, Node
from fracell.graph.document.documents import read_document, validate, write_document

DIAGRAM_FORMAT = "fracell-diagram"
CELL_FORMAT = "fracell-cell"
SAMPLE_PREFIX = "sample:"


class Cell(Strict):
    """A fitted model. Its `step` and its blocks' memories are those it was fitted with."""

    name: str = ""
    credit: str = Field("", description="Whose measurements it was fitted to.")
    temperature: Setting | None = Field(None, description="During the fit, in °C, if it was known.")
    fit: dict[str, JsonValue] = Field(default_factory=dict, description="How the fit went.")
    model: Diagram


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


def file_parameters(diagram: Diagram) -> Iterator[tuple[Node, str]]:
    """Each block that names a file of the user's, at any depth, with the parameter that does."""
    for _, node in diagram.walk():
        block = BLOCK_TYPES.get(node.type)
        for name, value in node.parameters.items():
            is_file = block and isinstance(block.setups.get(name), File)
            if is_file and value and isinstance(value, str) and not value.startswith(SAMPLE_PREFIX):
                yield node, name


def _map_paths(content: Diagram | Cell, change: Callable[[str], str]) -> None:
    for node, name in file_parameters(content.model if isinstance(content, Cell) else content):
        node.parameters[name] = change(str(node.parameters[name]))
