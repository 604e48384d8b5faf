"""Separate batteries and tests are never merged."""

import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from fracell.errors import FracellError
from fracell.logs.options import ReadOptions
from fracell.logs.preview import preview
from fracell.logs.read import read_log
from tests.logs.pulses import CLEAN, CURRENT, TIME, VOLTAGE, assert_right, table

OTHER = {"Time (s)": TIME + 0.001, "Current (A)": CURRENT / 2, "Voltage (V)": VOLTAGE - 0.3}


def in_turn(first, second):
    return {name: np.column_stack([first[name], second[name]]).ravel() for name in first}


def in_blocks(first, second):
    return {name: np.r_[first[name], second[name]] for name in first}


@pytest.mark.parametrize("mix", [in_turn, in_blocks])
@pytest.mark.parametrize(
    ("name", "ids"),
    [("Instance", (1, 0)), ("Cell ID", ("B7", "A3")), ("Cell", (2.0, 1.0)), ("VIN", ("X", "Y"))],
)
def test_a_column_that_names_batteries_makes_the_user_pick(read, tmp_path, mix, name, ids):
    text = table(mix(OTHER | {name: [ids[0]] * 120}, CLEAN | {name: [ids[1]] * 120}))
    names = [str(each).removesuffix(".0") for each in ids]
    with pytest.raises(FracellError, match=f"'{name}' names '{names[0]}', '{names[1]}'.*--record"):
        read(text)
    assert_right(read(text, record=names[1]))
    with pytest.raises(FracellError, match=f"no record 'Z'.*'{names[0]}', '{names[1]}'"):
        read(text, record="Z")
    assert preview(tmp_path / "log [1].csv", ReadOptions()).records == names


def test_the_user_can_name_that_column_or_deny_it(read):
    text = table(in_turn(OTHER | {"Who": ["a"] * 120}, CLEAN | {"Who": ["b"] * 120}))
    assert_right(read(text, record_column="Who", record="b"))
    assert_right(read(table(CLEAN | {"Channel": TIME // 60}), record_column=0))


@pytest.mark.parametrize("column", [{"Battery": 100 - TIME // 20}, {"Serial number": TIME}])
def test_a_percent_or_a_row_count_names_no_battery(read, column):
    assert_right(read(table(CLEAN | column)))


@pytest.mark.parametrize(
    ("mix", "other"),
    [
        (in_turn, OTHER),
        (in_turn, OTHER | {"Time (s)": TIME + 0.5, "Voltage (V)": 2 * VOLTAGE}),
        (in_blocks, OTHER | {"Current (A)": CURRENT[::-1], "Voltage (V)": VOLTAGE - 0.8}),
    ],
)
def test_records_without_names_show_in_the_rows(read, mix, other):
    text = table(mix(CLEAN, other))
    with pytest.raises(FracellError, match=r"2 records.*--record, from 1 to 2"):
        read(text)
    assert_right(read(text, record=1))
    assert len(read(text, record_column=0, positive_current="discharge")) == 240


def test_a_square_wave_is_one_battery(read):
    current = TIME % 2
    assert (
        len(read(table(CLEAN | {"Current (A)": current, "Voltage (V)": 4 - current / 20}))) == 120
    )


def halves(pause=0):
    whole = {"Time": TIME + pause * (TIME >= 60), "Current": CURRENT, "Voltage": VOLTAGE}
    return [{name: cells[at : at + 60] for name, cells in whole.items()} for at in (0, 60)]


@pytest.fixture(params=["mat", "zip"])
def pack(request, tmp_path):
    def pack(names, parts, **options):
        path = tmp_path / "logs"
        if request.param == "mat":
            savemat(path, dict(zip(names, parts, strict=True)), appendmat=False)
        else:
            with zipfile.ZipFile(path, "w") as archive:
                for name, part in zip(names, parts, strict=True):
                    archive.writestr(name, table(part))
        return read_log(path, ReadOptions(**options))

    return pack


def test_tables_are_joined_only_where_one_goes_on_from_the_other(pack):
    assert_right(pack(["part1", "part2"], halves()))
    for names, pause in ((["Cell1", "Cell2"], 0), (["day1", "day2"], 900)):
        with pytest.raises(FracellError, match=f"'{names[0]}', '{names[1]}'.*--sheet"):
            pack(names, halves(pause))
        assert len(pack(names, halves(pause), sheet=names[1])) == 60
        for listed in (",".join(names), names[0][:2] + "*"):
            assert pack(names, halves(pause), sheet=listed).time[-1] == 119 + pause
