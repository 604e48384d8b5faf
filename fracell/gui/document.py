"""The diagrams that are open. Every change passes through here, and can be undone."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoGroup, QUndoStack

from fracell.errors import FracellError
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


class Tab:
    """One open diagram. It is hashed by identity, which outlasts edits, saves and reordering."""

    def __init__(self, diagram: Diagram, file: Path | None, history: QUndoStack) -> None:
        self.diagram, self.plan, self.file, self.history = diagram, Plan(diagram), file, history
        self.scope = ""
        self.selection: frozenset[Selectable] = frozenset()
        self.inputs: set[str] = set()
        """The files that were read for it."""

    @property
    def modified(self) -> bool:
        return not self.history.isClean()

    @property
    def name(self) -> str:
        return self.file.name if self.file else self.diagram.title or "Untitled"

    @property
    def is_blank(self) -> bool:
        return not (self.file or self.modified or self.history.count()) and (
            self.diagram == Diagram()
        )


class History(QUndoGroup):
    """Stands for the current tab's undo stack, so that a connection to it outlasts a switch."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.activeStack(), name)


class Document(QObject):
    """The current tab's diagram. The window has one such object, whatever its number of tabs.

    `diagram` is never changed in place, so that threads and undo commands can hold on to it.

    A part that keeps something for each diagram keys it on `tab`, puts it away and takes it out
    on `switched`, and drops it on `closed`. A switch sends, in this order: `leaving`, `switched`,
    `loaded`, `changed`, `scope_changed`, `selection_changed`, `tabs_changed`, and then `closed`
    if the old tab is gone. `load` is such a switch, to a new tab in the old one's place.
    """

    leaving = Signal()
    """The tab is about to change: the last moment to edit it. It may come twice."""
    switched = Signal(object, object)
    """The tab that was current, and the one that is now."""
    closed = Signal(object)
    """This tab is gone for good. It is no longer the current one."""
    tabs_changed = Signal()
    loaded = Signal()
    """Another diagram is shown, from a file or another tab."""
    changed = Signal()
    scope_changed = Signal()
    selection_changed = Signal()
    saved = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.history = History(self)
        self.finishers: list[Callable[[Diagram], None]] = []
        """Each completes a loaded or edited diagram in place, as by placing new blocks."""
        self.make_room: Callable[[Plan], None] = lambda plan: None
        """May move the blocks of an edit's result, while `plan` still shows what was before."""
        self.tab = self._new_tab(Diagram(), None)
        self.tabs = [self.tab]
        self.history.setActiveStack(self.tab.history)
        self._planned = self.plan

    @property
    def diagram(self) -> Diagram:
        return self.tab.diagram

    @property
    def plan(self) -> Plan:
        return self.tab.plan

    @property
    def file(self) -> Path | None:
        """Where Save writes. None until the diagram has a file of its own."""
        return self.tab.file

    @file.setter
    def file(self, file: Path | None) -> None:
        self.tab.file = file

    @property
    def scope(self) -> str:
        """The path of the subsystem being viewed; empty for the top."""
        return self.tab.scope

    @property
    def selection(self) -> frozenset[Selectable]:
        return self.tab.selection

    @property
    def level(self) -> Diagram:
        """The subsystem being viewed."""
        return level_of(self.diagram, self.scope)

    @property
    def modified(self) -> bool:
        return self.tab.modified

    @property
    def name(self) -> str:
        return self.tab.name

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
        """In the current tab's place."""
        self.leaving.emit()
        old, new = self.tab, self._new_tab(diagram, file)
        self.tabs[self.tabs.index(old)] = new
        self._show(new)
        self._drop(old)

    def add_tab(self, diagram: Diagram, file: Path | None = None) -> None:
        """A blank tab gives way to it, unless it is blank too."""
        self.leaving.emit()
        if self.tab.is_blank and (file or diagram != Diagram()):
            self.load(diagram, file)
            return
        self.tabs.append(self._new_tab(diagram, file))
        self._show(self.tabs[-1])

    def switch(self, tab: Tab) -> None:
        if tab is not self.tab:
            self.leaving.emit()
            self._show(tab)

    def _show(self, tab: Tab) -> None:
        old, self.tab = self.tab, tab
        self.history.setActiveStack(tab.history)
        self._protect_logs()
        self.switched.emit(old, tab)
        for signal in (self.loaded, self.changed, self.scope_changed, self.selection_changed):
            signal.emit()
        self.tabs_changed.emit()

    def close(self, tab: Tab) -> None:
        """Without asking. A blank tab takes the last one's place."""
        if self.tabs == [tab]:
            self.load(Diagram())
            return
        if tab is self.tab:
            at = self.tabs.index(tab)
            self.switch(self.tabs[at + 1 if tab is not self.tabs[-1] else at - 1])
        self.tabs.remove(tab)
        self.tabs_changed.emit()
        self._drop(tab)

    def tab_of(self, file: PathLike) -> Tab | None:
        return next((tab for tab in self.tabs if tab.file and same_file(file, tab.file)), None)

    def holds(self, diagram: Diagram) -> bool:
        """Whether loading this diagram would give the current one."""
        diagram = diagram.model_copy(deep=True)
        self._finish(diagram)
        return diagram == self.diagram

    def protect(self, *files: PathLike) -> None:
        """These were read for this diagram, so nothing is saved or exported over them."""
        self.tab.inputs.update(str(Path(file).absolute()) for file in files)

    def check_output(self, file: PathLike) -> None:
        """Raise unless a result or an export can be written there without loss, in any tab."""
        if (tab := self.tab_of(file)) and tab is not self.tab:
            raise FracellError(f"{file} is open in another tab. Close that, or use another name.")
        check_outputs([file], [[tab.file, tab.diagram, *sorted(tab.inputs)] for tab in self.tabs])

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
            self.tab.selection = selection
            self.selection_changed.emit()

    def view(self, scope: str) -> None:
        if scope != self.scope:
            self.tab.scope, self.tab.selection = scope, frozenset()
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

    def _new_tab(self, diagram: Diagram, file: Path | None) -> Tab:
        diagram = diagram.model_copy(deep=True)
        self._finish(diagram)
        return Tab(diagram, file, QUndoStack(self.history))

    def _drop(self, tab: Tab) -> None:
        self.closed.emit(tab)
        self.history.removeStack(tab.history)
        tab.history.clear()

    def _protect_logs(self) -> None:
        """They stay protected when replaced, since a scope or Undo may still hold them."""
        named = storage.file_parameters(self.diagram)
        self.protect(*(values[name] for values, name in named))

    def _finish(self, diagram: Diagram) -> None:
        for finish in self.finishers:
            finish(diagram)

    def _restore(self, snapshot: Snapshot) -> None:
        if self._planned.diagram is not snapshot.diagram:
            self._planned = Plan(snapshot.diagram)
        self.tab.diagram, self.tab.plan = snapshot.diagram, self._planned
        self._protect_logs()
        scope = snapshot.scope
        while scope and scope not in self.plan.items:
            scope = scope.rpartition(".")[0]
        moved, self.tab.scope = scope != self.scope, scope
        level = self.level
        self.tab.selection = snapshot.selection & {
            *level.blocks,
            *level.wires,
            *range(len(level.notes)),
        }
        self.changed.emit()
        if moved:
            self.scope_changed.emit()
        self.selection_changed.emit()
