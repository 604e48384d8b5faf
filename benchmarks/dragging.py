"""Dragging in a diagram of 300 blocks, beside a bare QGraphicsScene of as many plain items.

A frame is one mouse move and the painting that it causes. The drop is the release, with its undo
step, checks and routing. The bare scene has a rectangle per block and a line per wire.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QGraphicsScene, QGraphicsView

from fracell.graph.document.diagram import Diagram
from fracell.gui import theme
from fracell.gui.window import EditorWindow

ROWS, COLUMNS, FRAMES = 15, 20, 100
HELD = "b7_10"
LEFT = Qt.MouseButton.LeftButton


def large_diagram() -> Diagram:
    diagram = Diagram(duration=10)
    for row in range(ROWS):
        diagram.add("sine", f"b{row}_0")
        for column in range(1, COLUMNS):
            name, before = f"b{row}_{column}", f"b{row}_{column - 1}.y"
            if column % 4:
                diagram.add("gain", name)
                diagram.connect(before, f"{name}.u")
            else:
                diagram.add("sum", name)
                diagram.connect(before, f"{name}.u1")
                diagram.connect(f"b{max(row - 1, 0)}_{column - 2}.y", f"{name}.u2")
    return diagram


def milliseconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    for _ in range(3):  # The scene's update, the view's, then the paint.
        QApplication.processEvents()
    return 1e3 * (time.perf_counter() - start)


def drag(view: QGraphicsView, grip: QPointF) -> tuple[float, float, float]:
    """The median frame, the 95th percentile and the drop."""
    QTest.qWait(100)
    canvas, start = view.viewport(), view.mapFromScene(grip)
    milliseconds(partial(QTest.mousePress, canvas, LEFT, pos=start))
    way = [start + QPoint(3 * n, 10 * (n % 8)) for n in range(-FRAMES // 2, FRAMES // 2)]
    frames = [milliseconds(partial(QTest.mouseMove, canvas, point)) for point in way]
    drop = milliseconds(partial(QTest.mouseRelease, canvas, LEFT, pos=way[-1]))
    return float(np.median(frames)), float(np.percentile(frames, 95)), drop


def bare_view(window: EditorWindow) -> QGraphicsView:
    editor, view = window.canvas.view, QGraphicsView()
    scene = QGraphicsScene(view)
    for wire in window.canvas.scene.wires.values():
        scene.addPath(wire.path())
    for name, block in window.canvas.scene.blocks.items():
        item = scene.addRect(block.area())
        item.setFlag(item.GraphicsItemFlag.ItemIsMovable)
        item.setFlag(item.GraphicsItemFlag.ItemIsSelectable)
        item.setSelected(name in window.document.selection)
    view.setScene(scene)
    view.setRenderHints(editor.renderHints())
    view.resize(editor.size())
    view.setTransform(editor.transform())
    view.show()
    view.centerOn(editor.middle())
    return view


def main() -> None:
    application = QApplication([])
    theme.apply(application, theme.LIGHT)
    window = EditorWindow()
    window.resize(1500, 920)
    window.show()
    document, view, scene = window.document, window.canvas.view, window.canvas.scene
    opening = milliseconds(partial(document.load, large_diagram()))
    print(f"{len(scene.blocks)} blocks, {len(scene.wires)} wires, opened in {opening:.0f} ms")
    print(f"{'ms':30}{'frame':>8}{'95%':>8}{'bare':>8}{'ratio':>8}{'drop':>8}")
    for title, whole, chosen in (
        ("one block, actual size", False, [HELD]),
        ("one block, all in view", True, [HELD]),
        ("20 blocks, actual size", False, [f"b7_{n}" for n in range(COLUMNS)]),
        ("every block, all in view", True, list(scene.blocks)),
    ):
        grip = scene.blocks[HELD].area().center()
        view.frame()
        if not whole:
            view.zoom(1 / view.transform().m11())
            view.centerOn(grip)
        document.select(chosen)
        peer = bare_view(window)
        bare = drag(peer, grip)[0]
        peer.close()
        frame, slow, drop = drag(view, grip)
        if not document.modified:
            raise SystemExit(f"{title}: the drag moved nothing.")
        document.history.undo()
        print(f"{title:30}{frame:8.1f}{slow:8.1f}{bare:8.1f}{frame / bare:8.1f}{drop:8.0f}")


if __name__ == "__main__":
    main()
