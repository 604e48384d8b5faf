"""A scope's legend and read-out. It paints its own text, so names are never taken as markup."""

from typing import NamedTuple

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from fracell.gui import theme

_ROW, _SWATCH, _GAP = 18, 20, 6


class Entry(NamedTuple):
    name: str
    colour: QColor
    widest_reading: str
    """Room is kept for this, so that entries hold still as their values change."""
    title: str = ""
    """Shown in the name's place."""


class Legend(QWidget):
    toggled = Signal(str)

    def __init__(self, hidden: set[str]) -> None:
        super().__init__()
        self.readings: dict[str, str] = {}
        self.titles: dict[str, str] = {}
        self.places: dict[str, QRect] = {}
        self._entries: list[Entry] = []
        self.longest_name = 170
        self._hidden = hidden
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip("Click a trace to hide or show it.")

    def set_entries(self, entries: list[Entry]) -> None:
        self._entries = entries
        self.titles = {entry.name: entry.title or entry.name for entry in entries}
        self._arrange()

    def set_readings(self, readings: dict[str, str]) -> None:
        if readings != self.readings:
            self.readings = readings
            self.update()

    def draw(self, painter: QPainter) -> None:
        colours, middle = theme.current(), Qt.AlignmentFlag.AlignVCenter
        painter.setFont(theme.font("small"))
        for entry in self._entries:
            place, name = self.places[entry.name], self._short(entry)
            painter.setOpacity(0.35 if entry.name in self._hidden else 1.0)
            painter.fillRect(place.x() + 2, place.center().y(), _SWATCH - _GAP, 3, entry.colour)
            place = place.adjusted(_SWATCH, 0, 0, 0)
            painter.setPen(QColor(colours.text))
            painter.drawText(place, middle, name)
            place.setLeft(place.left() + _width(name) + _GAP)
            painter.setPen(QColor(colours.muted))
            painter.drawText(place, middle, self.readings.get(entry.name, ""))
        painter.setOpacity(1.0)

    def _short(self, entry: Entry) -> str:
        name = self.titles[entry.name]
        metrics = QFontMetrics(theme.font("small"))
        return metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, self.longest_name)

    def _arrange(self) -> None:
        x, y, self.places = _GAP, 2, {}
        for entry in self._entries:
            width = _SWATCH + _width(self._short(entry)) + _width(entry.widest_reading) + _GAP
            if x > _GAP and x + width > self.width():
                x, y = _GAP, y + _ROW
            self.places[entry.name] = QRect(x, y, width + _GAP, _ROW)
            x += width + _GAP
        self.setFixedHeight(y + _ROW + 2)
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.draw(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for name, place in self.places.items():
            inside = place.contains(event.position().toPoint())
            if inside and event.button() == Qt.MouseButton.LeftButton:
                self.toggled.emit(name)
                self.update()
                return


def _width(text: str) -> int:
    return QFontMetrics(theme.font("small")).horizontalAdvance(text)
