"""The list of variables, over the form for the chosen one."""

from functools import partial

from PySide6.QtCore import QEvent, QObject, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QKeyEvent, QShowEvent
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QMessageBox,
    QSplitter,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fracell.graph.document.references import outwards
from fracell.graph.planning.items import join
from fracell.gui import theme
from fracell.gui.document import Document
from fracell.gui.panels.form import tool_button
from fracell.gui.panels.results import marks, value_of
from fracell.gui.panels.variables import edits
from fracell.gui.panels.variables.details import VariableDetails
from fracell.gui.panels.variables.uses import uses_of
from fracell.gui.widgets import message_box, tooltip

_PATH = Qt.ItemDataRole.UserRole
_NAMED_USES = 5


class VariablePanel(QWidget):
    def __init__(self, document: Document, mask: str = "") -> None:
        """It shows all that the viewed level sees, or only the mask of the subsystem at `mask`."""
        super().__init__()
        self._document, self._mask = document, mask
        self.current = ""
        """The path of the chosen variable."""
        self.rows: dict[str, QTreeWidgetItem] = {}
        self._listed: object = None
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Name", "Value", ""])
        self.tree.setRootIsDecorated(False)
        self.tree.setIndentation(8)
        self.tree.setUniformRowHeights(True)
        header, modes = self.tree.header(), QHeaderView.ResizeMode
        header.setStretchLastSection(False)
        for at, mode in enumerate((modes.ResizeToContents, modes.Stretch, modes.ResizeToContents)):
            header.setSectionResizeMode(at, mode)
        header.setMinimumSectionSize(4)
        header.setMaximumSectionSize(170)
        self.details = VariableDetails(document, defaults=bool(mask))
        self.add_button = tool_button("+ Add", "Add a variable to this level", self._add)
        self.delete_button = tool_button("− Delete", "Delete the chosen variable", self._delete)
        tools = QHBoxLayout()
        tools.setContentsMargins(6, 4, 6, 0)
        tools.addWidget(self.add_button)
        tools.addWidget(self.delete_button)
        tools.addStretch(1)
        halves = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        halves.addWidget(self.tree)
        halves.addWidget(self.details)
        halves.setSizes([260, 400])
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(tools)
        column.addWidget(halves, 1)
        self.tree.currentItemChanged.connect(self._follow_list)
        self.tree.itemDoubleClicked.connect(lambda: self.details.show_field("value"))
        self.tree.installEventFilter(self)
        self.details.renamed.connect(self.choose)
        document.loaded.connect(self.details.forget)
        document.changed.connect(self.refresh)
        document.scope_changed.connect(self.refresh)

    @property
    def _scope(self) -> str:
        return self._mask or self._document.scope

    def choose(self, path: str) -> None:
        self.current = path
        self.refresh()

    def refresh(self) -> None:
        if not self.isVisible():
            self.details.forget()
            return
        levels = self._document.plan.levels
        scopes = [self._mask] if self._mask else [s for s in outwards(self._scope) if s in levels]
        names = {scope: list(self._document.diagram.level(scope).variables) for scope in scopes}
        with QSignalBlocker(self.tree):
            if names != self._listed:
                self._list(names)
            for path, row in self.rows.items():
                self._fill(row, *path.rpartition(".")[::2])
            if self.current not in self.rows:
                self.current = next(iter(self.rows), "")
            if self.current:
                self.tree.setCurrentItem(self.rows[self.current])
        self.delete_button.setEnabled(bool(self.current))
        self.details.show_variable(self.current)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The canvas must not get these keys, and delete or rename a block."""
        if not isinstance(event, QKeyEvent):
            return False
        actions = {
            Qt.Key.Key_Delete: self._delete,
            Qt.Key.Key_Backspace: self._delete,
            Qt.Key.Key_F2: lambda: self.details.show_field(":name"),
            Qt.Key.Key_Return: lambda: self.details.show_field("value"),
        }
        if event.key() not in actions:
            return False
        if event.type() == QEvent.Type.KeyPress:
            actions[Qt.Key(event.key())]()
        event.accept()
        return True

    def _list(self, names: dict[str, list[str]]) -> None:
        self._listed, self.rows = names, {}
        self.tree.clear()
        for scope, own in names.items():
            holder = self.tree.invisibleRootItem()
            if len(names) > 1 and (own or scope == self._scope):
                title = f"Mask of {scope}" if scope else "Diagram"
                holder = QTreeWidgetItem(self.tree, [title if own else f"{title}: none"])
                holder.setFlags(Qt.ItemFlag.ItemIsEnabled)
                holder.setFont(0, theme.font("readout"))
                holder.setFirstColumnSpanned(True)
            for name in own:
                self.rows[join(scope, name)] = row = QTreeWidgetItem(holder, [name])
                row.setData(0, _PATH, join(scope, name))
        self.tree.expandAll()

    def _fill(self, row: QTreeWidgetItem, scope: str, name: str) -> None:
        levels, colours = self._document.plan.levels, theme.current()
        variable = levels[scope].variables[name]
        value, seen = value_of(variable), levels.get(self._scope, levels[scope]).variable(name)
        text = f"{variable.text} = {value or '?'}" if variable.text else value or "?"
        hidden = f"Here {seen.path} hides it." if seen and seen is not variable else ""
        row.setText(1, text)
        row.setText(2, ", ".join(marks(variable.setting)) if value else "")
        ink = colours.muted if hidden else colours.text if value else colours.error
        for at, colour in enumerate((ink, ink, colours.accent)):
            row.setForeground(at, QColor(colour))
            row.setToolTip(
                at, tooltip(f"{name} = {text}", str(variable.mask.get("help", "")), hidden)
            )

    def _follow_list(self, row: QTreeWidgetItem | None) -> None:
        if row and row.data(0, _PATH):
            self.choose(row.data(0, _PATH))

    def _add(self) -> None:
        name = edits.unused_name(self._document, "variable")
        edits.add(self._document, self._scope, name)
        self.choose(join(self._scope, name))
        self.details.show_field(":name")

    def _delete(self) -> None:
        if not (path := self.current):
            return
        scope, _, name = path.rpartition(".")

        def remove(keep_value: bool) -> None:
            change = partial(edits.remove, self._document, scope, name, keep_value=keep_value)
            self.details.form.attempt(":name", change)

        places = list(dict.fromkeys(use.place for use in uses_of(self._document.plan, path)))
        if not places:
            remove(False)
            return
        more = len(places) - _NAMED_USES
        named = ", ".join(places[:_NAMED_USES]) + f" and {more} more" * (more > 0)
        box = message_box(self, f"{name} is used by {named}.", QMessageBox.Icon.Question)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        role = QMessageBox.ButtonRole
        keep = box.addButton("Put its value there", role.AcceptRole)
        keep.clicked.connect(lambda: remove(True))
        box.addButton("Delete it only", role.DestructiveRole).clicked.connect(lambda: remove(False))
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(keep)
        box.open()
