from xml.etree import ElementTree

import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QMenu

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import save
from fracell.gui import edits, mime, theme
from fracell.gui.canvas.export import export_diagram
from fracell.library.models import MODELS

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def chain(window, user):
    """A source wired to a gain, and two gains that are loose."""
    diagram = Diagram()
    diagram.add("constant", "source", position=(0, 0))
    for name, position in (("a", (300, 0)), ("b", (330, 150)), ("c", (280, 420))):
        diagram.add("gain", name, position=position)
    diagram.connect("source.y", "a.u")
    window.files.open(diagram)
    user.view.setFocus()
    return window.document


def at(user, x, y):
    return user.view.mapFromScene(QPointF(x, y))


def pairs(document):
    return {(wire.source, wire.target) for wire in document.level.wires}


def test_a_feedback_loop_runs_left_to_right(window, user):
    diagram = Diagram()
    for kind in ("delay", "sum", "constant"):
        diagram.add(kind, kind)
    diagram.connect("constant.y", "sum.u1")
    diagram.connect("sum.y", "delay.u")
    diagram.connect("delay.y", "sum.u2")
    window.files.open(diagram)
    blocks = window.canvas.scene.blocks
    assert blocks["constant"].x() < blocks["sum"].x() < blocks["delay"].x()
    user.assert_tidy()


def test_dragging_snaps_and_is_one_undo_step(window, user, qtbot):
    window.files.open("foukf")
    before = window.document.diagram.blocks["log"].position
    user.drag(user.header("log"), user.header("log") + QPoint(-43, 57))
    x, y = window.document.diagram.blocks["log"].position
    assert x < before[0] and y > before[1] and x % 10 == y % 10 == 0
    user.assert_tidy()
    qtbot.keyClick(user.view, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert window.document.diagram.blocks["log"].position == before
    assert not window.document.modified


def test_a_refused_wire_says_why(window, user):
    window.files.open("foukf")
    user.wire("cell.model", "filter.voltage")
    assert "is a model" in window.statusBar().currentMessage()
    assert not window.document.modified


def test_deleting_shows_a_problem_that_leads_to_its_block(window, user, qtbot):
    window.files.open("foukf")
    user.click("filter")
    qtbot.keyClick(user.view, Qt.Key.Key_Delete)
    problems = window.panels.problems
    assert "not wired" in problems.item(0).text()
    at = problems.visualItemRect(problems.item(0)).center()
    qtbot.mouseClick(problems.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert window.document.selection == {window.document.plan.problems[0].block}


def test_entering_and_leaving_a_subsystem(window, user, qtbot):
    window.files.open("foukf")
    qtbot.mouseDClick(user.view.viewport(), Qt.MouseButton.LeftButton, pos=user.header("cell"))
    assert "counter" in user.scene.blocks
    user.assert_tidy()
    qtbot.keyClick(user.view, Qt.Key.Key_Escape)
    assert "filter" in user.scene.blocks


def test_double_click_and_type_adds_a_block_or_a_note(chain, user):
    user.double_click(at(user, 50, 250))
    user.write("warb")
    assert chain.level.blocks["warburg"].position == pytest.approx((0, 240), abs=10)
    user.double_click(at(user, 0, 450))
    user.write("check this gain zz")
    assert chain.level.notes[0].text == "check this gain zz"
    user.double_click(at(user, 200, 300))
    user.write("gain", then="Esc")
    assert chain.history.count() == 2


def test_renaming_in_place_keeps_wires_and_refuses_a_taken_name(chain, user, window):
    user.double_click(user.header("a"))
    user.write("scale")
    assert pairs(chain) == {("source.y", "scale.u")}
    user.keys("F2")
    user.write("b")
    assert "already" in window.statusBar().currentMessage()
    assert "scale" in chain.level.blocks


def test_a_note_is_written_wrapped_moved_edited_and_deleted(chain, user):
    user.keys("Ctrl+T")
    user.write("<b>word</b> " * 12, then="Ctrl+Return")
    assert len(user.scene.notes[0].sheet.lines) > 1
    user.assert_tidy()
    grip, target = user.view.mapFromScene(user.scene.notes[0].area().center()), at(user, -250, 300)
    user.drag(grip, target)
    assert chain.level.notes[0].position[0] < -300
    user.double_click(target)
    user.write("!", then="Ctrl+Return")
    assert chain.level.notes[0].text.endswith("</b>!")
    user.keys("Del")
    assert not chain.level.notes


def test_a_wire_is_probed_by_a_click_and_branched_by_a_drag(chain, user, window, qtbot):
    user.drag(user.on_wire("a.u"), user.port("b.u", False))
    user.drag(user.port("source.y", True), user.header("c"))
    assert pairs(chain) == {("source.y", f"{name}.u") for name in "abc"}
    assert any(item.junctions for item in user.scene.wires.values())
    user.assert_tidy()
    with qtbot.waitSignal(window.canvas.probe_requested) as asked:
        qtbot.mouseClick(user.view.viewport(), LEFT, pos=user.on_wire("b.u"))
    assert asked.args == ["source.y"]


def test_targets_light_up_and_a_refusal_shows_before_the_release(window, user, qtbot):
    window.files.open("foukf")
    qtbot.mousePress(user.view.viewport(), LEFT, pos=user.port("cell.model", True))
    assert user.scene.blocks["filter"].lit == {("model", False)}
    qtbot.mouseMove(user.view.viewport(), user.port("filter.voltage", False))
    assert "is a model" in window.statusBar().currentMessage()
    qtbot.keyClick(user.view, Qt.Key.Key_Escape)
    qtbot.mouseRelease(user.view.viewport(), LEFT)
    assert not user.scene.blocks["filter"].lit and not window.document.modified


def test_rubber_band_align_distribute_and_nudge(chain, user, window):
    user.drag(at(user, 250, -15), at(user, 470, 500))
    assert chain.selected_blocks == ["a", "b", "c"]
    window.commands["Align left"].trigger()
    window.commands["Distribute down"].trigger()
    user.keys("Right")
    user.keys("Shift+Down")
    places = [chain.level.blocks[name].position for name in "abc"]
    assert places == [(290, 50), (290, 260), (290, 470)]


def test_a_block_dropped_on_another_moves_aside(chain, user):
    user.drag(user.header("c"), user.header("a"))
    assert chain.level.blocks["a"].position == (300, 0)
    assert chain.level.blocks["c"].position != (280, 420)
    user.assert_tidy()


def test_cut_and_paste_between_windows_and_duplicate(chain, user, window, qtbot):
    user.keys("Ctrl+A")
    user.keys("Ctrl+D")
    assert pairs(chain) == {("source.y", "a.u"), ("source2.y", "a2.u")}
    user.assert_tidy()
    user.keys("Ctrl+X")
    assert len(chain.level.blocks) == 4
    other = type(window)()
    qtbot.addWidget(other, before_close_func=lambda each: each.close_guards.clear())
    other.commands["Paste"].trigger()
    assert pairs(other.document) == {("source2.y", "a2.u")}
    damaged = QMimeData()
    damaged.setData(mime.DIAGRAM, b'{"blocks": 3')
    QApplication.clipboard().setMimeData(damaged)
    other.commands["Paste"].trigger()
    assert "cannot be read" in other.statusBar().currentMessage()


def test_the_right_button_opens_a_menu_or_pans(chain, user, qtbot):
    canvas, right, start = user.view.viewport(), Qt.MouseButton.RightButton, user.header("b")
    qtbot.mousePress(canvas, right, pos=start)
    qtbot.mouseMove(canvas, start + QPoint(40, 20))
    qtbot.mouseRelease(canvas, right, pos=start + QPoint(40, 20))
    assert user.header("b") == start + QPoint(40, 20) and not user.view.findChild(QMenu)
    qtbot.mouseClick(canvas, right, pos=user.header("b"))
    menu = user.view.findChild(QMenu)
    flip = next(action for action in menu.actions() if action.text() == "Flip")
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(flip).center())
    assert chain.level.blocks["b"].flipped


def test_a_dropped_log_becomes_a_replay_block(chain, user, tmp_path):
    log = tmp_path / "my log.csv"
    log.write_text("time_s,current_a,voltage_v\n0,1,4\n1,1,4\n")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(log))])
    user.drop_data(data, 0, 250)
    assert chain.item("log").config.values["file"] == str(log)


