"""One simulated test, written as each tester would write it."""

import contextlib
import datetime
import gzip
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import fracell
from fracell.errors import FracellError
from fracell.logs.options import ReadOptions
from fracell.logs.preview import preview
from fracell.logs.read import read_log

STEP = np.repeat([1, 2, 3, 4, 5, 6], 8)
TIME = 10.0 * np.arange(len(STEP))
STEP_TIME = 10.0 * (np.arange(len(STEP)) % 8 + 1)
CURRENT = np.array([0, 1.8, 0, -0.9, 0, 3.6])[STEP - 1]
DRAWN = np.cumsum(CURRENT) / 360
VOLTAGE = np.round(4 - 0.05 * CURRENT - DRAWN, 4)
START = datetime.datetime(2024, 1, 2, 23, 57)


def fields(k):
    way = int(np.sign(CURRENT[k]))
    return {
        "k": k + 1, "t": TIME[k], "h": TIME[k] / 3600, "st": STEP_TIME[k], "step": STEP[k],
        "hms": datetime.timedelta(seconds=TIME[k]),
        "step_hms": datetime.timedelta(seconds=STEP_TIME[k]),
        "at": START + datetime.timedelta(seconds=TIME[k]),
        "i": 0 - CURRENT[k], "ma": 0 - 1000 * CURRENT[k], "ua": 0 - 1e6 * CURRENT[k],
        "drawn": CURRENT[k], "size": abs(CURRENT[k]), "v": VOLTAGE[k], "mv": 1000 * VOLTAGE[k],
        "ah": 0 - DRAWN[k], "out": DRAWN[k], "step_ah": abs(CURRENT[k]) * STEP_TIME[k] / 3600,
        "letter": "RDC"[way], "word": ["Rest", "CC_DChg", "CC_Chg"][way],
    }  # fmt: skip


def export(head, row):
    return head + "\n" + "".join(row.format(**fields(k)) + "\n" for k in range(len(TIME)))


def assert_same(log):
    assert_allclose(log.time, TIME, atol=1e-5)
    assert_allclose(log.current, CURRENT, atol=1e-9)
    assert_allclose(log.voltage, VOLTAGE, atol=1e-9)


EXPORTS = [
    (
        "Arbin",
        "Data_Point,Test_Time,DateTime,Step_Index,Current,Voltage",
        "{k},{t},1.5e9,{step},{i},{v}",
    ),
    (
        "Maccor",
        "Today's Date\t1/2/2024\tFile:\ta\n"
        "Rec#\tCyc#\tStep\tTest (Sec)\tAmp-hr\tAmps\tVolts\tState",
        "{k}\t0\t{step}\t{t}\t{step_ah}\t{size}\t{v}\t{letter}",
    ),
    ("Maccor", "Rec#\tCyc#\tTestTime\tmAmps\tVolts", "{k}\t0\t  0d {hms}.00\t{ma}\t{mv}"),
    (
        "Neware",
        "Record Index,Status,Step,Cur(mA),Voltage(V),Relative Time(h:min:s.ms),Absolute Time",
        "{k},{word},{step},{ma},{v},{step_hms}.000,{at}",
    ),
    ("Neware", "DataPoint,Time,Total Time,Current(?A),Voltage(V)", "{k},{step_hms},{hms},{ua},{v}"),
    ("Neware", "工步号,时间,总时间,电流(mA),电压(V)", "{step},{step_hms},{hms},{ma},{v}"),
    (
        "BioLogic",
        "BT-Lab ASCII FILE\nNb header lines : 3\nNs\ttime/s\tEcell/V\tI/mA\t(Q-Qo)/A.h\t",
        "{step}\t{at:%m/%d/%Y %H:%M:%S}.000\t{v:.7E}\t{ma:.7E}\t{ah}",
    ),
    (
        "Digatron",
        "Name;x\n\nZeitstempel;Schritt;Progr. Zeit;Spannung;Strom;AhAkku\n;;;[V];[A];[Ah]",
        "{at:%d.%m.%Y %H:%M:%S};{step};{t:.0f}000;{v};{i};{ah}",
    ),
    (
        "BaSyTec",
        "~Result\n~\n~Time[h] DataSet Line U[V] I[A] Ah[Ah]",
        "{h} {k} {step} {v} {i} {ah}",
    ),
    (
        "Novonix",
        '[Summary]\n[Data]\n"Run Time (h),Current (A),Potential (V),Capacity (Ah)"',
        '"{h},{i},{v},{ah}"',
    ),
    ("Landt", "Record\tSysTime\tTestTime\tCurrent/uA\tVoltage/V", "{k}\t{at}\t0-{hms}\t{ua}\t{v}"),
    ("BDF", "Test Time / s,Voltage / V,Current / A", "{t},{v},{i}"),
    (
        "PyBaMM",
        "Time [s],Current [A],Voltage [V],Discharge capacity [A.h]",
        "{t},{drawn},{v},{out}",
    ),
    ("plain", "t|I|U", "{t}|{i}|{v}"),
    ("plain", "Timestamp,Current (mA),Cell voltage (mV)", "{at:%d-%b-%y %I:%M:%S %p},{ma},{mv}"),
    ("plain", "Date,Time,Current,Voltage", "{at:%Y/%m/%d},{at:%H:%M:%S},{drawn},{v}"),
    ("plain", "Time,Current,Voltage", "{at:%H:%M:%S},{ma} mA,{v}V"),
    ("plain", "Step,Time (s),Current (A),Voltage (V),C/D", "{step},{st},{size},{v},{letter}"),
]


