"""A form whose rows read and write through functions, and show their own errors."""

from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.widgets import label, number, tooltip

Read = Callable[[], Any]
Write = Callable[[Any], object]


def to_text(value: Any) -> str:
    """Lists have commas between values, and semicolons between rows."""
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list) for item in value)
        return ("; " if nested else ", ").join(map(to_text, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value)


def numbers(text: str) -> list[Any]:
    if ";" in text:
        return [numbers(row) for row in text.split(";") if row.strip()]
    return [number(part) for part in text.replace(",", " ").split()]


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        """The input widgets, by key."""
        self._refreshers: list[Callable[[], None]] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(10, 4, 10, 8)
        self._grid.setVerticalSpacing(5)
        self._grid.setColumnStretch(1, 1)

    def refresh(self) -> None:
        for refresh in self._refreshers:
            refresh()

    def finish(self) -> None:
        self._grid.setRowStretch(self._grid.rowCount(), 1)
        self.refresh()

    def heading(self, text: str, role: str = "readout") -> None:
        made = label(text, wrap=True)
        made.setFont(theme.font(role))
        made.setContentsMargins(0, 6, 0, 0)
        self._across(made)

    def note(self, read: Callable[[], str], tone: str = "muted") -> None:
        made = label("", tone, wrap=True)

        def refresh() -> None:
            made.setText(read())
            made.setVisible(bool(made.text()))

        self._across(made)
        self._refreshers.append(refresh)

    def text(
        self,
        key: str,
        title: str,
        about: str,
        read: Read,
        write: Callable[[str], object],
        extra: QWidget | None = None,
    ) -> None:
        edit = QLineEdit(maxLength=2**24)
        edit.setMinimumWidth(70)
        attempt = self._row(key, title, about, edit, write, extra)

        def commit() -> None:
            if edit.isModified():
                edit.setModified(False)
                attempt(edit.text())

        def refresh() -> None:
            if edit.text() != (text := to_text(read())):
                edit.setText(text)
                edit.setCursorPosition(0)

        edit.editingFinished.connect(commit)
        self._refreshers.append(refresh)

    def flag(self, key: str, title: str, about: str, read: Read, write: Write) -> None:
        box = QCheckBox()
        attempt = self._row(key, title, about, box, write)
        box.clicked.connect(lambda: attempt(box.isChecked()))
        self._refreshers.append(lambda: box.setChecked(bool(read())))

    def choice(
        self, key: str, title: str, about: str, read: Read, write: Write, choices: Iterable[Any]
    ) -> None:
        box, values = QComboBox(), list(choices)
        box.addItems([(value or "automatic").replace("_", " ") for value in values])
        attempt = self._row(key, title, about, box, write)
        box.activated.connect(lambda index: attempt(values[index]))
        self._refreshers.append(
            lambda: box.setCurrentIndex(values.index(read()) if read() in values else -1)
        )

    def _across(self, widget: QWidget) -> None:
        self._grid.addWidget(widget, self._grid.rowCount(), 0, 1, 3)

    def _row(
        self,
        key: str,
        title: str,
        about: str,
        field: QWidget,
        write: Write,
        extra: QWidget | None = None,
    ) -> Write:
        row, name, error = self._grid.rowCount(), label(title), label("", "error", wrap=True)
        self.fields[key] = field
        field.setAccessibleName(title)
        for widget in (name, field):
            widget.setToolTip(tooltip(about))
        self._grid.addWidget(name, row, 0)
        self._grid.addWidget(field, row, 1, 1, 1 if extra else 2)
        if extra:
            self.fields[f"{key}:button"] = extra
            self._grid.addWidget(extra, row, 2)
        self._across(error)
        self._refreshers.append(error.hide)

        def attempt(value: Any) -> None:
            error.hide()
            try:
                write(value)
            except (FracellError, ValueError) as refusal:
                error.setText(str(refusal))
                error.show()

        return attempt
