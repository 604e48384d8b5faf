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
from fracell.gui.canvas import buses, clipboard, naming, tags
from fracell.gui.canvas.commands import Commands
from fracell.gui.canvas.faces import faces_in, snap
from fracell.gui.canvas.finding import Finder, find
from fracell.gui.canvas.layout import arrange_all, place_missing
from fracell.gui.canvas.notes import NOTE_WIDTH
from fracell.gui.canvas.overlays import NameField, NoteField, Overlay, QuickAdd
from fracell.gui.canvas.placing import make_room
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.canvas.splicing import splice
from fracell.gui.canvas.view import CanvasView
from fracell.gui.panels.choices import MODEL_PREFIX, Entry, palette_entries
from fracell.gui.shell import Shell
from fracell.gui.widgets import caption, label, tooltip

_GRIP = QPointF(50, 10)
"""Where the mouse holds a new block."""


class CanvasPart(QObject):
    probe_requested = Signal(str)
    """The full path `block.port` of the source of a clicked wire."""
    variable_found = Signal(str)
    """The full path of a variable that a search led to."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self._document = document = shell.document
        document.finishers.append(place_missing)
        document.make_room = partial(make_room, document)
        self.scene = DiagramScene(document)
        self.view = view = CanvasView(self.scene)
        self._hint = ""
        self._query, self._hit = "", 0
        view.refused.connect(self._explain)
        view.hinted.connect(self._show_hint)
        view.wire_clicked.connect(self.probe)
        view.add_requested.connect(self.quick_add)
        view.edit_requested.connect(self.edit_selected)
        view.name_requested.connect(self.name_signal)
        view.jump_requested.connect(self._guarded(self.jump))
        view.block_chosen.connect(self._guarded(partial(self._add_by_key, into_wire=False)))
        view.block_dropped.connect(self._guarded(partial(self._add_by_key, into_wire=True)))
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
        edits.rearrange(document, arrange_all(document.level, faces))
        self.scene.reroute()
        self.view.frame()

    def probe(self, source: str) -> None:
        block, port = source.split(".")
        if self._document.item(block).outputs[port].kind != "bus":
            self.probe_requested.emit(join(self._document.scope, source))
        elif signals := buses.signals_in(self._document, source):
            self._shell.say(f"A bus of {', '.join(signals)}. Right-click it to probe one of them.")
        else:
            self._shell.say("This bus is empty. Wire signals to its source.")

    def retrace(self, step: Callable[[], object]) -> None:
        """Undo or redo, and show what that changed."""
        before = self._document.diagram
        step()
        self.view.show_change(before)

    def jump(self) -> None:
        tags.jump(self._document, self._document.selected_blocks[0])
        self.view.show_selection()

    def search(self) -> None:
        finder = Finder(self.view, self._document.diagram, self._query, self._go_to_hit)
        corner = self.view.mapToScene(self.view.viewport().rect().topRight())
        self._open(finder, corner, QSize(520, 300))

    def search_on(self, step: int) -> None:
        if self._query:
            self._go_to_hit(self._query, self._hit + step)
        else:
            self.search()

    def _go_to_hit(self, query: str, number: int) -> None:
        self._query, hits = query.strip(), find(self._document.diagram, query)
        if not hits:
            self._shell.say(f"Nothing in the diagram matches '{query}'.")
            return
        self._hit = number % len(hits)
        hit = hits[self._hit]
        self._document.view(hit.scope)
        self._document.select(hit.keys)
        self.view.show_selection()
        if hit.kind == "variable":
            self.variable_found.emit(hit.place)
        self._shell.say(f"{self._hit + 1} of {len(hits)}: {hit!s:.150}. F3 finds the next.")

    def name_signal(self, source: str, point: QPointF) -> None:
        block, port = source.split(".")
        name = self._document.level.blocks[block].labels.get(port, "")
        accept = self._guarded(partial(naming.name_signal, self._document, source))
        self._open(NameField(self.view, name, accept), point, QSize(140, 0))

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
            if note := clipboard.paste(self._document, _snapped(point)):
                self._shell.say(note)
            self.view.show_selection()

    def duplicate(self) -> None:
        clipboard.duplicate(self._document)
        self.view.show_selection()

    def quick_add(self, point: QPointF) -> None:
        def note(text: str) -> None:
            edits.write_note(self._document, None, text, _snapped(point))

        add = self._guarded(lambda entry: self._add_entry(entry, point, into_wire=True))
        self._open(QuickAdd(self.view, add, self._guarded(note)), point, QSize(280, 240))

    def edit_selected(self) -> None:
        for wire, item in self.scene.wires.items():
            if self._document.selection == {wire}:
                self.name_signal(wire.source, item.path().pointAtPercent(0.5))
        for key, card in list(self.scene.selected_cards().items())[:1]:
            if isinstance(key, int):
                self.edit_note(key, card.pos())
                continue
            is_tag = self.scene.blocks[key].face.shape == "tag"
            text = tags.tag_of(self._document.level.blocks[key]) if is_tag else key
            change = tags.retag if is_tag else naming.rename_block
            rename = self._guarded(partial(change, self._document, key))
            width = max(120, round(card.body.width() * self.view.transform().m11()))
            self._open(NameField(self.view, text, rename), card.pos(), QSize(width, 0))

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

    def _add_by_key(self, key: str, point: QPointF, *, into_wire: bool) -> None:
        entry = next((entry for entry in palette_entries() if entry.key == key), None)
        if entry is None:
            raise FracellError(f"'{key}' is no longer in the library. Choose another block.")
        self._add_entry(entry, point, into_wire=into_wire)

    def _add_entry(self, entry: Entry, point: QPointF, *, into_wire: bool) -> None:
        name = re.sub(r"[.\s]+", " ", entry.key.split(":", 1)[-1])[:90].strip() or "block"
        name = CELL if entry.key.startswith(MODEL_PREFIX) else name
        cut = self.view.cut_under(point) if into_wire else None
        if cut and splice(self._document, cut, name, entry.node()):
            self.view.show_selection()
        else:
            self._add(entry.node(), name, point)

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
