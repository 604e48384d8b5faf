"""Numeric values as a file holds them, where any number may be an expression."""

import re
from typing import Any

from fracell.graph.document.references import Reference, rewritten, with_texts
from fracell.graph.planning.scope import parsed
from fracell.gui.widgets import number

VALUE_KEYS = ("value", "soc", "temperature")
"""The fields of the long form that are the value. The others are its marks."""


def read_value(text: str) -> float | str:
    """A number, or else an expression as it was typed. Its names are not looked up."""
    text = text.strip().replace("−", "-")
    if _is_number(text) or re.fullmatch(r"[\d\s.,]*", text):
        return number(text)
    parsed(text)
    return text


def read_list(text: str) -> list[Any] | str:
    """Commas part values, and semicolons rows. An expression alone may give the whole list."""
    if ";" in text:
        return [read_list(f"[{row}]") for row in text.split(";") if row.strip()]
    bare = text.strip().strip("[] ")
    words = bare.replace(",", " ").split()
    if all(map(_is_number, words)):
        return [number(word) for word in words]
    values = [read_value(part) for part in _parts(bare) if part.strip()]
    is_alone = len(values) == 1 and bare == text.strip()
    return values[0] if is_alone and isinstance(values[0], str) else values


def read_any(text: str) -> Any:
    """A list only if it is written as one."""
    is_list = len(_parts(text)) > 1 or ";" in text or text.lstrip().startswith("[")
    return read_list(text) if is_list else read_value(text)


def _is_number(text: str) -> bool:
    try:
        float(text.replace("−", "-"))
    except ValueError:
        return False
    return True


def _parts(text: str) -> list[str]:
    """Split at the commas that no function's brackets hold."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def long_form(given: Any) -> dict[str, Any]:
    return dict(given) if isinstance(given, dict) else {"value": given}


def shortest(fields: dict[str, Any]) -> Any:
    kept = {key: item for key, item in fields.items() if item is not None and item is not False}
    return kept["value"] if list(kept) == ["value"] else kept


def value_part(given: Any) -> dict[str, Any]:
    return {key: item for key, item in long_form(given).items() if key in VALUE_KEYS}


def with_value(given: Any, value: Any) -> Any:
    """The marks of `given` on the number, list or table of `value`."""
    marks = {key: item for key, item in long_form(given).items() if key not in VALUE_KEYS}
    return shortest(value_part(value) | marks)


def expressions_in(given: Any) -> list[str]:
    found: list[str] = []
    with_texts(given, found.append)
    return found


def references_in(given: Any) -> list[Reference]:
    found: dict[Reference, str] = {}
    for text in expressions_in(given):
        rewritten(text, lambda reference: found.setdefault(reference, ""))
    return list(found)
