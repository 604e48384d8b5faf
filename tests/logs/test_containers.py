"""From a file's bytes to its tables: archives, MAT and HDF5, workbooks, ArduPilot and BioLogic."""

import bz2
import datetime
import gzip
import lzma
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from fracell.errors import FracellError
from fracell.logs import containers
from fracell.logs.containers import archives, open_tables
from fracell.logs.options import ReadOptions
from tests.logs import files
from tests.logs.files import (
    CSV,
    CURRENT,
    NAMED,
    TIME,
    VOLTAGE,
    assert_right,
    cells,
    structs,
    zipped,
)


@pytest.fixture
def tables(tmp_path):
    def tables(content, **options):
        (tmp_path / "file").write_bytes(content)
        found = open_tables(tmp_path / "file", ReadOptions(**options))
        return {table.sheet: table for table in found}

    return tables


def values(table):
    columns = table.columns(range(len(table.header)))
    return {name: column.to_list() for name, column in zip(table.header, columns, strict=True)}


def listed(columns):
    return {name: list(column) for name, column in columns.items()}


INSIDE = {
    "csv": lambda: CSV,
    "xlsx": files.xlsx,
    "mat": lambda: files.mat(NAMED),
    "mat73": lambda: files.mat73({"meas": NAMED}),
    "parquet": files.parquet,
    "zip": lambda: zipped({"log.csv.gz": gzip.compress(CSV)}),
}
CLUTTER = {
    "data/": b"",
    "__MACOSX/data/._log": CSV,
    "README.txt": CSV,
    "data/plot.PNG": b"\x89PNG" + bytes(50),
    "data/.DS_Store": bytes(50),
}


@pytest.mark.parametrize("kind", INSIDE)
def test_an_archive_holds_any_container(read, tables, kind):
    content = INSIDE[kind]()
    archive = zipped(CLUTTER | {"data/log": content})
    (table,) = tables(archive).values()
    assert table.member == ("data/log/log.csv.gz" if kind == "zip" else "data/log")
    assert not table.notes
    assert_right(read(archive))
    assert_right(read(gzip.compress(content)))


@pytest.mark.parametrize(
    "pack",
    [
        bz2.compress,
        lzma.compress,
        lambda content: gzip.compress(files.tarred({"./README": b"hi", "./a/log.csv": content})),
        lambda content: zipped({"log.csv": content}, zipfile.ZIP_BZIP2),
        lambda content: zipped({"log.csv": content}, zipfile.ZIP_LZMA),
    ],
)
def test_other_packings(read, pack):
    assert_right(read(pack(CSV)))


def test_members_come_in_natural_order_and_are_picked_by_name(tables):
    archive = zipped({"a/day10.csv": CSV, "a/day2.csv": CSV, "b.xlsx": files.xlsx()})
    assert list(tables(archive)) == ["a/day2.csv", "a/day10.csv", "b.xlsx/Sheet"]
    for sheet in ("a", "a/day*", "*.csv", "a/day10.csv, a/day2.csv"):
        assert list(tables(archive, sheet=sheet)) == ["a/day2.csv", "a/day10.csv"]
    for sheet in ("b.xlsx", "b.xlsx/Sheet", "*/Sheet"):
        assert list(tables(archive, sheet=sheet)) == ["b.xlsx/Sheet"]


@pytest.mark.parametrize(
    ("content", "sheet", "message"),
    [
        (lambda: zipped({"a.csv": CSV, "b.csv": CSV}), "c.csv", "'c.csv'.*'a.csv', 'b.csv'"),
        (lambda: zipped({"a.csv": CSV, "b.csv": CSV}), "a.csv,c.csv", "no sheet 'c.csv'"),
        (lambda: zipped({"b.xlsx": files.xlsx()}), "b.xlsx/Log", "'b.xlsx/Sheet'"),
        (files.xlsx, "Log", "one of 'Sheet'"),
        (lambda: files.mat({"a": NAMED, "b": NAMED}), "c", "one of 'a', 'b'"),
        (lambda: CSV, "Log", "Leave out --sheet"),
    ],
)
def test_a_wrong_sheet_lists_the_names_seen(tables, content, sheet, message):
    with pytest.raises(FracellError, match=message):
        tables(content(), sheet=sheet)


