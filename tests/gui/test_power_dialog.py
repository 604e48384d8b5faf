import pytest
from PySide6.QtCore import Qt

from fracell.gui.jobs.power import PowerDialog


@pytest.mark.slow
def test_power_limits_are_added_run_and_undone(qtbot, window, user):
    def add():
        qtbot.mouseClick(dialog.add_button, Qt.MouseButton.LeftButton)

    window.files.open("ukf")
    before = window.document.diagram
    window.commands["Power limits"].trigger()
    dialog = window.findChild(PowerDialog)
    add()
    assert dialog.form.errors["min_voltage"].text()
    for name, text in {"min_voltage": "4.5", "max_voltage": "4.2", "interval": "100"}.items():
        user.type(name, text, dialog.form)
    add()
    assert "Lowest voltage (V) must be below" in dialog.error.text()
    assert window.document.diagram == before
    user.type("min_voltage", "2.5", dialog.form)
    user.type("max_charge_current", "4", dialog.form)
    add()
    user.assert_tidy()
    result = user.run_to_end()
    assert result["max_charge_a"].max() == 4 and result["Power limits.discharge"].min() > 20
    window.document.select([])
    window.commands["Power limits"].trigger()
    assert window.document.selection == {"power"}
    window.document.history.undo()
    assert window.document.diagram == before
