"""Binary files that another library decodes: MATLAB, Parquet, Neware and BioLogic."""

import shutil
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.containers.frames import table_of
from fracell.logs.table import Table, numbered_header

MAX_PARQUET_ROWS = 200_000_000
_DEEPEST_STRUCT = 6
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


@contextmanager
def _decoding(kind: str) -> Iterator[None]:
    """These decoders raise whatever they trip over in a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (FracellError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise FracellError(
            f"it is damaged, cut off, or a kind of {kind} file that is not supported ({cause}). "
            "Export the log as CSV."
        ) from error


def _extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise FracellError(
            f"this format needs the extra '{extra}'. Run `pip install {module.split('.')[0]}` in "
            "Fracell's environment, or export the log as text."
        ) from None


def parquet(path: Path) -> Table:
    frame = pl.scan_parquet(path, glob=False)
    with _decoding("Parquet"):
        header = frame.collect_schema().names()
        if frame.select(pl.len()).collect().item() > MAX_PARQUET_ROWS:
            raise FracellError(f"it is over the limit of {MAX_PARQUET_ROWS:,} rows. Split it.")

    def columns(wanted: Sequence[int]) -> list[pl.Series]:
        with _decoding("Parquet"):
            found = frame.select(pl.nth(sorted(set(wanted)))).collect()
        return table_of({at: found[header[at]] for at in wanted}).columns(range(len(wanted)))

    def sample() -> list[tuple[Any, ...]]:
        with _decoding("Parquet"):
            return frame.head(100).collect().rows()

    return Table(header, columns, sample)


def neware(path: Path, suffix: str) -> Table:
    fastnda = _extra("fastnda", "neware")
    with _decoding("Neware"), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if path.suffix.lower() != suffix:  # fastnda goes by the name.
            path = Path(shutil.copyfile(path, Path(folder, f"log{suffix}")))
        return table_of(fastnda.read(path).to_dict())


def biologic(path: Path) -> Table:
    galvani = _extra("galvani.BioLogic", "biologic")
    with _decoding("BioLogic"), path.open("rb") as file:
        data = galvani.MPRfile(file).data
    return table_of({name: data[name] for name in data.dtype.names})


def matlab(path: Path, most_bytes: int) -> list[Table]:
    from scipy.io import loadmat

    content = path.read_bytes()
    if content.startswith(b"MATLAB 7.3"):
        raise FracellError("it is a version 7.3 MAT-file. In MATLAB, save it again with '-v7'.")
    with _decoding("MATLAB"), path.open("rb") as file:
        _check_expansion(content, most_bytes)
        variables = loadmat(file, simplify_cells=True)
    found = list(_variables({k: v for k, v in variables.items() if not k.startswith("__")}, "", 0))
    if not found:
        raise FracellError(
            "it holds no vectors of equal length. Save time, current and voltage as vectors or "
            "in a struct; for a table, use table2struct(t, 'ToScalar', true)."
        )
    return found


def _check_expansion(content: bytes, most_bytes: int) -> None:
    """Unpack each variable once without keeping it, which also verifies its checksum."""
    order = "<" if content[126:128] == b"IM" else ">"
    at, total = _MAT_HEADER_BYTES, 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind == _MAT_COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(at + 8, min(at + 8 + size, len(content)), 2**16):
                total += len(stream.decompress(content[start : min(start + 2**16, at + 8 + size)]))
                if total > most_bytes:
                    raise FracellError(
                        f"it expands past the limit of {most_bytes >> 30} GiB. Split it."
                    )
        at += 8 + size


def _variables(value: Any, name: str, depth: int) -> Iterator[Table]:
    """A table for each struct with vectors of one length, and for each tall matrix."""
    if depth > _DEEPEST_STRUCT:
        return
    if isinstance(value, dict):
        vectors = {k: v for k, v in value.items() if isinstance(v, np.ndarray) and v.ndim == 1}
        lengths = [len(vector) for vector in vectors.values()]
        length = max(lengths, key=lambda each: (lengths.count(each), each), default=0)
        if length > 1 and lengths.count(length) > 1:
            yield table_of({k: v for k, v in vectors.items() if len(v) == length}, name or None)
        for field, item in value.items():
            yield from _variables(item, f"{name}.{field}" if name else field, depth + 1)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _variables(item, f"{name}({number})", depth + 1)
    elif isinstance(value, np.ndarray) and value.ndim == 2 and min(value.shape) >= 3:
        columns = value.T if value.shape[0] >= value.shape[1] else value
        yield table_of(dict(zip(numbered_header(len(columns)), columns, strict=True)), name)
