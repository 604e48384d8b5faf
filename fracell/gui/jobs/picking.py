"""A log's voltage and current with its steps, on which rows and the full charge are picked."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen, QWheelEvent
from PySide6.QtWidgets import QAbstractButton, QHBoxLayout, QRadioButton, QVBoxLayout, QWidget

from fracell.gui import theme
from fracell.gui.panels.form import tool_button
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.gui.replay.thinning import Pyramid
from fracell.gui.widgets import label
from fracell.jit import Array, Indices
from fracell.logs.log import SECONDS_PER_HOUR, Log

_BUCKETS = 900
_REACH = 6
"""In pixels: how near an edge is held, or a step's end is snapped to."""
_STRIP = 14
_FEWEST_ROWS = 10
_SHORT_LOG_S = 1800.0


def _envelope(values: Array) -> Pyramid:
    pyramid = Pyramid(lambda span: (values[span], values[span]))
    pyramid.grow(len(values))
    return pyramid


class _Plot(CurvePlot):
    """Time is in s here, and in the picker's unit on the axis."""

    def __init__(self, picker: "LogPicker", title: str) -> None:
        super().__init__(marked=False)
        self._picker, self.title = picker, title
        self.setMinimumHeight(95)
        self.setMaximumHeight(10_000)
        self.getAxis("left").setWidth(58)

    def sizeHint(self) -> QSize:
        return QSize(400, 150)

    def x_of(self, seconds: float) -> float:
        box = self.getPlotItem().vb
        return float(box.mapViewToScene(QPointF(seconds / self._picker.unit, 0)).x())

    def _time_at(self, event: QMouseEvent | QWheelEvent) -> float:
        at = self.getPlotItem().vb.mapSceneToView(self.mapToScene(event.position().toPoint()))
        return float(at.x() * self._picker.unit)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._picker.press(self._time_at(event))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        is_edge = self._picker.move_to(self._time_at(event))
        shape = Qt.CursorShape.SizeHorCursor if is_edge else Qt.CursorShape.CrossCursor
        self.viewport().setCursor(shape)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._picker.release()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._picker.pick_step(self._time_at(event))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._picker.zoom(self._time_at(event), 0.8 ** (event.angleDelta().y() / 120))

    def drawForeground(self, painter: QPainter, _: QRectF | QRect) -> None:
        picker, colours = self._picker, theme.current()
        if picker.log is None:
            return
        area, time = self.getPlotItem().vb.sceneBoundingRect(), picker.log.time
        origin = self.x_of(0.0)
        scale = (self.x_of(SECONDS_PER_HOUR) - origin) / SECONDS_PER_HOUR

        def band(first: float, last: float) -> QRectF:
            wide = QRectF(origin + scale * first, area.top(), scale * (last - first), area.height())
            return wide.intersected(area)

        def line(seconds: float, colour: str) -> float:
            painter.setPen(QPen(QColor(colour), 2))
            x = origin + scale * seconds
            painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            return x

        painter.save()
        painter.setClipRect(area)
        painter.setFont(theme.font("small"))
        for first, last in picker.dropped():
            painter.fillRect(band(first, last), theme.faded(colours.muted, 0.24))
        for index, first, last, number in picker.steps_wider_than(2 / scale):
            box = band(first, last)
            painter.setPen(theme.faded(colours.muted, 0.45))
            painter.drawLine(box.topLeft(), box.bottomLeft())
            if self is picker.plots[0]:
                box.setHeight(_STRIP)
                painter.fillRect(box, QColor(colours.border if index % 2 else colours.window))
                painter.setPen(QColor(colours.text))
                if box.width() > 7 * len(number):
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, number)
        for row in picker.edges():
            line(time[row], colours.accent)
        if picker.full is not None:
            x = line(time[picker.full], colours.good)
            if self is picker.plots[0]:
                left = x + 5 if x < area.right() - 40 else x - 26
                painter.drawText(QPointF(left, area.bottom() - 5), "Full")
        painter.restore()


