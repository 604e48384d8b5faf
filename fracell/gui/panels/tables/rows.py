"""The plots in the inspector, and the way from them to the table editor."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QWidget

from fracell.blocks.tables import Lookup, OcvCurve
from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import Form
from fracell.gui.panels.tables.editor import Subject, TableEditor
from fracell.gui.panels.tables.plot import Curve, CurvePlot
from fracell.gui.panels.tables.sheet import Sheet
from fracell.models.curves import formula_voltage


def add_table_rows(
    form: Form, bound: Binding, extras: list[QWidget], strip: QWidget | None
) -> None:
    """For a parameter that is a table. `strip` goes between its row and its plot."""

    def setting_of(sheet: Sheet) -> Setting:
        setting: Setting = bound.setup.parse(bound.parsed().model_dump() | sheet.fields())
        return setting

    subject = Subject(
        f"{bound.path}.{bound.setup.name}",
        bound.row[1],
        lambda: Sheet.of(bound.parsed()),
        lambda sheet: Sheet.of(setting_of(sheet)),
        lambda sheet: bound.write(setting_of(sheet).to_json()),
    )
    button = _edit_button(form, subject)
    form.row(*bound.row, button, *extras)
    if strip:
        form.across(strip)
    _add_plot(form, bound, lambda: subject.read().curves(), button)


def add_curve_rows(form: Form, bound: Binding) -> None:
    """For lists of numbers that describe a curve."""
    if bound.setup is Lookup.values:
        subject = _lookup(bound)
        button = _edit_button(form, subject)
        form.row("values:table", "Table", "The points and values in a grid.", button)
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
    plot = form.fields[f"{bound.setup.name}:plot"] = CurvePlot(marked=button is not None)
    form.across(plot)
    form.watch(lambda: plot.show_curves(read()))
    if button:
        plot.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        plot.setToolTip("Click to edit the table")
        plot.clicked.connect(button.click)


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
        values = bound.parsed().model_copy(update={"value": sheet.fields()["value"]})
        with bound.document.edit(f"Set the table of {bound.path}") as draft:
            parameters = draft.root.node(bound.path).parameters
            parameters.update(points=[*(sheet.points or [])], values=values.to_json())

    return Subject(bound.path, "y", read, check, write, over_soc=False)
