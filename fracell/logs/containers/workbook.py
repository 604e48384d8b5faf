"""Spreadsheets: xlsx, xls and ods."""

import datetime
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from fracell.errors import FracellError
from fracell.logs.containers.layout import Row, find_layout, records
from fracell.logs.options import ReadOptions
from fracell.logs.table import Table

MAX_CELLS = 100_000_000
_DAY_ZERO = datetime.datetime(1899, 12, 31)
_HEAD_ROWS = 5000


def sheets(path: Path, options: ReadOptions) -> Iterator[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        # Given a path, calamine would trust the suffix, and Arbin names its xlsx files .xls.
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            if options.sheet not in (None, name):
                continue
            sheet = book.get_sheet_by_name(name)
            if sheet.height * sheet.width > MAX_CELLS:
                raise FracellError(
                    f"the sheet {name!r} is over the limit of {MAX_CELLS:,} cells. Export as CSV."
                )
            if sheet.height:
                yield _table(sheet.to_python(skip_empty_area=False), name, options)
    except CalamineError as error:
        raise FracellError(
            f"it is damaged, or is not a workbook ({error}). Unpack it if it is an archive, "
            "or export the log again."
        ) from error


def _table(cells: Sequence[Row], name: str, options: ReadOptions) -> Table:
    stated = None if options.header_line is None else options.header_line - 1
    layout = find_layout(cells[:_HEAD_ROWS], options, stated)
    notes: list[str] = []

    def columns(wanted: Sequence[int]) -> list[pl.Series]:
        rows = list(records(map(tuple, cells), layout, wanted[0], options, notes))
        return [_series([row[at] for row in rows]) for at in wanted]

    sample = cells[layout.start : layout.start + 100]
    return Table(layout.header, columns, lambda: sample, name, notes=notes)


def _series(cells: list[Any]) -> pl.Series:
    if set(map(type, cells)) <= {float, int}:
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    return pl.Series([_as_text(cell) for cell in cells], dtype=pl.String)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}"  # No locale reads this another way.
    # A duration of a day or more, in a cell formatted as a time, comes as a date in 1900.
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:
        return str(cell - _DAY_ZERO)
    if type(cell) is datetime.date and cell.year <= 1900:
        return str(cell - _DAY_ZERO.date())
    return str(cell)