def test_a_member_that_cannot_be_read_is_named(tables):
    broken = {"cell2.mat": files.mat(NAMED)[:300]}
    (table,) = tables(zipped({"cell1.csv": CSV} | broken)).values()
    assert "Left out 'cell2.mat'" in table.notes[0]
    with pytest.raises(FracellError, match=r"'cell2.mat'.*damaged"):
        tables(zipped({"notes.txt": b"Run on Monday.\n"} | broken))
    with pytest.raises(FracellError, match="archive with no table"):
        tables(zipped(CLUTTER))


def patched(archive, offset, form, value):
    """With a field changed in the last entry of the zip's directory."""
    content = bytearray(archive)
    struct.pack_into(form, content, content.rindex(b"PK\1\2") + offset, value)
    return bytes(content)


def test_encrypted_and_foreign_archives_say_so_and_unwanted_members_stay_packed(tables):
    archive = zipped({"a.csv": CSV, "b.csv": CSV})
    with pytest.raises(FracellError, match=r"'b.csv' in it is encrypted"):
        tables(patched(archive, 8, "<H", 1))
    assert list(tables(patched(archive, 8, "<H", 1), sheet="a.csv")) == ["a.csv"]
    with pytest.raises(FracellError, match="Deflate64"):
        tables(patched(archive, 10, "<H", 9))
    with pytest.raises(FracellError, match="packed as 7z"):
        tables(b"7z\xbc\xaf\x27\x1c" + bytes(30))


def test_bombs_meet_a_named_limit(tables, monkeypatch):
    with pytest.raises(FracellError, match="limit of 1 GiB"):
        tables(patched(zipped({"a.csv": CSV}), 24, "<I", 2**31))
    nested = CSV
    for _ in range(5):
        nested = gzip.compress(nested)
    with pytest.raises(FracellError, match="nested past the limit of 4"):
        tables(nested)
    monkeypatch.setattr(archives, "MAX_MEMBERS", 2)
    with pytest.raises(FracellError, match="limit of 2 files"):
        tables(zipped(dict.fromkeys("abc", CSV)))
    monkeypatch.setattr(containers, "MAX_EXPANDED_BYTES", 20_000)
    half = gzip.compress(CSV * 22)
    zeros = files.mat({"a": np.zeros(1000), "b": np.zeros(1000)}, do_compression=True)
    assert tables(half) and tables(zeros)
    for bomb in (
        bz2.compress(CSV * 50),
        zipped({"a": half, "b": half}),
        zipped({"a": zeros, "b": zeros}),
    ):
        with pytest.raises(FracellError, match="expands past the limit"):
            tables(bomb)


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_mat_versions_4_and_7_3(read, oned_as):
    assert_right(read(files.mat(NAMED | {"note": "x"}, format="4", oned_as=oned_as)))
    assert_right(read(files.mat73(NAMED | {"note": "x", "mass": 3.0}, oned_as)))


def test_version_7_3_under_an_older_header(read):
    assert_right(read(files.mat73(NAMED).replace(b"MATLAB 7.3", b"MATLAB 7.0")))


def test_a_big_endian_mat_version_4(read):
    variables = (
        struct.pack(">5i", 1000, len(column), 1, 0, len(name) + 1)
        + f"{name}\0".encode()
        + column.astype(">f8").tobytes()
        for name, column in NAMED.items()
    )
    assert_right(read(b"".join(variables)))


OTHER = NAMED | {"Voltage": VOLTAGE - 1}
LABELS = ["rest", "load"] * 20
NUMBERED = {f"column {at}": column for at, column in enumerate(NAMED.values(), 1)}
SHORT = {"t": TIME[:5], "i": CURRENT[:5], "v": VOLTAGE[:5]}
SHAPES = {
    "structs": (
        {"Pulse": {"Cell1": {"data": NAMED}, "Cell2": {"data": OTHER}}},
        {"Pulse.Cell1.data": NAMED, "Pulse.Cell2.data": OTHER},
    ),
    "struct array": (
        {"cycle": structs({"type": "a", "data": NAMED}, {"type": "b", "data": OTHER})},
        {"cycle(1).data": NAMED, "cycle(2).data": OTHER},
    ),
    "cells of structs": ({"c": cells(NAMED, OTHER)}, {"c(1)": NAMED, "c(2)": OTHER}),
    "struct per sample": (
        {"s": structs(*(dict(zip(NAMED, row, strict=True)) for row in files.ROWS))},
        {"s": NAMED},
    ),
    "cells of text": ({"m": NAMED | {"Mode": cells(*LABELS)}}, {"m": NAMED | {"Mode": LABELS}}),
    "char matrix": ({"m": NAMED | {"Mode": np.array(LABELS)}}, {"m": NAMED | {"Mode": LABELS}}),
    "cells as a sheet": ({"raw": np.array([list(NAMED), *files.ROWS], object)}, {"raw": NAMED}),
    "cells of columns": ({"c": cells(*NAMED.values())}, {"c": NUMBERED}),
    "matrices": (
        {"tall": np.array(files.ROWS), "wide": np.array(files.ROWS).T},
        {"tall": NUMBERED, "wide": NUMBERED},
    ),
    "two lengths": ({"m": NAMED | SHORT}, {"m": NAMED, "m(5 rows)": SHORT}),
    "top and struct": (NAMED | {"old": OTHER}, {"variables": NAMED, "old": OTHER}),
    "complex": (
        {"eis": {"f": TIME, "Z": VOLTAGE - 1j * CURRENT}},
        {"eis": {"f": TIME, "Re(Z)": VOLTAGE, "Im(Z)": -CURRENT}},
    ),
}


