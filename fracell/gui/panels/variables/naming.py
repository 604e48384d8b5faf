"""The dialog that asks for a new variable's name and level."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from fracell.graph.contract.parameters import Setup
from fracell.graph.document.references import outwards
from fracell.gui.document import Document
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import Form, to_text
from fracell.gui.panels.variables import edits
from fracell.gui.panels.written import read_any


class NewVariableDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        scope: str,
        texts: dict[str, str],
        make: Callable[[str, dict[str, str]], None],
    ) -> None:
        """`make` gets the chosen level, from `scope` outwards, and the texts as they were left."""
        super().__init__(parent)
        self.setWindowTitle("New variable")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._make, self._texts = make, texts
        self._levels = [*outwards(scope)][::-1]
        self.form = form = Form()
        for key in texts:
            form.text(
                key, key.capitalize(), "", lambda key=key: texts[key],  # type: ignore[misc]
                lambda text, key=key: texts.update({key: text.strip()}),  # type: ignore[misc]
            )  # fmt: skip
        names = [f"The mask of {path}" if path else "The diagram" for path in self._levels]
        about = "The diagram's variables are seen everywhere, and a mask's inside its subsystem."
        form.choice("level", "It belongs to", about, lambda: names[0], str, names, verbatim=True)
        form.finish()
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        column.addWidget(form)
        column.addWidget(buttons)
        self.setMinimumWidth(400)
        form.focus([*texts][-1])

    @classmethod
    def for_missing(
        cls, parent: QWidget, document: Document, scope: str, name: str, setup: Setup[Any]
    ) -> None:
        """For a name that an expression already holds."""

        def make(level: str, texts: dict[str, str]) -> None:
            edits.add(document, level, texts["name"], read_any(texts["value"]))

        first = setup.default if isinstance(setup.default, int | float) else 1.0
        cls(parent, scope, {"name": name, "value": to_text(first)}, make).open()

    def _apply(self) -> None:
        fields = self.form.fields
        level = self._levels[fields["level"].currentIndex()]
        texts = {key: fields[key].text().strip() for key in self._texts}
        if self.form.attempt([*texts][-1], lambda: self._make(level, texts)):
            self.accept()


def ask_to_promote(parent: QWidget, bound: Binding) -> None:
    edits.check_promotable(bound)

    def make(level: str, texts: dict[str, str]) -> None:
        edits.promote(bound, level, texts["name"])

    NewVariableDialog(parent, bound.entry_scope.path, {"name": name_for(bound)}, make).open()


def name_for(bound: Binding) -> str:
    own, block = bound.setup.name, bound.path.rpartition(".")[2]
    return edits.unused_name(bound.document, own, f"{block}_{own}".strip("_"))
