"""Which numbers a function may read before it has written them.

It runs the integers that are known, loop counters above all, and takes both ways at any other
test. Sets of numbers are the bits of an integer.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Access
from fracell.codegen.ir import Body, Expr, Function, Kind, Statement, assigned, statements
from fracell.codegen.regions import Regions

# Beyond these, an index is taken as unknown. That costs memory, and never a wrong result.
_MOST_ROUNDS, _MOST_IDLE_ROUNDS, _MOST_VARIANTS = 2500, 32, 12


class Summary(NamedTuple):
    exposed: int
    written: int
    """On every way through."""


class _Path(NamedTuple):
    written: int
    known: dict[Expr, int]


@dataclass
class _Walk:
    exposed: int = 0
    rounds: int = 1
    exits: dict[str, list[_Path]] = field(default_factory=dict)


def _joined(paths: list[_Path | None]) -> _Path | None:
    result = None
    for path in filter(None, paths):
        result = result or path
        known = {name: x for name, x in result.known.items() if path.known.get(name) == x}
        result = _Path(result.written & path.written, known)
    return result


class Exposure:
    def __init__(self, regions: Regions) -> None:
        self._regions = regions
        self._summaries: dict[tuple[Function, tuple[int | None, ...]], Summary] = {}
        self._variants: Counter[Function] = Counter()
        self.exposed: dict[Function, int] = {}
        """Over all of its calls."""
        self._reach = cache(self._bits)

    def summary(self, function: Function, given: tuple[int | None, ...] = ()) -> Summary:
        if (function, given) not in self._summaries and self._variants[function] >= _MOST_VARIANTS:
            given = (None,) * len(given)
        if (function, given) not in self._summaries:
            known = {x: n for x, n in zip(function.parameters, given, strict=True) if n is not None}
            walk = _Walk(exits={"return": []})
            end = _joined(
                [self._block(function.body, _Path(0, known), walk), *walk.exits["return"]]
            )
            self._summaries[function, given] = Summary(walk.exposed, end.written if end else 0)
            self._variants[function] += 1
            self.exposed[function] = self.exposed.get(function, 0) | walk.exposed
        return self._summaries[function, given]

    def _bits(self, access: Access, indices: tuple[int | None, ...]) -> int:
        region = self._regions.of(access)
        ids = np.array(access.offset - region.first)
        for stride, (low, high), index in zip(access.strides, access.spans, indices, strict=True):
            low, high = (low, high) if index is None else (max(low, index), min(high, index))
            ids = np.add.outer(ids, stride * np.arange(low, high + 1))
        marks = np.zeros(region.size, bool)
        marks[ids] = True
        return int.from_bytes(np.packbits(marks, bitorder="little"), "little") << region.bit

    def _value(self, x: Expr, path: _Path, walk: _Walk) -> int | None:
        if x.op == "var":
            return path.known.get(x)
        if x.is_const:
            return x.value if x.kind < Kind.BITS else None
        args = tuple([self._value(arg, path, walk) for arg in x.args])
        if x.op == "load":
            walk.exposed |= self._reach(x.value, args) & ~path.written
        elif x.op == "call":
            walk.exposed |= self.summary(x.value, args).exposed & ~path.written
        elif x.kind < Kind.BITS and None not in args and x.op != "table":
            return _folded(x.op, args)
        elif x.op == "table" and x.kind < Kind.BITS and args[0] in range(len(x.value.values)):
            return int(x.value.values[args[0]])
        return None

    def _block(self, body: Body, start: _Path, walk: _Walk) -> _Path | None:
        path: _Path | None = _Path(start.written, dict(start.known))
        for statement in body:
            path = path and self._statement(statement, path, walk)
        return path

    def _statement(self, s: Statement, path: _Path, walk: _Walk) -> _Path | None:
        if s.op == "store":
            self._value(s.exprs[1], path, walk)
            indices = tuple([self._value(arg, path, walk) for arg in s.exprs[0].args])
            if None in indices:
                return path
            return _Path(path.written | self._reach(s.exprs[0].value, indices), path.known)
        if s.op == "while":
            return self._loop(s, None, path, walk)
        values = [self._value(x, path, walk) for x in s.exprs]
        if s.op == "assign":
            written = path.written
            if (call := s.exprs[0]).op == "call":
                given = tuple(self._value(arg, path, walk) for arg in call.args)
                written |= self.summary(call.value, given).written
            for target in s.targets:
                path.known.pop(target, None)
                path.known.update({} if values[0] is None else {target: values[0]})
            return _Path(written, path.known)
        if s.op == "if":
            taken = s.blocks if values[0] is None else [s.blocks[not values[0]]]
            return _joined([self._block(block, path, walk) for block in taken])
        if s.blocks:
            ends = [x for x in values if x is not None]
            rounds = range(1) if s.op == "once" else range(*ends) if len(ends) == 3 else None
            return self._loop(s, rounds, path, walk)
        walk.exits[s.op].append(path)
        return None

    def _loop(self, s: Statement, rounds: range | None, path: _Path, walk: _Walk) -> _Path | None:
        outer = dict(walk.exits)
        walk.exits["break"], walk.exits["continue"] = [], []
        end: _Path | None = path
        stores = any(x.op == "store" for x in statements([s]))
        most = _MOST_ROUNDS // walk.rounds if stores else _MOST_IDLE_ROUNDS
        if rounds is None or len(rounds) > most:
            for name in assigned([s]):
                path.known.pop(name, None)
            self._value(s.exprs[0], path, walk)
            self._block(s.blocks[0], path, walk)
        else:
            outer_rounds, walk.rounds = walk.rounds, walk.rounds * max(len(rounds), 1)
            for index in rounds:
                if end:
                    end.known.update(dict.fromkeys(s.targets, index))
                    end = self._block(s.blocks[0], end, walk)
                if walk.exits["continue"]:
                    end, walk.exits["continue"] = _joined([end, *walk.exits["continue"]]), []
            walk.rounds = outer_rounds
        end, walk.exits = _joined([end, *walk.exits["break"]]), outer
        return end


@cache
def _folded(op: str, args: tuple[int, ...]) -> int | None:
    if op in ("cast", "neg", "not", "select", "min", "max", "and", "or"):
        a, b = args[0], args[-1]
        return {
            "cast": a, "neg": -a, "not": not a, "select": args[min(1, len(args) - 1)] if a else b,
            "min": min(args), "max": max(args), "and": a and b, "or": a or b,
        }[op]  # fmt: skip
    op = {"floor_divide": "//", "floor_modulo": "%"}.get(op, op)
    a_const, b_const = map(ar.const, args)
    return int((ar.compare if op in ar.OPPOSITES else ar.binary)(op, a_const, b_const).value)
