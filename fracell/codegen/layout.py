"""Turning the engine's addresses into elements of named arrays, and setting their first values."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Table
from fracell.codegen.ir import Body, Expr, Function, Kind, Statement, all_parts, rewrite, statements
from fracell.codegen.regions import Region, Regions

# In flash, a statement costs about as much as this many numbers of a table.
_STATEMENT = 4


@dataclass(eq=False)
class Pointer:
    """A parameter of a function that serves several arrays."""

    name: str
    kind: Kind
    is_written: bool = False


class Base(NamedTuple):
    array: Region | Table | Pointer
    offset: int = 0

    @property
    def kind(self) -> Kind:
        array = self.array
        if not isinstance(array, Table):
            return array.kind
        if array.values.dtype.kind == "f":
            return Kind.REAL
        return (
            ar.const(array.values[np.abs(array.values).argmax()]).kind
            if array.values.dtype != bool
            else Kind.INT
        )


def element(base: Base, *index: Expr) -> Expr:
    return ar.node("element", base.kind, *index, value=base)


def written_places(body: Body) -> list[Expr]:
    """The elements that it stores to, and the addresses that its calls write through."""
    written = [s.exprs[0] for s in statements(body) if s.op == "store"]
    for call in (x for x in all_parts(body) if x.op == "call"):
        pairs = zip(call.args, call.value.parameters, strict=True)
        written += [x for x, own in pairs if own.op == "address" and own.value.array.is_written]
    return written


def _parted(index: Expr) -> tuple[Expr | None, int]:
    """What varies of an index, and its constant part."""
    if index.is_const:
        return None, index.value
    if index.op in ("+", "-") and index.args[1].is_const:
        rest, constant = _parted(index.args[0])
        return rest, constant + index.args[1].value * (1 if index.op == "+" else -1)
    if index.op == "+" and index.args[0].is_const:
        rest, constant = _parted(index.args[1])
        return rest, constant + index.args[0].value
    return index, 0


def lay_out(functions: Sequence[Function], regions: Regions) -> None:
    def located(x: Expr) -> Expr:
        if x.op == "table":
            return ar.convert(element(Base(x.value), *x.args), x.kind)
        if x.op != "load":
            return x
        region, index = regions.of(x.value), ar.ZERO
        offset = x.value.offset - region.first
        for stride, own in zip(x.value.strides, x.args, strict=True):
            rest, constant = _parted(own)
            offset += stride * constant
            term = ar.binary("*", _unbounded(rest or ar.ZERO), ar.const(stride))
            index = ar.binary("+", index, term)
        if offset not in range(region.size):  # A pointer to it would lie outside the array.
            index, offset = ar.binary("+", index, ar.const(offset)), 0
        found = element(Base(region, offset), *[index] * bool(x.args))
        return found if found.kind == x.kind else ar.node("cast", x.kind, found)

    for function in functions:
        rewrite(function.body, located)
        for s in (s for s in statements(function.body) if s.op == "store"):
            place = s.exprs[0].args[0] if s.exprs[0].op == "cast" else s.exprs[0]
            s.exprs = place, ar.convert(s.exprs[1], place.kind)


def _unbounded(index: Expr) -> Expr:
    """An index lies within its array, whatever range was found for it."""
    return index if index.is_const else Expr(index.op, index.kind, index.args, index.value)


def first_values(regions: Regions) -> Body:
    """For a state that has been filled with zeros."""
    body: Body = []
    counter = ar.node("var", Kind.INT, value="i")

    def loop(count: int, place: Base, value: Expr) -> Statement:
        if count == 1:
            return Statement("store", (element(place), value))
        store = Statement("store", (element(place, counter), ar.convert(value, place.kind)))
        return Statement("for", (ar.ZERO, ar.const(count), ar.ONE), (counter,), ([store],))

    for region in (r for r in regions.all if r.is_kept and not r.buffer.member):
        values, own, offset = region.buffer.known[region.span], [], 0
        for value, run in groupby(ar.const(x, region.kind) for x in values):
            count = len(list(run))
            own += [loop(count, Base(region, offset), value)] * bool(value.value)
            offset += count
        if len(own) > 2 + len(values) / _STATEMENT:
            table = Table(region.label._replace(name=f"{region.label.name}_at_start"), values)
            own = [loop(len(values), Base(region), element(Base(table), counter))]
        body += own
    return body
