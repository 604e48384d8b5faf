"""From a file to its tables. The kind of file is told by its content, never by its name."""

import codecs
import csv
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.log import Array

MAX_FILE_BYTES = 4 * 2**30
MAX_WORKBOOK_BYTES = 2**30
_HEAD_BYTES = 65536
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SEPARATORS = ",;\t"


@dataclass(frozen=True)
class Table:
    """A header, and a way to get columns by position: as numbers, NaN where a cell holds none."""

    header: Sequence[str]
    numbers: Callable[[Sequence[int]], list[Array]]
    sheet: str | None = None


def open_tables(path: Path) -> Iterator[Table]:
    """The tables in a file: one for text, one per sheet for a workbook."""
    if not path.is_file():
        cause = "it is not a regular file" if path.exists() else "there is no such file"
        raise FracellError(f"{cause}. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise FracellError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB. Split it.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith((_ZIP, _OLD_EXCEL)):
        yield from _sheets(path, zipped=head.startswith(_ZIP))
    else:
        yield _text_table(path, head)


def _text_table(path: Path, head: bytes) -> Table:
    source: Path | bytes = path
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        source = path.read_bytes().decode("utf-16", "replace").encode()
        head = source[:_HEAD_BYTES]
    if b"\0" in head:
        raise FracellError("it is neither text nor an Excel workbook. Export the log as CSV.")
    if b"\r" in head and b"\n" not in head:
        source = (source if isinstance(source, bytes) else path.read_bytes()).replace(b"\r", b"\n")
    lines = [line.decode("utf-8-sig", "replace") for line in head.splitlines()]
    for skipped, line in enumerate(lines):
        if line.strip() and not line.startswith("#"):
            separator = max(_SEPARATORS, key=line.count)
            header = next(csv.reader([line], delimiter=separator))
            return Table(header, partial(_text_numbers, source, separator, skipped, len(header)))
    raise FracellError("it is empty. Export the log again.")


def _text_numbers(
    source: Path | bytes, separator: str, skipped: int, width: int, wanted: Sequence[int]
) -> list[Array]:
    def read(wanted_type: type[pl.DataType]) -> list[pl.Series]:
        frame = pl.read_csv(
            source,
            separator=separator,
            skip_lines=skipped,
            infer_schema=False,
            schema_overrides=[wanted_type if i in wanted else pl.String for i in range(width)],
            encoding="utf8-lossy",
            glob=False,
        )
        return [frame.to_series(i) for i in wanted]

    try:
        return [column.to_numpy() for column in read(pl.Float64)]
    except pl.exceptions.PolarsError:
        pass  # Some cell is not a plain number, so take the slower way through text.
    try:
        return [_parsed(column, decimal_comma=separator != ",") for column in read(pl.String)]
    except pl.exceptions.PolarsError as error:
        raise FracellError(
            f"its rows do not fit its header of {width} columns. Look for a stray quote, or for "
            "a row with too many cells (decimal commas need semicolons between the cells)."
        ) from error


def _parsed(cells: pl.Series, *, decimal_comma: bool) -> Array:
    cells = cells.str.strip_chars()
    # Beside a decimal point elsewhere in the column, a comma may group thousands instead.
    if decimal_comma and not cells.str.contains(".", literal=True).any():
        cells = cells.str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64, strict=False).to_numpy()


def _sheets(path: Path, *, zipped: bool) -> Iterator[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipped:
            with zipfile.ZipFile(path) as archive:
                expanded = sum(member.file_size for member in archive.infolist())
            if expanded > MAX_WORKBOOK_BYTES:
                raise FracellError(
                    f"the workbook expands past the limit of {MAX_WORKBOOK_BYTES >> 30} GiB. "
                    "Export the log as CSV."
                )
        # Given a path, calamine would trust the suffix, and Arbin names its xlsx files .xls.
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            if rows := book.get_sheet_by_name(name).to_python():
                yield Table([str(cell) for cell in rows[0]], partial(_cell_numbers, rows[1:]), name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise FracellError(
            f"it is damaged, or is not an Excel workbook ({error}). Export the log again."
        ) from error


def _cell_numbers(rows: list[list[Any]], wanted: Sequence[int]) -> list[Array]:
    return [np.array([_number(row[i]) for row in rows], np.float64) for i in wanted]


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan
