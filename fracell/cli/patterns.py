"""Patterns among the names of logs, which Windows shells and quotes leave to the program."""

import glob
import os
import re
from collections.abc import Iterable

from fracell.errors import FracellError


def expand(names: Iterable[str]) -> list[str]:
    """A name that exists, or that matches nothing, stays as it is."""
    return [file for name in names for file in _matches(name) or [name]]


def expand_one(name: str) -> str:
    files = expand([name])
    if len(files) > 1:
        shown = ", ".join(files[:3]) + ", …" * (len(files) > 3)
        raise FracellError(f"{name} matches {len(files)} files ({shown}). Give one log.")
    return files[0]


def _matches(name: str) -> list[str]:
    if os.path.lexists(name):
        return []
    name = os.path.expanduser(name)  # noqa: PTH111  (Path would respell the rest.)
    # Brackets are common in names. Around one character, as in cell[1].csv, they are never a set.
    for brackets in (r"\[", r"\[(?=.\])"):
        if found := glob.glob(re.sub(brackets, "[[]", name), recursive=True):  # noqa: PTH207
            return sorted(file for file in found if not os.path.isdir(file))  # noqa: PTH112
    return []
