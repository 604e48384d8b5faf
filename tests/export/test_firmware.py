"""What firmware calls besides the step, through ctypes, and what it is given to read."""

import ctypes
import math
import re
import zlib

import numpy as np
import pytest

import fracell
from fracell import FracellError
from fracell.codegen.code import Status
from fracell.codegen.generate import generate
from fracell.codegen.naming import comment_text
from fracell.graph.engine.simulation import Simulation
from fracell.studies.estimating import estimator_diagram, guess_soc
from fracell.studies.exporting.host import replay
from fracell.studies.exporting.tools import WARNINGS, call
from tests.drawing import bench, draw
from tests.export.needs import need

SIZES = '#include "bms.h"\nconst size_t instance = sizeof(bms_t), image = BMS_IMAGE_BYTES;\n'
LOG = fracell.read_log("sample:drive").rows(slice(1500, 1900))


class Firmware:
    def __init__(self, code, library):
        self.code, self.library = code, library
        size, self.image_size = (
            ctypes.c_size_t.in_dll(library, x).value for x in ("instance", "image")
        )
        self.instance = ctypes.create_string_buffer(b"\xff" * size, size)

    def call(self, name, *arguments):
        return getattr(self.library, f"bms_{name}")(self.instance, *arguments)

    def step(self, *readings):
        inputs = (ctypes.c_float * len(self.code.inputs))(*readings)
        outputs = (ctypes.c_float * len(self.code.outputs))()
        status = self.call("step", inputs, outputs)
        assert np.isfinite(outputs).all()
        return status, dict(zip((x.name for x in self.code.outputs), outputs, strict=True))

    def play(self, rows):
        return [self.step(LOG.current[k], LOG.voltage[k], 25.0)[1]["soc"] for k in rows]

    def save(self):
        image = ctypes.create_string_buffer(self.image_size)
        self.call("save", image)
        return image.raw

    def restore(self, image):
        return self.call("restore", image, ctypes.c_size_t(len(image)))


def built(folder, estimator, cell_name):
    need("cc")
    cell = fracell.load_cell(cell_name)
    diagram = estimator_diagram(estimator, cell)
    code = generate(diagram, guess_from=cell.model)
    for name, text in (("bms.h", code.header), ("bms.c", code.source), ("sizes.c", SIZES)):
        (folder / name).write_text(text)
    call(["cc", "-shared", "-fPIC", "bms.c", "sizes.c", "-lm", "-o", "bms.so"], folder, "Compiling")
    return code, ctypes.CDLL(str(folder / "bms.so"))


@pytest.fixture(scope="module")
def ukf(tmp_path_factory):
    return built(tmp_path_factory.mktemp("ukf"), "ukf", "simulated-2rc")


@pytest.fixture
def bms(ukf):
    firmware = Firmware(*ukf)
    firmware.call("init")
    return firmware


def engine(soc0, estimator="ukf", cell="simulated-2rc"):
    return Simulation(estimator_diagram(estimator, fracell.load_cell(cell), soc0=soc0), live=True)


def test_the_first_guess_waits_for_a_voltage_and_is_fracells_own(bms):
    assert bms.step(1.0, math.nan, 25)[0] == Status.NO_VOLTAGE | Status.NO_START
    run = engine(guess_soc(fracell.load_cell("simulated-2rc").model, LOG))
    expected = [run.step(current=LOG.current[k], voltage=LOG.voltage[k])["soc"] for k in range(5)]
    assert bms.play(range(5)) == pytest.approx(expected, abs=1e-5)


def test_the_caller_may_give_the_first_guess_but_not_in_percent(bms):
    assert bms.call("init_with", (ctypes.c_float * 1)(0.3)) == Status.OK
    status, outputs = bms.step(0.0, math.nan, 25)
    assert (status, outputs["soc"]) == (Status.NO_VOLTAGE, pytest.approx(0.3))
    assert bms.call("init_with", (ctypes.c_float * 1)(80)) == Status.BAD_PARAMETER
    assert bms.step(0.0, 3.7, 25)[0] == Status.FAULT


@pytest.mark.parametrize("wrong", [math.nan, math.inf, -3e38, 65535.0])
def test_an_impossible_reading_is_flagged_and_moves_nothing(bms, wrong):
    before = bms.play(range(200))[-1]
    for place, flag in enumerate((Status.NO_CURRENT, Status.NO_VOLTAGE, Status.NO_TEMPERATURE)):
        readings = [LOG.current[199], LOG.voltage[199], 25.0]
        readings[place] = wrong
        status, outputs = bms.step(*readings)
        assert (status, outputs["soc"]) == (flag, pytest.approx(before, abs=0.002))
    assert bms.step(LOG.current[199], LOG.voltage[199], 25)[0] == Status.OK


def test_a_lost_current_holds_for_ten_seconds_only(bms):
    bms.play(range(50))
    bms.step(18.0, math.nan, 25)
    socs = [bms.step(math.nan, 3.7, 25)[1]["soc"] for _ in range(60)]
    assert socs[0] - socs[-1] == pytest.approx(10 * 18 / 3600 / 5, rel=0.02)


