import pytest

from fracell.graph.document.diagram import Diagram, Wire
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.tuning import NeedsRestart
from fracell.library.diagrams import open_diagram


def two_constants(k=1.0, source="a.y", step=1.0):
    diagram = Diagram(step=step, duration=9, variables={"k": k})
    diagram.add("constant", "a", value="2 * k")
    diagram.add("constant", "b")
    diagram.add("recorder", "out")
    diagram.wires.append(Wire(source=source, target="out.u"))
    return diagram


@pytest.mark.parametrize("fixed", [{"source": "b.y"}, {"step": 2.0}])
def test_a_run_follows_all_of_an_edit_or_none_of_it(fixed):
    simulation = Simulation(two_constants())
    with pytest.raises(NeedsRestart):
        simulation.follow(two_constants(5.0, **fixed))
    assert simulation.step()["u"] == 2
    simulation.follow(two_constants(3.0))
    assert simulation.step()["u"] == 6


def test_an_expression_that_is_set_reads_a_variable_that_was_set_before():
    simulation = Simulation(two_constants())
    simulation.set("k", 5)
    simulation.set("a.value", "3 * k")
    assert simulation.step()["u"] == 15


def test_a_steady_state_stays_without_drift_when_its_drift_is_set():
    def soc(change):
        inner = Diagram()
        inner.add(open_diagram("ukf").level("cell"), "cell")
        for name in ("current", "temperature"):
            inner.add("inport", name)
            inner.connect(f"{name}.y", f"cell.{name}")
        for name in ("voltage", "soc"):
            inner.add("outport", name)
            inner.connect(f"cell.{name}", f"{name}.u")
        diagram = Diagram(duration=20)
        diagram.add(inner, "model")
        diagram.add("replay", "log")
        diagram.add("ukf", "filter", steady="cell")
        diagram.connect("model.model", "filter.model")
        for name in ("current", "voltage", "temperature"):
            diagram.connect(f"log.{name}", f"filter.{name}")
        simulation = Simulation(diagram, watch=["filter.soc"])
        if change:
            simulation.set("model.cell.branch1.drift", 0.05)
        return simulation.run()["filter.soc"].tolist()

    assert soc(change=True) == soc(change=False)
