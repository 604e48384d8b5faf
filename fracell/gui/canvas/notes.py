"""How a note's text is wrapped, and so how large the note is."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from PySide6.QtGui import QFontMetricsF, QTextLayout, QTextOption

from fracell.gui import theme
from fracell.gui.canvas.faces import GRID, PADDING, snap

NOTE_LINE = 18
NOTE_WIDTH = 380
_MOST_LINES = 200


class Sheet(NamedTuple):
    lines: tuple[tuple[str, str], ...]
    """Each line's text and font role."""
    width: int
    height: int


@lru_cache(maxsize=512)
def sheet_of(text: str) -> Sheet:
    """The first of several paragraphs is a heading, if it fits on a line."""
    paragraphs = text.replace("\t", "    ").splitlines() or [""]
    headed = len(paragraphs) > 1 and len(list(_wrapped(paragraphs[0], "name"))) == 1
    roles = ["name" if headed else "symbol"] + ["symbol"] * (len(paragraphs) - 1)
    lines = [
        (line, role)
        for paragraph, role in zip(paragraphs, roles, strict=True)
        for line in _wrapped(paragraph, role)
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [("…", "symbol")]
    width = max(QFontMetricsF(theme.font(role)).horizontalAdvance(line) for line, role in lines)
    height = NOTE_LINE * len(lines) + 2 * PADDING
    return Sheet(tuple(lines), int(snap(width + 2 * PADDING + GRID / 2)), int(snap(height)))


def _wrapped(paragraph: str, role: str) -> Iterator[str]:
    layout, option = QTextLayout(paragraph or " ", theme.font(role)), QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    layout.setTextOption(option)
    units = paragraph.encode("utf-16-le", "replace")  # Qt counts in these.
    layout.beginLayout()
    while (line := layout.createLine()).isValid():
        line.setLineWidth(NOTE_WIDTH - 2 * PADDING)
        start, end = 2 * line.textStart(), 2 * (line.textStart() + line.textLength())
        yield units[start:end].decode("utf-16-le", "replace").rstrip()
    layout.endLayout()
