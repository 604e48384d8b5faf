import numpy as np
import pytest

from fracell.gui.jobs.impedance import ImpedanceDialog
from fracell.gui.jobs.ocv import OcvDialog
from fracell.library.parts import model_in
from fracell.studies.impedance import impedance


def finish(qtbot, dialog):
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=60_000)


def test_a_measured_ocv_is_applied_and_undone(qtbot, window, user, tmp_path):
    soc = np.linspace(1, 0, 201)
    table = np.c_[72000 * (1 - soc), np.full(201, 0.1), 3 + soc]
    file = tmp_path / "slow.csv"
    np.savetxt(file, table, "%.6f", ",", header="time_s,current_a,voltage_v", comments="")
    window.files.open("ukf")
    before = window.document.diagram
    dialog = OcvDialog(window)
    dialog.open()
    dialog.start_button.click()
    assert "capacity" in dialog.form.errors["capacity"].text()
    user.type("log", str(file), dialog.form)
    user.type("capacity", "2", dialog.form)
    dialog.start_button.click()
    finish(qtbot, dialog)
    assert dialog.error.text() == ""
    dialog.use_button.click()
    curve = window.document.diagram.node("cell.ocv").parameters["curve"]
    assert curve["value"] == pytest.approx([3, 4]) and "fit" not in curve
    window.document.history.undo()
    assert window.document.diagram == before


def test_a_fit_to_a_spectrum_is_applied_and_undone(qtbot, window, tmp_path):
    window.files.open("rint")
    before = window.document.diagram
    truth = model_in(before).model_copy(deep=True)
    truth.set("r0.resistance", 0.0123)
    impedance(truth, out=tmp_path / "z.csv")
    dialog = ImpedanceDialog(window, model_in(before))
    dialog.open()
    finish(qtbot, dialog)
    assert len(dialog.plot.curves) == 1 and not dialog.use_button.isEnabled()
    dialog.values |= {"spectrum": str(tmp_path / "z.csv"), "fit": True}
    dialog.start_button.click()
    finish(qtbot, dialog)
    assert dialog.error.text() == ""
    dialog.use_button.click()
    fitted = window.document.diagram.node("cell.r0").parameters["resistance"]
    assert fitted["value"] == pytest.approx(0.0123, rel=1e-3)
    window.document.history.undo()
    assert window.document.diagram == before
