from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.library.models import MODELS
from fracell.library.parts import apply_cell, cell_in


def test_a_fit_leaves_the_cell_following_the_variables_that_its_block_names():
    cell = MODELS["rint"]()
    cell.variables = {"R": 0.02, "eta": 1.0}
    cell.set("r0.resistance", "R")
    cell.set("counter.efficiency", "eta")
    diagram = Diagram(variables={"R": {"value": 0.01, "fit": [0.001, 1.0]}, "loss": 0.25})
    diagram.add(cell, "cell", R="2 * R", eta="1 - loss")
    fitted = cell_in(diagram)
    (lent,) = (path for path in Plan(fitted.model).knobs if "." not in path)
    fitted.model.set(lent, 0.03)
    apply_cell(diagram, fitted)
    assert diagram.node("cell").parameters == {"R": "2 * R", "eta": "1 - loss"}
    assert diagram.level("cell").variables == cell.variables
    assert Plan(diagram).items["cell.r0"].config.values["resistance"].value == 0.06


def test_a_wrong_name_in_the_cell_is_no_problem_of_an_unused_fact():
    diagram = Diagram(variables={"Q": "cell.capacity"})
    diagram.add(MODELS["rint"](), "cell")
    diagram.set("cell.r0.resistance", "R0")
    assert [p[:2] for p in Plan(diagram).problems if "R0" in p.message] == [
        ("cell.r0", "resistance")
    ]
