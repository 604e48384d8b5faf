"""Removing what no result needs, and the temporaries and calls that a reader would not write."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Buffer
from fracell.codegen.ir import (
    Body,
    Expr,
    Function,
    Statement,
    all_parts,
    parts,
    reachable,
    read_parts,
    rewrite,
    statements,
    variables,
)

_SHORT = 4
Live = frozenset[Expr]


class _Sweep:
    """One backward pass over a function, which keeps only what has an effect."""

    def __init__(self, read: dict[Buffer, np.ndarray], acting: set[Function]) -> None:
        self.read, self.acting = read, acting

    def block(self, body: Body, live: Live, jumps: dict[str, Live]) -> tuple[Body, Live]:
        kept: Body = []
        for statement in reversed(body):
            found, live = self._statement(statement, live, jumps)
            kept += [found] if found else []
        return kept[::-1], live

    def _statement(
        self, s: Statement, live: Live, jumps: dict[str, Live]
    ) -> tuple[Statement | None, Live]:
        used = frozenset(variables(*s.exprs))
        if s.op == "assign":
            if live.isdisjoint(s.targets):
                if s.exprs[0].op != "call" or s.exprs[0].value not in self.acting:
                    return None, live
                s = replace(s, targets=()) if len(s.targets) == 1 else s
            return s, live - set(s.targets) | used
        if s.op == "store":
            access = s.exprs[0].value
            read = self.read.get(access.buffer)
            is_read = access.buffer.member or (read is not None and read[access.ids].any())
            return (s, live | used) if is_read and s.exprs[0] != s.exprs[1] else (None, live)
        if not s.blocks:
            return s, jumps.get(s.op, used)
        if s.op == "if":
            (one, first), (other, second) = (self.block(b, live, jumps) for b in s.blocks)
            if not one:
                s, one, other = replace(s, exprs=(ar.negated(s.exprs[0]),)), other, one
            return (replace(s, blocks=(one, other)), first | second | used) if one else (None, live)
        head, after = live, None
        while head != after:
            after = head
            end = live if s.op == "once" else head
            body, start = self.block(s.blocks[0], end, {"break": live, "continue": head})
            head = head | (start - set(s.targets)) | (used if body else frozenset())
        is_idle = all(x.op in ("break", "continue") or x.blocks for x in statements(body))
        return (None, live) if is_idle else (replace(s, blocks=(body,)), head)


def _size(functions: Sequence[Function]) -> int:
    return sum(len(f.parameters) + sum(1 for _ in statements(f.body)) for f in functions)


def remove_unneeded(entries: Sequence[Function]) -> None:
    before = -1
    while before != (before := _size(functions := reachable(entries))):
        read: dict[Buffer, np.ndarray] = {}
        for statement in (s for function in functions for s in statements(function.body)):
            for access in (part.value for part in read_parts(statement) if part.op == "load"):
                marks = read.setdefault(access.buffer, np.zeros(len(access.buffer.known), bool))
                marks[access.ids] = True
        acting: set[Function] = set()
        dropped: dict[Function, list[bool]] = {}
        for function in functions:
            rewrite(function.body, partial(_without_arguments, dropped))
            function.body, _ = _Sweep(read, acting).block(function.body, frozenset(), {})
            if function.body and function.body[-1].op == "return" and not function.results:
                function.body.pop()
            calls = {part.value for part in all_parts(function.body) if part.op == "call"}
            if calls & acting or any(s.op == "store" for s in statements(function.body)):
                acting.add(function)
            used = set(all_parts(function.body))
            dropped[function] = [x not in used for x in function.parameters]
            function.parameters = [x for x in function.parameters if x in used]


def _without_arguments(dropped: dict[Function, list[bool]], part: Expr) -> Expr:
    if part.op != "call":
        return part
    pairs = zip(part.args, dropped[part.value], strict=True)
    return replace(part, args=tuple(arg for arg, is_dropped in pairs if not is_dropped))


def inline_short(entries: Sequence[Function]) -> None:
    """A block of a line or two reads best where it is called."""
    functions = reachable(entries)
    calls = Counter(p.value for f in functions for p in all_parts(f.body) if p.op == "call")

    def spliced(body: Body) -> Body:
        result: Body = []
        for statement in body:
            statement.blocks = tuple(map(spliced, statement.blocks))
            call = statement.exprs[0] if statement.op == "assign" else ar.ZERO
            own = list(statements(call.value.body)) if call.op == "call" else []
            is_plain = all(s.op in ("store", "if", "assign") and not s.targets for s in own)
            is_short = own and is_plain and len(own) <= _SHORT and calls[call.value] == 1
            if is_short and not call.args and not call.value.results:
                own[0].text = statement.text or own[0].text
                result += call.value.body
            else:
                result.append(statement)
        return result

    for function in functions:
        function.body = spliced(function.body)


def forward_results(function: Function) -> None:
    """`t = f(); x = t;` becomes `x = f();`."""
    uses = Counter(part for part in all_parts(function.body) if part.op == "var")

    def forwarded(body: Body) -> Body:
        result: Body = []
        for s in body:
            s.blocks = tuple(map(forwarded, s.blocks))
            last, value = result[-1] if result else None, s.exprs[-1] if s.exprs else None
            if not (last and last.op == "assign" and value in last.targets and uses[value] == 1):
                result.append(s)
            elif s.op == "assign" and s.targets[0] not in last.targets and "#" in value.value:
                last.targets = tuple(s.targets[0] if x == value else x for x in last.targets)
            elif (
                s.op == "store"
                and len(last.targets) == 1
                and "#" in value.value
                and all(part.op not in ("element", "call") for part in parts(*s.exprs[0].args))
            ):
                result[-1] = replace(s, exprs=(s.exprs[0], last.exprs[0]), text=last.text)
            else:
                result.append(s)
        return result

    function.body = forwarded(function.body)
