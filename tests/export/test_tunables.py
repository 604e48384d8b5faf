"""Variables that stay adjustable: their formulas must make a program run as a new build does."""

import math

import numpy as np
import pytest

from fracell.codegen.tunables import find_tunables, with_values
from fracell.graph.engine.simulation import Simulation
from fracell.library.diagrams import open_model
from fracell.library.gallery import ESTIMATORS, GALLERY
from fracell.library.parts import apply_cell
from tests.drawing import cell, draw

_FUNCTIONS = {"min": min, "max": max, "sqrt": math.sqrt, "exp": math.exp, "abs": abs}
_CURRENT = 2.0 + np.sin(np.arange(12.0))


def build(diagram):
    return Simulation(diagram, live=True)._program


def find(diagram, *names):
    return find_tunables(diagram, build(diagram), build, names or list(diagram.variables))


def outputs(simulation):
    known = simulation._feeds._places
    rows = []
    for current in _CURRENT:
        given = {"current": current, "u": current, "voltage": 3.8 - 0.03 * current}
        row = simulation.step(**{name: given[name] for name in given if name in known})
        rows.append(np.hstack(list(row.values())))
    return np.array(rows)


def patched(diagram, names, choose):
    """A run whose memory is set by the formulas, as Python reads them, and the chosen values."""
    simulation = Simulation(diagram, live=True)
    found = find_tunables(diagram, simulation._program, build, names)
    values = choose(found)
    scope = _FUNCTIONS | {f"p{n}": values[name] for n, name in enumerate(found.variables)}
    seen = set()
    for formula, frame, attribute, indices in found.dependents:
        flat = getattr(frame, attribute).reshape(-1)
        flat[list(indices)] = eval(formula.replace("^", "**"), scope)
        addresses = {flat.ctypes.data + 8 * index for index in indices}
        assert seen.isdisjoint(addresses)
        seen |= addresses
    return simulation, found, values


def assert_follows(diagram, **values):
    simulation, found, _ = patched(diagram, list(values), lambda _: values)
    assert found.variables == tuple(values), found.notes
    for value, (low, high) in zip(values.values(), found.ranges, strict=True):
        assert low <= value <= high
    wanted = outputs(Simulation(with_values(diagram, values), live=True))
    np.testing.assert_allclose(outputs(simulation), wanted, rtol=1e-8, atol=1e-11)
    assert not np.allclose(outputs(Simulation(diagram, live=True)), wanted, equal_nan=True)
    return found


def gain(expression, **variables):
    blocks = {"u": "inport", "gain": ("gain", {"gain": expression}), "y": "outport"}
    return draw(blocks, "u.y > gain.u; gain.y > y.u", variables=variables)


def test_a_filter_follows_its_start_and_its_capacity():
    found = assert_follows(ESTIMATORS["ekf"](), soc0=0.31, capacity=70.0)
    assert found.values == (0.7, 5.0)
    assert found.units == ("", "Ah")
    assert found.ranges[0] == (-0.25, 1.1)
    assert 0 < found.ranges[1][0] < 1e-3
    assert found.ranges[1][1] == math.inf


def test_a_model_without_variables_still_has_both():
    found = assert_follows(cell("rc"), soc0=0.4, capacity=11.0)
    assert found.values[0] == 0.9


@pytest.mark.parametrize(
    "expression", ["a", "3 * a - 1", "a^2 / b", "exp(-a) + b", "min(a, 50) * max(b, -3)"]
)
def test_a_formula_holds_far_from_where_it_was_found(expression):
    values = {"a": 400.0, "b": -9.0} if "b" in expression else {"a": 400.0}
    assert_follows(gain(expression, a=2.0, b=3.0), **values)


def test_a_variable_is_followed_through_a_table():
    curve = {"value": [1.0, 4.0, 2.0, 2.5], "soc": [0.0, 0.3, 0.6, 1.0]}
    for a in (-0.2, 0.1, 0.45, 0.8, 1.7):
        assert_follows(gain("2 * at(curve, a)", a=0.5, curve=curve), a=a)


def test_a_range_is_that_of_the_mask_and_of_the_parameters_fed():
    model = cell("r_cpe", order="alpha", resistance="R")
    model.variables = {"alpha": 0.8, "R": {"value": 0.02, "range": [0.001, 0.5], "help": "Of SEI."}}
    found = find(model)
    ranges = dict(zip(found.variables, found.ranges, strict=True))
    assert ranges["R"] == (0.001, 0.5)
    assert (found.units[-1], found.helps[-1]) == ("Ω", "Of SEI.")
    assert "alpha" in ranges or any(note.startswith("alpha") for note in found.notes)


def test_a_range_ends_where_the_diagram_stops_being_valid():
    model = cell("rc")
    model.variables = {"used": 0.5}
    model.set("charge.initial", "1 - 2 * used")
    ((low, high),) = find(model).ranges
    assert -0.05 <= low < 0.5 < high <= 0.625


def test_what_cannot_be_adjusted_is_named_with_its_cause():
    diagram = draw(
        {
            "u": "inport",
            "late": ("delay", {"length": "n"}),
            "gain": ("gain", {"gain": "twice * at(curve, 0.5)"}),
            "y": "outport",
        },
        "u.y > late.u; late.y > gain.u; gain.y > y.u",
        variables={
            "n": 3,
            "a": 2.0,
            "twice": "2 * a",
            "idle": 1.0,
            "curve": {"value": [1.0, 2.0], "soc": [0.0, 1.0]},
        },
    )
    assert_follows(diagram, a=5.0)
    found = find(diagram, *diagram.variables, "soc0", "twise")
    assert found.variables == ("a",)
    causes = {note.split()[0]: note for note in found.notes}
    for name, cause in {
        "n": "whole number", "twice": "follows a", "idle": "nothing", "curve": "table",
        "soc0": "no coulomb counter", "twise": "twice",
    }.items():  # fmt: skip
        assert cause in causes.pop(name)
    assert not causes


def test_a_number_that_follows_no_formula_keeps_only_its_own_variable_constant():
    def odd(diagram):
        program = build(diagram)
        program.knob("gain.gain")[:] += math.gamma(1 + abs(diagram.variables["b"]) % 7)
        return program

    diagram = gain("a", a=2.0, b=3.0)
    found = find_tunables(diagram, odd(diagram), odd, ["a", "b"])
    assert found.variables == ("a",)
    assert found.notes[0].startswith("b is not a parameter: gain.gain ")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["coulomb", "pf", "ipso-upf", "mts-fo-mi-ukf"])
def test_library_estimators_start_anywhere(name):
    # Near full, most particles start at the state's bound.
    assert_follows(ESTIMATORS[name](), soc0=1.0, capacity=3.3)


@pytest.mark.slow
def test_the_default_estimator_keeps_what_its_setup_derives():
    diagram = ESTIMATORS["recommended"]()
    apply_cell(diagram, open_model("panasonic-18650pf"))
    assert_follows(diagram, capacity=2.2, offset_c_rate=0.02)


@pytest.mark.slow
def test_every_library_model_has_both():
    for name, model in GALLERY["Models"].items():
        assert find(model()).variables == ("soc0", "capacity"), name
