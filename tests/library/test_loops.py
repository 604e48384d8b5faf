import numpy as np
import pytest

import fracell
from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell
from fracell.graph.planning.plan import Plan
from fracell.library.parts import apply_cell
from fracell.library.ties import detached
from tests.cells import LOOPS, cell, drive, rms, simulate, with_overrides

TABLE = {"value": [0.016, 0.01, 0.009], "soc": [0.0, 0.5, 1.0]}


def with_ports():
    ports = {"resistance": "r1", "time_constant": "tau1", "order": "order1"}
    old = with_overrides(cell("2cpe"), {f"branch1.{n}": {"port": p} for n, p in ports.items()})
    old.add("outport", "u_df")
    old.connect("branch2.voltage", "u_df.u")
    return old


def swapped(old, new):
    """The new cell as it runs in the old one's place."""
    diagram = fracell.Diagram()
    diagram.add(old, "cell")
    apply_cell(diagram, Cell(model=new))
    return Plan(diagram).levels["cell"].diagram


def defaults(model):
    return {port.name: port.default for port in Plan(model).inputs[2:]}


def test_ports_carry_over_where_the_cell_has_their_blocks():
    new = cell("1rc", branch1__resistance=TABLE)
    new = swapped(with_ports(), new)
    assert defaults(new) == {"r1": 0.01, "tau1": 30.0}
    assert "u_df" not in new.blocks
    assert not fracell.validate(new)


def test_a_branch_given_by_capacitance_behaves_as_before():
    new = cell("2cpe", branch1__given="capacitance", branch1__capacitance=700.0)
    before = simulate(new, drive(200)).voltage
    new = swapped(with_ports(), new)
    assert defaults(new)["tau1"] == pytest.approx(7.0 ** (1 / 0.8))
    assert "u_df" in new.blocks
    assert simulate(new, drive(200)).voltage == pytest.approx(before, abs=1e-12)


def test_estimate_marks_scale_with_the_value():
    marked = {"value": 2.0, "estimate": {"std": 0.2, "drift": 1e-4}}
    new = cell("1rc", counter__capacity=50.0)
    new = swapped(cell("2rc", counter__capacity=marked), new)
    setting = Plan(new).knobs["counter.capacity"].setting
    assert (setting.value, setting.estimate.std) == pytest.approx((50.0, 5.0))
    assert setting.estimate.drift == pytest.approx(2.5e-3)


def test_detaching_undoes_the_input_ports():
    model = with_ports()
    model.remove("u_df")
    assert detached(model) == cell("2cpe")


@pytest.mark.parametrize(
    ("name", "model"), [*((name, "2rc") for name in LOOPS), ("sts-fo-mi-ukf", "1cpe")]
)
def test_a_users_cell_with_tables_runs_in_each_loop(name, model):
    drawn = cell(model)
    for branch in {"branch1", "branch2"} & set(drawn.blocks):
        drawn.set(f"{branch}.resistance", TABLE)
    log = simulate(drawn, drive(1500), noise=0.001)
    result = fracell.estimate(log, cell=Cell(model=drawn), soc0=0.6, estimator=name)
    assert rms((result["soc"] - log.soc)[100:]) < 0.01
    assert np.all(result["soc_std"] > 0)


@pytest.mark.parametrize(("name", "model"), [("ffrls-afoupf", "rint"), ("mts-fo-mi-ukf", "1cpe")])
def test_a_cell_without_the_branches_is_refused(name, model):
    log = simulate(cell(model), drive(20))
    with pytest.raises(FracellError, match="Use a cell with"):
        fracell.estimate(log, cell=Cell(model=cell(model)), soc0=0.6, estimator=name)
