"""HDF5 files, through h5py. A version 7.3 MAT-file is one, with its classes as attributes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fracell.logs.containers.decoders.variables import (
    DEEPEST,
    Found,
    Opaque,
    Stored,
    column_of,
    find_tables,
    is_scalar,
)
from fracell.logs.containers.source import Source, check_rows, opened

_COMPLEX = ("real", "imag")
_UNIT_ATTRIBUTES = ("units", "unit", "Units", "Unit")
# Deflate packs by 1,032 at most. A dataset that claims much more was never written.
_MOST_PACKING = 10_000


def variables(source: Source) -> Found:
    with _file(source) as file:
        return find_tables(_value(file, ()))


def load(source: Source, columns: Sequence[Stored], rows: int | None) -> list[np.ndarray]:
    with _file(source) as file:
        return [_column(file[column.path], column.part, rows) for column in columns]


def _file(source: Source) -> Any:
    import h5py

    # A lock would fail on some network drives, and while a logger has the file open.
    return h5py.File(source if isinstance(source, Path) else opened(source), "r", locking=False)


def _attribute(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _value(node: Any, above: tuple[Any, ...]) -> Any:
    import h5py

    if len(above) > DEEPEST or node in above or "MATLAB_sparse" in node.attrs:
        return None
    if "MATLAB_object_decode" in node.attrs:
        return Opaque(_attribute(node, "MATLAB_class"))
    if isinstance(node, h5py.Group):
        return _group(node, (*above, node))
    # Datasets of these two kinds would read other files.
    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external:
        return None
    if "MATLAB_empty" in node.attrs or not node.size:
        return np.empty(0)
    if node.nbytes > _MOST_PACKING * max(node.id.get_storage_size(), 100):
        return None
    if _attribute(node, "MATLAB_class") == "char":
        lines = _lines(node)
        return lines[0] if len(lines) == 1 else lines
    shape = tuple(length for length in node.shape if length > 1)
    if _is_cells(node):
        return _cells(node, (*above, node))
    if not shape:
        return _numbers(node[...]).item()
    fields = node.dtype.names
    if fields and fields != _COMPLEX:
        return {
            name: Stored(node.name, shape, node.dtype[name], name)
            for name in fields
            if not node.dtype[name].shape
        }
    stored = Stored(node.name, shape, np.dtype(complex) if fields else np.dtype(node.dtype.str))
    return stored if node.name else None


def _group(group: Any, above: tuple[Any, ...]) -> Any:
    import h5py

    listed = [b"".join(name).decode() for name in group.attrs.get("MATLAB_fields", ())]
    nodes = {
        name: group[name]
        for name in dict.fromkeys([*listed, *group])
        if name not in ("#refs#", "#subsystem#")
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
    }
    # A struct array keeps each field as cells without a class, one cell per element.
    is_array = _attribute(group, "MATLAB_class") == "struct" and all(
        _is_cells(node) and "MATLAB_class" not in node.attrs for node in nodes.values()
    )
    if nodes and is_array and not all(map(_holds_scalars, nodes.values())):
        fields = [_items(node, above) for node in nodes.values()]
        items = [dict(zip(nodes, item, strict=True)) for item in zip(*fields, strict=True)]
        return _nested(items, next(iter(nodes.values())).shape)
    return {_with_unit(name, node): _value(node, above) for name, node in nodes.items()}


def _with_unit(name: str, node: Any) -> str:
    unit = next((_attribute(node, key) for key in _UNIT_ATTRIBUTES if key in node.attrs), "")
    return f"{name} [{unit}]" if unit and not name.endswith((f"_{unit}", "]", ")")) else name


def _is_cells(node: Any) -> bool:
    import h5py

    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference


def _holds_scalars(cells: Any) -> bool:
    """Whether it is a column with a number or a text per cell. It may be long, so a few tell."""
    if max(cells.shape, default=0) != cells.size:
        return False
    references = cells[...].ravel()
    nodes = [cells.file[reference] for reference in references[:: cells.size // 100 + 1]]
    return all(
        hasattr(node, "dtype") and not _is_cells(node) and is_scalar(_value(node, ()))
        for node in nodes
    )


def _cells(cells: Any, above: tuple[Any, ...]) -> Any:
    if cells.size > 1 and _holds_scalars(cells):
        first = column_of([_value(cells.file[cells[...].flat[0]], ())])
        return Stored(cells.name, (cells.size,), first.dtype)
    return _nested(_items(cells, above), cells.shape)


def _items(cells: Any, above: tuple[Any, ...], most: int | None = None) -> list[Any]:
    file = cells.file
    return [_value(file[reference], above) for reference in cells[...].ravel()[:most]]


def _nested(items: list[Any], shape: tuple[int, ...]) -> Any:
    """As MATLAB indexes them: HDF5 has the axes in reverse order."""
    lengths = [length for length in shape if length > 1]
    if len(lengths) == 2:
        return [items[row :: lengths[1]] for row in range(lengths[1])]
    return items if lengths else items[0]


def _lines(characters: Any) -> list[str]:
    codes = np.atleast_2d(characters[...]).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace") for row in codes]


def _numbers(array: np.ndarray) -> np.ndarray:
    return array["real"] + 1j * array["imag"] if array.dtype.names == _COMPLEX else array


def _column(node: Any, part: str | tuple[int, int] | None, rows: int | None) -> np.ndarray:
    axes = [axis for axis, length in enumerate(node.shape) if length > 1]
    index: list[int | slice] = [0] * node.ndim
    if isinstance(part, tuple):
        index[axes.pop(part[0])] = part[1]
    check_rows(node.shape[axes[0]])
    if _is_cells(node):
        return column_of(_items(node, (), rows))
    index[axes[0]] = slice(rows)
    values = _numbers((node.fields(part) if isinstance(part, str) else node)[tuple(index)])
    if values.dtype.kind in "SO":
        return np.array([bytes(cell).decode(errors="replace") for cell in values], object)
    return values
