"""Writing tables as CSV, Parquet or MATLAB files, by the file's suffix."""

import codecs
import csv
import io
import json
import math
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.files import PathLike, replacing

Columns = Mapping[str, np.ndarray]
Append = Callable[[pl.DataFrame], None]

MAX_MAT_BYTES = 2**31
_FORMULA_STARTS = ("=", "+", "-", "@")
_OTHER_FORMATS = (".xls", ".xlsx", ".json", ".html")
_PART_BYTES = 2**25
_MAT_NAME_LENGTH = 58


def write_table(path: PathLike, columns: Columns, *, digits: int | None = None) -> None:
    """Write `columns` at full precision, unless a CSV file is given `digits`. Its NaN is empty."""
    with table_writer(path, digits=digits) as append:
        append(columns)


def write_rows(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """A column that is not all numbers is written as text, with lists as JSON."""

    def column(name: str) -> np.ndarray:
        values = [row.get(name, math.nan) for row in rows]
        if all(isinstance(value, int | float) for value in values):
            return np.array(values)
        texts = (row.get(name, "") for row in rows)
        return np.array([text if isinstance(text, str) else json.dumps(text) for text in texts])

    write_table(path, {name: column(name) for name in dict.fromkeys(chain(*rows))})


def check_table_name(path: PathLike) -> None:
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise FracellError(f"Cannot write a table as {path}. Name it .csv, .parquet or .mat.")


@contextmanager
def table_writer(
    path: PathLike, *, digits: int | None = None
) -> Iterator[Callable[[Columns], None]]:
    """Yield a function that appends a chunk of rows. `path` changes only if the block succeeds."""
    check_table_name(path)
    writer = _WRITERS.get(Path(path).suffix.lower(), partial(_csv, digits=digits))
    with replacing(path) as scratch, writer(scratch) as write:
        names: list[str] = []

        def append(columns: Columns) -> None:
            if not names:
                names.extend(columns)
            if set(columns) != set(names):
                raise FracellError(
                    f"Cannot write {path}: a chunk has the columns {list(columns)}, "
                    f"but the first had {names}. Give every chunk the same columns."
                )
            arrays = {name: np.asarray(columns[name]) for name in names}
            if any(a.ndim != 1 or a.shape != arrays[names[0]].shape for a in arrays.values()):
                raise FracellError(f"Cannot write {path}: give flat columns of equal length.")
            if any(a.dtype.kind not in "fiubU" for a in arrays.values()):
                raise FracellError(f"Cannot write {path}: give columns of numbers or of text.")
            write(pl.DataFrame(arrays))

        yield append


@contextmanager
def _csv(path: Path, digits: int | None) -> Iterator[Append]:
    """Excel needs a byte-order mark to read UTF-8. Some scripts trip on one, so ASCII has none."""
    with path.open("wb+") as file:
        is_marked = False

        def put(text: bytes) -> None:
            nonlocal is_marked
            if not (is_marked or text.isascii()):
                file.seek(0)
                text, is_marked = codecs.BOM_UTF8 + file.read() + text, True
                file.seek(0)
            file.write(text)

        def append(chunk: pl.DataFrame) -> None:
            if not file.tell():
                line = io.StringIO()
                csv.writer(line, lineterminator="\n").writerow(map(_as_text, chunk.columns))
                put(line.getvalue().encode("utf-8"))
            # Written from here, a full disk is an OSError.
            text = io.BytesIO()
            cells = [_cells(column, digits) for column in chunk.fill_nan(None)]
            pl.DataFrame(cells).write_csv(text, include_header=False)
            put(text.getvalue())

        yield append


def _cells(column: pl.Series, digits: int | None) -> pl.Series:
    if column.dtype == pl.String:
        texts = [_as_text(cell) or None for cell in column]
    elif digits and column.dtype.is_float():
        texts = [None if cell is None else f"{cell:.{digits}g}" for cell in column]
    else:
        return column
    return pl.Series(column.name, texts, pl.String)


def _as_text(name: str) -> str:
    """`name` such that a spreadsheet shows it and does not evaluate it."""
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(
        "'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in " ".join(name.split()).split(";")
    )


@contextmanager
def _parquet(path: Path) -> Iterator[Append]:
    """polars cannot append to a Parquet file, so parts wait on disk and are joined at the end."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f"{path.stem}-") as folder:
        waiting: list[pl.DataFrame] = []
        parts: list[Path] = []

        def flush() -> None:
            parts.append(Path(folder, f"{len(parts)}.parquet"))
            pl.concat(waiting or [pl.DataFrame()]).write_parquet(parts[-1], compression="lz4")
            waiting.clear()

        def append(chunk: pl.DataFrame) -> None:
            if waiting and len(waiting) * waiting[-1].estimated_size() > _PART_BYTES:
                flush()
            waiting.append(chunk)

        try:
            yield append
            flush()
            pl.scan_parquet(parts, glob=False).sink_parquet(path)
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error)) from error


@contextmanager
def _matlab(path: Path) -> Iterator[Append]:
    """A column vector per signal. `signal_names` pairs each variable with its signal's name."""
    from scipy.io import savemat

    chunks: list[pl.DataFrame] = []

    def append(chunk: pl.DataFrame) -> None:
        chunks.append(chunk)
        if len(chunks) * chunks[0].estimated_size() > MAX_MAT_BYTES:
            raise FracellError(
                f"A .mat file holds up to {MAX_MAT_BYTES >> 30} GiB. Write .parquet."
            )

    yield append
    variables: dict[str, np.ndarray] = {"signal_names": np.empty(0)}
    pairs = []
    for column in pl.concat(chunks or [pl.DataFrame()]):
        stem = re.sub(r"[^A-Za-z0-9]+", "_", column.name).strip("_")[:_MAT_NAME_LENGTH]
        name = stem = stem if stem[:1].isalpha() else f"x{stem}"
        while name in variables:
            name = f"{stem}_{len(variables) + len(name)}"
        variables[name] = column.to_numpy()
        pairs.append((name, column.name))
    variables["signal_names"] = np.array(pairs, object)
    with path.open("wb") as file:
        savemat(file, variables, oned_as="column")


_WRITERS: Mapping[str, Callable[[Path], AbstractContextManager[Append]]] = {
    ".parquet": _parquet,
    ".mat": _matlab,
}
