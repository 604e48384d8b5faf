import pytest
from PySide6.QtCore import Qt

import fracell
from fracell.gui.jobs.health import HealthDialog
from fracell.logs.write import write_table


@pytest.mark.slow
def test_a_folder_becomes_a_curve(qtbot, window, user, tmp_path):
    log = fracell.read_log("sample:drive").rows(slice(1500))
    columns = {"time_s": log.time, "current_a": log.current, "voltage_v": log.voltage}
    write_table(tmp_path / "2025-03-01.csv", columns)
    (tmp_path / "broken.csv").write_text("no log")
    window.files.open("ukf")
    window.commands["Health over time"].trigger()
    dialog = window.findChild(HealthDialog)
    qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
    assert "Choose a folder" in dialog.form.errors["logs"].text()
    user.type("logs", str(tmp_path), dialog.form)
    qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=120_000)
    assert dialog.table.item(0, 1).text() == "2025-03-01"
    assert "passed over" in dialog.status.text()
    assert dialog.plots[0].isVisible()
    assert dialog.plots[0].curves[0][2] == [100 * dialog.job.report.rows[0]["soh_capacity"]]
