"""Making one function of those that differ only in their arrays and constants."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

from fracell.codegen import arithmetic as ar
from fracell.codegen.ir import (
    Body,
    Expr,
    Function,
    Kind,
    all_parts,
    reachable,
    rewrite,
    rewritten,
    statements,
)
from fracell.codegen.layout import Base, Pointer, written_places
from fracell.codegen.regions import Region

# Beyond these, the calls would cost more than the copies.
_MOST_PARAMETERS, _LEAST_PARTS = 9, 2
_HOLES = ("const", "element", "address")


def _shape(function: Function) -> Hashable:
    numbers: dict[Expr, int] = {}

    def of_expr(x: Expr) -> Hashable:
        value = numbers.setdefault(x, len(numbers)) if x.op == "var" else x.value
        value = x.value.kind if isinstance(x.value, Base) else None if x.is_const else value
        return x.op, x.kind, value, tuple(map(of_expr, x.args))

    def of_block(body: Body) -> Hashable:
        return tuple(
            (
                s.op, tuple(map(of_expr, s.targets + s.exprs)), tuple(map(of_block, s.blocks)),
                s.exprs[2] if s.op == "for" else None,
            )
            for s in body
        )  # fmt: skip

    given = tuple(map(of_expr, function.parameters))
    return function.origin, given, function.results, of_block(function.body)


def _holes(function: Function) -> list[Expr]:
    found: list[Expr] = []

    def note(x: Expr) -> Expr:
        found.extend([x] * (x.op in _HOLES))
        return x

    for statement in statements(function.body):
        for x in statement.exprs:
            rewritten(x, note)
    return found


def _depths(functions: Sequence[Function]) -> dict[Function, int]:
    depths: dict[Function, int] = {}
    for function in functions:
        below = [depths[x.value] for x in all_parts(function.body) if x.op == "call"]
        depths[function] = max(below, default=0) + 1
    return depths


def share(entries: Sequence[Function]) -> None:
    depths = _depths(reachable(entries))
    for depth in range(1, max(depths.values())):
        functions, groups = reachable(entries), defaultdict(list)
        for function in functions:
            if depths[function] == depth and function.origin and function not in entries:
                groups[_shape(function)].append(function)
        calls: dict[Function, tuple[Function, list[Expr]]] = {}
        for group in (group for group in groups.values() if len(group) > 1):
            calls |= _merge(group)
        for function in functions if calls else ():
            rewrite(function.body, partial(_redirected, calls))


def _redirected(calls: dict[Function, tuple[Function, list[Expr]]], x: Expr) -> Expr:
    if x.op != "call" or x.value not in calls:
        return x
    function, further = calls[x.value]
    return replace(x, value=function, args=(*further, *x.args))


def _merge(group: list[Function]) -> dict[Function, tuple[Function, list[Expr]]]:
    """The first of the group becomes the shared one. Gives each member's further arguments."""
    columns = list(zip(*map(_holes, group), strict=True))
    pointers: dict[Hashable, list[tuple[Base, ...]]] = defaultdict(list)
    numbers: dict[Hashable, tuple[Expr, tuple[Expr, ...]]] = {}
    for column in (column for column in columns if len({x.value for x in column}) > 1):
        if column[0].is_const:
            name = f"{'size' if column[0].kind == Kind.INT else 'constant'}#{len(numbers)}"
            numbers.setdefault(
                _pattern(column), (ar.node("var", column[0].kind, value=name), column)
            )
        else:
            bases = tuple(x.value for x in column)
            pointers[tuple((b.array, b.offset - bases[0].offset) for b in bases)].append(bases)
    shared, count = group[0], len(pointers) + len(numbers)
    size = sum(1 for _ in all_parts(shared.body))
    if count and (count + len(shared.parameters) > _MOST_PARAMETERS or size < _LEAST_PARTS * count):
        return {}
    places: dict[tuple[Base, ...], Base] = {}
    parameters, arguments = [], []
    for own in pointers.values():
        lowest = min(own, key=lambda bases: bases[0].offset)
        pointer = Pointer(_own_name(shared, lowest[0]) or _common_name(lowest), lowest[0].kind)
        places |= {bases: Base(pointer, bases[0].offset - lowest[0].offset) for bases in own}
        parameters.append(ar.node("address", pointer.kind, value=Base(pointer)))
        arguments.append([ar.node("address", pointer.kind, value=base) for base in lowest])
    remaining = iter(columns)

    def opened(x: Expr) -> Expr:
        if x.op not in _HOLES:
            return x
        column = next(remaining)
        if x.is_const:
            if _pattern(column) not in numbers:
                return x
            parameter, first = numbers[_pattern(column)]
            shift = x.value - first[0].value if x.kind == Kind.INT else 0
            return ar.binary("+", parameter, ar.const(shift)) if shift else parameter
        return replace(x, value=places.get(tuple(y.value for y in column), x.value))

    rewrite(shared.body, opened)
    for x in written_places(shared.body):
        if isinstance(x.value.array, Pointer):
            x.value.array.is_written = True
    shared.parameters = [*parameters, *(x for x, _ in numbers.values()), *shared.parameters]
    if shared.name != group[1].name:
        shared.name, shared.about = shared.origin.__qualname__.lower(), ""
    shared.path = ""
    arguments += [list(column) for _, column in numbers.values()]
    return {member: (shared, [own[n] for own in arguments]) for n, member in enumerate(group)}


def _pattern(column: tuple[Expr, ...]) -> Hashable:
    """Integers that differ by the same amount in every copy, as n and n − 1 do, are one."""
    if column[0].kind == Kind.INT:
        return tuple(x.value - column[0].value for x in column)
    return column


def _own_name(function: Function, base: Base) -> str:
    if isinstance(region := base.array, Region):
        whole = region.buffer.rest_of or region.buffer
        for name, view in function.arrays.items():
            if view.buffer is whole and view.offset == region.first + base.offset:
                return name + "_rest" * (whole is not region.buffer)
    return ""


def _common_name(bases: Sequence[Base]) -> str:
    names = [
        (b.array.name if isinstance(b.array, Pointer) else b.array.label.name).rpartition(".")[2]
        for b in bases
    ]
    name = max(names, key=names.count)
    return name if 2 * names.count(name) > len(names) else "values"
