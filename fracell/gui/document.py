"""The diagram being edited. Every change passes through here, and can be undone."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from fracell.files import PathLike, same_file
from fracell.graph.document import storage
from fracell.graph.document.diagram import Diagram, Wire
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.library.guard import check_outputs

Selectable = str | Wire | int
"""A block's name, a wire or a note's index, in the subsystem being viewed."""


class Snapshot(NamedTuple):
    diagram: Diagram
    scope: str
    selection: frozenset[Selectable]


class Draft:
    """A private copy of the diagram, for one edit to change."""

    def __init__(self, before: Snapshot) -> None:
        self.root = before.diagram.model_copy(deep=True)
        self.level = level_of(self.root, before.scope)
        self.selection = set(before.selection)


def level_of(root: Diagram, scope: str) -> Diagram:
    if not scope:
        return root
    return root.node(scope).diagram or Diagram()


class _Change(QUndoCommand):
    def __init__(
        self, text: str, restore: Callable[[Snapshot], None], before: Snapshot, after: Snapshot
    ) -> None:
        super().__init__(text)
        self._restore, self._before, self._after = restore, before, after

    def redo(self) -> None:
        self._restore(self._after)

    def undo(self) -> None:
        self._restore(self._before)


class Document(QObject):
    """`diagram` is never changed in place, so that threads and undo commands can hold on to it."""

    loaded = Signal()
    """Another diagram took this one's place. `changed` and `scope_changed` follow."""
    changed = Signal()
    scope_changed = Signal()
    selection_changed = Signal()
    saved = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.diagram = Diagram()
        self.plan = Plan(self.diagram)
        self.file: Path | None = None
        """Where Save writes. None until the diagram has a file of its own."""
        self._inputs: set[str] = set()
        self.scope = ""
        """The path of the subsystem being viewed; empty for the top."""
        self.selection: frozenset[Selectable] = frozenset()
        self.history = QUndoStack(self)
        self.finishers: list[Callable[[Diagram], None]] = []
        """Each completes a loaded or edited diagram in place, as by placing new blocks."""
        self.make_room: Callable[[Plan], None] = lambda plan: None
        """May move the blocks of an edit's result, while `plan` still shows what was before."""
        self._planned = self.plan

    @property
    def level(self) -> Diagram:
        """The subsystem being viewed."""
        return level_of(self.diagram, self.scope)

    @property
    def modified(self) -> bool:
        return not self.history.isClean()

    @property
    def name(self) -> str:
        return self.file.name if self.file else self.diagram.title or "Untitled"

    @property
    def selected_blocks(self) -> list[str]:
        return [name for name in self.level.blocks if name in self.selection]

    @property
    def selected_notes(self) -> list[int]:
        return [index for index in range(len(self.level.notes)) if index in self.selection]

    def item(self, name: str) -> Item:
        """What the plan knows of a block in the subsystem being viewed."""
        return self.plan.items[join(self.scope, name)]

    def load(self, diagram: Diagram, file: Path | None = None) -> None:
        diagram = diagram.model_copy(deep=True)
        self._finish(diagram)
        self.diagram, self.plan, self.file = diagram, Plan(diagram), file
        self.scope, self.selection = "", frozenset()
        self._inputs.clear()
        self._protect_logs()
        self.history.clear()
        for signal in (self.loaded, self.changed, self.scope_changed, self.selection_changed):
            signal.emit()

    def protect(self, *files: PathLike) -> None:
        """These were read for this diagram, so nothing is saved or exported over them."""
        self._inputs.update(str(Path(file).absolute()) for file in files)

    def check_output(self, file: PathLike) -> None:
        """Raise unless a result or an export can be written there without loss."""
        check_outputs([file], self.file, sorted(self._inputs))

    def save(self, file: Path) -> None:
        if self.file and same_file(file, self.file):
            check_outputs([file], self.diagram)
        else:
            self.check_output(file)
        storage.save(self.diagram, file)
        self.file = file
        self.history.setClean()
        self.saved.emit()

    @contextmanager
    def edit(self, text: str) -> Iterator[Draft]:
        """One undoable step. If the block raises or changes nothing, there is no step."""
        before = Snapshot(self.diagram, self.scope, self.selection)
        draft = Draft(before)
        yield draft
        if draft.root == before.diagram:
            return
        self._finish(draft.root)
        storage.dump(draft.root)  # Refuses whatever could not be saved.
        self._planned = Plan(draft.root)
        self.make_room(self._planned)
        if draft.root != before.diagram:
            after = Snapshot(draft.root, self.scope, frozenset(draft.selection))
            self.history.push(_Change(text, self._restore, before, after))

    def select(self, chosen: Iterable[Selectable]) -> None:
        selection = frozenset(chosen)
        if selection != self.selection:
            self.selection = selection
            self.selection_changed.emit()

    def view(self, scope: str) -> None:
        if scope != self.scope:
            self.scope, self.selection = scope, frozenset()
            self.scope_changed.emit()
            self.selection_changed.emit()

    def reveal(self, path: str) -> None:
        """View and select the block at this path, or the nearest one that holds it."""
        drawn = dict(self.diagram.walk())
        while path and path not in drawn:
            path = path.rpartition(".")[0]
        scope, _, name = path.rpartition(".")
        self.view(scope)
        self.select([name] if name else [])

    def _protect_logs(self) -> None:
        """They stay protected when replaced, since a scope or Undo may still hold them."""
        named = storage.file_parameters(self.diagram)
        self.protect(*(str(node.parameters[name]) for node, name in named))

    def _finish(self, diagram: Diagram) -> None:
        for finish in self.finishers:
            finish(diagram)

    def _restore(self, snapshot: Snapshot) -> None:
        if self._planned.diagram is not snapshot.diagram:
            self._planned = Plan(snapshot.diagram)
        self.diagram, self.plan = snapshot.diagram, self._planned
        self._protect_logs()
        scope = snapshot.scope
        while scope and scope not in self.plan.items:
            scope = scope.rpartition(".")[0]
        moved, self.scope = scope != self.scope, scope
        level = self.level
        self.selection = snapshot.selection & {
            *level.blocks,
            *level.wires,
            *range(len(level.notes)),
        }
        self.changed.emit()
        if moved:
            self.scope_changed.emit()
        self.selection_changed.emit()
