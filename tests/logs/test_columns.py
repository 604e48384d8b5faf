"""Which column is taken for what."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracell.errors import FracellError
from tests.logs.pulses import (
    CLEAN,
    CURRENT,
    DRAWN,
    TIME,
    VOLTAGE,
    WARMTH,
    assert_right,
    stamps,
    table,
)

STEP = TIME // 10 + 1
OUT, IN = (np.r_[0, np.cumsum((way * np.diff(DRAWN)).clip(0))] for way in (1, -1))
VENDORS = {
    "Gamry": {"Pt": TIME, "T": TIME, "Vf": VOLTAGE, "Im": -CURRENT, "Vu": 0, "Sig": 4},
    "VersaStudio": {
        **{"Segment #": 0, "Point #": TIME, "E(V)": VOLTAGE, "I(A)": -CURRENT},
        **{"Elapsed Time(s)": TIME, "E Applied(V)": 3.9},
    },
    "PEC": {
        **{"Test": 7, "Cell": 2, "Total Time (Decimal Hours)": TIME / 3600},
        **{"Voltage (mV)": 1000 * VOLTAGE, "Current (mA)": -1000 * CURRENT},
    },
    "Bitrode": {
        **{"Total Time": TIME, "Loop Counter #1": 1, "Current": -CURRENT, "Voltage": VOLTAGE},
        **{"Amp-Hours": -DRAWN, "Mode": "", "Data Acquisition Flag": "S"},
    },
    "VESC": {
        **{"ms_today": 36e6 + 1000 * TIME, "input_voltage": VOLTAGE, "current_motor": 3 * CURRENT},
        **{"current_in": CURRENT, "amp_hours_used": OUT, "amp_hours_charged": IN},
    },
    "ArduPilot": {
        **{"TimeUS": 1e6 * TIME + 77e6, "Inst": 0, "Volt": VOLTAGE, "VoltR": 4, "Curr": CURRENT},
        **{"CurrTot": 1000 * DRAWN},
    },
    "Digatron": {
        **{"Step": STEP, "Program Duration#s": TIME, "Voltage#V": VOLTAGE, "Current#A": -CURRENT},
        **{"AhAccu#Ah": -DRAWN},
    },
    "plain": {"Total Time (s)": TIME, "Current (A)": -CURRENT, "Voltage (V)": VOLTAGE},
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_tester_is_named_rightly_and_its_counters_are_kept(read, vendor):
    log = read(table(VENDORS[vendor]))
    assert_right(log)
    assert vendor in log.notes[0]
    if vendor in ("Bitrode", "VESC", "ArduPilot", "Digatron"):
        assert_allclose(log.discharged_ah, DRAWN, atol=1e-9)


def test_pure_numbers_of_the_battery_data_format(read):
    columns = {"Test Time / s": TIME, "Current / A": -CURRENT, "Voltage / V": VOLTAGE}
    log = read(table(columns | {"Step Count / 1": STEP, "Cycle Count / 1": 3}))
    assert log.step.tolist() == STEP.tolist() and set(log.cycle) == {3}


@pytest.mark.parametrize(
    "names",
    [
        ("tboxTime", "BMSBatteryCurrent", "BMSBatteryVoltage", "BMSProbeTempMax", "vehBMSPackSOC"),
        ("log_time_s", "hv_batt_current_A", "hv_batt_voltage_V", "batt_temp_avg_C", "bms_soc"),
        ("TIME", "BMS.PACKCURRENT", "BMS.PACKVOLTAGE", "BMS.NTC1 TEMP", "BMS.SOC"),
    ],
)
def test_names_are_read_word_by_word(read, names):
    values = TIME, CURRENT, VOLTAGE, WARMTH, 80
    decoys = {"BMSCellVoltageMax": 4.2, "MotorCurrent": 9 * CURRENT, "BMSCurrentLimit": 50}
    log = read(table({"Row": TIME} | decoys | dict(zip(names, values, strict=True))))
    assert_right(log, "'MotorCurrent' may hold current too")
    assert_allclose(log.temperature, WARMTH)
    assert set(log.soc) == {0.8}


def test_two_plausible_columns_are_asked_about_or_named(read):
    both = {"Time": TIME, "BMSPackCurrent": CURRENT, "HVBattCurrent": 2 * CURRENT, "U": VOLTAGE}
    with pytest.raises(FracellError, match=r"'BMSPackCurrent', 'HVBattCurrent'.*--current-column"):
        read(table(both))
    assert_right(read(table(both), current_column="BMSPackCurrent"))
    assert_right(read(table(CLEAN | {"Cell V": 2})), "'Cell V' may hold voltage too")


@pytest.mark.parametrize("name", ["|I|/A", "|Current| (A)", "Im [V]", "I Range"])
def test_an_amplitude_is_never_the_current(read, name):
    columns = {"time/s": TIME, "Ewe/V": VOLTAGE, name: 0.01}
    assert_right(read(table(columns | {"<I>/mA": -1000 * CURRENT})))
    with pytest.raises(FracellError, match="recognised as current"):
        read(table(columns))


def test_a_unit_in_brackets_beats_one_read_into_the_name(read):
    with pytest.raises(FracellError, match="recognised as current or voltage"):
        read(table({"T [s]": TIME, "Im [A]": CURRENT, "Vu [V]": VOLTAGE}))
    columns = {"T [s]": TIME, "Im [A]": CURRENT, "U": VOLTAGE}
    assert_right(read(table(columns), current_column="Im [A]"))


def test_a_column_of_zeros_is_never_taken(read):
    spare = {"Battery current (A)": CURRENT, "Cell voltage (V)": VOLTAGE, "Temp 2 (C)": WARMTH}
    blank = {"Time (s)": TIME, "Current (A)": "0.0E-01", "Voltage (V)": 0, "Temp 1 (C)": 0}
    log = read(table(blank | spare))
    assert_right(log, "nothing but zeros: 'Current (A)', 'Voltage (V)', 'Temp 1 (C)'")
    assert_allclose(log.temperature, WARMTH)
    with pytest.raises(FracellError, match="--voltage-column"):
        read(table(CLEAN | {"Voltage (V)": 0}))
    with pytest.raises(FracellError, match=r"--current-column.*'Clamp current'"):
        read(table(CLEAN | {"Current (A)": 0, "Clamp current": CURRENT}))
    assert "read as a rest" in " ".join(read(table(CLEAN | {"Current (A)": 0})).notes)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Cell surface temperature (°C)", WARMTH),
        ("X-averaged cell temperature [K]", WARMTH + 273.15),
        ("Temperature (0.1°C)", np.round(10 * WARMTH)),
        ("T1#C", WARMTH),
    ],
)
def test_the_cell_s_temperature_comes_before_the_air_s(read, name, values):
    log = read(table(CLEAN | {"Ambient temperature (°C)": 20, name: values}))
    assert_right(log, "'Ambient temperature (°C)' may hold temperature")
    assert_allclose(log.temperature, WARMTH)


def test_a_temperature_that_is_not_read_is_named(read):
    assert_right(read(table(CLEAN | {"Coolant temp": 20})), "can pick 'Coolant temp'")
    assert_right(read(table(CLEAN | {"Chamber temp": 20})), "is of the air")
    text = table(CLEAN | {"Temperature": np.round(10 * WARMTH).astype(int)})
    assert read(text).temperature is None
    assert_right(read(text), "--temperature-unit")
    assert_allclose(read(text, temperature_unit="0.1C").temperature, WARMTH)
    text = table(CLEAN | {"Temperature": 2982})
    assert_allclose(read(text, temperature_unit="0.1K").temperature, 25.05)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1)])
def test_charge_and_discharge_current_in_two_columns(read, signs):
    parts = [sign * (way * CURRENT).clip(0) for sign, way in zip(signs, (-1, 1), strict=True)]
    rest = {"Time (s)": TIME, "Voltage (V)": VOLTAGE}
    named = rest | {"Charge Current (A)": parts[0], "Discharge Current (mA)": 1000 * parts[1]}
    assert_right(read(table(named)))
    assert_right(read(table(named), positive_current="charge"))
    odd = rest | {"In": [each or "" for each in parts[0]], "Out": parts[1]}
    assert_right(read(table(odd), charge_current_column="In", discharge_current_column="Out"))


@pytest.mark.parametrize(
    ("columns", "options", "asks"),
    [
        ({"a": TIME, "b": CURRENT, "c": VOLTAGE}, {"time_column": "a"}, "--current-column"),
        (CLEAN | {"Current (A)": "1x"}, {"decimal": "point"}, "Correct them"),
        (CLEAN | {"Time (s)": TIME * 37 % 101}, {"time_column": "1"}, "Sort them"),
        (
            CLEAN | {"Current (A)": abs(CURRENT), "Flag": 1},
            {"direction_column": "Flag"},
            "--discharge-labels",
        ),
        (
            CLEAN | {"Date": stamps(1.5 * TIME)},
            {"time_column": "Time (s)"},
            "--time-unit",
        ),
        (
            CLEAN | {"Capacity (Ah)": DRAWN / 1000},
            {"current_unit": "A"},
            "--time-unit",
        ),
    ],
)
def test_an_error_lists_the_columns_and_asks_for_nothing_given(read, columns, options, asks):
    with pytest.raises(FracellError, match=asks) as refusal:
        read(table(columns), **options)
    said = str(refusal.value)
    assert all(repr(name) in said for name in columns)
    assert said.count("Its columns are") == 1
    assert not any("--" + option.replace("_", "-") in said for option in options)


TIMES = [
    *(("Time", "s", 1), ("Test Time", "ms", 1e3), ("Elapsed", "min", 1 / 60)),
    *(("Run time", "h", 1 / 3600), ("BMS Time", "s", 1), ("t", "µs", 1e6)),
]
CURRENTS = [("A", 1), ("mA", 1e3), ("µA", 1e6), ("0.1A", 10), ("10mA", 100)]
FORMS = ["{} ({})", "{} [{}]", "{}/{}", "{}_{}", "{}#{}", "{} / {}"]
EXTRAS = {
    **{"Energy (Wh)": 4 * DRAWN, "Remark": "ok", "Date": stamps(TIME), "Channel": 3, "Aux": 0},
    **{"Power (W)": CURRENT * VOLTAGE, "Capacity (mAh)": 1000 * DRAWN, "Ambient temp": 20},
    **{"Step time (s)": TIME % 10 + 0.5, "Current limit (A)": 5, "Max voltage (V)": 4.2},
    **{"|I|/A": 0.1, "Cell ID": "A7", "Status": (CURRENT != 0) + 1},
}


@pytest.mark.parametrize("seed", range(3))
def test_random_layouts_and_units_give_the_same_log(read, seed):
    random = np.random.default_rng(seed)

    def one(choices):
        return choices[random.integers(len(choices))]

    for _ in range(25):
        form, sign = one(FORMS), one([1, -1])
        (name, unit, per_second), (amps, per_amp) = one(TIMES), one(CURRENTS)
        volts, per_volt = one([("V", 1), ("mV", 1000)])
        current = form if amps[0].isalpha() else "{} ({})"
        columns = {form.format(name, unit): (TIME + one([0, 500])) * per_second}
        columns[form.format(one(["Voltage", "U", "BMSPackVoltage"]), volts)] = VOLTAGE * per_volt
        if (style := one(["signed", "signed", "split", "labelled", "coded"])) == "split":
            for word, way in (("Charge", -1), ("Discharge", 1)):
                columns[current.format(f"{word} current", amps)] = (way * CURRENT).clip(0) * per_amp
        else:
            values = sign * CURRENT if style == "signed" else abs(CURRENT)
            columns[current.format(one(["Current", "I", "HV batt current"]), amps)] = (
                values * per_amp
            )
        columns |= {key: cells for key, cells in EXTRAS.items() if random.random() < 0.3}
        if style in ("labelled", "coded"):
            words = ["Rest", "DChg", "Chg"] if style == "labelled" else random.permutation(3)
            columns["Status"] = np.take(words, np.sign(CURRENT).astype(int))
        columns = {
            key: np.broadcast_to(columns[key], 120) for key in random.permutation(list(columns))
        }
        assert_right(read(table(columns, one(",;\t")).encode(one(["utf-8", "utf-16", "cp1252"]))))
