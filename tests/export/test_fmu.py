"""FMUs, imported by FMPy and compared with Fracell's own runs."""

import ctypes
import math
import struct
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from fracell.codegen.generate import generate
from fracell.errors import FracellError
from fracell.graph.engine.simulation import Simulation
from fracell.library.gallery import DIAGRAMS, ESTIMATORS
from fracell.library.parts import model_in
from fracell.library.starts import set_start
from fracell.studies.exporting import fmu_binaries
from fracell.studies.exporting.fmu import fmu_parameters, pack
from fracell.studies.exporting.tools import WARNINGS, call
from tests.drawing import cell, draw
from tests.export.importing import Unit
from tests.export.needs import need

fmpy = None
HOSTILE = 'a"b</x>&<script>\x01*/ %s\\'
CURRENT = np.random.default_rng(5).uniform(-3.0, 8.0, 60)
QUICK_AND_SLOW = [3, pytest.param(2, marks=pytest.mark.slow)]


@pytest.fixture(scope="module", autouse=True)
def importer():
    global fmpy
    need("fmpy", "gcc")
    import fmpy
    import fmpy.fmi1
    import fmpy.validation


def write_fmu(diagram, out, version=3, real="double", **options):
    code = generate(diagram, real=real, parameters=fmu_parameters(diagram), **options)
    return pack(code, diagram, out, version)


