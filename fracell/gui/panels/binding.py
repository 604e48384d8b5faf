"""One parameter of one block, as the inspector reads and writes it."""

from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QToolButton

from fracell.graph.contract.parameters import Setup
from fracell.graph.planning.items import Item
from fracell.gui import edits
from fracell.gui.document import Document
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.help import parameter_help, title_of


@dataclass
class Binding:
    document: Document
    path: str
    setup: Setup[Any]

    @property
    def row(self) -> tuple[str, str, str]:
        """The key, title and help of its row."""
        setup = self.setup
        return setup.name, title_of(setup.name, setup.unit), parameter_help(setup)

    @property
    def item(self) -> Item:
        return self.document.plan.items[self.path]

    def written(self) -> Any:
        return self.item.node.parameters.get(self.setup.name, self.setup.default)

    def parsed(self) -> Any:
        return self.item.config.values[self.setup.name]

    def write(self, value: Any) -> None:
        self.setup.parse(value)
        self.write_unchecked(value)

    def write_unchecked(self, value: Any) -> None:
        edits.set_parameter(self.document, self.path, self.setup.name, value)

    def is_default(self) -> bool:
        try:
            return bool(self.setup.parse(self.written()) == self.setup.parse(self.setup.default))
        except ValueError:
            return False

    def reset_button(self, form: Form) -> QToolButton:
        """It shows only while the value is not the default, and so also marks what was set."""
        name = self.setup.name

        def reset() -> None:
            form.attempt(name, lambda: self.write_unchecked(self.setup.default))

        button = form.fields[f"{name}:reset"] = tool_button("↺", "Reset to the default", reset)
        button.setAutoRaise(True)
        button.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        policy = button.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        button.setSizePolicy(policy)
        button.setFixedWidth(20)
        form.watch(lambda: button.setVisible(not self.is_default()))
        return button
