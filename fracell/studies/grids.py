"""Reading a sweep's values as a user types them."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

from fracell.errors import FracellError

_MOST_VALUES = 100_000


def parse_grid(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Each text is `name=1,2,3`, or `name=first:last:count` for even steps."""
    grid: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not (name and equals and values):
            raise FracellError(f"'{text}' has no values. Write it as block.parameter=1,2,3.")
        grid.setdefault(name, []).extend(_range(values) if ":" in values else _listed(values))
    return grid


def parse_seeds(text: str) -> list[int]:
    """`0,3` or `0-9`."""
    seeds: list[int] = []
    for part in filter(str.strip, text.split(",")):
        match = re.fullmatch(r"\s*(\d{1,15})\s*(?:-\s*(\d{1,15})\s*)?", part)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MOST_VALUES:
            raise FracellError(f"'{text}' is not a list of seeds. Write it like 0,1,2 or 0-9.")
        seeds += range(int(match[1]), int(match[2] or match[1]) + 1)
    return seeds


def _listed(text: str) -> list[Any]:
    def value(word: str) -> Any:
        for read in (json.loads, float):
            try:
                return read(word)
            except ValueError:
                continue
        return word.strip()

    whole = value(f"[{text}]")
    return whole if isinstance(whole, list) else [value(word) for word in text.split(",")]


def _range(text: str) -> list[Any]:
    if text.startswith(("{", "[", '"')):
        return _listed(text)
    try:
        first, last, count = map(float, text.split(":"))
    except ValueError:
        first = last = count = math.nan
    if not (math.isfinite(first + last) and count.is_integer() and 2 <= count <= _MOST_VALUES):
        raise FracellError(f"'{text}' is not a range. Write first:last:count, as 0.5:0.9:5.")
    steps = (float(f"{first + (last - first) * k / (count - 1):.12g}") for k in range(int(count)))
    return [int(value) if value.is_integer() else value for value in steps]
