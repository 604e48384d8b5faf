"""The heat-map scope, the pack dialog, and a pack's diagram following its log."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtWidgets import QFileDialog

import fracell
from fracell.blocks.replay import log_path
from fracell.gui.jobs.pack import PackDialog
from fracell.gui.replay.docks import PROBE
from fracell.gui.replay.heat import HeatMap, HeatScope
from fracell.gui.replay.plot import Plot
from tests.drawing import draw

LEFT = Qt.MouseButton.LeftButton
EXAMPLE = Path(__file__).parents[2] / "examples" / "balanced_pack.json"


def at(plot, x, y):
    return plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y)))


@pytest.fixture
def short_log(tmp_path):
    """The sample's start, without its last two cells."""
    lines = Path(log_path("sample:pack")).read_text().splitlines()[:300]
    (tmp_path / "ten.csv").write_text("".join(line.rsplit(",", 2)[0] + "\n" for line in lines))
    return tmp_path / "ten.csv"


def test_a_heat_map_colours_each_element_and_reads_it_under_the_mouse(qtbot, window, user):
    blocks = {"a": ("constant", {"value": 0.2}), "b": ("step", {"at": 50, "after": 0.7})}
    blocks |= {"both": "mux", "map": ("scope", {"heat_map": True, "percent": True})}
    window.files.open(draw(blocks, "a.y > both.u1; b.y > both.u2; both.y > map.u", duration=99))
    user.run_to_end()
    scope = window.replay.scopes["map"]
    picture = scope.plot.viewport().grab().toImage()
    for x, y, is_high in ((25, 1, True), (25, 2, False), (75, 1, False), (75, 2, True)):
        colour = picture.pixelColor(at(scope.plot, x, y))
        assert (colour.red() - colour.blue()) * (1 if is_high else -1) > 30
    qtbot.mouseMove(scope.plot.viewport(), at(scope.plot, 75, 2))
    qtbot.waitUntil(lambda: scope.moment.text().endswith("+25 %"))
    scope.centred.trigger()
    assert scope.moment.text().endswith(" 70 %")
    with window.document.edit("Lines again") as draft:
        draft.root.set("map.heat_map", False)
    assert not isinstance(window.replay.scopes["map"], HeatScope)


def test_pointing_at_a_shared_stripe_reads_the_element_that_it_shows(qtbot):
    qtbot.addWidget(plot := Plot(False))
    heat, values = HeatMap(plot), -1.0 * (np.arange(1000) == 636)
    assert [heat.element_at(y, values) for y in (635, 639)] == [636, 636]
    assert heat.element_at(2.2, values[634:638]) == 1


def test_a_probe_shows_a_wide_vector_as_a_heat_map(window):
    window.files.open(EXAMPLE)
    for output, is_wide in (("pack.cell_socs", True), ("pack.voltage", False)):
        window.replay.probe(output)
        assert isinstance(window.replay.scopes[PROBE], HeatScope) == is_wide


@pytest.mark.slow
def test_the_pack_diagram_takes_its_size_from_the_log(qtbot, window, short_log):
    window.files.open("pack")
    dialog = window.cells.import_log(str(short_log))
    qtbot.waitUntil(dialog.use_button.isEnabled, timeout=20_000)
    qtbot.mouseClick(dialog.use_button, LEFT)
    variables = window.document.plan.levels[""].variables
    assert [variables[name].setting.value for name in ("cells", "series")] == [10, 12]
    assert not window.document.plan.problems
    window.files.open_library("pack")
    assert window.document.plan.levels[""].variables["cells"].setting.value == 10


@pytest.mark.slow
def test_the_dialog_shows_and_saves_what_pack_finds(qtbot, window, user, short_log, monkeypatch):
    window.commands["Estimate a pack"].trigger()
    dialog = window.findChild(PackDialog)
    for key, text in (
        ("log", str(short_log)),
        ("cell", "simulated-auto"),
        ("reading.series", "96"),
    ):
        user.type(key, text, dialog.form)

    def estimate():
        qtbot.mouseClick(dialog.start_button, LEFT)
        qtbot.waitUntil(dialog.start_button.isEnabled, timeout=240_000)

    estimate()
    assert "12" in dialog.error.text() and not dialog.save_button.isEnabled()
    for key, text in (("reading.series", "12"), ("min_voltage", "3"), ("max_voltage", "4.2")):
        user.type(key, text, dialog.form)
    estimate()
    assert "cell 7 is nearest" in dialog.job.summary["Greatest discharge"]
    cells = dialog.plots.cells
    qtbot.wait(50)
    qtbot.mouseClick(cells.viewport(), LEFT, pos=at(cells, 700, 7))
    assert dialog.table.item(dialog.table.currentRow(), 0).text() == "7"
    expected = fracell.pack(short_log, cell="simulated-auto")
    assert dialog.plots.lines["cell"].getData()[1][-1] == pytest.approx(100 * expected.cells[6].soc)
    header = dialog.table.horizontalHeader()
    for _ in range(2):
        qtbot.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionPosition(5) + 20, 5))
    assert dialog.table.item(0, 0).text() == "7", "the most resistive comes first"
    saved = short_log.with_name("cells.csv")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(saved), ""))
    qtbot.mouseClick(dialog.save_button, LEFT)
    ratios = [
        float(row["resistance_ratio"]) for row in csv.DictReader(saved.read_text().split("\n"))
    ]
    assert ratios == pytest.approx([cell.resistance_ratio for cell in expected.cells])


@pytest.mark.slow
def test_the_example_balances_its_pack():
    socs = fracell.run(EXAMPLE)["soc"]
    assert np.std(socs[-1]) < 0.5 * np.std(socs[0])
