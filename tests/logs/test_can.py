"""Reading CAN logs and MDF files of a simulated battery."""

import gzip
import random
import sys

import numpy as np
import pytest

import fracell
from fracell.errors import FracellError
from fracell.logs.containers import first_recording, isolation
from fracell.logs.options import ReadOptions
from fracell.logs.read import read_log
from fracell.logs.vehicle import tables, textlogs
from fracell.logs.vehicle.channels import Channels
from tests.logs import damage, files
from tests.logs.buses import (
    CURRENT,
    HEAD,
    PACK,
    TIME,
    VOLTAGE,
    Frame,
    assert_right,
    by_python_can,
    candump,
    mdf,
    pack_frames,
    words,
)

cantools = pytest.importorskip("cantools")
FRAMES = pack_frames()
EXTENDED_ID = 0x18FF50F3
EXTENDED_PACK = PACK.replace("256", str(EXTENDED_ID + 2**31))
CELLS = np.array([3.71, 3.72, 3.73, 3.74, 3.75, 3.76])


@pytest.fixture
def read(tmp_path):
    def read(content, dbc=PACK, **options):
        content = candump(content) if isinstance(content, list) else content
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        if dbc:
            (tmp_path / "bus.dbc").write_text(HEAD + dbc, "utf-8")
            options["dbc"] = tmp_path / "bus.dbc"
        return read_log(tmp_path / "log", ReadOptions(**options))

    return read


def says(log, text):
    return any(text in note for note in log.notes)


def signal(name, start, bits=16, scale=1, unit="mV", page=""):
    return f' SG_ {name} {page} : {start}|{bits}@1+ ({scale},0) [0|0] "{unit}" X\n'


@pytest.mark.parametrize(
    "suffix",
    [
        ".log",
        ".asc",
        ".trc",
        ".csv",
        *(pytest.param(s, marks=pytest.mark.slow) for s in (".blf", ".mf4")),
    ],
)
def test_what_python_can_writes_is_read_by_its_content(read, tmp_path, suffix):
    path = tmp_path / f"written{suffix}"
    log = read(by_python_can(path, [*FRAMES, Frame(1, EXTENDED_ID, b"\1"), Frame(2, 5, b"")]))
    assert_right(log)
    assert says(log, "200 of the 202 frames")
    assert says(log, "remote frames, which carry no signals: 2.") == (suffix != ".trc")
    if suffix != ".trc":  # python-can writes no CAN FD to it.
        long = [Frame(t, EXTENDED_ID, bytes(56) + data) for t, _, data, _ in FRAMES]
        dbc = EXTENDED_PACK.replace(": 8", ": 64").replace(" 0|16", " 448|16")
        assert_right(read(by_python_can(path, long), dbc.replace("23|16", "471|16")))


TRC = ";$FILEVERSION={}\n;$STARTTIME=44087.5\n"
ASC = "date Sun Sep 13 12:26:40 2020\nbase {} timestamps {}\n"
FORMS = {
    "candump -ta": ("", " ({epoch:.6f})  can0  100   [8]  {hex}"),
    "candump -tz -a -x": ("", " ({t:010.6f})  can0  RX - -  100   [8]  {hex}   '.. 12 ..'"),
    "candump -td": ("", " ({jittered:010.6f})  vcan0  100  [08]  {hex}"),
    "candump -tA": ("", " (2020-09-13 12:26:{t:09.6f})  can0  100   [8]  {hex}"),
    "ASC, decimal": (ASC.format("dec", "absolute"), "{t:.6f} 1 256 Rx d 8 {dec}  Length = 9"),
    "ASC, relative": (
        ASC.format("hex", "relative"),
        "0.020000 CAN 1 Status:chip status error active\n0.030000 1 100 Rx d 8 {hex}",
    ),
    "ASC, only called relative": (ASC.format("hex", "relative"), "{t:.6f} 1 100 Rx d 8 {hex}"),
    "ASC, names": (
        ASC.format("hex", "absolute"),
        "{t:.6f} 1 Pack Rx d 8 {hex}  Length = 1 BitCount = 1 ID = 256",
    ),
    "ASC, FD": ("", "{t:.6f} CANFD 1 Rx 100 Pack 1 0 8 8 {hex} 10 20 3000 0 0 0 0 0"),
    "TRC 1.0": (";####\n", "{n:6}) {ms:8.0f} 0100 8 {hex}"),
    "TRC 1.1": (TRC.format("1.1"), "{n:6}) {ms:8.1f} Rx 0100 8 {hex} "),
    "TRC 1.2": (TRC.format("1.2"), "{n:6}) {ms:8.1f} 1 Rx 0100 8 {hex}"),
    "TRC 1.3": (TRC.format("1.3"), "{n:6}) {ms:8.1f} 1 Rx 0100 - 8 {hex}"),
    "TRC 2.0": (TRC.format("2.0") + ";$COLUMNS=N,O,T,I,d,l,D\n", "{n} {ms:.3f} DT 0100 Rx 8 {hex}"),
    "SavvyCAN": (
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n",
        "{us},00000100,false,Rx,0,8,{commas},",
    ),
    "GVRET": ("Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n", "{us},100,0,0,8,{short}"),
}


