"""A form whose rows read and write through functions, and show their own errors."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPlainTextEdit,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.panels.field import Field
from fracell.gui.widgets import breakable, caption, label, plain_message, typeset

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


def tool_button(text: str, about: str, run: Callable[[], object]) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(about)
    button.setAccessibleName(about)
    # Taking the focus commits whatever is being typed, before the button acts.
    button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    button.clicked.connect(lambda: run())
    return button


def slim_button(text: str, about: str, run: Callable[[], object]) -> QToolButton:
    """One sign, beside a field. Tab passes it by."""
    button = tool_button(text, about, run)
    button.setAutoRaise(True)
    button.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
    button.setFixedWidth(18)
    return button


def popup_under(button: QWidget, fill: Callable[[QMenu], None]) -> None:
    menu = QMenu(button)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    fill(menu)
    menu.popup(button.mapToGlobal(button.rect().bottomLeft()))


def menu_button(text: str, about: str, fill: Callable[[QMenu], None]) -> QToolButton:
    """Its menu is filled at each click."""
    button: QToolButton = tool_button(text, about, lambda: popup_under(button, fill))
    return button


def rich_label(markup: str, tone: str = "") -> QLabel:
    """For HTML that `typeset` made."""
    made = label(markup, tone, wrap=True)
    made.setTextFormat(Qt.TextFormat.RichText)
    return made


class _Paragraph(QPlainTextEdit):
    finished = Signal()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if self.document().isModified():
            self.document().setModified(False)
            self.finished.emit()


class _Choices(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling the form must not change a value on the way.


class Form(QWidget):
    variable_wanted = Signal(str)
    """The path of a variable that the user asks to see."""

    def __init__(self, folds: dict[str, bool] | None = None) -> None:
        """`folds` remembers which sections the user opened or closed."""
        super().__init__()
        self.fields: dict[str, Any] = {}
        """The input widgets, by key."""
        self.errors: dict[str, QLabel] = {}
        self.sections: dict[str, QToolButton] = {}
        self.retired = False
        """Set once another form has taken its place: it then writes nothing."""
        self._folds = {} if folds is None else folds
        self._bodies: dict[str, QWidget] = {}
        self._refreshers: list[Callable[[], None]] = []
        self._refusals: dict[str, str] = {}
        self._problems: dict[str, Callable[[], str]] = {}
        self._grid: QGridLayout
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(10, 4, 10, 8)
        self._column.setSpacing(4)
        self._start_grid()

    def refresh(self) -> None:
        for refresh in self._refreshers:
            refresh()
        for key in self._problems:
            self._show_error(key)

    def watch(self, refresh: Callable[[], None]) -> None:
        self._refreshers.append(refresh)

    def finish(self) -> None:
        self._column.addStretch(1)
        self.refresh()

    def heading(self, text: str, role: str = "readout") -> None:
        made = label(breakable(text), wrap=True)
        made.setFont(theme.font(role))
        made.setContentsMargins(0, 6, 0, 0)
        self.across(made)

    def section(self, title: str, *, is_open: bool = False) -> None:
        """The rows that follow fold away under this title."""
        button = self.sections[title] = QToolButton()
        button.setText(caption(title))
        button.setFont(theme.font("readout"))
        button.setCheckable(True)
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        button.setStyleSheet(
            "QToolButton { border: 0; border-top: 1px solid rgba(128, 136, 150, 90);"
            " padding: 6px 0 2px 0; margin-top: 4px; qproperty-iconSize: 9px; }"
            "QToolButton:focus { color: palette(highlight); }"
        )
        self._column.addWidget(button)
        self._fold(title, button, self._start_grid(), is_open)

    @contextmanager
    def group(
        self, key: str, title: str, summary: Callable[[], str], *extras: QWidget
    ) -> Iterator[None]:
        """Within a section: a title and a summary, under which the rows added meanwhile fold."""
        button = self.sections[key] = QToolButton()
        button.setText(caption(title))
        button.setCheckable(True)
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        button.setStyleSheet(
            "QToolButton { border: 0; qproperty-iconSize: 9px; }"
            "QToolButton:focus { color: palette(highlight); }"
        )
        self.buttons(button, *extras, stretch=False)
        self.note(summary).setIndent(16)
        outer = self._grid
        body = self._start_grid(outer)
        self._grid.setContentsMargins(16, 0, 0, 4)
        self._fold(key, button, body, False)
        yield
        self._grid = outer

    def buttons(self, *buttons: QWidget, stretch: bool = True) -> None:
        """In one line across the form."""
        line = QHBoxLayout()
        line.setSpacing(4)
        for button in buttons:
            line.addWidget(button)
        if stretch:
            line.addStretch(1)
        self._grid.addLayout(line, self._grid.rowCount(), 0, 1, 2)

    def _fold(self, title: str, button: QToolButton, body: QWidget, is_open: bool) -> None:
        self._bodies[title] = body

        def fold(shown: bool) -> None:
            body.setVisible(shown)
            button.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)

        button.setChecked(self._folds.get(title, is_open))
        fold(button.isChecked())
        button.toggled.connect(fold)
        button.clicked.connect(lambda: self._folds.update({title: button.isChecked()}))

    def open_later(self, key: str) -> None:
        """The section or group starts open in the forms that follow this one."""
        self._folds[key] = True

    def focus(self, key: str) -> None:
        """Open the section that holds a field, and put the cursor in it."""
        self.unfold(key)
        self.fields[key].setFocus()

    def unfold(self, key: str) -> None:
        for title, body in self._bodies.items():
            if body.isAncestorOf(self.fields[key]):
                self.sections[title].setChecked(True)

    def note(self, read: Callable[[], str], tone: str = "muted") -> QLabel:
        made = label("", tone, wrap=True)

        def refresh() -> None:
            made.setText(breakable(plain_message(read())))
            made.setVisible(bool(made.text()))

        self.across(made)
        self.watch(refresh)
        return made

    def text(
        self,
        key: str,
        title: str,
        about: str,
        read: Read,
        write: Callable[[str], object] | None,
        *extras: QWidget,
        beside: bool = False,
    ) -> None:
        """Without `write` it is read-only. Refused text stays until it is mended, or Esc."""
        edit = Field(maxLength=2**24, readOnly=write is None)
        edit.setMinimumWidth(50)
        self.row(key, title, about, edit, *extras, beside=beside)
        shown: str | None = None

        def restore() -> None:
            nonlocal shown
            self.refuse(key, "")
            edit.show_text(shown := to_text(read()))

        def refresh() -> None:
            if to_text(read()) != shown:
                restore()

        def commit() -> None:
            if write and edit.isModified() and not self.retired:
                edit.setModified(False)
                if self.attempt(key, lambda: write(edit.text())) and not self.retired:
                    restore()

        edit.editingFinished.connect(commit)
        edit.abandoned.connect(restore)
        self.watch(refresh)

    def paragraph(self, key: str, title: str, read: Read, write: Write) -> None:
        """Text of several lines, written when the focus leaves it."""
        edit = self.fields[key] = _Paragraph(tabChangesFocus=True, placeholderText=title)
        edit.setAccessibleName(title)
        edit.setFixedHeight(6 * edit.fontMetrics().lineSpacing() + 12)
        self.across(edit)

        def refresh() -> None:
            if edit.toPlainText() != read() and not edit.document().isModified():
                edit.setPlainText(read())

        edit.finished.connect(lambda: self.retired or write(edit.toPlainText()))
        self.watch(refresh)

    def flag(
        self, key: str, title: str, about: str, read: Read, write: Write, *extras: QWidget
    ) -> None:
        box = QCheckBox()
        # The style's own outline cannot be seen on a dark theme.
        box.setStyleSheet("::indicator:unchecked { border: 1px solid gray; border-radius: 2px; }")
        self.row(key, title, about, box, *extras)
        box.clicked.connect(lambda: self.attempt(key, lambda: write(box.isChecked())))
        self.watch(lambda: box.setChecked(bool(read())))

    def choice(
        self,
        key: str,
        title: str,
        about: str,
        read: Read,
        write: Write,
        choices: Iterable[Any],
        *extras: QWidget,
        verbatim: bool = False,
    ) -> None:
        box, values = _Choices(), list(choices)
        names = [value or "automatic" for value in values]
        box.addItems(names if verbatim else [name.replace("_", " ") for name in names])
        box.setMinimumWidth(50)
        box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.row(key, title, about, box, *extras)
        box.activated.connect(lambda index: self.attempt(key, lambda: write(values[index])))
        self.watch(lambda: box.setCurrentIndex(values.index(read()) if read() in values else -1))

    def across(self, widget: QWidget) -> None:
        self._grid.addWidget(widget, self._grid.rowCount(), 0, 1, 2)

    def row(
        self,
        key: str,
        title: str,
        about: str,
        field: QWidget,
        *extras: QWidget,
        beside: bool = False,
    ) -> None:
        """A title that starts with a space is indented. `beside` shares the line before."""
        is_detail = title.startswith(" ")
        name = rich_label(typeset(breakable(title.strip())), "muted" if is_detail else "")
        name.setIndent(10 * is_detail)
        self.fields[key] = field
        field.setAccessibleName(title.strip())
        field.setAccessibleDescription(about)
        for widget in (name, field):
            widget.setToolTip(f"<p>{typeset(about)}</p>" if about else "")
        if not beside:
            self._line, at = QHBoxLayout(), self._grid.rowCount()
            self._line.setSpacing(3)
            self._grid.addWidget(name, at, 0)
            self._grid.addLayout(self._line, at, 1)
        self._line.addWidget(field, 1)
        for extra in extras:
            self._line.addWidget(extra)
        self.add_error(key)

    def add_error(self, key: str) -> None:
        """The place where `attempt` says why a change was refused."""
        error = self.errors[key] = label("", "error", wrap=True)
        self.across(error)
        error.hide()

    def attempt(self, key: str, change: Callable[[], object]) -> bool:
        """Whether the change was made. If not, the row says why."""
        self.refuse(key, "")
        try:
            change()
        except (FracellError, ValueError) as refusal:
            self.refuse(key, plain_message(refusal))
            return False
        return True

    def refuse(self, key: str, reason: str) -> None:
        """An empty reason clears the row's error."""
        self._refusals[key] = plain_message(reason)
        if isinstance(field := self.fields.get(key), Field):
            field.refused = bool(reason)
        self._show_error(key)

    def show_problem(self, key: str, read: Callable[[], str]) -> None:
        """What is wrong with the value that a row holds. A refusal is shown in its place."""
        self._problems[key] = read

    def _show_error(self, key: str) -> None:
        text = self._refusals.get(key, "")
        if not text and key in self._problems and not self.retired:
            text = plain_message(self._problems[key]())
        self.errors[key].setText(breakable(text))
        self.errors[key].setVisible(bool(text))
        style = f"QLineEdit {{ border-color: {theme.DARK.error}; }}" * bool(text)
        if isinstance(field := self.fields.get(key), Field) and field.styleSheet() != style:
            field.setStyleSheet(style)

    def adopt_refusals(self, old: "Form") -> None:
        """Go on showing what the form that this one replaces had refused."""
        for key, field in old.fields.items():
            own = self.fields.get(key)
            if isinstance(field, Field) and field.refused and isinstance(own, Field):
                own.setText(field.text())
                self.refuse(key, old._refusals[key])

    def _start_grid(self, within: QGridLayout | None = None) -> QWidget:
        body = QWidget()
        if within is None:
            self._column.addWidget(body)
        else:
            self.across(body)
        self._grid = QGridLayout(body)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(5)
        self._grid.setColumnStretch(0, 4)
        self._grid.setColumnStretch(1, 5)
        return body
