"""In float, giving each sum that runs on from sample to sample a second float for what it rounds.

Those are the states that reach their next value through additions alone, with all that they pass
on the way, such as a filter's mean and sigma points, and the arrays that only ever add to
themselves. No block has to say so.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Buffer
from fracell.codegen.ir import Body, Expr, Function, Kind, Statement, reachable, statements
from fracell.codegen.overlay import find_kept
from fracell.codegen.regions import Region, Regions

_NOUGHT = ar.const(0.0)
# The operands that an operation passes on at their full size.
_PASSED = {"+": (0, 1), "-": (0,), "select": (1, 2), "clamp": (0,), "min": (0, 1), "max": (0, 1)}


def _carried(x: Expr, is_added: bool = False) -> Iterator[tuple[Expr, bool]]:
    if x.op in ("load", "var") and x.kind == Kind.REAL:
        yield x, is_added
    for position in _PASSED.get(x.op, ()):
        yield from _carried(x.args[position], is_added or x.op in ("+", "-"))


def compensate(entries: Sequence[Function]) -> None:
    functions = reachable(entries)
    regions = Regions(functions)
    find_kept(entries, regions)
    lowering = _Lowering(regions, _find_sums(functions, regions))
    for function in functions:
        function.body = lowering.block(function, function.body)


def _holder(regions: Regions, function: Function, x: Expr) -> Hashable:
    return regions.of(x.value) if x.op == "load" else (function, x)


def _find_sums(functions: Sequence[Function], regions: Regions) -> set[Hashable]:
    flows: nx.DiGraph[Hashable] = nx.DiGraph()
    additions, stores = [], defaultdict(set)
    for function in functions:
        holder = partial(_holder, regions, function)
        for s in statements(function.body):
            if s.op == "store" or (s.op == "assign" and len(s.targets) == 1):
                target, value = (s.targets or s.exprs)[0], s.exprs[-1]
                for source, is_added in (
                    _carried(value) if target not in function.parameters else ()
                ):
                    flows.add_edge(holder(source), holder(target))
                    additions += [(holder(source), holder(target))] * is_added
                if s.op == "store" and not value.is_const:
                    stores[holder(target)].add((target, True) in _carried(value))
    found: set[Hashable] = {
        region for region in regions.all if region.is_kept and stores[region] == {True}
    }
    for ring in nx.strongly_connected_components(flows):
        has_state = any(isinstance(x, Region) and x.label.is_state for x in ring)
        if has_state and any(a in ring and b in ring for a, b in additions):
            found |= ring
    return found


def _pair(high: Expr, low: Expr) -> Expr:
    return ar.node("wide", Kind.WIDE, high, low)


class _Lowering:
    def __init__(self, regions: Regions, sums: set[Hashable]) -> None:
        self.regions, self.sums = regions, sums
        self._rests: dict[Buffer, Buffer] = {}

    def block(self, function: Function, body: Body) -> Body:
        self.function, result = function, []
        for s in body:
            target = (s.exprs if s.op == "store" else (*s.targets, _NOUGHT))[0]
            if s.op == "store" and self._is_sum(target):
                result += self._store(s)
            elif s.op == "assign" and self._is_sum(target):
                wide = replace(target, kind=Kind.WIDE)
                result.append(replace(s, exprs=(self._wide(s.exprs[0]),), targets=(wide,)))
            else:
                blocks = tuple(self.block(function, block) for block in s.blocks)
                result.append(replace(s, exprs=tuple(map(self._narrow, s.exprs)), blocks=blocks))
        return result

    def _store(self, s: Statement) -> Body:
        place, value = self._narrow(s.exprs[0]), self._wide(s.exprs[1])
        before: Body = []
        if value.op == "wide":
            high, low = value.args
        else:
            if value.op != "var":
                total = ar.node("var", Kind.WIDE, value="sum#")
                before, value = [Statement("assign", (value,), (total,))], total
            high, low = (ar.node(part, Kind.REAL, value) for part in ("high", "low"))
        result = [*before, Statement("store", (place, high))]
        result[0].text = s.text
        return [*result, Statement("store", (self._rest_of(place), low))]

    def _is_sum(self, x: Expr) -> bool:
        is_held = x.op in ("load", "var") and x.kind == Kind.REAL
        return is_held and _holder(self.regions, self.function, x) in self.sums

    def _has_sum(self, x: Expr) -> bool:
        return any(self._is_sum(source) for source, _ in _carried(x))

    def _rest_of(self, load: Expr) -> Expr:
        buffer = load.value.buffer
        if buffer not in self._rests:
            with np.errstate(all="ignore"):
                rest = np.nan_to_num(
                    buffer.known - buffer.known.astype(np.float32), posinf=0, neginf=0
                )
            twin = self._rests[buffer] = Buffer(rest)
            twin.owners, twin.rest_of = buffer.owners, buffer
            twin.labels = [
                x._replace(name=f"{x.name}_rest", group=f"{x.group}_rest") for x in buffer.labels
            ]
        return replace(load, value=replace(load.value, buffer=self._rests[buffer]))

    def _narrow(self, x: Expr) -> Expr:
        if x.op == "var" and self._is_sum(x):
            return ar.node("high", Kind.REAL, replace(x, kind=Kind.WIDE))
        if x.op == "-" and all(map(self._has_sum, x.args)):
            return ar.node("wide_difference", Kind.REAL, *map(self._wide, x.args))
        return replace(x, args=tuple(map(self._narrow, x.args))) if x.args else x

    def _wide(self, x: Expr) -> Expr:
        if not self._has_sum(x):
            return _pair(self._narrow(x), _NOUGHT)
        if x.op == "var":
            return replace(x, kind=Kind.WIDE)
        if x.op == "load":
            return _pair(self._narrow(x), self._rest_of(self._narrow(x)))
        a, b = x.args[-2:]
        if x.op == "clamp":
            return ar.node(
                "wide_clamp", Kind.WIDE, self._wide(x.args[0]), *map(self._narrow, (a, b))
            )
        if x.op in ("+", "-"):
            a, b = (a, b) if self._has_sum(a) else (b, a)
            change = ar.negative(self._narrow(b)) if x.op == "-" else self._narrow(b)
            return ar.node("wide_add", Kind.WIDE, self._wide(a), change)
        if x.op == "select":
            return ar.node("select", Kind.WIDE, self._narrow(x.args[0]), *map(self._wide, (a, b)))
        beats = ar.compare("<" if x.op == "min" else ">", self._narrow(b), self._narrow(a))
        return ar.node("select", Kind.WIDE, beats, self._wide(b), self._wide(a))
