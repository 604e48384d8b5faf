import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt

from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import load_diagram
from fracell.graph.engine.simulation import Simulation
from fracell.gui.replay.docks import PROBE
from fracell.jit import kernels


def test_a_diagram_built_with_the_mouse_runs_as_its_file_does(window, user, tmp_path):
    user.drop("replay", -350, 0)
    user.drop("model:1rc", -350, -200)
    user.drop("ukf", -50, -100)
    user.drop("scope", 300, -100)
    user.type("inputs", "soc, soc_std")
    user.wire("cell.model", "ukf.model")
    for port in ("current", "voltage"):
        user.wire(f"replay.{port}", f"ukf.{port}")
    for port in ("soc", "soc_std"):
        user.wire(f"ukf.{port}", f"scope.{port}")
    seen = user.run_to_end()
    window.document.save(tmp_path / "mine.json")
    headless = Simulation(load_diagram(tmp_path / "mine.json")).run()
    assert list(seen) == list(headless) == ["scope.soc", "scope.soc_std"]
    for name in headless:
        np.testing.assert_array_equal(seen[name], headless[name])
    scope = window.replay.scopes["scope"]
    assert list(scope.curves) == list(scope.bands) == ["soc"]
    assert scope.curves["soc"].getData()[1].min() == headless["scope.soc"].min()


def test_step_and_a_change_during_the_run(window, user, qtbot):
    diagram = Diagram(duration=9)
    diagram.add("constant", "c", value=1)
    diagram.add("display", "shown")
    diagram.connect("c.y", "shown.u")
    window.files.open(diagram)
    user.press("Step")
    user.press("Step")
    qtbot.waitUntil(lambda: window.replay.player.recording.count == 2, timeout=60_000)
    user.click("c")
    user.type("value", "7")
    assert user.run_to_end()["shown.u"].tolist() == [1] * 2 + [7] * 8
    assert user.scene.blocks["shown"].readouts == {"u": "7"}


def test_pause_holds_and_stop_keeps_the_samples(window, user, qtbot):
    window.files.open("foukf")
    player = window.replay.player
    with qtbot.waitSignal(player.advanced, timeout=240_000):
        user.press("Run")
    user.press("Pause")
    qtbot.wait(300)
    held = player.recording.count
    qtbot.wait(150)
    user.press("Stop")
    assert 0 < player.recording.count == held < player.samples


def test_a_missing_log_is_reported(window, user, tmp_path):
    window.files.open("foukf")
    window.cells.use_log(tmp_path / "gone.csv")
    user.press("Run")
    assert "gone.csv" in user.complaint()
    assert window.commands["Run"].isEnabled()


def test_keys_step_run_and_restart(window, user, qtbot):
    window.files.open(noisy_sum(duration=999))
    player = window.replay.player
    qtbot.keyClick(window, Qt.Key.Key_F10)
    qtbot.waitUntil(lambda: player.recording.count == 1, timeout=60_000)
    assert window.replay.clock.text() == "Paused at 0 s of 999 s"
    qtbot.keyClick(window, Qt.Key.Key_F5)
    qtbot.waitUntil(lambda: player.recording.count > 3)
    first = player.recording
    window.replay.speed.setCurrentText("Flat out")
    both = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
    with qtbot.waitSignal(player.finished):
        qtbot.keyClick(window, Qt.Key.Key_F5, both)
    assert (player.previous, player.recording.count) == (first, 1000)


def test_a_compile_shows_while_the_window_stays_live(window, user, qtbot, monkeypatch):
    done = threading.Event()

    def slow(*arguments, **options):
        kernels._listener.get()("Gain.output")
        done.wait(30)
        return Simulation(*arguments, **options)

    monkeypatch.setattr("fracell.gui.replay.worker.Simulation", slow)
    window.files.open(noisy_sum())
    user.press("Run")
    qtbot.waitUntil(lambda: "Compiling Gain" in window.replay.clock.text())
    user.press("Stop")
    done.set()
    assert window.replay.clock.text() == ""


