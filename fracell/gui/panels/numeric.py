"""The rows of a numeric parameter: its value, and where that comes from."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QToolButton, QWidget

from fracell.graph.contract.parameters import Numeric
from fracell.gui import theme
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.expressions import add_bound_row, add_expression_row, variables_button
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.sources import fit_toggled, source_of, switched
from fracell.gui.panels.tables.rows import add_curve_rows, add_table_rows, fits_a_grid
from fracell.gui.panels.written import (
    expressions_in,
    long_form,
    read_any,
    read_list,
    read_value,
    shortest,
)

_SOURCES = {
    "constant": "A fixed value",
    "table": "A table over SOC, temperature or both",
    "port": "Read from an input port of the block",
    "estimate": "Filters add it to their state, and start from this value",
}
_CHIP = """
    QToolButton { border: 1px solid rgba(128, 136, 150, 110); border-radius: 4px;
                  padding: 1px 0; background: transparent; }
    QToolButton:hover, QToolButton:focus { border-color: palette(highlight); }
    QToolButton:checked { background: palette(highlight); color: palette(highlighted-text);
                          border-color: palette(highlight); }
"""


def shape_of(bound: Binding) -> object:
    """What decides which rows it has."""
    keys = [key for key, item in long_form(bound.written()).items() if item or key == "value"]
    return sorted(keys), source_of(bound), fits_a_grid(bound)


def add_numeric_rows(setup: Numeric[Any], form: Form, bound: Binding) -> None:
    key, fields, source = bound.row[0], long_form(bound.written()), source_of(bound)

    def chip(mode: str, about: str, is_on: bool, changes: Callable[[], Any]) -> QToolButton:
        def press() -> None:
            button.setChecked(is_on)  # A change of mode builds the form anew.
            form.attempt(key, lambda: _update(bound, **changes()))

        button = form.fields[f"{key}:{mode}"] = tool_button(mode.capitalize(), about, press)
        button.setCheckable(True)
        button.setChecked(is_on)
        button.setFont(theme.font("small"))
        button.setStyleSheet(_CHIP)
        button.setMinimumWidth(button.fontMetrics().horizontalAdvance(button.text()) + 10)
        return button

    def write(text: str) -> None:
        read = read_list if setup.vector or source == "table" else read_value
        value = (read_any if bound.path in bound.document.plan.levels else read)(text)
        # Only numbers can be fitted. An expression is fitted through its variables.
        _update(bound, value=value, **({"fit": None} if expressions_in(value) else {}))

    sources = [
        chip(each, about, each == source, partial(switched, bound, each))
        for each, about in _SOURCES.items()
        if each in ("constant", *setup.modes) and set(setup.modes) - {"fit"}
    ]
    fit = []
    if "fit" in setup.modes:
        about = "Let a fit to logs find it, between bounds"
        fit = [chip("fit", about, bool(fields.get("fit")), partial(fit_toggled, bound))]
    extras: list[QWidget] = [*([] if sources else fit), bound.reset_button(form)]
    strip = _strip(sources, fit) if sources else None
    if fits_a_grid(bound):
        add_table_rows(form, bound, [variables_button(form, bound), *extras], strip)
    else:
        add_bound_row(form, bound, partial(_part, bound, "value"), write, *extras)
        for axis, title in (("soc", "At SOC"), ("temperature", "At (°C)")):
            if fields.get(axis):
                _add_detail(form, bound, axis, (axis,), title, "The table's points.", read_list)
        if strip:
            form.across(strip)
        add_curve_rows(form, bound, is_table=source == "table")
    if fields.get("port"):
        form.note(lambda: f"Wire the block's input '{setup.name}'.")
    _add_marks(form, bound)


def _add_marks(form: Form, bound: Binding) -> None:
    fields, unit = long_form(bound.written()), bound.setup.unit
    detail = partial(_add_detail, form, bound)
    if fields.get("fit"):
        detail("low", ("fit", 0), "Fit between", "The least value that a fit may give it.")
        detail("high", ("fit", 1), "Fit up to", "The greatest value that a fit may give it.")
    if fields.get("estimate"):
        detail(
            "std", ("estimate", "std"), f"Std ({unit})" if unit else "Std",
            "How far off the first guess may be (1σ).",
        )  # fmt: skip
        detail(
            "drift", ("estimate", "drift"), f"Drift ({unit or 1}/√s)",
            "How fast it may change, as a random walk.",
        )  # fmt: skip
        form.fields[f"{bound.row[0]}.drift"].setPlaceholderText("0")
        detail(
            "bounds", ("estimate", "bounds"), "Keep between",
            "Filters keep it between these two values. Empty: the fit's bounds, or its range.",
            read_bounds,
        )  # fmt: skip
        form.fields[f"{bound.row[0]}.bounds"].setPlaceholderText("low, high")


def read_bounds(text: str) -> Any:
    ends = read_list(text)
    if isinstance(ends, list) and len(ends) not in (0, 2):
        raise ValueError("Give two values, the lower one first, or leave it empty.")
    return ends or None


def _add_detail(
    form: Form,
    bound: Binding,
    key: str,
    place: tuple[Any, ...],
    title: str,
    about: str,
    read: Callable[[str], Any] = read_value,
) -> None:
    """`place` leads into the parameter's long form."""

    def write(text: str) -> None:
        value = read(text)
        if place[0] == "fit":
            value = [value if end == place[1] else _part(bound, "fit", end) for end in (0, 1)]
        elif place[0] == "estimate":
            value = shortest(long_form(_part(bound, "estimate")) | {place[1]: value})
        _update(bound, **{place[0]: value})

    row = f"{bound.row[0]}.{key}", f" {title}", about
    add_expression_row(
        form, row, partial(_part, bound, *place), write,
        scope=lambda: bound.scope, beside=key == "high",
    )  # fmt: skip


def _part(bound: Binding, *place: Any) -> Any:
    """As it is written, even where a file got it wrong. None if it is left out."""
    found: Any = long_form(bound.written())
    try:
        for step in place:
            found = found[step]
    except (LookupError, TypeError):
        return None
    return found


def _update(bound: Binding, **changes: Any) -> None:
    fields = long_form(bound.written())
    if fields | changes != fields:
        bound.write(shortest(fields | changes))


def _strip(sources: list[QToolButton], fit: list[QToolButton]) -> QWidget:
    strip = QWidget()
    line = QHBoxLayout(strip)
    line.setContentsMargins(0, 0, 0, 5)
    line.setSpacing(2)
    for button in sources + fit:
        if button in fit:
            line.addSpacing(8)
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        line.addWidget(button, button.minimumWidth())
    return strip
