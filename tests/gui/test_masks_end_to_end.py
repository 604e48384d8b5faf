"""From a mask to a fit, another cell and back, with mouse and key events."""

import numpy as np
import pytest
from PySide6.QtCore import QTimer
from typer.testing import CliRunner

from fracell.cli.commands import app
from fracell.graph.document.diagram import Diagram, Override
from fracell.graph.engine.simulation import Simulation
from fracell.gui.jobs.fitting import FitDialog
from fracell.gui.panels.variables.mask import MaskEditor
from fracell.gui.panels.variables.naming import NewVariableDialog
from fracell.library.models import draw_circuit
from tests.gui.panels import LEFT, back_to_window, click_row, dialog_of, pick, press

TRUE_RESISTANCE = 0.03


def cell_with(*time_constants, resistance):
    branches = {
        f"rc{n or ''}": (
            "rc",
            {"resistance": resistance, "given": "time_constant", "time_constant": tau},
        )
        for n, tau in enumerate(time_constants)
    }
    cell = draw_circuit("Mine", "", {"r0": ("resistor", {"resistance": 0.02})} | branches)
    del cell.blocks["ocv"].parameters["curve"]
    cell.set("counter.capacity", 2.0)
    cell.set("counter.initial", 0.9)
    return cell


@pytest.fixture
def log(tmp_path):
    """Five minutes of a cell whose two branches have one resistance."""
    time = np.arange(300.0)
    current = np.where(time % 100 < 50, 4.0, 0.0)
    cell = cell_with(5.0, 40.0, resistance=TRUE_RESISTANCE)
    voltage = Simulation(cell, inputs={"current": current}).run()["voltage"]
    file = tmp_path / "pulses.csv"
    np.savetxt(
        file, np.column_stack([time, current, voltage]), delimiter=",",
        header="time_s,current_a,voltage_v", comments="",
    )  # fmt: skip
    return file


def bench(log):
    diagram = Diagram(variables={"soc0": 0.9})
    diagram.add("replay", "log", file=log)
    diagram.add(cell_with(5.0, resistance=0.01), "cell")
    diagram.add("recorder", "result", inputs="voltage_v")
    diagram.connect("log.current", "cell.current")
    diagram.connect("cell.voltage", "result.voltage_v")
    diagram.node("cell").overrides["soc0"] = Override(value="soc0")
    return diagram


def mask_the_branch(user):
    user.double_click(user.header("cell"))
    user.click("rc")
    user.keys("Ctrl+G")
    user.type(":name", "fast")
    user.keys("Ctrl+M")
    editor = dialog_of(user, MaskEditor)
    for parameter, name in (("resistance", "R"), ("time_constant", "tau")):
        click_row(user, editor.tree, editor.rows[f"cell.fast.rc.{parameter}"])
        user.keys("Return")
        user.write(name)
    user.qtbot.mouseClick(editor.ok_button, LEFT)
    back_to_window(user)


def share_a_variable_between_two_uses(user):
    panels = user.window.panels
    press(user, panels.inspector, "R:variables")
    pick(user, "Make a variable")
    dialog_of(user, NewVariableDialog)
    user.write("R_branch")
    back_to_window(user)
    user.keys("Ctrl+D")
    user.type(":name", "slow")
    user.type("tau", "8 * fast.tau")
    user.press("Arrange")
    user.click("sum")
    user.type("signs", "+---")
    user.press("Arrange")
    slow = user.window.document.item("slow")
    user.wire("current.y", f"slow.{next(iter(slow.inputs))}")
    user.wire("slow.voltage", "sum.u4")
    user.keys("Ctrl+E")
    click_row(user, panels.variables.tree, panels.variables.rows["R_branch"])
    press(user, panels.variables.details, "value:fit")


def fit(user, log):
    user.press("Fit a model to a log")
    dialog = dialog_of(user, FitDialog)
    for key, text in {"log": str(log), "capacity": "2", "soc0": "0.9"}.items():
        user.type(key, text, dialog.form)
    user.qtbot.keyClicks(dialog.form.fields["method"], "ls")
    user.qtbot.mouseClick(dialog.start_button, LEFT)
    user.qtbot.waitUntil(dialog.start_button.isEnabled, timeout=240_000)
    assert dialog.use_button.isEnabled(), dialog.status.text()
    user.qtbot.mouseClick(dialog.use_button, LEFT)
    back_to_window(user)


def swap_the_cell(user, name):
    # The menu opens on the press and takes the release. Older Qt blocks until it closes.
    QTimer.singleShot(0, lambda: pick(user, name))
    window = user.window
    user.qtbot.mousePress(window.toolbar.widgetForAction(window.commands["Load a cell file"]), LEFT)
    user.qtbot.waitUntil(lambda: window.document.diagram.node("cell").link is not None)
    back_to_window(user)


def test_mask_share_fit_swap_undo_and_run_headless(window, user, log, tmp_path):
    document, file = window.document, tmp_path / "mine.json"

    def headless(*options):
        out = tmp_path / "out.csv"
        done = CliRunner().invoke(app, ["run", str(file), "--out", str(out), *options])
        assert done.exit_code == 0, done.output
        return np.loadtxt(out, delimiter=",", skiprows=1)[:, 1]

    def run_both_ways():
        seen = user.run_to_end()["voltage_v"]
        user.press("Save")
        np.testing.assert_array_equal(headless(), seen)
        return seen

    document.load(bench(log), file)
    start, before = document.diagram, run_both_ways()
    mask_the_branch(user)
    share_a_variable_between_two_uses(user)
    assert not document.plan.problems
    assert [path for path, knob in document.plan.knobs.items() if knob.setting.fit] == ["R_branch"]

    fit(user, log)
    assert document.diagram.get("R_branch")["value"] == pytest.approx(TRUE_RESISTANCE, rel=1e-3)
    assert [document.diagram.get(f"cell.{use}.R") for use in ("fast", "slow")] == ["R_branch"] * 2
    fitted, measured = run_both_ways(), np.loadtxt(log, delimiter=",", skiprows=1)[:, 2]
    assert np.abs(fitted - measured).max() < 1e-3 < 0.05 < np.abs(before - measured).max()

    swapped_headless = headless("--cell", "simulated-rint")
    swap_the_cell(user, "Simulated 5 Ah cell, Rint")
    assert "fast" not in document.diagram.level("cell").blocks
    np.testing.assert_array_equal(run_both_ways(), swapped_headless)

    user.keys("Ctrl+Z")
    np.testing.assert_array_equal(run_both_ways(), fitted)
    for _ in range(document.history.index()):
        user.keys("Ctrl+Z")
    assert document.diagram == start
    np.testing.assert_array_equal(run_both_ways(), before)
