"""The line of text in a form. It selects its old text on focus, and can complete names."""

import re
from collections.abc import Callable, Mapping

from PySide6.QtCore import QEvent, QModelIndex, Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QMouseEvent, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QCompleter, QLineEdit

Offers = Callable[[], Mapping[str, str]]
"""The names that may be typed, each with a few words on it."""

_NAME = Qt.ItemDataRole.UserRole
_LAST_NAME = re.compile(r"(?<![\w.`])(?:`[^`]*`?|[^\W\d])(?:`[^`]*`?|[\w.])*$")
_WIDEST_LIST = 460


class Field(QLineEdit):
    abandoned = Signal()
    refused = False
    names: QCompleter | None = None
    _offers: Offers | None = None
    _is_first_click = False

    def offer(self, offers: Offers) -> None:
        """Names are then listed as they are typed, and all of them on Ctrl+Space."""
        if self._offers is None:
            self.textEdited.connect(lambda: self._list_names(everything=False))
        self._offers = offers

    def show_text(self, text: str) -> None:
        self.setText(text)
        self.setCursorPosition(0)
        if self.hasFocus():
            self._select_old_text()

    def event(self, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent):
            return super().event(event)
        is_press = event.type() == QEvent.Type.KeyPress
        if is_press and self._steer_list(event):
            event.accept()
            return True
        if event.key() == Qt.Key.Key_Escape and (self.refused or self.isModified()):
            if is_press:
                self.abandoned.emit()
            event.accept()
            return True
        return super().event(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        # Coming back from a menu or another window, typing goes on where it was.
        if event.reason() != Qt.FocusReason.PopupFocusReason and not self.isModified():
            self._select_old_text()
            self._is_first_click = event.reason() == Qt.FocusReason.MouseFocusReason

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if self._is_first_click and not self.hasSelectedText():  # The press took the selection.
            self._select_old_text()
        self._is_first_click = False

    def _select_old_text(self) -> None:
        """Backwards, so that the start of a long text stays in view."""
        self.end(False)
        self.home(True)

    def _steer_list(self, event: QKeyEvent) -> bool:
        """Whether the key was for the list. Enter takes a name only if one was chosen there."""
        key, keys = event.key(), Qt.Key
        is_control = event.modifiers() == Qt.KeyboardModifier.ControlModifier
        if self._offers and key == keys.Key_Space and is_control:
            self._list_names(everything=True)
            return True
        popup = self.names.popup() if self.names else None
        ending = keys.Key_Return, keys.Key_Enter, keys.Key_Tab, keys.Key_Escape
        if not (popup and popup.isVisible() and key in ending):
            return False
        chosen = popup.currentIndex()
        if key == keys.Key_Tab and not chosen.isValid():
            chosen = popup.model().index(0, 0)
        popup.hide()
        if key != keys.Key_Escape and chosen.isValid():
            self._complete(chosen)
        return key == keys.Key_Escape or chosen.isValid()

    def _begun(self) -> str:
        found = _LAST_NAME.search(self.text()[: self.cursorPosition()][-200:])
        return found[0] if found else ""

    def _list_names(self, *, everything: bool) -> None:
        begun = self._begun()
        offered = self._offers() if self._offers and (begun or everything) else {}
        start = begun.casefold()
        names = [name for name in offered if name.casefold().startswith(start)]
        names += [name for name in offered if start in name.casefold()[1:] and len(start) > 2]
        if not names or (begun in offered and not everything):
            if self.names and (popup := self.names.popup()):
                popup.hide()
            return
        if self.names is None:
            self.names = QCompleter(self)
            self.names.setWidget(self)
            self.names.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
            self.names.activated[QModelIndex].connect(self._complete)  # type: ignore[index]
        model = QStandardItemModel(self.names)
        for name in dict.fromkeys(names):
            model.appendRow(row := QStandardItem(f"{name}    {offered[name]}".strip()))
            row.setData(name, _NAME)
        self.names.setModel(model)
        popup, place = self.names.popup(), self.rect()
        assert popup
        place.setWidth(max(place.width(), min(popup.sizeHintForColumn(0) + 24, _WIDEST_LIST)))
        self.names.complete(place)
        popup.setCurrentIndex(QModelIndex())

    def _complete(self, chosen: QModelIndex) -> None:
        if begun := self._begun():
            self.cursorBackward(True, len(begun))
        self.insert(chosen.data(_NAME))
