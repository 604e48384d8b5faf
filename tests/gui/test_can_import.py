import pytest
from PySide6.QtCore import QMimeData, Qt, QUrl
from PySide6.QtWidgets import QFileDialog, QToolButton

import fracell
from fracell.gui.jobs.importing import ImportDialog
from tests.gui.test_importing import settle
from tests.logs.buses import CURRENT, HEAD, PACK, candump, pack_frames

pytest.importorskip("cantools")
LEFT = Qt.MouseButton.LeftButton


def test_a_can_log_gets_its_dbc_and_its_signals_in_the_dialog(
    window, user, qtbot, tmp_path, monkeypatch
):
    (log := tmp_path / "drive.log").write_text(candump(pack_frames()))
    (dbc := tmp_path / "car.dbc").write_text(HEAD + PACK.replace(" Pack", " LB_", 3))
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(log))])
    user.drop_data(data, 0, 0)
    dialog = window.findChild(ImportDialog)
    settle(dialog, qtbot)
    assert dialog.error.marked == ["dbc"] and "time_column" not in dialog.form.fields

    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(dbc), ""))
    browse = next(b for b in dialog.form.findChildren(QToolButton) if b.text() == "…")
    qtbot.mouseClick(browse, LEFT)
    settle(dialog, qtbot)
    signals = dialog.signals
    assert len(signals.shown()) == 3 and not dialog.use_button.isEnabled()

    qtbot.keyClicks(signals.search, "curr")
    (row,) = signals.shown()
    assert [row.text(at) for at in range(5)] == ["LB_Current", "LB_", "A", "20", "-20 to 150"]
    qtbot.mouseClick(signals.buttons["current"], LEFT)
    settle(dialog, qtbot)
    assert row.text(5) == "current"
    (offer,) = dialog.error.offers
    assert offer.text() == "Voltage: LB_Voltage"
    qtbot.mouseClick(offer, LEFT)
    settle(dialog, qtbot)
    assert dialog.status.text().startswith("200 rows")
    qtbot.mouseClick(dialog.use_button, LEFT)

    window.document.save(tmp_path / "mine.json")
    assert '"dbc": "car.dbc"' in (tmp_path / "mine.json").read_text()
    played = fracell.Simulation(fracell.load(tmp_path / "mine.json"), watch=["log.current"]).run()
    assert played["log.current"].max() == pytest.approx(CURRENT.max())
