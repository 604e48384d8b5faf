"""Spreadsheets: xlsx, xlsb, xls and ods."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import polars as pl

from fracell.logs.containers.decoders import sheets
from fracell.logs.containers.isolation import MemoryLimitError, decode
from fracell.logs.containers.layout import Row, find_layout, records
from fracell.logs.containers.source import LimitError, Source
from fracell.logs.options import FileOptions
from fracell.logs.table import Table

_HEAD_ROWS = 5000
# A cell takes 6 bytes or more in a file, and about 150 on its way into Python.
_MEMORY_PER_BYTE = 30
# Excel counts a 29 February 1900 that never was, so its day 0 moves there.
_DAY_ZERO_FROM = (
    (datetime.datetime(1904, 1, 1), datetime.datetime(1904, 1, 1)),
    (datetime.datetime(1900, 3, 1), datetime.datetime(1899, 12, 30)),
    (datetime.datetime.min, datetime.datetime(1899, 12, 31)),
)
_FIRST_REAL_YEAR = 1910


def tables(
    source: Source, expanded_size: int, options: FileOptions, wants: Callable[[str], bool]
) -> Iterator[Table]:
    memory, wanted = _MEMORY_PER_BYTE * expanded_size, None
    try:
        if options.sheet is not None:
            wanted = list(filter(wants, decode("workbook", sheets.names, source, memory=memory)))
        found = decode("workbook", sheets.cells, source, wanted, memory=memory)
    except MemoryLimitError as error:
        raise LimitError(
            f"a sheet spans more cells than fit {error.limit}. {sheets.STRAY_CELLS}"
        ) from None
    for name, cells in found.items():
        yield _table(cells, name, options)


def _table(cells: Sequence[Row], name: str, options: FileOptions) -> Table:
    stated = None if options.header_line is None else options.header_line - 1
    layout = find_layout(cells[:_HEAD_ROWS], options, stated)
    notes: list[str] = []

    def columns(wanted: Sequence[int]) -> list[pl.Series]:
        # Up to a million blank rows may lead to a stray cell.
        filled = (tuple(row) for row in cells[layout.start :] if row.count("") < len(row))
        rows = chain(cells[: layout.start], filled)
        data = list(records(rows, layout, wanted[0], options, notes))
        return [_series([row[at] for row in data]) for at in wanted]

    sample = cells[layout.start : layout.start + 100]
    return Table(layout.header, columns, lambda: sample, name, notes=notes)


def _series(cells: list[Any]) -> pl.Series:
    if set(map(type, cells)) <= {float, int}:
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    return pl.Series([_as_text(cell) for cell in cells], dtype=pl.String)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}"  # No locale reads this another way.
    # A duration of a day or more, in a cell formatted as a time, comes as a date soon after the
    # start of the workbook's calendar: 1900, or 1904.
    if isinstance(cell, datetime.date) and cell.year < _FIRST_REAL_YEAR:
        if not isinstance(cell, datetime.datetime):
            cell = datetime.datetime.combine(cell, datetime.time())
        return str(cell - next(zero for start, zero in _DAY_ZERO_FROM if cell >= start))
    return str(cell)
