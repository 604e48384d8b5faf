"""What dialogs share that run a study on a log: a thread, a form, and a list of results."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QHeaderView,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fracell.blocks.replay import Replay
from fracell.errors import describe
from fracell.gui.panels.form import Form
from fracell.gui.panels.rows import add_model_rows
from fracell.gui.shell import Shell
from fracell.gui.widgets import breakable, label
from fracell.jit import on_compile
from fracell.logs.options import ReadOptions


class Job(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.cancelled = self.failed = False
        self.fraction, self.status = 0.0, "Reading the log…"
        self.summary: dict[str, str] = {}

    def work(self) -> None:
        raise NotImplementedError

    def run(self) -> None:
        try:
            with on_compile(lambda name: setattr(self, "status", f"Compiling {name}…")):
                self.work()
        except Exception as error:
            self.status, self.failed = describe(error), not self.cancelled


Kind = TypeVar("Kind", bound=Job)


class StudyDialog(QDialog, Generic[Kind]):
    """The form shows once `finish_form` has been called."""

    def __init__(self, shell: Shell, title: str, introduction: str) -> None:
        super().__init__(shell)
        self.shell = shell
        self.job: Kind | None = None
        self.values: dict[str, Any] = {}
        self.reading: dict[str, Any] = {}
        self.setWindowTitle(title)
        self.resize(self.screen().availableSize().boundedTo(QSize(880, 640)))
        self.form = Form()
        self.status = label(introduction, wrap=True)
        self.error = label("", "error", wrap=True)
        self.summary = QTreeWidget(columnCount=2)
        self.summary.setHeaderHidden(True)
        self.summary.setRootIsDecorated(False)
        self.summary.setStyleSheet("QTreeView::item { padding-right: 14px; }")
        self.summary.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self._progress = QProgressBar(textVisible=False)
        self._buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self._buttons.rejected.connect(self.reject)
        self._inputs: list[QWidget] = [self.form]
        self.outcome, self._halves = QVBoxLayout(), QHBoxLayout()
        for widget in (self._progress, self.status, self.error, self.summary):
            self.outcome.addWidget(widget)
        self._halves.addLayout(self.outcome, 5)
        self._foot = QHBoxLayout()
        self._foot.addWidget(self._buttons)
        column = QVBoxLayout(self)
        column.addLayout(self._halves)
        column.addLayout(self._foot)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._refresh)
        self.finished.connect(self.cancel)
        self.finished.connect(self.deleteLater)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter ends a field, and must not start a study on a half-filled form.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def add_button(self, text: str, action: Callable[[], None]) -> QPushButton:
        button = self._buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
        button.clicked.connect(action)
        return button

    def bound(self, key: str) -> tuple[Callable[[], Any], Callable[[Any], None]]:
        """Functions that read and write one of `values`."""
        return partial(self.values.get, key), partial(self.values.__setitem__, key)

    def text_row(
        self, key: str, title: str, about: str, parse: Callable[[str], Any], *extras: QWidget
    ) -> None:
        read, write = self.bound(key)
        self.form.text(key, title, about, read, lambda text: write(parse(text)), *extras)

    def finish_form(
        self, verb: str, needed: Mapping[str, str], make_job: Callable[[dict[str, Any]], Kind]
    ) -> QPushButton:
        """Add the reading options and the button that starts a job from the values."""
        form, button = self.form, QPushButton(verb)

        def start() -> None:
            button.setFocus()  # Commits what is being typed.
            for key, request in needed.items():
                if self.values.get(key) in (None, "") and not form.errors[key].text():
                    form.refuse(key, request)
            # Text that was refused must not leave the value before it in force.
            if refused := [key for key, error in form.errors.items() if error.text()]:
                form.focus(refused[0])
                return
            try:
                reading = Replay.reading.parse(self.reading)
            except ValueError as error:
                self.error.setText(str(error))
                self.error.show()
                return
            self.follow(make_job(self.values | {"reading": reading}))

        form.section("Reading the log")
        add_model_rows(form, ReadOptions, "reading.", self.reading.get, self.reading.__setitem__)
        form.finish()
        self.show_form()
        button.clicked.connect(start)
        self._foot.insertWidget(0, button)
        self._inputs.append(button)
        self._refresh()
        return button

    def show_form(self, share: int = 4) -> QScrollArea:
        """`share` is the form's width, where the outcome's is 5."""
        area = QScrollArea(widgetResizable=True)
        area.setWidget(self.form)
        area.setMinimumWidth(290)
        self._halves.insertWidget(0, area, share)
        return area

    def follow(self, job: Kind) -> None:
        self.job = job
        job.start()
        self._timer.start()
        self._refresh()

    def cancel(self) -> None:
        if self.job and self.job.is_alive():
            self.job.cancelled = True
            self._refresh()

    def _refresh(self) -> None:
        self.show_job(bool(self.job and self.job.is_alive()))

    def show_job(self, busy: bool) -> None:
        job = self.job
        for widget in self._inputs:
            widget.setEnabled(not busy)
        self._progress.setVisible(busy)
        self.error.setText(breakable(job.status) if job and job.failed else "")
        self.error.setVisible(bool(self.error.text()))
        self.summary.clear()
        for name, text in job.summary.items() if job and not busy else ():
            QTreeWidgetItem(self.summary, [name, text])
        if not busy:
            self._timer.stop()
        if job:
            self._progress.setValue(round(100 * job.fraction))
            status = "Cancelling…" if busy and job.cancelled else job.status
            self.status.setText("" if job.failed else breakable(status))
