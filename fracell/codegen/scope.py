"""One function as it is being translated: its local names, its statements and its use of memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Access, Ids, Memory, View, widened
from fracell.codegen.ir import (
    Body,
    Expr,
    Function,
    Kind,
    Statement,
    Untranslatable,
    all_parts,
    assigned,
    parts,
    statements,
    variables,
)

Names = dict[str, Any]
"""What each local name holds: an `Expr`, a `View`, `Items`, or an object such as a frame."""

AMBIGUOUS = object()


class Items(NamedTuple):
    """A tuple, whose items have names of their own."""

    size: int


class Retype(Exception):
    """A variable needs a wider type, so its function starts again."""


@dataclass
class Loop:
    counter: Expr | None = None
    """If its range is known, and it takes each value of that."""
    breaks: list[Names] = field(default_factory=list)
    continues: list[Names] = field(default_factory=list)
    is_unrolled: bool = False
    rows: list[Access] = field(default_factory=list)
    """What it writes with one value in every round."""
    crossed: set[Access] = field(default_factory=set)
    """The stand-ins that it reads at another place than its counter's."""


class Scope:
    def __init__(self, memory: Memory, function: Function, kinds: dict[str, Kind]) -> None:
        self.memory, self.function, self.kinds = memory, function, kinds
        self.names: Names = {}
        self.body: Body = function.body
        self.loops: list[Loop] = []
        self.is_reached = True
        self.is_sure = True
        """Whether this point is reached in every call."""
        self.outputs: set[tuple[Any, int]] = set()
        """Those of the block whose `output` this is."""
        self.is_out_of_range = False
        self._numbers = count(1)

    def emit(self, op: str, *exprs: Expr, **more: Any) -> None:
        self.body.append(Statement(op, exprs, **more))

    @contextmanager
    def block(self, names: Names, *, is_sure: bool = False) -> Iterator[Body]:
        """Leaves its names, and whether its end is reached, in the scope."""
        outer, was_sure = self.body, self.is_sure
        self.body, self.names, self.is_reached = [], dict(names), True
        self.is_sure &= is_sure
        try:
            yield self.body
        finally:
            jumps = ("break", "continue", "return")
            self.is_sure = was_sure and not any(s.op in jumps for s in statements(self.body))
            self.body = outer

    def temporary(self, like: Expr, name: str = "value") -> Expr:
        return replace(like, op="var", args=(), value=f"{name}#{next(self._numbers)}")

    def kept(self, value: Expr, name: str = "value") -> Expr:
        """The value as it is now."""
        if value.is_const:
            return value
        temporary = self.temporary(value, name)
        self.emit("assign", value, targets=(temporary,))
        return temporary

    def variable(self, name: str, kind: Kind) -> Expr:
        """A name may be an integer in one place and a float in another."""
        if kind != Kind.REAL:
            known = self.kinds.setdefault(name, kind)
            if known < kind:
                self.kinds[name] = kind
                raise Retype
            kind = max(known, kind)
        return ar.node("var", kind, value=name)

    def bind(self, name: str, value: Any) -> None:
        if isinstance(value, tuple):
            for position, item in enumerate(value):
                self.bind(f"{name}#{position}", item)
            value = Items(len(value))
        elif isinstance(value, Expr):
            target = self.variable(name, value.kind)
            value = ar.convert(value, target.kind)
            if value != target:
                self.emit("assign", value, targets=(target,))
            value = value if value.is_const else replace(value, op="var", args=(), value=name)
        self.names[name] = value

    def look_up(self, name: str) -> Any:
        value = self.names.get(name, AMBIGUOUS)
        if value is AMBIGUOUS:
            raise Untranslatable(f"`{name}` where it may be one array or another, or has no value")
        if isinstance(value, Items):
            return tuple(self.look_up(f"{name}#{position}") for position in range(value.size))
        return value

    def merged(self, paths: list[Names], *, widen: bool = False) -> Names:
        result = dict(paths[0])
        for path in paths[1:]:
            for name, value in path.items():
                if name in result:
                    result[name] = self._either(name, result[name], value, widen)
                elif not widen:
                    result[name] = value
        return result

    def _either(self, name: str, a: Any, b: Any, widen: bool) -> Any:
        if not (isinstance(a, Expr) and isinstance(b, Expr)):
            return a if a is b or (isinstance(a, View | Items) and a == b) else AMBIGUOUS
        if a.is_const and a == b:
            return a
        if (a.kind == Kind.REAL) != (b.kind == Kind.REAL):
            self.kinds[name] = Kind.REAL
            raise Retype
        low, high = min(a.low, b.low), max(a.high, b.high)
        if widen and a.kind != Kind.BOOL:
            wide = widened(low, high)
            low, high = wide[0] if low < a.low else low, wide[1] if high > a.high else high
        loops, gathers = a.loops & b.loops, a.gathers & b.gathers
        return replace(
            self.variable(name, a.kind), low=low, high=high, loops=loops, gathers=gathers
        )

    def assuming(self, test: Expr, holds: bool, names: Names | None = None) -> Names:
        """The names, with the ranges that follow from a test's outcome."""
        names = dict(self.names) if names is None else names
        if test.op == "not":
            return self.assuming(test.args[0], not holds, names)
        if test.op == ("and" if holds else "or"):
            return self.assuming(test.args[1], holds, self.assuming(test.args[0], holds, names))
        if test.op not in ar.OPPOSITES or test.args[0].kind > Kind.LONG:
            return names
        op = test.op if holds else ar.OPPOSITES[test.op]
        mirrored = op.translate(str.maketrans("<>", "><"))
        a, b = test.args
        for x, other, sign in ((a, b, op), (b, a, mirrored)):
            if x.op == "var" and names.get(x.value) == x:
                names[x.value] = ar.narrowed(names[x.value], *_bounds(names[x.value], sign, other))
        return names

    def load(self, view: View) -> Expr:
        access = self.memory.access(view)
        if access is None:
            self.is_out_of_range |= self.is_sure
            return ar.const(0.0 if view.buffer.is_real else 0)
        value = self.memory.load(view, access)
        if value.op == "load":
            self.function.reads.add(value.value)
            indices = [axis.start for axis in view.picked]
            for loop in (loop for loop in self.loops if indices != [loop.counter]):
                loop.crossed.add(value.value)
        return value

    def store(self, view: View, value: Expr) -> None:
        memory, buffer, access = self.memory, view.buffer, self.memory.access(view)
        if access is None:
            self.is_out_of_range |= self.is_sure
            return
        if buffer.is_real or not Kind.INT <= value.kind <= Kind.LONG:
            kind = Kind.INT if value.kind == Kind.BOOL else Kind.LONG
            value = ar.convert(value, Kind.REAL if buffer.is_real else kind)
        indices = [axis.start for axis in view.picked]
        counters = [loop.counter for loop in self.loops]
        is_whole = len(set(indices)) == len(indices) and all(x in counters for x in indices)
        is_own = (buffer, access.extent[0]) in self.outputs
        if memory.is_no_change(access, value, adopt=is_own and is_whole and self.is_sure):
            return
        loop = next((loop for loop in self.loops[::-1] if not loop.is_unrolled), None)
        ids: Ids = access.ids.reshape(-1)
        is_even = loop and indices == [loop.counter] and loop.counter not in variables(value)
        if loop and is_even and not buffer.member and memory.keep_as_one(buffer, ids):
            access, indices = Access(buffer, int(ids[0])), []
            loop.rows.append(access)
        else:
            memory.vary(buffer, ids)
        memory.write(buffer, ids, value)
        self.function.writes.add(access)
        self.emit("store", ar.node("load", value.kind, *indices, value=access), value)

    def needs_one_round(self, loop: Loop, body: Body) -> bool:
        """Whether the loop only fills rows whose lanes are alike. If not, those rows vary."""
        if not loop.rows:
            return False
        calls = [part.value for part in all_parts(body) if part.op == "call"]
        stores = {s.exprs[0].value for s in statements(body) if s.op == "store"}
        if (
            loop.counter not in set(all_parts(body))
            and stores <= set(loop.rows)
            and not any(call.writes or not call.reads.isdisjoint(loop.rows) for call in calls)
            and loop.crossed.isdisjoint(loop.rows)
            and not any(s.op in ("break", "continue", "return") for s in statements(body))
            and not _carries(body, assigned(body))
        ):
            return True
        for row in loop.rows:
            self.memory.vary(row.buffer, np.array([row.offset]))
        return False


def _bounds(x: Expr, op: str, other: Expr) -> tuple[float, float]:
    if op == "!=":
        is_point = other.is_const
        return x.low + (is_point and x.low == other.low), x.high - (
            is_point and x.high == other.low
        )
    low = other.low + (op == ">") if op in (">", ">=", "==") else -math.inf
    return low, other.high - (op == "<") if op in ("<", "<=", "==") else math.inf


def _carries(body: Body, unset: set[Expr]) -> bool:
    """Whether one of `unset` may be read before this round has given it a value."""
    for statement in body:
        if not unset.isdisjoint(parts(*statement.exprs)):
            return True
        unset = unset - set(statement.targets)
        if any(_carries(block, unset) for block in statement.blocks):
            return True
    return False


def touches(value: Expr, written: set[Access]) -> bool:
    """Whether these writes may change it."""
    read = {part.value for part in parts(value) if part.op == "load"}
    read = read.union(*(part.value.reads for part in parts(value) if part.op == "call"))
    return any(one.overlaps(other) for one in read for other in written)


def writes_of(body: Body) -> set[Access]:
    stores = {statement.exprs[0].value for statement in statements(body) if statement.op == "store"}
    return stores.union(*(part.value.writes for part in all_parts(body) if part.op == "call"))
