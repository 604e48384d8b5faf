"""What every kind of file is opened into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Table:
    """Named columns that are read only when asked for."""

    header: Sequence[str]
    """Each column's name, with its unit if the file gives one."""
    columns: Callable[[Sequence[int]], list[pl.Series]]
    """The columns at these positions: numbers, text, date-times or durations."""
    sheet: str | None = None
    origin: str = ""
    """The vendor's name, where the kind of file alone tells it."""
    notes: tuple[str, ...] = ()
    """What was assumed or repaired on the way."""
