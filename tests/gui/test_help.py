import re
import tomllib
from pathlib import Path

from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtGui import QColor, QGuiApplication, QImage, QTextDocument
from PySide6.QtWidgets import QApplication

import fracell
from fracell.graph.contract.block import BLOCK_TYPES, Block
from fracell.graph.contract.ports import Output
from fracell.graph.document.diagram import Diagram
from fracell.gui import theme
from fracell.gui.help.manual import BLOCKS, TUTORIAL, Address, Manual, follow
from fracell.gui.help.markup import sections, to_html

LEFT = Qt.MouseButton.LeftButton
ROOT = Path(__file__).parents[2]


def wait_in_front(qtbot, window):
    # To waitActive, a window is active as soon as its parent is.
    qtbot.waitUntil(lambda: QApplication.activeWindow() is window)


def click_link(qtbot, view, text):
    cursor = view.document().find(text)
    cursor.setPosition(cursor.selectionStart() + 1)
    view.setTextCursor(cursor)
    qtbot.mouseClick(view.viewport(), LEFT, pos=view.cursorRect().center() + QPoint(2, 0))


def test_every_page_is_listed_and_every_link_and_picture_leads_somewhere():
    manual = Manual()
    pages = [page for group in manual.contents().values() for page in group]
    files = {file.relative_to(ROOT).as_posix() for file in ROOT.glob("docs/**/*.md")}
    assert set(pages) >= files | {BLOCKS + "ukf"}
    anchors = {page: {"", *(s.anchor for s in sections(manual.markdown(page)))} for page in files}
    for page in files:
        for link in re.findall(r'(?:href|src)="([^"]*)"', to_html(manual.markdown(page))):
            if address := follow(link, page):
                assert manual.file(address.page), f"{page}: {link}"
                assert address.anchor in anchors.get(address.page, {""}), f"{page}: {link}"


def test_a_wheel_holds_the_manual_where_it_is_looked_for(tmp_path, monkeypatch):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    place = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]["docs"]
    (tmp_path / place / "guide").mkdir(parents=True)
    (tmp_path / place / "guide/tutorial.md").write_text("# Installed")
    monkeypatch.setattr(fracell, "__file__", str(tmp_path / "fracell/__init__.py"))
    assert Manual().title(TUTORIAL) == "Installed"


def test_f1_opens_the_tutorial_a_block_a_plug_in_a_subsystem_and_a_palette_row(
    window, user, qtbot, monkeypatch
):
    monkeypatch.setitem(BLOCK_TYPES, "heater", None)

    class Heater(Block, kind="heater", category="Sources"):
        """Warms <b>the</b> cell."""

        power = Output("W", "What it gives off.")

    inner = Diagram(description="<i>Mine</i> [x](y)", variables={"k": {"value": 1, "help": "Gain"}})
    inner.add("gain", "g")
    diagram = Diagram()
    diagram.add("heater", "heater")
    diagram.add(inner, "part")
    window.files.open(diagram)
    helper = window.help.window

    def ask(prepare):
        window.activateWindow()
        wait_in_front(qtbot, window)
        prepare()
        user.keys("F1")
        wait_in_front(qtbot, helper)
        return helper.view.toPlainText()

    assert ask(user.view.setFocus).startswith("Tutorial")
    text = ask(lambda: user.click("heater"))
    assert "Warms <b>the</b> cell." in text and "What it gives off." in text
    text = ask(lambda: user.click("part"))
    assert "<i>Mine</i> [x](y)" in text
    click_link(qtbot, helper.view, "Gain.")
    assert helper.address == Address(BLOCKS + "gain")
    palette = window.panels.palette
    assert ask(lambda: (palette.reveal("ukf"), palette.tree.setFocus())).startswith("UKF")


def test_search_history_pictures_and_themes(window, user, qtbot, monkeypatch):
    helper = window.help.window
    window.commands["Tutorial"].trigger()
    wait_in_front(qtbot, helper)
    view, bar = helper.view, helper.view.verticalScrollBar()
    names = [f.toImageFormat().name() for f in view.document().allFormats() if f.isImageFormat()]
    picture = view.document().resource(QTextDocument.ResourceType.ImageResource, QUrl(names[0]))
    assert 300 < picture.width() <= view.viewport().width()
    bar.setValue(200)
    user.keys("Ctrl+F")
    user.write("probe hold background")
    assert helper.address == Address("docs/guide/scopes.md", "probes")
    assert bar.value() > 200
    assert view.extraSelections()
    qtbot.mouseClick(helper.back, LEFT)
    assert (helper.address, bar.value()) == (Address(TUTORIAL), 200)
    qtbot.mouseClick(helper.forward, LEFT)
    assert (helper.address.anchor, helper.forward.isEnabled()) == ("probes", False)
    monkeypatch.setattr(theme, "_current", theme.DARK)
    window.theme_changed.emit()
    code = view.document().find("x_std").charFormat()
    assert code.background().color() == QColor(theme.DARK.window)


def test_nothing_outside_the_manual_is_opened(window, qtbot, tmp_path, monkeypatch):
    outside = QImage(50, 50, QImage.Format.Format_RGB32)
    outside.save(str(tmp_path / "outside.png"))
    (tmp_path / "secret.md").write_text("# Secret")
    (tmp_path / "docs/guide").mkdir(parents=True)
    links = f"[paper](doi:10.1/x) [climb](../../secret.md) ![]({tmp_path.as_posix()}/outside.png)"
    (tmp_path / TUTORIAL).write_text(f"# T\n\n{links}")
    monkeypatch.setattr("fracell.gui.help.manual.manual_folder", lambda: tmp_path)
    helper = window.help.window
    window.commands["Tutorial"].trigger()
    wait_in_front(qtbot, helper)
    link = QUrl(f"{tmp_path.as_posix()}/outside.png")
    assert (
        helper.view.document().resource(QTextDocument.ResourceType.ImageResource, link).width() == 1
    )
    click_link(qtbot, helper.view, "paper")
    assert (helper.address.page, QGuiApplication.clipboard().text()) == (TUTORIAL, "doi:10.1/x")
    click_link(qtbot, helper.view, "climb")
    assert helper.view.toPlainText().startswith("No such page")
