"""Automatic layout: columns in the direction of the signals, with wires as level as can be."""

from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.faces import GRID, Face, faces_in, snap
from fracell.gui.canvas.notes import sheet_of
from fracell.gui.edits import Movable, Point

_ROW_GAP = 40
_COLUMN_GAP = 70
_SWEEPS = 8


class _Link(NamedTuple):
    source: str
    target: str
    source_y: int
    target_y: int


def place_missing(root: Diagram) -> None:
    """Give a position to every block that has none, below those that have one.

    In such a diagram, the notes at (0, 0) go above the blocks.
    """
    scopes = {path.rpartition(".")[0] for path, node in root.walk() if node.position is None}
    if not scopes:
        return
    plan = Plan(root)
    for scope in scopes:
        level = root.node(scope).diagram if scope else root
        assert level is not None
        faces = faces_in(plan, scope, level)
        placed = {name: at for name in faces if (at := level.blocks[name].position)}
        top = max((at[1] + faces[name].height + _ROW_GAP for name, at in placed.items()), default=0)
        loose = {name: face for name, face in faces.items() if name not in placed}
        for name, (x, y) in arrange(level, loose).items():
            level.blocks[name].position = x, snap(y + top)
        waiting = [n for n, note in enumerate(level.notes) if note.position == (0, 0)]
        corners = [at for node in level.blocks.values() if (at := node.position)]
        corners += [note.position for note in level.notes if note.position != (0, 0)]
        for index, position in _notes_above(level, waiting, corners).items():
            level.notes[index].position = position


def arrange_all(level: Diagram, faces: Mapping[str, Face]) -> dict[Movable, Point]:
    """A new position for every block and note."""
    blocks = arrange(level, faces)
    notes = _notes_above(level, list(range(len(level.notes))), list(blocks.values()))
    return dict([*blocks.items(), *notes.items()])


def _notes_above(level: Diagram, indices: list[int], corners: list[Point]) -> dict[int, Point]:
    """Side by side, in as many rows as the diagram's width asks for."""
    xs, ys = zip(*corners or [(0.0, 0.0)], strict=True)
    x, y, bottom, places = min(xs), 0.0, 0.0, {}
    for index in indices:
        sheet = sheet_of(level.notes[index].text)
        if x > max(xs):
            x, y = min(xs), bottom
        places[index] = x, y
        x, bottom = x + sheet.width + _ROW_GAP, max(bottom, y + sheet.height + _ROW_GAP)
    return {n: (snap(x), snap(y + min(ys) - bottom)) for n, (x, y) in places.items()}


def arrange(level: Diagram, faces: Mapping[str, Face]) -> dict[str, tuple[float, float]]:
    """A position for each block in `faces`."""
    if not faces:
        return {}
    links = []
    for wire in level.wires:
        (source, output), (target, input_) = wire.source.split("."), wire.target.split(".")
        if source in faces and target in faces and source != target:
            start, end = faces[source].anchor(output, True), faces[target].anchor(input_, False)
            if start and end:
                links.append(_Link(source, target, start[1], end[1]))
    rank = _ranks(faces, links)
    columns = [[name for name in faces if rank[name] == r] for r in sorted(set(rank.values()))]
    tops = _tops(columns, faces, links, rank)
    highest, x, positions = min(tops.values()), 0.0, {}
    for column in columns:
        width = max(faces[name].width for name in column)
        for name in column:
            positions[name] = snap(x), snap(tops[name] - highest)
        here = rank[column[0]]
        passing = {(k.source, k.source_y) for k in links if rank[k.source] <= here < rank[k.target]}
        back = {(k.source, k.source_y) for k in links if rank[k.target] <= rank[k.source] == here}
        back |= {
            (k.source, k.source_y) for k in links if rank[k.source] >= rank[k.target] == here + 1
        }
        x += width + _COLUMN_GAP + GRID * min(len(passing) + len(back), 24)
    return positions


def _ranks(faces: Mapping[str, Face], links: list[_Link]) -> dict[str, int]:
    graph = nx.DiGraph()
    graph.add_nodes_from(faces)
    graph.add_edges_from((link.source, link.target) for link in links)
    # A depth-first walk from the sources meets each loop's feedback wire last.
    graph.add_edges_from(("", name) for name in sorted(faces, key=lambda n: graph.in_degree(n) > 0))
    order = list(nx.dfs_postorder_nodes(graph, ""))[-2::-1]
    rank: dict[str, int] = {}
    for name in order:
        rank[name] = max((rank[p] + 1 for p in graph.predecessors(name) if p in rank), default=0)
    for name in reversed(order):
        later = [rank[s] for s in graph.successors(name) if rank[s] > rank[name]]
        if later and graph.in_degree(name) == 1 and not faces[name].compact:
            rank[name] = min(later) - 1
    last = max(rank.values())
    return {n: last if faces[n].compact and not faces[n].outputs else rank[n] for n in faces}


def _tops(
    columns: list[list[str]], faces: Mapping[str, Face], links: list[_Link], rank: dict[str, int]
) -> dict[str, float]:
    pulls: dict[str, list[tuple[str, int]]] = {name: [] for name in faces}
    for link in links:
        pulls[link.target].append((link.source, link.source_y - link.target_y))
        pulls[link.source].append((link.target, link.target_y - link.source_y))
    tops = dict.fromkeys(faces, 0.0)
    for sweep in range(_SWEEPS + 1):
        for column in columns[:: -1 if sweep % 2 else 1]:
            wanted = {}
            for name in column:
                near = [p for p in pulls[name] if abs(rank[p[0]] - rank[name]) == 1] or pulls[name]
                feeding = [p for p in near if rank[p[0]] < rank[name]]
                if sweep == _SWEEPS and len(feeding) == 1:  # Rather one straight wire than none.
                    near = feeding
                wanted[name] = fmean([tops[other] + dy for other, dy in near] or [tops[name]])
            if sweep:
                column.sort(key=lambda name: wanted[name] + faces[name].first_port)
            # Less the room that those above need, the tops must not fall: an isotonic fit.
            room = np.cumsum([0, *(faces[name].height + _ROW_GAP for name in column[:-1])])
            fitted = isotonic_regression([wanted[name] for name in column] - room).x
            tops |= {
                name: snap(y) + r for name, y, r in zip(column, fitted, room.tolist(), strict=True)
            }
    return tops
