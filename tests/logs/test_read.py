import contextlib
from importlib.resources import files

import numpy as np
import openpyxl
import pytest

from fracell.errors import FracellError
from fracell.logs import containers
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.read import read_log

HEADER = "time_s,current_a,voltage_v\n"
CLEAN = HEADER + "0,0.5,4.1\n1.5,2,4\n3,-1,4.2\n"
ARBIN_HEADER = [
    *("Test_Time(s)", "Step_Index", "Current(A)", "Voltage(V)"),
    *("Charge_Capacity(Ah)", "Discharge_Capacity(Ah)"),
]
ARBIN_ROWS = [
    [10, 1, 1, 4.1, 0.1, 0],
    [370, 1, 1, 4.2, 0.2, 0],
    [730, 2, -1, 4.0, 0.2, 0.1],
    [1090, 2, -1, 3.9, 0.2, 0.2],
    [1450, 3, -1, 3.8, 0, 0.05],
    [1810, 3, -1, 3.7, 0, 0.15],
]


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["TEST REPORT"])
    parts = {"Channel_1": ARBIN_ROWS[:4], "Channel_1_2": ARBIN_ROWS[4:], "Other": ARBIN_ROWS}
    for name, rows in parts.items():
        sheet = book.create_sheet(name)
        for row in (ARBIN_HEADER, *rows):
            sheet.append(row)
    book.save(tmp_path / "arbin.xls")
    return tmp_path / "arbin.xls"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n3,", f"\n\n{HEADER}3,"),
        "# a comment\n\n" + CLEAN,
        'Voltage (V),note,TIME_S,current_a\n4.1,"a,b",0,0.5\n4,°,1.5,2\n4.2,,3,-1'.encode("cp1252"),
    ],
)
def test_dialects_read_like_the_clean_file(read, content):
    log = read(content)
    assert log.time.tolist() == [0, 1.5, 3]
    assert log.current.tolist() == [0.5, 2, -1]
    assert log.voltage.tolist() == [4.1, 4, 4.2]


@pytest.mark.parametrize(
    ("times", "expected", "order", "note"),
    [
        ([0, 1, 1, 2], [0, 1, 1.0005, 2], [0, 1, 2, 3], "repeats"),
        ([0, 2, 1], [0, 1, 2], [0, 2, 1], "sorted"),
        ([1, 2, 3], [0, 1, 2], [0, 1, 2], "started at 1 s"),
        ([2, 1, 0], [0, 1, 2], [2, 1, 0], "turned round"),
        ([1.7e9, 1.7e9 + 1], [0, 1], [0, 1], "started at 1700000000 s"),
        ([50, 51, 0, 53], [0, 1, 3], [0, 1, 3], "far from"),
        ([*range(9), 0, 1], range(11), range(11), "restarts"),
        (np.arange(12) // 4, np.arange(12) / 4, range(12), "spread over 1 s"),
    ],
)
def test_time_is_repaired_and_the_repair_reported(read, times, expected, order, note):
    log = read(HEADER + "".join(f"{t},{row},4\n" for row, t in enumerate(times)))
    np.testing.assert_allclose(log.time, list(expected))
    assert log.current.tolist() == list(order)
    assert note in " ".join(log.notes)


def test_missing_cells_and_percent_soc(read):
    log = read(HEADER[:-1] + ",soc,temperature_c\n0,1,,90,\n1,,4,85,\n2,1,inf,80,\n3,1,4,70,\n")
    np.testing.assert_array_equal(log.voltage, [np.nan, np.nan, 4])
    assert log.soc.tolist() == [0.9, 0.8, 0.7]
    assert log.temperature is None
    assert len(log.notes) == 5


def test_the_voltage_shows_a_reversed_current_unless_the_user_says(read):
    current = np.tile([0, 0, 2, 2, -1], 10)
    text = HEADER + "".join(f"{t},{-i},{4 - 0.05 * i}\n" for t, i in enumerate(current))
    assert read(text).current.tolist() == current.tolist()
    assert "responds as if" in " ".join(read(text).notes)
    assert read(text, positive_current="discharge").current.tolist() == (-current).tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "fewer than two rows"),
        (bytes(range(256)), "neither text nor"),
        (b"PK\x03\x04 cut off", "damaged"),
        ("time_s,current_c_rate,voltage_v\n0,1,4\n1,1,4\n", "--current-column.*current_c_rate"),
        (HEADER + "0,1,4,1\n1,1,4,1\n", "do not fit its header"),
        (HEADER + "a,1,4\nb,1,4\n", "time column holds no numbers"),
        (HEADER + "1,1,4\n1,1,4\n", "same time"),
        (HEADER + "".join(f"{k * 37 % 101},1,4\n" for k in range(100)), "no order"),
        (HEADER + '0,1,4\n1,"1,4\n2,1,4\n3,1,4\n', "line 3 has a quote"),
        (HEADER + "0,1,4\n1,1,4\ntime_s,voltage_v,current_a\n2,4,1\n", "columns change"),
        (HEADER + "0,1x,4\n1,2x,4\n2,1,4\n3,1,4\n", "'1x'"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "damaged"),
        (b"MATLAB 5.0 MAT-file" + bytes(range(200)), "damaged"),
        (b"PAR1" + bytes(200), "damaged"),
        (b"NEWARE" + bytes(200), "damaged"),
        (b"BIO-LOGIC MODULAR FILE" + bytes(200), "damaged"),
        (b"\x1f\x8b" + bytes(20), "damaged"),
    ],
)
def test_bad_files_get_a_clear_error(read, content, message):
    with pytest.raises(FracellError, match=rf"log \[1\].csv.*{message}"):
        read(content)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(FracellError, match="no such file"):
        read_log(tmp_path / "absent.csv")
    with pytest.raises(FracellError, match="not a regular file"):
        read_log(tmp_path)


