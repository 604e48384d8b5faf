"""One scope: a plot of some recorded signals, with its legend and tools."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QSize, Qt, Signal
from PySide6.QtGui import QAction, QColor, QPalette, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QMenu, QToolButton, QVBoxLayout, QWidget

from fracell.graph.engine.result import Trace
from fracell.gui import theme
from fracell.gui.replay.legend import Entry, Legend
from fracell.gui.replay.plot import Band, Line, Plot
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.series import BAND_SIGMAS, Series, make_series
from fracell.gui.replay.timeline import Timeline, View
from fracell.gui.widgets import label

Chooser = Callable[[Recording], dict[str, Trace]]
"""Picks a scope's signals from a recording, by title."""
GHOST = "(previous run)"
PRESS_RUN = "Press Run (F5)."
_GHOST_OPACITY = 0.3
_CROWDED = 3000
"""Above this many lines times pixels across, smooth wide lines would cost frames."""


class Look(NamedTuple):
    """How a scope shows its signals. It follows the diagram without a new run."""

    percent: bool = False
    titles: Mapping[str, str] = {}
    """Signal names, by the title that the chooser gives."""


class Scope(QWidget):
    export_data_requested = Signal()
    export_plot_requested = Signal()

    def __init__(self, choose: Chooser, timeline: Timeline, xy: bool = False) -> None:
        super().__init__()
        self.choose, self.xy = choose, xy
        self.hidden: set[str] = set()
        self.curves: dict[str, Line] = {}
        self.ghosts: dict[str, Line] = {}
        self.bands: dict[str, Band] = {}
        self.plot, self.legend, self.menu = Plot(xy), Legend(self.hidden), QMenu(self)
        self.buttons: dict[str, QToolButton] = {}
        self.moment = label("", "muted")
        self.notice = label(wrap=True)
        self._look, self._waiting, self._ghost_title = Look(), PRESS_RUN, ""
        self._shared, self._own = timeline, Timeline(self)
        self._recording, self._previous = Recording(), Recording()
        self._revision = -1
        self._series: dict[str, Series] = {}
        self._earlier: dict[str, Series] = {}
        self._ghost_view: object = None
        self._build()
        for each in (self._shared, self._own):
            each.moved.connect(self.draw)
            each.cursor_moved.connect(self._read_out)
        self.plot.box.handled.connect(self._move_time)
        self.plot.box.sigResized.connect(self.draw)
        self.plot.pointed.connect(self._point)
        self.plot.double_clicked.connect(self.show_all)
        self.legend.toggled.connect(self._toggle)
        self.recolour()

    def sizeHint(self) -> QSize:
        """The plot's own would take most of the window until the docks are shared out."""
        return QSize(340, 200)

    @property
    def timeline(self) -> Timeline:
        return self._shared if self.linked.isChecked() else self._own

    def show_run(self, recording: Recording, previous: Recording, its_title: str = "") -> None:
        self._recording, self._previous, self._ghost_title = recording, previous, its_title
        self.refresh()

    def set_look(self, look: Look) -> None:
        if look != self._look:
            self._look = look
            self.refresh()

    def set_waiting(self, text: str) -> None:
        """What to say until there are samples."""
        self._waiting = text
        self._show_hint()

    def set_notice(self, text: str) -> None:
        self.notice.setText(text)
        self.notice.setVisible(bool(text))

    def refresh(self) -> None:
        """Choose the signals again."""
        # A hidden scope draws nothing, and must not hold on to a run that was dropped.
        self._revision, self._series, self._earlier = -1, {}, {}
        self.draw()

    def recolour(self) -> None:
        palette = QPalette()
        palette.setColor(QPalette.ColorRole.Window, QColor(theme.current().surface))
        self.setPalette(palette)
        colours = theme.current()
        tint = theme.faded(colours.traces[1], 0.25).name(QColor.NameFormat.HexArgb)
        self.notice.setStyleSheet(f"background: {tint}; color: {colours.text}; padding: 2px 6px;")
        self.plot.recolour()
        self.refresh()

    def show_all(self) -> None:
        self.plot.box.enableAutoRange(x=self.xy, y=True)
        if not self.xy:
            self.timeline.show(View.WHOLE)

    def add_button(self, text: str, tip: str, checkable: bool = False) -> QToolButton:
        button = self.buttons[text] = QToolButton()
        button.setText(text)
        button.setToolTip(tip)
        button.setAutoRaise(True)
        button.setCheckable(checkable)
        button.setFont(theme.font("small"))
        self._tools.insertWidget(1, button)
        return button

    def draw(self) -> None:
        if not self.isVisible():
            return
        if self._revision != self._recording.revision:
            self._rebuild()
        self._own.duration, self._own.now = self._shared.duration, self._shared.now
        self._own.start = self._shared.start
        span = self.timeline.span
        pixels = max(int(self.plot.box.width()), 100)
        if not self.xy:
            self.plot.box.setXRange(*span, padding=0)
            for view in (View.WHOLE, View.FOLLOW):
                self.buttons[view.value].setChecked(self.timeline.view is view)
        self._draw_lines(self.curves, self._series, span, pixels, True)
        if self._ghost_view != (span, pixels):
            self._ghost_view = span, pixels
            self._draw_lines(self.ghosts, self._earlier, span, pixels, GHOST not in self.hidden)
        for name, band in self.bands.items():
            band.setVisible(name not in self.hidden and self.banded.isChecked())
            if band.isVisible():
                band.show_edges(*self._series[name].band(*span, pixels // 2))
        self._drawn()
        self._read_out()

    def _drawn(self) -> None:
        self._show_hint()

    def _series_of(self, recording: Recording) -> dict[str, Series]:
        made = make_series(recording, self.choose(recording))
        for series in made.values():
            series.show_percent(self._look.percent)
        return made

    def _title(self, name: str) -> str:
        """A signal's name, with the port's if two signals share it."""
        titles = self._look.titles
        port = name if name in titles else name.rpartition("[")[0]
        if port not in titles:
            return name
        title = titles[port] + name.removeprefix(port)
        return f"{title} ({port})" if list(titles.values()).count(titles[port]) > 1 else title

    def _build(self) -> None:
        self.setAutoFillBackground(True)
        self._tools = QHBoxLayout()
        self._tools.setContentsMargins(0, 0, 4, 0)
        self._tools.setSpacing(0)
        self.moment.setFont(theme.font("small"))
        self.moment.setIndent(8)
        self.moment.setMinimumWidth(1)
        self._tools.addWidget(self.moment, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addLayout(self._tools)
        self.notice.setFont(theme.font("small"))
        self.notice.hide()
        column.addWidget(self.notice)
        column.addWidget(self.legend)
        column.addWidget(self.plot, 1)
        self.menu.addAction("Show everything", self.show_all)
        self.linked = self._option("Link the time axis", self._link)
        self.banded = self._option(f"±{BAND_SIGMAS}σ bands", self.draw)
        self.menu.addSeparator()
        self.menu.addAction("Export the data…", self.export_data_requested.emit)
        self.menu.addAction("Export the plot…", self.export_plot_requested.emit)
        more = self.add_button("More", "Options and export")
        more.clicked.connect(lambda: self.menu.popup(more.mapToGlobal(more.rect().bottomLeft())))
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(lambda at: self.menu.popup(self.mapToGlobal(at)))
        if not self.xy:
            follow = self.add_button(View.FOLLOW.value, "Scroll with the latest samples", True)
            follow.clicked.connect(lambda on: self.timeline.show(View.FOLLOW if on else View.WHOLE))
        whole = self.add_button(View.WHOLE.value, "Or double-click the plot", not self.xy)
        whole.clicked.connect(self.show_all)

    def _option(self, text: str, changed: Callable[[], None]) -> QAction:
        action = self.menu.addAction(text)
        action.setCheckable(True)
        action.setChecked(True)
        action.setVisible(not self.xy)
        action.toggled.connect(lambda: changed())
        return action

    def _link(self) -> None:
        self._own.look_at(*self._shared.span)
        if self._shared.view is not View.FREE:
            self._own.show(self._shared.view)

    def _rebuild(self) -> None:
        box, colours = self.plot.box, theme.current()
        for item in (*self.curves.values(), *self.ghosts.values(), *self.bands.values()):
            box.removeItem(item)
        self.curves, self.ghosts, self.bands = {}, {}, {}
        self._revision, self._ghost_view = self._recording.revision, None
        self._series = self._series_of(self._recording)
        self._earlier = self._series_of(self._previous)
        names, across, entries = list(self._series), "" if self.xy else "Time (s)", []
        if self.xy and names:
            unit = self._series[names[0]].unit
            across = self._title(names.pop(0)) + f" ({unit})" * bool(unit)
        comparable = not self.xy or list(self._earlier)[:1] == list(self._series)[:1]
        for number, name in enumerate(names):
            series, colour = self._series[name], self._colour(number)
            self.curves[name] = Line(colour, -number)
            box.addItem(self.curves[name])
            if name in self._earlier and comparable:
                self.ghosts[name] = Line(theme.faded(colour, _GHOST_OPACITY), -500)
                box.addItem(self.ghosts[name])
            if series.banded and not self.xy:
                self.bands[name] = Band(colour)
                # A first guess's wide band would flatten everything after it.
                box.addItem(self.bands[name], ignoreBounds=True)
            widest = "-0.000000" + " ± 0.00000" * series.banded + series.unit
            entries.append(Entry(name, colour, widest, self._title(name)))
        if self.ghosts:
            entries.append(Entry(GHOST, theme.faded(colours.muted, 0.5), "", self._ghost_title))
        self.legend.set_entries(entries)
        units = ", ".join(filter(None, dict.fromkeys(self._series[name].unit for name in names)))
        self.plot.name_axes(across, units and f"({units})")

    def _show_hint(self) -> None:
        if (text := self._hint()) != self.plot.hint.toPlainText():
            self.plot.hint.setText(text)
            self.plot.centre_hint()

    def _hint(self) -> str:
        if not self._recording.count:
            return self._waiting
        if self.curves:
            return ""
        return "An XY plot needs a second input." if self._series else "Not in this run yet."

    def _colour(self, number: int) -> QColor:
        colours = theme.current().traces
        return QColor(colours[number % len(colours)])

    def _draw_lines(
        self,
        lines: dict[str, Line],
        source: dict[str, Series],
        span: tuple[float, float],
        pixels: int,
        wanted: bool,
    ) -> None:
        crowded = (len(self.curves) + len(self.ghosts)) * pixels > _CROWDED
        for name, line in lines.items():
            line.setVisible(wanted and name not in self.hidden)
            if line.isVisible() and self.xy:
                line.show_points(*source[name].against(next(iter(source.values()))), crowded)
            elif line.isVisible():
                line.show_points(*source[name].line(*span, pixels), crowded)

    def _toggle(self, name: str) -> None:
        self.hidden ^= {name}
        self._ghost_view = None
        self.draw()

    def _move_time(self, zoomed: bool) -> None:
        if not self.xy:
            start, end = self.plot.box.viewRange()[0]
            self.timeline.look_at(start, end, keep_following=zoomed)

    def _point(self, point: QPointF | None) -> None:
        if point is None or not self.xy:
            self.timeline.point_at(None if point is None else point.x())
            return
        # The nearest drawn point gives a time, which the other scopes then show too.
        across, nearest = next(iter(self._series.values()), None), []
        width, height = self.plot.box.viewPixelSize()
        for name in self.curves.keys() - self.hidden:
            assert across
            series = self._series[name]
            kept = series.outline(across)
            x, y = across.at(kept) - point.x(), series.at(kept) - point.y()
            distances = np.hypot(x / width, y / height)
            if len(kept):
                nearest.append((distances.min(), kept[distances.argmin()]))
        self.timeline.point_at(self._recording.time[min(nearest)[1]] if nearest else None)

    def _read_out(self) -> None:
        if not self.isVisible():
            return
        cursor, time = self.timeline.cursor, self._recording.time
        across = next(iter(self._series.values()), None) if self.xy else None
        readings, spots = {}, []
        for number, name in enumerate(self.curves):
            series = self._series[name]
            sample = series.sample_near(cursor)
            readings[name] = series.reading(sample)
            if cursor is not None and sample is not None and name not in self.hidden:
                x = across.at(sample) if across else series.time[sample]
                if np.isfinite(x):
                    spots.append({"pos": (x, series.at(sample)), "brush": self._colour(number)})
        self.legend.set_readings(readings)
        if spots or len(self.plot.marks.data):
            self.plot.marks.setData(spots)
        self.plot.rule.setVisible(cursor is not None and not self.xy)
        text = ""
        if cursor is not None:
            self.plot.rule.setPos(cursor)
            if len(time) > 1:
                step = time[1] - time[0]
                cursor = round(cursor / step) * step
            text = f"t = {cursor:,.9g} s"
            if across:
                text += f", x = {across.reading(across.sample_near(cursor))}"
        self.moment.setText(text)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.draw()