class LogPicker(QWidget):
    span_picked = Signal(object, object)
    """The first and the last time to keep, in s. None is the log's own end."""
    full_picked = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.log: Log | None = None
        self.full: int | None = None
        """The row at which the cell is full."""
        self._spans: list[tuple[int, int]] = []
        """The first and last row of each run that is kept."""
        self._starts: Indices = np.zeros(1, np.int64)
        """The first row of each step."""
        self._envelopes: list[Pyramid] = []
        self._view = 0.0, 1.0
        self.unit = SECONDS_PER_HOUR
        """Of the time axis, in s."""
        self._drag: Callable[[float], None] | None = None
        self._drop: Callable[[], None] | None = None
        self.plots = [_Plot(self, "Voltage (V)"), _Plot(self, "Discharge (A)")]
        self.rows_button = QRadioButton("keep rows")
        self.rows_button.setChecked(True)
        self.rows_button.setToolTip("Drag across rows, or an edge. A double-click keeps one step.")
        self.full_button = QRadioButton("mark full charge")
        self.full_button.setToolTip("Click or drag to where the cell is full.")
        self.all_button = tool_button(
            "All rows", "Keep every row", partial(self.span_picked.emit, None, None)
        )
        self.whole_button = tool_button("Whole log", "Zoom out. The wheel zooms in.", self._unzoom)
        tools = QHBoxLayout()
        tools.setSpacing(10)
        tools.addWidget(label("Drag to", "muted"))
        tools.addWidget(self.rows_button)
        tools.addWidget(self.full_button)
        self._readout = label("", "muted")
        tools.addWidget(self._readout, 1, Qt.AlignmentFlag.AlignCenter)
        tools.addWidget(self.all_button)
        tools.addWidget(self.whole_button)
        # The style's own outline cannot be seen on a dark theme.
        self.setStyleSheet(
            "QRadioButton::indicator:unchecked { border: 1px solid gray; border-radius: 6px;"
            " width: 11px; height: 11px; }"
        )
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addLayout(tools)
        for plot, share in zip(self.plots, (5, 6), strict=True):
            column.addWidget(plot, share)

    def show_log(self, log: Log | None, kept: Indices | None, full: int | None) -> None:
        """`kept` are rows of the whole log. None stands for all."""
        is_new, self.log, self.full = log is not self.log, log, full
        self._drag = self._drop = None
        for button in self.findChildren(QAbstractButton):
            button.setEnabled(log is not None)
        if log is None:
            for plot in self.plots:
                plot.show_curves([])
            return
        self._spans = [(0, len(log) - 1)]
        if kept is not None:
            holes = np.flatnonzero(np.diff(kept) > 1)
            ends = kept[np.r_[0, holes + 1]].tolist(), kept[np.r_[holes, -1]].tolist()
            self._spans = list(zip(*ends, strict=True))
        if is_new:
            self.unit = SECONDS_PER_HOUR if log.time[-1] > _SHORT_LOG_S else 1.0
            steps = np.zeros(1) if log.step is None else np.nan_to_num(log.step, nan=-1)
            self._starts = np.r_[0, np.flatnonzero(np.diff(steps)) + 1]
            self._envelopes = [_envelope(log.voltage), _envelope(log.current)]
            self._unzoom()
        self._repaint()

    @property
    def _time(self) -> Array:
        assert self.log is not None
        return self.log.time

    def edges(self) -> list[int]:
        return [self._spans[0][0], self._spans[-1][1]]

    def dropped(self) -> list[tuple[float, float]]:
        ends = self._time[[0, *(row for span in self._spans for row in span), -1]].tolist()
        return list(zip(ends[::2], ends[1::2], strict=True))

    def steps_wider_than(self, seconds: float) -> list[tuple[int, float, float, str]]:
        """Of those in view, each one's place in the order, its first and last time, and number."""
        if self.log is None or self.log.step is None:
            return []
        first, last = self._time[self._starts], self._time[np.r_[self._starts[1:], -1]]
        shown = (last - first > seconds) & (last > self._view[0]) & (first < self._view[1])
        numbers = self.log.step[self._starts]
        return [
            (at, first[at], last[at], f"{numbers[at]:g}" if np.isfinite(numbers[at]) else "")
            for at in np.flatnonzero(shown).tolist()
        ]

    def press(self, seconds: float) -> None:
        if self.log is None:
            return
        first, last = self.edges()
        held = self._held(seconds)
        if held == "full" or self.full_button.isChecked():
            self._drag = self._drag_full
            if held != "full":
                self._drag_full(seconds)
                self._repaint()
        else:
            anchor = {"first": last, "last": first}.get(held)
            self._drag = partial(self._drag_rows, seconds, anchor)

    def move_to(self, seconds: float) -> bool:
        """Whether the mouse is on something that can be dragged."""
        if self.log is None:
            return False
        if self._drag:
            self._drag(seconds)
            self._repaint()
        log, row = self.log, self._row(seconds)
        step = "" if log.step is None else f"step {log.step[row]:g}, "
        self._readout.setText(f"{step}{log.time[row]:,.0f} s, {log.voltage[row]:.3f} V")
        return bool(self._held(seconds))

    def release(self) -> None:
        drop, self._drag, self._drop = self._drop, None, None
        if drop:
            drop()

    def pick_step(self, seconds: float) -> None:
        if self.log is not None and self.log.step is not None and self.rows_button.isChecked():
            at = np.searchsorted(self._starts, self._row(seconds), "right")
            self._spans = [(self._starts[at - 1], np.r_[self._starts, len(self.log)][at] - 1)]
            self._drop_rows()

    def zoom(self, seconds: float, factor: float) -> None:
        if self.log is not None:
            first, last = (seconds + factor * (end - seconds) for end in self._view)
            if factor > 1 or self._row(last) - self._row(first) >= _FEWEST_ROWS:
                self._show_span(max(first, 0.0), min(last, self._time[-1]))

    @property
    def _reach(self) -> float:
        """In s."""
        plot = self.plots[0]
        return _REACH * SECONDS_PER_HOUR / (plot.x_of(SECONDS_PER_HOUR) - plot.x_of(0.0))

    def _held(self, seconds: float) -> str:
        rows = dict(zip(("first", "last"), self.edges(), strict=True))
        rows = rows if self.rows_button.isChecked() else {}
        # Where they coincide, the tool that is chosen decides.
        if self.full is not None:
            rows["full"] = self.full
        away = {name: abs(self._time[row] - seconds) for name, row in rows.items()}
        near = [name for name in away if away[name] <= self._reach]
        if near and near[0] != "full":
            return min(set(near) - {"full"}, key=away.__getitem__)
        return next(iter(near), "")

    def _row(self, seconds: float) -> int:
        after = int(np.clip(np.searchsorted(self._time, seconds), 1, len(self._time) - 1))
        return after - bool(seconds - self._time[after - 1] < self._time[after] - seconds)

    def _snapped(self, seconds: float, *, to_end: bool) -> int:
        """The row there, or the first or last row of a step if that is near."""
        ends = np.r_[self._starts[1:] - 1, len(self._time) - 1]
        rows = ends if to_end else self._starts
        nearest = int(rows[np.abs(self._time[rows] - seconds).argmin()])
        return nearest if abs(self._time[nearest] - seconds) <= self._reach else self._row(seconds)

    def _drag_full(self, seconds: float) -> None:
        row = self.full = self._snapped(seconds, to_end=True)
        self._drop = partial(self.full_picked.emit, float(self._time[row]))

    def _drag_rows(self, pressed: float, anchor: int | None, seconds: float) -> None:
        if not self._drop and abs(seconds - pressed) < self._reach / 2:
            return  # A click that trembles picks nothing.
        is_later = seconds > (pressed if anchor is None else self._time[anchor])
        fixed = self._snapped(pressed, to_end=not is_later) if anchor is None else anchor
        if (moved := self._snapped(seconds, to_end=bool(is_later))) != fixed:
            self._spans, self._drop = [(min(fixed, moved), max(fixed, moved))], self._drop_rows

    def _drop_rows(self) -> None:
        (first, last), time = self.edges(), self._time
        self.span_picked.emit(
            float(time[first]) if first else None,
            float(time[last]) if last < len(time) - 1 else None,
        )

    def _unzoom(self) -> None:
        self._show_span(0.0, float(self._time[-1]))

    def _show_span(self, first: float, last: float) -> None:
        self._view = first, last
        rows = max(self._row(first) - 1, 0), self._row(last) + 2
        for plot, envelope in zip(self.plots, self._envelopes, strict=True):
            at, low, high = envelope.envelope(*rows, _BUCKETS)
            times = np.repeat(self._time[at] / self.unit, 2)
            ends = np.column_stack([low, high])
            # Where the signal falls, its greatest value comes first, or an edge would zigzag.
            falls = np.gradient(low + high) < 0 if len(at) > 1 else np.zeros(len(at), bool)
            ends[falls] = ends[falls, ::-1]
            curves = [("", times, ends.ravel())] * bool(len(at))
            axis = "Time (s)" if self.unit == 1 else "Time (h)"
            plot.show_curves(curves, axis * (plot is self.plots[1]), plot.title)
            if plot is self.plots[0] and len(at):  # The steps' numbers need room above it.
                room = float(high.max() - low.min()) or 1.0
                plot.setYRange(low.min() - 0.05 * room, high.max() + 0.2 * room, padding=0)
            plot.setXRange(first / self.unit, last / self.unit, padding=0.015)

    def _repaint(self) -> None:
        for plot in self.plots:
            plot.viewport().update()