def test_nan_keeps_the_traces_and_selects_the_block(window, user):
    diagram = Diagram(duration=20)
    diagram.add("step", "s", at=5, before=4, after=-1)
    diagram.add("expression", "root", formula="sqrt(a)")
    diagram.add("scope", "scope")
    diagram.connect("s.y", "root.a")
    diagram.connect("root.y", "scope.u")
    window.files.open(diagram)
    window.replay.speed.setCurrentText("Flat out")
    user.press("Run")
    assert "t = 5 s" in user.complaint()
    assert window.document.selection == {"root"}
    assert window.replay.scopes["scope"].curves["u"].getData()[1].tolist() == [2] * 5


def noisy_sum(duration=9):
    """A constant and noise, summed by an expression. Only the sum reaches a scope."""
    diagram = Diagram(duration=duration)
    diagram.add("constant", "c", value=1)
    diagram.add("noise", "n")
    diagram.add("expression", "sum", formula="a + b")
    diagram.add("scope", "scope")
    diagram.connect("c.y", "sum.a")
    diagram.connect("n.y", "sum.b")
    diagram.connect("sum.y", "scope.u")
    return diagram


@pytest.mark.parametrize("when", ["before", "during", "stopped", "after"])
def test_a_probe_shows_the_whole_past_with_its_changes(window, user, qtbot, when):
    window.files.open(noisy_sum())
    replay, player = window.replay, window.replay.player

    def steps(count):
        for _ in range(count - player.recording.count):
            user.press("Step")
        qtbot.waitUntil(lambda: player.recording.count == count, timeout=60_000)

    if when == "before":
        replay.probe("c.y")
    steps(2)
    user.click("c")
    user.type("value", "7")
    steps(4)
    if when == "stopped":
        user.press("Stop")
    if when in ("during", "stopped"):
        replay.probe("c.y")
    if when != "stopped":
        user.run_to_end()
    if when == "after":
        replay.probe("c.y")
    qtbot.waitUntil(lambda: not player.recalling and "c.y" in replay.scopes[PROBE].curves)
    drawn = replay.scopes[PROBE].curves["c.y"].getData()[1]
    assert drawn.tolist() == [1] * 2 + [7] * (2 if when == "stopped" else 8)


def test_a_probe_is_replaced_unless_held(window, user, qtbot):
    diagram = noisy_sum()
    window.files.open(diagram)
    user.run_to_end()
    replay = window.replay
    replay.probe("sum.y")
    replay.probe("c.y")
    probe = replay.scopes[PROBE]
    qtbot.mouseClick(probe.buttons["Hold"], Qt.MouseButton.LeftButton)
    replay.probe("n.y")
    qtbot.waitUntil(lambda: not replay.player.recalling)
    assert list(probe.curves) == ["c.y", "n.y"]
    noise = Simulation(diagram, watch=["n.y"]).run()["n.y"]
    np.testing.assert_array_equal(probe.curves["n.y"].getData()[1], noise)


def test_wires_that_cannot_be_probed_say_why(window):
    window.files.open("foukf")
    items = window.document.plan.items.values()
    model = next(i for i in items if i.is_subsystem and "model" in i.outputs)
    inner = next(i for i in items if i.dormant and i.outputs and not i.is_subsystem)
    for output, cause in [
        (f"{model.path}.model", "carries a model"),
        (f"{inner.path}.{next(iter(inner.outputs))}", "only serves"),
        ("gone.y", "no such output"),
    ]:
        window.replay.probe(output)
        assert cause in window.statusBar().currentMessage()
    assert PROBE not in window.replay.scopes


def test_a_run_that_does_not_repeat_gives_no_false_past(window, user, qtbot, tmp_path):
    def write(amps):
        rows = "".join(f"{t},{amps},{3.7 - t / 1000}\n" for t in range(20))
        (tmp_path / "log.csv").write_text("time_s,current_A,voltage_V\n" + rows)

    write(1)
    diagram = Diagram()
    diagram.add("replay", "log")
    diagram.add("scope", "scope")
    diagram.connect("log.current", "scope.u")
    window.files.open(diagram)
    window.replay.player.log = tmp_path / "log.csv"
    user.run_to_end()
    write(2.5)
    window.replay.probe("log.voltage")
    qtbot.waitUntil(lambda: "does not repeat" in window.statusBar().currentMessage())
    assert not window.replay.scopes[PROBE].curves
