"""Orthogonal wires that avoid blocks and each other: A* on the canvas grid."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

Cell = tuple[int, int]
"""A point of the grid."""
Box = tuple[int, int, int, int]
"""Left, top, right and bottom."""

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))
_BEND, _CROSSING, _OVERLAP = 4, 3, 40
# Over 1, the search gives up the very shortest route for speed.
_GREED = 1.2
_MOST_VISITS = 15_000
_STUB = 2


class Terminal(NamedTuple):
    cell: Cell
    outward: int
    """1 for a port on a block's right side, -1 on its left."""

    def out(self, cells: int) -> Cell:
        return self.cell[0] + cells * self.outward, self.cell[1]


def elbow(start: Terminal, end: Terminal) -> list[Cell]:
    """The corners of a quick route that avoids nothing."""
    (x0, y0), (x1, y1) = start.out(_STUB), end.out(_STUB)
    if (x1 - x0) * start.outward >= 0:
        middle = [((x0 + x1) // 2, y0), ((x0 + x1) // 2, y1)]
    else:
        middle = [(x0, (y0 + y1) // 2), (x1, (y0 + y1) // 2)]
    return [start.cell, (x0, y0), *middle, (x1, y1), end.cell]


class Router:
    """Routes wires one by one. Those from one output form a net, and share their way."""

    def __init__(self, boxes: Iterable[Box], terminals: Iterable[tuple[str, Terminal]]) -> None:
        self._blocked = {
            (x, y)
            for left, top, right, bottom in boxes
            for x in range(left - 1, right + 2)
            for y in range(top - 1, bottom + 2)
        }
        # Wires keep off the arrowheads beside blocks if they can.
        self._crowded = {(x + side, y) for x, y in self._blocked for side in (-1, 1)}
        # The net that runs through a cell along an axis. Each port keeps its way out free.
        self._owners = {(terminal.out(_STUB), 0): net for net, terminal in terminals}
        self._nets: dict[str, list[list[Cell]]] = defaultdict(list)

    def keep(self, net: str, cells: list[Cell]) -> bool:
        """Take over an earlier route, unless a block now stands in its way."""
        if not self._blocked.isdisjoint(cells[_STUB:-_STUB]):
            return False
        self._claim(net, cells)
        return True

    def route(self, net: str, start: Terminal, end: Terminal) -> list[Cell]:
        """Every cell from the output to the input, or just an elbow if there is no way."""
        cells = self._search(net, start, end)
        if cells is None:
            return elbow(start, end)
        self._claim(net, cells)
        return cells

    def junctions(self, net: str) -> list[Cell]:
        neighbours = defaultdict(set)
        for a, b in (pair for cells in self._nets[net] for pair in pairwise(cells)):
            neighbours[a].add(b)
            neighbours[b].add(a)
        return [cell for cell, near in neighbours.items() if len(near) > 2]

    def _claim(self, net: str, cells: list[Cell]) -> None:
        self._nets[net].append(cells)
        for a, b in pairwise(cells):
            axis = int(a[0] == b[0])
            self._owners[a, axis] = self._owners[b, axis] = net

    def _search(self, net: str, start: Terminal, end: Terminal) -> list[Cell] | None:
        goal = gx, gy = end.out(_STUB)
        if goal in self._blocked or start.out(_STUB) in self._blocked:
            return None
        stub = [start.out(n) for n in range(_STUB + 1)]
        seeds = {
            (cells[n], _STEPS.index((cells[n][0] - a[0], cells[n][1] - a[1]))): (cells, n)
            for cells in [stub, *(cells[:-_STUB] for cells in self._nets[net])]
            for n, a in enumerate(cells[_STUB - 1 : -1], _STUB)
            if abs(cells[n][0] - a[0]) + abs(cells[n][1] - a[1]) == 1
        }

        def left(cell: Cell) -> float:
            return _GREED * (abs(cell[0] - gx) + abs(cell[1] - gy)) + _BEND * (cell[1] != gy)

        costs = dict.fromkeys(seeds, 0)
        came: dict[tuple[Cell, int], tuple[Cell, int]] = {}
        heap = sorted((left(state[0]), state) for state in seeds)
        visited: set[tuple[Cell, int]] = set()
        while heap and len(visited) < _MOST_VISITS:
            state = cell, heading = heapq.heappop(heap)[1]
            if state in visited:
                continue
            visited.add(state)
            if cell == goal:
                way = [end.out(n) for n in range(_STUB)]
                while state in came:
                    way.append(state[0])
                    state = came[state]
                trunk, n = seeds[state]
                return trunk[: n + 1] + way[::-1]
            for turn in (heading, (heading + 1) % 4, (heading + 3) % 4):
                step = cell[0] + _STEPS[turn][0], cell[1] + _STEPS[turn][1]
                if step in self._blocked or (step, turn) in visited:
                    continue
                cost = costs[state] + 1 + _BEND * (turn != heading) + (step in self._crowded)
                cost += _BEND * (step == goal and turn % 2)
                cost += _OVERLAP * (self._owners.get((step, turn % 2), net) != net)
                cost += _CROSSING * (self._owners.get((step, 1 - turn % 2), net) != net)
                if cost < costs.get((step, turn), cost + 1):
                    costs[step, turn], came[step, turn] = cost, state
                    heapq.heappush(heap, (cost + left(step), (step, turn)))
        return None
