import numpy as np
import pytest

from fracell.gui.jobs.impedance import ImpedanceDialog
from fracell.gui.jobs.ocv import OcvDialog
from fracell.gui.jobs.spectrum import SpectrumDialog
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
    assert curve["value"] == pytest.approx(3 + np.array(curve["soc"])) and "fit" not in curve
    assert curve["soc"] == pytest.approx([0, 1], abs=0.01)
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


def test_a_spectrums_columns_unit_and_sweep_are_picked_in_a_preview(qtbot, window, user, tmp_path):
    def pick(name, start):
        box = preview.form.fields[name]
        index = next(at for at in range(box.count()) if box.itemText(at).startswith(start))
        box.activated.emit(index)
        read()

    def read():
        qtbot.waitUntil(lambda: not preview.job.is_alive())
        preview.show_job(False)

    rows = [f"{f},{r + 1 / f},-1" for r in (20, 30) for f in (100, 10, 1)]
    (tmp_path / "z.csv").write_text("\n".join(["freq,b,Zim", *rows, ""]))
    (tmp_path / "other.csv").write_text("freq,Zre,Zim\n1,0.05,-0.01\n")
    window.files.open("rint")
    dialog = ImpedanceDialog(window, model_in(window.document.diagram))
    dialog.open()
    finish(qtbot, dialog)
    user.type("spectrum", str(tmp_path / "z.csv"), dialog.form)
    dialog.preview_button.click()
    preview = dialog.findChild(SpectrumDialog)
    read()
    assert preview.table.rowCount() == 6 and not preview.use_button.isEnabled()
    pick("real_column", "b")
    assert "2 sweeps" in preview.error.text()
    pick("sweep", "2: 3 points")
    pick("impedance_unit", "mohm")
    assert preview.plots[0].curves[0][1] == pytest.approx([31, 30.1, 30.01])
    preview.use_button.click()
    finish(qtbot, dialog)
    assert dialog.job.found.measured.real == pytest.approx([0.031, 0.0301, 0.03001])
    user.type("spectrum", str(tmp_path / "other.csv"), dialog.form)
    dialog.start_button.click()
    finish(qtbot, dialog)
    assert dialog.job.found.measured == pytest.approx([0.05 - 0.01j])
