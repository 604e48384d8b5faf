"""Measuring, wrapping and shortening the text on blocks."""

import re
from functools import lru_cache

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetricsF

from fracell.gui import theme

# A formula reads best when it breaks before a term or after an argument.
_BREAKS = (r"(?<=,)|(?= [-+] )", r"(?= [*/<>])", r"(?= )|(?<=[(*/+])", r"(?<=.)")


@lru_cache(maxsize=8192)
def width_of(text: str, role: str) -> float:
    return QFontMetricsF(theme.font(role)).horizontalAdvance(text)


@lru_cache(maxsize=8192)
def shortened(text: str, role: str, room: float = 260) -> str:
    metrics = QFontMetricsF(theme.font(role))
    return metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideMiddle, room)


@lru_cache(maxsize=8192)
def wrapped(text: str, role: str, room: float) -> tuple[str, ...]:
    """All of the text, in lines no wider than `room`."""

    def pieces(part: str, depth: int) -> list[str]:
        if depth == len(_BREAKS) or width_of(part.strip(), role) <= room:
            return [part]
        return [p for each in re.split(_BREAKS[depth], part) for p in pieces(each, depth + 1)]

    lines = [""]
    for piece in pieces(" ".join(text.split()), 0):
        if lines[-1] and width_of((lines[-1] + piece).strip(), role) > room:
            lines.append("")
        lines[-1] += piece
    return tuple(line.strip() for line in lines if line.strip())
