"""From a source to its tables. The kind of a file is told by its content, never by its name."""

import gzip
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from fracell.errors import FracellError
from fracell.logs.containers import binary, frames, text, workbook
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.table import Table

MAX_FILE_BYTES = 4 * 2**30
MAX_EXPANDED_BYTES = 2**30


def open_tables(source: LogSource, options: ReadOptions) -> Iterator[Table]:
    """One table for text or a frame, and one per sheet, MATLAB variable or run."""
    is_file = isinstance(source, str | os.PathLike)
    tables = _file_tables(Path(str(source)), options) if is_file else [frames.given_table(source)]
    return (table for table in tables if options.sheet in (None, table.sheet))


def _file_tables(path: Path, options: ReadOptions) -> Iterable[Table]:
    if not path.is_file():
        cause = "it is not a regular file" if path.exists() else "there is no such file"
        raise FracellError(f"{cause}. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise FracellError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB. Split it.")
    with path.open("rb") as file:
        start = file.read(32)
    if start.startswith(b"PK\x03\x04"):
        return _zipped(path, options)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.sheets(path, options)
    if start.startswith(b"\x1f\x8b"):
        return text.tables(_gunzipped(path), options)
    if start.startswith(b"MATLAB ") and b"MAT-file" in start:
        return binary.matlab(path, MAX_EXPANDED_BYTES)
    if start.startswith(b"PAR1"):
        return [binary.parquet(path)]
    if start.startswith(b"BIO-LOGIC MODULAR FILE"):
        return [binary.biologic(path)]
    if start.startswith(b"NEWARE") and b"\0" in start:
        return [binary.neware(path, ".nda")]
    return text.tables(path, options)


def _zipped(path: Path, options: ReadOptions) -> Iterable[Table]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise FracellError(f"it is damaged or cut off ({error}). Export the log again.") from error
    if sum(member.file_size for member in members) > MAX_EXPANDED_BYTES:
        raise _too_large()
    if any(member.filename.endswith(".ndc") for member in members):
        return [binary.neware(path, ".ndax")]
    return workbook.sheets(path, options)


def _gunzipped(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            content = file.read(MAX_EXPANDED_BYTES + 1)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise FracellError(f"it is damaged or cut off ({error}). Export the log again.") from error
    if len(content) > MAX_EXPANDED_BYTES:
        raise _too_large()
    return content


def _too_large() -> FracellError:
    return FracellError(
        f"it expands past the limit of {MAX_EXPANDED_BYTES >> 30} GiB. Give it as plain CSV."
    )
