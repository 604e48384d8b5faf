import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

import fracell
from fracell.gui.jobs.reporting import ReportDialog


@pytest.fixture
def study(window):
    def show(command):
        window.files.open("ukf")
        window.commands[command].trigger()
        return window.findChild(ReportDialog)

    return show


def run(qtbot, dialog):
    dialog.start_button.click()
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=120_000)


def column(dialog, heading):
    table = dialog.table
    headings = [table.horizontalHeaderItem(n).text() for n in range(table.columnCount())]
    return [table.item(row, headings.index(heading)).text() for row in range(table.rowCount())]


def test_compare_scores_the_drawn_diagram_and_saves_a_report(qtbot, study, monkeypatch, tmp_path):
    dialog = study("Compare estimators")
    dialog.estimators.item(0).setCheckState(Qt.CheckState.Checked)
    run(qtbot, dialog)
    errors = dict(zip(column(dialog, "Estimator"), column(dialog, "RMSE %"), strict=True))
    assert errors["UKF"] == errors["ukf"] == f"{100 * fracell.run('ukf')['score.rmse'][-1]:.2f}"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r"), ""))
    dialog.save_button.click()
    assert "<td>recommended</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_sweep_refuses_bad_values_and_then_runs(qtbot, study):
    dialog = study("Sweep this diagram")
    grid = dialog.form.fields["grid"]
    qtbot.waitUntil(dialog.isActiveWindow)
    grid.setFocus()
    qtbot.keyClicks(grid, "filter.noise")
    run(qtbot, dialog)
    assert "has no values" in dialog.error.text()
    grid.setFocus()
    qtbot.keyClicks(grid, "=0.005,0.02")
    run(qtbot, dialog)
    assert column(dialog, "filter.noise") == ["0.005", "0.02"]
    assert len(set(column(dialog, "rmse"))) == 2


def test_reproduce_says_where_the_data_is_from(qtbot, study, user, tmp_path):
    dialog = study("Reproduce the papers")
    user.type("data", str(tmp_path), dialog.form)
    run(qtbot, dialog)
    assert "CALCE" in dialog.error.text()
