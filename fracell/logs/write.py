"""Writing columns of numbers as CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.files import PathLike, replacing

Columns = Mapping[str, np.ndarray]

_FORMULA_STARTS = ("=", "+", "-", "@")
_OTHER_FORMATS = (".xls", ".xlsx", ".mat", ".parquet", ".json")


def write_table(path: PathLike, columns: Columns) -> None:
    """Write `columns` as CSV at full precision, with NaN as an empty cell."""
    with table_writer(path) as append:
        append(columns)


@contextmanager
def table_writer(path: PathLike) -> Iterator[Callable[[Columns], None]]:
    """Yield a function that appends a chunk of rows. `path` changes only if the block succeeds."""
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise FracellError(f"Cannot write {path}: tables are written as CSV. Name the file .csv.")
    with replacing(path) as scratch, scratch.open("wb") as file:
        names: list[str] = []

        def append(columns: Columns) -> None:
            if not names:
                names.extend(columns)
                file.write(_header(names))
            if set(columns) != set(names):
                raise FracellError(
                    f"Cannot write {path}: a chunk has the columns {list(columns)}, "
                    f"but the first had {names}. Give every chunk the same columns."
                )
            arrays = [np.asarray(columns[name]) for name in names]
            if any(a.ndim != 1 or a.shape != arrays[0].shape for a in arrays):
                raise FracellError(f"Cannot write {path}: give flat columns of equal length.")
            if any(a.dtype.kind not in "fiub" for a in arrays):
                raise FracellError(f"Cannot write {path}: give columns of numbers only.")
            series = [pl.Series(str(i), a, nan_to_null=True) for i, a in enumerate(arrays)]
            pl.DataFrame(series).write_csv(file, include_header=False)

        yield append


def _header(names: Iterable[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_as_text(name) for name in names)
    return line.getvalue().encode("utf-8")


def _as_text(name: str) -> str:
    """`name` such that a spreadsheet shows it and does not evaluate it."""
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(
        "'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in " ".join(name.split()).split(";")
    )
