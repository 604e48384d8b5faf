"""The dialog that edits a table in a grid, beside its plot."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.panels.form import tool_button
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.gui.panels.tables.sheet import (
    Computed,
    Sheet,
    as_written,
    cell_number,
    sheet_from_cells,
    split_cells,
)
from fracell.gui.panels.written import read_value
from fracell.gui.widgets import label

_KEYS = QKeySequence.StandardKey
_HINT = (
    "A value may be an expression. Drag a point up or down. Double-click the plot to add one. "
    "Ctrl+V pastes from the current cell on; in the corner it replaces the table."
)


@dataclass
class Subject:
    """What a table belongs to."""

    title: str
    y_title: str
    read: Callable[[], Sheet]
    check: Callable[[Sheet], Sheet]
    """Returns it in order, or raises with the reason."""
    write: Callable[[Sheet], None]
    compute: Callable[[str], float]
    """The number that an expression in a cell gives."""
    over_soc: bool = True


class _Grid(QTableWidget):
    """Row 0 holds the temperatures, and column 0 the points."""

    copied = Signal()
    pasted = Signal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(_KEYS.Copy):
            self.copied.emit()
        elif event.matches(_KEYS.Paste):
            self.pasted.emit()
        elif event.matches(_KEYS.Undo) or event.matches(_KEYS.Redo):
            event.ignore()
        else:
            super().keyPressEvent(event)

    def texts(self) -> list[list[str]]:
        return [
            [item.text() if (item := self.item(row, c)) else "" for c in range(self.columnCount())]
            for row in range(self.rowCount())
        ]


class TableEditor(QDialog):
    """It works on a copy. OK makes all its changes one step of the diagram's history."""

    def __init__(self, parent: QWidget, subject: Subject) -> None:
        super().__init__(parent)
        self.setWindowTitle(subject.title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._subject = subject
        self.sheet = subject.read()
        self._history, self._step = [self.sheet], 0
        self.grid, self.plot = _Grid(), CurvePlot(editable=True)
        self.grid.horizontalHeader().hide()
        self.grid.verticalHeader().hide()
        self.grid.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.error = label("", "error", wrap=True)
        self.loss = label(wrap=True)
        """Names the expressions that OK would remove."""
        self.tools: dict[str, QToolButton] = {}
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok_button = buttons.button(choices.Ok)
        halves = QSplitter(childrenCollapsible=False)
        halves.addWidget(self.grid)
        halves.addWidget(self.plot)
        halves.setSizes([340, 520])
        column = QVBoxLayout(self)
        column.addLayout(self._make_tools())
        column.addWidget(halves, 1)
        for widget in (self.error, self.loss, label(_HINT, "muted", wrap=True), buttons):
            column.addWidget(widget)
        self.resize(self.screen().availableSize().boundedTo(QSize(880, 520)))
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        self.grid.itemChanged.connect(self._typed)
        self.grid.copied.connect(self._copy)
        self.grid.pasted.connect(lambda: self._change(self._pasted))
        self.plot.dragged.connect(self._drag)
        self.plot.dropped.connect(self._drop)
        self.plot.point_wanted.connect(self._add_point_at)
        self._show()
        self.grid.setCurrentCell(1, 1)
        self.grid.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(_KEYS.Undo) or event.matches(_KEYS.Redo):
            self._travel(-1 if event.matches(_KEYS.Undo) else 1)
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):  # Enter only ends a cell.
            super().keyPressEvent(event)

    def _make_tools(self) -> QHBoxLayout:
        grid, line = self.grid, QHBoxLayout()

        def add(text: str, about: str, run: Callable[[], object]) -> None:
            self.tools[text] = tool_button(text, about, run)
            line.addWidget(self.tools[text])

        def edit(text: str, about: str, make: Callable[[], Sheet]) -> None:
            add(text, about, lambda: self._change(make))

        edit(
            "+ Point", "Add a point after the current one",
            lambda: self.sheet.with_point_after(max(grid.currentRow() - 1, 0)),
        )  # fmt: skip
        edit(
            "− Point", "Remove the selected points",
            lambda: self.sheet.without_points({i.row() - 1 for i in grid.selectedIndexes()}),
        )  # fmt: skip
        if self._subject.over_soc:
            edit(
                "+ Temperature", "Add a curve after the current one",
                lambda: self.sheet.with_temperature_after(grid.currentColumn() - 1),
            )  # fmt: skip
            edit(
                "− Temperature", "Remove the selected curves",
                lambda: self.sheet.without_temperatures(
                    {index.column() - 1 for index in grid.selectedIndexes()}
                ),
            )  # fmt: skip
        line.addSpacing(12)
        edit("Paste table", "Replace the table by the copied cells", lambda: self._pasted(True))
        add("Copy table", "Copy all cells, for a spreadsheet", lambda: self._copy(True))
        line.addStretch(1)
        add("Undo", "Take back the last change", lambda: self._travel(-1))
        add("Redo", "Make it again", lambda: self._travel(1))
        return line

    def _change(self, make: Callable[[], Sheet]) -> bool:
        try:
            self.sheet = self._subject.check(make())
        except (FracellError, ValueError) as refusal:
            self._complain(str(refusal))
            return False
        if self.sheet.fields() != self._history[self._step].fields():
            self._step += 1
            self._history[self._step :] = [self.sheet]
        self._show()
        return True

    def _travel(self, steps: int) -> None:
        if self.ok_button.isEnabled():  # Otherwise it only takes back the refused text.
            self._step = min(max(self._step + steps, 0), len(self._history) - 1)
        self.sheet = self._history[self._step]
        self._show()

    def _typed(self, item: QTableWidgetItem) -> None:
        if not self._change(lambda: self._from_texts(self.grid.texts())):
            self.ok_button.setEnabled(False)
            self.tools["Undo"].setEnabled(True)
            with QSignalBlocker(self.grid):
                item.setBackground(theme.faded(theme.current().error, 0.3))

    def _from_texts(self, texts: list[list[str]]) -> Sheet:
        """Cells whose text is as it was keep all their digits."""
        old = self._cells()

        def read(row: int, column: int) -> float:
            known = old[row][column] if row < len(old) else None
            text = texts[row][column]
            if isinstance(known, float) and text == _text(known):
                return known
            try:
                return cell_number(text)
            except FracellError:
                if not (row and column and isinstance(read_value(text), str)):
                    raise
            return Computed.of(self._subject.compute(text), text.strip())

        rows, columns = range(1, len(texts)), range(1, len(texts[0]))
        points = [read(row, 0) for row in rows] if self.sheet.points else None
        if self._subject.over_soc and points and max(points) > 2:
            raise FracellError(f"SOC is a fraction here. Write {max(points):g}% with its sign.")
        temperatures = [read(0, c) for c in columns] if self.sheet.temperatures else None
        return Sheet(points, temperatures, [[read(row, c) for c in columns] for row in rows])

    def _pasted(self, whole: bool = False) -> Sheet:
        cells, texts = split_cells(QApplication.clipboard().text()), self.grid.texts()
        top, left = self.grid.currentRow(), self.grid.currentColumn()
        if whole or max(top, left) <= 0:
            return sheet_from_cells(cells)
        width = max(map(len, cells))
        grows = top + len(cells) > len(texts)
        if left + width > len(texts[0]) or (grows and (left > 0 or not self.sheet.points)):
            raise FracellError(
                f"{len(cells)} × {width} cells do not fit from here on. Use Paste table to "
                "replace the whole table."
            )
        texts += [[""] * len(texts[0]) for _ in range(top + len(cells) - len(texts))]
        for row, line in enumerate(cells, top):
            texts[row][left : left + len(line)] = line
        return self._from_texts(texts)

    def _copy(self, whole: bool = False) -> None:
        cells, chosen = self._cells(), self.grid.selectedIndexes()
        if not whole:
            columns = sorted({index.column() for index in chosen})
            cells = [[cells[row][c] for c in columns] for row in sorted({i.row() for i in chosen})]
        texts = [
            [str(each if isinstance(each, str) else as_written(each)) for each in line]
            for line in cells
        ]
        QApplication.clipboard().setText("\n".join(map("\t".join, texts)))

    def _drag(self, curve: int, point: int, value: float) -> None:
        row, column = (point, curve) if self.sheet.points else (0, point)
        if isinstance(held := self.sheet.values[row][column], Computed):
            self.loss.setText(f"This point is {held.text}. Type a number in its cell to drag it.")
            self.loss.show()
            return
        with suppress(ValueError):  # The point stops at the edge of its range.
            self.sheet = self._subject.check(self.sheet.with_value(row, column, value))
        self._show()
        self.grid.setCurrentCell(row + 1, column + 1)

    def _drop(self) -> None:
        if self.sheet != self._history[self._step]:
            self._change(lambda: self.sheet)

    def _add_point_at(self, at: float) -> None:
        if self.sheet.points:
            self._change(lambda: self.sheet.with_point(at))

    def _cells(self) -> list[list[float | str]]:
        sheet, corner = self.sheet, "SOC" if self._subject.over_soc else "u"
        head: list[float | str] = (
            [corner, *sheet.temperatures] if sheet.temperatures else [corner, "Value"]
        )
        points: list[float | str] = [*sheet.points] if sheet.points else ["any"]
        return [head, *([point, *line] for point, line in zip(points, sheet.values, strict=True))]

    def _show(self) -> None:
        cells, grid = self._cells(), self.grid
        with QSignalBlocker(grid):
            grid.setRowCount(len(cells))
            grid.setColumnCount(len(cells[0]))
            for row, line in enumerate(cells):
                for column, value in enumerate(line):
                    self._fill(row, column, value)
            grid.resizeColumnsToContents()
            for column in range(grid.columnCount()):
                grid.setColumnWidth(column, max(grid.columnWidth(column), 80))
        x_title = str(cells[0][0]) if self.sheet.points else "Temperature (°C)"
        self.plot.show_curves(self.sheet.curves(), x_title, self._subject.y_title)
        self._complain("")
        lost = Counter(self._history[0].expressions()) - Counter(self.sheet.expressions())
        self.loss.setText(f"OK removes these expressions from the table: {', '.join(lost)}.")
        self.loss.setVisible(bool(lost))
        self.ok_button.setEnabled(True)
        self.tools["Undo"].setEnabled(self._step > 0)
        self.tools["Redo"].setEnabled(self._step < len(self._history) - 1)

    def _fill(self, row: int, column: int, value: float | str) -> None:
        item = self.grid.item(row, column)
        if item is None:
            self.grid.setItem(row, column, item := QTableWidgetItem())
        is_axis, flag = not (row and column), Qt.ItemFlag
        item.setText(_text(value) + " °C" * (row == 0 and not isinstance(value, str)))
        item.setToolTip(f"= {value:.7g}" if isinstance(value, Computed) else "")
        item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        item.setBackground(theme.faded(theme.current().muted, 0.15 * is_axis))
        editable = flag.NoItemFlags if isinstance(value, str) else flag.ItemIsEditable
        item.setFlags(flag.ItemIsEnabled | flag.ItemIsSelectable | editable)

    def _complain(self, text: str) -> None:
        self.error.setText(text)
        self.error.setVisible(bool(text))

    def _apply(self) -> None:
        self.ok_button.setFocus()  # Ends the cell being typed, which may be refused.
        if not self.ok_button.isEnabled():
            return
        try:
            self._subject.write(self._subject.check(self.sheet))
        except (FracellError, ValueError) as refusal:
            self._complain(str(refusal))
        else:
            self.accept()


def _text(value: float | str) -> str:
    if isinstance(value, Computed):
        return value.text
    return value if isinstance(value, str) else f"{value:.7g}"