def export(diagram, folder, version=3, **options):
    """The unpacked FMU, with a binary for this machine only. The archive is beside it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fmu_binaries, "cross_compiler", lambda: None)
        write_fmu(diagram, folder / "unit.fmu", version=version, **options)
    assert fmpy.validation.validate_fmu(str(folder / "unit.fmu")) == []
    return Path(fmpy.extract(str(folder / "unit.fmu"), str(folder / "unit")))


def fracell_run(diagram, **inputs):
    simulation = Simulation(diagram, live=True)
    rows = [
        simulation.step(**dict(zip(inputs, values, strict=True)))
        for values in zip(*inputs.values(), strict=True)
    ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def assert_same(found, wanted, tolerance=1e-10):
    for name in found:
        np.testing.assert_allclose(found[name], wanted[name], rtol=0, atol=tolerance, err_msg=name)


def refused(unit, message, action, *arguments, **more):
    with pytest.raises(fmpy.fmi1.FMICallException):
        action(*arguments, **more)
    assert message in unit.messages[-1]


def model():
    diagram = cell("rc", resistance="2 * R1")
    diagram.variables = {"R1": {"value": 0.01, "unit": "Ω", "range": [1e-4, 1], "help": HOSTILE}}
    diagram.title = diagram.description = HOSTILE
    return diagram


@pytest.fixture(scope="module", params=QUICK_AND_SLOW)
def folder(request, tmp_path_factory, importer):
    return export(model(), tmp_path_factory.mktemp("fmu"), request.param)


OUTPUTS = ("voltage", "soc")


def test_a_cell_gives_fracells_numbers_from_the_first_point_on(folder):
    unit = Unit(folder).start()
    assert_same(unit.run({"current": CURRENT}, OUTPUTS), fracell_run(model(), current=CURRENT))
    assert (unit.get("time"), unit.get("step_status"), unit.messages) == (60.0, 0, [])


def test_parameters_act_as_the_variables_do(folder):
    changed = model()
    changed.set("R1", 0.2)
    set_start(changed, soc0=0.35, capacity=0.4)
    unit = Unit(folder).start(R1=0.2, soc0=0.35, capacity=0.4)
    assert_same(unit.run({"current": CURRENT}, OUTPUTS), fracell_run(changed, current=CURRENT))


def test_outputs_follow_parameters_and_inputs_during_initialization(folder):
    unit = Unit(folder)
    unit.fmu.enterInitializationMode()
    assert unit.get("soc") == 0.9
    unit.set(soc0=0.5)
    rest = unit.get("voltage")
    unit.set(current=2.0)
    assert unit.get("soc") == 0.5
    assert unit.get("voltage") < rest - 1e-3


def test_reading_outputs_changes_nothing(folder):
    read, unread = Unit(folder).start(), Unit(folder).start()
    for current in CURRENT:
        read.set(current=99.0)
        read.get("voltage")
        for unit in (read, unread):
            unit.set(current=current)
            unit.step(1.0)
    assert read.get("voltage") == unread.get("voltage")


def test_a_long_step_is_several_on_held_inputs(folder):
    wanted = fracell_run(model(), current=CURRENT.repeat(7))
    found = Unit(folder).start(1e6).run({"current": CURRENT}, OUTPUTS, 7.0)
    assert_same(found, {name: values[::7] for name, values in wanted.items()})


def test_short_steps_are_averaged_and_their_rounding_loses_no_step(folder):
    current = np.random.default_rng(1).uniform(0, 9, 3000)
    wanted = fracell_run(model(), current=current.reshape(-1, 10).mean(axis=1))
    found = Unit(folder).start().run({"current": current}, ["soc"], 0.1)
    assert_same(found, {"soc": wanted["soc"].repeat(10)})


def test_uneven_steps_keep_the_charge(folder):
    random = np.random.default_rng(2)
    seconds = random.dirichlet(np.full(60, 0.5)) * 90
    unit = Unit(folder).start(-12.5, capacity=1.0)
    for current, length in zip(CURRENT, seconds, strict=True):
        unit.set(current=current)
        unit.step(length)
    assert unit.get("soc") == pytest.approx(0.9 - CURRENT @ seconds / 3600, abs=1e-8)


def simulated(folder, **options):
    signals = np.array(list(enumerate(CURRENT)), [("time", float), ("current", float)])
    return fmpy.simulate_fmu(str(folder), input=signals, stop_time=59, output_interval=1, **options)


def test_fmpys_own_loop_sees_the_new_state_with_the_held_input(folder):
    result, wanted = simulated(folder), fracell_run(model(), current=CURRENT)
    ohms = (wanted["voltage"][0] - fracell_run(model(), current=[0.0])["voltage"][0]) / CURRENT[0]
    held = wanted["voltage"] - ohms * np.diff(CURRENT, prepend=CURRENT[0])
    assert_same({name: result[name] for name in OUTPUTS}, wanted | {"voltage": held})


def test_delayed_outputs_are_fracells_one_step_later(folder):
    result = simulated(folder, start_values={"delay_outputs": True})
    wanted = fracell_run(model(), current=CURRENT[:-1])
    assert_same({name: result[name][1:] for name in OUTPUTS}, wanted)


def test_in_event_mode_fmpy_gets_every_sample_at_its_time(folder):
    if not Unit(folder).is_old:
        result = simulated(folder, use_event_mode=True)[::2]
        assert result["time"].tolist() == list(range(60))
        assert_same({n: result[n] for n in OUTPUTS}, fracell_run(model(), current=CURRENT))


def test_instances_are_independent_and_a_reset_is_a_new_one(folder):
    first, second = Unit(folder).start(soc0=0.2, delay_outputs=True), Unit(folder).start()
    first.run({"current": CURRENT}, OUTPUTS, 0.7)
    wanted = second.run({"current": CURRENT}, OUTPUTS)
    first.fmu.terminate()
    first.fmu.reset()
    assert (first.get("soc0"), first.get("current")) == (0.9, 0.0)
    assert_same(first.start().run({"current": CURRENT}, OUTPUTS), wanted, 0)


def test_a_state_goes_back_and_to_another_instance(folder):
    # In FMI 2, FMPy gives every message to the newest instance.
    other, unit = Unit(folder), Unit(folder).start(R1=0.05)
    unit.run({"current": CURRENT[:9]}, OUTPUTS, 0.75)
    time, state = unit.time, unit.fmu.getFMUState()
    saved = unit.fmu.serializeFMUState(state)
    wanted = unit.run({"current": CURRENT}, OUTPUTS, 0.75)
    for each, own in ((unit, state), (other, other.fmu.deserializeFMUState(saved))):
        each.fmu.setFMUState(own)
        each.fmu.freeFMUState(own)
        each.time = time
        assert_same(each.run({"current": CURRENT}, OUTPUTS, 0.75), wanted, 0)
    flipped = saved[:100] + bytes([saved[100] ^ 1]) + saved[101:]
    for bad, cause in ((flipped, "damaged"), (saved[:-1], "damaged"), (b"x" + saved, "not of")):
        refused(unit, cause, unit.fmu.deserializeFMUState, bad)


def test_a_wrong_call_is_refused_with_its_cause(folder):
    unit = Unit(folder)
    refused(unit, "before initialization", unit.step, 1.0)
    refused(unit, "soc0 is 80. It must be a finite number from -0.25 to 1.1", unit.set, soc0=80)
    refused(unit, "capacity is 0", unit.set, capacity=0)
    refused(unit, "R1 is", unit.set, R1=math.nan)
    unit.start()
    refused(unit, "once the simulation has begun", unit.set, soc0=0.5)
    refused(unit, "voltage cannot be set", unit.set, voltage=3.0)
    refused(unit, "but the FMU is at 0 s", unit.fmu.doStep, 5.0, 1.0)
    for seconds in (-1.0, math.nan, math.inf):
        refused(unit, "is not possible", unit.fmu.doStep, 0.0, seconds)
    getter = unit.fmu.getReal if unit.is_old else unit.fmu.getFloat64
    for reference in (999, unit.variables["step_status"].valueReference):
        refused(unit, "No variable of this type", getter, [reference])
    assert_same(unit.run({"current": CURRENT}, OUTPUTS), fracell_run(model(), current=CURRENT))


def test_a_missing_input_is_a_status_and_one_warning(folder):
    unit = Unit(folder).start()
    found = unit.run({"current": [1.0, math.nan, 1.0, math.inf]}, ["step_status", "voltage"])
    assert (found["step_status"] > 0).tolist() == [False, True, False, True]
    assert np.isfinite(found["voltage"]).all()
    assert len(unit.messages) == 1
    assert unit.messages[0].startswith("At 1 s, ")


def test_the_description_has_units_and_ranges_and_keeps_text_as_text(folder):
    description = fmpy.read_model_description(folder)
    variables = {each.name: each for each in description.modelVariables}
    bases = {each.name: each.baseUnit for each in description.unitDefinitions}
    assert description.modelName == variables["R1"].description == HOSTILE.replace("\x01", " ")
    assert (variables["R1"].unit, float(variables["R1"].min)) == ("Ohm", 1e-4)
    assert variables["voltage"].unit == "V"
    ohm, charge = bases["Ohm"], bases[variables["capacity"].unit]
    assert (ohm.kg, ohm.m, ohm.s, ohm.A) == (1, 2, -3, -2)
    assert (charge.A, charge.s, charge.factor) == (1, 1, 3600)
    assert "<script>" not in (folder / "documentation/index.html").read_text(encoding="utf-8")


def test_without_a_compiler_there_are_sources_and_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(fmu_binaries, "cross_compiler", lambda: None)
    monkeypatch.setattr(fmu_binaries, "host_compiler", lambda: None)
    notes = write_fmu(model(), tmp_path / "a.fmu")
    assert "only sources" in notes[-1]
    assert fmpy.supported_platforms(str(tmp_path / "a.fmu")) == ["c-code"]


@pytest.mark.slow
def test_a_failing_compiler_leaves_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(fmu_binaries, "cross_compiler", lambda: ["false"])
    monkeypatch.setattr(fmu_binaries, "host_compiler", lambda: ["false"])
    (out := tmp_path / "a.fmu").write_text("old")
    with pytest.raises(FracellError, match="Compiling for"):
        write_fmu(model(), out)
    assert out.read_text() == "old"
    monkeypatch.setattr(fmu_binaries, "host_compiler", lambda: ["gcc"])
    assert any("no binary for Windows" in note for note in write_fmu(model(), out))
    assert fmpy.platform in fmpy.supported_platforms(str(out))


@pytest.mark.slow
def test_the_same_diagram_gives_the_same_bytes(folder, tmp_path):
    export(model(), tmp_path, 2 if Unit(folder).is_old else 3)
    assert (tmp_path / "unit.fmu").read_bytes() == (folder.parent / "unit.fmu").read_bytes()


@pytest.mark.slow
def test_the_functions_are_those_of_the_standards_own_header(folder):
    version = 2 if Unit(folder).is_old else 3
    header = Path(fmpy.__file__).with_name("c-code") / f"fmi{version}Functions.h"
    command = ["gcc", "-std=c99", *WARNINGS, "-Werror", "-fsyntax-only", f"bms-fmi{version}.c"]
    for more in ([], ["-include", str(header)]):
        call([*command, *more], folder / "sources", "Checking")
    library = ctypes.CDLL(str(next(folder.glob("binaries/*/*"))))
    assert not hasattr(library, "bms_step")


@pytest.mark.slow
def test_fmpy_builds_the_sources(folder, tmp_path):
    need("cmake", "make")
    from fmpy.build import build_platform_binary

    copy = Path(fmpy.extract(str(folder.parent / "unit.fmu"), str(tmp_path / "copy")))
    next(copy.glob("binaries/*/*")).unlink()
    with pytest.MonkeyPatch.context() as patch:
        import cmake

        patch.setenv("PATH", str(cmake.CMAKE_BIN_DIR), prepend=":")
        build_platform_binary(copy)
    found = Unit(copy).start().run({"current": CURRENT}, OUTPUTS)
    assert_same(found, fracell_run(model(), current=CURRENT))


def readings(name):
    truth = model_in(ESTIMATORS[name]())
    set_start(truth, soc0=0.45)
    current = np.r_[0.0, CURRENT]
    voltage = fracell_run(truth, current=current)["voltage"]
    voltage[20:23] = math.nan
    return {"current": current, "voltage": voltage}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "version", "real", "tolerance"),
    [("ekf", 2, "double", 1e-9), ("fsr-ukf", 3, "float", 1e-4)],
)
def test_an_estimator_gives_fracells_numbers(tmp_path, name, version, real, tolerance):
    diagram, names = ESTIMATORS[name](), ("soc", "soc_std", "predicted_v")
    diagram.set("log.limits", [-1.0, 5.0, 100.0])
    folder = export(diagram, tmp_path, version, real=real, guess_from=model_in(diagram))
    guessing = Unit(folder).start()
    assert guessing.get("step_status") == 17, "An unconnected voltage is missing, and not 0 V."
    assert guessing.run(readings(name), ["soc"])["soc"][0] == pytest.approx(0.45, abs=0.01)
    set_start(diagram, soc0=0.6, capacity=4.1)
    unit = Unit(folder).start(soc0=0.6, capacity=4.1)
    assert_same(unit.run(readings(name), names), fracell_run(diagram, **readings(name)), tolerance)
    assert [message[:18] for message in unit.messages] == ["At 20 s, a voltage"]
    unit.step(2.0)
    assert "band may be too narrow" in unit.messages[-1]

    # A dropout between two samples must not pull their mean down.
    glitching = {key: values.repeat(4) for key, values in readings(name).items()}
    glitching["voltage"][1::4], glitching["voltage"][2::4] = 0.0, 65.535
    found = Unit(folder).start(soc0=0.6, capacity=4.1).run(glitching, ["soc"], 0.25)
    assert_same({"soc": found["soc"][::4]}, fracell_run(diagram, **readings(name)), tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("version", [2, 3])
def test_vectors_odd_names_and_a_fault(tmp_path, version):
    diagram = draw(
        {
            "time": ("inport", {"width": 3}),
            HOSTILE: ("inport", {"default": 1.0, "unit": "1/√s"}),
            "ratio": ("expression", {"formula": "1 / x"}),
            "total": "integrator",
            "gain": ("gain", {"gain": "step_status"}),
            "step_status": "outport",
            "y": "outport",
        },
        "time.y > gain.u; gain.y > step_status.u; ratio.y > total.u; total.y > y.u",
        variables={"step_status": 2.0},
        step=0.01,
    )
    diagram.connect(f"{HOSTILE}.y", "ratio.x")
    unit = Unit(export(diagram, tmp_path, version, name="fmu")).start(step_status=3.0)
    unit.set(time=[1.0, 2.0, 4.0])
    assert unit.get("step_status_out") == [3.0, 6.0, 12.0]
    odd = next(v.name for v in unit.variables.values() if "script" in (v.description or ""))
    unit.set(**{odd: 0.0})
    assert unit.get("step_status_out2") == -1
    unit.set(**{odd: 4.0})
    unit.step(0.03)
    assert unit.get("y") == pytest.approx(0.03 / 4)
    unit.set(**{odd: 0.0})
    refused(unit, "At 0.03 s", unit.step, 0.03)
    refused(unit, "after a fault", unit.step, 0.03)


@pytest.mark.slow
def test_a_sensor_that_is_not_connected_is_missing_but_zero_degrees_is_a_reading(tmp_path):
    diagram, names = DIAGRAMS["thermal-ukf"](), ("soc", "core_temperature_c")
    folder, inputs = export(diagram, tmp_path), readings("ekf")
    for more in ({}, {"surface": 0 * inputs["current"]}):
        found = Unit(folder).start().run(inputs | more, names)
        assert_same(found, fracell_run(diagram, **inputs, **more), 1e-8)


@pytest.mark.slow
def test_skipped_time_counts_once_in_any_communication_step(tmp_path):
    diagram = draw(
        {"log": "replay", "total": "integrator", "y": "outport"},
        "log.skipped > total.u; total.y > y.u",
    )
    unit = Unit(export(diagram, tmp_path)).start()
    for skipped, seconds in ((100.0, 5.0), (0.0, 0.25), (20.0, 0.25), (0.0, 0.5)):
        unit.set(skipped=skipped)
        unit.step(seconds)
    assert unit.get("y") == pytest.approx(120.0)


@pytest.mark.slow
def test_the_extra_adds_windows_and_macos(tmp_path):
    need("ziglang")
    diagram = model()
    write_fmu(diagram, tmp_path / "a.fmu", 2)
    with zipfile.ZipFile(tmp_path / "a.fmu") as archive:
        windows, mac = (
            archive.read(f"binaries/{name}") for name in ("win64/bms.dll", "darwin64/bms.dylib")
        )
        token = ElementTree.fromstring(archive.read("modelDescription.xml")).get("guid").encode()
    pe = struct.unpack_from("<I", windows, 0x3C)[0]
    assert windows[pe : pe + 6] == b"PE\0\0\x64\x86"
    assert struct.unpack_from(">II", mac) == (0xCAFEBABE, 2)
    libraries, processors = [windows], set()
    for kind, _, start, size, power in struct.iter_unpack(">5I", mac[8:48]):
        assert start % 2**power == 0
        assert struct.unpack_from("<II", mac, start) == (0xFEEDFACF, kind)
        libraries.append(mac[start : start + size])
        processors.add(kind)
    assert processors == {0x01000007, 0x0100000C}
    assert all(token in library and b"fmi2DoStep" in library for library in libraries)
    unit = Unit(fmpy.extract(str(tmp_path / "a.fmu"), str(tmp_path / "a"))).start()
    assert_same(unit.run({"current": CURRENT}, OUTPUTS), fracell_run(diagram, current=CURRENT))