@pytest.mark.parametrize("write", [files.mat, files.mat73])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_record_of_a_mat_file_is_a_table_of_its_own(tables, write, shape):
    variables, expected = SHAPES[shape]
    found = tables(write(variables))
    assert list(found) == list(expected)
    for name, columns in expected.items():
        assert values(found[name]) == listed(columns)
        assert list(found[name].sample()) == list(
            zip(*map(columns.get, found[name].header), strict=True)
        )


def test_a_matlab_table_gets_a_remedy(tables):
    def add_table(root):
        root["log"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        root["log"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    texts = b"".join(element(1, text) for text in (b"log", b"MCOS", b"table"))
    opaque = element(6, struct.pack("<II", 17, 0)) + texts + files.mat({"x": 1})[128:]
    for content in (files.mat73({}, more=add_table), files.mat({}) + element(14, opaque)):
        with pytest.raises(FracellError, match=r"table\)?'.*table2struct"):
            tables(content)
    assert "'log (table)'" in tables(files.mat73(NAMED, more=add_table))[None].notes[0]


def test_plain_hdf5_with_units_records_and_links(read, tables, tmp_path):
    (tmp_path / "other.h5").write_bytes(files.hdf5(lambda root: root.update(NAMED)))

    def fill(root):
        run = root.create_group("run")
        run.update(NAMED | {"Current": 1000 * CURRENT, "loop": run})
        run["Current"].attrs["units"] = "mA"
        run.create_dataset("never written", (10**12,), float, chunks=(1000,))
        root["records"] = np.rec.fromarrays([TIME, np.array(LABELS, "S")], names="t,mode")
        root["link"] = h5py.ExternalLink(tmp_path / "other.h5", "/")

    content = files.hdf5(fill)
    assert list(tables(content)) == ["records", "run"]
    assert values(tables(content)["records"]) == {"t": list(TIME), "mode": LABELS}
    assert tables(content)["run"].header == ["Current [mA]", "Time", "Voltage"]
    assert_right(read(content))


def test_too_many_rows_are_refused_before_they_are_unpacked(read):
    def fill(root):
        zeros = zlib.compress(bytes(10**6))
        for name in NAMED:
            column = root.create_dataset(name, 201 * 10**6, "i1", chunks=10**6, compression="gzip")
            for start in range(0, len(column), 10**6):
                column.id.write_direct_chunk([start], zeros)

    with pytest.raises(FracellError, match="limit of 200,000,000 rows"):
        read(files.hdf5(fill))


def test_an_encrypted_workbook_says_so(tables):
    directory = "EncryptedPackage".encode("utf-16-le")
    with pytest.raises(FracellError, match="it is encrypted"):
        tables(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(1016) + directory)


@pytest.mark.parametrize("far", ["D300000", "XFD60"])
def test_a_workbook_with_a_stray_cell_is_read(read, far):
    book = files.workbook()
    book.active[far] = "x"
    assert_right(read(files.xlsx(book)))


def test_a_sheet_past_the_limit_is_named_and_another_can_be_picked(read):
    book = files.workbook()
    book.create_sheet("Scratch")["A1"] = book["Scratch"]["XFD1048576"] = 1
    with pytest.raises(FracellError, match=r"'Scratch'.*limit of 100,000,000 cells.*--sheet"):
        read(files.xlsx(book))
    assert_right(read(files.xlsx(book), sheet="Sheet"))


@pytest.mark.parametrize(
    ("epoch", "days"),
    [(CALENDAR_MAC_1904, 1), (CALENDAR_MAC_1904, 366), (CALENDAR_WINDOWS_1900, 366)],
)
def test_durations_over_a_day_in_either_date_system(read, tables, epoch, days):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(list(NAMED))
    for time, *others in files.ROWS:
        book.active.append([days + (time - 100) / 86400, *others])
        book.active.cell(book.active.max_row, 1).number_format = "h:mm:ss"
    assert_right(read(files.xlsx(book)))
    assert values(tables(files.xlsx(book))["Sheet"])["Time"][10] == str(datetime.timedelta(days))


@pytest.mark.parametrize("is_text", [False, True])
class TestArduPilot:
    def test_battery_messages_among_others(self, tables, is_text):
        table = tables(files.flight(is_text))[None]
        found = values(table)
        assert list(found) == ["TimeUS", "Inst", "Volt", "Curr", "CurrTot", "Temp"]
        expected = [1e6 * TIME + 5000, 0, VOLTAGE, CURRENT, np.cumsum(CURRENT) / 0.36, 26.5]
        for column, right in zip(found.values(), expected, strict=True):
            assert_allclose(column, right, rtol=1e-6)
        assert not table.notes

    def test_stated_units_and_multipliers(self, tables, is_text):
        formats = {
            "BAT": ("QHhf", "TimeUS,Volt,Curr,CurrTot"),
            "FMTU": ("QBNN", "TimeUS,FmtType,UnitIds,MultIds"),
            "UNIT": ("QbZ", "TimeUS,Id,Label"),
            "MULT": ("Qbd", "TimeUS,Id,Mult"),
        }
        messages = [
            ("UNIT", 0, ord("x"), "A"),
            ("MULT", 0, ord("y"), float(np.float32(0.1))),
            ("FMTU", 0, 129, "svxi", "FCy!"),
            ("BAT", 7, 16800, 25, 120),
        ]
        found = values(tables(files.dataflash(formats, messages, is_text))[None])
        assert_allclose(list(found.values()), [[7], [16.8], [2.5], [120]], rtol=1e-12)

    def test_early_firmware_counts_hundredths(self, tables, is_text):
        formats = {"CURR": ("Ihhf", "TimeMS,Volt,Curr,CurrTot")}
        content = files.dataflash(formats, [("CURR", 7, 1680, 250, 12)], is_text)
        found = values(tables(content)[None])
        assert found == {"TimeMS": [7], "Volt": [16.8], "Curr": [2.5], "CurrTot": [12]}

    def test_a_second_battery_message_becomes_an_instance(self, tables, is_text):
        formats = dict.fromkeys(["BAT", "BAT2"], ("Qff", "TimeUS,Volt,Curr"))
        messages = [("BAT", 1, 16, 2), ("BAT2", 2, 8, 1), ("BAT", 3, 15, 2)]
        found = values(tables(files.dataflash(formats, messages, is_text))[None])
        assert (found["Instance"], found["Volt"]) == ([0, 1, 0], [16, 8, 15])

    def test_a_torn_message_is_skipped_with_a_note(self, tables, is_text):
        content = files.flight(is_text)
        mark = b"BAT, 200005000" if is_text else b"\x81" + struct.pack("<Q", 200005000)
        at = content.index(mark) + len(mark)
        table = tables(content[:at] + content[at + 9 :])[None]
        assert_allclose(values(table)["Volt"], np.delete(VOLTAGE, 20), rtol=1e-6)
        assert "damaged" in table.notes[0]

    def test_no_battery_messages(self, tables, is_text):
        with pytest.raises(FracellError, match="BATT_MONITOR"):
            tables(files.dataflash({"ATT": ("Q", "TimeUS")}, [("ATT", 1)], is_text))


def test_a_biologic_file_gives_its_impedance(tables):
    columns = {32: [100, 1], 37: [0.25, 0.5], 38: [-0.125, 0.0625]}
    content = files.mpr({at: np.float32(each) for at, each in columns.items()} | {24: [1.0, 2.0]})
    names = ["freq/Hz", "Re(Z)/Ohm", "-Im(Z)/Ohm", "cycle number"]
    assert values(tables(content)[None]) == dict(
        zip(names, [*columns.values(), [1, 2]], strict=True)
    )


def test_complex_columns_in_memory():
    (table,) = open_tables({"f": [1, 2], "Z": [1, 2 - 3j]}, ReadOptions())
    assert values(table) == {"f": [1, 2], "Re(Z)": [1, 2], "Im(Z)": [0, -3]}
