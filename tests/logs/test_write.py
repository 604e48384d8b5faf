import csv

import numpy as np
import polars as pl
import pytest
from scipy.io import loadmat

from fracell.errors import FracellError
from fracell.logs import write
from fracell.logs.read import read_log
from fracell.logs.write import table_writer, write_table


def cells(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


def test_chunks_keep_every_bit_and_nan_is_empty(tmp_path):
    random = np.random.default_rng(0)
    table = random.normal(size=(500, 2)) * 10.0 ** random.integers(-200, 200, (500, 2))
    table[3, 1] = np.nan
    with table_writer(tmp_path / "out.csv") as append:
        for chunk in np.array_split(table, 7):
            append({"a": chunk[:, 0], "R, Ω": chunk[:, 1]})
    header, *rows = cells(tmp_path / "out.csv")
    assert header == ["a", "R, Ω"]
    assert rows[3][1] == ""
    np.testing.assert_array_equal([[float(cell or "nan") for cell in row] for row in rows], table)


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=a", "a;=1", "a\r=1"])
@pytest.mark.parametrize("delimiter", ",;")
def test_a_name_never_becomes_a_formula(tmp_path, name, delimiter):
    write_table(tmp_path / "out.csv", {name: np.ones(1)})
    header, _ = cells(tmp_path / "out.csv", delimiter)
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in header)


@pytest.mark.parametrize("chunk", [{"a": [1], "c": [1]}, {"a": [1], "b": [1, 2]}])
def test_a_failure_leaves_the_old_file(tmp_path, chunk):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(FracellError, match="columns"), table_writer(path) as append:
        append({"a": np.ones(2), "b": np.ones(2)})
        append(chunk)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_csv_is_not_written_under_another_format_s_name(tmp_path):
    with pytest.raises(FracellError, match=r"\.csv, \.parquet or \.mat"):
        write_table(tmp_path / "out.xlsx", {"a": np.ones(1)})


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".mat"])
def test_a_log_written_in_chunks_reads_back(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(write, "_PART_BYTES", 100)
    current = np.random.default_rng(0).normal(size=60)
    table = np.c_[np.arange(60), current, 4 - 0.05 * current]
    with table_writer(tmp_path / f"out{suffix}") as append:
        for chunk in np.array_split(table, 6):
            append(dict(zip(["time_s", "current_a", "voltage_v"], chunk.T, strict=True)))
    log = read_log(tmp_path / f"out{suffix}")
    np.testing.assert_array_equal(np.c_[log.time, log.current, log.voltage], table)
    assert len(list(tmp_path.iterdir())) == 1


def test_matlab_variables_are_valid_distinct_and_named(tmp_path):
    names = ["a.b", "a b", "2 Ω", "signal_names"]
    write_table(tmp_path / "out.mat", {name: np.full(2, k) for k, name in enumerate(names)})
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert [(found[key][0], name) for key, name in found["signal_names"]] == [*enumerate(names)]
    assert all(key.isidentifier() and key.isascii() for key, _ in found["signal_names"])


def test_text_cells_stay_text(tmp_path):
    for name in ("out.csv", "out.parquet"):
        write_table(tmp_path / name, {"log": np.array(["=1+1", "b"]), "x": np.array([-1.0, 2])})
    assert cells(tmp_path / "out.csv")[1] == ["'=1+1", "-1.0"]
    assert pl.read_parquet(tmp_path / "out.parquet").row(0) == ("=1+1", -1.0)


def test_a_csv_has_a_byte_order_mark_only_where_excel_needs_one(tmp_path):
    file = tmp_path / "table.csv"
    write_table(file, {"time_s": np.arange(2)})
    assert file.read_bytes() == b"time_s\n0\n1\n"
    write_table(file, {"time_s": np.arange(2), "α": np.arange(2)})
    assert file.read_bytes() == "time_s,α\n0,0\n1,1\n".encode("utf-8-sig")
    assert pl.read_csv(file).columns == ["time_s", "α"]
    with table_writer(file) as append:
        for text in ("R", "Ω", "α"):
            append({"name": np.array([text])})
    assert file.read_bytes() == "name\nR\nΩ\nα\n".encode("utf-8-sig")
