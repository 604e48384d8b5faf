import pytest
from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtWidgets import QApplication

import fracell
from fracell.gui.jobs.recovery import Autosave

LEFT = Qt.MouseButton.LeftButton


def answers(*texts):
    """Click these buttons of the next questions. Returns the questions, as they come."""
    asked, left = [], list(texts)

    def click():
        box = QApplication.activeModalWidget()
        asked.append(box.text())
        wanted = left.pop(0)
        if left:
            QTimer.singleShot(0, click)
        next(b for b in box.buttons() if b.text().replace("&", "") in wanted.split("|")).click()

    QTimer.singleShot(0, click)
    return asked


DISCARD = "Discard|Close without Saving|Don't Save"


@pytest.fixture
def two(window, tmp_path):
    for name in "ab":
        inner, diagram = fracell.Diagram(), fracell.Diagram()
        inner.add("gain", "inner")
        diagram.add(inner, "box")
        diagram.add("gain", name)
        fracell.save(diagram, tmp_path / f"{name}.json")
        window.files.open(tmp_path / f"{name}.json")
    return window.document.tabs[:]


def titles(window):
    QApplication.processEvents()
    return [window.tabs.bar.tabText(index) for index in range(window.tabs.bar.count())]


def start_typing(user, block, text):
    user.click(block)
    field = user.window.panels.inspector.form.fields["gain"]
    field.setFocus()
    field.selectAll()
    user.qtbot.keyClicks(field, text)


def test_each_tab_has_its_own_history_level_and_selection(window, user, two):
    document = window.document
    user.double_click(user.header("box"))
    start_typing(user, "inner", "7")
    user.keys("Ctrl+Tab")
    assert (document.name, document.scope, document.selection) == ("a.json", "", set())
    assert set(user.scene.blocks) == {"box", "a"} and not window.commands["Undo"].isEnabled()
    assert titles(window) == ["a.json", "b.json*"]
    user.keys("Ctrl+Tab")
    assert (document.scope, document.selection) == ("box", {"inner"})
    assert document.diagram.get("box.inner.gain") == 7
    user.press("Undo")
    assert titles(window) == ["a.json", "b.json"]


def test_tabs_are_reordered_and_closed_with_the_mouse(window, qtbot, two):
    bar, document = window.tabs.bar, window.document
    QApplication.processEvents()
    start = bar.tabRect(0).center() - QPoint(15, 0)
    qtbot.mousePress(bar, LEFT, pos=start)
    for step in range(0, bar.tabRect(1).width() + 20, 10):
        qtbot.mouseMove(bar, start + QPoint(step, 0))
    qtbot.mouseRelease(bar, LEFT, pos=start + QPoint(step, 0))
    assert document.tabs == two[::-1] and document.tab is two[0]
    assert titles(window) == ["b.json", "a.json"]
    qtbot.mouseClick(bar, Qt.MouseButton.MiddleButton, pos=bar.tabRect(0).center())
    assert document.tabs == [two[0]] and not bar.isVisible()
    window.files.open(two[0].file)
    assert document.tabs == [two[0]]
    window.commands["New"].trigger()
    assert titles(window) == ["a.json", "Untitled"]
    qtbot.mouseClick(bar.tabButton(0, bar.ButtonPosition.RightSide), LEFT)
    assert titles(window) == ["Untitled"]


def test_closing_asks_for_each_tab_and_counts_what_is_being_typed(window, user, two):
    start_typing(user, "b", "2")
    user.keys("Ctrl+Tab")
    start_typing(user, "a", "3")
    asked = answers("Save", "Cancel")
    assert not window.close()
    assert asked == ["Save the changes to a.json?", "Save the changes to b.json?"]
    assert fracell.load(two[0].file).get("a.gain") == 3
    answers(DISCARD)
    assert window.close()
    assert fracell.load(two[1].file).get("b.gain") is None


def test_each_tab_has_its_own_autosave(window, home, two):
    def copies():
        window.recovery.autosave()
        files = home.glob("recovery/*.json")
        return {Autosave(file).origin.name: fracell.load(file).title for file in files}

    for tab in two:
        window.document.switch(tab)
        with window.document.edit("Name") as draft:
            draft.root.title = tab.name.upper()
    assert copies() == {"a.json": "A.JSON", "b.json": "B.JSON"}
    answers(DISCARD)
    window.files.close(two[0])
    assert copies() == {"b.json": "B.JSON"} and window.document.tab is two[1]
