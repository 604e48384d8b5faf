import numpy as np

from fracell.graph.diagram import Diagram
from fracell.graph.simulation import Simulation
from fracell.graph.storage import load_diagram
from fracell.gui.replay.recording import envelope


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


def test_thinning_keeps_a_one_sample_spike():
    values = np.zeros(10**6)
    values[[123_457, 123_458]] = 5, np.nan
    time, low, high = envelope(np.arange(10.0**6), values, 500)
    assert (len(time), low.min(), high.max()) == (500, 0, 5)
