"""From a source to its tables.

The decoding process imports this package too, so what is heavy is imported late.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fracell.errors import FracellError
from fracell.logs.containers.source import Expansion

if TYPE_CHECKING:
    from fracell.logs.log import LogSource
    from fracell.logs.options import FileOptions
    from fracell.logs.table import Table
    from fracell.logs.vehicle.recording import Recording

MAX_FILE_BYTES = 4 * 2**30
MAX_EXPANDED_BYTES = 2**30


def open_tables(source: LogSource, options: FileOptions) -> Iterator[Table]:
    """One table for text or a frame, and one per sheet, MATLAB variable or run.

    In an archive, a table's `sheet` starts with its file's name, as in `day1.xlsx/Channel 1`.
    """
    from fracell.logs.containers import frames, kinds

    search = kinds.Search(options, Expansion(MAX_EXPANDED_BYTES))
    try:
        if isinstance(source, str | os.PathLike):
            tables = kinds.tables(_checked(Path(source)), search)
        else:
            tables = kinds.named([frames.given_table(source)], search)
    except MemoryError:
        raise FracellError("it needs more memory than is free. Split it.") from None
    search.check_found(tables)
    return iter(tables)


def first_recording(path: Path, options: FileOptions) -> Recording | None:
    """The CAN log or MDF file that this file is or holds, whether or not it can be decoded."""
    from fracell.logs.containers import kinds

    found: list[Recording] = []
    with suppress(FracellError, OSError, MemoryError):  # Reading it says why.
        search = kinds.Search(options, Expansion(MAX_EXPANDED_BYTES), recordings=found)
        kinds.tables(_checked(path), search)
    return next(iter(found), None)


def _checked(path: Path) -> Path:
    if not path.is_file():
        cause = "it is not a regular file" if path.exists() else "there is no such file"
        raise FracellError(f"{cause}. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise FracellError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB. Split it.")
    return path
