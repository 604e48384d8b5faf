"""A file's first rows and the columns chosen from them, even if it cannot be read as a log."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fracell.errors import FracellError
from fracell.logs.columns import choose
from fracell.logs.containers import open_tables
from fracell.logs.loading import load
from fracell.logs.options import ReadOptions
from fracell.logs.read import naming
from fracell.logs.records import distinct, record_names

_ROWS = 50


@dataclass(frozen=True)
class Preview:
    header: list[str]
    rows: list[list[str]]
    sheets: list[str]
    chosen: dict[str, str]
    """The header of the column that holds each quantity."""
    records: list[str]
    """The batteries that share its table."""
    cells: tuple[str, ...] = ()
    """The headers that are likeliest to be of each cell's voltage."""
    sensors: tuple[str, ...] = ()


def preview(path: Path, options: ReadOptions) -> Preview:
    with naming(path):
        tables = list(open_tables(path, options.model_copy(update={"sheet": None})))
        named = [table for table in tables if options.wants(table.sheet)] or tables
        if not named:
            raise FracellError("it holds no table. Export the log again, as CSV.")
        choices = [(table, choose(table.header, options)) for table in named]
        # As in reading: the last rerun, else the first table that holds a log, else the closest.
        table, choice = max(
            choices[::-1] if named[-1].is_rerun else choices,
            key=lambda pair: len(pair[1].columns) if pair[1].faults else float("inf"),
        )
        named_rows = None
        if not choice.faults:
            with suppress(FracellError):  # Reading the log says why.
                choice = load(table, options, [])[0]
                named_rows = record_names(table, choice, options)
        chosen = {quantity: column.name for quantity, column in choice.columns.items()}
        return Preview(
            list(table.header),
            [["" if cell is None else str(cell) for cell in row] for row in table.sample()[:_ROWS]],
            [table.sheet for table in tables if table.sheet],
            chosen | ({"record": named_rows[0]} if named_rows else {}),
            distinct(named_rows[1]) if named_rows else [],
            choice.cells[0].names if choice.cells else (),
            choice.sensors[0].names if choice.sensors and choice.cells else (),
        )
