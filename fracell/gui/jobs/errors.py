"""A dialog's error: in its own words, with its fields marked and suggested values to click."""

from collections.abc import Callable, Iterable
from functools import partial

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from fracell.gui import theme
from fracell.gui.messages import Entry, translate
from fracell.gui.panels.form import Form
from fracell.gui.widgets import breakable, caption, label

_MOST_OFFERS = 4


def _keys(form: Form) -> dict[str, str]:
    """The form's keys, by the names of the options behind them."""
    keys = {key.removeprefix("reading."): key for key in form.fields}
    return keys | ({"log": "logs"} if "logs" in keys else {})


def _entries(form: Form) -> dict[str, Entry]:
    entries = {}
    for name, key in _keys(form).items():
        field = form.fields[key]
        choices = map(field.itemText, range(field.count())) if isinstance(field, QComboBox) else ()
        entries[name] = Entry(field.accessibleName(), tuple(choices))
    return entries


def in_words_of(form: Form, text: str) -> str:
    return translate(text, _entries(form)).text


class ErrorPanel(QWidget):
    taken = Signal()
    """A suggested value was put into its field."""

    def __init__(self, form: Callable[[], Form]) -> None:
        super().__init__()
        self._form = form
        self._said = label("", "error", wrap=True)
        self.offers: list[QPushButton] = []
        self.marked: list[str] = []
        """The keys of the fields that it names."""
        self._line = QHBoxLayout()
        self._line.addStretch(1)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._said)
        column.addLayout(self._line)
        self.hide()

    def text(self) -> str:
        return self._said.text().replace("\u200b", "")

    def show_error(self, text: str, offers: Iterable[tuple[str, str, str]] = ()) -> None:
        """An empty text clears it. Further `offers` are each an option, a value and a caption."""
        form = self._form()
        keys, message = _keys(form), translate(text, _entries(form))
        self._said.setText(breakable(message.text))
        self.setVisible(bool(text))
        self._mark(form, [keys[name] for name in message.fields])
        for button in self.offers:
            button.hide()
            button.deleteLater()
        self.offers = []
        suggested = [
            (name, value, f"{form.fields[keys[name]].accessibleName()}: {value}")
            for name, value in message.offers
        ]
        for name, value, title in [*suggested, *offers][:_MOST_OFFERS]:
            button = QPushButton(caption(title), autoDefault=False)
            button.setToolTip("Use this value")
            button.clicked.connect(partial(self._take, keys[name], value))
            self._line.insertWidget(len(self.offers), button)
            self.offers.append(button)

    def _mark(self, form: Form, keys: list[str]) -> None:
        for key in self.marked:
            if key in form.fields and not form.errors[key].text():
                form.fields[key].setStyleSheet("")
        self.marked = keys
        colour = theme.current().error
        for key in keys:
            form.fields[key].setStyleSheet(
                f"QLineEdit, QComboBox {{ border: 1px solid {colour}; border-radius: 4px; }}"
                "QComboBox { padding: 3px 4px; }"
            )
            form.unfold(key)
        viewport = form.parentWidget()
        area = viewport.parentWidget() if viewport else None
        if keys and isinstance(area, QScrollArea):
            field = form.fields[keys[0]]
            # A section that was just opened has no place until the next layout.
            QTimer.singleShot(50, field, lambda: area.ensureWidgetVisible(field))

    def _take(self, key: str, value: str) -> None:
        field = self._form().fields[key]
        if isinstance(field, QLineEdit):
            field.setText(value)
            field.setModified(True)
            field.editingFinished.emit()
        elif isinstance(field, QComboBox) and (index := field.findText(value)) >= 0:
            field.setCurrentIndex(index)
            field.activated.emit(index)
        self.taken.emit()
