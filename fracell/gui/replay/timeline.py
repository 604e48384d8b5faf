"""The span of time on show and the cursor, shared by linked scopes."""

from enum import Enum

from PySide6.QtCore import QObject, Signal

_FOLLOWED_FRACTION = 0.1


class View(Enum):
    WHOLE = "Whole run"
    FOLLOW = "Follow"
    FREE = "Free"


class Timeline(QObject):
    moved = Signal()
    cursor_moved = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.view = View.WHOLE
        self.cursor: float | None = None
        self.start = 0.0
        """Later than 0 once a live run has let go of its first samples."""
        self.duration = 0.0
        self.now = 0.0
        self._free = (0.0, 1.0)
        self._window = 0.0

    @property
    def span(self) -> tuple[float, float]:
        if self.view is View.FREE:
            return self._free
        if self.view is View.WHOLE or not self.duration:
            return self.start, self.duration or 1.0
        window = self._window or _FOLLOWED_FRACTION * (self.duration - self.start)
        end = max(self.now, window)
        return end - window, end

    def show(self, view: View) -> None:
        """Following keeps the width of a view that was zoomed in."""
        if view is View.FOLLOW and self.view is not view:
            self._window = self._free[1] - self._free[0] if self.view is View.FREE else 0.0
        self.view = view
        self.moved.emit()

    def look_at(self, start: float, end: float, *, keep_following: bool = False) -> None:
        if keep_following and self.view is View.FOLLOW:
            self._window = end - start
        else:
            self.view, self._free = View.FREE, (start, end)
        self.moved.emit()

    def point_at(self, moment: float | None) -> None:
        self.cursor = moment
        self.cursor_moved.emit()
