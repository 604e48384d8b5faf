"""The lines of text on a block: its formula, and its main parameters as they are written."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from fracell.graph.contract.parameters import File, Formula, Setup
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import expression_in
from fracell.graph.planning.items import Item
from fracell.gui.canvas.lettering import shortened

_MOST_MASK_VALUES = 6


class Caption(NamedTuple):
    text: str
    role: str = "small"
    parameter: str = ""


def captions(item: Item, driven: Mapping[str, str]) -> Iterator[Caption]:
    """`driven` has the inputs that an override feeds, each with the port that it comes from."""
    block, values, written = item.block, item.config.values, item.node.parameters
    if item.is_subsystem:
        yield from _of_mask(item)
    elif not block:
        yield from (Caption(item.kind, "symbol"), Caption("not installed"))
    else:
        formulas = [key for key, setup in block.setups.items() if isinstance(setup, Formula)]
        for key in formulas:
            yield Caption(str(written.get(key, values[key])), "symbol", key)
        if not formulas and block.records != "display":
            yield Caption(block.symbol or block.title, "symbol")
        for key, setup in block.setups.items():
            if setup.shown and setup.applies(values) and key not in (*driven, *formulas):
                text = _value_text(setup, values[key], _as_written(item, written.get(key)))
                yield Caption(f"{key.replace('_', ' ')} {text}", parameter=key)
    for key, port in driven.items():
        yield Caption(f"{key.replace('_', ' ')} ← {port}", parameter=key)


def _of_mask(item: Item) -> Iterator[Caption]:
    inner, written = item.node.diagram, item.node.parameters
    yield Caption((inner.title if inner else "") or "Subsystem", "symbol")
    for key, given in list(written.items())[:_MOST_MASK_VALUES]:
        mask = inner.variables.get(key) if inner else None
        unit = str(mask.get("unit", "")) if isinstance(mask, dict) else ""
        value = given.get("value") if isinstance(given, dict) else given
        yield Caption(f"{key} {_written_text(value, unit)}", parameter=key)
    if len(written) > _MOST_MASK_VALUES:
        yield Caption(f"and {len(written) - _MOST_MASK_VALUES} more")


def _as_written(item: Item, given: Any) -> Any:
    """An override hands its expression in through a variable that nobody wrote."""
    text = expression_in(given) or ""
    variable = item.scope.variable(text) if text.startswith("_override") else None
    return variable.given if variable else given


def _value_text(setup: Setup[Any], value: Any, given: Any) -> str:
    if isinstance(value, Setting) and value.port:
        return "from port"
    if setup.takes_expressions and (text := expression_in(given)) is not None:
        return _written_text(text, setup.unit)
    if isinstance(value, Setting):
        return _written_text(value.value, setup.unit)
    if isinstance(setup, File):
        return shortened(PurePath(value).name, "small", 170) or "not chosen"
    return _written_text(value, setup.unit) if isinstance(value, float) else str(value)


def _written_text(value: Any, unit: str) -> str:
    if isinstance(value, list):
        return f"[{sum(len(row) if isinstance(row, list) else 1 for row in value)} values]"
    return f"{value:.4g} {unit}".strip() if isinstance(value, int | float) else f"= {value}"
