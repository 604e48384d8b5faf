"""Diagrams follow their cell: by facts, overrides and links, under any names."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fracell
from fracell.graph.document.diagram import Override
from fracell.graph.document.references import rename_in_expressions
from fracell.graph.planning.plan import Plan
from fracell.library import gallery, links
from fracell.library.cells import cell_names
from fracell.library.parts import apply_cell, cell_in, find_cell
from fracell.library.starts import capacity_of, first_guess
from fracell.library.user import save_to_library
from tests.cells import cell, drive, simulate, with_overrides

RELEASED = Path(__file__).parents[1] / "promises" / "v1"
LOG = fracell.read_log("sample:drive", fracell.ReadOptions(stop=200))
OTHER = "panasonic-18650pf"


def rename(diagram, path, new):
    scope, _, old = path.rpartition(".")
    rename_in_expressions(diagram, path, new)
    level = diagram.level(scope)
    level.blocks = {new if name == old else name: node for name, node in level.blocks.items()}
    level.wires = [
        wire.model_copy(
            update={
                side: new + end[len(old) :]
                for side in ("source", "target")
                if (end := getattr(wire, side)).startswith(f"{old}.")
            }
        )
        for wire in level.wires
    ]


def scrambled(diagram):
    """With other names for all its blocks but ports, and but those that an option names."""
    options = json.dumps(
        [node.parameters for _, node in diagram.walk() if node.type != "expression"]
    )
    kept = {"offset", "ratio", "cell"} if '"learnt"' in options else set()
    for number, (path, node) in enumerate(reversed(list(diagram.walk()))):
        if node.diagram and path.rpartition(".")[2] not in kept:
            rename(diagram, path, f"part {number}")
    return diagram


@pytest.mark.parametrize("name", ["recommended", "ipso-upf", "sts-fo-mi-ukf"])
def test_a_saved_estimator_under_other_names_equals_estimate(name, tmp_path):
    fracell.save(scrambled(fracell.load(name)), tmp_path / "mine.json")
    settings = {"soc0": 0.6, "capacity": 4.5}
    ran = fracell.run(tmp_path / "mine.json", log=LOG, cell=OTHER, set=settings)
    estimated = fracell.estimate(LOG, cell=OTHER, estimator=name, **settings)
    for column in ("soc", "soc_std"):
        assert_array_equal(ran[column], estimated[column])


def test_an_edit_by_hand_reaches_what_surrounds_the_cell():
    diagram, edited = fracell.load("recommended"), fracell.load_cell("simulated-auto")
    curve = edited.model.get("ocv.curve")
    for model, prefix in ((edited.model, ""), (diagram, f"{find_cell(diagram)}.")):
        model.set(f"{prefix}ocv.curve", [volts + 0.05 for volts in curve["value"]])
        model.set(f"{prefix}counter.capacity", 4.0)
        model.set(f"{prefix}counter.initial", 0.5)
    assert (first_guess(diagram), capacity_of(diagram)) == (0.5, 4.0)
    expected = fracell.estimate(LOG, cell=edited, soc0=0.5)["soc"]
    assert_array_equal(fracell.run(diagram, log=LOG)["soc"], expected)


def test_facts_agree_with_the_circuit():
    diagram = fracell.Diagram()
    diagram.add(cell("1rc", r0__resistance=0.02, branch1__resistance=0.01), "my cell")
    facts = Plan(diagram).levels[""]
    volts = simulate(cell("1rc", counter__initial=0.5), np.zeros(2)).voltage[0]
    for text, expected in (
        ("at(`my cell`.rest_voltage, 0.5)", volts),
        ("`my cell`.least_resistance", 0.02),
        ("at(`my cell`.slow_resistance, 0.5)", 0.01),
        ("`my cell`.capacity", 2.0),
    ):
        assert facts.evaluate(text).numbers == pytest.approx(expected, abs=1e-7)


def test_overrides_find_their_targets_by_role_at_any_depth():
    inner = cell("2cpe")
    rename(inner, "branch1", "quick")
    rename(inner, "branch2", "branch1")
    outer = fracell.Diagram()
    outer.add(inner, "nested")
    outer.add("inport", "current")
    outer.connect("current.y", "nested.current")
    overrides = {"branch1.resistance": {"port": "r"}, "fractional2.order": {"estimate": {"std": 1}}}
    plan = Plan(with_overrides(outer, overrides))
    assert not plan.problems
    assert plan.items["nested.quick"].sources["resistance"] == ("r", "y")
    assert plan.states[-1].name == "nested.branch1.order"


def test_an_override_without_a_target_is_passed_over_unless_it_is_required():
    diagram = fracell.load("ukf")
    diagram.node("cell").overrides["fractional.order"] = Override(estimate={"std": 0.1})
    assert not fracell.validate(diagram)
    diagram.node("cell").overrides["fractional.order"].required = True
    assert "no such part" in str(fracell.validate(diagram)[0])


def test_a_second_counter_keeps_its_own_start():
    model = cell("1rc", counter__initial=0.9)
    model.blocks = {"other": model.blocks["counter"].model_copy(deep=True)} | model.blocks
    model.connect("current.y", "other.current")
    model.set("other.initial", 0.3)
    for target in ("soc0", "capacity"):
        knobs = Plan(with_overrides(model, {target: {"value": 0.6}})).knobs
        parameter = "initial" if target == "soc0" else target
        found = [knobs[f"{name}.{parameter}"].setting.value for name in ("counter", "other")]
        assert found == [0.6, 0.3 if target == "soc0" else 0.6]


def test_a_cell_comes_out_of_its_diagram_whole():
    diagram, given = fracell.load("mts-fo-mi-ukf"), fracell.load_cell(OTHER)
    diagram.set("soc0", first_guess(given.model))
    apply_cell(diagram, given)
    assert cell_in(diagram) == given


def test_a_link_follows_its_file_and_the_diagram_opens_alone(tmp_path):
    source, saved = tmp_path / "cell.json", tmp_path / "estimator.json"
    fracell.save(fracell.load_cell("simulated-1rc"), source)
    diagram = fracell.load("ukf")
    links.link(diagram, "cell", str(source))
    fracell.save(diagram, saved)
    assert '"source": "cell.json"' in saved.read_text(encoding="utf-8")
    assert fracell.load(saved) == diagram
    fracell.save(fracell.load_cell(OTHER), source)
    followed = fracell.run(saved, log=LOG)
    assert "has changed" in followed.notes[0]
    assert_array_equal(followed["soc"], fracell.run("ukf", log=LOG, cell=OTHER)["soc"])
    with pytest.raises(fracell.FracellError, match="also an input"):
        fracell.run(saved, log=LOG, out=source)
    diagram.set("cell.r0.resistance", 0.5)
    fracell.save(diagram, tmp_path / "edited.json")
    assert "was edited" in fracell.run(tmp_path / "edited.json", log=LOG).notes[0]
    assert fracell.load(tmp_path / "edited.json") == diagram
    source.unlink()
    assert "keeps its copy" in fracell.run(saved, log=LOG).notes[0]


def test_a_link_follows_the_user_s_library_and_keeps_the_mask_s_values(tmp_path, monkeypatch):
    monkeypatch.setenv("FRACELL_HOME", str(tmp_path))
    entry = fracell.Diagram(variables={"k": 1.0})
    save_to_library("part", entry)
    diagram = fracell.Diagram()
    diagram.add(entry, "use", k=5)
    links.link(diagram, "use", "library:part")
    entry.add("constant", "c", value="2 * k")
    save_to_library("part", entry)
    assert links.follow_links(diagram)
    assert Plan(diagram).knobs["use.c.value"].setting.value == 10


@pytest.mark.parametrize("name", gallery.DIAGRAMS)
def test_a_library_diagram_is_as_saved_and_holds_the_library_s_cell(name, tmp_path):
    diagram = fracell.load(name)
    fracell.save(diagram, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (gallery.FOLDER / f"{name}.json").read_bytes()
    assert {"soc0", "capacity"} <= set(diagram.variables)
    plan = Plan(diagram)
    assert not plan.problems and not plan.skipped
    if name not in gallery.IDENTIFIERS:
        fits = [fracell.load_cell(each).fit for each in cell_names()]
        assert diagram.node(find_cell(diagram)).cell.fit in fits


def test_a_supervised_estimator_of_version_1_takes_another_cell_as_today_s_does():
    settings = {"soc0": 0.6, "capacity": 4.5}
    old = fracell.run(RELEASED / "recommended-supervised.json", log=LOG, cell=OTHER, set=settings)
    assert_allclose(old["soc"], fracell.estimate(LOG, cell=OTHER, **settings)["soc"], atol=1e-3)


@pytest.mark.parametrize("name", ["recommended", "fsr-ukf", "mts-fo-mi-ukf"])
def test_an_estimator_of_version_1_finds_the_soc_of_another_cell(name):
    truth = fracell.Cell(model=cell("2cpe", counter__capacity=3.0))
    log = simulate(truth.model, drive(600), noise=0.001)
    result = fracell.run(RELEASED / f"{name}.json", log=log, cell=truth, set={"soc0": 0.6})
    assert abs(result["soc"][-1] - log.soc[-1]) < 0.02


def test_a_port_s_default_can_be_set_as_when_the_port_was_drawn():
    diagram = fracell.load("sts-fo-mi-ukf")
    diagram.set("cell.r_ohm.default", 0.123)
    assert Plan(diagram).items["cell.r_ohm"].config.values["default"] == 0.123


def test_a_sweep_reaches_a_variable():
    diagram = fracell.load("ukf")
    diagram.variables["sigma"] = 0.01
    diagram.set("filter.noise", "sigma")
    by_variable, by_path = (
        [
            row["rmse"]
            for row in fracell.sweep(diagram, [LOG], grid={name: [0.01, 0.1]}, workers=1).rows
        ]
        for name in ("sigma", "filter.noise")
    )
    assert by_variable == by_path and by_path[0] != by_path[1]
