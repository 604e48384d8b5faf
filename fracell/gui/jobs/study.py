"""A dialog with a form, a study that runs off the GUI thread, a plot, and a result to apply."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
)

from fracell.errors import FracellError
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.gui.shell import Shell
from fracell.gui.widgets import breakable, describe, label


class StudyPlot(CurvePlot):
    """A large plot with a legend, whose points stay where they are."""

    def __init__(self) -> None:
        super().__init__(marked=False)
        self.setMaximumHeight(10_000)
        self._legend = self._plot.addLegend(offset=(12, 6))


class StudyDialog(QDialog):
    def __init__(self, shell: Shell, title: str, values: dict[str, Any]) -> None:
        super().__init__(shell)
        self.shell, self.values = shell, values
        self.found: Any = None
        """The last study's result. Changing the form drops it."""
        self.setWindowTitle(title)
        self.resize(self.screen().availableSize().boundedTo(QSize(940, 620)))
        self.form, self.plot = Form(), StudyPlot()
        self.error = label("", "error", wrap=True)
        self.summary = QPlainTextEdit(readOnly=True)
        self.summary.setFixedHeight(10 * self.summary.fontMetrics().lineSpacing() + 12)
        self._buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self._buttons.rejected.connect(self.reject)
        self._enabled: dict[QPushButton, Callable[[], object]] = {}
        self._thread: threading.Thread | None = None
        self._outcome: list[Any] = []
        self._closed = threading.Event()
        area = QScrollArea(widgetResizable=True)
        area.setWidget(self.form)
        area.setMinimumWidth(290)
        outcome, halves, column = QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget in (self.plot, self.error, self.summary):
            outcome.addWidget(widget)
        halves.addWidget(area, 1)
        halves.addLayout(outcome, 2)
        column.addLayout(halves)
        column.addWidget(self._buttons)
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._collect)
        self.finished.connect(lambda: self._closed.set())
        self.finished.connect(self.deleteLater)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter ends a field, and must not press a button.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def show_result(self) -> None:
        raise NotImplementedError

    def put(self, key: str, value: Any, values: dict[str, Any] | None = None) -> None:
        (self.values if values is None else values)[key] = value
        self.found = None
        self.refresh()

    def add_row(self, key: str, title: str, about: str, parse: Callable[[str], Any]) -> None:
        read = partial(self.values.get, key)
        self.form.text(key, title, about, read, lambda text: self.put(key, parse(text)))

    def add_file_row(self, key: str, title: str, about: str) -> None:
        def browse() -> None:
            if file := QFileDialog.getOpenFileName(self, title)[0]:
                self.put(key, file)
                self.form.refresh()

        self.form.text(
            key, title, about, partial(self.values.get, key),
            lambda text: self.put(key, text.strip()), tool_button("…", "Choose a file", browse),
        )  # fmt: skip

    def add_button(
        self, text: str, run: Callable[[], None], enabled: Callable[[], object] = lambda: True
    ) -> QPushButton:
        def press() -> None:
            button.setFocus()  # Commits what is being typed.
            # Text that was refused must not leave the value before it in force.
            if refused := [key for key, error in self.form.errors.items() if error.text()]:
                self.form.focus(refused[0])
            elif enabled():
                try:
                    run()
                except FracellError as error:
                    self.refresh(str(error))

        button = self._buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
        button.setAutoDefault(False)
        button.clicked.connect(press)
        self._enabled[button] = enabled
        return button

    def start(self, study: Callable[[], Any]) -> None:
        outcome: list[Any] = []

        def work() -> None:
            try:
                outcome.append(study())
            except Exception as error:
                outcome.append(error)

        self.found, self._outcome = None, outcome
        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()
        self._timer.start()
        self.summary.setPlainText("Working…")
        self.refresh()

    def stop_if_closed(self, fraction: float) -> None:
        if self._closed.is_set():
            raise FracellError("The dialog was closed.")

    def report(self, pairs: Mapping[str, str], remarks: Sequence[str]) -> None:
        lines = [f"{name}: {text}" for name, text in pairs.items()]
        self.summary.setPlainText("\n".join([*lines, *remarks]))

    def refresh(self, error: str = "") -> None:
        self.form.setEnabled(self._thread is None)
        for button, enabled in self._enabled.items():
            button.setEnabled(self._thread is None and bool(enabled()))
        self.error.setText(breakable(error))
        self.error.setVisible(bool(error))

    def _collect(self) -> None:
        if not self._outcome:
            return
        self._timer.stop()
        self._thread, outcome = None, self._outcome.pop()
        if isinstance(outcome, Exception):
            self.plot.show_curves([])
            self.summary.clear()
            self.refresh(describe(outcome))
        else:
            self.found = outcome
            self.show_result()
            self.refresh()
