"""The form for the selected block, made from its declarations; or else for the diagram."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QScrollArea, QVBoxLayout, QWidget

from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Fields, State
from fracell.graph.contract.setting import Setting
from fracell.graph.planning.items import Item
from fracell.gui import edits, theme
from fracell.gui.document import Document
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import Form, rich_label
from fracell.gui.panels.help import block_help
from fracell.gui.panels.numeric import source_of
from fracell.gui.panels.rows import add_rows
from fracell.gui.widgets import number, optional_number, typeset


class Inspector(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._subject: object = None
        self._shape: object = ()
        self._folds: dict[str, bool] = {}
        self.form = Form()
        self.area = QScrollArea(widgetResizable=True)
        self.hint = rich_label("", "muted")
        """The help of the field that has the focus."""
        self.hint.setStyleSheet("background: rgba(128, 136, 150, 30); padding: 6px 8px;")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.area, 1)
        column.addWidget(self.hint)
        self.hint.hide()
        self.setMinimumWidth(270)
        # Every edit signals the selection too.
        document.selection_changed.connect(self._refresh)
        document.loaded.connect(self._forget)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._explain)
        self._refresh()

    def show_field(self, key: str) -> None:
        if field := self.form.fields.get(key):
            self.form.focus(key)
            QTimer.singleShot(0, field, lambda: self.area.ensureWidgetVisible(field))

    def _forget(self) -> None:
        self._subject, self._shape = None, ()

    def _explain(self, _: QWidget | None, focused: QWidget | None) -> None:
        if not (focused and self.form.isAncestorOf(focused)):
            return
        about = focused.accessibleDescription() or focused.toolTip()
        self.hint.setText(typeset(about))
        # If it shrank, the form could slide from under the mouse between press and release.
        if self.hint.isVisible():
            self.hint.setMinimumHeight(self.hint.height())
        elif about:
            self.hint.show()

    def _refresh(self) -> None:
        """The form is rebuilt only when its rows change, so that typing keeps its focus."""
        document = self._document
        names = document.selected_blocks
        item = document.item(names[0]) if len(names) == 1 else None
        subject = (item.path, item.kind) if item else ""
        shape = _shape_of(item) if item else None
        if (subject, shape) == (self._subject, self._shape):
            self.form.refresh()
            return
        old, is_same = self.form, subject == self._subject
        self._subject, self._shape, old.retired = subject, shape, True
        focused = [key for key, field in old.fields.items() if field.hasFocus()]
        scrolled = self.area.verticalScrollBar().value()
        self.area.takeWidget()
        old.deleteLater()  # It may be in the middle of sending this very edit.
        self.form = Form(self._folds)
        if item:
            self._describe_block(item)
        else:
            self._describe_diagram()
        self.form.finish()
        self.area.setWidget(self.form)
        self.form.show()
        if is_same:
            self.form.adopt_refusals(old)
            for key in self.form.fields.keys() & focused:
                self.form.focus(key)
            bar = self.area.verticalScrollBar()
            QTimer.singleShot(0, self.form, lambda: bar.setValue(scrolled))
        else:
            self.hint.hide()
            self.hint.setMinimumHeight(0)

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
        document, form = self._document, self.form

        def advice() -> str:
            count = len(document.selected_blocks)
            several = f"{count} blocks are selected. " if count else ""
            return f"{several}Select one block to see its parameters."

        form.heading("Diagram", "heading")
        self._property("", "title", "Title", "The diagram's name.", str)
        self._add_description("")
        form.section("Run", is_open=True)
        self._property("", "step", "Step (s)", "The time between samples.", number)
        self._property(
            "", "duration", "Duration (s)", "Empty: until the log ends.", optional_number
        )
        form.fields[":duration"].setPlaceholderText("whole log")
        self._property("", "seed", "Seed", "For noise and particles.", _whole)
        form.note(advice)

    def _add_description(self, path: str) -> None:
        document = self._document

        def read() -> str:
            inner = document.diagram.node(path).diagram if path else document.diagram
            return inner.description if inner else ""

        def write(text: str) -> None:
            with document.edit("Set the description") as draft:
                if inner := draft.root.node(path).diagram if path else draft.root:
                    inner.description = text

        self.form.paragraph(":description", "Description", read, write)

    def _describe_block(self, item: Item) -> None:
        document, form, block, path = self._document, self.form, item.block, item.path
        other = "Subsystem" if item.is_subsystem else f"{item.kind} (not installed)"
        form.heading(block.title if block else other, "heading")
        equation, *more = block_help(block) if block else [""]
        if equation:
            shown = rich_label(equation)
            shown.setFont(theme.font("symbol"))
            form.across(shown)
        form.note(
            lambda: "\n".join(str(p) for p in document.plan.problems if p.block == path), "error"
        )
        form.text(
            ":name", "Name", "Its name in paths and results.", lambda: item.name,
            lambda text: edits.rename_block(document, item.name, text.strip()),
        )  # fmt: skip
        if item.is_subsystem:
            self._add_description(path)
        if block:
            self._add_parameters(item, block)
        if strangers := _undeclared(item):
            form.section("Unknown parameters", is_open=True)
            form.note(lambda: "They are saved as they are.")
            for name, text in strangers.items():
                form.text(f"?{name}", name, "", partial(str, text), None)
        form.section("Timing", is_open=item.node.every > 1 or item.node.triggered)
        self._property(path, "every", "Every (samples)", "Run at every n-th sample.", _whole)
        self._property(path, "triggered", "Triggered", "Run only while `trigger` is above 0.", None)
        if more:
            form.section("About this block")
            for paragraph in more:
                form.across(rich_label(paragraph, "muted"))

    def _add_parameters(self, item: Item, block: type[Block]) -> None:
        states = [state for state in block.declarations.values() if isinstance(state, State)]
        for_filters = {state.prefix + name for state in states for name in ("initial_std", "drift")}
        setups = [setup for setup in block.setups.values() if setup.applies(item.config.values)]
        # A group of fields opens a section of its own, so it follows the plain rows.
        setups.sort(key=lambda setup: (setup.name in for_filters, isinstance(setup, Fields)))
        for setup in setups:
            if setup.name in for_filters and "Uncertainty, for filters" not in self.form.sections:
                self.form.section("Uncertainty, for filters")
            add_rows(setup, self.form, Binding(self._document, item.path, setup))


def _whole(text: str) -> float:
    if text.strip().isdecimal():
        return int(text)  # A float cannot hold every seed.
    value = number(text)
    return int(value) if value.is_integer() else value


def _undeclared(item: Item) -> dict[str, str]:
    known = item.block.setups if item.block else {}
    given = item.node.parameters
    return {key: json.dumps(given[key], ensure_ascii=False) for key in given if key not in known}


def _shape_of(item: Item) -> object:
    values = item.config.values
    rows = [
        (name, isinstance(value := values[name], Setting) and (source_of(value), not value.fit))
        for name, setup in (item.block.setups.items() if item.block else ())
        if setup.applies(values)
    ]
    return rows, _undeclared(item)
