import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.panels.tables.editor import TableEditor
from fracell.gui.panels.tables.sheet import Sheet, sheet_from_cells, split_cells

LEFT = Qt.MouseButton.LeftButton
CONTROL = Qt.KeyboardModifier.ControlModifier


def open_editor(user, kind, parameter):
    user.drop(kind, 0, 0)
    plot = user.window.panels.inspector.form.fields[f"{parameter}:plot"]
    user.qtbot.mouseClick(plot.viewport(), LEFT)
    editor = user.window.findChild(TableEditor)
    user.qtbot.wait(30)
    return editor


def type_cell(qtbot, editor, row, column, text):
    editor.grid.setCurrentCell(row, column)
    qtbot.keyClick(editor.grid, Qt.Key.Key_F2)
    field = editor.grid.indexWidget(editor.grid.currentIndex())
    field.selectAll()
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Return)
    qtbot.wait(10)


def test_paste_type_and_apply_as_one_step(window, user, qtbot):
    editor = open_editor(user, "ocv", "curve")
    QApplication.clipboard().setText("\t25 °C\t0\r\n100\t4,2\t4,1\r\n0\t3\t2,9\r\n")
    qtbot.mouseClick(editor.tools["Paste table"], LEFT)
    qtbot.mouseClick(editor.tools["+ Point"], LEFT)
    type_cell(qtbot, editor, 2, 1, "-4")
    assert "out of range" in editor.error.text() and editor.grid.item(2, 1).text() == "-4"
    assert not editor.ok_button.isEnabled()
    type_cell(qtbot, editor, 2, 1, "3.7")
    type_cell(qtbot, editor, 2, 0, "40")
    assert "fraction" in editor.error.text()
    type_cell(qtbot, editor, 2, 0, "40%")
    QApplication.clipboard().setText("3,75\n4,25")
    editor.grid.setCurrentCell(2, 2)
    qtbot.keyClick(editor.grid, Qt.Key.Key_V, CONTROL)
    assert [name for name, *_ in editor.plot.curves] == ["0 °C", "25 °C"]
    qtbot.mouseClick(editor.ok_button, LEFT)
    assert window.document.diagram.blocks["ocv"].parameters["curve"] == {
        "value": [[2.9, 3.7, 4.1], [3, 3.75, 4.25]], "soc": [0, 0.4, 1], "temperature": [0, 25],
    }  # fmt: skip
    assert window.document.history.count() == 2


def test_drag_a_point_undo_and_cancel(window, user, qtbot):
    editor = open_editor(user, "ocv", "curve")
    before, plot = editor.sheet, editor.plot
    start = plot.position_of(0, 4).toPoint()
    end = QPoint(start.x(), plot.position_of(0, 5).toPoint().y())
    qtbot.mousePress(plot.viewport(), LEFT, pos=start)
    qtbot.mouseMove(plot.viewport(), end)
    qtbot.mouseRelease(plot.viewport(), LEFT, pos=end)
    assert editor.sheet.values[4] == pytest.approx(before.values[5], abs=0.01)
    qtbot.keyClick(editor.grid, Qt.Key.Key_Z, CONTROL)
    assert editor.sheet == before
    qtbot.mouseDClick(plot.viewport(), LEFT, pos=end + QPoint(30, -60))
    assert len(editor.sheet.points) == len(before.points) + 1
    qtbot.keyClick(editor, Qt.Key.Key_Escape)
    assert window.document.history.count() == 1


def test_the_lookup_block_keeps_points_and_values_together(window, user, qtbot):
    editor = open_editor(user, "lookup", "values")
    QApplication.clipboard().setText("u,y\n30,1\n10,2\n20,5")
    qtbot.mouseClick(editor.tools["Paste table"], LEFT)
    qtbot.mouseClick(editor.ok_button, LEFT)
    parameters = window.document.diagram.blocks["lookup"].parameters
    assert parameters == {"points": [10, 20, 30], "values": [2, 5, 1]}


def test_a_polynomial_is_plotted_in_the_current_theme(window, user, qtbot):
    user.drop("ocv", 0, 0)
    qtbot.keyClick(window.panels.inspector.form.fields["form"], Qt.Key.Key_Down)
    user.type("coefficients", "3, 0.5, 0.25")
    plot = window.panels.inspector.form.fields["coefficients:plot"]
    ((_, soc, voltage),) = plot.curves
    assert voltage == pytest.approx(np.polyval([0.25, 0.5, 3], soc))
    try:
        window.commands["Dark theme"].trigger()
        qtbot.waitUntil(lambda: plot.backgroundBrush().color().name() == theme.DARK.surface)
    finally:
        window.commands["Light theme"].trigger()


def test_adding_and_removing_keeps_the_curves():
    sheet = Sheet([0.0, 1.0], [0.0, 20.0], [[1.0, 3.0], [2.0, 6.0]])
    wider = sheet.with_point_after(0).with_temperature_after(0)
    assert wider.values == [[1, 2, 3], [1.5, 3, 4.5], [2, 4, 6]]
    assert wider.without_points({1}).without_temperatures({1}) == sheet
    assert sheet.without_points({0}).fields() == {
        "value": [2, 6], "soc": None, "temperature": [0, 20],
    }  # fmt: skip


@pytest.mark.parametrize("text", ["", "1\n2", "0\t1\n1", "0\t1\t2\n1\t2\t3", "0\tx\n1\t2", "a\tb"])
def test_cells_that_are_no_table_are_refused(text):
    with pytest.raises(FracellError):
        sheet_from_cells(split_cells(text))
