"""Data that is in memory already: pandas and polars frames, mappings and arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.table import Table

_OWN_HEADER = ("time_s", "current_a", "voltage_v", "temperature_c")


def given_table(data: Any) -> Table:
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if isinstance(data, pl.DataFrame):
        return table_of(data.to_dict())
    if hasattr(data, "reset_index") and hasattr(data, "columns"):
        index = data.index
        # pandas often keeps time in the index.
        label = index.name or ("time" if index.dtype.kind in "mM" else None)
        return table_of(({label: index.to_series()} if label else {}) | dict(data.items()))
    if isinstance(data, Mapping):
        return table_of(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return table_of({name: data[name] for name in data.dtype.names})
    arrays = list(data.T) if isinstance(data, np.ndarray) and data.ndim == 2 else data
    if isinstance(arrays, tuple | list) and len(arrays) in (3, 4):
        return table_of(dict(zip(_OWN_HEADER, arrays, strict=False)))
    raise FracellError(
        "it is not a log. Give a path, a data frame, a mapping of named columns, or the "
        "arrays (time, current, voltage)."
    )


def table_of(columns: Mapping[Any, Any], sheet: str | None = None) -> Table:
    names, arrays = [str(name) for name in columns], list(columns.values())

    def picked(wanted: Sequence[int]) -> list[pl.Series]:
        series = [_series(names[at], arrays[at]) for at in wanted]
        if len({len(column) for column in series}) > 1:
            raise FracellError("its columns differ in length. Give one value per row in each.")
        return series

    def sample() -> list[tuple[Any, ...]]:
        return list(zip(*(array[:100] for array in arrays), strict=False))

    return Table(names, picked, sample, sheet)


def _series(name: str, values: Any) -> pl.Series:
    if not isinstance(values, pl.Series):
        if getattr(getattr(values, "dtype", None), "tz", None):
            utc = values.dt.tz_convert(None).to_numpy()
            return pl.Series(utc.astype("datetime64[us]")).dt.replace_time_zone("UTC")
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.empty(())
        if array.ndim != 1 or array.dtype.kind in "cV":
            raise FracellError(f"its column {name!r} is not a flat list. Give one value per row.")
        if array.dtype.kind in "mM":
            return pl.Series(array.astype(f"{array.dtype.kind}8[us]"))
        if array.dtype.kind in "OUS":
            return pl.Series([str(cell) for cell in array.tolist()], dtype=pl.String)
        return pl.Series(array.astype(np.float64))
    return values.cast(pl.String) if values.dtype in (pl.Categorical, pl.Enum) else values
