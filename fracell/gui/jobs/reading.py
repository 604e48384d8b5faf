"""The reading options as rows of a form, in groups."""

from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QFileDialog

from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.rows import add_model_rows

_USUAL = {
    "CAN log": ("dbc",),
    "Rows to read": ("sheet", "record", "sweep", "steps", "start", "stop"),
    "Reference SOC": ("reference_capacity", "full_at", "full_after_step", "reference_soc0"),
    "Columns and sign": (
        "time_column", "current_column", "voltage_column", "temperature_column", "step_column",
        "soc_column", "positive_current", "frequency_column", "real_column", "imaginary_column",
        "modulus_column", "phase_column", "capacitive_sign",
    ),
    "Pack": (
        "series", "parallel", "cell_columns", "cell_temperature_columns", "temperature_offset",
    ),
}  # fmt: skip
_UNITS, _RARE = "Units", "Rare reading options"
_DBC_FILES = "CAN databases (*.dbc *.DBC);;All files (*)"


def _group_of(name: str) -> str:
    usual = (title for title, names in _USUAL.items() if name in names)
    return next(usual, _UNITS if name.endswith("_unit") else _RARE)


def add_reading_rows(
    form: Form,
    model: type[BaseModel],
    prefix: str,
    read: Callable[[str], Any],
    write: Callable[[str, Any], None],
    offered: Mapping[str, list[str]] | None = None,
) -> None:
    """A group is open if it holds a choice. With the file's own lists, the usual ones are too."""
    for title in (*_USUAL, _UNITS, _RARE):
        names = [
            name
            for name in dict.fromkeys([*_USUAL.get(title, ()), *model.model_fields])
            if name in model.model_fields and _group_of(name) == title
            if (offered or {}).get(name) != []
        ]
        if not names:
            continue
        is_used = any(read(name) is not None for name in names)
        form.section(title, is_open=is_used or (offered is not None and title in _USUAL))
        fields = {name: model.model_fields[name] for name in names}
        if dbc := fields.pop("dbc", None):
            _add_dbc_row(form, prefix, dbc, partial(read, "dbc"), partial(write, "dbc"))
        add_model_rows(form, SimpleNamespace(model_fields=fields), prefix, read, write, offered)


def _add_dbc_row(
    form: Form, prefix: str, field: FieldInfo, read: Callable[[], Any], write: Callable[[Any], None]
) -> None:
    def browse() -> None:
        if file := QFileDialog.getOpenFileName(form, "Choose a DBC", read() or "", _DBC_FILES)[0]:
            write(file)
            form.refresh()

    form.text(
        f"{prefix}dbc", field.title or "", field.description or "", read,
        lambda text: write(text.strip() or None), tool_button("…", "Browse", browse),
    )  # fmt: skip
