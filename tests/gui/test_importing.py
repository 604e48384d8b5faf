from PySide6.QtCore import QMimeData, Qt, QUrl

import fracell
from fracell.gui.jobs.importing import ImportDialog

ROWS = [(k, 1000 * (k % 2), 4 - 0.05 * (k % 2)) for k in range(60)]


def settle(dialog, qtbot):
    qtbot.waitUntil(
        lambda: dialog.use_button.isEnabled() or dialog.error.isVisible(), timeout=30_000
    )


def choose(dialog, qtbot, key, text):
    box = dialog.form.fields[key]
    box.setCurrentIndex(0)
    qtbot.keyClicks(box, text)
    settle(dialog, qtbot)


def test_unknown_columns_are_chosen_in_the_dialog_and_saved(window, user, qtbot, tmp_path):
    log = tmp_path / "odd.csv"
    log.write_text("aa,bb,<b>cc</b>\n" + "".join(f"{t},{i},{v}\n" for t, i, v in ROWS))
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(log))])
    user.drop_data(data, 0, 0)
    dialog = window.findChild(ImportDialog)
    settle(dialog, qtbot)
    assert "“Time column”" in dialog.error.text() and "time_column" in dialog.error.marked
    assert not dialog.use_button.isEnabled()
    assert dialog.table.horizontalHeaderItem(2).text() == "<b>cc</b>"

    for key, text in [
        ("time_column", "aa"), ("current_column", "bb"), ("voltage_column", "<b>"),
        ("time_unit", "s"), ("current_unit", "mA"), ("positive_current", "discharge"),
    ]:  # fmt: skip
        choose(dialog, qtbot, key, text)
    user.type("stop", "9", dialog.form)
    settle(dialog, qtbot)
    assert dialog.status.text().startswith("10 rows")
    assert "Kept 10 of 60 rows" in dialog.notes.toPlainText()
    qtbot.mouseClick(dialog.use_button, Qt.MouseButton.LeftButton)

    window.document.save(tmp_path / "mine.json")
    played = fracell.Simulation(fracell.load(tmp_path / "mine.json"), watch=["log.current"]).run()
    assert played["log.current"].tolist() == [0, 1] * 5


def test_a_double_click_shows_how_a_replay_block_reads(window, user, qtbot):
    window.files.open("ukf")
    user.double_click(user.view.mapFromScene(user.scene.blocks["log"].area().center()))
    dialog = window.findChild(ImportDialog)
    settle(dialog, qtbot)
    assert dialog.table.horizontalHeaderItem(0).text() == "time_s\n→ time"
    dialog.reject()
    assert not window.document.modified
