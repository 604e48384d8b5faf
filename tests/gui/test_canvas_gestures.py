"""Simulink's habits on the canvas, with real mouse and key events."""

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QMenu

from fracell.graph.document.diagram import Diagram, Link, Note, Override
from fracell.gui import theme
from fracell.gui.canvas.routing import corners
from fracell.library.models import MODELS

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
FORMULA = "max(u - k * 3.14159, 0.001 * sqrt(abs(u - 0.5)) + 12 * k) / (1 + exp(-u * 20)) + u * u"


@pytest.fixture
def line(window, user):
    """A source that feeds an output through a gain, and a loose gain."""
    diagram = Diagram(duration=2, variables={"k": {"value": 2.0, "fit": [1, 3]}})
    diagram.add("constant", "source", position=(0, 0))
    diagram.add("gain", "a", position=(400, 0), gain="2 * k")
    diagram.add("outport", "out", position=(600, 60))
    diagram.add("gain", "loose", position=(200, 300))
    diagram.connect("source.y", "a.u")
    diagram.connect("a.y", "out.u")
    return opened(window, user, diagram)


@pytest.fixture
def bused(window, user):
    """A bus of `current` and `spare`, and a cell that could take it."""
    diagram = Diagram(duration=2)
    diagram.add("constant", "load", position=(0, 0))
    diagram.add("bus_creator", "bar", position=(160, 70), names="current, spare")
    diagram.add(MODELS["1rc"](), "cell", position=(420, 0))
    diagram.add("gain", "g", position=(420, 300))
    diagram.connect("load.y", "bar.current", "bar.spare")
    return opened(window, user, diagram)


def opened(window, user, diagram):
    window.files.open(diagram)
    user.view.setFocus()
    return window.document


def at(user, x, y):
    return user.view.mapFromScene(QPointF(x, y))


def pairs(document):
    return {(wire.source, wire.target) for wire in document.level.wires}


def drawn(user, target):
    return next(corners(i.cells) for wire, i in user.scene.wires.items() if wire.target == target)


def ports(user, name):
    return [port.name for port, _, _ in user.scene.blocks[name].ports()]


def choose(user, where, *texts):
    """From the context menu, and on through its submenus."""
    user.qtbot.mouseClick(user.view.viewport(), RIGHT, pos=where)
    top = menu = [each for each in user.view.findChildren(QMenu) if each.isVisible()][-1]
    for text in texts:
        action = next(action for action in menu.actions() if action.text() == text)
        menu.setActiveAction(action)
        user.qtbot.keyClick(menu, Qt.Key.Key_Return)
        menu = action.menu()
    top.close()
    user.window.activateWindow()
    user.view.setFocus()
    user.qtbot.waitUntil(user.view.hasFocus)


def test_a_route_by_hand_outlasts_edits_until_it_is_reset(line, user):
    user.drag(at(user, 250, 80), at(user, 250, 180))
    bent = drawn(user, "a.u")
    assert [y for _, y in bent] == [8, 8, 18, 18, 8, 8] and line.history.count() == 1
    user.click("a")
    user.keys("F2")
    user.write("b")
    assert drawn(user, "b.u") == bent
    user.keys("Shift+Down")
    assert [y for _, y in drawn(user, "b.u")] == [8, 8, 18, 18, 13, 13]
    user.assert_tidy()
    line.select(["source", "b"])
    user.keys("Up")
    assert [y for _, y in drawn(user, "b.u")] == [7, 7, 17, 17, 12, 12]
    for keys, scope in (("Ctrl+D", ""), ("Ctrl+G", "subsystem")):
        user.keys(keys)
        line.view(scope)
        rows = [y for _, y in drawn(user, "b2.u")]
        assert [y - rows[0] for y in rows] == [0, 0, 10, 10, 5, 5]
    choose(user, user.on_wire("b2.u"), "Route automatically")
    assert len(drawn(user, "b2.u")) == 4


@pytest.mark.parametrize(("button", "held"), [(LEFT, "ControlModifier"), (RIGHT, "NoModifier")])
def test_ctrl_or_the_right_button_drags_a_branch(line, user, qtbot, button, held):
    canvas, held = user.view.viewport(), Qt.KeyboardModifier[held]
    qtbot.mousePress(canvas, button, held, at(user, 250, 80))
    qtbot.mouseMove(canvas, user.header("loose"))
    qtbot.mouseRelease(canvas, button, pos=user.header("loose"))
    assert ("source.y", "loose.u") in pairs(line)


