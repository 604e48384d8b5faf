"""Taking the user's cell, logs, first guess and capacity along into a library estimator."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject

from fracell.blocks.replay import Replay
from fracell.errors import FracellError
from fracell.graph.document.diagram import COUNTER, Cell, Diagram, Node
from fracell.graph.document.storage import CELL_PREFIX, SAMPLE_PREFIX, digest
from fracell.graph.planning.levels import AS_DRAWN, Level
from fracell.gui.document import Document, Tab
from fracell.gui.jobs.pack_size import follow_pack
from fracell.library.cells import SAMPLE_SOC_GUESS, cell_names, open_cell
from fracell.library.gallery import DIAGRAMS, ESTIMATORS
from fracell.library.links import is_edited
from fracell.library.parts import apply_cell, find_cell
from fracell.library.starts import capacity_of, first_guess, is_model, set_start
from fracell.library.ties import detached

_DEMO_CELLS = "simulated-"


class _Work:
    """What a tab holds that did not come with the library's demo."""

    def __init__(self, diagram: Diagram, origin: str | None) -> None:
        self.diagram, self._demo = diagram, DIAGRAMS[origin]() if origin else None
        self.logs = {
            path: node for path, node in _replays(diagram).items() if self._is_own_log(path, node)
        }
        self.path: str | None = None
        """Where its own cell is, if it has one."""
        self.guess = self.capacity = None
        with suppress(FracellError):  # A diagram need not hold a cell.
            path = "" if is_model(diagram) else find_cell(diagram)
            self.path = path if self._is_own_cell(path) else None
            self.capacity = capacity_of(diagram)
            usual = first_guess(self._demo) if self._demo else SAMPLE_SOC_GUESS
            if path and (guess := first_guess(diagram)) != usual:
                self.guess = guess

    def _is_own_log(self, path: str, node: Node) -> bool:
        file, reading = _played(node)
        if self._demo and (usual := _replays(self._demo).get(path)):
            return (file, reading) != _played(usual)
        return bool(file and (reading or not str(file).startswith(SAMPLE_PREFIX)))

    def _is_own_cell(self, path: str) -> bool:
        if self._demo:
            usual = find_cell(self._demo)
            if path and self.diagram.node(path).link != self._demo.node(usual).link:
                return True
            demos = [self._demo.level(usual)]
        else:
            demos = [open_cell(n).model for n in cell_names() if n.startswith(_DEMO_CELLS)]
        return _numbers(self.diagram.level(path)) not in map(_numbers, demos)

    def cell(self) -> Cell | None:
        """Without the capacity that the user states, which is carried on its own."""
        if self.path is None:
            return None
        try:
            cell = Level(self.diagram).at(self.path, AS_DRAWN).cell.model_copy(deep=True)
        except ValueError:
            return None
        cell.model = detached(cell.model).model_copy(update={"step": self.diagram.step})
        return cell if cell.model.counters() else None


def _replays(diagram: Diagram) -> dict[str, Node]:
    return {
        p: node for p, node in diagram.walk() if node.type == Replay.kind and not node.commented
    }


def _played(node: Node) -> tuple[Any, Any]:
    return node.parameters.get("file", Replay.file.default), node.parameters.get("reading") or {}


def _numbers(model: Diagram) -> object:
    """What makes it this cell: neither its layout nor its first SOC."""
    return model.variables, {
        path: (n.type, n.parameters | {"initial": None} if n.type == COUNTER else n.parameters)
        for path, n in model.walk()
    }


class Carrier(QObject):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self._origins: dict[Tab, str] = {}
        """The library diagram that a tab began as."""
        self._visited = [document.tab]
        """The latest first."""
        document.switched.connect(self._visit)
        document.closed.connect(self._forget)

    def began_as(self, name: str) -> None:
        self._origins[self._document.tab] = name

    def carry(self) -> str:
        """Into the estimator that was just opened, as one undo step. Says what was carried."""
        document, said = self._document, []
        works, cell, is_safe = self._works(), None, True
        if not (work := next(works, None)):
            return ""
        with document.edit("Keep the cell and log") as draft:
            # A cell that was made to count energy cannot go back, but its original may be open.
            for owner in chain([work], works) if work.path is not None else ():
                if cell := owner.cell():
                    is_safe = _put_cell(draft.root, owner, cell)
                    said.append(f"the cell “{cell.name}”" if cell.name else "your cell")
                    break
                if owner.diagram.counters():  # Another tab's cell is no stand-in for this one.
                    break
            said += _put_logs(draft.root, work.logs) + _put_start(draft.root, work)
            sizes = [follow_pack(draft.root, path) for path in _replays(draft.root) if work.logs]
        if is_safe:  # Files hold all of it, so closing the tab need not ask.
            document.history.setClean()
        text = f"Kept {', '.join(said)}. Undo brings back the demo's." if said else ""
        if work.path is not None and not cell:
            text += " Your cell was not taken along: it needs a coulomb counter and no problems."
        return " ".join([text, *sizes]).strip()

    def _works(self) -> Iterator[_Work]:
        """A look at a library model, or a sketch with no cell, does not end the work in hand."""
        for tab in self._visited[1:]:
            work = _Work(tab.diagram, origin := self._origins.get(tab))
            if work.logs or work.path is not None:
                yield work
            elif origin in ESTIMATORS or (origin is None and work.capacity is not None):
                yield work
                return

    def _visit(self, _: Tab, tab: Tab) -> None:
        self._visited = [tab, *(other for other in self._visited if other is not tab)]

    def _forget(self, tab: Tab) -> None:
        self._origins.pop(tab, None)
        self._visited = [other for other in self._visited if other is not tab]


def _put_cell(diagram: Diagram, work: _Work, cell: Cell) -> bool:
    """Whether the cell is also in a file."""
    path = find_cell(diagram)
    apply_cell(diagram, cell, path)
    link = work.diagram.node(work.path).link if work.path else None
    if not link or is_edited(work.diagram, str(work.path)):
        return False
    diagram.node(path).link = link.model_copy(update={"kept": digest(diagram.level(path))})
    return link.source.startswith(CELL_PREFIX) or Path(link.source).is_file()


def _put_logs(diagram: Diagram, logs: dict[str, Node]) -> list[str]:
    names: dict[str, None] = {}
    for path, node in _replays(diagram).items() if logs else ():
        given = logs.get(path, next(iter(logs.values()))).model_copy(deep=True)
        file, reading = _played(given)
        node.parameters.pop("reading", None)
        node.parameters |= {"file": file} | ({"reading": reading} if reading else {})
        # An expression might name a variable that this diagram lacks.
        if isinstance(ambient := given.parameters.get("ambient"), int | float):
            node.parameters["ambient"] = ambient
        names[f"the log {Path(file).name}"] = None
    return list(names)


def _put_start(diagram: Diagram, work: _Work) -> list[str]:
    said = []
    if work.guess is not None:
        set_start(diagram, soc0=work.guess)
        said.append(f"the first guess {work.guess:g}")
    if work.capacity is not None and capacity_of(diagram) not in (None, work.capacity):
        set_start(diagram, capacity=work.capacity)
        said.append(f"the capacity {work.capacity:g} Ah")
    return said
