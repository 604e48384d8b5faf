"""What the library's drawings promise besides their results."""

import pytest
from numpy.testing import assert_array_equal

import fracell
from fracell.graph.planning.plan import Plan
from fracell.library import coverage, gallery
from fracell.library.parts import apply_cell, cell_in
from fracell.library.status import WIDE_BAND

LOG = fracell.read_log("sample:drive", fracell.ReadOptions(stop=100))


def test_every_estimator_plots_its_error_and_scores_in_percent():
    for draw in gallery.ESTIMATORS.values():
        diagram = draw()
        assert all(diagram.get(path) for path in ("SOC.error", "SOC.percent", "score.percent"))


def test_the_paths_of_the_first_drawing_reach_something():
    diagram = fracell.load("recommended")
    plan = Plan(diagram)
    variables = {v.path for level in plan.levels.values() for v in level.variables.values()}
    for former, path in diagram.former_names.items():
        assert diagram.current_path(former) == path
        assert path in {*plan.items, *plan.knobs, *variables}
    settings = {"supervisor.capacity.value": 4.0, "supervisor.verdict.possible.upper": 0.5}
    result = fracell.run(diagram, log=LOG, set=settings | {"weigher.tolerance": 0.1})
    assert result["soc"].max() == 0.5
    assert result["capacity_ah"][0] == pytest.approx(4.0, rel=0.05)


def test_the_default_estimator_explains_its_variables_and_agrees_with_the_fit_s_record():
    diagram = fracell.load("recommended")
    assert all(v["help"] for level in diagram.levels().values() for v in level.variables.values())
    for path, value in {
        "history.sustained_seconds": coverage.SUSTAINED_SECONDS,
        "history.direction.crossing_soc": 1 / coverage.DIRECTION_RATE,
        "sizing.usual_volts": coverage.USUAL_ERROR_VOLTS,
        "sizing.noise.usual_share": coverage.USUAL_ERROR_SHARE,
        "flags.widest_band": WIDE_BAND,
    }.items():
        assert diagram.get(f"supervisor.{path}")["value"] == value


@pytest.mark.parametrize("name", ["mts-fo-mi-ukf", "sts-fo-mi-ukf"])
def test_a_loop_keeps_its_wires_through_a_cell_without_orders(name):
    diagram = fracell.load(name)
    own = cell_in(diagram)
    apply_cell(diagram, fracell.load_cell("simulated-2rc"))
    assert not fracell.validate(diagram)
    apply_cell(diagram, own)
    assert diagram.wires == fracell.load(name).wires
    assert_array_equal(fracell.run(diagram, log=LOG)["soc"], fracell.run(name, log=LOG)["soc"])
