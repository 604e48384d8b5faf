"""What every kind of file is opened into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class Table:
    """Named columns that are read only when asked for."""

    header: Sequence[str]
    """Each column's name, with its unit if the file gives one."""
    columns: Callable[[Sequence[int]], list[pl.Series]]
    """The columns at these positions: numbers, text, date-times or durations."""
    sample: Callable[[], Sequence[Sequence[object]]]
    """The first rows, as they stand in the file."""
    sheet: str | None = None
    decimal: str | None = None
    """The decimal mark that its cells show, if they leave no doubt."""
    is_rerun: bool = False
    """The tester started this table after the ones before it, perhaps from the beginning."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or repaired. Reading the columns may add to them."""
    member: str | None = None
    """The file that holds it, in an archive."""


def count_rows(count: object) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def listed(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(str(name)[:60]) for name in names[:most]) + more


def numbered_header(width: int) -> list[str]:
    return [f"column {number}" for number in range(1, width + 1)]
