"""Further columns of a log, from the reader to the ports of a diagram."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fracell
from fracell import Diagram, FracellError, Log, ReadOptions, Simulation, read_log
from fracell.logs.grid import on_grid
from fracell.logs.signals import with_ambient

NAN = np.nan
HEADER = "time_s,current_a,voltage_v,temperature_c,soc,Cell 2 [mV],Tab (K),Cell F,Chamber_Temp_degC"


@pytest.fixture
def file(tmp_path):
    """Rows half a second apart. The temperatures come every three seconds."""
    lines = [HEADER]
    for row in range(21):
        own, tab = (20 + row, 300.15 + row) if row % 6 == 0 else ("", "")
        lines.append(f"{row / 2},1,3.7,{own},0.5,{3600 + row},{tab},{row},19")
    (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
    return str(tmp_path / "log.csv")


def player(signals, file=""):
    diagram = Diagram()
    diagram.add("replay", "log", file=file, reading={"signals": signals})
    for name in ReadOptions(signals=signals).signal_columns():
        diagram.add("outport", name)
        diagram.connect(f"log.{name}", f"{name}.u")
    return diagram


def test_columns_are_named_by_header_or_number_and_get_the_products_units(file):
    log = read_log(file, ReadOptions(signals="second=6, tab=Tab (K), sixth=cell f", start=3))
    firsts = {name: values[0] for name, values in log.signals.items()}
    assert firsts == pytest.approx({"second": 3.606, "tab": 33, "sixth": 6, "ambient": 19})
    assert "The signal second is 'Cell 2 [mV]', in V." in log.notes
    assert log.summary()["signals"]["sixth"]["last"] == 20


@pytest.mark.parametrize(
    ("signals", "message"),
    [("a=Cell 9", "no column 'Cell 9' for --signals"), ("truth=soc", "is the reference SOC")],
)
def test_a_column_that_cannot_be_a_signal_is_refused(file, signals, message):
    with pytest.raises(FracellError, match=message):
        read_log(file, ReadOptions(signals=signals))


@pytest.mark.parametrize("signals", ["voltage=6", "a=6, a=7", "a b=6", "a="])
def test_a_name_that_cannot_be_a_port_is_refused(signals):
    with pytest.raises(ValueError, match=r"is taken|does not name"):
        ReadOptions(signals=signals)


def test_the_replay_block_leaves_a_slow_measurement_missing_between_its_rows(file):
    diagram = player("second=6, tab=7, surface=temperature, ambient", file)
    result = Simulation(diagram, watch=["log.temperature"]).run()
    assert_allclose(result["surface"][:7], [20, NAN, NAN, 26, NAN, NAN, 32])
    assert_allclose(result["tab"], result["surface"] + 7)
    assert_allclose(result["second"][1:4], [3.602, 3.604, 3.606])
    assert_allclose(result["ambient"], 19)
    assert_allclose(result["log.temperature"][1:3], [22, 24])


def test_a_reading_in_a_row_of_its_own_is_kept():
    columns = {
        "time_s": [0, 1, 1.2, 2, 3], "current_a": [1, 1, NAN, 1, 1],
        "voltage_v": [4, 4, NAN, 4, 4], "force": [NAN, NAN, 7, NAN, NAN],
    }  # fmt: skip
    log = read_log(columns, ReadOptions(signals="force"))
    assert_allclose(log.signals["force"], [NAN, NAN, 7, NAN])


def test_a_flag_adds_to_the_signals_that_a_diagram_has(file):
    result = fracell.run(player("a=6, b=8"), log=file, reading=ReadOptions(signals="b=6"))
    assert_allclose(result["a"], result["b"])


def test_a_log_that_was_read_without_the_signal_is_refused(file):
    with pytest.raises(FracellError, match="--signals a=COLUMN"):
        Simulation(player("a=6"), log=read_log(file))


def test_a_live_run_takes_the_signals_by_name():
    simulation = Simulation(player("tab=7"), live=True)
    assert simulation.step(current=1.0, tab=31.0)["tab"] == 31
    assert np.isnan(simulation.step(current=1.0)["tab"])


def test_a_bare_model_gets_them_at_its_ports_and_whole_where_they_move_a_state(file):
    model = Diagram()
    model.add("thermal_mass", "mass")
    for port in ("shown", "heat"):
        model.add("inport", port)
        model.add("outport", f"{port}_out")
        model.connect(f"{port}.y", f"{port}_out.u")
    model.add("outport", "warmth")
    model.connect("heat.y", "mass.heat")
    model.connect("mass.temperature", "warmth.u")
    result = fracell.run(model, log=file, reading=ReadOptions(signals="shown=7, heat=7"))
    assert_allclose(result["shown_out"][:4], [27, NAN, NAN, 33])
    assert_allclose(result["heat_out"][:4], [27, 29, 31, 33])
    assert any("heat drives a model" in note for note in result.notes)


def test_the_ambient_is_the_option_or_the_chamber_or_the_temperature_before_the_load(file):
    assert read_log(file, ReadOptions(ambient=5)).signals["ambient"][0] == 5
    assert with_ambient(read_log(file)).signals["ambient"][0] == 19
    time = np.arange(0.0, 600, 60)
    cooling = Log(time, time >= 300, 4 + 0 * time, [18, 9, 3, 1, 1, 1, 4, 6, 7, 8])
    log = on_grid(with_ambient(cooling), 1.0)
    assert_allclose(log.signals["ambient"], 1)
    assert any("taken to be 1.0 °C" in note for note in log.notes)
