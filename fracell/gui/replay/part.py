"""Replay in the window: the Run commands, progress, and a dock for each scope block."""

import math

import numpy as np
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QComboBox, QDockWidget, QProgressBar

from fracell.gui import theme
from fracell.gui.icons import icon
from fracell.gui.replay.player import Player, State
from fracell.gui.replay.scope import Scope
from fracell.gui.replay.worker import WATCH_SECONDS, WATCHABLE
from fracell.gui.shell import Shell
from fracell.gui.widgets import label

SPEEDS = {
    f"Whole run in {WATCH_SECONDS:.0f} s": WATCHABLE,
    "Real time": 1.0,
    "10×": 10.0,
    "100×": 100.0,
    "1000×": 1000.0,
    "Flat out": math.inf,
}
_PROGRESS_STEPS = 1000
_SIDE_BY_SIDE = 3


class ReplayPart(QObject):
    readouts_changed = Signal(object)
    """The text for each display block's ports, by path and port."""
    noted = Signal(list)

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self.player = player = Player(shell.document)
        self.scopes: dict[str, Scope] = {}
        self._docks: dict[str, QDockWidget] = {}
        run = shell.add_command("Run", "Run", player.run, "F5", icon="run", button="Run")
        run.setIcon(icon("run", theme.current().good))
        shell.add_command("Run", "Pause", player.pause, "F6", icon="pause")
        shell.add_command("Run", "Step", player.step, "F10", icon="step")
        shell.add_command("Run", "Stop", player.stop, "Shift+F5", icon="stop")
        self.speed = QComboBox()
        self.speed.setToolTip("Replay speed")
        self.speed.addItems(list(SPEEDS))
        self.speed.currentTextChanged.connect(lambda text: player.set_speed(SPEEDS[text]))
        shell.toolbar.addWidget(self.speed)
        self._clock = label("", "muted")
        self._progress = QProgressBar(textVisible=False)
        self._progress.setFixedWidth(180)
        shell.statusBar().addPermanentWidget(self._clock)
        shell.statusBar().addPermanentWidget(self._progress)
        player.state_changed.connect(self._show_state)
        player.cleared.connect(self._clear)
        player.started.connect(self._start)
        player.advanced.connect(self._show_samples)
        player.finished.connect(lambda: shell.say("The run is complete."))
        player.said.connect(shell.say)
        player.failed.connect(self._fail)
        shell.document.changed.connect(self._sync_scopes)
        shell.closing.connect(player.stop)
        self._show_state()

    def show_scope(self, path: str) -> None:
        if path in self._docks:
            self._docks[path].show()
            self._docks[path].raise_()

    def _sync_scopes(self) -> None:
        shell = self._shell
        wanted = {
            path: bool(item.config.values.get("xy"))
            for path, item in shell.document.plan.items.items()
            if item.block and item.block.records == "scope" and not item.dormant
        }
        for path in [path for path, scope in self.scopes.items() if wanted.get(path) != scope.xy]:
            del self.scopes[path]
            dock = self._docks.pop(path)
            shell.removeDockWidget(dock)
            dock.deleteLater()
        for path in (path for path in wanted if path not in self.scopes):
            others = list(self._docks.values())
            self.scopes[path] = Scope(path, wanted[path])
            area = Qt.DockWidgetArea.BottomDockWidgetArea
            dock = self._docks[path] = shell.add_dock(
                path, self.scopes[path], area, f"scope:{path}"
            )
            if len(others) >= _SIDE_BY_SIDE:
                shell.tabifyDockWidget(others[-1], dock)
            docks = [*others, dock]
            shell.resizeDocks(docks, [400] * len(docks), Qt.Orientation.Horizontal)
            if not others:
                shell.resizeDocks([dock], [shell.height() // 3], Qt.Orientation.Vertical)

    def _show_state(self) -> None:
        player, commands = self.player, self._shell.commands
        commands["Run"].setEnabled(player.state is not State.RUNNING)
        commands["Pause"].setEnabled(player.state is State.RUNNING)
        commands["Stop"].setEnabled(player.state is not State.IDLE)
        preparing = player.state is not State.IDLE and not player.samples
        self._progress.setRange(0, 0 if preparing else _PROGRESS_STEPS)
        self._progress.setVisible(player.state is not State.IDLE)

    def _clear(self) -> None:
        for scope in self.scopes.values():
            scope.reset()
        self._clock.clear()
        self.readouts_changed.emit({})
        self.noted.emit([])

    def _start(self, notes: list[str]) -> None:
        for scope in self.scopes.values():
            scope.reset(self.player.duration)
        self._shell.statusBar().clearMessage()
        self._show_state()
        self.noted.emit(notes)

    def _show_samples(self) -> None:
        player, result = self.player, self.player.recording.result()
        if not len(result.time):
            return
        for scope in self.scopes.values():
            scope.show_result(result)
        readouts: dict[str, dict[str, str]] = {}
        for trace in (trace for trace in result.traces.values() if trace.sink == "display"):
            latest = np.ravel(result[trace.name][-1])
            text = "–" if np.isnan(latest[0]) else f"{latest[0]:.4g}"
            readouts.setdefault(trace.block, {})[trace.port] = (
                f"{text} …" if len(latest) > 1 else f"{text} {trace.unit}".strip()
            )
        self.readouts_changed.emit(readouts)
        self._progress.setValue(_PROGRESS_STEPS * len(result.time) // player.samples)
        self._clock.setText(f"{result.time[-1]:,.8g} s of {player.duration:,.8g} s")

    def _fail(self, message: str, block: str) -> None:
        if block:
            self._shell.document.reveal(block)
        self._shell.complain(message)