def written(form):
    head, line = FORMS[form]
    return head + "".join(
        line.format(
            n=n + 1, t=t, epoch=1.6e9 + t, ms=1000 * t, us=round(1e6 * t),
            hex=data.hex(" ").upper(),
            jittered=0.05 + 1e-6 * (-1) ** n, dec=" ".join(map(str, data)), commas=data.hex(","),
            short=",".join(f"{byte:x}" for byte in data),
        )
        + "\r\n"
        for n, (t, _, data, _) in enumerate(FRAMES)
    )  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_text(read, form, monkeypatch):
    monkeypatch.setattr(textlogs, "_CHUNK", 5000)
    assert_right(read(written(form)))


def test_packed_and_split_logs(read):
    assert_right(read(gzip.compress(candump(FRAMES).encode())))
    assert_right(read(candump(FRAMES).encode("utf-16")))
    parts = {"1.log": candump(FRAMES[:90]), "2.log": candump(FRAMES[90:]), "bus.dbc": PACK}
    assert_right(read(files.zipped(parts)))


@pytest.mark.parametrize(
    ("content", "dbc", "options", "message"),
    [
        (FRAMES, None, {}, r"raw CAN frames.*--dbc.*0x100"),
        (files.zipped({"a.log": candump(FRAMES)}), None, {}, "--dbc"),
        (FRAMES, PACK.replace("256", "257"), {}, "match no message of bus.dbc.*0x100.*0x101"),
        (FRAMES, PACK, {"current_column": "PackCurent"}, "nearest names are 'PackCurrent'"),
        (FRAMES, PACK + "BO_ 9 Far: 8 X\n" + signal("I", 0), {"current_column": "I"}, "none of"),
        (FRAMES, PACK.replace("PackC", "MotorC"), {}, "--current-column.*'MotorCurrent'"),
        (FRAMES, PACK + signal("BatteryCurrent", 40, unit="A"), {}, "may each hold the current"),
        ("  can0  100   [2]  00 01\n" * 9, PACK, {}, "without times"),
    ],
)
def test_errors_name_their_remedy(read, content, dbc, options, message):
    with pytest.raises(FracellError, match=message):
        read(content, dbc, **options)


def test_a_binary_log_without_the_extra_says_how_to_install_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(FracellError, match=r"Install it with: .*vehicle"):
        read(b"MDF     4.10    " + bytes(100), None)


def test_signals_are_columns_with_the_readers_own_checks(read):
    dbc = PACK.replace("PackCurrent", "X1").replace('(0.1,0) [-100|100] "A"', '(-100,0) [0|0] "mA"')
    log = read(
        FRAMES, dbc, current_column="x1", voltage_column="Pack.PackVoltage", signals="Status"
    )
    assert_right(log)
    assert says(log, "sign is reversed") and not log.signals["Status"].any()


def test_a_name_in_two_messages(read):
    twin = "BO_ 257 Copy: 8 X\n" + PACK.split("\n")[1] + "\n"
    frames = FRAMES + pack_frames(257, gain=2)
    assert_right(log := read(frames, PACK + twin, current_column="PackCurrent"))
    assert says(log, "'Copy.PackCurrent' may hold it too")
    assert read(frames, PACK + twin, current_column="Copy.PackCurrent").current[0] == 300