@pytest.mark.parametrize(("vendor", "head", "row"), EXPORTS)
def test_each_layout_gives_the_same_log(read, vendor, head, row):
    log = read(export(head, row).encode("utf-8"))
    assert_same(log)
    assert vendor in log.notes[0]
    if "ah}" in row or "{out}" in row:
        assert_allclose(log.discharged_ah, DRAWN, atol=1e-9)


def test_layered_rows_lend_their_numbers_to_the_records(read):
    lines = ["Cycle ID,Cap", ",Step ID,Step Time,Volt", ",,Record ID,Time,Voltage(V),Current(mA)"]
    for k in range(len(TIME)):
        if k % 8 == 0:
            lines.append(f",{STEP[k]},0:01:20,4.0" if k else "7,0.1,1,0:01:20,4.0")
        lines.append(",,{k},{step_hms},{v},{ma}".format(**fields(k)))
    log = read("\n".join(lines) + "\n")
    assert_same(log)
    assert log.step.tolist() == STEP.tolist()
    assert set(log.cycle) == {7}


def test_a_restarted_novonix_test_gives_its_last_run_and_offers_the_first(read):
    head = "[Summary]\nNovonix\n[Data]\nRun Time (h),Current (A),Potential (V)"
    text = export(head, "{h},0,3") + export(head, "{h},{i},{v}")
    assert_same(read(text))
    assert "'run 1'" in " ".join(read(text).notes)
    assert set(read(text, sheet="run 1").voltage) == {3}


def test_a_workbook_with_titles_durations_and_a_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Step Index", "Step Time", "End Voltage(V)"])
    for name, rows in {"record": range(30), "record_1": range(30, len(TIME))}.items():
        sheet = book.create_sheet(name)
        for row in (["A title"], [], ["DataPoint", "Total Time", "Current(A)", "Voltage(V)"]):
            sheet.append(row)
        for cell in map(fields, rows):
            late = cell["hms"] + datetime.timedelta(hours=23.95)
            sheet.append([cell["k"], late, cell["i"], cell["v"]])
    book.save(tmp_path / "log.dat")
    assert_same(read_log(tmp_path / "log.dat"))
    assert len(read_log(tmp_path / "log.dat", ReadOptions(sheet="record"))) == 30
    seen = preview(tmp_path / "log.dat", ReadOptions())
    assert seen.sheets == ["Sheet", "record", "record_1"]
    assert seen.chosen["time"] == "Total Time"


NAMED = {"Time": TIME, "Current": -CURRENT, "Voltage": VOLTAGE}