def test_save_load_save_keeps_every_byte_and_a_placeholder(window, user, tmp_path):
    diagram = MODELS["1rc"]()
    diagram.add("from_a_plug_in", "odd", strange={"deep": [1, "two"]})
    diagram.connect("current.y", "odd.inlet")
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    save(diagram, first)
    window.files.open(first)
    assert "not installed" in user.scene.blocks["odd"].face.lines
    user.assert_tidy()
    edits.write_note(window.document, None, "µ & <ü>", (0, -200))
    window.document.save(first)
    window.files.open(first)
    window.document.save(second)
    assert first.read_bytes() == second.read_bytes()
    assert window.document.level.blocks["odd"].parameters == {"strange": {"deep": [1, "two"]}}
    assert window.document.level.wires == diagram.wires


def test_export_to_png_and_svg(chain, user, tmp_path):
    user.click("a")
    export_diagram(user.scene, tmp_path / "d.svg")
    export_diagram(user.scene, tmp_path / "d.png")
    assert "source" in ElementTree.parse(tmp_path / "d.svg").getroot().itertext()
    assert QImage(str(tmp_path / "d.png")).height() > 1000
    assert chain.selection == {"a"}
    with pytest.raises(FracellError, match="Cannot write"):
        export_diagram(user.scene, tmp_path / "missing" / "d.png")


def test_blocks_follow_a_change_of_theme(chain, user, window, qapp):
    def face():
        picture = user.view.viewport().grab().toImage()
        return picture.pixelColor(at(user, 308, 35) * picture.devicePixelRatio()).name()

    for colours in (theme.DARK, theme.LIGHT):
        face()
        theme.apply(qapp, colours)
        window.theme_changed.emit()
        assert face() == colours.surface
