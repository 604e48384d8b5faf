"""Kept runs, their comparison, stale results, and edits during a run."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from fracell.graph.document.diagram import CellRecord, Diagram, Override, Wire
from fracell.graph.engine.simulation import Simulation
from fracell.gui.replay import browser as columns
from fracell.gui.replay.difference import difference
from fracell.gui.replay.docks import PROBE
from fracell.gui.replay.player import State
from fracell.jit import kernels

LEFT = Qt.MouseButton.LeftButton
NAN = np.nan


def estimator(title="Mine", step=1.0, duration=9.0, guess=0.5):
    """A constant estimate of a constant truth, by way of a variable and a mask."""
    inner = Diagram(variables={"level": 0.0})
    inner.add("constant", "c", value="level")
    inner.add("outport", "y")
    inner.connect("c.y", "y.u")
    diagram = Diagram(title=title, step=step, duration=duration, variables={"guess": guess})
    diagram.add(inner, "part", level="guess")
    diagram.add("constant", "truth", value=0.48)
    diagram.add("constant", "std", value=0.015)
    inputs = "estimate, estimate_std, reference"
    diagram.add("scope", "SOC", inputs=inputs, percent=True, error=True)
    diagram.add("display", "score", percent=True)
    diagram.connect("part.y", "SOC.estimate", "score.u")
    diagram.connect("std.y", "SOC.estimate_std")
    diagram.connect("truth.y", "SOC.reference")
    return diagram


def change(window, path, value):
    with window.document.edit("Change") as draft:
        draft.root.set(path, value)


def step_to(user, count):
    player = user.window.replay.player
    for _ in range(count - player.recording.count):
        user.press("Step")
    user.qtbot.waitUntil(lambda: player.recording.count == count, timeout=60_000)


def click(qtbot, browser, run, column):
    tree = browser.list
    cell = tree.visualRect(tree.indexFromItem(browser.rows[run], column))
    qtbot.mouseClick(tree.viewport(), LEFT, pos=QPoint(cell.left() + 10, cell.center().y()))


def test_percent_the_error_plot_signal_names_and_scopes_that_do_not_run(window, user):
    window.files.open(estimator())
    assert user.run_to_end()["score.u"][-1] == 0.5
    scopes = window.replay.scopes
    assert user.scene.blocks["score"].readouts == {"u": "50.00 %"}
    assert scopes["SOC"].legend.readings == {"estimate": "50 ± 3 %", "reference": "48 %"}
    error = scopes["SOC.error"]
    assert error.curves["error"].getData()[1] == pytest.approx([2] * 10)
    band = error.bands["error"].path().boundingRect()
    assert (band.top(), band.bottom()) == pytest.approx((-3, 3))
    error.grab()
    low, high = error.plot.box.viewRange()[1]
    assert -5 < low < -3 < 3 < high < 5
    with window.document.edit("Name a signal") as draft:
        draft.root.blocks["truth"].labels["y"] = "true SOC"
        draft.root.set("score.percent", False)
        draft.root.add("scope", "unwired")
    assert scopes["SOC"].legend.titles == {"estimate": "estimate", "reference": "true SOC"}
    assert (user.scene.blocks["score"].readouts, window.replay.player.stale) == ({"u": "0.5"}, "")
    assert set(scopes) == {"SOC", "SOC.error"}
    with window.document.edit("Comment out") as draft:
        draft.root.blocks["SOC"].commented = "out"
    assert not scopes


def test_runs_of_two_tabs_are_named_compared_renamed_and_deleted(window, user, qtbot):
    window.files.open(estimator())
    user.run_to_end()
    change(window, "guess", 0.6)
    user.run_to_end()
    window.files.open(estimator("Other", step=2.0, duration=6.0, guess=0.7))
    user.run_to_end()
    player, browser = window.replay.player, window.replay.browser
    first, second, other = player.kept.runs
    assert [run.name for run in player.kept.runs] == ["Mine", "Mine · guess 0.5 → 0.6", "Other"]
    user.press("Compare runs")
    qtbot.waitUntil(lambda: QApplication.activeWindow() is browser)
    shown = browser.comparison

    def drawn():
        return [points.tolist() for points in shown.difference.curves["difference"].getData()]

    assert drawn() == [[0, 2, 4, 6], pytest.approx([10] * 4)]
    click(qtbot, browser, first, columns.B)
    assert drawn()[1] == pytest.approx([20] * 4)
    assert [line.getData()[0][-1] for line in shown.overlay.curves.values()] == [6, 9]
    assert "RMS 20 %" in shown.summary.text()
    qtbot.keyClicks(shown.signals["A"], "SOC.er")
    assert shown.signals["B"].currentText() == "SOC.error"

    assert not window.replay.scopes["SOC"].ghosts
    click(qtbot, browser, second, columns.PALE)
    assert window.replay.scopes["SOC"].ghosts["estimate"].getData()[1].max() == 60

    click(qtbot, browser, first, columns.NAME)
    user.keys("F2")
    user.write("<b>base")
    qtbot.waitUntil(lambda: shown.overlay.legend.titles["B"] == "B: #1 <b>base")
    click(qtbot, browser, other, columns.NAME)
    user.keys("Del")
    assert player.kept.runs == list(browser.rows) == [first, second]
    assert (player.recording.count, user.scene.blocks["score"].readouts) == (0, {})


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        # Steps of 0.1 and 0.3 meet only within rounding, and the shorter run sets the end.
        ((0.1, np.arange(7.0)), (0.3, [0, 0, 0, 0]), {0: 0, 0.3: 3, 0.6: 6}),
        ((3, [0, 0, 0]), (2, [0, 2, 4, 6]), {0: 0, 3: -3, 6: -6}),
        ((1, [1, NAN, 1, NAN, 1]), (1, [0, 1, 2, 3, 4]), {0: 1, 2: -1, 4: -3}),
        ((1, [1] * 33), (1, [0, 0, *[NAN] * 29, 0, 0]), {0: 1, 1: 1, 31: 1, 32: 1}),
        ((1, [1, 1]), (1, [NAN, NAN]), {}),
    ],
)
def test_the_difference_of_signals_on_different_grids(a, b, expected):
    (a_step, a), (b_step, b) = a, b
    time, values = difference(
        a_step * np.arange(len(a)),
        np.array(a, float),
        b_step * np.arange(len(b)),
        np.array(b, float),
    )
    known = np.isfinite(values)
    assert dict(zip(time[known].round(9), values[known].round(9), strict=True)) == expected


def test_the_oldest_unnamed_run_makes_room(window, user, monkeypatch):
    monkeypatch.setattr("fracell.gui.replay.kept.MOST_RUNS", 3)
    window.files.open(estimator())
    kept = window.replay.player.kept
    user.run_to_end()
    kept.rename(kept.runs[0], "keep")
    for _ in range(3):
        user.run_to_end()
    assert [run.number for run in kept.runs] == [1, 3, 4]
    monkeypatch.setattr("fracell.gui.replay.kept.MOST_BYTES", kept.runs[0].recording.size)
    user.run_to_end()
    assert [run.number for run in kept.runs] == [5]
    assert "keep was dropped" in window.statusBar().currentMessage()


def test_a_run_goes_on_behind_another_tab(window, user, qtbot):
    window.files.open(estimator(duration=999))
    player, tab = window.replay.player, window.document.tab
    window.replay.probe("truth.y")
    step_to(user, 2)
    window.files.open(estimator("Other"))
    assert PROBE not in window.replay.scopes
    assert (player.state, user.scene.blocks["score"].readouts) == (State.IDLE, {})
    window.document.switch(tab)
    assert (player.state, user.scene.blocks["score"].readouts) == (State.PAUSED, {"u": "50.00 %"})
    qtbot.waitUntil(lambda: "truth.y" in window.replay.scopes[PROBE].curves)
    run = player.current
    window.replay.speed.setCurrentText("Flat out")
    user.press("Run")
    window.document.switch(window.document.tabs[-1])
    qtbot.waitUntil(lambda: "Mine is complete" in window.statusBar().currentMessage())
    with qtbot.waitSignal(player.finished):
        window.document.switch(tab)
    assert window.replay.scopes["SOC"].curves["estimate"].getData()[0][-1] > 990
    step_to(user, 1000)
    user.press("Step")
    qtbot.waitUntil(lambda: player.recording.count == 1)
    unfinished = player.current
    window.document.close(tab)
    unfinished.worker.join(30)
    assert (player.kept.runs, unfinished.worker.is_alive()) == ([run], False)


def test_variables_and_masks_change_a_run_and_the_rest_is_marked(window, user, qtbot):
    window.files.open(estimator())
    player, scope = window.replay.player, window.replay.scopes["SOC"]
    step_to(user, 2)
    change(window, "guess", 0.25)
    step_to(user, 4)
    change(window, "part.level", "3 * guess")
    step_to(user, 6)
    assert not scope.notice.isVisible()
    with window.document.edit("Comment out") as draft:
        draft.root.blocks["truth"].commented = "out"
    assert "starts again" in window.statusBar().currentMessage()
    window.document.history.undo()
    assert not player.stale
    change(window, "part.level", "typo")
    qtbot.waitUntil(lambda: bool(player.stale))
    window.document.history.undo()
    qtbot.waitUntil(lambda: not player.stale)
    with window.document.edit("Longer") as draft:
        draft.root.duration = 20.0
    scope = window.replay.scopes["SOC"]
    qtbot.waitUntil(lambda: "duration changed, which needs a restart" in scope.notice.text())
    step_to(user, 8)
    change(window, "guess", 0.0)
    assert user.run_to_end()["score.u"].tolist() == [0.5] * 2 + [0.25] * 2 + [0.75] * 4 + [0] * 2
    assert player.current.name.startswith("Mine · guess 0.5 → 0.25 at 2 s")
    assert scope.notice.text() == "Stale: duration changed. Run again (F5)."


def test_an_override_changes_a_run_and_a_start_waits(window, user, qtbot):
    cell = Diagram()
    cell.add("inport", "current")
    cell.add("coulomb_counter", "counter")
    cell.add("resistor", "r0")
    cell.add("outport", "voltage")
    cell.connect("current.y", "counter.current", "r0.current")
    cell.connect("r0.voltage", "voltage.u")
    diagram = Diagram(duration=3, variables={"soc0": 0.7})
    diagram.add("constant", "load", value=1)
    diagram.add(cell, "cell")
    diagram.add("display", "shown")
    diagram.connect("load.y", "cell.current")
    diagram.connect("cell.voltage", "shown.u")
    overrides = {"soc0": Override(value="soc0"), "series.resistance": Override(value=2.0)}
    diagram.blocks["cell"].overrides = overrides
    window.files.open(diagram)
    step_to(user, 2)
    change(window, "soc0", 0.2)
    qtbot.waitUntil(lambda: "starts again" in window.statusBar().currentMessage())
    with window.document.edit("Override") as draft:
        draft.root.blocks["cell"].overrides["series.resistance"] = Override(value=3.0)
    assert user.run_to_end()["shown.u"].tolist() == [2, 2, 3, 3]
    assert window.replay.player.stale == "soc0"


def test_another_log_or_cell_marks_the_results_until_it_is_undone(window, user, tmp_path):
    for name, amps in (("a.csv", 1), ("b.csv", 2)):
        rows = "".join(f"{t},{amps},{3.7 - t / 1000}\n" for t in range(20))
        (tmp_path / name).write_text("time_s,current_a,voltage_v\n" + rows)
    diagram = estimator()
    diagram.add("replay", "log", file=str(tmp_path / "a.csv"))
    diagram.blocks["part"].cell = CellRecord(name="First cell")
    diagram.wires[-1] = Wire(source="log.soc", target="SOC.reference")
    window.files.open(diagram)
    user.run_to_end()
    assert window.replay.player.current.name == "Mine · First cell · a.csv"
    assert "reference has no values" in window.replay.scopes["SOC.error"].plot.hint.toPlainText()

    def marks():
        notice = window.replay.scopes["SOC"].notice
        return notice.isVisible() and notice.text(), user.scene.blocks["score"].readouts_stale

    start = user.header("truth")
    user.drag(start, start + QPoint(0, 40))
    assert marks() == (False, False)
    window.cells.use_log(tmp_path / "b.csv")
    assert marks() == ("Stale: the log changed. Run again (F5).", True)
    user.keys("Ctrl+Z")
    assert marks() == (False, False)
    with window.document.edit("Swap the cell") as draft:
        draft.root.blocks["part"].cell = CellRecord(name="Second cell")
        draft.root.set("part.c.value", 0.1)
    assert marks() == ("Stale: the cell changed. Run again (F5).", True)
    user.run_to_end()
    assert marks() == (False, False)
    assert window.replay.player.current.name == "Mine · Second cell · a.csv"


def test_scopes_say_that_a_compile_is_going_on(window, user, qtbot, monkeypatch):
    done = threading.Event()

    def slow(*arguments, **options):
        kernels._listener.get()("Gain.output")
        done.wait(30)
        return Simulation(*arguments, **options)

    monkeypatch.setattr("fracell.gui.replay.worker.Simulation", slow)
    window.files.open(estimator())
    QApplication.processEvents()
    hint = window.replay.scopes["SOC"].plot.hint
    user.press("Run")
    assert hint.toPlainText() == "Preparing the run…"
    qtbot.waitUntil(lambda: hint.toPlainText().startswith("Compiling Gain"))
    user.press("Stop")
    done.set()
    assert hint.toPlainText() == "Press Run (F5)."
