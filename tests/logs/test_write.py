import csv

import numpy as np
import pytest

from fracell.errors import FracellError
from fracell.logs.write import table_writer, write_table


def cells(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as file:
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
    with pytest.raises(FracellError, match="written as CSV"):
        write_table(tmp_path / "out.xlsx", {"a": np.ones(1)})