def test_damage_gives_a_log_or_a_clear_error(read, workbook):
    random = np.random.default_rng(0)
    outcomes = []
    for original in (CLEAN.encode() * 3, workbook.read_bytes()):
        for _ in range(100):
            content = bytearray(original)
            for position in random.integers(len(content), size=3):
                content[position] = random.choice(list(b'",;\n\r-e9\xff'))
            with contextlib.suppress(FracellError):
                outcomes.append(read(bytes(content)))
    assert 0 < len(outcomes) < 200


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_EXPANDED_BYTES"])
def test_size_limits(workbook, monkeypatch, limit):
    monkeypatch.setattr(containers, limit, 1000)
    with pytest.raises(FracellError, match="limit"):
        read_log(workbook)


def test_an_arbin_workbook_is_joined_reversed_and_counted(workbook):
    log = read_log(workbook)
    assert log.current.tolist() == [-1, -1, 1, 1, 1, 1]
    np.testing.assert_allclose(log.discharged_ah, [0, -0.1, 0, 0.1, 0.15, 0.25])
    assert "not following on in time: 'Other'" in " ".join(log.notes)


def test_the_reference_is_anchored_before_rows_are_picked(workbook):
    log = read_log(workbook, ReadOptions(steps="3", reference_capacity=1, full_after_step=1))
    assert log.time.tolist() == [0, 360]
    np.testing.assert_allclose(log.soc, [0.75, 0.65])


def test_a_log_passes_through_the_options():
    whole = Log(np.arange(10) * 360, np.ones(10), np.full(10, 4))
    log = read_log(whole, ReadOptions(start=720, stop=1440, reference_capacity=2, reference_soc0=1))
    np.testing.assert_allclose(log.soc, [1, 0.95, 0.9])
    with pytest.raises(FracellError, match="no step column"):
        read_log(whole, ReadOptions(steps="1"))
    with pytest.raises(FracellError, match="runs from 0 to 3240 s"):
        read_log(whole, ReadOptions(start=5000))


def test_an_unknown_step_is_named(workbook):
    with pytest.raises(FracellError, match=r"no step 9.*1, 2, 3"):
        read_log(workbook, ReadOptions(steps="2,9"))


@pytest.mark.parametrize(
    ("name", "soc0"),
    [("11_06_2015_SP20-2_FUDS_80SOC.xls", 0.800), ("02_24_2016_SP20-2_0C_DST_80SOC.xls", 0.819)],
)
def test_calce_drive_cycles(data, name, soc0):
    options = ReadOptions(steps="7,8", reference_capacity=2, full_after_step=3)
    summary = read_log(data / "calce-20r" / name, options).summary()
    assert summary["first_soc"] == pytest.approx(soc0, abs=1e-3)
    assert summary["last_voltage_v"] == pytest.approx(2.5, abs=0.02)
    assert summary["net_discharge_ah"] == pytest.approx(summary["counted_discharge_ah"], abs=0.01)


@pytest.mark.parametrize(("name", "first", "last"), [("fit", 1.0, 0.04), ("drive", 0.9, 0.1)])
def test_the_samples_need_no_repair_and_agree_with_their_reference(name, first, last):
    log = read_log(str(files("fracell.library") / "samples" / f"simulated_{name}.csv"))
    assert len(log.notes) == 1
    assert log.soc[[0, -1]] == pytest.approx([first, last], abs=1e-3)
    assert log.summary()["net_discharge_ah"] == pytest.approx(5 * (first - last), abs=5e-3)
