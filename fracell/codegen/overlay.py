"""Letting arrays that are never needed at the same time share one work array."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

from fracell.codegen.exposure import Exposure
from fracell.codegen.ir import (
    LOOPS,
    Body,
    Expr,
    Function,
    Kind,
    all_parts,
    parts,
    reachable,
    rewrite,
    statements,
)
from fracell.codegen.regions import Region, Regions


@dataclass(eq=False)
class _Span:
    """A call, or a loop, on the line of all statements in the order that they run."""

    function: Function | None
    first: int
    last: int = 0


_Uses = list[tuple[int, tuple[_Span, ...]]]


def find_kept(entries: Sequence[Function], regions: Regions) -> Exposure:
    exposure, exposed = Exposure(regions), 0
    for entry in entries:
        exposed |= exposure.summary(entry).exposed
    for region in regions.all:
        region.is_kept = bool(exposed & region.mask or region.buffer.member)
    return exposure


def _find_uses(entries: Sequence[Function], regions: Regions) -> dict[Region, _Uses]:
    uses: dict[Region, _Uses] = defaultdict(list)
    clock = count()

    def within(body: Body, outer: tuple[_Span, ...], own: _Span) -> None:
        for statement in body:
            loop = _Span(None, next(clock)) if statement.op in ("for", "while") else None
            spans = (*outer, own, loop) if loop else (*outer, own)
            found = list(parts(*statement.exprs))
            touched = [regions.of(part.value) for part in found if part.op == "load"]
            before = next(clock)
            for callee in (part.value for part in found if part.op == "call"):
                within(callee.body, spans, _Span(callee, next(clock)))
            after = next(clock)
            for region in touched:
                uses[region] += [(before, spans), (after, spans)]
            for block in statement.blocks:
                within(block, spans[:-1], spans[-1])
        own.last = next(clock)

    for entry in entries:
        within(entry.body, (), _Span(entry, next(clock)))
    return uses


def _lives(region: Region, uses: _Uses, exposure: Exposure) -> list[tuple[int, int]]:
    """It is dead outside the calls of a function that holds all its uses and writes it first."""
    own = (span.function for span in reversed(uses[0][1]) if span.function)
    home = next(
        (
            function
            for function in own
            if not exposure.exposed.get(function, 0) & region.mask
            if all(any(span.function is function for span in spans) for _, spans in uses)
        ),
        None,
    )
    times: dict[_Span, list[int]] = defaultdict(list)
    for time, spans in uses:
        depth = next((n for n, span in enumerate(spans) if home and span.function is home), 0)
        loop = next((span for span in spans[depth:] if span.function is None), None)
        times[spans[depth]] += [loop.first, loop.last] if loop else [time]
    return [(min(own), max(own)) for own in times.values()]


def overlay(entries: Sequence[Function], regions: Regions) -> None:
    """Give each region that is not kept its place."""
    exposure, uses = find_kept(entries, regions), _find_uses(entries, regions)
    passing = [region for region in regions.all if not region.is_kept and region.kind == Kind.REAL]
    lives = {region: _lives(region, uses[region], exposure) for region in passing}
    placed: list[tuple[int, int, Region]] = []
    for region in sorted(passing, key=lambda region: -region.size):
        place = 0
        for start, stop, other in sorted(placed, key=lambda entry: entry[0]):
            if (
                other.work == region.work
                and start < place + region.size
                and any(a <= d and c <= b for a, b in lives[region] for c, d in lives[other])
            ):
                place = max(place, stop)
        region.place = place
        placed.append((place, place + region.size, region))


def make_locals(entries: Sequence[Function]) -> None:
    """A number that one function writes and reads, outside its loops, needs no place in memory."""
    functions = reachable(entries)
    regions = Regions(functions)
    exposure = find_kept(entries, regions)
    users: dict[Region, set[Function | None]] = defaultdict(set)
    for function in functions:
        loops = [s for s in statements(function.body) if s.op in LOOPS]
        for user, body in ((function, function.body), (None, loops)):
            for part in (part for part in all_parts(body) if part.op == "load"):
                users[regions.of(part.value)].add(user)

    def local(function: Function, x: Expr) -> Expr:
        if x.op != "load" or x.kind != Kind.REAL or x.args:
            return x
        region = regions.of(x.value)
        if region.size > 1 or region.is_kept or users[region] != {function}:
            return x
        if exposure.exposed.get(function, region.mask) & region.mask:
            return x
        return Expr("var", x.kind, value=f"{region.label.name}#{region.bit}")

    for function in functions:
        rewrite(function.body, partial(local, function))
        for s in statements(function.body):
            if s.op == "store" and s.exprs[0].op == "var":
                s.op, s.targets, s.exprs = "assign", s.exprs[:1], s.exprs[1:]
