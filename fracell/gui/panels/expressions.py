"""A field that takes an expression: it completes names, and shows the result."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from fracell.graph.document.references import spelled
from fracell.graph.planning.scope import Scope, Variable
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import Form, Read, popup_under, slim_button
from fracell.gui.panels.results import all_names, result
from fracell.gui.panels.variables.naming import NewVariableDialog, ask_to_promote
from fracell.gui.panels.written import expressions_in, references_in, with_value
from fracell.gui.widgets import caption


def add_expression_row(
    form: Form,
    row: tuple[str, str, str],
    read: Read,
    write: Callable[[str], object],
    *extras: QWidget,
    scope: Callable[[], Scope],
    unit: str = "",
    whole: Read | None = None,
    beside: bool = False,
) -> None:
    """`whole` gives what is evaluated, if that is more than the field shows."""
    form.text(*row, read, write, *extras, beside=beside)
    form.fields[row[0]].offer(lambda: all_names(scope()))

    def outcome() -> str:
        return result(scope(), (whole or read)(), unit) if expressions_in(read()) else ""

    shown = form.fields[f"{row[0]}:result"] = form.note(outcome)
    shown.setAlignment(Qt.AlignmentFlag.AlignRight)
    shown.setIndent(21 * len(extras) + 4)


def add_bound_row(
    form: Form, bound: Binding, read: Read, write: Callable[[str], object], *extras: QWidget
) -> None:
    add_expression_row(
        form, bound.row, read, write, variables_button(form, bound), *extras,
        scope=lambda: bound.scope, unit=bound.setup.unit, whole=bound.written,
    )  # fmt: skip
    form.fields[bound.row[0]].offer(lambda: all_names(bound.entry_scope))


def variables_button(form: Form, bound: Binding) -> QToolButton:
    def fill(menu: QMenu) -> None:
        for text, run in _offers(form, bound).items():
            menu.addAction(caption(text), partial(form.attempt, bound.row[0], run))

    about = "Make a variable of this, or go to one that it names"
    button: QToolButton = slim_button("⋮", about, lambda: popup_under(button, fill))
    form.fields[f"{bound.row[0]}:variables"] = button
    return button


def _offers(form: Form, bound: Binding) -> dict[str, Callable[[], Any]]:
    offers: dict[str, Callable[[], Any]] = {}
    document, scope, written, reach = bound.document, bound.scope, bound.written(), bound.reach
    if reach and reach.named:
        offers[f"Go to {reach.named}"] = partial(form.variable_wanted.emit, reach.named)
    for reference in references_in(written):
        name = spelled(reference)
        if len(reference) == 1 and not scope.variable(name):
            offers[f"Create the variable {name}…"] = partial(
                NewVariableDialog.for_missing,
                form.window(),
                document,
                scope.path,
                name,
                bound.setup,
            )
        with suppress(ValueError):
            if isinstance(found := scope.find(reference), Variable):
                offers[f"Go to {name}"] = partial(form.variable_wanted.emit, found.path)
    offers["Make a variable of this…"] = partial(ask_to_promote, form.window(), bound)
    if expressions_in(written) and not bound.problem():
        offers["Replace by its value"] = lambda: bound.write(
            with_value(written, scope.resolve(written).given)
        )
    return offers
