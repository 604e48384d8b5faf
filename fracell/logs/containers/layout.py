"""Finding the header and the data among the rows of a text file or a sheet."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import singledispatch
from itertools import islice
from typing import Any

from fracell.errors import FracellError
from fracell.logs.columns import choose
from fracell.logs.options import FileOptions, ReadOptions
from fracell.logs.table import count_rows, numbered_header
from fracell.logs.units import is_unit, plain

Row = Sequence[Any]

MAX_COLUMNS = 20_000
_VALUE = re.compile(r"[\s\"'=(]*[-+−]?[.,]?\d")
# This many rows of values in turn are the data, so the search for a header can end.
_DATA_RUN = 200
FEWEST_COLUMNS = 3
# Gamry says what a voltage is measured against, and marks a count with #.
_BESIDE_UNIT = re.compile(r" vs\.? .*|^#$")


@dataclass(frozen=True)
class Vocabulary:
    """The words by which the header of one kind of table is known."""

    recognises: Callable[[Sequence[str]], bool]
    """Whether a header has every column that is needed."""
    is_unit: Callable[[str], bool] = is_unit
    is_stacked: bool = False
    """Another header further down starts a table of its own, and is no fault."""


@singledispatch
def vocabulary(options: FileOptions) -> Vocabulary:
    """The reader of each kind of table registers its class of options."""
    raise TypeError(f"No kind of table is read with {type(options).__name__}.")


@vocabulary.register
def _of_logs(options: ReadOptions) -> Vocabulary:
    return Vocabulary(lambda header: not choose(header, options).faults)


@dataclass(frozen=True)
class Layout:
    header: list[str]
    start: int
    """The index of the first row after the header and its units."""
    is_recognised: bool
    titles: tuple[tuple[str, ...], ...] = ()
    """The header's own rows, which an export may repeat."""
    layers: tuple[int, ...] = ()
    """Where cycles and steps have rows of their own between the records: their headers' widths."""
    values: int = 0
    """How many values its first row of data has."""


def _is_value(cell: Any) -> bool:
    return bool(_VALUE.match(cell)) if isinstance(cell, str) else cell is not None


def count_values(row: Row) -> int:
    return sum(map(_is_value, row))


def names_in(row: Row) -> tuple[str, ...]:
    names = [" ".join(str(cell).replace("\0", "").replace("\ufeff", "").split()) for cell in row]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _is_title(row: Row) -> bool:
    names = set(names_in(row)) - {""}
    return len(names) >= FEWEST_COLUMNS and 2 * count_values(row) < len(names)


def _indent(row: Row) -> int:
    return next((at for at, cell in enumerate(row) if cell != ""), len(row))


def find_layout(rows: Sequence[Row], options: FileOptions, header_row: int | None) -> Layout:
    """`header_row` is the user's: an index, or −1 for a table without a header."""
    if max(map(len, rows[:_DATA_RUN]), default=0) > MAX_COLUMNS:
        raise FracellError(f"it has over {MAX_COLUMNS:,} columns. Give one row per sample.")
    if header_row is not None and header_row >= len(rows):
        raise FracellError("--header-line is past its first lines. Check the number.")
    words = vocabulary(options)
    if header_row is not None and header_row >= 0:
        return _layout_at(rows, header_row, words)
    best: Layout | None = None
    # Columns that are given by number fit a line of the preamble too, so data must follow.
    known: Layout | None = None
    first_data, run = None, 0
    for index, row in enumerate(rows):
        if header_row is None and _is_title(row):
            run = 0
            if best and index < best.start:
                continue
            layout = _layout_at(rows, index, words)
            if layout.is_recognised:
                if layout.values >= FEWEST_COLUMNS:
                    return layout
                known = layout
            if layout.values >= max(2, best.values if best else 0):
                best = layout
        elif count_values(row) >= FEWEST_COLUMNS:
            if known:
                break
            first_data = index if first_data is None else first_data
            if (run := run + 1) > _DATA_RUN:
                break
    best = known or best
    if best or first_data is None:
        return best or Layout(list(names_in(max(rows, key=len, default=()))), len(rows), False)
    header = numbered_header(len(rows[first_data]))
    values = count_values(rows[first_data])
    return Layout(header, first_data, words.recognises(header), values=values)


