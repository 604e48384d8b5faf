"""The canvas's commands: in the Edit and View menus, and in its context menus."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QPointF, Qt
from PySide6.QtGui import QCursor, QKeySequence
from PySide6.QtWidgets import QMenu

from fracell.graph.document.diagram import Node, Wire
from fracell.graph.planning.items import join
from fracell.gui import edits
from fracell.gui.canvas import buses, clipboard, grouping, placing, tags, ungrouping
from fracell.gui.canvas.export import export_diagram
from fracell.gui.document import Document
from fracell.gui.exporting import PICTURES, export
from fracell.gui.shell import Shell
from fracell.gui.widgets import caption

if TYPE_CHECKING:
    from fracell.gui.canvas.part import CanvasPart

_KEYS = QKeySequence.StandardKey
_ZOOM_STEP = 1.25
_ON_BLOCKS = (
    "Open subsystem", "Rename or edit", "Jump to the next tag", "Turn into a wire", "", "Cut",
    "Copy", "Duplicate", "Delete", "", "Comment out", "Comment through", "Uncomment", "", "Flip",
    "Reset the size", "Route automatically", "Group", "Ungroup", "Mask", "Save to library", "",
    "Add a bus input", "Add a bus output",
)  # fmt: skip
_ON_WIRES = (
    "Probe the wire", "Name the signal", "Turn into Goto and From", "Route automatically", "",
    "Delete",
)  # fmt: skip
_ON_NOTHING = (
    "Add a block", "Add a note", "Paste", "", "Find in the diagram", "Select all", "Arrange",
    "Show all", "Leave subsystem", "", "Export the diagram",
)  # fmt: skip


class Commands(QObject):
    def __init__(self, shell: Shell, canvas: "CanvasPart") -> None:
        super().__init__(canvas)
        self._shell, self._canvas, self._document = shell, canvas, shell.document
        self._needs: dict[str, Callable[[], object]] = {}
        self._menu_point: QPointF | None = None
        self._add_editing()
        self._add_finding()
        self._add_commenting()
        self._add_wiring()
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
        submenu: QMenu | None = None,
    ) -> None:
        action = self._shell.add_command(menu, text, run, keys)
        if needs:
            self._needs[text] = needs
        if submenu:
            self._shell.menus[menu].removeAction(action)
            submenu.addAction(action)

    def _add_editing(self) -> None:
        shell, document, canvas, add = self._shell, self._document, self._canvas, self._add
        history, cards = document.history, canvas.scene.selected_cards
        back, on = (partial(canvas.retrace, step) for step in (history.undo, history.redo))
        undo = shell.add_command("Edit", "Undo", back, _KEYS.Undo, icon="undo")
        redo = shell.add_command("Edit", "Redo", on, _KEYS.Redo, icon="redo")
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
        add("Rename or edit", canvas.edit_selected, "F2", lambda: len(document.selection) == 1)

    def _add_finding(self) -> None:
        self._add("Find in the diagram…", self._canvas.search, "Ctrl+F")
        self._add("Find the next", partial(self._canvas.search_on, 1), "F3")
        self._add("Find the previous", partial(self._canvas.search_on, -1), "Shift+F3")
        self._shell.menus["Edit"].addSeparator()

    def _add_commenting(self) -> None:
        document = self._document
        add = partial(self._add, submenu=self._shell.menus["Edit"].addMenu("Comment"))
        comment = partial(edits.comment_selection, document)
        add("Comment out", lambda: comment("out"), "Ctrl+Shift+X", self._nodes)
        add("Comment through", lambda: comment("through"), "Ctrl+Shift+Y", self._nodes)
        add("Uncomment", lambda: comment(None), "", lambda: any(n.commented for n in self._nodes()))

    def _add_wiring(self) -> None:
        document, canvas, wires = self._document, self._canvas, self._wires
        add = partial(self._add, submenu=self._shell.menus["Edit"].addMenu("Wires and buses"))
        add("Probe the wire", lambda: canvas.probe(wires()[0].source), "", wires)
        add(
            "Name the signal",
            canvas.edit_selected,
            "",
            lambda: len(document.selection) == 1 == len(wires()),
        )
        add(
            "Route automatically",
            lambda: edits.route(document, dict.fromkeys(self._routed(), ())),
            "",
            self._routed,
        )
        add("Turn into Goto and From", lambda: tags.from_wires(document, wires()), "", wires)
        add("Turn into a wire", lambda: tags.to_wires(document, self._tag()), "", self._tag)
        add("Jump to the next tag", canvas.jump, "Ctrl+J", self._tag)
        for text, run, is_output in (
            ("Add a bus input", buses.add_input, False),
            ("Add a bus output", buses.add_output, True),
        ):
            add(text, partial(self._on_block, run), "", partial(self._can_have_bus, is_output))

    def _add_arranging(self) -> None:
        shell, document, add = self._shell, self._document, self._add
        cards = self._canvas.scene.selected_cards
        for text, run, keys in (
            ("Flip", edits.flip_selection, "Ctrl+I"),
            ("Group", grouping.group, "Ctrl+G"),
        ):
            add(text, partial(run, document), keys, lambda: document.selected_blocks)
        add(
            "Reset the size",
            partial(edits.reset_sizes, document),
            "",
            lambda: any(node.size for node in self._nodes()),
        )
        add("Ungroup", partial(ungrouping.ungroup, document), "Ctrl+Shift+G", self._subsystem)
        self._align = shell.menus["Edit"].addMenu("Align")
        rules = {
            f"Align {side}": partial(placing.aligned, side=side) for side in placing.ALIGNMENTS
        }
        rules["Distribute across"] = partial(placing.distributed, axis=0)
        rules["Distribute down"] = partial(placing.distributed, axis=1)
        for text, rule in rules.items():

            def line_up(text: str = text, rule: Callable[..., Any] = rule) -> None:
                edits.move(document, rule({k: card.area() for k, card in cards().items()}), text)

            add(text, line_up, "", lambda: len(cards()) > 1, submenu=self._align)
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
        chosen = [key for key in self._document.selection if isinstance(key, Wire)]
        return sorted(chosen, key=lambda wire: (wire.source, wire.target))

    def _routed(self) -> list[Wire]:
        """The routes by hand among the selected wires, and those of the selected blocks."""
        chosen, wires = self._document.selection, self._document.level.wires
        return [w for w in wires if w.route and not chosen.isdisjoint((w, *edits.blocks_of(w)))]

    def _nodes(self) -> list[Node]:
        return [self._document.level.blocks[name] for name in self._document.selected_blocks]

    def _block(self) -> str:
        """The name of the selection, if that is one block."""
        names = self._document.selected_blocks
        return names[0] if len(names) == 1 else ""

    def _tag(self) -> str:
        name = self._block()
        return name if name and self._nodes()[0].type in ("goto", "from") else ""

    def _on_block(self, run: Callable[[Document, str], object]) -> None:
        run(self._document, self._block())

    def _can_have_bus(self, is_output: bool) -> bool:
        return bool(self._block()) and buses.can_have(self._document, self._block(), is_output)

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
        wires = [] if cards else self._wires()
        for text in _ON_BLOCKS if cards else _ON_WIRES if wires else _ON_NOTHING:
            if not text:
                menu.addSeparator()
            elif text == "Probe the wire" and buses.signals_in(self._document, wires[0].source):
                self._list_signals(menu.addMenu("Probe"), wires[0])
            elif text == "Mask" and not self._subsystem():
                continue
            elif (action := self._shell.commands.get(text)) and action.isEnabled():
                menu.addAction(action)
        if self._block():
            self._list_bus_ports(menu, self._block())
        if len(cards) > 1:
            menu.addMenu(self._align)
        self._menu_point = point
        menu.destroyed.connect(self._forget_menu)
        menu.popup(view.viewport().mapToGlobal(view.mapFromScene(point)))

    def _list_signals(self, menu: QMenu, bus: Wire) -> None:
        for name, end in buses.signals_in(self._document, bus.source).items():
            menu.addAction(caption(name), partial(self._canvas.probe_requested.emit, join(*end)))

    def _list_bus_ports(self, menu: QMenu, block: str) -> None:
        def remove(port: str, is_output: bool) -> None:
            with self._shell.reporting():
                buses.remove(self._document, block, port, is_output)

        node = self._document.level.blocks[block]
        for side, ports in (("input", node.bus_inputs), ("output", node.bus_outputs)):
            for port in ports:
                text = f"Remove the bus {side} '{caption(port)}'"
                menu.addAction(text, partial(remove, port, side == "output"))

    def _forget_menu(self) -> None:
        self._menu_point = None

    def _export(self) -> None:
        export(self._shell, PICTURES, lambda file: export_diagram(self._canvas.scene, file))
