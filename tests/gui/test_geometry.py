import os
import random
import subprocess
import sys
from itertools import combinations, pairwise

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetricsF, QImage, QPainter

from fracell import load_cell
from fracell.graph.document.diagram import Cell, Diagram, Note
from fracell.gui import theme
from fracell.gui.canvas import items
from fracell.gui.canvas.faces import port_label
from fracell.gui.canvas.routing import Router, Terminal, corners
from fracell.library.catalogue import catalogue
from fracell.library.cells import cell_names
from fracell.library.gallery import DIAGRAMS
from fracell.library.models import MODELS
from fracell.library.parts import apply_cell

# The smallest text on a block is still about 8 pixels high.
LEGIBLE_ZOOM = 0.7


def with_cell(name, cell):
    diagram = DIAGRAMS[name]()
    apply_cell(diagram, cell)
    return diagram


def drawing_of(diagram, scope):
    """Levels that are alike in this look alike."""
    level = diagram.level(scope)
    blocks = [(name, node.type, node.position, node.size) for name, node in level.blocks.items()]
    overrides = list(diagram.node(scope).overrides) if scope else []
    return repr((blocks, level.wires, [note.text for note in level.notes], overrides))


def assert_legible(user, where):
    scene, level = user.scene, user.scene.document.level
    user.assert_tidy()
    assert user.view.transform().m11() >= LEGIBLE_ZOOM, where
    top = min(block.y() for block in scene.blocks.values())
    assert scene.notes and all(note.area().bottom() < top for note in scene.notes), where
    for name, block in scene.blocks.items():
        face = block.face
        texts = [face.name, *face.lines, *map(port_label, face.inputs + face.outputs)]
        assert "…" not in "".join(texts), (where, name)
        formula = level.blocks[name].parameters.get("formula", "")
        assert "".join(formula.split()) in "".join("".join(face.lines).split()), (where, name)


@pytest.mark.slow
def test_every_gallery_diagram_and_subsystem_is_tidy(window, user, qapp):
    window.resize(1600, 1000)
    document, seen = window.document, set()
    cells = [load_cell(name) for name in cell_names()]
    largest = max(cells, key=lambda cell: len(cell.model.blocks))
    diagrams = [draw() for draw in DIAGRAMS.values()] + [with_cell("ipso-upf", largest)]
    diagrams += [with_cell("ukf", cell) for cell in cells]
    diagrams += [with_cell("ukf", Cell(model=draw())) for draw in MODELS.values()]
    for diagram in diagrams:
        drawings = {drawing_of(diagram, scope): scope for scope in diagram.levels()}
        if scopes := [scope for drawing, scope in drawings.items() if drawing not in seen]:
            document.load(diagram)
        seen.update(drawings)
        for scope in scopes:
            document.view(scope)
            qapp.processEvents()
            assert_legible(user, (diagram.title, scope))


@pytest.mark.parametrize("seed", range(20))
def test_wires_find_a_way_through_tight_and_wide_fields_of_blocks(seed):
    chance, spread = random.Random(seed), (1, 40)[seed % 2]
    spots = chance.sample([(x, y) for x in range(6) for y in range(6)], 30)
    boxes = [(12 * x * spread, 8 * y, 12 * x * spread + 10, 8 * y + 6) for x, y in spots]
    a, b = boxes[:2]
    start, end = Terminal((a[2], a[1] + 3), 1), Terminal((b[0], b[1] + 3), -1)
    cells = Router(boxes, []).route("net", start, end)
    assert (cells[0], cells[-1]) == (start.cell, end.cell)
    assert all(abs(p[0] - q[0]) + abs(p[1] - q[1]) == 1 for p, q in pairwise(cells))
    for x, y in cells[1:-1]:
        assert not any(x0 <= x <= x1 and y0 <= y <= y1 for x0, y0, x1, y1 in boxes)


@pytest.mark.parametrize(("target", "bends"), [((40, 3), 0), ((40, 20), 2), ((0, 3), 4)])
def test_wires_have_no_needless_bends(target, bends):
    cells = Router([(0, 0, 10, 6)], []).route("net", Terminal((10, 3), 1), Terminal(target, -1))
    assert len(corners(cells)) - 2 == bends


def test_no_text_is_clipped_or_covered(window, user, qapp, monkeypatch):
    diagram = Diagram(notes=[Note(text="Title\n" + "long words " * 30 + "W" * 90)])
    for block in (block for blocks in catalogue().values() for block in blocks):
        diagram.add(block.kind, block.kind)
    diagram.add("gain", "W" * 100)
    window.document.load(diagram)
    user.assert_tidy()
    inks = []

    def measure(painter, area, text, role, colour, align=Qt.AlignmentFlag.AlignHCenter):
        if text:
            metrics = QFontMetricsF(theme.font(role), painter.device())
            ink = metrics.boundingRect(area, align | Qt.AlignmentFlag.AlignVCenter, text)
            assert ink.width() <= area.width(), text
            inks.append(ink.adjusted(0, 1, 0, -1))

    monkeypatch.setattr(items, "_write", measure)
    image = QImage(8, 8, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(window.devicePixelRatio())
    assert window.devicePixelRatio() >= float(os.environ.get("QT_SCALE_FACTOR", 1))
    for colours in (theme.DARK, theme.LIGHT):
        theme.apply(qapp, colours)
        for card in user.scene.cards().values():
            inks.clear()
            with QPainter(image) as painter:
                card.paint(painter, None)
            assert inks and all(card.body.contains(ink) for ink in inks)
            assert not any(a.intersects(b) for a, b in combinations(inks, 2))


@pytest.mark.parametrize("scale", ["1.5", "2"])
@pytest.mark.slow
def test_no_text_is_clipped_at_other_display_scales(scale):
    # Qt reads the scale once, when it starts.
    test = f"{__file__}::test_no_text_is_clipped_or_covered"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test],
        env={**os.environ, "QT_SCALE_FACTOR": scale},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout
