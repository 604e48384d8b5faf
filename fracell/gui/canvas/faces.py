"""What a block shows, and so how large it is and where its ports are."""

import math
from dataclasses import dataclass, replace
from typing import Literal
from weakref import WeakKeyDictionary

from fracell.graph.contract.ports import BUS_PORT, Port
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.captions import Caption, captions
from fracell.gui.canvas.folding import Ports, Wiring
from fracell.gui.canvas.glyphs import GLYPH_HEIGHT, GLYPHS
from fracell.gui.canvas.lettering import shortened, width_of, wrapped

GRID = 10
PITCH = 20
HEADER = 26
PADDING = 10
BAR = 6
READOUT_WIDTH = 70
LINE_HEIGHTS = {"symbol": 18, "small": 15}
_WRAP_AT = 240
_LARGEST = 3000

Shape = Literal["card", "port", "tag", "bar"]
_SHAPES: dict[str, Shape] = {
    "inport": "port", "outport": "port", "goto": "tag", "from": "tag",
    "bus_creator": "bar", "bus_selector": "bar",
}  # fmt: skip


@dataclass(frozen=True)
class Face:
    name: str
    """For a Goto or From block, its tag."""
    category: str
    shape: Shape
    ports: Ports
    flipped: bool
    width: int = 0
    height: int = 0
    first_port: int = PITCH // 2
    pitch: int = PITCH
    captions: tuple[Caption, ...] = ()
    """One for each line."""
    glyph: str = ""
    """The kind of block whose drawing stands in the place of the symbol."""

    @property
    def inputs(self) -> tuple[Port, ...]:
        return self.ports.inputs

    @property
    def outputs(self) -> tuple[Port, ...]:
        return self.ports.outputs

    @property
    def lines(self) -> list[str]:
        return [caption.text for caption in self.captions]

    @property
    def compact(self) -> bool:
        """A subsystem's own port."""
        return self.shape == "port"

    @property
    def gathers(self) -> bool:
        """Of a bar: it is a bus creator, and not a selector."""
        return [port.name for port in self.outputs] == [BUS_PORT]

    def on_left(self, is_output: bool) -> bool:
        return is_output == self.flipped

    def anchor(self, port: str, is_output: bool) -> tuple[int, int] | None:
        """From the block's top left corner. Folded ports lie in a list below the block."""
        x = 0 if self.on_left(is_output) else self.width
        names = [each.name for each in (self.outputs if is_output else self.inputs)]
        if port not in names:
            folded = [(each.name, side) for each, side in self.ports.folded]
            if (port, is_output) not in folded:
                return None
            return x, self.height + GRID + PITCH * folded.index((port, is_output))
        if self.shape == "bar" and len(names) == 1:
            return x, self.height // PITCH * GRID
        return x, self.first_port + self.pitch * names.index(port)


def snap(value: float) -> float:
    return float(round(value / GRID) * GRID)


def port_label(port: Port) -> str:
    return shortened(f"{port.name} ({port.unit})" if port.unit else port.name, "small")


def tag_width(tag: str) -> int:
    return max(40, _whole(width_of(shortened(tag, "name"), "readout") + 2.4 * PADDING))


def fold_label(ports: Ports) -> str:
    return f"+{len(ports.folded)} port{'s' * (len(ports.folded) > 1)}"


_faces: WeakKeyDictionary[Item, Face] = WeakKeyDictionary()


def faces_in(plan: Plan, scope: str, level: Diagram) -> dict[str, Face]:
    """`level` is the subsystem as it is drawn, without its overrides."""
    items = {name: item for name in level.blocks if (item := plan.items.get(join(scope, name)))}
    if missing := [item for item in items.values() if item not in _faces]:
        wiring = Wiring(level, missing[0].scope.diagram)
        _faces.update(
            {item: measured(item, wiring.ports(item), item.node.size) for item in missing}
        )
    return {name: _faces[item] for name, item in items.items()}


def measured(item: Item, ports: Ports, size: tuple[float, float] | None) -> Face:
    """At least as large as `size`, and as its text and ports need."""
    block = item.block
    category = block.category if block else "Subsystems" if item.is_subsystem else "Other"
    is_plain = not (item.node.triggered or item.node.bus_inputs or item.node.bus_outputs)
    shape = _SHAPES.get(item.kind, "card") if is_plain else "card"
    name = shortened(item.config.values["tag"] if shape == "tag" else item.name, "name")
    face = Face(name, category, shape, ports, item.node.flipped)
    width, height = (int(snap(min(length, _LARGEST))) for length in size or (0, 0))
    if shape == "port":
        width = max(width, _whole(width_of(name, "name") + 3 * PADDING))
        return replace(face, width=width, height=2 * PITCH, first_port=PITCH)
    if shape == "tag":
        width = max(width, tag_width(name))
        return replace(face, width=width, height=PITCH)
    if shape == "bar":
        named = ports.inputs if face.gathers else ports.outputs
        least = _whole(_widest(named) + 2 * PADDING)
        return _with_ports(face, max(width, least), height, PITCH // 2, PITCH // 2)
    return _card(item, face, width, height)


def _card(item: Item, face: Face, width: int, height: int) -> Face:
    block, ports = item.block, face.ports
    readout = READOUT_WIDTH if block and block.records == "display" else 0
    least = max(
        60,
        width_of(face.name, "name"),
        _widest(ports.inputs) + _widest(ports.outputs) + PADDING + readout,
        _widest(tuple(port for port, _ in ports.folded)),
    )
    glyph = item.kind if block and item.kind in GLYPHS else ""
    room = max(least, width - 2 * PADDING if width else _WRAP_AT)
    lines = tuple(
        caption._replace(text=line)
        for caption in captions(item, dict(ports.driven))
        if not (glyph and caption.role == "symbol")
        for line in wrapped(caption.text, caption.role, room)
    )
    needed = max([least, *(width_of(line.text, line.role) for line in lines)])
    text_height = GLYPH_HEIGHT * bool(glyph) + sum(LINE_HEIGHTS[line.role] for line in lines)
    face = replace(face, captions=lines, glyph=glyph)
    first, foot = _whole(HEADER + text_height + 12), PITCH + GRID * bool(ports.folded)
    return _with_ports(face, max(width, _whole(needed + 2 * PADDING)), height, first, foot)


def _with_ports(face: Face, width: int, height: int, first: int, foot: int) -> Face:
    """A block that was made taller spreads its ports."""
    gaps = max(len(face.inputs), len(face.outputs), 1) - 1
    height = max(height, first + PITCH * gaps + foot)
    pitch = (height - first - foot) // (gaps * GRID) * GRID if gaps else PITCH
    return replace(face, width=width, height=height, first_port=first, pitch=pitch)


def _widest(ports: tuple[Port, ...]) -> float:
    return max((width_of(port_label(port), "small") for port in ports), default=0)


def _whole(length: float) -> int:
    return math.ceil(length / GRID) * GRID
