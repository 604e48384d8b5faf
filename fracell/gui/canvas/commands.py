"""The canvas's commands: in the Edit and View menus, and in its context menus."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QPointF, Qt
from PySide6.QtGui import QCursor, QKeySequence
from PySide6.QtWidgets import QMenu

from fracell.graph.document.diagram import Wire
from fracell.gui import edits
from fracell.gui.canvas import clipboard, grouping, placing
from fracell.gui.canvas.export import export_diagram
from fracell.gui.exporting import PICTURES, export
from fracell.gui.shell import Shell

if TYPE_CHECKING:
    from fracell.gui.canvas.part import CanvasPart

_KEYS = QKeySequence.StandardKey
_ZOOM_STEP = 1.25
_ON_BLOCKS = (
    "Open subsystem", "Rename or edit", "", "Cut", "Copy", "Duplicate", "Delete", "", "Flip",
    "Group", "Ungroup", "Save to library",
)  # fmt: skip
_ON_WIRES = ("Probe the wire", "Delete")
_ON_NOTHING = (
    "Add a block", "Add a note", "Paste", "", "Select all", "Arrange", "Show all",
    "Leave subsystem", "", "Export the diagram",
)  # fmt: skip


class Commands(QObject):
    def __init__(self, shell: Shell, canvas: "CanvasPart") -> None:
        super().__init__(canvas)
        self._shell, self._canvas, self._document = shell, canvas, shell.document
        self._needs: dict[str, Callable[[], object]] = {}
        self._menu_point: QPointF | None = None
        self._add_editing()
        self._add_arranging()
        self._add_viewing()
        self._document.selection_changed.connect(self._enable)
        canvas.view.menu_requested.connect(self._show_menu)
        self._enable()

    def _add(
        self,
        text: str,
        run: Callable[[], object],
        keys: QKeySequence.StandardKey | str = "",
        needs: Callable[[], object] | None = None,
        menu: str = "Edit",
    ) -> None:
        self._shell.add_command(menu, text, run, keys)
        if needs:
            self._needs[text] = needs

    def _add_editing(self) -> None:
        shell, document, canvas, add = self._shell, self._document, self._canvas, self._add
        history, cards = document.history, canvas.scene.selected_cards
        undo = shell.add_command("Edit", "Undo", history.undo, _KEYS.Undo, icon="undo")
        redo = shell.add_command("Edit", "Redo", history.redo, _KEYS.Redo, icon="redo")
        redo.setShortcuts([QKeySequence("Ctrl+Y"), QKeySequence("Ctrl+Shift+Z")])
        for action, signal in ((undo, history.canUndoChanged), (redo, history.canRedoChanged)):
            action.setEnabled(False)
            signal.connect(action.setEnabled)
        shell.menus["Edit"].addSeparator()
        add("Cut", partial(clipboard.cut, document), _KEYS.Cut, cards)
        add("Copy", partial(clipboard.copy, document), _KEYS.Copy, cards)
        add("Paste", lambda: canvas.paste(self._point()), _KEYS.Paste)
        add("Duplicate", canvas.duplicate, "Ctrl+D", cards)
        add("Delete", partial(edits.delete_selection, document), "", lambda: document.selection)
        shell.commands["Delete"].setShortcuts([QKeySequence("Del"), QKeySequence("Backspace")])
        add("Select all", lambda: document.select(canvas.scene.cards()), _KEYS.SelectAll)
        shell.menus["Edit"].addSeparator()
        add("Add a block…", lambda: canvas.quick_add(self._point()), "Ctrl+B")
        add("Add a note", lambda: canvas.edit_note(None, self._point()), "Ctrl+T")
        add("Rename or edit", canvas.edit_selected, "F2", lambda: len(cards()) == 1)
        add("Probe the wire", lambda: canvas.probe(self._wires()[0].source), "", self._wires)
        shell.menus["Edit"].addSeparator()

    def _add_arranging(self) -> None:
        shell, document, add = self._shell, self._document, self._add
        cards = self._canvas.scene.selected_cards
        for text, run, keys in (
            ("Flip", edits.flip_selection, "Ctrl+I"),
            ("Group", grouping.group, "Ctrl+G"),
        ):
            add(text, partial(run, document), keys, lambda: document.selected_blocks)
        add("Ungroup", partial(grouping.ungroup, document), "Ctrl+Shift+G", self._subsystem)
        self._align = shell.menus["Edit"].addMenu("Align")
        rules = {
            f"Align {side}": partial(placing.aligned, side=side) for side in placing.ALIGNMENTS
        }
        rules["Distribute across"] = partial(placing.distributed, axis=0)
        rules["Distribute down"] = partial(placing.distributed, axis=1)
        for text, rule in rules.items():

            def line_up(text: str = text, rule: Callable[..., Any] = rule) -> None:
                edits.move(document, rule({k: card.area() for k, card in cards().items()}), text)

            add(text, line_up, "", lambda: len(cards()) > 1)
            shell.menus["Edit"].removeAction(shell.commands[text])
            self._align.addAction(shell.commands[text])
        shell.add_command("Edit", "Arrange", self._canvas.arrange, "Ctrl+L", icon="arrange")

    def _add_viewing(self) -> None:
        shell, document, view = self._shell, self._document, self._canvas.view
        add = partial(self._add, menu="View")
        add("Zoom in", partial(view.zoom, _ZOOM_STEP))
        shell.commands["Zoom in"].setShortcuts([QKeySequence("Ctrl++"), QKeySequence("Ctrl+=")])
        add("Zoom out", partial(view.zoom, 1 / _ZOOM_STEP), _KEYS.ZoomOut)
        add("Actual size", lambda: view.zoom(1 / view.transform().m11()), "Ctrl+1")
        shell.add_command("View", "Show all", view.frame, "Ctrl+0", icon="frame")
        add("Open subsystem", lambda: document.view(self._subsystem()), "Alt+Down", self._subsystem)
        add(
            "Leave subsystem",
            lambda: document.reveal(document.scope),
            "Alt+Up",
            lambda: document.scope,
        )
        add("Export the diagram…", self._export, menu="File")
        shell.menus["View"].addSeparator()
        shell.toolbar.addSeparator()

    def _wires(self) -> list[Wire]:
        return [key for key in self._document.selection if isinstance(key, Wire)]

    def _subsystem(self) -> str:
        """The path of the selection, if that is one subsystem."""
        items = [self._document.item(name) for name in self._document.selected_blocks]
        return items[0].path if len(items) == 1 and items[0].is_subsystem else ""

    def _enable(self) -> None:
        for text, needs in self._needs.items():
            self._shell.commands[text].setEnabled(bool(needs()))

    def _point(self) -> QPointF:
        """Where the context menu was opened, or the mouse is, or else the middle of the view."""
        if self._menu_point is not None:
            return self._menu_point
        view = self._canvas.view
        at = view.viewport().mapFromGlobal(QCursor.pos())
        return view.mapToScene(at) if view.viewport().rect().contains(at) else view.middle()

    def _show_menu(self, point: QPointF) -> None:
        view, cards = self._canvas.view, self._canvas.scene.selected_cards()
        menu = QMenu(view)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for text in _ON_BLOCKS if cards else _ON_WIRES if self._wires() else _ON_NOTHING:
            if not text:
                menu.addSeparator()
            elif (action := self._shell.commands.get(text)) and action.isEnabled():
                menu.addAction(action)
        if len(cards) > 1:
            menu.addMenu(self._align)
        self._menu_point = point
        menu.destroyed.connect(self._forget_menu)
        menu.popup(view.viewport().mapToGlobal(view.mapFromScene(point)))

    def _forget_menu(self) -> None:
        self._menu_point = None

    def _export(self) -> None:
        export(self._shell, PICTURES, lambda file: export_diagram(self._canvas.scene, file))