def test_a_restored_instance_goes_on_bit_for_bit_beside_another(bms, ukf):
    bms.play(range(150))
    woken, other = Firmware(*ukf), Firmware(*ukf)
    assert woken.restore(bms.save()) == Status.OK
    other.call("init")
    other.play(range(300, 350))
    assert woken.play(range(150, 400)) == bms.play(range(150, 400))


def test_a_damaged_or_foreign_image_is_refused_and_changes_nothing(bms):
    bms.play(range(20))
    image, before = bms.save(), bms.instance.raw
    assert image[-4:] == zlib.crc32(image[:-4]).to_bytes(4, "little")
    flipped = [image[:n] + bytes([image[n] ^ 4]) + image[n + 1 :] for n in range(len(image))]
    for damaged in (*flipped, image[:-1], b"", bytes(len(image)), b"\xff" * len(image)):
        assert bms.restore(damaged) == Status.BAD_IMAGE
    foreign = b"else" + image[4:-4]
    assert bms.restore(foreign + zlib.crc32(foreign).to_bytes(4, "little")) == Status.OTHER_VERSION
    assert bms.instance.raw == before


def test_another_cell_has_another_version_and_another_first_guess_has_not():
    def version(cell, soc0):
        code = generate(estimator_diagram("coulomb", fracell.load_cell(cell), soc0=soc0))
        return re.search(r"IMAGE_VERSION (\w+)", code.source)[1]

    assert version("simulated-2rc", 0.5) == version("simulated-2rc", 0.9)
    assert version("simulated-2rc", 0.5) != version("simulated-rint", 0.5)


def test_sleep_is_that_many_samples_without_current_or_voltage(bms):
    bms.call("init_with", (ctypes.c_float * 1)(0.6))
    run = engine(0.6)
    for k in range(100):
        run.step(current=LOG.current[k], voltage=LOG.voltage[k])
    for _ in range(90):
        run.step(current=0.0)
    bms.play(range(100))
    assert bms.call("sleep", 90) == Status.OK
    expected, found = run.step(current=0.0), bms.step(0.0, math.nan, 25)[1]
    assert found == pytest.approx({name: expected[name] for name in found}, abs=2e-5)


@pytest.mark.slow
def test_after_weeks_asleep_the_default_estimator_finds_a_cell_that_was_charged(tmp_path):
    bms = Firmware(*built(tmp_path, "recommended", "simulated-auto"))
    bms.call("init")
    bms.play(range(400))
    assert bms.call("sleep", 30 * 86400) == Status.OK
    full = Simulation(fracell.load_cell("simulated-auto").model, live=True).step(current=0.0)
    for _ in range(120):
        status, outputs = bms.step(0.0, full["voltage"], 25)
    assert status == Status.OK and abs(full["soc"] - LOG.soc[-1]) > 0.2
    assert outputs["soc"] == pytest.approx(full["soc"], abs=min(2 * outputs["soc_std"], 0.03))


def test_a_result_that_overflows_is_a_fault_and_the_outputs_hold():
    need("cc")
    code = generate(bench("expression", ["u"], formula="exp(u)"))
    found, statuses = replay(code, {"u": np.array([0.0, 100, 1])})
    assert statuses.tolist() == [0, Status.FAULT, Status.FAULT]
    assert found["y"].tolist() == [1, 1, 1]


@pytest.mark.slow
def test_a_further_measurement_that_is_not_given_is_missing():
    code = generate(fracell.load("thermal-ukf"))
    assert math.isnan(next(x.default for x in code.inputs if x.name == "surface"))


def test_users_text_never_becomes_code():
    need("cc")
    names = [
        "int",
        "NAN",
        "self",
        "α",
        "Α",
        "9",
        "sqrt",
        "a b",
        "a_b",
        "errno",
        "size_t",
        "日本",
        "$real",
    ]
    diagram = draw({"in": "inport"}, title="*/\n#error ran\n/* ??/\n\\")
    for n, name in enumerate(names):
        diagram.add(
            "lookup", f"{name} */ #error ran /*", values=[0.0, n + 1.0, 0.0], points=[0, 1, 2]
        )
        diagram.add("outport", name, unit="*/ oops /*")
        diagram.connect("in.y", f"{name} */ #error ran /*.u")
        diagram.connect(f"{name} */ #error ran /*.y", f"{name}.u")
    code = generate(diagram)
    found, _ = replay(code, {"in": np.ones(1)}, (*WARNINGS, "-Werror"))
    assert [found[name][0] for name in names] == list(range(1, len(names) + 1))
    assert (code.header + code.source).isascii()


def test_no_text_ends_a_comment():
    random = np.random.default_rng(0)
    for _ in range(2000):
        text = comment_text("".join(random.choice(list("*/?\\\n\0 a·é／"), 6)))
        assert not re.search(r"\*/|/\*|//|\?\?|\\|[^ -~]", text)


@pytest.mark.parametrize("name", ["", "2x", "a b", "size", "x;int y", "_x", "main", "é"])
def test_a_name_that_c_cannot_take_is_refused(name):
    with pytest.raises(FracellError, match="cannot name the C code"):
        generate(bench("gain", ["u"]), name=name)
