"""Replay in the window: the Run commands, progress, and read-outs on the canvas."""

import math
from functools import cached_property
from time import monotonic

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QIcon, QTransform
from PySide6.QtWidgets import QComboBox, QProgressBar

from fracell.gui import theme
from fracell.gui.icons import icon
from fracell.gui.jobs.monitoring import add_monitor_command
from fracell.gui.replay.browser import RunBrowser
from fracell.gui.replay.docks import ScopeDocks
from fracell.gui.replay.player import Player, State
from fracell.gui.replay.scope import PRESS_RUN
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


class ReplayPart(QObject):
    readouts_changed = Signal(object)
    """The text for each display block's ports, by path and port."""
    stale_changed = Signal(bool)
    """Whether those texts are of a diagram that has changed since."""
    noted = Signal(list)

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self.player = player = Player(shell.document)
        self.docks = ScopeDocks(shell, player)
        self.scopes = self.docks.scopes
        self._readouts: dict[str, dict[str, str]] = {}
        self._alarm = ""
        self._ticker = QTimer(self, interval=250)
        self._ticker.timeout.connect(self._show_time)
        shell.add_command("Run", "Run", player.run, "F5", icon="run", button="Run")
        shell.add_command("Run", "Pause", player.pause, "F6", icon="pause")
        shell.add_command("Run", "Step", player.step, "F10", icon="step")
        shell.add_command("Run", "Stop", player.stop, "Shift+F5", icon="stop")
        shell.add_command("Run", "Restart", player.restart, "Ctrl+Shift+F5", icon="step")
        add_monitor_command(shell, player)
        shell.add_command("Run", "Compare runs…", lambda: self.browser.open(), "Ctrl+Shift+R")
        shell.add_command("Run", "Export the run's data…", self.docks.export_run)
        self.speed = QComboBox()
        self.speed.setToolTip("Replay speed")
        self.speed.addItems(list(SPEEDS))
        self.speed.currentTextChanged.connect(lambda text: player.set_speed(SPEEDS[text]))
        shell.toolbar.addWidget(self.speed)
        shell.commands["Compare runs"].setIconText("Runs")
        shell.toolbar.addAction(shell.commands["Compare runs"])
        self.clock = label("", "muted")
        self._progress = QProgressBar(textVisible=False)
        self._progress.setFixedWidth(180)
        shell.statusBar().addPermanentWidget(self.clock)
        shell.statusBar().addPermanentWidget(self._progress)
        player.state_changed.connect(self._show_state)
        player.cleared.connect(self._clear)
        player.started.connect(self._start)
        player.advanced.connect(self._show_samples)
        player.finished.connect(
            lambda: shell.say(f"The run is {'over' if player.is_monitoring else 'complete'}.")
        )
        player.said.connect(shell.say)
        player.failed.connect(self._fail)
        player.staleness_changed.connect(self._show_staleness)
        shell.document.changed.connect(self._show_readouts)
        shell.theme_changed.connect(self._draw_icons)
        shell.closing.connect(player.close)
        self._draw_icons()
        self._show_state()

    @cached_property
    def browser(self) -> RunBrowser:
        return RunBrowser(self._shell, self.player)

    def show_scope(self, path: str) -> None:
        self.docks.reveal(path)

    def probe(self, output: str) -> None:
        """Plot `block.port` over the whole run, or say why it has nothing to plot."""
        self.docks.probe(output)

    def _draw_icons(self) -> None:
        self._shell.commands["Run"].setIcon(icon("run", theme.current().good))
        # Back to the start: Step's icon, mirrored.
        step, restart = icon("step"), QIcon()
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Disabled):
            restart.addPixmap(step.pixmap(72, mode).transformed(QTransform().scale(-1, 1)), mode)
        self._shell.commands["Restart"].setIcon(restart)

    def _show_state(self) -> None:
        player, commands = self.player, self._shell.commands
        active = player.state is not State.IDLE
        commands["Run"].setEnabled(player.state is not State.RUNNING)
        listening = active and player.is_monitoring
        commands["Pause"].setEnabled(player.state is State.RUNNING and not listening)
        commands["Step"].setEnabled(not listening)
        self.speed.setEnabled(not listening)
        commands["Stop"].setEnabled(active)
        commands["Restart"].setEnabled(not listening and (active or player.recording.count > 0))
        waiting = not player.samples if active else player.recalling
        self._progress.setRange(0, 0 if waiting else _PROGRESS_STEPS)
        self._progress.setVisible((active or waiting) and not listening)
        if active:
            self._ticker.start()
        else:
            self._ticker.stop()
        self._show_staleness()
        self._show_time()

    def _show_time(self) -> None:
        player, time = self.player, self.player.recording.time
        if (run := player.current) and run.worker.listens:
            text = (run.worker.status or self._preparation()) if run.is_live else run.worker.status
            text = f"Live: {text}" if run.is_live else text
            if run.worker.alarm != self._alarm:
                self._show_staleness()
        elif len(time):
            text = f"{time[-1]:,.8g} s of {player.duration:,.8g} s"
            self._progress.setValue(_PROGRESS_STEPS * len(time) // player.samples)
            if player.state is State.PAUSED:
                text = f"Paused at {text}"
            if player.recalling:
                text = f"Replaying for the probe… {text}"
        else:
            text = self._preparation()
        self.clock.setText(text)
        self.docks.set_waiting(text or PRESS_RUN)

    def _preparation(self) -> str:
        run = self.player.current
        if not (run and run.is_live):
            return ""
        if not run.compiled:
            return "Preparing the run…"
        return (
            f"Compiling {run.compiled[-1].partition('.')[0]}, needed only once "
            f"(kernel {len(run.compiled)}, {monotonic() - run.began:.0f} s so far)"
        )

    def _show_staleness(self) -> None:
        cause, text = self.player.stale, ""
        if cause and self.player.state is State.IDLE:
            text = f"Stale: {cause} changed. Run again (F5)."
        elif cause:
            text = f"Stale: {cause} changed, which needs a restart (Ctrl+Shift+F5)."
        self._alarm = self.player.current.worker.alarm if self.player.current else ""
        self.docks.set_notice(self._alarm or text)
        self.stale_changed.emit(bool(cause))

    def _clear(self) -> None:
        self._progress.reset()
        self._shell.statusBar().clearMessage()
        self._show_readouts()
        self._show_state()
        self.noted.emit([])

    def _start(self, notes: list[str]) -> None:
        self._show_state()
        self.noted.emit(notes)

    def _show_samples(self) -> None:
        self._show_readouts()
        self._show_time()

    def _show_readouts(self) -> None:
        run = self.player.current
        readouts = run.readouts(self._shell.document.plan) if run else {}
        if readouts != self._readouts:
            self._readouts = readouts
            self.readouts_changed.emit(readouts)

    def _fail(self, message: str, block: str) -> None:
        if block:
            self._shell.document.reveal(block)
        self._shell.complain(message)
