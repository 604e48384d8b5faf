"""The finished cases of a sweep, on disk beside its table, so that it can resume."""

import json
import os
from pathlib import Path
from typing import Any

from fracell.errors import FracellError
from fracell.files import PathLike


def journal_path(table: PathLike | None) -> Path | None:
    return None if table is None else Path(f"{os.fspath(table)}.resume")


class Journal:
    """A line of JSON for each case. Without a table to stand beside, it is in memory only."""

    def __init__(self, table: PathLike | None) -> None:
        self.path = journal_path(table)
        self.done: dict[str, dict[str, Any]] = {}
        lines = self.path.read_bytes().splitlines() if self.path and self.path.is_file() else []
        for line in lines:
            try:
                key, values = json.loads(line)
                self.done[key] = dict(values)
            except (ValueError, TypeError):
                continue  # A kill tore this line, so its case runs again.

    def add(self, key: str, values: dict[str, Any]) -> None:
        self.done[key] = values
        if self.path:
            try:
                with self.path.open("a", encoding="utf-8") as file:
                    # The newline comes first, to end a line that was torn.
                    file.write("\n" + json.dumps([key, values]))
            except OSError as error:
                raise FracellError(
                    f"Cannot write {self.path}: {error.strerror}. Make room, and run it again."
                ) from error

    def discard(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
