"""Giving a level's wires their routes: by hand, as they were before, or newly found."""

from collections.abc import Container, Mapping

from PySide6.QtCore import QPointF

from fracell.graph.document.diagram import Wire
from fracell.gui.canvas.items import to_cell
from fracell.gui.canvas.routing import Box, Cell, Router, Terminal, elbow, through
from fracell.gui.canvas.wires import WireItem

Ends = tuple[Terminal, Terminal]


def stretch(wire: Wire, item: WireItem, ends: Ends) -> None:
    """Quickly, with no regard for what is in the way."""
    if not _joins(item, ends):
        item.follow(through(*ends, _by_hand(wire)) if wire.route else elbow(*ends))


def lay(
    items: Mapping[Wire, WireItem],
    ends: Mapping[Wire, Ends],
    boxes: list[Box],
    carried: Container[Wire],
) -> None:
    router = Router(
        boxes,
        ((wire.source, terminal) for wire, pair in ends.items() for terminal in pair),
    )
    waiting = []
    for wire in sorted(ends, key=lambda wire: (not wire.route, items[wire].crowded)):
        item, pair = items[wire], ends[wire]
        item.settle()
        if wire.route:
            cells = _carried(item, pair) if wire in carried else []
            cells = cells or through(*pair, _by_hand(wire))
            if router.pin(wire.source, cells):
                if cells != item.cells:
                    item.follow(cells)
                continue
        stays = _joins(item, pair)
        cells = item.cells if stays else _carried(item, pair)
        if not (cells and _is_routed(item) and router.keep(wire.source, cells, item.crowded)):
            waiting.append(wire)
        elif not stays:
            item.follow(cells)
    # Short wires first: they have the least choice.
    for wire in sorted(waiting, key=lambda wire: _distance(*ends[wire])):
        item = items[wire]
        item.follow(router.route(wire.source, *ends[wire], among=len(waiting)))
        item.crowded = router.shares(wire.source, item.cells)
    junctions = {net: router.junctions(net) for net in {wire.source for wire in ends}}
    for wire, item in items.items():
        own = [cell for cell in junctions[wire.source] if cell in item.cells]
        if own != item.junctions:
            item.junctions = own
            item.update()


def _by_hand(wire: Wire) -> list[Cell]:
    return [to_cell(QPointF(*corner)) for corner in wire.route]


def _joins(item: WireItem, ends: Ends) -> bool:
    return item.cells[:1] + item.cells[-1:] == [ends[0].cell, ends[1].cell]


def _carried(item: WireItem, ends: Ends) -> list[Cell]:
    """The wire's own route, moved, if both its ends have moved alike."""
    if not item.cells:
        return []
    (x0, y0), (x1, y1) = item.cells[0], item.cells[-1]
    dx, dy = ends[0].cell[0] - x0, ends[0].cell[1] - y0
    alike = ends[1].cell == (x1 + dx, y1 + dy) and item.cells[1][0] - x0 == ends[0].outward
    alike = alike and item.cells[-2][0] - x1 == ends[1].outward
    return [(x + dx, y + dy) for x, y in item.cells] if alike else []


def _is_routed(item: WireItem) -> bool:
    """An elbow lists only its corners."""
    return item.cells[1][1] == item.cells[0][1] and abs(item.cells[1][0] - item.cells[0][0]) == 1


def _distance(start: Terminal, end: Terminal) -> int:
    return abs(start.cell[0] - end.cell[0]) + abs(start.cell[1] - end.cell[1])
