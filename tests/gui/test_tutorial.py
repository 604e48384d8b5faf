"""The tutorial, step by step, with mouse and key events on an empty canvas."""

import subprocess
import sys

import numpy as np
from PySide6.QtCore import Qt

from fracell.gui.panels.form import Form
from tests.cells import rms

LEFT = Qt.MouseButton.LeftButton

CELL_BLOCKS = [
    ("inport", "current", -450, 0, []),
    ("coulomb_counter", "counter", -250, -200, []),
    ("ocv", "ocv", -30, -200, ["curve"]),
    ("resistor", "r0", -150, -30, ["resistance"]),
    ("r_cpe", "branch", -150, 130, ["resistance", "capacitance", "order"]),
    ("outport", "voltage", 380, 0, []),
    ("outport", "soc", 380, -250, []),
    ("sum", "sum", 200, 0, []),
]
CELL_WIRES = {
    "current.y": ["counter.current", "r0.current", "branch.current"],
    "counter.soc": ["ocv.soc", "soc.u"],
    "ocv.voltage": ["sum.u1"],
    "r0.voltage": ["sum.u2"],
    "branch.voltage": ["sum.u3"],
    "sum.y": ["voltage.u"],
}


def draw_the_cell(window, user, qtbot):
    user.drop("subsystem", -350, -200)
    user.type(":name", "cell")
    user.double_click(user.header("cell"))
    assert window.document.scope == "cell"
    assert not window.document.level.blocks
    for kind, name, x, y, to_fit in CELL_BLOCKS:
        user.drop(kind, x, y)
        user.type(":name", name)
        for parameter in to_fit:
            qtbot.mouseClick(window.panels.inspector.form.fields[f"{parameter}:fit"], LEFT)
    user.type("signs", "+--")
    user.press("Arrange")
    for source, targets in CELL_WIRES.items():
        for target in targets:
            user.wire(source, target)
    user.press("Arrange")


def wire_the_filter(user, qtbot):
    qtbot.keyClick(user.view, Qt.Key.Key_Escape)
    user.drop("replay", -350, 50)
    user.drop("ukf", -50, -100)
    user.drop("scope", 300, -100)
    user.type("inputs", "soc, soc_std, reference")
    user.press("Show all")
    user.wire("cell.model", "ukf.model")
    for port in ("current", "voltage"):
        user.wire(f"replay.{port}", f"ukf.{port}")
    for port in ("soc", "soc_std"):
        user.wire(f"ukf.{port}", f"scope.{port}")
    user.wire("replay.soc", "scope.reference")


def fit_and_guess(window, user, qtbot):
    dialog = window.cells.show_fit()
    user.type("log", "sample:fit", dialog.form)
    user.type("capacity", "5", dialog.form)
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.waitUntil(dialog.use_button.isEnabled, timeout=240_000)
    qtbot.mouseClick(dialog.use_button, LEFT)
    guess = window.cells.show_start()
    user.type("soc0", "0.5", guess.findChild(Form))
    guess.close()


def test_the_tutorial_gives_the_same_numbers_as_fracell_run(window, user, qtbot, tmp_path):
    draw_the_cell(window, user, qtbot)
    wire_the_filter(user, qtbot)
    assert not window.document.plan.problems
    fit_and_guess(window, user, qtbot)
    seen = user.run_to_end()
    assert window.document.plan.items["cell.branch"].kind == "r_cpe"
    assert rms(seen["scope.soc"] - seen["scope.reference"]) < 0.015

    window.document.file = tmp_path / "mine.json"
    user.press("Save")
    command = [sys.executable, "-m", "fracell", "run", "mine.json", "--out", "soc.csv"]
    subprocess.run(command, cwd=tmp_path, check=True)
    written = np.loadtxt(tmp_path / "soc.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(written, np.column_stack(list(seen.columns().values())))

    qtbot.mouseClick(user.view.viewport(), LEFT, pos=user.on_wire("ukf.current"))
    qtbot.waitUntil(
        lambda: "replay.current" in window.replay.player.recording.result(), timeout=60_000
    )

    window.commands["recommended"].trigger()
    assert window.document.plan.items["model.cell.branch"].kind == "r_cpe"
    seen = user.run_to_end()
    assert np.all(abs(seen["soc"] - seen["SOC.reference"]) < 2 * seen["soc_std"])
    assert np.median(seen["soc_std"]) < 0.015


def test_a_value_still_being_typed_counts_when_a_button_is_pressed(window, user, qtbot, tmp_path):
    user.drop("gain", 0, 0)
    field = window.panels.inspector.form.fields["gain"]
    field.setFocus()
    field.selectAll()
    qtbot.keyClicks(field, "42")
    window.document.file = tmp_path / "mine.json"
    user.press("Save")
    assert '"gain": 42' in (tmp_path / "mine.json").read_text()