def test_two_batteries_on_two_buses_are_never_mixed(read):
    frames = FRAMES + pack_frames(bus=1, gain=2)
    with pytest.raises(FracellError, match="'PackCurrent@can0', 'PackCurrent@can1'"):
        read(frames)
    assert_right(read(frames, current_column="PackCurrent@can0"))
    assert_right(read(FRAMES + pack_frames(999, bus=1)))


def test_j1939_goes_by_pgn_and_keeps_senders_apart(read):
    dbc = PACK.replace("256", str(0x18FF50FE + 2**31))
    mixed = pack_frames(0x0CFF50F3)[::2] + pack_frames(0x18FF50F3)[1::2]
    assert_right(read(mixed, dbc))
    both = mixed + pack_frames(0x18FF50F4, gain=2)
    assert read(both, dbc, current_column="PackCurrent@F4").current[0] == 300
    mixed[3] = mixed[3]._replace(data=mixed[3].data[:2] + b"\xfe\x12" + bytes(4))
    assert np.isnan(read(mixed, dbc).voltage).nonzero()[0].tolist() == [6]
    with pytest.raises(FracellError, match="match no message"):
        read(pack_frames(0x18FF50F4), EXTENDED_PACK)


def test_short_frames_and_codes_are_missing_values(read):
    frames = list(FRAMES)
    frames[0] = frames[0]._replace(data=words(0x7FFF) + frames[0].data[2:])
    frames[1] = frames[1]._replace(data=b"\1")
    assert_right(log := read(frames), slice(2, None))
    assert says(log, "'not available': 1.")


@pytest.mark.parametrize("stated", ["[-100|100]", "[0|0]"])
def test_a_current_declared_unsigned_is_caught(read, stated):
    dbc = PACK.replace("0|16@1- (0.1,0) [-100|100]", f"0|13@1+ (0.1,0) {stated}")
    assert_right(log := read(FRAMES, dbc))
    assert says(log, "read as signed")
    kept = read(FRAMES, dbc, current_wrap="none", positive_current="discharge")
    assert kept.current.max() == pytest.approx(819.2 - 20)


def test_a_current_that_may_be_truly_unsigned_is_not_guessed_at(read):
    dbc = PACK.replace("0|16@1- (0.1,0) [-100|100]", "0|11@1+ (0.1,0) [0|0]")
    amps = np.where(CURRENT > 0, 190, 0)
    frames = [
        f._replace(data=words(10 * i) + f.data[2:]) for f, i in zip(FRAMES, amps, strict=True)
    ]
    with pytest.raises(FracellError, match=r"190 may be -14\.8"):
        read(frames, dbc)
    assert np.allclose(read(frames, dbc, current_wrap="none").current, amps)
    assert np.allclose(read(frames, dbc.replace("0|11", "0|12")).current, amps)


def test_a_slow_voltage_keeps_the_charge_and_is_not_held_through_silence(read):
    dbc = "\n".join(PACK.split("\n")[:2]) + "\nBO_ 257 Slow: 8 X\n" + PACK.split("\n")[2] + "\n"
    slow = [frame._replace(time=frame.time + 0.01) for frame in pack_frames(257)[:100:4]]
    log = read(FRAMES + slow, dbc, positive_current="discharge")
    assert log.summary()["net_discharge_ah"] == pytest.approx(np.trapezoid(CURRENT, TIME) / 3600)
    assert np.allclose(log.voltage[:100:4], VOLTAGE[:100:4])
    assert np.isfinite(log.voltage[:100]).all() and np.isnan(log.voltage[110:]).all()


def test_a_current_sent_on_change_is_held(read):
    time = np.cumsum(np.tile([0.1, 3.0, 0.5], 10))
    amps = np.tile([100, 10, -50], 10)
    frames = [Frame(t, 256, words(10 * i) + b"\x09\x60") for t, i in zip(time, amps, strict=True)]
    drawn = read(frames, positive_current="discharge").summary()["net_discharge_ah"]
    assert drawn == pytest.approx(amps[:-1] @ np.diff(time) / 3600, rel=1e-3)


