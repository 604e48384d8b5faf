"""Loading a table's chosen columns, and choosing again where one turns out to hold nothing."""

import polars as pl

from fracell.errors import FracellError
from fracell.logs.columns import Choice, Column, choose
from fracell.logs.headers import mentions
from fracell.logs.options import ReadOptions
from fracell.logs.table import Table, listed
from fracell.logs.vendors import OWN

_MEASURED = ("time", "current", "voltage", "temperature", "soc")
_MOST_SKIPPED = 32
NO_TEMPERATURE = "No temperature is read."


def load(
    table: Table, options: ReadOptions, notes: list[str]
) -> tuple[Choice, dict[str, pl.Series]]:
    """The choice, and the cells of each quantity in it."""
    first = choice = choose(table.header, options)
    loaded: dict[int, pl.Series] = {}
    skipped: dict[int, str] = {}
    while not choice.faults and len(skipped) < _MOST_SKIPPED:
        if new := sorted({column.position for column in choice.columns.values()} - set(loaded)):
            loaded.update(zip(new, table.columns(new), strict=True))
        blank = {
            column.position: quantity
            for quantity, column in choice.columns.items()
            if quantity in _MEASURED and not column.is_given and choice.vendor is not OWN
            if is_blank(loaded[column.position])
        }
        if not blank:
            break
        needed = {at: name for at, name in blank.items() if name in ("time", "current", "voltage")}
        for at, quantity in needed.items():
            if choose(table.header, options, [*skipped, at]).faults:
                _keep_only_a_rest(quantity, choice.columns[quantity], notes)
                del blank[at]
        if not blank:
            break
        skipped |= blank
        choice = choose(table.header, options, skipped)
    if choice.faults or any(column.position not in loaded for column in choice.columns.values()):
        choice, skipped = first, {}
    if skipped:
        names = listed([table.header[at] for at in skipped])
        notes.append(f"Left out, as holding nothing but zeros: {names}.")
    if "temperature" not in choice.columns:
        free = [name for at, name in enumerate(table.header) if at not in loaded]
        if unused := [name for name in free if mentions(name, "temperature")]:
            notes.append(f"{NO_TEMPERATURE} --temperature-column can pick {listed(unused)}.")
    return choice, {name: loaded[column.position] for name, column in choice.columns.items()}


def is_blank(cells: pl.Series) -> bool:
    """Whether it has rows, but none with a number other than 0."""
    if not len(cells):
        return False
    if cells.dtype == pl.String:
        return not any(
            part.str.contains(r"^[^eE]*[1-9]|[1-9].*:").any() for part in (cells.head(100), cells)
        )
    return cells.dtype.is_numeric() and not (cells.cast(pl.Float64).fill_nan(0) != 0).any()


def _keep_only_a_rest(quantity: str, column: Column, notes: list[str]) -> None:
    """A current of 0 throughout is a rest, unless another column may be the true current."""
    if quantity == "time":
        return  # Its repair says what is wrong.
    finding = f"column {column.name!r} holds no number but 0"
    if quantity == "voltage" or column.rivals:
        raise FracellError(f"its {finding}. Name the one in use with --{quantity}-column.")
    notes.append(f"The {finding}, so the log is read as a rest.")
