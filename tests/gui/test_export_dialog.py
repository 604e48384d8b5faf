"""File ▸ Export C or an FMU."""

import zipfile

import pytest
from PySide6.QtCore import Qt

from fracell.gui.jobs.firmware import ExportDialog
from tests.export.needs import need

pytestmark = pytest.mark.slow


def test_a_diagram_goes_to_c_with_its_report_and_then_to_an_fmu(
    qtbot, window, user, tmp_path, monkeypatch
):
    def press():
        qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(dialog.start_button.isEnabled, timeout=120_000)

    need("cc")
    monkeypatch.setattr("fracell.studies.exporting.fmu_binaries.cross_compiler", lambda: None)
    window.files.open("ekf")
    window.commands["Export C or an FMU"].trigger()
    dialog = window.findChild(ExportDialog)
    press()
    assert dialog.job is None and dialog.form.errors["out"].text()
    user.type("out", str(tmp_path / "fw"), dialog.form)
    user.type("name", "2nd", dialog.form)
    press()
    assert dialog.error.marked == ["name"] and "--" not in dialog.error.text()

    user.type("name", "gauge", dialog.form)
    press()
    assert "gauge_step" in (tmp_path / "fw" / "gauge.h").read_text("utf-8")
    assert "first voltage gives the first SOC" in (tmp_path / "fw" / "README.md").read_text("utf-8")
    assert dialog.summary.findItems("RAM", Qt.MatchFlag.MatchStartsWith)
    assert "agrees with Fracell" in dialog.status.text()
    assert dialog.table.item(0, 0).text() == "soc"

    qtbot.keyClick(dialog.form.fields["kind"], Qt.Key.Key_Down)
    assert dialog.form.fields["real"].currentText() == "double"
    user.type("verify", " ", dialog.form)
    press()
    with zipfile.ZipFile(tmp_path / "fw.fmu") as fmu:
        assert b'fmiVersion="3.0"' in fmu.read("modelDescription.xml")
