"""Keeping blocks and notes apart, and lining them up."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF

from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.faces import GRID, faces_in, snap
from fracell.gui.canvas.notes import sheet_of
from fracell.gui.document import Document, level_of
from fracell.gui.edits import Movable, Point, blocks_of, place

ALIGNMENTS = {
    "left": (0, 0.0), "centres": (0, 0.5), "right": (0, 1.0),
    "top": (1, 0.0), "middles": (1, 0.5), "bottom": (1, 1.0),
}  # fmt: skip
"""The axis, and how far along each card the line runs."""
_CLEARANCE = 2 * GRID
"""Leaves a wire a way out of every port."""
_MOVED_CLEARANCE = 4 * GRID
_Bounds = tuple[float, float, float, float]


def aligned(areas: Mapping[Movable, QRectF], side: str) -> dict[Movable, Point]:
    axis, share = ALIGNMENTS[side]
    spans = {key: _span(area, axis) for key, area in areas.items()}
    low = min(start for start, _ in spans.values())
    line = low + share * (max(start + size for start, size in spans.values()) - low)
    return {key: _at(areas[key], axis, line - share * size) for key, (_, size) in spans.items()}


def distributed(areas: Mapping[Movable, QRectF], axis: int) -> dict[Movable, Point]:
    """Equal gaps between the first and the last."""
    spans = sorted(((_span(area, axis), key) for key, area in areas.items()), key=lambda s: s[0])
    at, free = spans[0][0][0], sum(spans[-1][0]) - sum(size for (_, size), _ in spans)
    gap, places = max((free - at) / (len(spans) - 1), _CLEARANCE), {}
    for (_, size), key in spans:
        places[key] = _at(areas[key], axis, at)
        at += size + gap
    return places


def _span(area: QRectF, axis: int) -> tuple[float, float]:
    return (area.y(), area.height()) if axis else (area.x(), area.width())


def _at(area: QRectF, axis: int, value: float) -> Point:
    return (area.x(), snap(value)) if axis else (snap(value), area.y())


def make_room(document: Document, plan: Plan) -> None:
    """Shift what an edit added, moved or enlarged to the nearest place where it covers nothing."""
    scope = document.scope
    if scope and scope not in plan.items:
        return
    level = level_of(plan.diagram, scope)
    before, after = _bounds(document.plan, scope), _bounds(plan, scope)
    old_notes = {bounds for key, bounds in before.items() if isinstance(key, int)}
    changed = [
        key
        for key, bounds in after.items()
        if not (bounds in old_notes if isinstance(key, int) else bounds == before.get(key))
    ]
    if not changed:
        return
    fixed = np.array([after[key] for key in after.keys() - changed]).reshape(-1, 4)
    moving = np.array([after[key] for key in changed])
    if not all(isinstance(k, str) and level.blocks[k].type in ("goto", "from") for k in changed):
        # They keep together, but for tags, which belong by the ports that they serve.
        moving += _way_out(np.vstack([moving, *_new_routes(level, before)]), fixed)
    places: dict[Movable, Point] = {}
    for key, box in zip(changed, moving, strict=True):
        box += _way_out(box[None], fixed)
        fixed = np.vstack([fixed, box])
        thing = level.blocks[key] if isinstance(key, str) else level.notes[key]
        x, y = thing.position or (0, 0)
        places[key] = x + float(box[0]) - after[key][0], y + float(box[1]) - after[key][1]
    place(level, places)


def _new_routes(level: Diagram, before: Mapping[Movable, _Bounds]) -> list[NDArray[np.float64]]:
    """A box for each segment of the routes by hand between blocks that were just added."""
    wires = (w for w in level.wires if w.route and before.keys().isdisjoint(blocks_of(w)))
    return [np.sort(pair, axis=0).ravel() for wire in wires for pair in pairwise(wire.route)]


def _bounds(plan: Plan, scope: str) -> dict[Movable, _Bounds]:
    level = level_of(plan.diagram, scope)
    found: dict[Movable, _Bounds] = {}
    for name, face in faces_in(plan, scope, level).items():
        x, y = level.blocks[name].position or (0, 0)
        inset = GRID * (face.shape == "tag")  # Tags stack as closely as the ports that they serve.
        found[name] = x, y + inset, x + face.width, y + face.height - inset
    for index, note in enumerate(level.notes):
        (x, y), sheet = note.position, sheet_of(note.text)
        found[index] = x, y, x + sheet.width, y + sheet.height
    return {key: (float(a), float(b), float(c), float(d)) for key, (a, b, c, d) in found.items()}


def _way_out(moving: NDArray[np.float64], fixed: NDArray[np.float64]) -> NDArray[np.float64]:
    """The shortest shift along an axis that takes all the moving boxes clear of the fixed."""
    # A pair of boxes is too close for the shifts between `low` and `high`.
    low = (fixed[None, :, :2] - moving[:, None, 2:]).reshape(-1, 2)
    high = (fixed[None, :, 2:] - moving[:, None, :2]).reshape(-1, 2)
    near = (low < _CLEARANCE) & (high > -_CLEARANCE)
    if not near.all(axis=1).any():
        return np.zeros(4)
    options = []
    for axis, sign in ((1, 1), (0, 1), (1, -1), (0, -1)):
        in_line, shift = near[:, 1 - axis], 0.0
        spans = np.sort(sign * np.column_stack([low[in_line, axis], high[in_line, axis]]))
        for start, end in sorted(spans.tolist()):
            if start - _CLEARANCE < shift < end + _CLEARANCE:
                shift = snap(end + _MOVED_CLEARANCE)
        options.append(np.tile(np.eye(2)[axis] * sign * shift, 2))
    return min(options, key=lambda option: float(np.abs(option).sum()))
