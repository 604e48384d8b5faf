"""Loading DBC files and decoding their signals, with cantools' own decoding as the peer."""

import random
import sys

import numpy as np
import pytest

from fracell.errors import FracellError
from fracell.logs.containers import first_recording
from fracell.logs.options import ReadOptions
from fracell.logs.vehicle.channels import Channels
from fracell.logs.vehicle.dbc import load_dbc
from fracell.logs.vehicle.stream import FrameDecoder
from tests.logs.buses import HEAD, PACK, Frame, candump, words

cantools = pytest.importorskip("cantools")

NESTED = """BO_ 2147484000 Nested: 8 BMS
 SG_ Page M : 0|2@1+ (1,0) [0|0] "" X
 SG_ Sub m1M : 2|2@1+ (1,0) [0|0] "" X
 SG_ Plain m0 : 8|12@1- (0.5,3) [0|0] "" X
 SG_ Deep m2 : 15|16@0+ (1,0) [0|0] "" X
 SG_ Wide m0 : 32|32@1- (2,0) [0|0] "" X

SIG_VALTYPE_ 2147484000 Wide : 1;
SG_MUL_VAL_ 2147484000 Sub Page 1-1;
SG_MUL_VAL_ 2147484000 Plain Page 0-0, 2-3;
SG_MUL_VAL_ 2147484000 Deep Sub 2-3;
SG_MUL_VAL_ 2147484000 Wide Sub 0-1;
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (path := tmp_path / "bus.dbc").write_text(text, encoding)
        return load_dbc(path)

    return load


def random_layouts(rng, count):
    for number in range(1, count + 1):
        size = rng.choice([2, 8, 8, 64])
        bits = rng.randint(1, min(8 * size, 64))
        first, is_little = rng.randint(0, 8 * size - bits), rng.random() < 0.5
        start = first if is_little else first // 8 * 8 + 7 - first % 8
        yield (
            f"BO_ {number} M{number}: {size} BMS\n SG_ S{number} : {start}|{bits}@{int(is_little)}"
            f'{rng.choice("+-")} ({rng.choice([1, 0.25, -3])},{rng.randint(-9, 9)}) [0|0] "" X\n\n'
        )


@pytest.mark.parametrize("head", [HEAD, "this is no DBC's start\n"], ids=["sound", "malformed"])
def test_any_layout_decodes_as_in_cantools(tmp_path, load, head):
    rng = random.Random(1)
    body = "".join(random_layouts(rng, 120)) + NESTED
    peer, database = cantools.database.load_string(HEAD + body, "dbc"), load(head + body)
    assert bool(database.notes) == (head != HEAD)
    lines, expected = [], {}
    for message, own in zip(peer.messages, database.messages, strict=True):
        for _ in range(100 if message.name == "Nested" else 4):
            data = rng.randbytes(message.length)
            digits = 8 if message.is_extended_frame else 3
            lines.append(f"({len(lines)}.0) can0 {message.frame_id:0{digits}X}##0{data.hex()}\n")
            decoded = message.decode(data)
            codes = {signal: signal.code(data) for signal in own.signals}
            singly = {s.name: s.value(code) for s, code in codes.items() if code is not None}
            assert singly == pytest.approx(decoded, rel=1e-12, nan_ok=True)
            for name, value in decoded.items():
                expected.setdefault(name, []).append(float(value))
    (path := tmp_path / "log").write_text("".join(lines))
    channels = Channels(first_recording(path, ReadOptions()), str(tmp_path / "bus.dbc"))
    assert {each.name for each in channels.heard} == set(expected) > {"Deep", "Wide"}
    for channel, samples in zip(channels.heard, channels.samples(channels.heard), strict=True):
        assert np.allclose(samples.values, expected[channel.name], 1e-12, equal_nan=True)


@pytest.mark.parametrize(
    "text",
    [
        PACK,
        HEAD + PACK.replace("Pack:", "0x100 pack:"),
        HEAD + PACK.replace("Status", "12V-Status"),
        HEAD + PACK.replace(" X\n", "\n").replace("(0.1,0)", "( 0.1, 0 )"),
        HEAD + 'CM_ "never closed\n\n' + PACK,
        HEAD + PACK + 'VAL_ 256 Status 0 "no end"\nBA_ "Undefined" BO_ 256 3;\n',
        HEAD + PACK + "BO_ 419361024 NoFlag: 8 BMS\n" + PACK.split("\n")[1].replace("Pack", "Aux"),
    ],
)
def test_a_malformed_dbc_still_decodes(load, text):
    decoder = FrameDecoder(load(text))
    assert decoder.decode(256, words(-15) + b"\x09\x60") == {"current": -1.5, "voltage": 24.0}


def test_what_cannot_be_read_is_named_and_goes_to_no_other_message(load):
    stray = 'BO_ oops Other: 8 X\n SG_ Stray : 0|8@1+ (1,0) [0|0] "" X\n'
    database = load(HEAD + PACK + ' SG_ Broken : 0|@1+ (1,0) [0|0] "" X\n' + stray)
    assert [signal.name for signal in database.signals] == ["PackCurrent", "PackVoltage", "Status"]
    assert "Broken" in database.notes[1] and "oops" in database.notes[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_degrees_survive_any_encoding(load, encoding):
    database = load(HEAD + PACK + ' SG_ Temp : 40|8@1+ (1,-40) [0|0] "°C" X\n', encoding)
    assert database.signals[-1].unit == "°C" and not database.notes


def test_a_file_that_is_no_dbc_is_refused(load, tmp_path):
    with pytest.raises(FracellError, match="defines no signal"):
        load(candump([Frame(0, 1, b"")]))
    with pytest.raises(FracellError, match="no DBC file"):
        load_dbc(tmp_path / "absent.dbc")


def test_a_missing_extra_says_how_to_install_it(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "cantools", None)
    with pytest.raises(FracellError, match=r"Install it with: .*vehicle"):
        load(HEAD + PACK + "\n\n")


@pytest.mark.parametrize(
    ("layout", "invalid", "valid"),
    [
        ('0|10@1+ (0.5,0) [0|450] "V"', [1023, 1022], [0, 1000]),
        ('0|16@1+ (1,0) [0|65535] "mV"', [0xFFFF], [0xFFFE]),
        ('0|16@1- (0.1,0) [-400|200] "A"', [0x7FFF, 0x8000], [0xFFFF, 4300, 0x10000 - 4300]),
        ('0|16@1+ (0.1,-3000) [0|0] "A"', [0, 0xFFFF], [30000]),
        ('0|8@1+ (1,-40) [0|0] "degC"', [255, 7], [0, 8]),
        ('0|8@1+ (0.392157,0) [0|100] "%"', [], [255]),
        ('0|8@1+ (0.5,0) [0|100] "%"', [255], [200]),
        ('0|8@1+ (1,0) [0|15] ""', [], [255, 7]),
    ],
)
def test_codes_for_not_available(load, layout, invalid, valid):
    labels = 'VAL_ 1 S 7 "Signal not available" 8 "Cold" ;\n'
    signal = load(f"{HEAD}BO_ 1 M: 8 X\n SG_ S : {layout} X\n\n{labels}").signals[0]
    codes = invalid + valid
    expected = [True] * len(invalid) + [False] * len(valid)
    assert np.isnan(signal.values(np.array(codes, np.uint64))).tolist() == expected
    assert [np.isnan(signal.value(code)) for code in codes] == expected


def test_one_frame_at_a_time_a_current_just_under_its_top_is_signed(load):
    text = PACK.replace("16@1- (0.1,0) [-100|100]", "16@1+ (0.1,0) [0|0]")
    decoder = FrameDecoder(load(HEAD + text))
    amps = [decoder.decode(256, words(code))["current"] for code in (30, -30, -3000)]
    assert amps == pytest.approx([3, -3, -300]) and "read as signed" in decoder.notes[0]


def test_one_frame_at_a_time_gives_cells_once_their_index_has_come_round(load):
    cells = (
        "BO_ 300 Cells: 4 BMS\n"
        ' SG_ CellIndex : 0|16@1+ (1,0) [0|255] "" X\n'
        ' SG_ CellVoltage : 16|16@1+ (1,0) [0|0] "mV" X\n'
    )
    decoder = FrameDecoder(load(HEAD + PACK + cells))
    assert [decoder.decode(300, words(index, 3700)) for index in (2, 3, 1)] == [{}] * 3
    assert decoder.decode(300, words(2, 3702)) == {"cell2_v": pytest.approx(3.702)}
    assert decoder.cell_count == 3
    assert np.isnan(decoder.decode(300, words(3, 0xFFFF))["cell3_v"])
    assert decoder.decode(300, words(1)) == decoder.decode(301, bytes(8)) == {}
    assert decoder.decode(256, words(10)) == {"current": 1.0}
