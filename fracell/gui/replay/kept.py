"""The runs that a window keeps, within a bound on their number and memory."""

from collections.abc import Container

from PySide6.QtCore import QObject, Signal

from fracell.gui.replay.run import Run

MOST_RUNS = 20
MOST_BYTES = 2**29


class KeptRuns(QObject):
    changed = Signal()
    """A run was added, named, ended or removed."""
    removed = Signal(object)
    said = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.runs: list[Run] = []
        """The oldest first."""

    @property
    def size(self) -> int:
        return sum(run.recording.size for run in self.runs)

    def add(self, run: Run) -> None:
        self.runs.append(run)
        self.changed.emit()

    def rename(self, run: Run, name: str) -> None:
        """An empty name brings back the default."""
        if (name := " ".join(name.split())) != run.name:
            run.given_name = name
            self.changed.emit()

    def remove(self, run: Run) -> None:
        if run in self.runs:
            self.runs.remove(run)
            self.removed.emit(run)
            self.changed.emit()

    def trim(self, shown: Container[Run]) -> None:
        """The oldest go first. One that is named or `shown` goes only for want of memory."""

        def is_wanted(run: Run) -> bool:
            return bool(run.given_name) or run in shown

        for run in sorted((run for run in self.runs[:-1] if not run.is_live), key=is_wanted):
            if self.size > MOST_BYTES:
                limit = f"{MOST_BYTES / 2**20:.0f} MB. Export the data that you need later."
            elif len(self.runs) > MOST_RUNS and not is_wanted(run):
                limit = f"{MOST_RUNS} runs. Name a run to keep it."
            else:
                return
            self.remove(run)
            self.said.emit(f"Run {run.title} was dropped, to stay within {limit}")
