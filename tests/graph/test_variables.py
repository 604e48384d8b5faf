"""Variables, expressions and masks, against the same diagram with plain numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fracell
from fracell import Diagram, FracellError, Simulation
from fracell.graph.document.references import rename_in_expressions, rename_variable
from fracell.graph.engine.tuning import NeedsRestart
from fracell.graph.planning.plan import Plan
from fracell.library.parts import apply_cell, model_in
from tests.cells import cell, drive, simulate

TABLE = {"value": [0.03, 0.01], "soc": [0.0, 1.0], "unit": "Ω"}


def with_resistor(resistance, **variables):
    diagram = Diagram(variables=variables, duration=2)
    diagram.add("constant", "i", value=1)
    diagram.add("resistor", "r", resistance=resistance)
    diagram.add("outport", "v")
    diagram.connect("i.y", "r.current")
    diagram.connect("r.voltage", "v.u")
    return diagram


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * R0", 0.04),
        ("half + 1e-3", 0.011),
        ("max(R0, 0.5)^2 / pi", 0.25 / np.pi),
        ("at(curve + R0, 0.25)", 0.045),
        ("where(R0 > 1, 7, sqrt(R0))", 0.02**0.5),
    ],
)
def test_an_expression_gives_its_number(text, expected):
    curve = {"value": [0.03, 0.01], "soc": [0, 100]}
    diagram = with_resistor(text, R0=0.02, half="R0 / 2", curve=curve)
    assert fracell.run(diagram)["v"][0] == pytest.approx(expected)


def test_tables_on_different_points_add_up_on_all_of_them():
    warm = {"value": [1, 2], "temperature": [0, 40]}
    bent = {"value": [0, 0.01, 0], "soc": [0, 0.5, 1]}
    found = Plan(with_resistor(1, R=TABLE, k=warm, b=bent)).levels[""].evaluate("k * R + b")
    assert (found.soc, found.temperature) == ((0, 0.5, 1), (0, 40))
    assert_allclose(found.numbers, [[0.03, 0.03, 0.01], [0.06, 0.05, 0.02]])


OHMS, FARADS = {"value": 0.02, "unit": "Ω"}, {"value": 900, "unit": "F"}


@pytest.mark.parametrize(
    ("text", "variables", "message"),
    [
        ("2 * RO", {"R0": 1}, "no variable 'RO'.*R0"),
        ("a", {"a": "b + 1", "b": "2 * a"}, "circular: a → b → a"),
        ("2 * C", {"C": FARADS}, "takes Ω, but its expression is in F"),
        ("R", {"R": OHMS | {"unit": "mΩ"}}, "takes Ω, but its expression is in mΩ"),
        ("R * C", {"R": OHMS, "C": FARADS}, "expression is in s"),
        ("R + C", {"R": OHMS, "C": FARADS}, "mixes Ω with F"),
        ("R", {"R": OHMS | {"range": [1, 2]}}, "0.02 is out of range"),
        ("-R", {"R": 1}, "-1 is out of range"),
        ("1 / R", {"R": 0}, "no finite number"),
        ("__import__('os').getcwd()", {}, "cannot read"),
        ("i.capacity", {}, "names no subsystem 'i'"),
        ({"value": "R", "fit": [0, 1]}, {"R": 1}, "Mark one of its variables"),
    ],
)
def test_a_wrong_name_unit_or_definition_is_a_listed_problem(text, variables, message):
    with pytest.raises(fracell.InvalidDiagram, match=f"r.resistance: .*{message}"):
        fracell.run(with_resistor(text, **variables))


def test_units_that_multiply_out_are_accepted():
    tau = {"value": 18, "unit": "s"}
    assert not fracell.validate(with_resistor("tau / C + 1", tau=tau, C=FARADS))


def masked_branch():
    branch = Diagram(variables={"R": OHMS | {"range": [0, 1]}, "tau": {"value": 5, "unit": "s"}})
    branch.add("inport", "current")
    branch.add("rc", "rc", resistance="R", capacitance="tau / R")
    branch.add("outport", "voltage")
    branch.connect("current.y", "rc.current")
    branch.connect("rc.voltage", "voltage.u")
    return branch


def twin_cell(shared):
    """Two uses of one mask, whose resistances follow the variable `Rp`."""
    model = cell("2rc")
    model.variables["Rp"] = shared
    for name, given in (("branch1", {"R": "Rp"}), ("branch2", {"R": "2 * Rp", "tau": 90})):
        wires = list(model.wires)
        model.remove(name)
        model.add(masked_branch(), name, **given)
        model.wires = wires
    return model


def plain_twin(ohms):
    return cell(
        "2rc", branch1__resistance=ohms, branch1__time_constant=5,
        branch2__resistance=2 * ohms, branch2__time_constant=90,
    )  # fmt: skip


LOG = simulate(plain_twin(0.015), drive(900))


def test_each_use_of_a_mask_has_its_own_values():
    assert_allclose(simulate(twin_cell(0.015), LOG.current).voltage, LOG.voltage, atol=1e-12)
    model = twin_cell(0.015)
    model.set("branch2.R", 3)
    model.set("branch1.Q", 3)
    said = [str(problem) for problem in fracell.validate(model)]
    assert any(line.startswith("branch2.R: 3 is out of range") for line in said)
    assert any(line.startswith("branch1.Q: no such parameter") for line in said)


def unmarked(model):
    for _, node in model.walk():
        for given in node.parameters.values():
            if isinstance(given, dict):
                given.pop("fit", None)
    return model


def estimator(model, **variables):
    diagram = fracell.load("ukf")
    apply_cell(diagram, fracell.Cell(model=model))
    diagram.variables |= variables
    for name in variables:
        del diagram.level("cell").variables[name]
    return diagram


def test_a_shared_variable_is_one_unknown_of_a_fit_and_goes_back_to_its_place():
    marked = {"value": 0.004, "fit": [1e-4, 0.1], "unit": "Ω"}
    diagram = estimator(unmarked(twin_cell(0)), Rp=marked)
    diagram.set("soc0", float(LOG.soc[0]))
    fitted = fracell.fit(LOG, model=diagram, capacity=None, soc0=LOG.soc[0], method="ls")
    assert list(fitted.fit["standard_errors"]) == ["Rp"]
    apply_cell(diagram, fitted)
    assert diagram.variables["Rp"] == marked | {"value": pytest.approx(0.015, rel=1e-4)}
    assert "Rp" not in diagram.level("cell").variables


def test_a_shared_variable_is_one_state_of_a_filter():
    diagram = estimator(twin_cell(0), Rp={"value": 0.008, "estimate": {"std": 0.005}})
    diagram.set("filter.noise", 0.001)
    states = Simulation(diagram, log=LOG, watch=["filter.states"]).run()
    assert states.traces["filter.states"].labels[3:] == ("Rp",)
    assert states["filter.states"][-1, 3] == pytest.approx(0.015, rel=0.02)


def test_an_estimated_gain_on_a_table():
    model = cell("rint")
    model.variables = {"R": TABLE, "age": {"value": 1.5, "estimate": {"std": 0.1}}}
    model.set("r0.resistance", "age * R")
    plain = cell("rint", r0__resistance={"value": [0.045, 0.015], "soc": [0, 1]})
    assert_allclose(*(simulate(each, LOG.current).voltage for each in (model, plain)))


def test_a_formula_s_unwired_name_reads_a_variable():
    diagram = with_resistor(1, k=3, i=100)
    diagram.add("expression", "f", formula="k * i")
    diagram.add("outport", "w")
    diagram.connect("i.y", "f.i")
    diagram.connect("f.y", "w.u")
    run = Simulation(diagram)
    assert run.advance(1)["w"] == 3
    run.set("k", 4)
    assert run.advance(1)["w"] == 4


def test_set_and_grid_reach_a_variable_and_so_does_a_running_simulation():
    diagram = with_resistor("2 * R0", R0=0.02, n=3)
    assert fracell.run(diagram, set={"R0": 0.03})["v"][0] == 0.06
    with pytest.raises(FracellError, match="Did you mean 'R0'"):
        fracell.run(diagram, set={"R00": 0.03})
    run = Simulation(diagram, lanes=2)
    run.set("R0", [1, 2])
    assert run.advance(1)["v"].tolist() == [[2, 4]]
    changed = Simulation(estimator(twin_cell(0), Rp=0.001), log=LOG)
    changed.set("Rp", 0.015)
    right = Simulation(estimator(twin_cell(0), Rp=0.015), log=LOG)
    assert_allclose(changed.run()["soc"], right.run()["soc"], atol=1e-12)
    with pytest.raises(NeedsRestart):
        changed.set("soc0", 0.5)


def test_a_model_that_is_taken_out_brings_what_it_reads_outside():
    diagram = estimator(twin_cell(0), Rp="base / 2")
    diagram.variables["base"] = {"value": 0.03, "fit": [0.001, 1]}
    diagram.set("soc0", float(LOG.soc[0]))
    model = model_in(diagram)
    assert Plan(model).knobs["base"].setting.fit
    assert_allclose(simulate(model, LOG.current).voltage, LOG.voltage, atol=1e-12)


def test_renaming_rewrites_the_expressions_that_mean_it():
    diagram = estimator(twin_cell(0), Rp=0.015)
    diagram.variables |= {"R": 1, "both": "R + cell.branch1.R"}
    before = Plan(diagram).knobs
    rename_variable(diagram, "cell.branch1", "R", "ohms")
    rename_variable(diagram, "", "Rp", "shared")
    assert Plan(diagram).knobs == before
    rename_in_expressions(diagram, "cell", "my cell")
    assert diagram.variables["both"] == "R + `my cell`.branch1.ohms"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_planning_never_raises_whatever_is_typed(seed):
    random = np.random.default_rng(seed)
    words = [*"abR+-*/^(),. 0`", "cell.", "capacity", "rest_voltage", "at(", "branch1", "1e400"]

    def anything():
        text = "".join(random.choice(words, random.integers(1, 5)))
        forms = [text, [text, 1], {"value": text, "unit": text}, {"value": 1, "range": text}, None]
        return [*forms, {"value": 1, "estimate": {"std": text}}, {"soc": text}][random.integers(7)]

    for _ in range(25):
        diagram = estimator(twin_cell(0), Rp=anything())
        diagram.variables |= {"a": anything(), "b": anything()}
        diagram.node("cell.branch1").parameters["R"] = anything()
        diagram.node("cell").overrides["capacity"].value = anything()
        assert all(problem.message for problem in fracell.validate(diagram))
