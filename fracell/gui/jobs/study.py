"""What dialogs share that run a study on a log: a thread, a form, and a list of results."""

import threading
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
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
from fracell.errors import FracellError, describe
from fracell.gui.jobs.errors import ErrorPanel, in_words_of
from fracell.gui.jobs.keeping import Kept, kept_by
from fracell.gui.jobs.reading import add_reading_rows
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.shell import Shell, commit_typing, room_on
from fracell.gui.widgets import breakable, label
from fracell.jit import on_compile
from fracell.logs.options import ReadOptions

# No file name on Windows can hold it.
_BETWEEN_FILES = "|"


def split_files(text: str) -> list[str]:
    return [file.strip() for file in text.split(_BETWEEN_FILES) if file.strip()]


class Cancelled(Exception):
    """No `FracellError`, which a study might record as one failed case."""


class Job(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.cancelled = self.failed = False
        self.fraction, self.status = 0.0, "Reading the log…"
        self.summary: dict[str, str] = {}

    def work(self) -> None:
        raise NotImplementedError

    def advance(self, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction = fraction
        if self.status.startswith("Compiling"):
            self.status = "Running…"

    def run(self) -> None:
        try:
            with on_compile(lambda name: setattr(self, "status", f"Compiling {name}…")):
                self.work()
        except Cancelled:
            self.status = "It was cancelled."
        except Exception as error:
            self.status, self.failed = describe(error), not self.cancelled


Kind = TypeVar("Kind", bound=Job)


class StudyDialog(QDialog, Generic[Kind]):
    """The form shows once `finish_form` has been called.

    What was typed into it, and its result, are there again in the next dialog of its kind.
    """

    form_share = 4
    """The form's width, where the outcome's is 5."""
    of_diagram = True
    """Whether its result is of the diagram: it is then kept for one tab, until that changes."""
    goes_on = False
    """Whether its job runs on when it is closed."""

    def __init__(self, shell: Shell, title: str, introduction: str) -> None:
        super().__init__(shell)
        self.shell = shell
        self.job: Kind | None = None
        self.values: dict[str, Any] = {}
        self.reading: dict[str, Any] = {}
        self._file_keys: list[str] = []
        self._defaults: dict[str, Any] | None = None
        self._kept = kept_by(shell.document.tab if self.of_diagram else shell)
        self._subject = shell.document.diagram if self.of_diagram else None
        self.setWindowTitle(title)
        self.fit_screen(QSize(920, 640))
        self.form = Form()
        self.status = label(introduction, wrap=True)
        self.error = ErrorPanel(lambda: self.form)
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
        self.finished.connect(self.deleteLater)

    def fit_screen(self, size: QSize) -> None:
        self.resize(room_on(self.screen()).boundedTo(size))

    def open_above(self, dialog: QDialog) -> None:
        # This dialog blocks the editor's window and its other children.
        dialog.setParent(self, dialog.windowFlags())
        dialog.open()

    def done(self, result: int) -> None:
        commit_typing(self)
        if not self.goes_on:
            self.cancel()
        if self._defaults is not None:
            job = None if self.job and self.job.cancelled else self.job
            self._kept[type(self)] = Kept(self._defaults, self._state(), job, self._subject)
        super().done(result)

    def _state(self) -> dict[str, Any]:
        return deepcopy(self.values | {"reading": self.reading})

    def _recall(self) -> Kind | None:
        """Put back what was typed last time. Returns the job, if its result still holds."""
        self._defaults = self._state()
        if not (kept := self._kept.get(type(self))):
            return None
        typed = kept.typed(self._defaults)
        self.reading = typed.pop("reading", self.reading)
        self.values |= typed
        job: Kind | None = kept.job
        return job if kept.subject is self._subject else None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter ends a field, and must not start a study on a half-filled form.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def add_button(self, text: str, action: Callable[[], object]) -> QPushButton:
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

    def file_row(self, key: str, title: str, about: str, *, several: bool = False) -> None:
        def browse() -> None:
            if several:
                files = QFileDialog.getOpenFileNames(self, title)[0]
            else:
                files = [QFileDialog.getOpenFileName(self, title)[0]]
            if any(files):
                self.values[key] = f" {_BETWEEN_FILES} ".join(files)
                self.form.refresh()

        self._file_keys.append(key)
        about += f" Put {_BETWEEN_FILES} between several files." * several
        self.text_row(key, title, about, str.strip, tool_button("…", "Browse", browse))

    def finish_form(
        self,
        verb: str,
        needed: Mapping[str, str],
        make_job: Callable[[dict[str, Any]], Kind],
        *,
        reads_log: bool = True,
    ) -> QPushButton:
        """Add the reading options and the button that starts a job from the values."""
        form, button, job = self.form, QPushButton(verb), self._recall()

        def start() -> None:
            button.setFocus()  # Commits what is being typed.
            for key, request in needed.items():
                if self.values.get(key) in (None, "") and not form.errors[key].text():
                    form.refuse(key, request)
            # Text that was refused must not leave the value before it in force.
            if refused := [key for key, error in form.errors.items() if error.text()]:
                form.focus(refused[0])
                return
            for key in self._file_keys:
                self.shell.document.protect(*split_files(self.values.get(key) or ""))
            try:
                reading = {"reading": Replay.reading.parse(self.reading)} if reads_log else {}
                job = make_job(self.values | reading)
            except (FracellError, ValueError) as error:
                self.error.show_error(str(error))
                return
            self.follow(job)

        if reads_log:
            add_reading_rows(
                form, ReadOptions, "reading.", self.reading.get, self.reading.__setitem__
            )
        form.finish()
        self.show_form()
        button.clicked.connect(start)
        self._foot.insertWidget(0, button)
        self._inputs.append(button)
        self.error.taken.connect(start)
        self._watch(job)
        return button

    def show_form(self) -> QScrollArea:
        area = QScrollArea(widgetResizable=True)
        area.setWidget(self.form)
        area.setMinimumWidth(310)
        self._halves.insertWidget(0, area, self.form_share)
        return area

    def follow(self, job: Kind) -> None:
        """Start it, unless it has been started."""
        if job.ident is None:
            job.start()
        self._watch(job)

    def offers(self) -> list[tuple[str, str, str]]:
        """For the error at hand, values besides those that it suggests: see `show_error`."""
        return []

    def _watch(self, job: Kind | None) -> None:
        self.job = job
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
        if job and job.failed and not busy:
            self.error.show_error(job.status, self.offers())
        else:
            self.error.show_error("")
        self.summary.clear()
        for name, text in job.summary.items() if job and not busy else ():
            QTreeWidgetItem(self.summary, [name, text])
        if not busy:
            self._timer.stop()
        if job:
            self._progress.setValue(round(100 * job.fraction))
            status = "Cancelling…" if busy and job.cancelled else job.status
            self.status.setText("" if job.failed else breakable(in_words_of(self.form, status)))
