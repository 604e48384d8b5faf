"""Binary files that another library decodes: MATLAB, HDF5, Parquet, Neware and BioLogic."""

import io
import re
import struct
from typing import Any

from fracell.errors import FracellError
from fracell.extras import require
from fracell.logs.containers.decoders import columnar, hdf5, matlab
from fracell.logs.containers.decoders.variables import Found, Stored
from fracell.logs.containers.frames import table_of
from fracell.logs.containers.isolation import decode
from fracell.logs.containers.layout import MAX_COLUMNS
from fracell.logs.containers.source import Expansion, Source, content_of, decoding
from fracell.logs.table import Table, listed, numbered_header

# Version 4's first number holds the byte order, the precision and the kind of matrix as digits.
_VERSION_4_TYPES = {
    order: {thousand + 10 * precision + kind for precision in range(6) for kind in range(3)}
    for order, thousand in (("<", 0), (">", 1000))
}
_OBJECT_REMEDY = (
    "In MATLAB, convert a table with table2struct(t, 'ToScalar', true), a timetable with "
    "timetable2table first, a datetime with posixtime, and a duration with seconds."
)


def parquet(source: Source) -> Table:
    header = decode("Parquet file", columnar.parquet_header, source)

    def load(wanted: list[int], rows: int | None) -> list[Any]:
        return decode("Parquet file", columnar.parquet_columns, source, wanted, rows)

    return table_of({name: at for at, name in enumerate(header)}, load=load)


def neware(source: Source, suffix: str) -> Table:
    return table_of(decode("Neware file", columnar.neware, source, suffix).to_dict())


def biologic(source: Source) -> Table:
    galvani = require("galvani.BioLogic", "biologic")
    # From a file on disk, a read of a false length would first allocate all of it.
    file = io.BytesIO(content_of(source))
    with decoding("BioLogic file"):
        data = galvani.MPRfile(file).data
    return table_of({name: data[name] for name in data.dtype.names})


def is_matlab_4(start: bytes) -> bool:
    """Version 4 has no signature: it starts with five numbers and a variable's name."""
    if not (name := re.match(rb"[A-Za-z_][\w.]*\0", start[20:])):
        return False
    for order, types in _VERSION_4_TYPES.items():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", start)
        if kind in types and min(rows, columns) >= 0 and is_complex in (0, 1):
            return bool(length >= name.end())
    return False


def matlab_tables(source: Source, expansion: Expansion) -> list[Table]:
    found, unpacked = decode("MAT-file", matlab.variables, source, expansion)
    expansion.add(unpacked)
    return _tables(found, source, "MAT-file")


def hdf5_tables(source: Source, kind: str) -> list[Table]:
    return _tables(decode(kind, hdf5.variables, source), source, kind)


def _tables(found: Found, source: Source, kind: str) -> list[Table]:
    objects = f"MATLAB objects, which only MATLAB can open: {listed(found.objects)}."
    if not found.tables:
        raise FracellError(
            f"it holds {objects} {_OBJECT_REMEDY}"
            if found.objects
            else "it holds no vectors of equal length. Save time, current and voltage as vectors."
        )

    def load(columns: list[Any], rows: int | None) -> list[Any]:
        stored = [column for column in columns if isinstance(column, Stored)]
        loaded = iter(decode(kind, hdf5.load, source, stored, rows) if stored else ())
        return [next(loaded) if isinstance(each, Stored) else each[:rows] for each in columns]

    tables = []
    for name, columns in found.tables.items():
        if len(columns) > MAX_COLUMNS:
            continue  # An image or a map, not a log.
        numbered = numbered_header(len(columns))
        named = {numbered[key] if isinstance(key, int) else key: v for key, v in columns.items()}
        tables.append(table_of(named, name, load))
        if found.objects:
            tables[-1].notes.append(f"Left out {objects} {_OBJECT_REMEDY}")
    return tables
