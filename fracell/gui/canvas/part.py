"""The canvas in the window: its breadcrumb, and adding and naming things on it."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QPointF, QSize, Signal
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QToolBar, QToolTip, QVBoxLayout, QWidget

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import CELL, Node
from fracell.graph.planning.items import join
from fracell.gui import edits
from fracell.gui.canvas import clipboard
from fracell.gui.canvas.commands import Commands
from fracell.gui.canvas.faces import faces_in, snap
from fracell.gui.canvas.layout import arrange_all, place_missing
from fracell.gui.canvas.notes import NOTE_WIDTH
from fracell.gui.canvas.overlays import NameField, NoteField, Overlay, QuickAdd
from fracell.gui.canvas.placing import make_room
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.canvas.view import CanvasView
from fracell.gui.panels.choices import MODEL_PREFIX, Entry, palette_entries
from fracell.gui.shell import Shell
from fracell.gui.widgets import caption, label, tooltip

_GRIP = QPointF(50, 10)
"""Where the mouse holds a new block."""


class CanvasPart(QObject):
    probe_requested = Signal(str)
    """The full path `block.port` of the source of a clicked wire."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self._document = document = shell.document
        document.finishers.append(place_missing)
        document.make_room = partial(make_room, document)
        self.scene = DiagramScene(document)
        self.view = view = CanvasView(self.scene)
        self._hint = ""
        view.refused.connect(self._explain)
        view.hinted.connect(self._show_hint)
        view.wire_clicked.connect(self.probe)
        view.add_requested.connect(self.quick_add)
        view.edit_requested.connect(self.edit_selected)
        view.block_dropped.connect(self._guarded(self._add_by_key))
        view.file_dropped.connect(self._guarded(self.add_log))
        shell.theme_changed.connect(self.scene.recolour)
        self.breadcrumb = QToolBar()
        centre = QWidget()
        column = QVBoxLayout(centre)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.breadcrumb)
        column.addWidget(self.view)
        shell.setCentralWidget(centre)
        for signal in (document.scope_changed, document.saved):
            signal.connect(self._show_breadcrumb)
        self._show_breadcrumb()
        self._commands = Commands(shell, self)

    def arrange(self) -> None:
        document = self._document
        faces = faces_in(document.plan, document.scope, document.level)
        edits.move(document, arrange_all(document.level, faces), "Arrange")
        self.scene.reroute()
        self.view.frame()

    def probe(self, source: str) -> None:
        self.probe_requested.emit(join(self._document.scope, source))

    def add_log(self, path: PathLike, position: QPointF | edits.Point | None = None) -> str:
        """Add a replay block for a log file, and return its name."""
        file = Path(path).absolute()
        if not file.is_file():
            raise FracellError(f"{path} is not a file. Drop a log file, such as a CSV.")
        point = QPointF(*position) if isinstance(position, tuple) else position
        node = Node(type="replay", parameters={"file": str(file)})
        name = self._add(node, "log", self.view.middle() if point is None else point)
        self.scene.opened.emit(join(self._document.scope, name))
        return name

    def paste(self, point: QPointF) -> None:
        with self.view.refusing():
            clipboard.paste(self._document, _snapped(point))
            self.view.show_selection()

    def duplicate(self) -> None:
        clipboard.duplicate(self._document)
        self.view.show_selection()

    def quick_add(self, point: QPointF) -> None:
        def note(text: str) -> None:
            edits.write_note(self._document, None, text, _snapped(point))

        add = self._guarded(lambda entry: self._add_entry(entry, point))
        self._open(QuickAdd(self.view, add, self._guarded(note)), point, QSize(280, 240))

    def edit_selected(self) -> None:
        for key, card in list(self.scene.selected_cards().items())[:1]:
            if isinstance(key, int):
                self.edit_note(key, card.pos())
                continue
            rename = self._guarded(partial(edits.rename_block, self._document, key))
            width = max(120, round(card.body.width() * self.view.transform().m11()))
            self._open(NameField(self.view, key, rename), card.pos(), QSize(width, 0))

    def edit_note(self, index: int | None, point: QPointF) -> None:
        def write(text: str) -> None:
            edits.write_note(self._document, index, text, _snapped(point))

        text = "" if index is None else self._document.level.notes[index].text
        self._open(NoteField(self.view, text, self._guarded(write)), point, QSize(NOTE_WIDTH, 130))

    def _open(self, overlay: Overlay, point: QPointF, size: QSize) -> None:
        self.view.hold()
        for signal in (self._document.changed, self._document.scope_changed):
            signal.connect(overlay.finish)
        overlay.open_at(self.view.mapFromScene(point), size)

    def _guarded(self, run: Callable[..., object]) -> Callable[..., None]:
        def guarded(*arguments: Any) -> None:
            with self.view.refusing():
                run(*arguments)

        return guarded

    def _add_by_key(self, key: str, point: QPointF) -> None:
        entry = next((entry for entry in palette_entries() if entry.key == key), None)
        if entry is None:
            raise FracellError(f"'{key}' is no longer in the library. Choose another block.")
        self._add_entry(entry, point)

    def _add_entry(self, entry: Entry, point: QPointF) -> None:
        name = re.sub(r"[.\s]+", " ", entry.key.split(":", 1)[-1])[:90].strip() or "block"
        self._add(entry.node(), CELL if entry.key.startswith(MODEL_PREFIX) else name, point)

    def _add(self, node: Node, name: str, point: QPointF) -> str:
        self.view.hold()
        name = edits.add_block(self._document, node, _snapped(point - _GRIP), name)
        self.view.show_selection()
        return name

    def _show_hint(self, reason: str) -> None:
        if reason != self._hint:
            self._hint = reason
            self._explain(reason)

    def _explain(self, reason: str) -> None:
        self._shell.say(reason)
        QToolTip.showText(QCursor.pos(), tooltip(reason), self.view)

    def _show_breadcrumb(self) -> None:
        for action in self.breadcrumb.actions():
            self.breadcrumb.removeAction(action)
            action.deleteLater()
        names = self._document.scope.split(".") if self._document.scope else []
        for depth, name in enumerate([self._document.name, *names]):
            if depth:
                self.breadcrumb.addWidget(label("›", "muted"))
            action = self.breadcrumb.addAction(caption(name))
            action.setToolTip(tooltip(f"Go to {name}"))
            scope = ".".join(names[:depth])
            action.triggered.connect(lambda _=False, scope=scope: self._document.view(scope))


def _snapped(point: QPointF) -> edits.Point:
    return snap(point.x()), snap(point.y())