def test_a_clock_set_back_and_a_stray_time(read):
    lines = (candump(FRAMES[:150]) + candump(FRAMES[150:], start=1e9)).splitlines(keepends=True)
    lines[20] = lines[20].replace("(16", "(19")
    log = read("".join(lines))
    assert np.allclose(log.current, np.delete(CURRENT, 20)) and log.time[-1] < 10
    assert says(log, "set back") and says(log, "far from")


MV = 1000 * CELLS
MUX = "BO_ 300 Cells: 8 BMS\n" + signal("Mux", 0, unit="", page="M")
INDEXED = "BO_ 300 Broadcast: 8 BMS\n"
LAYOUTS = {
    "multiplexed, from 0": (
        MUX + "".join(signal(f"CellVoltage_{n:03}", 16 + n % 3 * 16, page=f"m{n // 3}")
                      for n in range(12)),
        [(300, words(0, *MV[:3])), (300, words(1, *MV[3:]))],
    ),
    "extended multiplexing": (
        MUX + signal("Bank", 16, unit="", page="m7M")
        + "".join(signal(f"U_Cell{n + 1}", 32 + n % 2 * 16, page=f"m{n // 2}") for n in range(6))
        + "\nSG_MUL_VAL_ 300 Bank Mux 7-7;\n"
        + "".join(f"SG_MUL_VAL_ 300 U_Cell{n + 1} Bank {n // 2}-{n // 2};\n" for n in range(6)),
        [*((300, words(7, n, *MV[2 * n : 2 * n + 2])) for n in range(3)), (300, words(1, 0, 9, 9))],
    ),
    "one signal on every page": (
        MUX + signal("CellVoltage", 16, page="m0") + "\nSG_MUL_VAL_ 300 CellVoltage Mux 0-5;\n",
        [(300, words(n, 3000 if n == 6 else MV[n])) for n in range(7)],
    ),
    "index": (
        INDEXED + signal("CellID", 0, unit="") + signal("InstantVoltage", 16, 16, 0.0001, "V")
        + signal("OpenVoltage", 32, 16, 0.0001, "V"),
        [(300, words(n + 1, 10 * MV[n], 39000)) for n in (3, 4, 5, 0, 1, 2)],
    ),
    "index of the first of three": (
        INDEXED + signal("FirstCellNumber", 0, unit="")
        + "".join(signal(f"CellVoltage_{c}", 16 * n + 16) for n, c in enumerate("ABC")),
        [(300, words(1, *MV[:3])), (300, words(4, *MV[3:]))],
    ),
    "module and cell": (
        INDEXED + signal("CellIdx", 0, unit="") + signal("ModuleIdx", 16, unit="")
        + signal("CellVoltage", 32),
        [(300, words(n % 3, n // 3, MV[n])) for n in range(6)],
    ),
    "a message for each module": (
        "".join(f"BO_ {300 + m} Module{m + 9}: 8 BMS\n"
                + "".join(signal(f"Cell{n + 1}", 16 * n) for n in range(3)) for m in (1, 0)),
        [(300, words(*MV[:3])), (301, words(*MV[3:]))],
    ),
    "messages named by their identifiers": (
        "".join(f"BO_ {key} BMS_{key:X}: 8 BMS\n"
                + "".join(signal(f"CellV{n + 1}", 16 * n) for n in range(3)) for key in (954, 953)),
        [(953, words(*MV[:3])), (954, words(*MV[3:]))],
    ),
    "a J1939 sender for each module": (
        f"BO_ {0x18FF60FE + 2**31} Cells: 8 BMS\n"
        + "".join(signal(f"CellVoltage{n + 1}", 16 * n) for n in range(3)),
        [(0x18FF6010, words(*MV[:3])), (0x18FF6011, words(*MV[3:]))],
    ),
}  # fmt: skip
EXTREMES = "BO_ 290 Ends: 8 BMS\n" + signal("MaxCellVoltage", 0) + signal("MaxCellID", 16, unit="")


def with_cells(layout, seconds=10):
    dbc, turn = LAYOUTS[layout]
    frames = [
        Frame(start + 0.01 * n, identifier, data)
        for start in np.arange(0, seconds, 0.5)
        for n, (identifier, data) in enumerate([*turn, (290, words(3760, start * 2 % 6))])
    ]
    return FRAMES + frames, PACK + EXTREMES + dbc


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cells_come_out_in_their_order(read, layout):
    assert_right(log := read(*with_cells(layout)))
    assert log.cell_voltages.shape == (200, 6) and np.allclose(log.cell_voltages[2:], CELLS)


def test_a_silent_cell_is_missing_and_keeps_its_number(read):
    frames, dbc = with_cells("index", seconds=5)
    log = read([frame for frame in frames if frame[1:3] != (300, words(3, 37300, 39000))], dbc)
    assert np.allclose(
        log.cell_voltages[100], np.where(CELLS == 3.73, np.nan, CELLS), equal_nan=True
    )
    assert np.isnan(log.cell_voltages[130:]).all()


def test_a_stray_index_is_no_cell(read):
    frames, dbc = with_cells("index")
    log = read([Frame(0, 300, words(0, 37000, 0)), *frames], dbc)
    assert log.cell_voltages[-1] == pytest.approx(CELLS)


def test_cells_sent_just_after_the_current_belong_to_its_row(read):
    dbc, _ = LAYOUTS["multiplexed, from 0"]
    volts = (1000 * VOLTAGE / 6).round()
    frames = [
        Frame(t + 0.002 * (page + 1), 300, words(page, v, v, v))
        for t, v in zip(TIME, volts, strict=True)
        for page in (0, 1)
    ]
    assert np.allclose(read(FRAMES + frames, PACK + dbc).cell_voltages, volts[:, None] / 1000)


def test_numbered_signals_of_other_things_are_no_cells(read):
    dbc = "BO_ 300 Inputs: 8 X\n" + "".join(signal(f"Volt{n + 1}", 16 * n) for n in range(4))
    frames = [Frame(t, 300, words(*MV[:4])) for t in TIME]
    assert read(FRAMES + frames, PACK + dbc).cell_voltages is None


def test_cells_may_be_named_left_out_or_summed(read):
    frames, dbc = with_cells("multiplexed, from 0")
    assert read(frames, dbc, cell_columns="none").cell_voltages is None
    named = read(frames, dbc.replace("CellVoltage_", "Tap"), cell_columns="Tap*")
    assert np.allclose(named.cell_voltages[-1], CELLS)
    sign = {"positive_current": "discharge"}
    assert read(frames, dbc, voltage_column="cell2_v", **sign).voltage[-1] == pytest.approx(3.72)
    summed = read(frames, dbc.replace("PackVoltage", "Other"), **sign)
    assert summed.voltage[-1] == pytest.approx(CELLS.sum())


def test_cell_temperatures(read):
    frames, dbc = with_cells("index")
    dbc += "BO_ 310 Heat: 8 BMS\n" + signal("SensorIndex", 0, unit="")
    dbc += signal("CellTemperature", 16, scale=0.01, unit="K")
    frames += [Frame(n / 4, 310, words(n % 2, 29315 + n % 2 * 200)) for n in range(40)]
    log = read(frames, dbc)
    assert np.allclose(log.cell_temperatures[-1], [20, 22]) and np.isclose(log.temperature[-1], 21)


def test_too_many_values_are_averaged_with_the_charge_kept(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_VALUES", 500)
    log = read(*with_cells("index"), positive_current="discharge")
    assert len(log) < 60 and log.time[-1] == pytest.approx(TIME[-1], abs=1e-5)
    drawn = np.trapezoid(CURRENT, TIME) / 3600
    assert log.summary()["net_discharge_ah"] == pytest.approx(drawn, rel=0.002)


def test_inspect_lists_the_signals_until_one_is_picked(read, tmp_path):
    with pytest.raises(FracellError):
        read(FRAMES, PACK.replace("PackC", "LB_C"))
    reading = ReadOptions(dbc=tmp_path / "bus.dbc")
    found = fracell.inspect(tmp_path / "log", reading=reading)
    assert found["bus_signals"][0] == {
        "name": "LB_Current", "message": "Pack", "unit": "A", "rate_hz": 20, "min": -20, "max": 150,
    }  # fmt: skip
    assert "--current-column" in found["notes"][-1]


def named_channels():
    raw = (VOLTAGE[::2] * 100).round().astype(np.uint16)
    raw[10] = 60000
    codes = {"val_0": 60000, "text_0": "SNA", "default_addr": {"a": 0.01, "b": 0}}
    degrees = {"name": "BattTemp", "unit": "degC", "samples": np.full(200, 25.0)}
    return (
        [
            {"name": "Current", "unit": "A", "samples": CURRENT, "timestamps": TIME},
            degrees | {"timestamps": TIME, "invalidation_bits": TIME > 5},
        ],
        [{"name": "Voltage", "unit": "V", "samples": raw, "timestamps": TIME[::2],
          "conversion": codes}],
        [{"name": f"Cell{n + 1}", "unit": "mV", "timestamps": TIME[::20],
          "samples": np.r_[[MV[n]] * 9, 0xFFFF].astype(np.uint16)} for n in range(6)],
    )  # fmt: skip


@pytest.mark.slow
def test_named_channels_of_an_mdf_file(read, tmp_path):
    log = read(mdf(tmp_path, *named_channels()), None)
    assert np.allclose(log.current, CURRENT)
    volts = np.where(np.arange(100) == 10, np.nan, VOLTAGE[::2])
    assert np.allclose(log.voltage[::2], volts, equal_nan=True)
    assert np.array_equal(np.isnan(log.temperature), TIME > 5)
    assert np.allclose(log.cell_voltages[:180], CELLS) and np.isnan(log.cell_voltages[180:]).all()
    plain = [named_channels()[0][0], {"name": "Voltage", "samples": VOLTAGE, "timestamps": TIME}]
    assert_right(read(mdf(tmp_path, plain, version="3.30"), None))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [".log", ".asc", ".trc", "SavvyCAN", ".blf", ".mf4", "dbc"])
def test_damaged_bytes_give_a_log_or_an_error(read, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 5)
    rng, dbc = random.Random(kind), PACK.encode()
    content = written("SavvyCAN").encode()
    if kind.startswith("."):
        content = by_python_can(tmp_path / f"sound{kind}", FRAMES)
    for harm in [damage.cut, damage.flipped, damage.zeroed, damage.inflated] * 5:
        given = (content, harm(dbc, rng)) if kind == "dbc" else (harm(content, rng), dbc)
        try:
            log = read(bytes(given[0]), given[1].decode("latin-1"), positive_current="discharge")
        except FracellError:
            continue
        if kind != "dbc" and harm is damage.cut:
            assert np.allclose(log.current, CURRENT[: len(log)])
            assert np.allclose(log.voltage[:-1], VOLTAGE[: len(log) - 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leaf-drive.log", "leaf-drive.blf", "leaf-drive.mf4"])
def test_a_leafs_signals_are_those_that_cantools_decodes(data, name):
    import can

    dbc, expected = data / "can" / "leaf-AZE0.dbc", {}
    peer = cantools.database.load_file(dbc, strict=False)
    with can.LogReader(data / "can" / name) as frames:
        for frame in frames:
            for key, value in peer.decode_message(frame.arbitration_id, frame.data, False).items():
                expected.setdefault(key, []).append(value)
    channels = Channels(first_recording(data / "can" / name, ReadOptions()), str(dbc))
    assert {each.name for each in channels.heard} == set(expected)
    for channel, samples in zip(channels.heard, channels.samples(channels.heard), strict=True):
        known = np.isfinite(samples.values)
        assert np.allclose(samples.values[known], np.array(expected[channel.name])[known])
        assert known.all() or channel.name not in ("LB_Current", "LB_Total_Voltage")


def test_the_leafs_older_dbc_gives_the_same_charge(data):
    picks = {"current_column": "LB_Current", "voltage_column": "LB_Total_Voltage"}
    old, new = (
        read_log(data / "can" / "leaf-drive.log", ReadOptions(dbc=data / "can" / dbc, **picks))
        for dbc in ("leaf-ZE0.dbc", "leaf-AZE0.dbc")
    )
    assert np.array_equal(old.current, new.current) and old.current.max() == 430