def test_a_route_through_a_block_is_refused(line, user, window):
    user.drag(at(user, 250, 80), at(user, 150, 330))
    assert "through a block" in window.statusBar().currentMessage()
    assert not line.modified and len(drawn(user, "a.u")) == 2


def test_a_block_that_is_dropped_on_a_wire_goes_into_it(line, user):
    user.drag(user.header("loose"), at(user, 170, 40))
    assert {("source.y", "loose.u"), ("loose.y", "a.u")} < pairs(line)
    assert len(drawn(user, "loose.u")) == 2 and line.history.count() == 1
    user.drop("delay", 320, 80)
    assert {("loose.y", "delay.u"), ("delay.y", "a.u")} < pairs(line) and len(pairs(line)) == 4
    user.drop("constant", 120, 80)
    assert "constant" in line.level.blocks and len(pairs(line)) == 4
    user.assert_tidy()


def test_resizing_wraps_a_formula_and_never_cuts_it(window, user):
    diagram = Diagram(variables={"k": 1.0})
    diagram.add("expression", "f", position=(0, 0), formula=FORMULA)
    document = opened(window, user, diagram)
    natural = user.scene.blocks["f"].face
    user.click("f")
    user.drag(at(user, natural.width, natural.height), at(user, 100, 20))
    narrow = user.scene.blocks["f"].face
    assert narrow.width == 100 and document.level.blocks["f"].size == (100, narrow.height)
    assert len(narrow.lines) > len(natural.lines) > 1 and ports(user, "f") == ["u", "y"]
    for face in (natural, narrow):
        assert "".join(face.lines).replace(" ", "") == FORMULA.replace(" ", "")
    user.drag(at(user, 0, 0), at(user, -100, -50))
    assert document.level.blocks["f"].position == (-100, -50)
    choose(user, user.header("f"), "Reset the size")
    assert user.scene.blocks["f"].face == natural


def test_a_wire_is_named_and_turned_into_tags_and_back(line, user):
    before = pairs(line)
    spot = at(user, 250, 80)
    user.qtbot.mouseClick(user.view.viewport(), LEFT, pos=spot)
    user.view.centerOn(0, 900)  # As when the first click's probe opens a dock.
    user.double_click(spot)
    user.view.frame()
    user.write("<b>load")
    assert user.scene.labels["source.y"].text == "<b>load"
    assert not any(
        user.scene.labels["source.y"].area().intersects(c.area())
        for c in user.scene.cards().values()
    )
    choose(user, at(user, 250, 80), "Turn into Goto and From")
    assert line.item("a").sources["u"] == ("source", "y") and ("from.y", "a.u") in pairs(line)
    user.assert_tidy()
    user.double_click(user.header("from"))
    assert line.selection == {"goto"} and user.scene.blocks["from"].is_partner
    user.keys("F2")
    user.write("amps")
    user.keys("Ctrl+J")
    assert line.selection == {"from"} and user.scene.blocks["from"].face.name == "amps"
    choose(user, user.header("from"), "Turn into a wire")
    assert pairs(line) == before and "goto" not in line.level.blocks


def test_comments_skips_and_marks_show(line, user):
    blocks = user.scene.blocks
    assert blocks["loose"].status.badges == ("skipped",) and not blocks["loose"].status.faults
    assert "not wired" in blocks["loose"].toolTip()
    assert blocks["a"].status.badges == ("fit",) and "gain = 2 * k" in blocks["a"].face.lines
    user.click("a")
    looks = [user.view.grab().toImage()]
    for keys, state, source in (
        ("Ctrl+Shift+Y", "through", ("source", "y")),
        ("Ctrl+Shift+X", "out", None),
        ("Ctrl+Shift+X", "", ("a", "y")),
    ):
        user.keys(keys)
        assert (blocks["a"].status.state, line.item("out").sources.get("u")) == (state, source)
        looks.append(user.view.grab().toImage())
    assert looks[0] == looks[3] != looks[1] != looks[2] != looks[0]
    user.click("source")
    user.keys("Ctrl+Shift+Y")
    assert "No input passes through" in user.complaint()


