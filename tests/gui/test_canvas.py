import random
from contextlib import suppress
from itertools import combinations, pairwise

import pytest
from PySide6.QtCore import QPoint, Qt

from fracell.errors import FracellError
from fracell.graph.diagram import Diagram
from fracell.graph.storage import dump
from fracell.gui import edits
from fracell.gui.document import Document
from fracell.library.diagrams import DIAGRAMS
from fracell.library.models import MODELS


def assert_tidy(scene):
    bodies = [block.body.translated(block.pos()) for block in scene.blocks.values()]
    assert not any(a.intersects(b) for a, b in combinations(bodies, 2))
    assert set(scene.wires) == set(scene.document.level.wires)
    boxes, owners = [block.box() for block in scene.blocks.values()], {}
    for wire, item in scene.wires.items():
        assert item.cells[0] == scene.terminal(wire.source, True).cell
        assert item.cells[-1] == scene.terminal(wire.target, False).cell
        for a, b in pairwise(item.cells):
            assert abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1
            assert owners.setdefault(frozenset((a, b)), wire.source) == wire.source
        for x, y in item.cells[1:-1]:
            assert not any(x0 <= x <= x1 and y0 <= y <= y1 for x0, y0, x1, y1 in boxes)


def test_library_diagrams_have_no_overlaps(window):
    for name in DIAGRAMS:
        window.commands[name].trigger()
        assert window.canvas.scene.blocks
        assert_tidy(window.canvas.scene)


def test_a_feedback_loop_runs_left_to_right(window):
    diagram = Diagram()
    for kind in ("delay", "sum", "constant"):
        diagram.add(kind, kind)
    diagram.connect("constant.y", "sum.u1")
    diagram.connect("sum.y", "delay.u")
    diagram.connect("delay.y", "sum.u2")
    window.files.open(diagram)
    blocks = window.canvas.scene.blocks
    assert blocks["constant"].x() < blocks["sum"].x() < blocks["delay"].x()
    assert_tidy(window.canvas.scene)


def test_dragging_snaps_and_is_one_undo_step(window, user, qtbot):
    window.files.open("foukf")
    before = window.document.diagram.blocks["log"].position
    user.drag(user.header("log"), user.header("log") + QPoint(-43, 57))
    x, y = window.document.diagram.blocks["log"].position
    assert x < before[0] and y > before[1] and x % 10 == y % 10 == 0
    assert_tidy(user.scene)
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
    user.click("error")
    qtbot.keyClick(user.view, Qt.Key.Key_Delete)
    problems = window.panels.problems
    assert "not wired" in problems.item(0).text()
    at = problems.visualItemRect(problems.item(0)).center()
    qtbot.mouseClick(problems.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert window.document.selection == {"score"}


def test_entering_and_leaving_a_subsystem(window, user, qtbot):
    window.files.open("foukf")
    qtbot.mouseDClick(user.view.viewport(), Qt.MouseButton.LeftButton, pos=user.header("cell"))
    assert "counter" in user.scene.blocks
    assert_tidy(user.scene)
    qtbot.keyClick(user.view, Qt.Key.Key_Escape)
    assert "filter" in user.scene.blocks


def test_random_edits_undo_and_redo_exactly(qapp):
    document, chance = Document(), random.Random(1)
    document.load(MODELS["1rc"]())
    start = dump(document.diagram)
    while document.history.count() < 200:
        a, b = (chance.choice(list(document.level.blocks)) for _ in "ab")
        point = 200.0 * chance.randrange(5), 150.0 * chance.randrange(4)
        document.select([a])
        action = chance.randrange(5)
        with suppress(FracellError, IndexError):
            if action == 0 and len(document.level.blocks) > 6:
                edits.delete_selection(document)
            elif action == 0:
                edits.add_block(document, chance.choice(["gain", "rc", "sum"]), point)
            elif action == 1:
                edits.move_blocks(document, {a: point})
            elif action == 2:
                edits.rename_block(document, a, f"b{chance.randrange(99)}")
            elif action == 3:
                edits.flip_selection(document)
            else:
                output = chance.choice(list(document.item(a).outputs))
                input_ = chance.choice(list(document.item(b).inputs))
                edits.connect(document, f"{a}.{output}", f"{b}.{input_}")
    end = dump(document.diagram)
    document.history.setIndex(0)
    assert dump(document.diagram) == start != end
    document.history.setIndex(200)
    assert dump(document.diagram) == end


def test_a_name_cannot_be_taken_twice(window):
    window.files.open("foukf")
    with pytest.raises(FracellError, match="already"):
        edits.rename_block(window.document, "log", "filter")
