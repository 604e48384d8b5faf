"""Files that are decoded into polars frames: Parquet and Neware."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fracell.logs.containers.source import Source, check_rows, content_of

if TYPE_CHECKING:
    import polars as pl


def _scan(source: Source) -> "pl.LazyFrame":
    import polars as pl

    return pl.scan_parquet(source, glob=False)


def parquet_header(source: Source) -> list[str]:
    import polars as pl

    frame = _scan(source)
    check_rows(frame.select(pl.len()).collect().item())
    return frame.collect_schema().names()


def parquet_columns(source: Source, wanted: Sequence[int], rows: int | None) -> list[Any]:
    import polars as pl

    order = sorted(set(wanted))
    found = _scan(source).select(pl.nth(order)).slice(0, rows).collect()
    columns = [found.to_series(order.index(at)) for at in wanted]
    # An array passes to the parent several times faster than a series.
    return [c.to_numpy() if c.dtype.is_float() and not c.null_count() else c for c in columns]


def neware(source: Source, suffix: str) -> "pl.DataFrame":
    import fastnda  # type: ignore[import-untyped]

    if isinstance(source, Path) and source.suffix.lower() == suffix:
        return fastnda.read(source)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"log{suffix}")  # fastnda goes by the name.
        path.write_bytes(content_of(source))
        return fastnda.read(path)
