"""The canvas in the window: its breadcrumb, and the Edit and View commands."""

from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtGui import QCursor, QKeySequence
from PySide6.QtWidgets import QToolBar, QToolTip, QVBoxLayout, QWidget

from fracell.gui import edits
from fracell.gui.canvas.layout import arrange, faces_in, place_missing
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.canvas.view import CanvasView
from fracell.gui.shell import Shell
from fracell.gui.widgets import caption, label, tooltip

_KEYS = QKeySequence.StandardKey
_ZOOM_STEP = 1.25


class CanvasPart(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self._document = document = shell.document
        document.finishers.append(place_missing)
        self.scene = DiagramScene(document)
        self.view = CanvasView(self.scene)
        self.view.refused.connect(self._explain)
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
        self._add_commands()

    def _add_commands(self) -> None:
        add, document, history = self._shell.add_command, self._document, self._document.history
        undo = add("Edit", "Undo", history.undo, _KEYS.Undo, icon="undo")
        redo = add("Edit", "Redo", history.redo, _KEYS.Redo, icon="redo")
        for action, signal in ((undo, history.canUndoChanged), (redo, history.canRedoChanged)):
            action.setEnabled(False)
            signal.connect(action.setEnabled)
        self._shell.menus["Edit"].addSeparator()
        add("Edit", "Select all", lambda: document.select(document.level.blocks), _KEYS.SelectAll)
        add("Edit", "Delete", partial(edits.delete_selection, document), _KEYS.Delete)
        add("Edit", "Flip", partial(edits.flip_selection, document), "Ctrl+I")
        add("Edit", "Arrange", self.arrange, "Ctrl+L", icon="arrange")
        add("View", "Zoom in", partial(self.view.zoom, _ZOOM_STEP), _KEYS.ZoomIn)
        add("View", "Zoom out", partial(self.view.zoom, 1 / _ZOOM_STEP), _KEYS.ZoomOut)
        add("View", "Show all", self.view.frame, "Ctrl+0", icon="frame")
        self._shell.menus["View"].addSeparator()
        self._shell.toolbar.addSeparator()

    def arrange(self) -> None:
        document = self._document
        faces = faces_in(document.plan, document.scope, document.level)
        edits.move_blocks(document, arrange(document.level, faces))
        self.scene.reroute()
        self.view.frame()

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
