"""The form for the selected block, made from its declarations; or else for the diagram."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QScrollArea

from fracell.graph.items import Item
from fracell.graph.setting import Setting
from fracell.gui import edits
from fracell.gui.document import Document
from fracell.gui.panels.form import Form
from fracell.gui.panels.rows import Binding, add_rows, modes_of
from fracell.gui.widgets import number, optional_number


class Inspector(QScrollArea):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._shape: object = ()
        self.form = Form()
        self.setWidgetResizable(True)
        self.setMinimumWidth(300)
        # Every edit signals the selection too.
        document.selection_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        """The form is rebuilt only when its rows change, so that typing keeps its focus."""
        names = self._document.selected_blocks
        item = self._document.item(names[0]) if len(names) == 1 else None
        shape = _shape_of(item) if item else None
        if shape == self._shape:
            self.form.refresh()
            return
        self._shape = shape
        if old := self.takeWidget():
            old.deleteLater()  # It may be in the middle of sending this very edit.
        self.form = Form()
        if item:
            self._describe_block(item)
        else:
            self._describe_diagram()
        self.form.finish()
        self.setWidget(self.form)

    def _property(
        self, path: str, name: str, title: str, about: str, parse: Callable[[str], Any] | None
    ) -> None:
        """Without `parse`, a flag."""
        document = self._document

        def read() -> Any:
            return getattr(document.diagram.node(path) if path else document.diagram, name)

        def write(given: Any) -> None:
            edits.set_property(document, path, name, parse(given) if parse else given)

        (self.form.text if parse else self.form.flag)(f":{name}", title, about, read, write)

    def _describe_diagram(self) -> None:
        self.form.heading("Diagram", "heading")
        self.form.note(lambda: self._document.diagram.description)
        self._property("", "title", "Title", "", str)
        self._property("", "step", "Step (s)", "The time between samples.", number)
        self._property(
            "", "duration", "Duration (s)", "Empty: until the log ends.", optional_number
        )
        self._property("", "seed", "Seed", "For noise and particles.", _whole)
        self.form.note(lambda: "Select a block to see its parameters.")

    def _describe_block(self, item: Item) -> None:
        document, form, block, path = self._document, self.form, item.block, item.path
        inner = item.node.diagram
        about = block.help() if block else inner.description if inner else ""
        form.heading(block.title if block else item.kind.capitalize(), "heading")
        form.note(lambda: "\n\n".join(" ".join(part.split()) for part in about.split("\n\n")))
        form.note(
            lambda: "\n".join(str(p) for p in document.plan.problems if p.block == path), "error"
        )
        form.text(
            ":name", "Name", "", lambda: item.name,
            lambda text: edits.rename_block(document, item.name, text.strip()),
        )  # fmt: skip
        for setup in block.setups.values() if block else ():
            if setup.applies(item.config.values):
                add_rows(setup, form, Binding(document, path, setup))
        form.heading("Timing")
        self._property(path, "every", "Every (samples)", "Run at every n-th sample.", _whole)
        self._property(path, "triggered", "Triggered", "Run only while `trigger` is above 0.", None)


def _whole(text: str) -> float:
    value = number(text)
    return int(value) if value.is_integer() else value


def _shape_of(item: Item) -> object:
    values, inner = item.config.values, item.node.diagram
    rows = [
        (
            name,
            isinstance(v := values[name], Setting) and (modes_of(v), not v.soc, not v.temperature),
        )
        for name, setup in (item.block.setups.items() if item.block else ())
        if setup.applies(values)
    ]
    return item.path, item.kind, inner and inner.description, rows
