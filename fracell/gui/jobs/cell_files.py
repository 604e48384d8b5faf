"""Writing a cell file from the editor."""

from contextlib import suppress
from pathlib import Path

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell
from fracell.graph.document.storage import load_file, save
from fracell.gui.jobs.files import ask_save_path
from fracell.gui.shell import Shell
from fracell.library.guard import check_outputs


def save_cell(shell: Shell, cell: Cell, suggestion: str = "") -> Path | None:
    """Of the files in use, only a cell file may be replaced, and only if the user confirms it."""
    name = f"{Path(cell.name).stem.replace(':', '-')}-cell".lstrip("-")
    if not (file := ask_save_path(shell, "Save the cell", suggestion or name)):
        return None
    try:
        shell.document.check_output(file)
    except FracellError:
        if not _is_cell_file(file):
            raise
        check_outputs([file])  # The library's own cells stay as they are.
        question = (
            f"{file.name} is a cell file in use. Replace it? The old cell will be gone, and "
            "diagrams that are linked to the file get the new one when they are next opened."
        )
        if not shell.confirm(question, "Replace the cell"):
            return None
    save(cell, file)
    shell.say(f"Saved {file}")
    return file.absolute()


def _is_cell_file(file: Path) -> bool:
    with suppress(FracellError):
        return isinstance(load_file(file), Cell)
    return False
