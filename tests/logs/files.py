"""One small log, and writers of the containers that can hold it."""

import io
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import polars as pl
from numpy.testing import assert_allclose
from scipy.io import savemat

TIME = 10.0 * np.arange(40)
CURRENT = np.repeat([0, 2.0, 0, 1.0, 3.0], 8)
VOLTAGE = np.round(4 - 0.05 * CURRENT - np.cumsum(CURRENT) / 360, 2)
NAMED = {"Time": TIME, "Current": CURRENT, "Voltage": VOLTAGE}
ROWS = np.c_[TIME, CURRENT, VOLTAGE].tolist()
CSV = pl.DataFrame(NAMED).write_csv().encode()


def assert_right(log):
    assert_allclose(log.time, TIME, atol=1e-6)
    assert_allclose(log.current, CURRENT, atol=1e-6)
    assert_allclose(log.voltage, VOLTAGE, atol=1e-6)


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, method)

    return written(write)


def tarred(members):
    def write(file):
        with tarfile.open(None, "w", file) as archive:
            for name, content in members.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))

    return written(write)


def workbook():
    book = openpyxl.Workbook()
    for row in (list(NAMED), *ROWS):
        book.active.append(row)
    return book


def xlsx(book=None):
    return written((book or workbook()).save)


def ods(more=""):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = [map(text.format, NAMED), *(map(number.format, row) for row in ROWS)]
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="Log">{body}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def parquet():
    return written(pl.DataFrame(NAMED).write_parquet)


def mat(variables, **options):
    return written(lambda file: savemat(file, variables, **options))


def cells(*items):
    array = np.empty(len(items), object)
    for at, item in enumerate(items):
        array[at] = item
    return array


def structs(*items):
    array = np.empty(len(items), [(name, object) for name in items[0]])
    for at, item in enumerate(items):
        array[at] = tuple(item.values())
    return array


def hdf5(fill, **options):
    def write(file):
        with h5py.File(file, "w", **options) as root:
            fill(root)

    return written(write)


def mat73(variables, oned_as="row", more=lambda root: None):
    """Takes what `savemat` takes, and stores it as MATLAB does under -v7.3."""

    def references(group, name, array):
        pool = group.file.require_group("#refs#")
        array = np.atleast_2d(array).T
        stored = [store(pool, str(len(pool)), item).ref for item in array.flat]
        return group.create_dataset(
            name, data=np.reshape(stored, array.shape), dtype=h5py.ref_dtype
        )

    def store(group, name, value):
        array, kind = np.asarray(value), "double"
        if isinstance(value, dict) or array.dtype.names:
            node, kind = group.create_group(name), "struct"
            fields = array.dtype.names or list(value)
            letters = cells(*(np.frombuffer(field.encode(), "S1") for field in fields))
            node.attrs.create("MATLAB_fields", letters, dtype=h5py.vlen_dtype("S1"))
            for field in fields:
                (store if isinstance(value, dict) else references)(node, field, value[field])
        elif array.dtype == object:
            node, kind = references(group, name, array), "cell"
        elif array.dtype.kind == "U":
            codes = np.array([list(map(ord, line)) for line in np.atleast_1d(array)], "<u2")
            node, kind = group.create_dataset(name, data=codes.T), "char"
        else:
            is_column = array.ndim == 1 and oned_as == "column"
            array = array[None] if is_column else np.atleast_2d(array).T
            if array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            node = group.create_dataset(name, data=array)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def fill(root):
        for name, value in variables.items():
            store(root, name, value)
        more(root)

    header = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\0\2IM"
    return header + hdf5(fill, userblock_size=512)[len(header) :]


def mpr(columns):
    """`columns` maps EC-Lab's number for each column to its values, in the type it has there."""

    def module(name, version, body):
        return (
            b"MODULE"
            + struct.pack("<10s25sII8s", name, b"", len(body), version, b"01/02/24")
            + body
        )

    records = np.rec.fromarrays(list(columns.values()))
    head = struct.pack(f"<IB{len(columns)}H", len(records), len(columns), *columns)
    return (
        b"BIO-LOGIC MODULAR FILE\x1a".ljust(48)
        + bytes(4)
        + module(b"VMP Set   ", 0, bytes(8))
        + module(b"VMP data  ", 2, head.ljust(405, b"\0") + records.tobytes())
    )


_PACKING = {"Z": "64s", "N": "16s", "n": "4s", "c": "h"}


def dataflash(formats, messages, is_text=False):
    """`formats` maps each message's name to its codes and fields."""
    formats = {"FMT": ("BBnNZ", "Type,Length,Name,Format,Columns")} | formats
    types = {name: 128 + at for at, name in enumerate(formats)}
    layouts = {
        name: struct.Struct("<" + "".join(_PACKING.get(code, code) for code in codes))
        for name, (codes, _) in formats.items()
    }
    heads = [("FMT", types[name], layouts[name].size + 3, name, *formats[name]) for name in formats]
    if is_text:
        return "".join(", ".join(map(str, each)) + "\r\n" for each in heads + messages).encode()

    def packed(name, *values):
        raw = [
            value.encode()
            if isinstance(value, str)
            else round(100 * value)
            if code == "c"
            else value
            for code, value in zip(formats[name][0], values, strict=True)
        ]
        return bytes([0xA3, 0x95, types[name]]) + layouts[name].pack(*raw)

    return b"".join(packed(*each) for each in heads + messages)


def flight(is_text=False):
    formats = {
        "BAT": ("QBfffc", "TimeUS,Inst,Volt,Curr,CurrTot,Temp"),
        "FMTU": ("QBNN", "TimeUS,FmtType,UnitIds,MultIds"),
        "MSG": ("QZ", "TimeUS,Message"),
        "ATT": ("QI", "TimeUS,Roll"),
    }
    messages = [("FMTU", 0, 129, "s#vAaO", "F-00C?"), ("MSG", 0, "Armed, at last")]
    drawn = np.cumsum(CURRENT) / 0.36
    for (time, current, voltage), mah in zip(ROWS, drawn.tolist(), strict=True):
        micros = int(1e6 * time) + 5000
        # This roll's bytes look like the start of a BAT message.
        messages += [("BAT", micros, 0, voltage, current, mah, 26.5), ("ATT", micros, 0x8195A3)]
    return dataflash(formats, messages, is_text)