def _layout_at(rows: Sequence[Row], index: int, words: Vocabulary) -> Layout:
    titles, start = [names_in(rows[index])], index + 1
    header = [name.lstrip("~# ") for name in titles[0]]
    is_complete = words.recognises(header)
    below = [at for at in range(start, min(start + 5, len(rows))) if names_in(rows[at])]
    while below and _is_unit_row(units := names_in(rows[below[0]]), words):
        # A header of bare units, such as Amps and Volts, is no unit row of the title above it.
        if not is_complete and (len(units) > len(header) or len(titles) > 1):
            break
        titles.append(units)
        start = below.pop(0) + 1
        for at, unit in enumerate(units[: len(header)]):
            unit = _BESIDE_UNIT.sub("", unit.strip("[]()- "))
            parts = re.findall(r"[^\s_/()\[\]]+", header[at])[1:]
            if unit and (plain(unit) or unit) not in (plain(part) or part for part in parts):
                header[at] = f"{header[at]} [{unit}]"
    depth = _indent(rows[index])
    above = rows[max(index - depth, 0) : index]
    layers: tuple[int, ...] = ()
    if depth and [_indent(row) for row in above] == list(range(depth)) and depth <= 2:
        tops = [str(row[at]).strip() for at, row in enumerate(above) if at < len(row)]
        if len(tops) == depth and re.search("step|工步", tops[-1], re.IGNORECASE):
            header[:depth] = tops
            layers = tuple(len(names_in(row)) for row in above)
    # A remark may stand before the data, as ZPlot's "End Comments" does.
    first = next((rows[at] for at in below if len(names_in(rows[at])) > 1), ())
    values = count_values(first)
    return Layout(header, start, words.recognises(header), tuple(titles), layers, values)


def next_table(rows: Sequence[Row], layout: Layout, options: FileOptions) -> int | None:
    """The index of the first later header that has other columns or units."""
    words = vocabulary(options)
    for index in range(layout.start, len(rows)):
        if _is_title(rows[index]):
            later = _layout_at(rows, index, words)
            is_repeat = set(later.titles) <= set(layout.titles)
            if later.is_recognised and later.values >= FEWEST_COLUMNS and not is_repeat:
                return index
    return None


def _is_unit_row(cells: Sequence[str], words: Vocabulary) -> bool:
    units = sum(words.is_unit(cell) or cell.startswith(("[", "(")) for cell in cells)
    return units >= max(2 * count_values(cells), 1) and 3 * units >= sum(
        len(cell) > 1 for cell in cells
    )


def records(
    rows: Iterable[Row], layout: Layout, key: int, options: FileOptions, notes: list[str]
) -> Iterator[Row]:
    """The rows of data from `layout.start` on, each at least as wide as the header.

    A row with a value in the column `key` is data. The others get a closer look.
    """
    rows = islice(rows, layout.start, None)
    width, words = len(layout.header), vocabulary(options)
    in_other_table, after_header, skipped = False, False, 0
    for row in _unlayered(rows, layout.layers) if layout.layers else rows:
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        if not _is_value(row[key]):
            if not (names := names_in(row)):
                continue
            if names in layout.titles:
                in_other_table, after_header = False, names == layout.titles[0]
                continue
            is_title = _is_title(row) and not count_values(row)
            has_new_units = after_header and len(names) > 1 and _is_unit_row(names, words)
            if has_new_units or (is_title and words.recognises(names)):
                raise FracellError(
                    f"its columns change part way, to {', '.join(names[:8])}. Split it there."
                )
            in_other_table |= is_title and not _is_unit_row(names, words)
            if in_other_table or not count_values(row) or names[0].startswith("#"):
                skipped += 1
                continue
        after_header = False
        if in_other_table:
            skipped += 1
        elif len(row) > width and _overflows(row, width):
            raise FracellError(
                f"its rows do not fit its header of {width} columns, as in "
                f"{', '.join(map(str, row))[:80]!r}. Quote cells that hold the separator "
                "(decimal commas need semicolons between the cells), or set --header-line."
            )
        else:
            yield row
    if skipped:
        notes.append(f"Skipped {count_rows(skipped)} of text or of another table among the data.")


def _overflows(row: Row, width: int) -> bool:
    """Whether a text row's cells have shifted. A sheet's cannot, and a remark does no harm."""
    return isinstance(row, list) and any(isinstance(c, str) and _is_value(c) for c in row[width:])


def _unlayered(rows: Iterable[Row], widths: tuple[int, ...]) -> Iterator[Row]:
    """The records, with the numbers of their cycle and step in their empty first cells."""
    depth = len(widths)
    numbers = [""] * depth
    for row in rows:
        if (level := _indent(row)) >= depth:
            if level < len(row):
                yield [*numbers, *row[depth:]]
        elif level < len(row):
            numbers[level] = row[level]
            # A cycle's first step may stand on the cycle's own line.
            if level + 1 < depth and any(row[widths[level] :]):
                numbers[level + 1] = row[widths[level]]
