"""Small line drawings for blocks' faces, by block type. Each is centred on the origin."""

import math

from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainterPath, QPolygonF

GLYPH_HEIGHT = 34
_Stroke = list[tuple[float, float]]


def _drawing(*strokes: _Stroke) -> QPainterPath:
    path = QPainterPath()
    for stroke in strokes:
        path.addPolygon(QPolygonF([QPointF(*point) for point in stroke]))
    return path


def _resistor(reach: float, y: float = 0) -> _Stroke:
    teeth = [(-10.0 + 4 * n, y + 4 * (-1) ** n) for n in range(6)]
    return [(-reach, y), (-12, y), *teeth, (12, y), (reach, y)]


def _plates(reach: float, y: float = 0, slant: float = 0) -> list[_Stroke]:
    """A capacitor, or with slanted plates a constant-phase element."""
    plates: list[_Stroke] = [[(x - slant, y - 6), (x, y), (x - slant, y + 6)] for x in (-2, 3)]
    return [[(-reach, y), (-2, y)], [(3, y), (reach, y)], *plates]


def _across_resistor(slant: float) -> QPainterPath:
    rails: list[_Stroke] = [[(x, -7), (x, 7)] for x in (-19, 19)]
    leads: list[_Stroke] = [[(19 * side, 0), (29 * side, 0)] for side in (-1, 1)]
    return _drawing(_resistor(19, -7), *_plates(19, 7, slant), *rails, *leads)


GLYPHS = {
    "resistor": _drawing(_resistor(28)),
    "rc": _across_resistor(0),
    "r_cpe": _across_resistor(4),
    "cpe": _drawing(*_plates(26, 0, 4)),
    "warburg": _drawing(
        [(-28, 0), (-12, 0)], [(12, 0), (28, 0)], [(-12, -8), (-6, 8), (0, -4), (6, 8), (12, -8)]
    ),
    "ocv": _drawing(
        [(-26, 0), (-3, 0)], [(-3, -5), (-3, 5)], [(3, -11), (3, 11)], [(3, 0), (26, 0)],
        [(8, -8), (14, -8)], [(11, -11), (11, -5)],
    ),
    "hysteresis": _drawing(
        [(-20, 9), (2, 9), (10, -9), (20, -9)], [(10, -9), (-2, -9), (-10, 9)]
    ),
    "step": _drawing([(-20, 8), (0, 8), (0, -8), (20, -8)]),
    "pulse": _drawing([(-20 + 8 * ((n + 1) // 2), 8 - 16 * (n // 2 % 2)) for n in range(10)]),
    "sine": _drawing([(x, -9 * math.sin(x * math.pi / 20)) for x in range(-20, 21)]),
    "saturation": _drawing([(-20, 8), (-7, 8), (7, -8), (20, -8)]),
    "scope": _drawing(
        [(-21, -11), (21, -11), (21, 11), (-21, 11), (-21, -11)],
        [(x - 17, 7 * math.exp(-x / 13) * math.cos(x / 2.2) - 1) for x in range(35)],
    ),
}  # fmt: skip
