"""Small pieces that all parts of the editor use. Each shows users' text as plain text."""

import html
import math
import re

from pydantic import ValidationError
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QMessageBox, QWidget

from fracell.errors import FracellError

_SCRIPT = re.compile(r"([_^])\{([^{}]*)\}|(\^)(?:\(([^()]*)\)|([−-]?[^\W_]+))")


def label(text: str = "", tone: str = "", *, wrap: bool = False) -> QLabel:
    """`tone` is `muted` or `error`."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("tone", tone)
    made.setWordWrap(wrap)
    return made


def tooltip(*paragraphs: str) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in paragraphs if text)


def typeset(text: str) -> str:
    """A block's help as HTML, with `x_{a}`, `x^a` and `x^(a)` as subscripts and superscripts."""

    def script(match: re.Match[str]) -> str:
        tag = "sub" if match[1] == "_" else "sup"
        return f"<{tag}>{match[2] or match[4] or match[5] or ''}</{tag}>"

    scripted = _SCRIPT.sub(script, html.escape(text, quote=False))
    return re.sub(r"`([^`]+)`", r"<i>\1</i>", scripted)


def breakable(text: str) -> str:
    """Lets a label wrap within a long word, such as a path."""
    return re.sub(r"\S{26,}", lambda word: "\u200b".join(word[0]), text)


def caption(text: str) -> str:
    """For buttons, menus and docks, where & would mark a shortcut."""
    return text.replace("&", "&&")


def message_box(parent: QWidget, text: str, icon: QMessageBox.Icon) -> QMessageBox:
    box = QMessageBox(icon, "Fracell", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


def plain_message(error: Exception | str) -> str:
    """Without the words that pydantic puts around a reason."""
    text = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
    return text.replace("Value error, ", "")


def number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise FracellError(f"{text!r:.60} is not a finite number. Write it as 1.5.")
    return value


def optional_number(text: str) -> float | None:
    return number(text) if text.strip() else None


def whole_number(text: str) -> int:
    if not number(text).is_integer():
        raise FracellError(f"{text!r:.60} is not a whole number.")
    return int(number(text))
