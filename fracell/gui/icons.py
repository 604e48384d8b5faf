"""Icons, drawn in code on a 24 by 24 square."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap

from fracell.gui import theme

# Each is a list of polylines, written as x y x y ...
_STROKES = {
    "new": ["6 3 14 3 19 8 19 21 6 21 6 3", "14 3 14 8 19 8"],
    "open": ["3 19 3 5 9 5 11 8 19 8 19 11", "3 19 6 11 22 11 19 19 3 19"],
    "save": ["4 4 17 4 20 7 20 20 4 20 4 4", "8 4 8 9 15 9 15 4", "8 20 8 14 16 14 16 20"],
    "undo": ["9 5 4 10 9 15", "4 10 15 10 19 12 20 15 19 18 15 20 11 20"],
    "redo": ["15 5 20 10 15 15", "20 10 9 10 5 12 4 15 5 18 9 20 13 20"],
    "library": ["4 4 10 4 10 10 4 10 4 4", "14 4 20 4 20 10 14 10 14 4",
                "4 14 10 14 10 20 4 20 4 14", "14 14 20 14 20 20 14 20 14 14"],
    "frame": ["4 9 4 4 9 4", "15 4 20 4 20 9", "20 15 20 20 15 20", "9 20 4 20 4 15"],
    "arrange": ["2 9 8 9 8 15 2 15 2 9", "16 3 22 3 22 9 16 9 16 3", "8 12 12 12",
                "16 15 22 15 22 21 16 21 16 15", "16 6 12 6 12 18 16 18"],
    "cell": ["2 7 19 7 19 17 2 17 2 7", "22 10 22 14", "6 10 6 14", "10 10 10 14"],
    "guess": ["4 7 20 7", "4 17 20 17", "9 4 9 10", "15 14 15 20"],
    "fit": ["4 3 4 20 21 20", "7 16 10 10 14 7 20 5"],
}  # fmt: skip
_FILLED = {
    "run": ["7 4 20 12 7 20"],
    "pause": ["7 5 9 5 9 19 7 19", "15 5 17 5 17 19 15 19"],
    "step": ["5 6 14 12 5 18", "18 6 19 6 19 18 18 18"],
    "stop": ["6 6 18 6 18 18 6 18"],
    "chip": ["7 7 17 7 17 17 7 17"],
}
_SIDE, _SCALE = 24, 3


def icon(name: str, colour: QColor | str | None = None) -> QIcon:
    made = QIcon(_draw(name, QColor(colour or theme.current().text)))
    made.addPixmap(_draw(name, theme.faded(theme.current().muted, 0.45)), QIcon.Mode.Disabled)
    return made


def _draw(name: str, ink: QColor) -> QPixmap:
    pixmap = QPixmap(_SIDE * _SCALE, _SIDE * _SCALE)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(_SCALE, _SCALE)
        pen = QPen(ink, 1.7)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        painter.setPen(pen)
        painter.setBrush(ink)
        draw = painter.drawPolygon if name in _FILLED else painter.drawPolyline
        for line in (_STROKES | _FILLED)[name]:
            numbers = list(map(float, line.split()))
            draw([QPointF(x, y) for x, y in zip(numbers[::2], numbers[1::2], strict=True)])
    return pixmap
