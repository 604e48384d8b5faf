"""The editor for a subsystem's mask."""

from collections.abc import Iterator

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHeaderView,
    QLayout,
    QSplitter,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.items import join
from fracell.gui import theme
from fracell.gui.document import Document
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import to_text, tool_button
from fracell.gui.panels.help import title_of
from fracell.gui.panels.results import summary
from fracell.gui.panels.rows import parameters_of
from fracell.gui.panels.variables import edits
from fracell.gui.panels.variables.naming import name_for
from fracell.gui.panels.variables.panel import VariablePanel
from fracell.gui.panels.written import long_form
from fracell.gui.widgets import label, tooltip

_PATH = Qt.ItemDataRole.UserRole
_HINT = (
    "Promote a parameter to set it from outside, on the subsystem's block. Each copy of the "
    "subsystem can then have its own value."
)


class MaskEditor(QDialog):
    """It works on a copy. OK makes all its changes one step of the diagram's history."""

    def __init__(self, parent: QWidget, document: Document, path: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Mask of {path}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._document, self._path = document, path
        self._copy = Document(self)
        self._copy.load(document.diagram)
        self.rows: dict[str, QTreeWidgetItem] = {}
        self._inner: dict[str, Binding] = {}
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Parameter", "Value"])
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.tree.setIndentation(12)
        self.promote_button = tool_button(
            "Promote →", "Make it a parameter of the mask", self._promote
        )
        self.variables = VariablePanel(self._copy, path)
        self.error = label("", "error", wrap=True)
        self.error.hide()
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok_button = buttons.button(choices.Ok)
        halves = QSplitter(childrenCollapsible=False)
        halves.addWidget(_titled("Inside the subsystem", self.promote_button, self.tree))
        halves.addWidget(_titled("The mask's parameters", self.variables))
        halves.setSizes([380, 440])
        column = QVBoxLayout(self)
        column.addWidget(label(_HINT, "muted", wrap=True))
        column.addWidget(halves, 1)
        column.addWidget(self.error)
        column.addWidget(buttons)
        self.resize(self.screen().availableSize().boundedTo(QSize(840, 680)))
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        self.tree.itemDoubleClicked.connect(self._promote)
        self.tree.currentItemChanged.connect(self._enable)
        self.variables.details.variable_wanted.connect(self.variables.choose)
        self._copy.changed.connect(self._list)
        self._list()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Undo):
            self._copy.history.undo()
        elif event.matches(QKeySequence.StandardKey.Redo):
            self._copy.history.redo()
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):  # Enter only ends a field.
            super().keyPressEvent(event)
        elif self.tree.hasFocus():
            self._promote()

    def _bindings(self) -> Iterator[Binding]:
        for inner, node in self._copy.diagram.level(self._path).walk():
            if node.type in ("inport", "outport"):
                continue
            found = parameters_of(self._copy, join(self._path, inner))
            yield from (bound for bound in found if bound.setup.takes_expressions)

    def _list(self) -> None:
        self.error.hide()
        self._inner = {bound.full_path: bound for bound in self._bindings()}
        if list(self._inner) != list(self.rows):
            self.rows, blocks = {}, dict[str, QTreeWidgetItem]()
            self.tree.clear()
            for path, bound in self._inner.items():
                if bound.path not in blocks:
                    name = bound.path.removeprefix(f"{self._path}.")
                    blocks[bound.path] = QTreeWidgetItem(self.tree, [name])
                    blocks[bound.path].setFlags(Qt.ItemFlag.ItemIsEnabled)
                    blocks[bound.path].setFont(0, theme.font("readout"))
                title = title_of(bound.setup.name, bound.setup.unit)
                self.rows[path] = row = QTreeWidgetItem(blocks[bound.path], [title])
                row.setData(0, _PATH, path)
                row.setToolTip(0, tooltip(bound.setup.help))
            self.tree.expandAll()
        for path, bound in self._inner.items():
            fields = long_form(bound.written())
            is_table = fields.get("soc") or fields.get("temperature")
            text = summary(bound.parsed()) if is_table else to_text(fields.get("value"))
            self.rows[path].setText(1, text)
        self._enable()

    def _chosen(self) -> Binding | None:
        row = self.tree.currentItem()
        return self._inner.get(row.data(0, _PATH)) if row else None

    def _enable(self) -> None:
        self.promote_button.setEnabled(self._chosen() is not None)

    def _promote(self) -> None:
        if not (bound := self._chosen()):
            return
        name = long_form(bound.drawn()).get("value")
        if not (isinstance(name, str) and name in self._copy.diagram.level(self._path).variables):
            name = name_for(bound)
            try:
                edits.promote(bound, self._path, name)
            except FracellError as refusal:
                self.error.setText(str(refusal))
                self.error.show()
                return
        self.variables.choose(join(self._path, name))
        self.variables.details.show_field(":name")

    def _apply(self) -> None:
        self.ok_button.setFocus()  # Ends the field being typed, which may be refused.
        form = self.variables.details.form
        if refused := [key for key, field in form.fields.items() if getattr(field, "refused", 0)]:
            form.focus(refused[0])
            return
        with self._document.edit(f"Mask {self._path}") as draft:
            edited = self._copy.diagram.model_copy(deep=True)
            for name in Diagram.model_fields:
                setattr(draft.root, name, getattr(edited, name))
        self.accept()


def _titled(title: str, *widgets: QWidget) -> QWidget:
    box, heading = QWidget(), label(title)
    heading.setFont(theme.font("name"))
    column: QLayout = QVBoxLayout(box)
    column.setContentsMargins(0, 4, 6, 0)
    for widget in (heading, *widgets):
        column.addWidget(widget)
    return box
