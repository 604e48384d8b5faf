"""Two runs' signals over each other, and their difference below."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QSplitter, QVBoxLayout, QWidget

from fracell.gui.replay.difference import counterpart, difference, signals_of, usual_signal
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.run import Run
from fracell.gui.replay.scope import Look, Scope
from fracell.gui.replay.series import Series
from fracell.gui.replay.timeline import Timeline, View
from fracell.gui.widgets import label

DIFFERENCE = "A − B"


class _Overlay(Scope):
    """Its series come from different recordings."""

    def __init__(self, timeline: Timeline) -> None:
        self.series: dict[str, Series] = {}
        super().__init__(lambda recording: {}, timeline)
        self.legend.longest_name = 420

    def _series_of(self, recording: Recording) -> dict[str, Series]:
        return self.series if recording is self._recording else {}

    def _hint(self) -> str:
        return "" if self.series else self._waiting


class Comparison(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.timeline = Timeline(self)
        self.table: dict[str, np.ndarray] = {}
        """What Export writes: the difference, in the unit that was recorded."""
        self.signals = {"A": QComboBox(), "B": QComboBox()}
        self.overlay = _Overlay(self.timeline)
        self.difference = Scope(lambda recording: recording.traces, self.timeline)
        self.summary = label(wrap=True)
        self.summary.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._runs: dict[str, Run] = {}
        self._offered: dict[str, dict[str, Series]] = {}
        row, plots = QHBoxLayout(), QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        for side, box in self.signals.items():
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(18)
            row.addWidget(label(f"Signal of {side}"))
            row.addWidget(box, 1)
        for scope in (self.overlay, self.difference):
            plots.addWidget(scope)
            scope.buttons[View.FOLLOW.value].hide()
        plots.setSizes([300, 220])
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 6, 0, 0)
        column.addLayout(row)
        column.addWidget(plots, 1)
        column.addWidget(self.summary)
        self.signals["A"].activated.connect(self._match)
        self.signals["B"].activated.connect(self._draw)

    def show_runs(self, runs: dict[str, Run]) -> None:
        """By side, `A` and `B`. Either may be missing."""
        is_new, self._runs = runs != self._runs, runs
        self._offered = {side: signals_of(run) for side, run in runs.items()}
        for side, box in self.signals.items():
            names, chosen = list(self._offered.get(side, {})), box.currentText()
            if side == "B" and "A" in runs and (is_new or not chosen):
                chosen = self.signals["A"].currentText()
            if names != [box.itemText(at) for at in range(box.count())]:
                box.clear()
                box.addItems(names)
            box.setEnabled(bool(names))
            # B stays empty rather than show a signal that has nothing to do with A's.
            usual = usual_signal(names) if side == "A" or "A" not in runs else ""
            box.setCurrentIndex(box.findText(counterpart(chosen, names) or usual))
        self._draw()
        if is_new:
            self.overlay.show_all()

    def _match(self) -> None:
        box, names = self.signals["B"], list(self._offered.get("B", {}))
        box.setCurrentIndex(box.findText(counterpart(self.signals["A"].currentText(), names)))
        self._draw()
        for scope in (self.overlay, self.difference):
            scope.plot.box.enableAutoRange(y=True)

    def _draw(self) -> None:
        chosen = {
            side: offered[name]
            for side, offered in self._offered.items()
            if (name := self.signals[side].currentText()) in offered
        }
        percent = any(series.trace.percent for series in chosen.values())
        for series in chosen.values():
            series.show_percent(percent)
        ends = [series.time[-1] for series in chosen.values() if len(series.time)]
        self.timeline.duration = self.timeline.now = max(ends, default=0.0)
        self.overlay.series = chosen
        self.overlay.set_waiting("Run a diagram, and it is listed here.")
        self.overlay.set_look(
            Look(titles={s: f"{s}: {run.title}" for s, run in self._runs.items()})
        )
        self.overlay.refresh()
        self._draw_difference(chosen, percent)
        self.timeline.moved.emit()

    def _draw_difference(self, chosen: dict[str, Series], percent: bool) -> None:
        self.table = {}
        self.summary.clear()
        if len(chosen) < 2:
            both = len(self._runs) == 2
            self.difference.set_waiting(
                "Choose the signal of B to compare with."
                if both
                else "Tick a run as A, and one as B."
            )
            self.difference.show_run(Recording(), Recording())
            return
        a, b = chosen["A"], chosen["B"]
        found = difference(a.time, a.values, b.time, b.values)
        unit = a.trace.unit if a.trace.unit == b.trace.unit else ""
        self.table = {"time_s": found.time, "difference": found.values}
        self.difference.set_look(Look(percent, {"difference": DIFFERENCE}))
        self.difference.show_run(found.recording(unit), Recording())
        known = np.isfinite(found.values)
        if not known.any():
            self.summary.setText("The two signals have no values at the same times.")
            return
        scale, unit = (100, "%") if percent and not unit else (1, unit)
        time, values = found.time[known], scale * found.values[known]
        worst, rms = np.abs(values).argmax(), np.sqrt(np.mean(values**2))

        def amount(value: float) -> str:
            return f"{value:.3g} {unit}".strip()

        text = (
            f"{DIFFERENCE}: RMS {amount(rms)}, mean {amount(values.mean())}, "
            f"largest {amount(values[worst])} at {time[worst]:,.8g} s."
        )
        self.summary.setText(" ".join([text, *self._cautions(a, b, found.time[-1])]))

    def _cautions(self, a: Series, b: Series, end: float) -> list[str]:
        found, steps = [], [run.step for run in self._runs.values()]
        if steps[0] != steps[1]:
            found.append(f"The steps differ, so it is taken every {max(steps):g} s.")
        if self.timeline.duration - end > max(steps):
            found.append(f"The shorter run ends at {end:,.8g} s.")
        if a.trace.unit != b.trace.unit:
            found.append(
                f"The units differ: {a.trace.unit or 'none'} and {b.trace.unit or 'none'}."
            )
        if self._runs["A"].logs != self._runs["B"].logs:
            found.append("The runs are of different logs.")
        return found
