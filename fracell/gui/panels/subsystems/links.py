"""A subsystem's link, and whether it is the diagram's cell."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QFileDialog, QMenu, QToolButton

from fracell.graph.document.diagram import CellRecord
from fracell.graph.document.storage import CELL_PREFIX, LIBRARY_PREFIX
from fracell.gui.document import Document
from fracell.gui.panels.changes import changing
from fracell.gui.panels.form import Form, menu_button, tool_button
from fracell.gui.widgets import caption
from fracell.library import links
from fracell.library.cells import cell_names
from fracell.library.user import user_library


def add_cell_row(form: Form, document: Document, path: str) -> None:
    def record() -> CellRecord | None:
        return document.diagram.node(path).cell

    def mark(is_cell: bool) -> None:
        with changing(document, f"{'Mark' if is_cell else 'Unmark'} {path} as the cell") as root:
            for _, node in root.walk() if is_cell else ():
                node.cell = None
            root.node(path).cell = CellRecord() if is_cell else None

    def known() -> str:
        cell = record() or CellRecord()
        return " ".join(filter(None, (cell.name and f"{cell.name}.", cell.credit)))

    about = (
        "A fit or a cell file replaces this subsystem, and `cell` means it in expressions. A "
        "subsystem that loses the mark loses the record of its fit, which Undo brings back."
    )
    form.flag(":cell", "The diagram's cell", about, record, mark)
    form.note(known)


def add_link_rows(form: Form, document: Document, path: str) -> None:
    def follow(source: str) -> None:
        with changing(document, f"Link {path}") as root:
            was_cell = root.node(path).cell is not None
            others = any(
                node.cell for at, node in root.walk() if not f"{at}.".startswith(f"{path}.")
            )
            step = root.step
            links.link(root, path, source)
            if others and not was_cell:  # The diagram keeps its one cell, and that cell's step.
                root.node(path).cell, root.step = None, step
        if not source.startswith((CELL_PREFIX, LIBRARY_PREFIX)):
            document.protect(source)

    def unlink() -> None:
        with changing(document, f"Break the link of {path}") as root:
            root.node(path).link = None

    def attempt(change: Callable[[], None]) -> Callable[[], object]:
        return partial(form.attempt, ":link", change)

    def browse() -> None:
        kinds = "Cell and diagram files (*.json);;All files (*)"
        if file := QFileDialog.getOpenFileName(form, "Link to a file", "", kinds)[0]:
            follow(links.source_of(file))

    def fill(menu: QMenu) -> None:
        menu.addAction("A file…", attempt(browse))
        for title, prefix, names in (
            ("Library cell", CELL_PREFIX, cell_names()),
            ("My library", LIBRARY_PREFIX, list(user_library())),
        ):
            inner = menu.addMenu(title)
            inner.setEnabled(bool(names))
            for name in names:
                inner.addAction(caption(name), attempt(partial(follow, prefix + name)))

    link = document.diagram.node(path).link
    form.section("Link", is_open=link is not None)
    about = "Its drawing is replaced by a copy of the source, which it then follows"
    buttons = {":link:choose": menu_button("Link to…", about, fill)}
    if link is None:
        form.note(lambda: "It follows no file or library entry.")
    else:
        form.text(":source", "Source", "What it follows.", lambda: link.source, None)
        update = tool_button(
            "Update", "Copy the source again", attempt(partial(follow, link.source))
        )
        unlinking = tool_button("Break", "Keep the copy, and stop following", attempt(unlink))
        buttons = {":link:update": update, ":link:break": unlinking} | buttons
        form.fields[":link:state"] = form.note(partial(_state, document, path, update), "")
    form.fields |= buttons
    form.buttons(*buttons.values())
    form.add_error(":link")


def _state(document: Document, path: str, update: QToolButton) -> str:
    state = links.state_of(document.diagram, path)
    update.setEnabled(not state.missing and (state.edited or state.behind))
    update.setText("Restore" if state.edited and not state.behind else "Update")
    if state.missing:
        return f"Missing. {state.missing} The diagram runs with its own copy."
    if state.edited and state.behind:
        return "Edited here, and the source has changed too. Update discards the edits."
    if state.edited:
        return "Edited here, so it does not follow. Restore discards the edits."
    return "The source has changed." if state.behind else "Up to date."
