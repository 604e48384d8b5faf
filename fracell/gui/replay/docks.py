"""A dock for each scope block, and one for probes."""

from contextlib import suppress
from functools import partial

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QDockWidget

from fracell.errors import FracellError
from fracell.graph.engine.result import Trace
from fracell.gui.exporting import PICTURES, TABLES, export
from fracell.gui.replay.export import export_data, export_plot
from fracell.gui.replay.player import Player
from fracell.gui.replay.probing import check_probe
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.scope import Scope
from fracell.gui.replay.series import STD
from fracell.gui.replay.timeline import Timeline, View
from fracell.gui.shell import Shell

PROBE = ".probe"
"""The probe's key among the scopes. No block can have this path."""
_SIDE_BY_SIDE = 3
_NARROW = 240


class ScopeDocks(QObject):
    def __init__(self, shell: Shell, player: Player) -> None:
        super().__init__(shell)
        self.scopes: dict[str, Scope] = {}
        self.timeline = Timeline(self)
        self._shell, self._player = shell, player
        self._docks: dict[str, QDockWidget] = {}
        player.cleared.connect(self._show_run)
        player.started.connect(self._show_samples)
        player.advanced.connect(self._show_samples)
        shell.document.loaded.connect(self._forget)
        shell.document.changed.connect(self._sync)
        shell.theme_changed.connect(self._recolour)

    def reveal(self, path: str) -> None:
        if path in self._docks:
            self._docks[path].show()
            self._docks[path].raise_()

    def probe(self, output: str) -> None:
        try:
            check_probe(self._shell.document.plan, output)
        except FracellError as error:
            self._shell.say(str(error))
            return
        if PROBE not in self.scopes:
            scope = self._add(PROBE, "Probe", Scope(self._probed, self.timeline))
            scope.add_button("Hold", "Keep these traces when another wire is clicked", True)
        scope = self.scopes[PROBE]
        kept = self._player.probes if scope.buttons["Hold"].isChecked() else []
        self._set_probes([*kept, output, output + STD])
        scope.plot.box.enableAutoRange(y=True)
        self.reveal(PROBE)

    def export_run(self) -> None:
        recording = self._player.recording
        if not recording.count:
            raise FracellError("There is no run to export. Press Run first.")
        export(
            self._shell,
            TABLES,
            lambda file: export_data(file, recording, recording.traces.values()),
        )

    def _probed(self, recording: Recording) -> dict[str, Trace]:
        return {name: recording.traces[name] for name in self._player.probes
                if name in recording.traces}  # fmt: skip

    def _set_probes(self, outputs: list[str]) -> None:
        """Those that the diagram does not have are dropped."""
        valid = []
        for output in dict.fromkeys(outputs):
            with suppress(FracellError):
                check_probe(self._shell.document.plan, output)
                valid.append(output)
        if valid != self._player.probes:
            self._player.set_probes(valid)
            self.scopes[PROBE].refresh()

    def _sync(self) -> None:
        wanted = {
            path: bool(item.config.values.get("xy"))
            for path, item in self._shell.document.plan.items.items()
            if item.block and item.block.records == "scope" and not item.dormant
        }
        for path, scope in list(self.scopes.items()):
            if path != PROBE and wanted.get(path) != scope.xy:
                self._remove(path)
        for path, xy in wanted.items():
            if path not in self.scopes:
                self._add(path, path, Scope(partial(_wired_to, path), self.timeline, xy))
        self._set_probes(self._player.probes)

    def _share_width(self) -> None:
        docks = [d for d in self._docks.values() if not (d.isHidden() or d.isFloating())]
        # Equal, and too little: Qt shares out the rest, where too much would crush the side docks.
        self._shell.resizeDocks(docks, [_NARROW] * len(docks), Qt.Orientation.Horizontal)

    def _add(self, key: str, title: str, scope: Scope) -> Scope:
        shell = self._shell
        others = [d for d in self._docks.values() if not (d.isHidden() or d.isFloating())]
        area = Qt.DockWidgetArea.BottomDockWidgetArea
        self.scopes[key] = scope
        dock = self._docks[key] = shell.add_dock(title, scope, area, f"scope:{key}")
        if len(others) >= _SIDE_BY_SIDE:
            shell.tabifyDockWidget(others[-1], dock)
        self._share_width()
        # In a window that is showing, a new dock has no place until the next layout.
        QTimer.singleShot(0, self, self._share_width)
        if not others:
            shell.resizeDocks([dock], [shell.height() // 4], Qt.Orientation.Vertical)
        scope.export_data_requested.connect(lambda: self._export_data(scope))
        scope.export_plot_requested.connect(
            lambda: export(self._shell, PICTURES, lambda file: export_plot(file, scope))
        )
        scope.show_run(self._player.recording, self._player.previous)
        return scope

    def _remove(self, key: str) -> None:
        del self.scopes[key]
        dock = self._docks.pop(key)
        self._shell.removeDockWidget(dock)
        dock.deleteLater()

    def _forget(self) -> None:
        for key in list(self.scopes):
            self._remove(key)
        self.timeline.duration = 0.0
        self.timeline.show(View.WHOLE)

    def _recolour(self) -> None:
        for scope in self.scopes.values():
            scope.recolour()

    def _show_run(self) -> None:
        for scope in self.scopes.values():
            scope.show_run(self._player.recording, self._player.previous)

    def _show_samples(self) -> None:
        time, timeline = self._player.recording.time, self.timeline
        if timeline.view is View.FREE and timeline.duration != self._player.duration:
            timeline.view = View.WHOLE
        timeline.duration, timeline.now = self._player.duration, time[-1] if len(time) else 0.0
        timeline.moved.emit()

    def _export_data(self, scope: Scope) -> None:
        recording = self._player.recording
        export(
            self._shell,
            TABLES,
            lambda file: export_data(file, recording, scope.choose(recording).values()),
        )


def _wired_to(path: str, recording: Recording) -> dict[str, Trace]:
    return {trace.port: trace for trace in recording.traces.values() if trace.block == path}
