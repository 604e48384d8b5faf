"""What an expression may ask of a cell, as in `cell.capacity`. The library supplies the facts."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fracell.graph.document.diagram import Cell


class Fact(NamedTuple):
    unit: str
    help: str
    """Empty for one that only migrated diagrams use."""
    find: Callable[[Cell], Any]
    """Gives a number, a list or a `Setting`. May raise FracellError."""
    as_drawn: bool = False
    """It is of the cell without the subsystem's overrides."""


FACTS: dict[str, Fact] = {}
