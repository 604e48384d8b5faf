"""A dock for each scope block, one for its error plot, and one for probes."""

from contextlib import suppress
from functools import partial
from weakref import WeakSet

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QDockWidget

from fracell.errors import FracellError
from fracell.graph.engine.result import Trace
from fracell.graph.planning.items import Item
from fracell.graph.planning.plan import Plan
from fracell.gui.arranging import scope_columns
from fracell.gui.document import Tab
from fracell.gui.exporting import PICTURES, TABLES, export
from fracell.gui.replay.error_scope import ERROR, ErrorScope
from fracell.gui.replay.export import export_data, export_plot
from fracell.gui.replay.heat import HeatScope
from fracell.gui.replay.player import Player
from fracell.gui.replay.probing import check_probe
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.scope import PRESS_RUN, Look, Scope
from fracell.gui.replay.series import MOST_ELEMENTS, STD
from fracell.gui.replay.timeline import Timeline, View
from fracell.gui.shell import Shell

PROBE = ".probe"
"""The probe's key among the scopes. No block can have this path."""
_NARROW = 240


class ScopeDocks(QObject):
    def __init__(self, shell: Shell, player: Player) -> None:
        super().__init__(shell)
        self.scopes: dict[str, Scope] = {}
        self.timeline = Timeline(self)
        self._shell, self._player = shell, player
        self._docks: dict[str, QDockWidget] = {}
        self._waiting, self._notice = PRESS_RUN, ""
        self._visited: WeakSet[Tab] = WeakSet()
        player.cleared.connect(self._show_run)
        player.baseline_changed.connect(self._show_run)
        player.kept.changed.connect(self._show_run)
        player.started.connect(self._show_samples)
        player.advanced.connect(self._show_samples)
        shell.document.loaded.connect(self._show_tab)
        shell.document.changed.connect(self._sync)
        shell.theme_changed.connect(self._recolour)

    def reveal(self, path: str) -> None:
        for key in (f"{path}.{ERROR}", path):
            if key in self._docks:
                self._docks[key].show()
                self._docks[key].raise_()

    def set_waiting(self, text: str) -> None:
        """What the scopes say until there are samples."""
        if text != self._waiting and not self._player.recording.count:
            self._waiting = text
            for scope in self.scopes.values():
                scope.set_waiting(text)

    def set_notice(self, text: str) -> None:
        self._notice = text
        for scope in self.scopes.values():
            scope.set_notice(text)

    def probe(self, output: str) -> None:
        try:
            check_probe(self._shell.document.plan, output)
        except FracellError as error:
            self._shell.say(str(error))
            return
        # Lines would show only the first elements of a wide vector.
        path, _, port = output.rpartition(".")
        is_wide = self._shell.document.plan.width((path, port)) > MOST_ELEMENTS
        if PROBE in self.scopes and is_wide != isinstance(self.scopes[PROBE], HeatScope):
            self._remove(PROBE)
        scope = self._probe_scope(HeatScope if is_wide else Scope)
        kept = self._player.probes if scope.buttons["Hold"].isChecked() else []
        self._set_probes([*kept, output, output + STD])
        scope.plot.box.enableAutoRange(y=not is_wide)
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

    def _probe_scope(self, kind: type[Scope] = Scope) -> Scope:
        if PROBE not in self.scopes:
            scope = self._add(PROBE, "Probe", kind(self._probed, self.timeline))
            hold = scope.add_button("Hold", "Keep these traces when another wire is clicked", True)
            hold.setEnabled(kind is Scope)
        return self.scopes[PROBE]

    def _probed(self, recording: Recording) -> dict[str, Trace]:
        return {name: recording.traces[name] for name in self._player.probes
                if name in recording.traces}  # fmt: skip

    def _set_probes(self, outputs: list[str]) -> None:
        """Those that the diagram does not have are dropped."""
        plan, valid = self._shell.document.plan, []
        for output in dict.fromkeys(outputs):
            with suppress(FracellError):
                check_probe(plan, output)
                valid.append(output)
        if valid != self._player.probes:
            self._player.set_probes(valid)
            self._probe_scope().refresh()
        if valid:
            self._probe_scope().set_look(Look(titles=_probe_names(plan, valid)))

    def _sync(self) -> None:
        plan = self._shell.document.plan
        # Dormant blocks are those that are skipped, commented, or only part of a model.
        shown = [
            item
            for item in plan.items.values()
            if item.block and item.block.records == "scope" and not item.dormant
        ]
        wanted = {item.path: bool(item.config.values.get("xy")) for item in shown}
        wanted |= {f"{item.path}.{ERROR}": False for item in shown if item.config.values.get(ERROR)}
        heated = {item.path for item in shown if item.config.values.get("heat_map")}
        wanted |= dict.fromkeys(heated, False)
        for key, scope in list(self.scopes.items()):
            is_same = wanted.get(key) == scope.xy and (key in heated) == isinstance(
                scope, HeatScope
            )
            if key != PROBE and not is_same:
                self._remove(key)
        for item in shown:
            path, look = item.path, _look(plan, item)
            if path not in self.scopes and path in heated:
                self._add(path, path, HeatScope(partial(_wired_to, path), self.timeline))
            elif path not in self.scopes:
                self._add(path, path, Scope(partial(_wired_to, path), self.timeline, wanted[path]))
            self.scopes[path].set_look(look)
            if (key := f"{path}.{ERROR}") in wanted:
                if key not in self.scopes:
                    self._add(key, f"{path} {ERROR}", ErrorScope(path, self.timeline))
                self.scopes[key].set_look(Look(look.percent))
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
        if len(others) >= scope_columns(shell):
            shell.tabifyDockWidget(others[-1], dock)
            others[scope_columns(shell) - 1].raise_()
        self._share_width()
        # In a window that is showing, a new dock has no place until the next layout.
        QTimer.singleShot(0, self, self._share_width)
        if not others:
            shell.resizeDocks([dock], [shell.height() // 4], Qt.Orientation.Vertical)
        scope.export_data_requested.connect(lambda: self._export_data(scope))
        scope.export_plot_requested.connect(
            lambda: export(self._shell, PICTURES, lambda file: export_plot(file, scope))
        )
        scope.set_waiting(self._waiting)
        scope.set_notice(self._notice)
        self._show_run(scope)
        return scope

    def _remove(self, key: str) -> None:
        del self.scopes[key]
        dock = self._docks.pop(key)
        self._shell.removeDockWidget(dock)
        dock.deleteLater()

    def _show_tab(self) -> None:
        """Docks that both tabs have stay where the user put them."""
        tab = self._shell.document.tab
        if PROBE in self.scopes and not self._player.probes:
            self._remove(PROBE)
        for key, scope in self.scopes.items():
            scope.plot.box.enableAutoRange(x=scope.xy, y=True)
            if tab not in self._visited:
                scope.hidden.clear()
                self._docks[key].show()
        self._visited.add(tab)
        self.timeline.view = View.WHOLE
        self._show_samples()

    def _recolour(self) -> None:
        for scope in self.scopes.values():
            scope.recolour()

    def _show_run(self, only: Scope | None = None) -> None:
        player = self._player
        chosen = player.baseline if player.baseline is player.chosen_baseline else None
        for scope in [only] if only else self.scopes.values():
            scope.show_run(player.recording, player.previous, chosen.title if chosen else "")

    def _show_samples(self) -> None:
        time, timeline = self._player.recording.time, self.timeline
        # A live run grows, and keeps only its latest samples.
        is_live, is_other = self._player.is_monitoring, timeline.duration != self._player.duration
        if timeline.view is View.FREE and is_other and not is_live:
            timeline.view = View.WHOLE
        timeline.start = float(time[0]) if len(time) and is_live else 0.0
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


def _look(plan: Plan, item: Item) -> Look:
    names = {port: plan.signal_name((item.path, port)) for port in item.inputs}
    titles = {port: name for port, name in names.items() if name}
    return Look(bool(item.config.values.get("percent")), titles)


def _probe_names(plan: Plan, outputs: list[str]) -> dict[str, str]:
    ends = {output: output.rpartition(".")[::2] for output in outputs}
    names = {
        output: plan.items[path].node.labels.get(port) for output, (path, port) in ends.items()
    }
    return {output: name for output, name in names.items() if name}
