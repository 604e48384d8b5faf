"""Orthogonal wires that avoid blocks and each other: A* on the canvas grid."""

import heapq
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

Cell = tuple[int, int]
"""A point of the grid."""
Box = tuple[int, int, int, int]
"""Left, top, right and bottom."""

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))
_BEND, _CROSSING, _OVERLAP = 10, 3, 60
_STUB = 2


class Terminal(NamedTuple):
    cell: Cell
    outward: int
    """1 for a port on a block's right side, -1 on its left."""

    def out(self, cells: int) -> Cell:
        return self.cell[0] + cells * self.outward, self.cell[1]


class _Attempt(NamedTuple):
    margin: int
    """Free cells round each block."""
    coarse: bool
    """Turns only beside blocks, and so crosses empty space in one step."""
    greed: float
    """Over 1, the search gives up the very best route for speed."""
    visits: int


_THOROUGH = _Attempt(1, False, 1.05, 30_000)
_THOROUGH_WIRES = 80
"""Beyond this many wires to route at once, speed counts for more."""
_QUICK = (
    _Attempt(1, False, 1.4, 600),
    _Attempt(1, True, 3.0, 20_000),
    _Attempt(0, True, 3.0, 200_000),
)


def elbow(start: Terminal, end: Terminal) -> list[Cell]:
    """The corners of a quick route that avoids nothing."""
    (x0, y0), (x1, y1) = start.out(_STUB), end.out(_STUB)
    if (x1 - x0) * start.outward >= 0:
        middle = [((x0 + x1) // 2, y0), ((x0 + x1) // 2, y1)]
    else:
        middle = [(x0, (y0 + y1) // 2), (x1, (y0 + y1) // 2)]
    return [start.cell, (x0, y0), *middle, (x1, y1), end.cell]


def corners(cells: list[Cell]) -> list[Cell]:
    """The two ends and the bends."""
    bends = [
        cell
        for before, cell, after in zip(cells, cells[1:], cells[2:], strict=False)
        if not (before[0] == cell[0] == after[0] or before[1] == cell[1] == after[1])
    ]
    return [cells[0], *bends, cells[-1]]


def through(start: Terminal, end: Terminal, route: Sequence[Cell]) -> list[Cell]:
    """Every cell of a route by hand. Its first and last corners stay level with the ports."""
    points = list(route)
    for terminal in (start, end):
        (x, y), (port_x, port_y) = points[0], terminal.cell
        clear = x if (x - port_x) * terminal.outward > 0 else terminal.out(_STUB)[0]
        if len(points) > 1 and points[1][0] == x:
            points[:2] = (clear, port_y), (clear, points[1][1])
        else:
            points[:1] = (clear, port_y), (clear, y)
        points.reverse()
    square = [start.cell]
    for x, y in [*points, end.cell]:
        square += [(x, square[-1][1]), (x, y)]
    cells: dict[Cell, None] = {}
    for cell in _filled(square):
        while cell in cells:  # A loop, or a way back along itself.
            cells.popitem()
        cells[cell] = None
    return list(cells)


def _filled(points: list[Cell]) -> list[Cell]:
    cells = points[:1]
    for (x0, y0), (x1, y1) in pairwise(points):
        dx, dy = (x1 > x0) - (x1 < x0), (y1 > y0) - (y1 < y0)
        cells += [(x0 + n * dx, y0 + n * dy) for n in range(1, abs(x1 - x0) + abs(y1 - y0) + 1)]
    return cells


@lru_cache(maxsize=2048)
def _covered(box: Box, margin: int) -> frozenset[Cell]:
    left, top, right, bottom = box
    columns = range(left - margin, right + margin + 1)
    return frozenset(product(columns, range(top - margin, bottom + margin + 1)))


@lru_cache(maxsize=2048)
def _tracks(cells: tuple[Cell, ...]) -> frozenset[tuple[Cell, int]]:
    """Each cell of a route, with each axis along which the route uses it."""
    return frozenset((cell, int(a[0] == b[0])) for a, b in pairwise(cells) for cell in (a, b))


def _next_lane(lanes: Sequence[int], at: int, way: int) -> int | None:
    index = bisect_right(lanes, at) if way > 0 else bisect_left(lanes, at) - 1
    return lanes[index] if 0 <= index < len(lanes) else None


class Router:
    """Routes wires one by one. Those from one output form a net, and share their way."""

    def __init__(self, boxes: Iterable[Box], terminals: Iterable[tuple[str, Terminal]]) -> None:
        self._boxes = list(boxes)
        self._edges: dict[tuple[int, int], set[int]] = {}
        self._blocked: dict[int, set[Cell]] = {}
        # The net that runs through a cell along an axis. Each port keeps its way out free.
        self._owners = {(terminal.out(_STUB), 0): net for net, terminal in terminals}
        self._nets: dict[str, list[list[Cell]]] = defaultdict(list)

    def keep(self, net: str, cells: list[Cell], crowded: bool = False) -> bool:
        """Take over an earlier route, unless a block or another net now stands in its way.

        A `crowded` route already had to share its way when it was found.
        """
        if not self._obstacles(0 if crowded else 1).isdisjoint(cells[_STUB:-_STUB]):
            return False
        if not crowded and self.shares(net, cells):
            return False
        self._claim(net, cells)
        return True

    def pin(self, net: str, cells: list[Cell]) -> bool:
        """Take a route by hand, unless it runs through a block."""
        is_clear = len(cells) > 1 and self._obstacles(0).isdisjoint(cells[1:-1])
        if is_clear:
            self._claim(net, cells)
        return is_clear

    def shares(self, net: str, cells: list[Cell]) -> bool:
        """Whether the route runs along an earlier net."""
        taken = self._owners.keys() & _tracks(tuple(cells))
        return any(self._owners[track] != net for track in taken)

    def route(self, net: str, start: Terminal, end: Terminal, among: int = 1) -> list[Cell]:
        """Every cell from the output to the input, for one of `among` wires to route now.

        Only a port that is walled in by blocks gets a plain elbow.
        """
        for attempt in _QUICK if among > _THOROUGH_WIRES else (_THOROUGH, *_QUICK):
            if found := self._search(net, start, end, attempt):
                cells = _filled(found)
                self._claim(net, cells)
                return cells
        return elbow(start, end)

    def junctions(self, net: str) -> list[Cell]:
        if len(self._nets[net]) < 2:
            return []
        neighbours = defaultdict(set)
        for a, b in (pair for cells in self._nets[net] for pair in pairwise(cells)):
            neighbours[a].add(b)
            neighbours[b].add(a)
        return [cell for cell, near in neighbours.items() if len(near) > 2]

    def _claim(self, net: str, cells: list[Cell]) -> None:
        self._nets[net].append(cells)
        self._owners.update(dict.fromkeys(_tracks(tuple(cells)).difference(self._owners), net))

    def _obstacles(self, margin: int) -> set[Cell]:
        if margin not in self._blocked:
            self._blocked[margin] = set().union(*(_covered(box, margin) for box in self._boxes))
        return self._blocked[margin]

    def _lanes(self, axis: int, margin: int, ends: Iterable[Cell]) -> list[int]:
        """Where a coarse route may turn: beside each box, so that it cannot step over one."""
        if (axis, margin) not in self._edges:
            gaps = range(margin + 1, margin + 4)
            lanes = {box[axis] - gap for box in self._boxes for gap in gaps}
            lanes |= {box[axis + 2] + gap for box in self._boxes for gap in gaps}
            self._edges[axis, margin] = lanes
        return sorted(self._edges[axis, margin] | {cell[axis] for cell in ends})

    def _search(
        self, net: str, start: Terminal, end: Terminal, attempt: _Attempt
    ) -> list[Cell] | None:
        margin, coarse, greed, most = attempt
        stub, blocked, owners = margin + 1, self._obstacles(margin), self._owners
        goal = gx, gy = end.out(stub)
        if goal in blocked or start.out(stub) in blocked:
            return None
        lanes = [self._lanes(axis, margin, (goal, start.out(stub))) for axis in (0, 1) if coarse]
        first = [start.out(n) for n in range(stub + 1)]
        seeds = {
            (cells[n], _STEPS.index((cells[n][0] - a[0], cells[n][1] - a[1]))): (cells, n)
            for cells in [first, *(cells[:-_STUB] for cells in self._nets[net])]
            for n, a in enumerate(cells[stub - 1 : -1], stub)
        }

        def left(cell: Cell, heading: int) -> float:
            bends = 1 if heading % 2 else 2 * (cell[1] != gy)
            return greed * (abs(cell[0] - gx) + abs(cell[1] - gy)) + _BEND * bends

        costs = dict.fromkeys(seeds, 0)
        came: dict[tuple[Cell, int], tuple[Cell, int]] = {}
        heap = sorted((left(*state), state) for state in seeds)
        visited: set[tuple[Cell, int]] = set()
        while heap and len(visited) < most:
            state = cell, heading = heapq.heappop(heap)[1]
            if state in visited:
                continue
            visited.add(state)
            if cell == goal:
                way = [end.cell]
                while state in came:
                    way.append(state[0])
                    state = came[state]
                trunk, n = seeds[state]
                return trunk[: n + 1] + way[::-1]
            for turn in (heading, (heading + 1) % 4, (heading + 3) % 4):
                axis, length = turn % 2, 1
                step = near = cell[0] + _STEPS[turn][0], cell[1] + _STEPS[turn][1]
                if near in blocked:
                    continue
                if coarse:
                    lane = _next_lane(lanes[axis], cell[axis], _STEPS[turn][axis])
                    if lane is None:
                        continue
                    step = (cell[0], lane) if axis else (lane, cell[1])
                    length = abs(lane - cell[axis])
                cost = costs[state] + length + _BEND * (turn != heading)
                if axis:  # Wires keep off the arrowheads beside blocks if they can.
                    x, y = step
                    cost += ((x - 1, y) in blocked or (x + 1, y) in blocked) + _BEND * (
                        step == goal
                    )
                cost += _OVERLAP * (owners.get((step, axis), net) != net)
                cost += _CROSSING * (owners.get((step, 1 - axis), net) != net)
                if cost < costs.get((step, turn), cost + 1) and (step, turn) not in visited:
                    costs[step, turn], came[step, turn] = cost, state
                    heapq.heappush(heap, (cost + left(step, turn), (step, turn)))
        return None