def test_overrides_show_inside_a_cell_and_on_it(window, user):
    diagram = Diagram(variables={"q": {"value": 2.0, "estimate": {"std": 0.1}}})
    diagram.add(MODELS["1rc"](), "cell")
    node = diagram.blocks["cell"]
    node.overrides = {"series.resistance": Override(port="ohms"), "capacity": Override(value="q")}
    node.link, node.diagram.variables["spare"] = Link(source="cell:demo"), 1.0
    document = opened(window, user, diagram)
    assert user.scene.blocks["cell"].status.badges == ("fit", "estimate", "mask", "link")
    assert "ohms" in ports(user, "cell")
    document.view("cell")
    assert ports(user, "r0") == ["current", "voltage"]
    assert "resistance ← ohms" in user.scene.blocks["r0"].face.lines
    assert ("capacity", "estimate") in user.scene.blocks["counter"].status.marks
    assert "capacity = q" in user.scene.blocks["counter"].face.lines


def test_a_bus_feeds_by_name_and_its_folded_ports_can_be_wired(bused, user, window, qtbot):
    user.wire("bar.bus", "g.u")
    assert "bus selector" in window.statusBar().currentMessage() and not bused.modified
    user.drag(user.port("bar.bus", True), user.header("cell"))
    assert bused.item("cell").sources["current"] == ("load", "y")
    choose(user, user.header("cell"), "Add a bus output")
    assert ports(user, "cell") == ["bus", "model", "bus"]
    assert {item.carries for item in user.scene.wires.values()} == {"scalar", "bus"}
    canvas = user.view.viewport()
    qtbot.mousePress(canvas, LEFT, pos=user.port("g.u", False))
    qtbot.mouseMove(canvas, user.header("cell"))
    qtbot.mouseMove(canvas, user.port("cell.soc", True))
    qtbot.mouseRelease(canvas, LEFT, pos=user.port("cell.soc", True))
    assert ("cell.soc", "g.u") in pairs(bused) and "voltage" not in ports(user, "cell")
    cell = user.scene.blocks["cell"]
    qtbot.mouseClick(canvas, LEFT, pos=user.view.mapFromScene(cell.pos() + cell.foot().center()))
    user.wire("cell.voltage", "g.u")
    assert ("cell.voltage", "g.u") in pairs(bused)
    user.assert_tidy()
    qtbot.mouseClick(canvas, LEFT, pos=user.on_wire("cell.bus"))
    assert "A bus of current, spare" in window.statusBar().currentMessage()
    with qtbot.waitSignal(window.canvas.probe_requested) as asked:
        choose(user, user.on_wire("cell.bus"), "Probe", "spare")
    assert asked.args == ["load.y"]
    choose(user, user.header("cell"), "Remove the bus input 'bus'")
    assert "current" in ports(user, "cell") and ("bar.bus", "cell.bus") not in pairs(bused)


def test_find_reaches_every_kind_of_text_at_any_depth(window, user):
    inner = Diagram(variables={"needle_v": 1.0}, notes=[Note(text="a Needle here")])
    inner.add("gain", "g", gain="2 * needle_v")
    inner.add("goto", "sender", tag="needle_tag")
    inner.connect("g.y", "sender.u")
    inner.blocks["g"].labels["y"] = "needle signal"
    diagram = Diagram()
    diagram.add(inner, "box")
    diagram.add("warburg", "needle")
    document = opened(window, user, diagram)
    user.keys("Ctrl+F")
    user.write("NEEDLE")
    seen = []
    for _ in range(6):
        seen.append((document.scope, *document.selection))
        user.keys("F3")
    assert seen[0] == ("", "needle") == (document.scope, *document.selection)
    assert set(seen[1:]) == {("box",), *(("box", k) for k in ("g", "sender", 0, inner.wires[0]))}
    user.keys("Ctrl+F")
    user.write("goto")
    assert document.selection == {"sender"}


def test_what_duplicate_undo_and_redo_change_is_in_view(line, user):
    whole, seen = user.scene.itemsBoundingRect(), user.view.seen()
    assert seen.contains(whole) and user.view.transform().m11() > 1
    user.view.zoom(2)
    user.keys("Ctrl+A")
    for keys in ("Ctrl+D", "Ctrl+Z", "Ctrl+Y"):
        user.view.centerOn(3000, 3000)
        user.keys(keys)
        cards = user.scene.selected_cards().values()
        assert len(cards) == 4 and all(user.view.seen().contains(card.area()) for card in cards)


def test_no_category_has_the_colour_of_a_problem():
    for colours in (theme.LIGHT, theme.DARK):
        red = theme.faded(colours.error, 1).hue()
        for category in ("Fractional", "Battery", "Identifiers"):
            gap = abs(theme.category_colour(category).hue() - red)
            assert min(gap, 360 - gap) > 25
