"""What a file says twice is held against itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracell.errors import FracellError
from tests.logs.pulses import CLEAN, CURRENT, DRAWN, TIME, VOLTAGE, assert_right, stamps, table

CLOCKS = {
    "DateTime": stamps(TIME),
    "Unix time": 1.7e9 + TIME,
    "Date": 45730.375 + TIME / 86400,
    "Real Time": [f"{at:%H:%M:%S}" for at in stamps(TIME)],
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("factor", "unit"), [(1000, "ms"), (1 / 60, "min"), (1 / 3600, "h")])
def test_the_clock_corrects_the_unit_of_time(read, clock, factor, unit):
    text = table(CLEAN | {"Time (s)": factor * TIME, clock: CLOCKS[clock]})
    assert_right(read(text), "disagree", f"read as {unit}")
    stated = read(text, time_unit="s")
    assert stated.time[-1] == pytest.approx(119 * factor) and "disagree" in " ".join(stated.notes)


def test_a_time_that_runs_at_its_own_pace_is_asked_about(read):
    text = table(CLEAN | {"Time (s)": 0.85 * TIME, "DateTime": stamps(TIME)})
    with pytest.raises(FracellError, match=r"0\.85 times.*--time-column 'DateTime'"):
        read(text)
    assert_right(read(text, time_column="DateTime"))


@pytest.mark.parametrize("clock", ["2025-03-14", "2025-03-14 09:00", 1.7e9])
def test_a_clock_that_stands_still_is_no_witness(read, clock):
    assert_right(read(table(CLEAN | {"Date": clock})))


def test_the_clock_shows_a_pause_and_dates_a_restart(read):
    late = TIME + 5000 * (TIME >= 45)
    assert_right(read(table(CLEAN | {"DateTime": stamps(late)})), "runs 5,000 s longer")
    restarted = TIME - 45 * (TIME >= 45)
    log = read(table(CLEAN | {"Time (s)": restarted, "DateTime": stamps(late)}))
    assert log.time.tolist() == late.tolist()


@pytest.mark.parametrize("name", ["Date", "Time", "Time (d)"])
@pytest.mark.parametrize(("day", "hour", "leap"), [(45746, 2, 1), (45956, 3, -1), (739706, 2, 1)])
def test_serial_dates_over_a_change_of_daylight_saving(read, name, day, hour, leap):
    days = day + (3600 * hour + TIME - 60 + 3600 * leap * (TIME >= 60)) / 86400
    assert_right(read(table({name: days, "I (A)": CURRENT, "U (V)": VOLTAGE})), "daylight saving")


def test_seconds_of_the_size_of_a_date_stay_seconds(read):
    log = read(table({"Time": 45746 + TIME / 1000, "I (A)": CURRENT, "U (V)": VOLTAGE}))
    assert log.time[-1] == pytest.approx(0.119)


@pytest.mark.parametrize("witness", [{"Capacity (Ah)": DRAWN}, {"Power (W)": CURRENT * VOLTAGE}])
@pytest.mark.parametrize(("name", "factor", "unit"), [("I (mA)", 1, "A"), ("I (A)", 10, "0.1A")])
def test_a_counter_or_power_exposes_a_wrong_unit(read, witness, name, factor, unit):
    text = table({"Time (s)": TIME, name: factor * CURRENT, "U (V)": VOLTAGE} | witness)
    with pytest.raises(FracellError, match="--current-unit"):
        read(text)
    assert_right(read(text, current_unit=unit))


def test_a_counter_without_a_unit_takes_it_from_the_current(read):
    assert_allclose(read(table(CLEAN | {"Capacity": 1000 * DRAWN})).discharged_ah, DRAWN)


@pytest.mark.parametrize(
    ("name", "scale", "volts"),
    [("Current", 100, 1000), ("Current", 1000, 1), ("Current (A)", 1000, 1)],
)
def test_milliamperes_that_pass_for_amperes_are_asked_about(read, name, scale, volts):
    text = table({"Time (s)": TIME, name: scale * CURRENT, "Voltage": volts * VOLTAGE})
    with pytest.raises(FracellError, match="--current-unit"):
        read(text)
    assert_right(read(text, current_unit="mA" if scale == 1000 else "0.01A"))


def test_a_large_cell_s_true_amperes_are_read(read):
    assert read(table(CLEAN | {"Current (A)": 200 * CURRENT})).current.max() == 700


def test_a_pack_s_voltage_without_a_unit(read):
    columns = {"Time (s)": TIME, "Current (A)": CURRENT}
    assert_allclose(read(table(columns | {"PackVoltage": 96 * VOLTAGE})).voltage, 96 * VOLTAGE)
    tenths = table(columns | {"PackVoltage": np.round(1000 * VOLTAGE)})
    with pytest.raises(FracellError, match="--voltage-unit"):
        read(tenths)
    assert_allclose(read(tenths, voltage_unit="0.1V").voltage, 100 * VOLTAGE)


@pytest.mark.parametrize(
    ("name", "bits", "divisor"), [("I (mA)", 16, 1), ("I (mA)", 32, 1), ("I (A)", 16, 1000)]
)
def test_a_current_that_wrapped_round_gets_its_sign_back(read, name, bits, divisor):
    wrapped = -1000 * CURRENT % 2**bits / divisor
    text = table({"Time (s)": TIME, name: wrapped, "U (V)": VOLTAGE})
    assert_right(read(text), f"{bits}-bit")
    as_written = {"current_unit": name[3:-1], "positive_current": "discharge"}
    assert read(text, current_wrap="none", **as_written).current.max() > 60


def test_a_wrap_needs_the_voltage_or_the_user(read):
    load = 2.0 * (CURRENT > 0)
    text = table({"Time (s)": TIME, "I (mA)": -1000 * load % 2**16, "U (V)": 4 - load / 20})
    with pytest.raises(FracellError, match="63536 may be -2000"):
        read(text)
    assert_allclose(read(text, current_wrap="16-bit").current, load)
    for amps in (30 * load, 17 * CURRENT.clip(0)):
        log = read(table({"Time (s)": TIME, "I (A)": amps, "U (V)": 4 - amps / 500}))
        assert_allclose(log.current, amps)
    failed = np.where(TIME == 15, 65535, 1000 * load)
    text = table({"Time (s)": TIME, "I (mA)": failed, "U (V)": 4 - load / 20})
    assert read(text, positive_current="discharge").current[15] == 65.535


@pytest.mark.parametrize(
    "labels", [(0, 2, 1), (0, 1, 2), (3, -1, 1), ("Idle", "Drive", "Charging"), ("N", "OUT", "IN")]
)
@pytest.mark.parametrize("options", [{}, {"positive_current": "charge"}])
def test_the_voltage_says_what_direction_codes_mean(read, labels, options):
    codes = np.take(labels, np.sign(CURRENT).astype(int))
    text = table(CLEAN | {"Current (A)": abs(CURRENT), "Status": codes})
    assert_right(read(text, **options), f"'{labels[1]}' in 'Status' means discharge")


def test_codes_that_the_voltage_does_not_explain_are_listed(read):
    codes = np.take([0, 2, 1], np.sign(CURRENT).astype(int))
    text = table(CLEAN | {"Current (A)": abs(CURRENT), "Voltage (V)": 4, "Way": codes})
    with pytest.raises(FracellError, match=r"'0', '1', '2' in 'Way'.*--discharge-labels"):
        read(text, direction_column="Way")
    assert_allclose(read(text, direction_column="Way", discharge_labels="2").current, CURRENT)
    with pytest.raises(FracellError, match="no row is labelled '7'"):
        read(text, direction_column="Way", discharge_labels="7")


@pytest.mark.parametrize("summaries", [(np.sum,), (np.mean,), (np.sum, np.mean, np.max)])
def test_rows_that_sum_up_the_data_are_dropped(read, summaries):
    columns = {name: [*cells, *(f(cells) for f in summaries)] for name, cells in CLEAN.items()}
    assert_right(read(table({"Remark": "x"} | columns)), "totals or means")


def test_a_last_number_that_may_be_cut_short_is_noted(read):
    text = "time_s,current_a,voltage_v\n0,1,4.0\n1,1,3.97\n2,1,3.9"
    assert "cut short" in " ".join(read(text).notes)
    assert "cut short" not in " ".join(read(text + "6").notes)
