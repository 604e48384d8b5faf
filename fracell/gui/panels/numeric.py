"""The rows of a numeric parameter: its value, and where that comes from."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QToolButton, QWidget

from fracell.graph.contract.parameters import Numeric
from fracell.graph.contract.setting import Setting
from fracell.gui import theme
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import Form, numbers, tool_button
from fracell.gui.panels.tables.rows import add_curve_rows, add_table_rows
from fracell.gui.widgets import number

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


def source_of(setting: Setting) -> str:
    used = {"table": setting.is_table, "port": setting.port, "estimate": setting.estimate}
    return next((source for source, on in used.items() if on), "constant")


def add_numeric_rows(setup: Numeric[Any], form: Form, bound: Binding) -> None:
    setting: Setting = bound.parsed()
    name = setup.name

    def update(**changes: Any) -> None:
        bound.write(setup.parse(bound.parsed().model_dump() | changes).to_json())

    def chip(mode: str, about: str, is_on: bool, changes: Callable[[], Any]) -> QToolButton:
        def press() -> None:
            button.setChecked(is_on)  # A change of mode builds the form anew.
            form.attempt(name, lambda: update(**changes()))

        button = form.fields[f"{name}:{mode}"] = tool_button(mode.capitalize(), about, press)
        button.setCheckable(True)
        button.setChecked(is_on)
        button.setFont(theme.font("small"))
        button.setStyleSheet(_CHIP)
        button.setMinimumWidth(button.fontMetrics().horizontalAdvance(button.text()) + 10)
        return button

    def detail(key: str, title: str, about: str, read: Any, write: Callable[[float], None]) -> None:
        form.text(
            f"{name}.{key}", f" {title}", about,
            lambda: read(bound.parsed()), lambda text: write(number(text)), beside=key == "high",
        )  # fmt: skip

    def value() -> Any:
        # A value that a file got wrong is shown, not the default that stands in for it.
        written = bound.written()
        return written.get("value") if isinstance(written, dict) else written

    sources = [
        chip(
            source, about, source == source_of(setting),
            partial(lambda wanted: _switched(bound.parsed(), wanted), source),
        )
        for source, about in _SOURCES.items()
        if source in ("constant", *setup.modes) and set(setup.modes) - {"fit"}
    ]  # fmt: skip
    fit = []
    if "fit" in setup.modes:
        about = "Let a fit to logs find it, between bounds"
        fit = [chip("fit", about, bool(setting.fit), lambda: _fit_toggled(setup, bound.parsed()))]
    extras: list[QWidget] = [*([] if sources else fit), bound.reset_button(form)]
    strip = _strip(sources, fit) if sources else None
    if setting.is_table:
        add_table_rows(form, bound, extras, strip)
    else:
        parse = numbers if setup.vector else number
        form.text(*bound.row, value, lambda text: update(value=parse(text)), *extras)
        if strip:
            form.across(strip)
        add_curve_rows(form, bound)
    if setting.port:
        form.note(lambda: f"Wire the block's input '{name}'.")
    if setting.fit:
        detail(
            "low", "Fit between", "The least value that a fit may give it.",
            lambda now: now.fit[0], lambda low: update(fit=(low, bound.parsed().fit[1])),
        )  # fmt: skip
        detail(
            "high", "Fit up to", "The greatest value that a fit may give it.",
            lambda now: now.fit[1], lambda high: update(fit=(bound.parsed().fit[0], high)),
        )  # fmt: skip
    if setting.estimate:

        def estimate(**changes: float) -> None:
            update(estimate=bound.parsed().estimate.model_dump() | changes)

        detail(
            "std", f"Std ({setup.unit})" if setup.unit else "Std",
            "How far off the first guess may be (1σ).",
            lambda now: now.estimate.std, lambda std: estimate(std=std),
        )  # fmt: skip
        detail(
            "drift", f"Drift ({setup.unit or 1}/√s)", "How fast it may change, as a random walk.",
            lambda now: now.estimate.drift, lambda drift: estimate(drift=drift),
        )  # fmt: skip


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


def _switched(setting: Setting, source: str) -> dict[str, Any]:
    """The changes that give a setting another source."""
    if source == source_of(setting):
        return {}
    changes: dict[str, Any] = {"port": source == "port", "estimate": None}
    mean = float(setting.values.mean())
    if setting.is_table:
        changes |= {"value": mean, "soc": None, "temperature": None}
    if source == "table":
        changes |= {"value": [mean] * 5, "soc": [0.0, 0.25, 0.5, 0.75, 1.0]}
    if source == "port":
        changes["fit"] = None
    if source == "estimate":
        changes["estimate"] = {"std": _round(abs(mean) / 10 or 0.1)}
    return changes


def _fit_toggled(setup: Numeric[Any], setting: Setting) -> dict[str, Any]:
    if setting.fit:
        return {"fit": None}
    size, least = float(np.abs(setting.values).max()) or 1.0, float(setting.values.min())
    low = setup.low + (least - setup.low) / 10 if np.isfinite(setup.low) else -10 * size
    return {"fit": [_round(low), min(_round(10 * size), setup.high)], "port": False}


def _round(value: float) -> float:
    return float(f"{value:.10g}")
