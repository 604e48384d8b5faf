"""Data that is in memory already: pandas and polars frames, mappings and arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.table import Table

_OWN_HEADER = ("time_s", "current_a", "voltage_v", "temperature_c")
_WHOLE = (("{}", lambda values: values),)
_COMPLEX_PARTS = (("Re({})", np.real), ("Im({})", np.imag))
_SAMPLE_ROWS = 100

Loader = Callable[[list[Any], int | None], list[Any]]
"""Gives the values of these columns: of their first rows, or of all."""


def _at_hand(columns: list[Any], rows: int | None) -> list[Any]:
    return columns if rows is None else [column[:rows] for column in columns]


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


def table_of(
    columns: Mapping[Any, Any], sheet: str | None = None, load: Loader = _at_hand
) -> Table:
    """A complex column becomes two, `Re(NAME)` and `Im(NAME)`."""
    names: list[str] = []
    sources: list[tuple[Any, Callable[[Any], Any]]] = []
    for name, values in columns.items():
        for form, part in _COMPLEX_PARTS if _is_complex(values) else _WHOLE:
            names.append(form.format(name))
            sources.append((values, part))

    def arrays(wanted: Sequence[int], rows: int | None) -> list[Any]:
        loaded = load([sources[at][0] for at in wanted], rows)
        return [sources[at][1](values) for at, values in zip(wanted, loaded, strict=True)]

    def picked(wanted: Sequence[int]) -> list[pl.Series]:
        series = list(map(_series, [names[at] for at in wanted], arrays(wanted, None)))
        if len({len(column) for column in series}) > 1:
            raise FracellError("its columns differ in length. Give one value per row in each.")
        return series

    def sample() -> list[tuple[Any, ...]]:
        return list(zip(*arrays(range(len(names)), _SAMPLE_ROWS), strict=False))

    return Table(names, picked, sample, sheet)


def _is_complex(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(isinstance(value, complex) for value in values)
    return getattr(getattr(values, "dtype", None), "kind", None) == "c"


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
