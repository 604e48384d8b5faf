"""The window that lists the kept runs, and compares any two."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QSplitter,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fracell.errors import FracellError
from fracell.gui.exporting import PICTURES, TABLES, export
from fracell.gui.replay.comparison import Comparison
from fracell.gui.replay.export import export_data, export_plot
from fracell.gui.replay.kept import MOST_BYTES, MOST_RUNS
from fracell.gui.replay.player import Player
from fracell.gui.replay.run import Run
from fracell.gui.shell import Shell
from fracell.gui.widgets import label, tooltip
from fracell.logs.write import write_table

A, B, PALE, NUMBER, NAME, SCORE, LENGTH = range(7)
_HEADS = ("A", "B", "In scopes", "#", "Name", "Displays", "Length")
_SIDES = {A: "A", B: "B"}
_LIVE_MS = 500


class RunBrowser(QWidget):
    def __init__(self, shell: Shell, player: Player) -> None:
        super().__init__(shell, Qt.WindowType.Window)
        self.setWindowTitle("Runs")
        self.resize(self.screen().availableSize().boundedTo(shell.size() * 0.85))
        self._shell, self._player, self._kept = shell, player, player.kept
        self.rows: dict[Run, QTreeWidgetItem] = {}
        self._ticked: dict[str, Run] | None = None
        """None until the user chooses: the two latest runs are compared."""
        self.list = QTreeWidget()
        self.comparison = Comparison()
        self.buttons: dict[str, QPushButton] = {}
        self._usage = label("", "muted")
        self._timer = QTimer(self, interval=_LIVE_MS)
        self._build()
        self._timer.timeout.connect(self._follow_live_runs)
        self._kept.changed.connect(self._refresh)
        self._kept.removed.connect(self._let_go)
        player.baseline_changed.connect(self._refresh)
        self.list.itemChanged.connect(self._take_edit)
        self.list.itemDoubleClicked.connect(lambda _, at: self._rename() if at >= NUMBER else None)
        self.list.itemSelectionChanged.connect(self._enable)
        for scope in (self.comparison.overlay, self.comparison.difference):
            shell.theme_changed.connect(scope.recolour)
            scope.export_data_requested.connect(self._export_comparison)
            scope.export_plot_requested.connect(
                lambda scope=scope: export(shell, PICTURES, lambda file: export_plot(file, scope))
            )

    def open(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()

    def _build(self) -> None:
        self.list.setRootIsDecorated(False)
        # The style's own empty box can hardly be seen in the dark theme.
        self.list.setStyleSheet(
            "QTreeView::indicator:unchecked { border: 1px solid palette(placeholder-text); }"
        )
        self.list.setHeaderLabels(_HEADS)
        self.list.headerItem().setToolTip(PALE, "Draw it in pale lines in this tab's scopes.")
        self.list.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.list.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        header = self.list.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(28)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        top, row = QWidget(), QHBoxLayout()
        row.addWidget(self._usage, 1)
        for text, key, act in (
            ("Rename", "F2", self._rename),
            ("Export…", "", self._export_run),
            ("Delete", "Del", self._delete),
        ):
            button = self.buttons[text] = QPushButton(text)
            button.clicked.connect(act)
            row.addWidget(button)
            if key:
                shortcut = QShortcut(QKeySequence(key), self.list, button.click)
                shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
        column = QVBoxLayout(top)
        column.setContentsMargins(0, 0, 0, 6)
        column.addWidget(self.list)
        column.addLayout(row)
        halves = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        halves.addWidget(top)
        halves.addWidget(self.comparison)
        halves.setSizes([190, 600])
        QVBoxLayout(self).addWidget(halves)
        QShortcut(QKeySequence.StandardKey.Close, self, self.close)

    def _sides(self) -> dict[str, Run]:
        if self._ticked is None:
            return dict(zip("AB", reversed(self._kept.runs), strict=False))
        return {side: run for side, run in sorted(self._ticked.items()) if run in self._kept.runs}

    def _selected(self) -> list[Run]:
        return [run for run, row in self.rows.items() if row.isSelected()]

    def _let_go(self, run: Run) -> None:
        if self._ticked:
            self._ticked = {
                s: other for s, other in self._ticked.items() if other is not run
            } or None

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        self.list.blockSignals(True)
        for run in [run for run in self.rows if run not in self._kept.runs]:
            self.list.takeTopLevelItem(self.list.indexOfTopLevelItem(self.rows.pop(run)))
        for run in self._kept.runs:
            if run not in self.rows:
                row = self.rows[run] = QTreeWidgetItem()
                row.setFlags(row.flags() | Qt.ItemFlag.ItemIsEditable)
                self.list.insertTopLevelItem(0, row)
            self._fill(self.rows[run], run)
        self.list.blockSignals(False)
        self._usage.setText(
            f"{len(self.rows)} of {MOST_RUNS} runs, {self._kept.size / 2**20:.1f} of "
            f"{MOST_BYTES / 2**20:.0f} MB. The oldest unnamed run makes room."
        )
        self._enable()
        self.comparison.show_runs(self._sides())

    def _fill(self, row: QTreeWidgetItem, run: Run) -> None:
        sides, time = self._sides(), run.recording.time
        ticks = {A: sides.get("A"), B: sides.get("B"), PALE: self._player.baseline}
        for column, ticked in ticks.items():
            row.setCheckState(
                column, Qt.CheckState.Checked if ticked is run else Qt.CheckState.Unchecked
            )
        shown = [
            f"{p} {text}" for ports in run.readouts(run.plan).values() for p, text in ports.items()
        ]
        length = f"{time[-1] if len(time) else 0:,.8g} s"
        if run.is_live:
            length += ", paused" if run.worker.paused else ", running"
        elif len(time) < run.samples:
            length += ", stopped early"
        texts = {
            NUMBER: str(run.number),
            NAME: run.name,
            SCORE: ", ".join(shown[:2]),
            LENGTH: length,
        }
        for column, text in texts.items():
            row.setText(column, text)
        row.setToolTip(NAME, tooltip(run.name, run.default_name * bool(run.given_name)))
        row.setToolTip(SCORE, tooltip(*shown))

    def _follow_live_runs(self) -> None:
        is_typing = self.list.state() == QTreeWidget.State.EditingState
        if not is_typing and any(run.is_live for run in self._kept.runs):
            self._refresh()

    def _enable(self) -> None:
        count = len(self._selected())
        for text, button in self.buttons.items():
            button.setEnabled(count > 0 if text == "Delete" else count == 1)

    def _take_edit(self, row: QTreeWidgetItem, column: int) -> None:
        run = next(run for run, each in self.rows.items() if each is row)
        is_ticked = row.checkState(column) == Qt.CheckState.Checked
        if column == NAME:
            self._kept.rename(run, row.text(NAME))
        elif column == PALE:
            if run is self._player.current:
                self._shell.say("That run is in the scopes already. It turns pale with the next.")
            self._player.set_baseline(run if is_ticked else None)
        else:
            others = {
                side: other for side, other in self._sides().items() if side != _SIDES[column]
            }
            self._ticked = others | ({_SIDES[column]: run} if is_ticked else {})
        self._refresh()

    def _rename(self) -> None:
        for run in self._selected()[:1]:
            self.list.editItem(self.rows[run], NAME)

    def _delete(self) -> None:
        for run in self._selected():
            self._kept.remove(run)

    def _export_run(self) -> None:
        recording = self._selected()[0].recording
        export(
            self._shell,
            TABLES,
            lambda file: export_data(file, recording, recording.traces.values()),
        )

    def _export_comparison(self) -> None:
        with self._shell.reporting():
            if not (table := self.comparison.table):
                raise FracellError("There is no difference to export. Tick two runs first.")
            export(self._shell, TABLES, lambda file: write_table(file, table))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._timer.start()
        self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        """It holds no run while hidden, so that a dropped run's memory is freed."""
        super().hideEvent(event)
        self._timer.stop()
        if not event.spontaneous():
            self.rows.clear()
            self.list.clear()
            self.comparison.show_runs({})
