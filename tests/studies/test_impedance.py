import json

import numpy as np
import pytest
from typer.testing import CliRunner

from fracell.cli.characterising import commands
from fracell.errors import FracellError
from fracell.graph.document.storage import load_cell
from fracell.graph.planning.plan import Plan
from fracell.library.energy import on_energy
from fracell.library.models import circuit
from fracell.logs.spectrum import Spectrum, read_spectrum
from fracell.sdk import Block, Input, State
from fracell.studies.impedance import impedance

HERTZ = np.logspace(-4, 3, 36)
S = 2j * np.pi * HERTZ
# An OCV slope of 1.2 V over 2 Ah, and the series resistance.
BASE = 1.2 / (7200 * S) + 0.03


def cell(branches=0, **extra):
    model = circuit("Test", branches, fractional=True)
    model.set("ocv.curve", {"value": [3.0, 4.2], "soc": [0, 1]})
    for name, (kind, parameters) in extra.items():
        model.add(kind, name, **parameters)
        signs = model.node("sum").parameters["signs"] + "-"
        model.set("sum.signs", signs)
        source, output = ("u", "y") if name.startswith("math") else ("current", "voltage")
        model.connect("current.y", f"{name}.{source}")
        model.connect(f"{name}.{output}", f"sum.u{len(signs)}")
    return model


def test_three_branches_and_a_warburg_match_the_closed_form():
    third = {"resistance": 0.004, "capacitance": 30, "order": 0.6, "memory": "short", "terms": 3}
    model = cell(2, third=("r_cpe", third), w=("warburg", {"coefficient": 0.002}))
    expected = BASE + sum(0.01 / (1 + (tau * S) ** 0.8) for tau in (10, 200))
    expected += 0.004 / (1 + 0.12 * S**0.6) + 0.002 * (1 - 1j) / np.sqrt(S.imag)
    np.testing.assert_allclose(impedance(model, frequency=HERTZ).z, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "kind", "parameters", "expected"),
    [
        ("a", "rc", {}, 0.02 / (1 + 20 * S)),
        ("a", "cpe", {}, 1 / (1000 * S**0.7)),
        ("math", "fractional_derivative", {}, S**0.5),
        ("math", "fractional_integrator", {}, S**-0.5),
        ("math", "lag", {}, 1 / (1 + 10 * S)),
        ("math", "delay", {"length": 3}, np.exp(-3 * S)),
    ],
)
def test_each_element(name, kind, parameters, expected):
    found = impedance(cell(**{name: (kind, parameters)}), frequency=HERTZ)
    np.testing.assert_allclose(found.z, BASE + expected, rtol=1e-8)


class Undeclared(Block, kind="test_undeclared_rc", compiled=False):
    current = Input()
    voltage = State()

    def advance(self):
        kept = np.exp(-self.dt / 5)
        self.next_voltage[:] = kept * self.voltage + (1 - kept) * 0.02 * self.current


def test_a_block_that_declares_nothing_is_right_above_the_sampling_rate_too():
    found = impedance(cell(a=("test_undeclared_rc", {})), frequency=HERTZ)
    np.testing.assert_allclose(found.z, BASE + 0.02 / (1 + 5 * S), rtol=1e-8)


def test_tables_are_read_at_the_soc_and_temperature():
    model = cell()
    table = {"value": [[0.1, 0.2], [0.02, 0.04]], "soc": [0, 1], "temperature": [0, 40]}
    model.set("r0.resistance", table)
    found = impedance(model, soc=0.25, temperature=10, frequency=HERTZ)
    np.testing.assert_allclose(found.z.real, 0.75 * 0.125 + 0.25 * 0.025)


def test_a_loop_through_an_energy_counter_gives_nearly_the_same_impedance():
    plain = impedance(cell(1), frequency=HERTZ)
    looped = impedance(on_energy(plain.cell), frequency=HERTZ)
    np.testing.assert_allclose(looped.z, plain.z, rtol=2e-3)


def test_the_fit_recovers_known_parameters():
    z = BASE - 0.01 + 0.008 / (1 + (0.004 * S) ** 0.7) + 0.03 / (1 + (90 * S) ** 0.6)
    z *= 1 + 5e-4 * np.random.default_rng(1).normal(size=len(z))
    found = impedance(cell(2), spectrum=Spectrum(HERTZ, z), fit=True)
    values = [Plan(found.cell.model).knobs[path].setting.value for path in found.fitted]
    assert sorted(values) == pytest.approx([0.004, 0.008, 0.02, 0.03, 0.6, 0.7, 90], rel=0.02)
    assert not found.warnings


@pytest.mark.parametrize(
    "text",
    ["10,0.02,-0.005", "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n10\t0,02\t0,005",
     "Frequency (kHz);Z' (mΩ);Z'' (mΩ)\n0.01;20;-5"],
)  # fmt: skip
def test_layouts(tmp_path, text):
    (tmp_path / "z.txt").write_text(text, encoding="utf-8")
    found = read_spectrum(tmp_path / "z.txt")
    assert (found.frequency[0], found.z[0]) == pytest.approx((10, 0.02 - 0.005j))


@pytest.mark.parametrize("text", ["", "time,current,voltage\n1,2,3", "1,2,3", "\0\1"])
def test_what_is_no_spectrum_is_refused(tmp_path, text):
    (tmp_path / "z.csv").write_text(text)
    with pytest.raises(FracellError, match=r"z\.csv"):
        impedance("1rc", spectrum=tmp_path / "z.csv")


def test_the_command_writes_each_kind_of_file(tmp_path):
    outs = [f"--out={tmp_path / name}" for name in ("z.svg", "z.csv", "z.json")]
    result = CliRunner().invoke(commands, ["impedance", "simulated-2rc", "--json", *outs])
    assert read_spectrum(tmp_path / "z.csv").z.real == pytest.approx(
        json.loads(result.stdout)["real_ohm"]
    )
    assert "<svg" in (tmp_path / "z.svg").read_text(encoding="utf-8")
    assert load_cell(tmp_path / "z.json").model.title == "2-RC"


@pytest.mark.parametrize(
    "name", ["impedancepy_exampleData.csv", "pan18650pf_25degC_3541_EIS00007.csv"]
)
def test_measured_spectra(data, name):
    found = impedance("2cpe", spectrum=data / "eis" / name, fit=True)
    assert found.relative_error < 0.03
    assert 0.01 < found.measured.real.min() < 0.03
    assert any("inductive" in note for note in found.notes)
