"""A live run in the editor, on a pseudo-terminal."""

import os
import sys

import numpy as np
import pytest
from PySide6.QtCore import Qt

import fracell
from fracell.graph.engine.result import Result, Trace
from fracell.gui.jobs.monitoring import MonitorDialog
from fracell.gui.replay import recording
from fracell.gui.replay.player import State

PATIENCE_MS = 300_000


def open_dialog(user):
    user.window.files.open("ekf")
    user.keys("Ctrl+F5")
    return user.window.findChild(MonitorDialog)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_scopes_draw_live_within_bounds_and_the_recording_is_whole(user, tmp_path, monkeypatch):
    pytest.importorskip("serial")
    monkeypatch.setattr(recording, "MOST_LIVE_SAMPLES", 40)
    window, qtbot, (device, port) = user.window, user.qtbot, os.openpty()
    dialog, player = open_dialog(user), window.replay.player
    user.type("serial", os.ttyname(port), dialog.form)
    user.type("recording", str(tmp_path / "live.csv"), dialog.form)
    dialog.values["timeout"] = 3600.0  # Waiting for the compiler must not be a gap.
    qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: "Listening" in " ".join(player.current.notes), timeout=PATIENCE_MS)
    assert not window.commands["Pause"].isEnabled()

    for start in range(0, 120, 20):
        lines = (f"t={t} I={t % 2} V={3.9 - t % 2 / 50}\n" for t in range(start, start + 20))
        os.write(device, "".join(lines).encode())
        qtbot.waitUntil(lambda at=start + 18: at in player.recording.time, timeout=PATIENCE_MS)
    assert player.recording.count <= 60
    assert window.replay.docks.timeline.span[0] == player.recording.time[0] > 0
    assert any(scope.curves for scope in window.replay.scopes.values())
    assert not player.stale

    with qtbot.waitSignal(player.finished, timeout=PATIENCE_MS):
        user.press("Stop")
    os.close(device), os.close(port)
    assert player.state is State.IDLE
    guess = player.current.worker._job.session.estimator.diagram.get("soc0")
    again = fracell.run("ekf", log=tmp_path / "live.csv", set={"soc0": guess})
    assert len(again.time) >= 120
    np.testing.assert_array_equal(again["soc"][-20:], player.recording["soc"][-20:])


def test_the_dialog_starts_nothing_without_a_local_source(user):
    dialog = open_dialog(user)
    for text, complaint in (("", "Name the port"), ("loop://", "only local devices")):
        user.type("serial", text, dialog.form)
        user.qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
        assert complaint in dialog.form.errors["serial"].text()
    assert user.window.replay.player.current is None


def test_an_endless_recording_keeps_its_latest_samples_in_bounded_memory():
    kept, trace, sizes = recording.Recording(True), Trace("x", "", (), "scope", "s", "x"), []
    for start in range(0, 2_000_000, 5000):
        time = np.arange(start, start + 5000.0)
        kept.append(Result(time, [trace], {"x": -time}))
        sizes.append(kept.size)
    assert max(sizes[200:]) <= max(sizes[:200])
    np.testing.assert_array_equal(kept["x"], -np.arange(2_000_000 - kept.count, 2_000_000))
