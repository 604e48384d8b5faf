"""The plots in the inspector, and the way from them to the table editor."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QWidget

from fracell.blocks.tables import Lookup, OcvCurve
from fracell.errors import FracellError
from fracell.graph.planning import units
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import Form
from fracell.gui.panels.tables.editor import Subject, TableEditor
from fracell.gui.panels.tables.plot import Curve, CurvePlot
from fracell.gui.panels.tables.sheet import Computed, Sheet
from fracell.gui.panels.written import expressions_in, long_form, value_part, with_value
from fracell.models.curves import formula_voltage


def fits_a_grid(bound: Binding) -> bool:
    """Whether it is a sound table, written cell by cell. Any other is edited as text."""
    fields = long_form(bound.written())
    axes = [fields.get("soc"), fields.get("temperature")]
    try:
        setting = bound.evaluate(bound.written())
    except ValueError:
        return False
    is_by_cell = np.array(fields["value"], object).shape == np.shape(setting.value)
    return any(axes) and is_by_cell and not expressions_in(axes)


def add_table_rows(
    form: Form, bound: Binding, extras: list[QWidget], strip: QWidget | None
) -> None:
    """For a parameter that is a table. `strip` goes between its row and its plot."""

    def read() -> Sheet:
        given = value_part(bound.written())
        return Sheet.written(given, bound.scope.resolve(given).given)

    def whole(sheet: Sheet) -> Any:
        return with_value(bound.written(), sheet.fields())

    def check(sheet: Sheet) -> Sheet:
        bound.evaluate(whole(sheet))
        return sheet.ordered()

    subject = Subject(
        bound.full_path, bound.row[1], read, check,
        lambda sheet: bound.write(whole(sheet)), partial(_number, bound),
    )  # fmt: skip
    button = _edit_button(form, subject)
    form.row(*bound.row, button, *extras)
    if strip:
        form.across(strip)
    _add_plot(form, bound, lambda: subject.read().curves(), button)


def add_curve_rows(form: Form, bound: Binding, *, is_table: bool) -> None:
    """For lists of numbers that describe a curve, and for a table that an expression gives."""
    if is_table:
        _add_plot(form, bound, lambda: _given_curves(bound), None)
    elif bound.setup is Lookup.values:
        subject = _lookup(bound)
        button = _edit_button(form, subject)
        form.row("values:table", "Table", "The points and values in a grid.", button)
        form.watch(lambda: button.setEnabled(_lookup_fits_a_grid(bound)))
        _add_plot(form, bound, lambda: subject.read().curves(), button)
    elif bound.setup is OcvCurve.coefficients:
        _add_plot(form, bound, lambda: _formula(bound), None)


def _edit_button(form: Form, subject: Subject) -> QPushButton:
    button = QPushButton()
    button.clicked.connect(lambda: TableEditor(form.window(), subject).open())
    form.watch(lambda: button.setText(f"{subject.read().summary()}…"))
    return button


def _add_plot(
    form: Form, bound: Binding, read: Callable[[], list[Curve]], button: QPushButton | None
) -> None:
    plot = form.fields[f"{bound.row[0]}:plot"] = CurvePlot(marked=button is not None)
    form.across(plot)
    form.watch(lambda: plot.show_curves(read()))
    if button:
        plot.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        plot.setToolTip("Click to edit the table")
        plot.clicked.connect(button.click)


def _number(bound: Binding, text: str) -> float:
    resolved = bound.scope.resolve(text)
    units.check(resolved.unit, bound.setup.unit)
    if not isinstance(resolved.given, float):
        raise FracellError(f"{text} gives several values, and a cell holds one.")
    return resolved.given


def _given_curves(bound: Binding) -> list[Curve]:
    return [] if bound.problem() else Sheet.of(bound.parsed()).curves()


def _lookup_fits_a_grid(bound: Binding) -> bool:
    """The grid would put numbers in the place of an expression that gives points, or a list."""
    points = bound.document.diagram.node(bound.path).parameters.get("points")
    values = long_form(bound.written()).get("value")
    if not expressions_in(values):
        return not expressions_in(points)
    is_by_cell = isinstance(values, list) and len(values) == len(bound.parsed().values)
    return is_by_cell and not (bound.problem() or expressions_in(points))


def _formula(bound: Binding) -> list[Curve]:
    config = bound.item.config
    if any(OcvCurve.check(config)):
        return []
    shape, terms = OcvCurve.form.bind(config.values["form"]), bound.parsed().values[:, None]
    soc = np.linspace(0, 1, 101)
    with np.errstate(all="ignore"):
        voltage = np.nan_to_num([formula_voltage(shape, terms, 0, at) for at in soc])
    return [("", soc, voltage)]


def _lookup(bound: Binding) -> Subject:
    def read() -> Sheet:
        # Lists of unequal length are a problem of the diagram. Here the shorter is filled up.
        points = np.ravel(bound.item.config.values["points"]).tolist() or [0.0]
        values = bound.parsed().values.tolist()
        if _lookup_fits_a_grid(bound) and expressions_in(
            texts := long_form(bound.written()).get("value")
        ):
            values = list(map(Computed.of, values, texts or ()))
        points += [max(points) + n + 1 for n in range(len(values) - len(points))]
        values += values[-1:] * (len(points) - len(values))
        return Sheet(points, None, [[value] for value in values])

    def check(sheet: Sheet) -> Sheet:
        if sheet.temperatures or not sheet.points:
            raise FracellError("A lookup has one curve. Give two columns: points and values.")
        if len(set(sheet.points)) < len(sheet.points):
            raise FracellError("A point stands twice. Remove one.")
        points, values = zip(*sorted(zip(sheet.points, sheet.values, strict=True)), strict=True)
        return Sheet(list(points), None, list(values))

    def write(sheet: Sheet) -> None:
        values = with_value(bound.written(), sheet.fields()["value"])
        with bound.document.edit(f"Set the table of {bound.path}") as draft:
            parameters = draft.root.node(bound.path).parameters
            parameters.update(points=[*(sheet.points or [])], values=values)

    return Subject(bound.path, "y", read, check, write, partial(_number, bound), over_soc=False)
