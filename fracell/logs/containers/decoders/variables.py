"""The tables among nested variables, as MATLAB and HDF5 hold them.

A struct or group is a dict, and a cell or struct array is a list. The leaves are arrays, scalars,
text, `Stored` arrays and `Opaque` objects.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

DEEPEST = 12
_NARROWEST_MATRIX = 3
_TOP = "variables"
_SCALARS = (str, bytes, int, float, complex, np.generic)


@dataclass(frozen=True)
class Stored:
    """An HDF5 dataset, or a column of one, that is read only when asked for."""

    path: str
    shape: tuple[int, ...]
    """Without the axes of length 1."""
    dtype: np.dtype[Any]
    part: str | tuple[int, int] | None = None
    """A field's name, or a matrix's axis and the index along it."""


@dataclass(frozen=True)
class Opaque:
    """An object that only MATLAB can decode, such as a table or a datetime."""

    kind: str


@dataclass
class Found:
    tables: dict[str | None, dict[str | int, Any]] = field(default_factory=dict)
    """Each table's columns, by name or by number from 0."""
    objects: list[str] = field(default_factory=list)


def find_tables(variables: dict[str, Any]) -> Found:
    found = Found()
    for name, item in _walk(variables, "", 0):
        if isinstance(item, Opaque):
            found.objects.append(f"{name} ({item.kind})" if name else item.kind)
        else:
            found.tables[name or _TOP] = item
    if list(found.tables) == [_TOP] and _TOP not in variables:
        found.tables = {None: found.tables[_TOP]}
    return found


def is_scalar(value: Any) -> bool:
    """An empty array counts, as MATLAB's missing value."""
    return isinstance(value, _SCALARS) or (isinstance(value, np.ndarray) and not value.size)


def column_of(cells: Sequence[Any]) -> np.ndarray:
    """Of numbers if all cells hold one or nothing, and else of text."""
    values = [cell if isinstance(cell, _SCALARS) else np.nan for cell in cells]
    is_text = any(isinstance(value, str) for value in values)
    return np.array(values, object if is_text else None)


def _walk(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > DEEPEST:
        return
    if isinstance(value, Opaque):
        yield name, value
    elif isinstance(value, dict):
        fields = {key: _as_column(item) for key, item in value.items()}
        yield from _by_length(fields, name)
        for key, item in fields.items():
            yield from _walk(item, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        if columns := _records(value) or _grid(value) or _vectors(value):
            yield name, columns
            return
        for number, item in enumerate(value, 1):
            yield from _walk(item, f"{name}({number})", depth + 1)
    elif len(shape := _shape(value)) == 2:
        axis = int(shape[0] >= shape[1])
        if shape[axis] * (2 if value.dtype.kind == "c" else 1) >= _NARROWEST_MATRIX:
            yield name, {at: _slice(value, axis, at) for at in range(shape[axis])}


def _shape(value: Any) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray | Stored) else ()


def _length(value: Any) -> int:
    shape = _shape(value)
    return shape[0] if len(shape) == 1 else 0


def _as_column(value: Any) -> Any:
    is_column = isinstance(value, list) and all(map(is_scalar, value))
    return column_of(value) if is_column else value


def _by_length(fields: dict[str, Any], name: str) -> Iterator[tuple[str, Any]]:
    """A table per length that vectors share. The one with the most vectors has the plain name."""
    groups: dict[int, dict[str, Any]] = defaultdict(dict)
    for key, item in fields.items():
        if _length(item) > 1:
            groups[_length(item)][key] = item
    ranked = sorted(groups, key=lambda length: (len(groups[length]), length), reverse=True)
    for rank, length in enumerate(ranked):
        if len(groups[length]) > 1:
            yield f"{name or _TOP}({length} rows)" if rank else name, groups[length]


def _records(items: list[Any]) -> dict[Any, Any]:
    """A struct array with one element per sample."""
    is_records = len(items) > 1 and all(
        isinstance(item, dict)
        and item.keys() == items[0].keys()
        and all(map(is_scalar, item.values()))
        for item in items
    )
    return {key: column_of([item[key] for item in items]) for key in items[0]} if is_records else {}


def _grid(rows: list[Any]) -> dict[Any, Any]:
    """A cell array laid out as a sheet, with names in its first row or none."""
    is_grid = len(rows) > 1 and all(
        isinstance(row, list) and len(row) == len(rows[0]) and all(map(is_scalar, row))
        for row in rows
    )
    if not is_grid:
        return {}
    is_named = all(isinstance(cell, str) for cell in rows[0]) and len(set(rows[0])) == len(rows[0])
    names = rows[0] if is_named else range(len(rows[0]))
    return dict(zip(names, map(column_of, zip(*rows[is_named:], strict=True)), strict=True))


def _vectors(items: list[Any]) -> dict[Any, Any]:
    """A cell array with a column in each cell, as textscan makes."""
    columns = list(map(_as_column, items))
    lengths = set(map(_length, columns))
    is_table = len(columns) >= _NARROWEST_MATRIX and len(lengths) == 1 and min(lengths) > 1
    return dict(enumerate(columns)) if is_table else {}


def _slice(matrix: Any, axis: int, at: int) -> Any:
    if isinstance(matrix, Stored):
        return replace(matrix, shape=(matrix.shape[1 - axis],), part=(axis, at))
    return matrix.take(at, axis)