@pytest.mark.parametrize(
    "write",
    [
        lambda file: savemat(file, NAMED | {"note": "x"}),
        lambda file: savemat(file, {"test": {"meas": NAMED}}, do_compression=True),
        lambda file: pl.DataFrame(NAMED).write_parquet(file),
        lambda file: file.write(gzip.compress(pl.DataFrame(NAMED).write_csv().encode())),
    ],
)
def test_binary_files_are_told_by_content_and_damage_is_refused(tmp_path, read, write):
    with (tmp_path / "log.txt").open("wb") as file:
        write(file)
    content = (tmp_path / "log.txt").read_bytes()
    assert_same(read(content))
    for size in range(1, len(content) // 2, 37):
        with pytest.raises(FracellError):
            read(content[:size])


STAMPS = pd.Timestamp("2024-03-31 01:58", tz="Europe/Berlin") + pd.to_timedelta(TIME, "s")


@pytest.mark.parametrize(
    "data",
    [
        NAMED,
        (TIME, CURRENT, VOLTAGE),
        np.c_[TIME, CURRENT, VOLTAGE],
        np.rec.fromarrays(list(NAMED.values()), names=list(NAMED)),
        pl.DataFrame(NAMED).lazy(),
        pl.DataFrame(NAMED).with_columns(pl.duration(seconds="Time").alias("Time")),
        pd.DataFrame(NAMED).set_index("Time"),
        pd.DataFrame({"I": CURRENT, "U": VOLTAGE}, index=STAMPS),
        pd.DataFrame({"I": CURRENT, "U": VOLTAGE}, index=STAMPS.tz_localize(None)),
    ],
    ids=lambda data: type(data).__name__,
)
def test_frames_and_arrays(data):
    assert_same(fracell.read_log(data))


def test_a_frame_runs_like_its_file_and_is_left_alone():
    frame = pd.DataFrame(NAMED)
    assert len(fracell.run("coulomb", log=frame)["soc"]) == TIME[-1] + 1
    assert frame.equals(pd.DataFrame(NAMED))
    for bad in (5, [1, 2], NAMED | {"Time": TIME[1:]}, NAMED | {"Time": np.ones((48, 2))}):
        with pytest.raises(FracellError):
            fracell.read_log(bad)


@pytest.mark.parametrize(
    ("head", "row", "asked", "answer"),
    [
        (
            "a,b,c",
            "{t},{drawn},{v}",
            "--time-column",
            {"time_column": "a", "current_column": 2, "voltage_column": "C"},
        ),
        (
            "",
            "{t} {drawn} {v}",
            "column 1",
            {"time_column": 1, "current_column": 2, "voltage_column": 3},
        ),
        ("Time (s),Current (A),Voltage (V)", "{t},{size},{v}", "--direction-column", None),
        (
            "Time (s),Current,Voltage,Ah",
            "{t},{ma},{v},{ah}",
            "--current-unit",
            {"current_unit": "mA"},
        ),
        ("Time,Current (A),Voltage (V)", "{at:%M:%S},{i},{v}", "--time-unit", {"time_unit": "s"}),
        (
            "Time (s),Current (A),Voltage (mV)",
            "{t},{i},{v}",
            "--voltage-unit",
            {"voltage_unit": "V"},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, head, row, asked, answer):
    with pytest.raises(FracellError, match=asked):
        read(export(head, row))
    if answer:
        assert_same(read(export(head, row), **answer))


def test_a_flat_voltage_leaves_the_sign_to_the_user(read):
    text = export("Time (s),Current (A),Voltage (V)", "{t},1,4")
    with pytest.raises(FracellError, match="--positive-current"):
        read(text)
    assert set(read(text, positive_current="charge").current) == {-1}


def test_a_constant_current_shows_its_sign_by_the_drift(read):
    rows = "".join(f"{60 * k},-1,{4.2 - k / 50:.2f}\n" for k in range(50))
    for head in ("time_s,current_a,voltage_v\n", "Time (s),I (A),U (V)\n"):
        assert set(read(head + rows).current) == {1}


def test_doubtful_commas_and_dates_are_asked_about(read):
    text = 'time_s,current_a,voltage_v\n0,"1,500",4\n1,"2,000",4\n'
    with pytest.raises(FracellError, match="--decimal"):
        read(text)
    assert read(text, decimal="comma").current.tolist() == [1.5, 2]
    assert read(text, decimal="point").current.tolist() == [1500, 2000]
    text = "Date,I (A),U (V)\n01/02/2024 10:00,0,4\n03/02/2024 10:00,0,4\n"
    with pytest.raises(FracellError, match="--date-order"):
        read(text)
    assert read(text, date_order="day-first").time[-1] == 2 * 86400


@pytest.mark.parametrize(
    ("start", "seconds"), [("2024-03-31 01:56", 470), ("2024-10-27 00:56Z", 470)]
)
def test_clock_time_across_daylight_saving(read, start, seconds):
    first = pd.Timestamp(start, tz="Europe/Berlin")
    stamps = (first + pd.to_timedelta(TIME, "s")).strftime("%d.%m.%Y %H:%M:%S")
    rows = (f"{at};{i};{v}\n" for at, i, v in zip(stamps, CURRENT, VOLTAGE, strict=True))
    log = read("Date;I [A];U [V]\n" + "".join(rows))
    assert_same(log)
    assert "daylight saving" in " ".join(log.notes)


def test_an_hour_without_rows_on_another_day_is_a_gap(read):
    times = ["01:59:40", "01:59:50", "03:00:00", "03:00:10"]
    log = read("Date,I (A),U (V)\n" + "".join(f"2024-06-04 {at},0,4\n" for at in times))
    assert log.time.tolist() == [0, 10, 3620, 3630]


@pytest.mark.parametrize(("name", "value"), [("T/K", 298.15), ("Temp (°F)", 77), ("Temp", 298.15)])
def test_temperatures_come_in_celsius(read, name, value):
    log = read(export(f"time_s,current_a,voltage_v,{name}", f"{{t}},{{drawn}},{{v}},{value}"))
    assert_allclose(log.temperature, 25)


def test_a_file_cut_anywhere_never_gives_a_wrong_value(read):
    text = export("time_s,current_a,voltage_v", "{t},{drawn},{v:.4f}")
    for size in range(len(text) - 40, len(text)):
        log = read(text[:size])
        assert log.voltage.tolist() == VOLTAGE[: len(log)].tolist()
        assert len(log) >= len(TIME) - 3


def test_a_shifted_row_far_down_is_refused(read):
    rows = [f"{k},note,1,4,x\n" for k in range(2000)]
    rows[1500] = "1500,a,7,1,4,5\n"
    with pytest.raises(FracellError, match="do not fit"):
        read("time_s,note,current_a,voltage_v,more\n" + "".join(rows))


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "galvani.BioLogic", None)
    with pytest.raises(FracellError, match=r"galvani.*install.*biologic"):
        read(b"BIO-LOGIC MODULAR FILE" + bytes(100))


QUICK = settings(
    deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@settings(QUICK, max_examples=150)
@given(
    separator=st.sampled_from(",;\t|"),
    is_comma=st.booleans(),
    is_quoted=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    titles=st.lists(st.sampled_from(["", "Cell 7", "a,b,c", "# 1;2", "Mass\t3.1\tg"]), max_size=3),
    order=st.permutations(range(4)),
    unit=st.sampled_from([("A", "i"), ("mA", "ma"), ("µA", "ua")]),
    form=st.sampled_from(["{} ({})", "{}/{}", "{}_{}", "{} [{}]", None]),
    repeat=st.integers(0, 60),
)
def test_any_dialect_gives_the_same_log(
    read, separator, is_comma, is_quoted, ending, encoding, titles, order, unit, form, repeat
):
    def line(cells):
        cells = [cells[at] for at in order]
        return separator.join(f'"{c}"' if is_quoted or separator in c else c for c in cells)

    names, units = ["Time", "Current", "Voltage", "Remark"], ["s", unit[0], "V", "-"]
    head = [line(list(map(form.format, names, units)))] if form else [line(names), line(units)]
    lines = [*titles, *head]
    for k in range(len(TIME)):
        cell = fields(k)
        numbers = [
            str(cell[key]).replace(".", "," if is_comma else ".") for key in ("t", unit[1], "v")
        ]
        lines += [line([*numbers, "x, y"]), *(head if k == repeat else [])]
    assert_same(read((ending.join(lines) + ending).encode(encoding)))


@settings(QUICK, max_examples=300)
@given(
    st.sampled_from(EXPORTS),
    st.lists(
        st.tuples(
            st.integers(0, 700), st.integers(0, 9), st.text('",;:\t\n\r\0 -.e19°', max_size=3)
        ),
        max_size=4,
    ),
)
@pytest.mark.slow
def test_any_damage_gives_a_log_or_a_clear_error(read, layout, edits):
    text = export(*layout[1:])
    for at, dropped, inserted in edits:
        text = text[:at] + inserted + text[at + dropped :]
    with contextlib.suppress(FracellError):
        log = read(text)
        assert (np.diff(log.time) > 0).all()
        assert json.dumps(log.summary())


def test_real_exports_match_their_known_contents(data):
    known = json.loads((data / "cyclers" / "expected.json").read_text("utf-8"))
    for name, want in known.items():
        found = fracell.inspect(data / "cyclers" / name)
        assert 0 <= want["rows"] - found["rows"] <= want["backward_times"], name
        for key in ("duration_s", "first_voltage_v", "last_voltage_v"):
            assert found[key] == pytest.approx(want[key], rel=1e-5), name
        slack = 0.001 * want["throughput_ah"]
        # Between sparse rows the counter and the steps decide, where the trapezoid is wrong.
        charges = (
            want["net_discharge_ah"],
            found["counted_discharge_ah"] or want["net_discharge_ah"],
        )
        assert min(charges) - slack <= found["net_discharge_ah"] <= max(charges) + slack, name
        if counted := want["net_discharge_ah_from_capacity_column"]:
            assert found["counted_discharge_ah"] == pytest.approx(counted, abs=slack), name


@pytest.mark.parametrize(
    ("name", "drawn"),
    [
        ("calce-a123/A1-007-FUDS-25-20120827.csv", 1.04),
        ("calce-a123/A1-007-OCV20-20120614.csv", -0.02),
        ("panasonic-18650pf/25degC/25degC_US06_Pan18650PF.mat", 2.586),
        ("panasonic-18650pf/25degC/C20_OCV_Test_C20_25dC.mat", 0.381),
    ],
)
def test_measured_logs_open_with_the_right_sign(data, name, drawn):
    assert fracell.inspect(data / name)["net_discharge_ah"] == pytest.approx(drawn, abs=0.01)
