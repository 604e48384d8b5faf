"""Packs' logs: a known pack is written in many layouts, and must come back."""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from fracell.errors import FracellError
from fracell.logs import families
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.pack import cells_in_series, per_cell
from fracell.logs.read import read_log
from fracell.logs.write import write_table

ROWS = 120
TIME = np.arange(float(ROWS))
CURRENT = np.round(20 * np.sin(TIME / 2) + 12.5 * np.sign(np.sin(TIME / 7)), 2)
NAMES = (
    "V_{}", "Cell{:02}", "CellVolt_{}", "cell_v[{}]", "U{}", "cell{}_v", "Cell Voltage A{}",
    "VCELL{}", "BMS_CellVoltage_{:03}", "Zelle {}", "单体电压{}", "C{}", "CV{}", "Brick{}",
    "battery.voltage_cell_v[{}]", "Voltage(V)_{}", "cell_voltages.{}", "LB_Cell_{}_Voltage",
)  # fmt: skip
DECOYS = (
    "CellVoltageMax", "CellVoltageMin", "Cell1_Balance", "Cell2_Balance", "Cell3_Balance",
    "MaxCellVoltage1", "MaxCellVoltage2", "Cell 1 resistance", "Cell 2 resistance", "Cell1_OCV",
    "Cell2_OCV", "MOS Temp 1", "MOS Temp 2",
)  # fmt: skip


def cells_of(count, seed=0):
    rng = np.random.default_rng(seed)
    ohms, rests = rng.uniform(1e-3, 2e-3, count), rng.uniform(3.6, 3.7, count)
    return np.round(rests - CURRENT[:, None] * ohms, 3)


def table(volts, name="V_{}", pack=True, **more):
    columns = {"Time (s)": TIME, "Current (A)": CURRENT}
    if pack is not False:
        columns["Pack voltage (V)"] = volts.sum(axis=1) if pack is True else pack
    return columns | {name.format(n + 1): each for n, each in enumerate(volts.T)} | more


def sensors(degrees):
    return {f"T_{n + 1}": each for n, each in enumerate(degrees.T)}


def read(columns, **options):
    return read_log(columns, ReadOptions(**options))


def said(log):
    return " ".join(log.notes)


def text(pairs, separator):
    lines = [[name for name, _ in pairs]]
    lines += [[f"{v:.10g}" for v in row] for row in zip(*(v for _, v in pairs), strict=True)]
    marked = [[c.replace(".", ",") for c in line] for line in lines[1:]] if separator == ";" else []
    return "".join(separator.join(line) + "\n" for line in lines[:1] + (marked or lines[1:]))


