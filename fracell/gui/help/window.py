"""The help window: contents, search, and the pages that were visited."""

from functools import cached_property
from typing import Any

from PySide6.QtCore import QEvent, QObject, QSize, Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QFont,
    QGuiApplication,
    QKeySequence,
    QMouseEvent,
    QPainter,
    QShortcut,
)
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QSplitter,
    QStyle,
    QStyledItemDelegate,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from fracell.gui import theme
from fracell.gui.help.manual import BLOCKS, Address, Manual, follow
from fracell.gui.help.page import PageView
from fracell.gui.help.search import Hit, Index
from fracell.gui.widgets import label, tooltip

_PAGE = Qt.ItemDataRole.UserRole
_KEY = QKeySequence.StandardKey


class _HitDelegate(QStyledItemDelegate):
    """A heading in bold, over a line of its text."""

    def sizeHint(self, option: Any, index: Any) -> QSize:
        return QSize(0, 2 * option.fontMetrics.height() + 10)

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        colours, row = theme.current(), option.rect.adjusted(6, 5, -4, 0)
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(option.rect, theme.faded(colours.accent, 0.2))
        for text, colour in zip(
            index.data().split("\n"), (colours.text, colours.muted), strict=False
        ):
            font = QFont(option.font)
            font.setBold(colour == colours.text)
            painter.setFont(font)
            painter.setPen(QColor(colour))
            metrics = painter.fontMetrics()
            painter.drawText(
                row, metrics.elidedText(text, Qt.TextElideMode.ElideRight, row.width())
            )
            row.translate(0, metrics.height())
        painter.restore()


class HelpWindow(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.resize(self.screen().availableSize().boundedTo(QSize(1120, 820)))
        self.manual = Manual()
        self.view = PageView(self.manual)
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.contents, self.results = QTreeWidget(), QListWidget()
        self.back, self.forward = QToolButton(), QToolButton()
        self.status = label("", "muted", wrap=True)
        self.rows: dict[str, QTreeWidgetItem] = {}
        self.hits: list[Hit] = []
        self._visits: list[tuple[Address, int]] = []
        """Each with how far it was scrolled when it was left."""
        self._at = -1
        self._build()
        self._list_contents()
        self.view.anchorClicked.connect(self._follow)
        self.view.viewport().installEventFilter(self)
        self.contents.currentItemChanged.connect(self._choose)
        self.search.textChanged.connect(self._find)
        self.search.returnPressed.connect(self._next_hit)
        self.results.currentRowChanged.connect(self._show_hit)
        QShortcut(_KEY.Find, self, self._start_search)
        QShortcut(_KEY.Close, self, self.close)

    @property
    def address(self) -> Address:
        return self._visits[self._at][0]

    def open(self, address: Address) -> None:
        self.show()
        self.raise_()
        self.activateWindow()
        self.search.clear()
        self.go(address)
        self.view.setFocus()

    def go(self, address: Address) -> None:
        if not self._visits or address != self.address:
            self._leave()
            self._at += 1
            self._visits[self._at :] = [(address, 0)]
        self._show(None)

    def recolour(self) -> None:
        if self._visits:
            self._show(self.view.verticalScrollBar().value())

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        steps = {Qt.MouseButton.BackButton: -1, Qt.MouseButton.ForwardButton: 1}
        is_press = event.type() == QEvent.Type.MouseButtonPress
        if is_press and isinstance(event, QMouseEvent) and event.button() in steps:
            self._step(steps[event.button()])
            return True
        return False

    @cached_property
    def _index(self) -> Index:
        return Index(self.manual)

    def _build(self) -> None:
        tools, side, halves = QHBoxLayout(), QWidget(), QSplitter(childrenCollapsible=False)
        for button, text, tip, key, step in (
            (self.back, "←", "Back", _KEY.Back, -1),
            (self.forward, "→", "Forward", _KEY.Forward, 1),
        ):
            button.setText(text)
            button.setToolTip(tip)
            button.setAccessibleName(tip)
            button.clicked.connect(lambda _=False, step=step: self._step(step))
            QShortcut(key, self, button.click)
            tools.addWidget(button)
        tools.addWidget(self.search, 1)
        self.contents.setHeaderHidden(True)
        self.contents.setIndentation(12)
        self.results.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.results.setItemDelegate(_HitDelegate(self))
        self.results.hide()
        column = QVBoxLayout(side)
        column.setContentsMargins(8, 8, 4, 8)
        column.addLayout(tools)
        for widget in (self.contents, self.results, self.status):
            column.addWidget(widget)
        halves.addWidget(side)
        halves.addWidget(self.view)
        halves.setStretchFactor(1, 1)
        halves.setSizes([290, 830])
        whole = QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.addWidget(halves)

    def _list_contents(self) -> None:
        for heading, pages in self.manual.contents().items():
            group = QTreeWidgetItem(self.contents, [heading])
            font = group.font(0)
            font.setBold(True)
            group.setFont(0, font)
            for page in pages:
                row = self.rows[page] = QTreeWidgetItem(group, [self.manual.title(page)])
                row.setData(0, _PAGE, page)
            group.setExpanded(not pages[0].startswith(BLOCKS) and heading != "Papers")

    def _leave(self) -> None:
        if self._visits:
            self._visits[self._at] = self.address, self.view.verticalScrollBar().value()

    def _step(self, step: int) -> None:
        if 0 <= self._at + step < len(self._visits):
            self._leave()
            self._at += step
            self._show(self._visits[self._at][1])

    def _show(self, scrolled: int | None) -> None:
        (page, anchor), view = self.address, self.view
        view.show_page(page)
        view.mark(self.search.text().split())
        view.document().size()  # Finishes the layout, without which it cannot scroll far.
        if scrolled is not None:
            view.verticalScrollBar().setValue(scrolled)
        elif anchor:
            view.scrollToAnchor(anchor)
        self.setWindowTitle(f"{view.document().firstBlock().text()} – Fracell help")
        self.back.setEnabled(self._at > 0)
        self.forward.setEnabled(self._at < len(self._visits) - 1)
        self.status.clear()
        self.contents.blockSignals(True)
        self.contents.setCurrentItem(self.rows.get(page))  # type: ignore[arg-type]
        self.contents.blockSignals(False)

    def _follow(self, link: QUrl) -> None:
        if address := follow(link.toString(), self.address.page):
            self.go(address)
        else:
            QGuiApplication.clipboard().setText(link.toString())
            self.status.setText(f"Help stays offline. Copied for your browser: {link.toString()}")

    def _choose(self, row: QTreeWidgetItem | None) -> None:
        if row and (page := row.data(0, _PAGE)):
            self.go(Address(page))

    def _start_search(self) -> None:
        self.search.setFocus()
        self.search.selectAll()

    def _find(self, query: str) -> None:
        is_searching = bool(query.strip())
        self.results.clear()
        self.hits = self._index.find(query) if is_searching else []
        for hit in self.hits:
            row = QListWidgetItem(f"{hit.title}\n{hit.text}", self.results)
            row.setToolTip(tooltip(hit.title, hit.text))
        self.results.setVisible(is_searching)
        self.contents.setVisible(not is_searching)
        self.status.setText("Nothing matches. Try fewer words." * (is_searching and not self.hits))
        self.view.mark(query.split())

    def _next_hit(self) -> None:
        if self.hits:
            self.results.setCurrentRow((self.results.currentRow() + 1) % len(self.hits))

    def _show_hit(self, row: int) -> None:
        if 0 <= row < len(self.hits):
            self.go(self.hits[row].address)
