"""The inspector's rows for each kind of declaration. Register a new kind with `add_rows`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any, Literal, get_args, get_origin

import numpy as np
from PySide6.QtWidgets import QFileDialog, QMenu, QToolButton

from fracell.errors import FracellError
from fracell.graph import parameters as declared
from fracell.graph.setting import Setting
from fracell.gui import edits
from fracell.gui.document import Document
from fracell.gui.panels.form import Form, numbers
from fracell.gui.widgets import number, optional_number

_MODE_TITLES = {
    "table": "Table over SOC",
    "port": "From an input port",
    "fit": "Fit to logs",
    "estimate": "Estimate in filters",
}


@dataclass
class Binding:
    """One parameter of one block."""

    document: Document
    path: str
    setup: declared.Setup[Any]

    @property
    def row(self) -> tuple[str, str, str]:
        """The key, title and help of its row."""
        setup = self.setup
        limits = f"It must be {setup.range_text}." if setup.range_text else ""
        return setup.name, title_of(setup.name, setup.unit), f"{setup.help} {limits}".strip()

    def written(self) -> Any:
        parameters = self.document.diagram.node(self.path).parameters
        return parameters.get(self.setup.name, self.setup.default)

    def parsed(self) -> Any:
        return self.document.plan.items[self.path].config.values[self.setup.name]

    def write(self, value: Any) -> None:
        self.setup.parse(value)
        self.write_unchecked(value)

    def write_unchecked(self, value: Any) -> None:
        edits.set_parameter(self.document, self.path, self.setup.name, value)


def title_of(name: str, unit: str = "") -> str:
    title = name.replace("_", " ").capitalize()
    return f"{title} ({unit})" if unit else title


def modes_of(setting: Setting) -> list[str]:
    used = setting.is_table, setting.port, setting.fit, setting.estimate
    return [mode for mode, on in zip(_MODE_TITLES, used, strict=True) if on]


@singledispatch
def add_rows(setup: declared.Setup[Any], form: Form, bound: Binding) -> None:
    form.text(*bound.row, bound.written, bound.write)


@add_rows.register(declared.Integer)
@add_rows.register(declared.Number)
def _number(setup: declared.Setup[Any], form: Form, bound: Binding) -> None:
    form.text(
        *bound.row, bound.written, lambda text: bound.write(setup.parse(optional_number(text)))
    )


@add_rows.register
def _numbers(setup: declared.Numbers, form: Form, bound: Binding) -> None:
    form.text(*bound.row, bound.written, lambda text: bound.write(numbers(text)))


@add_rows.register
def _flag(setup: declared.Flag, form: Form, bound: Binding) -> None:
    form.flag(*bound.row, bound.written, bound.write)


@add_rows.register
def _choice(setup: declared.Choice, form: Form, bound: Binding) -> None:
    form.choice(*bound.row, bound.written, bound.write, setup.choices)


@add_rows.register
def _file(setup: declared.File, form: Form, bound: Binding) -> None:
    def browse() -> None:
        if file := QFileDialog.getOpenFileName(form, setup.help)[0]:
            bound.write(file)

    button = QToolButton()
    button.setText("…")
    button.clicked.connect(browse)
    form.text(*bound.row, bound.written, bound.write, button)


@add_rows.register(declared.Fields)
def _fields(setup: declared.Fields[Any], form: Form, bound: Binding) -> None:
    def given() -> dict[str, Any]:
        return written if isinstance(written := bound.written(), dict) else {}

    # Some fields are valid only together, so a half-filled group is kept, and listed as a problem.
    def write(name: str, value: Any) -> None:
        merged = given() | {name: value}
        bound.write_unchecked({key: item for key, item in merged.items() if item is not None})

    form.heading(title_of(setup.name))
    add_model_rows(form, setup.form, f"{setup.name}.", lambda name: given().get(name), write)


def add_model_rows(
    form: Form,
    model: Any,
    prefix: str,
    read: Callable[[str], Any],
    write: Callable[[str, Any], None],
) -> None:
    """A row for each field of a pydantic model. An empty one is written as None."""

    def write_text(name: str, is_text: bool, text: str) -> None:
        write(name, text.strip() or None if is_text else optional_number(text))

    for name, field in model.model_fields.items():
        kinds = get_args(field.annotation) or (field.annotation,)
        row = prefix + name, title_of(name), field.description or "", partial(read, name)
        choices = [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
        if choices:
            form.choice(*row, partial(write, name), [None, *choices])
        elif bool in kinds:
            form.flag(*row, partial(write, name))
        else:
            form.text(*row, partial(write_text, name, str in kinds))


@add_rows.register(declared.Numeric)
def _numeric(setup: declared.Numeric[Any], form: Form, bound: Binding) -> None:
    setting: Setting = bound.parsed()

    def update(**changes: Any) -> None:
        bound.write(setup.parse(bound.parsed().model_dump() | changes).to_json())

    def detail(key: str, title: str, about: str, read: Any, write: Callable[[str], None]) -> None:
        form.text(f"{setup.name}.{key}", f"    {title}", about, lambda: read(bound.parsed()), write)

    def write_points(text: str) -> None:
        old, points = bound.parsed(), numbers(text)
        if len(points) == len(old.soc):
            return update(soc=points)
        at = np.array(Setting.parse({"value": points, "soc": points}).soc)
        values = np.apply_along_axis(lambda row: np.interp(at, old.soc, row), -1, old.value)
        return update(soc=at.tolist(), value=values.tolist())

    def write_bounds(text: str) -> None:
        if len(bounds := numbers(text)) != 2:
            raise FracellError("Give the lower and the upper bound, such as 0.01, 1.")
        update(fit=bounds)

    def estimate_row(key: str, about: str) -> None:
        def write(text: str) -> None:
            update(estimate=bound.parsed().estimate.model_dump() | {key: number(text)})

        detail(key, key, about, lambda now: getattr(now.estimate, key), write)

    parse = numbers if setup.vector or setting.is_table else number
    button = _mode_button(
        setup, setting, lambda mode: update(**_toggled(setup, bound.parsed(), mode))
    )
    form.text(*bound.row, lambda: bound.parsed().value, lambda t: update(value=parse(t)), button)
    if setting.soc:
        detail("soc", "at SOC", "The table's points.", lambda now: now.soc, write_points)
    if setting.temperature:
        detail(
            "temperature", "at °C", "One row of the table for each.",
            lambda now: now.temperature, lambda text: update(temperature=numbers(text)),
        )  # fmt: skip
    if setting.fit:
        detail("fit", "fit between", "Lower and upper bound.", lambda now: now.fit, write_bounds)
    if setting.estimate:
        estimate_row("std", "How far off the first guess may be (1σ).")
        estimate_row("drift", "Random walk, per square root of a second.")


def _mode_button(
    setup: declared.Numeric[Any], setting: Setting, toggle: Callable[[str], None]
) -> QToolButton:
    button, used = QToolButton(), modes_of(setting)
    button.setText("⋯")
    button.setToolTip("Where the value comes from")
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setStyleSheet("QToolButton::menu-indicator { image: none; }")
    menu = QMenu(button)
    for mode in setup.modes:
        action = menu.addAction(_MODE_TITLES[mode])
        action.setCheckable(True)
        action.setChecked(mode in used)
        action.triggered.connect(lambda _=False, mode=mode: toggle(mode))
    button.setMenu(menu)
    return button


def _toggled(setup: declared.Numeric[Any], setting: Setting, mode: str) -> dict[str, Any]:
    """The changes that switch a mode on or off, and drop the modes that cannot go with it."""
    mean = float(setting.values.mean())
    size = float(np.abs(setting.values).max()) or 1.0
    plain = {"value": mean, "soc": None, "temperature": None} if setting.is_table else {}
    if mode in modes_of(setting):
        return plain if mode == "table" else {mode: False if mode == "port" else None}
    if mode == "table":
        return {"value": [mean] * 3, "soc": [0.0, 0.5, 1.0], "port": False, "estimate": None}
    if mode == "port":
        return plain | {"port": True, "estimate": None}
    if mode == "estimate":
        return plain | {"port": False, "estimate": {"std": size / 10}}
    least = float(setting.values.min())
    low = setup.low + (least - setup.low) / 10 if np.isfinite(setup.low) else -10 * size
    return {"fit": [low, min(10 * size, setup.high)]}
