"""Asking for a file of one of several kinds, and writing it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QFileDialog

from fracell.errors import FracellError
from fracell.gui.shell import Shell

TABLES = {
    "CSV table (*.csv)": ".csv",
    "Parquet table (*.parquet)": ".parquet",
    "MATLAB file (*.mat)": ".mat",
}
PICTURES = {"PNG image (*.png)": ".png", "SVG drawing (*.svg)": ".svg"}


def export(shell: Shell, kinds: dict[str, str], write: Callable[[Path], None]) -> None:
    """`kinds` maps each of the file dialog's filters to its suffix."""
    folder = str(shell.document.file.parent) if shell.document.file else ""
    name, kind = QFileDialog.getSaveFileName(shell, "Export", folder, ";;".join(kinds))
    if not name:
        return
    file = Path(name)
    with shell.reporting():
        if not file.suffix:
            file = file.with_suffix(kinds.get(kind) or next(iter(kinds.values())))
            # The dialog asked about replacing another name than this one.
            if file.exists():
                raise FracellError(f"{file} exists. To replace it, choose it by its full name.")
        shell.document.check_output(file)
        write(file)
        shell.say(f"Wrote {file}.")
