"""A scrolling form that is built anew only when its rows change, so typing keeps its focus."""

from collections.abc import Callable

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QApplication, QScrollArea, QVBoxLayout, QWidget

from fracell.gui.panels.form import Form, rich_label
from fracell.gui.widgets import typeset


class FormHost(QWidget):
    variable_wanted = Signal(str)
    """The path of a variable that the user asks to see."""

    def __init__(self) -> None:
        super().__init__()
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
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._explain)

    def show_field(self, key: str) -> None:
        if field := self.form.fields.get(key):
            self.form.focus(key)
            QTimer.singleShot(0, field, lambda: self.area.ensureWidgetVisible(field))

    def forget(self) -> None:
        """Its subject is gone, so what is being typed must not be written to another."""
        self._subject, self._shape, self.form.retired = None, (), True

    def show_form(self, subject: object, shape: object, describe: Callable[[Form], None]) -> None:
        """`shape` is whatever decides which rows `describe` adds."""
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
        self.form.variable_wanted.connect(self.variable_wanted)
        describe(self.form)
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
