import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

import fracell
from fracell.logs.log import Log
from fracell.logs.read import read_log

LEFT = Qt.MouseButton.LeftButton
# Charge, rest, discharge and rest, with a row every 10 s.
STEP = np.repeat([1, 2, 3, 4], [300, 100, 500, 100])
TIME, CURRENT = 10.0 * np.arange(1000), np.array([0, -1.0, 0, 1.0, 0])[STEP]
VOLTAGE = 3.6 - np.cumsum(CURRENT) / 1000 - 0.05 * CURRENT


@pytest.fixture
def dialog(window, qtbot, tmp_path):
    table, header = np.c_[TIME, CURRENT, VOLTAGE, STEP], "time_s,current_a,voltage_v,step"
    np.savetxt(tmp_path / "test.csv", table, "%.6g", ",", header=header, comments="")
    window.files.open("rint")
    dialog = window.cells.import_log(str(tmp_path / "test.csv"))
    qtbot.waitUntil(dialog.use_button.isEnabled)
    qtbot.wait(20)
    return dialog


def drag(qtbot, dialog, *seconds):
    plot = dialog.picker.plots[0]
    points = [QPoint(round(plot.x_of(each)), 40) for each in seconds]
    qtbot.mousePress(plot.viewport(), LEFT, pos=points[0])
    for point in points[1:]:
        qtbot.mouseMove(plot.viewport(), point)
    qtbot.mouseRelease(plot.viewport(), LEFT, pos=points[-1])
    qtbot.waitUntil(lambda: dialog.use_button.isEnabled() or dialog.error.isVisible())


def test_rows_and_the_full_charge_are_picked_by_dragging(window, dialog, qtbot):
    assert [step[3] for step in dialog.picker.steps_wider_than(0)] == ["1", "2", "3", "4"]
    assert not dialog.form.fields["encoding"].isVisible()
    drag(qtbot, dialog, 5000)
    assert not dialog.reading
    drag(qtbot, dialog, 7000, 5000, 4030)
    assert dialog.reading == {"start": 4000, "stop": pytest.approx(7000, abs=20)}
    drag(qtbot, dialog, 7000, 8970)
    assert dialog.reading == {"start": 4000, "stop": 8990}
    assert dialog.form.fields["stop"].text() == "8990"

    qtbot.mouseClick(dialog.picker.full_button, LEFT, pos=QPoint(8, 10))
    drag(qtbot, dialog, 2000, 3020)
    assert dialog.error.marked == ["reference_capacity"] and not dialog.use_button.isEnabled()
    assert (dialog.picker.full, dialog.picker.edges()) == (299, [400, 899])
    assert dialog.error.offers[0].text().startswith("1.38")
    qtbot.mouseClick(dialog.error.offers[1], LEFT)
    qtbot.waitUntil(dialog.use_button.isEnabled)
    qtbot.mouseClick(dialog.use_button, LEFT)
    soc = fracell.Simulation(window.document.diagram, watch=["log.soc"]).run()["log.soc"]
    assert soc[[0, -1]] == pytest.approx([1, 1 - 5000 / 3600 / 5], abs=2e-3)


def test_a_double_click_keeps_one_step(dialog, qtbot):
    plot = dialog.picker.plots[1]
    qtbot.mouseDClick(plot.viewport(), LEFT, pos=QPoint(round(plot.x_of(3500)), 40))
    assert dialog.reading == {"start": 3000, "stop": 3990}
    qtbot.mouseClick(dialog.picker.all_button, LEFT)
    assert dialog.reading == {}


def test_the_fit_takes_the_rows_that_are_picked_for_it(window, user, dialog, qtbot, tmp_path):
    dialog.reject()
    fit = window.cells.show_fit()
    user.type("log", str(tmp_path / "test.csv"), fit.form)
    qtbot.mouseClick(fit.import_button, LEFT)
    picking = fit.findChild(type(dialog))
    qtbot.waitUntil(picking.use_button.isEnabled)
    qtbot.wait(20)
    drag(qtbot, picking, 4000, 8990)
    qtbot.mouseClick(picking.use_button, LEFT)
    assert fit.reading == {"start": 4000, "stop": 8990} and fit.form.fields["reading.stop"].text()
    assert not window.document.modified


def test_the_full_charge_must_lie_within_the_log():
    options = fracell.ReadOptions(full_at=20_000, reference_capacity=2)
    with pytest.raises(fracell.FracellError, match="ends at 9990 s"):
        read_log(Log(TIME, CURRENT, VOLTAGE), options)