@pytest.mark.parametrize("seed", range(2 * len(NAMES)))
def test_a_pack_comes_back_from_any_layout(seed, tmp_path):
    rng = random.Random(seed)
    count, first = rng.choice([3, 4, 12, 16]), rng.choice([0, 1])
    truth = cells_of(count, seed)
    name = NAMES[seed % len(NAMES)]
    scale = 1 if "(V)" in name else rng.choice([1, 1000])
    headers = [name.format(n + first) for n in range(count)]
    if count > 4 and rng.random() < 0.4:
        headers = [f"Module{n // 4 + first}_Cell{n % 4 + first}" for n in range(count)]
    logged, expected = truth * scale, truth.copy()
    for _ in range(rng.randint(0, 5)):
        place = rng.randrange(ROWS), rng.randrange(count)
        logged[place] = rng.choice([0, 65535, 255, 66.535 * scale])
        expected[place] = np.nan
    pairs = [("Time (s)", TIME), ("Current (A)", CURRENT), *zip(headers, logged.T, strict=True)]
    pairs += [(decoy, truth.max(axis=1)) for decoy in DECOYS if rng.random() < 0.7]
    if has_pack := rng.random() < 0.6:
        title, counts = rng.choice([("Voltage", 1), ("Pack V (V)", 1), ("BMSBatteryVoltage", 10)])
        pairs.append((title, counts * truth.sum(axis=1)))
    degrees = 20 + np.add.outer(TIME // 30, [0, 1, 3])
    offset = rng.choice([0, 40])
    pairs += [*sensors(degrees + offset).items(), ("ProbeTempMax", degrees.max(axis=1))]
    rng.shuffle(pairs)
    if rng.random() < 0.3:
        pairs += [(header, truth[:, 0] * scale) for header in headers]
    (path := tmp_path / "pack.csv").write_text(text(pairs, rng.choice(",;\t")), "utf-8")

    log = read_log(path)

    np.testing.assert_allclose(log.cell_voltages, expected, atol=1e-9)
    np.testing.assert_allclose(log.voltage, truth.sum(axis=1), atol=1e-9 if has_pack else 0.04)
    np.testing.assert_array_equal(log.cell_temperatures, degrees)
    np.testing.assert_allclose(log.temperature, degrees.mean(axis=1))
    assert (log.summary()["cells"], cells_in_series(log)) == (count, count)


@pytest.mark.parametrize(
    "header",
    [
        ["Cell A", "Cell B", "Cell C"],
        ["Cell Voltage A1", "Cell Voltage A2", "Cell Voltage B1"],
        ["CMU1_CellA_V", "CMU1_CellB_V", "CMU2_CellA_V", "CMU2_CellB_V"],
        ["Frame_9.Cell1 (mV)", "Frame_9.Cell2 (mV)", "Frame_10.Cell1 (mV)", "Frame_10.Cell2 (mV)"],
        ["Z.Cell1", "Z.Cell2", "A.Cell3", "A.Cell10"],
        ["M1C1", "M1C2", "M2C1", "M10C1"],
        ["Cell1mV", "Cell2mV"],
    ],
)
def test_cells_are_put_in_the_order_of_their_numbers(header):
    assert list(families.find(header[::-1], "voltage")[0].names) == header


@pytest.mark.parametrize(
    "name",
    ["Cell{}_Temp", "cell{}_soc", "CellT{}", "Balance{}", "Cell {} (°C)", "VMin{}", "CellBal_{}",
     "Cell{}_OverVoltage", "Phase {} voltage", "cell{}_r", "Cell{}_V_std", "Loop Counter #{}"],
)  # fmt: skip
def test_other_numbered_columns_are_no_cell_voltages(name):
    assert not families.find([name.format(n) for n in (1, 2, 3)], "voltage")


def test_a_single_cell_with_probes_or_a_tester_with_channels_is_no_pack():
    volts = cells_of(3)
    warm = {"T1": 25 + 0 * TIME, "T2": 30 + 0 * TIME}
    probed = read(table(volts, "Aux_Voltage_{}", volts[:, 0], **warm))
    assert not probed.tables() and probed.temperature[0] == 25
    channels = table(volts, "Voltage(V)_{}", False) | {f"Current(A)_{n}": CURRENT for n in "123"}
    assert not (log := read(channels)).tables() and log.voltage[0] == volts[0, 0]


def test_flags_that_are_named_like_cells_are_left_out():
    volts = cells_of(6)
    log = read(table(1.0 * (volts > 3.65), "Cell{}", volts.sum(axis=1)))
    assert log.cell_voltages is None and "do not read like" in said(log)
    with pytest.raises(FracellError, match="do not read like the voltages of cells"):
        read(table(1.0 * (volts > 3.65), "Cell{}", False))


def test_named_columns_without_one_reading_are_refused():
    with pytest.raises(FracellError, match="do not read like the voltages of cells"):
        read(table(np.full((ROWS, 3), np.inf), pack=False), cell_columns="V_*")


def test_two_packs_in_one_table_are_not_added_up():
    volts = cells_of(8)
    log = read(
        table(volts[:, :4], "Pack1_Cell{}_V", False) | table(volts[:, 4:], "Pack2_Cell{}_V", False)
    )
    np.testing.assert_allclose(log.voltage, volts[:, :4].sum(axis=1))
    assert "'Pack2_Cell1_V' to 'Pack2_Cell4_V' may hold the cells too" in said(log)


def test_the_mean_cell_is_not_taken_for_the_pack():
    volts = cells_of(8)
    log = read(table(volts, pack=False, CellVoltage=volts.mean(axis=1)))
    np.testing.assert_allclose(log.voltage, volts.sum(axis=1))


@pytest.mark.parametrize("pattern", ["tap*", "4-15", ",".join(f"Tap{n}" for n in range(1, 13))])
def test_columns_can_be_named(pattern):
    volts = cells_of(12)
    columns = table(volts, "Tap{}", TapMax=volts.max(axis=1), Tap1_Balance=0 * TIME)
    assert read(columns).cell_voltages is None
    np.testing.assert_array_equal(read(columns, cell_columns=pattern).cell_voltages, volts)


def test_named_columns_may_be_blocks_absent_or_none():
    blocks = 3 * cells_of(4)
    log = read(table(blocks, "Block{}"), cell_columns="Block*", series=12)
    np.testing.assert_array_equal(log.cell_voltages, blocks)
    assert read(table(cells_of(4)), cell_columns="none").cell_voltages is None
    with pytest.raises(FracellError, match=r"no column 'X\*' for --cell-columns"):
        read(table(blocks), cell_columns="X*")


def test_one_cell_can_be_read_alone():
    volts = cells_of(6)
    log = read(table(volts), voltage_column="V_5")
    assert log.cell_voltages is None and log.voltage.tolist() == volts[:, 4].tolist()


def test_a_spare_input_is_no_cell_but_a_dead_tap_keeps_its_place():
    volts = cells_of(5)
    spare = read(table(np.insert(volts, [2, 5], [0, 65.535], axis=1), pack=volts.sum(axis=1)))
    np.testing.assert_array_equal(spare.cell_voltages, volts)
    assert "'V_6' is cell 5" in said(spare)
    dead = read(table(np.c_[volts * [1, 1, 0, 1, 1], 0 * TIME], pack=volts.sum(axis=1)))
    np.testing.assert_array_equal(dead.cell_voltages, volts * [1, 1, np.nan, 1, 1])


def test_the_sum_shows_a_cell_that_has_no_column():
    volts = cells_of(88)
    log = read(table(volts[:, :87], pack=volts.sum(axis=1)))
    assert "88 cells in series, 1 more than it has columns for" in said(log)
    assert per_cell(log).series == 88
    assert "shifts every SOC" in said(per_cell(log, 87))
    with pytest.raises(FracellError, match="Give --series 88"):
        per_cell(log, 96)


def test_a_gain_error_is_no_further_cell():
    volts = cells_of(192)
    assert cells_in_series(read(table(volts, pack=1.004 * volts.sum(axis=1)))) == 192


@pytest.mark.parametrize("is_blank", [False, True])
def test_cells_that_are_read_in_turn_stay_as_logged(is_blank):
    volts = cells_of(12)
    ages = (np.arange(ROWS)[:, None] - np.arange(12)) % 6
    stale = np.take_along_axis(volts, (np.arange(ROWS)[:, None] - ages).clip(0), axis=0)
    logged = np.where(ages > 0, np.nan, volts) if is_blank else stale
    log = read(table(logged, pack=volts.sum(axis=1)))
    np.testing.assert_array_equal(log.cell_voltages, logged)
    assert (log.summary()["cells_read"], log.summary()["cell_interval_s"]) == ("in turn", 6)


def test_inspect_shows_the_spread_and_the_pace():
    volts = cells_of(1) + np.array([0, -0.05, 0.02, 0])
    summary = read(table(volts)).summary()
    assert (summary["lowest_cell"], summary["highest_cell"]) == (2, 3)
    assert summary["median_cell_spread_v"] == pytest.approx(0.07)
    assert (summary["cells_read"], summary["cell_interval_s"]) == ("together", 1)
    slow = read(table(volts[::5].repeat(5, axis=0), pack=volts.sum(axis=1))).summary()
    assert (slow["cells_read"], slow["cell_interval_s"]) == ("together", 5)


def test_cells_in_rows_of_their_own_go_to_the_next_whole_row():
    volts, odd = cells_of(4), TIME % 2 == 1
    columns = table(np.where(odd[:, None], np.nan, volts), pack=False)
    log = read(columns | {"Current (A)": np.where(odd, CURRENT, np.nan)})
    np.testing.assert_array_equal(log.cell_voltages, volts[::2])
    np.testing.assert_allclose(log.voltage, volts[::2].sum(axis=1))


def test_a_temperature_that_may_hold_an_offset_is_left_out_until_the_user_says():
    degrees = 63 + np.add.outer(TIME // 40, [0.0, 2.0])
    for more in (sensors(degrees), {"BMSProbeTempMax": degrees.mean(axis=1)}):
        columns = table(cells_of(4), **more)
        log = read(columns)
        assert log.temperature is None and log.cell_temperatures is None
        assert "until --temperature-offset says 40 or 0" in said(log)
        assert read(columns, temperature_offset=40).temperature[0] == 24
        assert read(columns, temperature_offset=0).temperature[0] == 64


@pytest.mark.parametrize("code", [255, 215, -40, 0, 85, 65535])
def test_codes_are_no_temperatures_but_a_hot_cell_is(code):
    degrees = np.c_[20 + TIME // 40, 20 + TIME // 5, 0 * TIME + code, 21 + 0 * TIME]
    degrees[7, 0] = code
    log = read(table(cells_of(4), **sensors(degrees)))
    np.testing.assert_array_equal(log.cell_temperatures, np.where(degrees == code, np.nan, degrees))


def test_a_pack_is_read_as_one_mean_cell():
    volts = cells_of(6)
    options = {"reference_capacity": 0.1, "reference_soc0": 0.5, "start": 10}
    log = read(table(volts), series=6, parallel=2, **options)
    one = read(
        table(volts[:, :0], pack=volts.mean(axis=1)) | {"Current (A)": CURRENT / 2}, **options
    )
    for field in ("voltage", "current", "soc"):
        np.testing.assert_allclose(getattr(log, field), getattr(one, field))
    np.testing.assert_array_equal(log.cell_voltages, volts[10:])
    assert (log.series, log.parallel, log.start) == (6, 2, 10)
    assert per_cell(log) is log and per_cell(log, 6, 2) is log
    np.testing.assert_allclose(per_cell(log, 1, 1).voltage, volts[10:].sum(axis=1))


def test_a_log_that_is_written_keeps_its_cells(tmp_path):
    volts = cells_of(12)
    volts[5, 3] = np.nan
    degrees = 20 + np.add.outer(TIME // 30, [0, 1, 3])
    log = read(
        table(volts, pack=cells_of(12).sum(axis=1), **sensors(degrees)), series=12, parallel=2
    )
    write_table(path := tmp_path / "own.csv", log.columns())
    again = read(path, series=12, parallel=2)
    for field, values in (log.arrays() | log.tables()).items():
        np.testing.assert_allclose(getattr(again, field), values, err_msg=field)


def test_a_load_that_ramps_shows_its_sign():
    time = np.arange(2000) / 100
    amps = 60 + 50 * np.cos(time / 3)
    columns = {"Time (s)": time, "Current (A)": -amps, "Pack voltage (V)": 380 - 0.1 * amps}
    np.testing.assert_array_equal(read(columns).current, amps)


def test_tenths_of_a_degree_and_a_sensor_that_stays_warm_are_kept():
    degrees = np.c_[25 + TIME // 12 / 10, 45 + 0 * TIME]
    log = read(table(cells_of(4), **sensors(np.round(10 * degrees))), temperature_unit="0.1C")
    np.testing.assert_allclose(log.cell_temperatures, degrees)


def test_series_settles_the_unit_of_a_bare_voltage():
    columns = {"Time (s)": TIME, "Current (A)": CURRENT, "Voltage": np.round(3520 - 2 * CURRENT)}
    assert read(columns, series=96).voltage[0] == pytest.approx(352 / 96)


def test_a_log_checks_its_tables():
    with pytest.raises(FracellError, match="cell_voltages must be a table"):
        Log(TIME, CURRENT, TIME, cell_voltages=TIME)
    with pytest.raises(FracellError, match="one value per row"):
        Log(TIME, CURRENT, TIME, cell_voltages=cells_of(3).T)


def test_a_log_knows_its_date_and_its_own_gaps():
    own = {"time_s": TIME + 5, "current_a": CURRENT, "voltage_v": cells_of(1)[:, 0]}
    assert (read(own).start, read(own).epoch) == (5, None)
    assert read(own | {"time_s": TIME + 1.6e9}).epoch == 0
    assert read(own | {"Timestamp": TIME + 1.6e9}).epoch == 1.6e9 - 5
    assert read(own | {"gap": 1.0 * (TIME == 3)}).gap.nonzero()[0].tolist() == [3]


@pytest.mark.slow
def test_a_road_car_reads_as_it_is():
    path = Path(os.environ.get("FRACELL_DATA", "")) / "packs" / "ev-fleet-car3.zip"
    if not path.is_file():
        pytest.skip("FRACELL_DATA does not hold the packs' logs")
    found = read_log(path).summary()
    assert (found["cells"], found["cells_in_series"], found["first_soc"]) == (87, 88, 0.72)
    assert 12 <= found["min_temperature_c"] < found["max_temperature_c"] <= 38
