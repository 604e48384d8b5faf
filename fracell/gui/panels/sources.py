"""Changing where a numeric parameter comes from. Its expressions outlast each change."""

from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.graph.document.references import spelled
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.written import expressions_in, long_form, references_in

_POINTS = [0.0, 0.25, 0.5, 0.75, 1.0]


def source_of(bound: Binding) -> str:
    fields = long_form(bound.written())
    is_table = _has_axes(fields) or (not bound.problem() and bound.parsed().is_table)
    used = {"table": is_table, "port": fields.get("port"), "estimate": fields.get("estimate")}
    return next((source for source, on in used.items() if on), "constant")


def switched(bound: Binding, source: str) -> dict[str, Any]:
    """The changes to its long form that give it another source."""
    fields, present = long_form(bound.written()), source_of(bound)
    if source == present:
        return {}
    value, mean = fields.get("value"), float(bound.parsed().values.mean())
    changes: dict[str, Any] = {"port": source == "port", "estimate": None}
    if present == "table" and isinstance(value, str):
        raise FracellError(
            f"{value} gives a table. For one value, type a number, or at({value}, 0.5)."
        )
    if present == "table" or source == "table":
        value = _one_value(value, mean)
        changes |= {"value": value, "soc": None, "temperature": None}
    if source == "table":
        changes |= {"value": [value] * len(_POINTS), "soc": _POINTS}
    if source == "port":
        changes["fit"] = None
    if source == "estimate":
        changes["estimate"] = {"std": _round(abs(mean) / 10 or 0.1)}
    return changes


def fit_toggled(bound: Binding) -> dict[str, Any]:
    fields, setup = long_form(bound.written()), bound.setup
    if fields.get("fit"):
        return {"fit": None}
    if expressions_in(value := fields.get("value")):
        names = ", ".join(spelled(name) for name in references_in(value))
        remedy = f"Mark {names} instead: ⋮ leads there" if names else "Type its number first"
        raise FracellError(f"An expression is fitted through its variables. {remedy}.")
    setting: Setting = bound.parsed()
    size, least = float(np.abs(setting.values).max()) or 1.0, float(setting.values.min())
    # A variable need not state its range, and a positive one is seldom meant to change its sign.
    is_variable = bound.path in bound.document.plan.levels
    floor = 0.0 if is_variable and least > 0 and setup.low < 0 else setup.low
    low = floor + (least - floor) / 10 if np.isfinite(floor) else -10 * size
    return {"fit": [_round(low), min(_round(10 * size), setup.high)], "port": False}


def _one_value(value: Any, mean: float) -> Any:
    if not (texts := expressions_in(value)):
        return mean
    if len(set(texts)) > 1 or len(texts) < np.array(value, object).size:
        raise FracellError(
            f"Its values hold the expression {texts[0]}, which that would lose. Choose "
            "⋮ → Replace by its value first."
        )
    return texts[0]


def _has_axes(fields: dict[str, Any]) -> bool:
    return bool(fields.get("soc") or fields.get("temperature"))


def _round(value: float) -> float:
    return float(f"{value:.10g}")
