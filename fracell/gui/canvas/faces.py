"""What a block shows, and so how large it is and where its ports are."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import Any
from weakref import WeakKeyDictionary

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetricsF

from fracell.graph.contract.parameters import File, Setup
from fracell.graph.contract.ports import Port
from fracell.graph.contract.setting import Setting
from fracell.graph.planning.items import Item
from fracell.gui import theme
from fracell.gui.canvas.glyphs import GLYPH_HEIGHT, GLYPHS

GRID = 10
PITCH = 20
HEADER = 26
LINE = 15
PADDING = 10
READOUT_WIDTH = 70
_LONGEST_TEXT = 190


@dataclass(frozen=True)
class Face:
    name: str
    category: str
    symbol: str
    lines: tuple[str, ...]
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    width: int
    height: int
    first_port: int
    flipped: bool
    compact: bool
    """A subsystem's own port, drawn as a tag."""
    glyph: str = ""
    """The kind of block whose drawing stands in the place of the symbol."""

    @property
    def symbol_height(self) -> int:
        return GLYPH_HEIGHT if self.glyph else PITCH * bool(self.symbol)

    def on_left(self, is_output: bool) -> bool:
        return is_output == self.flipped

    def anchor(self, port: str, is_output: bool) -> tuple[int, int] | None:
        """From the block's top left corner."""
        names = [each.name for each in (self.outputs if is_output else self.inputs)]
        if port not in names:
            return None
        x = 0 if self.on_left(is_output) else self.width
        return x, self.first_port + PITCH * names.index(port)


def snap(value: float) -> float:
    return float(round(value / GRID) * GRID)


def port_label(port: Port) -> str:
    return _fitted(f"{port.name} ({port.unit})" if port.unit else port.name, "small")


_faces: WeakKeyDictionary[Item, Face] = WeakKeyDictionary()


def face_of(item: Item) -> Face:
    if item not in _faces:
        _faces[item] = _measured(item)
    return _faces[item]


def _measured(item: Item) -> Face:
    block, values = item.block, item.config.values
    inputs, outputs = tuple(item.inputs.values()), tuple(item.outputs.values())
    category = block.category if block else "Subsystems" if item.is_subsystem else "Other"
    name, flipped = _fitted(item.name, "name"), item.node.flipped
    if item.kind in ("inport", "outport") and not item.node.triggered:
        width = _whole(_width(name, "name") + 3 * PADDING)
        return Face(name, category, "", (), inputs, outputs, width, 40, 20, flipped, True)
    if block:
        symbol = "" if block.records == "display" else block.symbol or block.title
    elif item.is_subsystem:
        symbol = (item.node.diagram.title if item.node.diagram else "") or "Subsystem"
    else:
        symbol = item.kind
    symbol = _fitted(symbol, "symbol")
    lines = tuple(
        _fitted(f"{key.replace('_', ' ')} {_value_text(setup, values[key])}", "small")
        for key, setup in (block.setups.items() if block else ())
        if setup.shown and setup.applies(values)
    )
    lines = lines if block or item.is_subsystem else ("not installed",)
    sides = [
        max((_width(port_label(port), "small") for port in ports), default=0)
        for ports in (inputs, outputs)
    ]
    readout = READOUT_WIDTH if block and block.records == "display" else 0
    texts = [_width(name, "name"), _width(symbol, "symbol"), sum(sides) + PADDING + readout]
    width = _whole(max(60, *texts, *(_width(line, "small") for line in lines)) + 2 * PADDING)
    glyph = item.kind if block and item.kind in GLYPHS else ""
    first = _whole(
        HEADER + (GLYPH_HEIGHT if glyph else PITCH * bool(symbol)) + LINE * len(lines) + 12
    )
    height = first + PITCH * max(len(inputs), len(outputs), 1)
    return Face(
        name, category, symbol, lines, inputs, outputs, width, height, first, flipped, False, glyph
    )


def _value_text(setup: Setup[Any], value: Any) -> str:
    if isinstance(value, Setting):
        if value.port:
            return "from port"
        if isinstance(value.value, list):
            return f"[{value.values.size} values]"
        value = value.value
    if isinstance(setup, File):
        return PurePath(value).name or "not chosen"
    return f"{value:.4g} {setup.unit}".strip() if isinstance(value, float) else str(value)


def _whole(length: float) -> int:
    return math.ceil(length / GRID) * GRID


@lru_cache(maxsize=8192)
def _width(text: str, role: str) -> float:
    return QFontMetricsF(theme.font(role)).horizontalAdvance(text)


@lru_cache(maxsize=8192)
def _fitted(text: str, role: str) -> str:
    metrics = QFontMetricsF(theme.font(role))
    return metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideMiddle, _LONGEST_TEXT)
