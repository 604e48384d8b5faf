"""What stops a diagram from running."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

from fracell.errors import FracellError


class Problem(NamedTuple):
    block: str
    """The block's path; empty for the diagram as a whole."""
    port: str
    """A port or a parameter; may be empty."""
    message: str

    def __str__(self) -> str:
        place = ".".join(filter(None, (self.block, self.port)))
        return f"{place}: {self.message}" if place else self.message


class InvalidDiagram(FracellError):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        count = f"{len(self.problems)} problem{'s' * (len(self.problems) != 1)}"
        super().__init__("\n  ".join([f"The diagram has {count}:", *map(str, self.problems)]))

    def __reduce__(self) -> tuple[type, tuple[list[Problem]]]:
        return type(self), (self.problems,)


def suggest(given: str, known: Iterable[str]) -> str:
    """The remedy for a name that does not exist."""
    names = list(known)
    close = difflib.get_close_matches(given, names, 1)
    return f"Did you mean '{close[0]}'?" if close else f"There are: {', '.join(names) or 'none'}."
