"""Keeping the stack small: the frame of an inlined function lies under all its caller's calls."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from fracell.codegen import arithmetic as ar
from fracell.codegen.ir import Body, Function, Kind, Statement, all_parts, variables

# In parts of expressions. A whole program below the first needs no care.
_SMALL_PROGRAM, _LONG = 1500, 120


def split_into_runs(sample: Function) -> None:
    """Each run of short blocks becomes a function."""

    def is_short(statement: Statement) -> bool:
        has_locals = (statement.op == "assign" and statement.targets) or variables(*statement.exprs)
        return not has_locals and _weight([statement], {}) < 2 * _LONG

    body: Body = []
    count = 0
    for short, group in groupby(sample.body, is_short):
        run = list(group)
        if not short or _weight(run, {}) < 2 * _LONG:
            body += run
            continue
        part = Function(f"run_blocks_{(count := count + 1)}", body=run)
        body.append(Statement("assign", (ar.node("call", Kind.INT, value=part),)))
    sample.body = body


def _weight(body: Body, known: dict[Function, int]) -> int:
    found = list(all_parts(body))
    for callee in (x.value for x in found if x.op == "call" and x.value not in known):
        known[callee] = _weight(callee.body, known)
    return len(found) + sum(known[x.value] for x in found if x.op == "call")


def keep_apart(functions: Sequence[Function]) -> set[Function]:
    """The long functions, and for the sake of flash, those that are called from many places."""
    weights: dict[Function, int] = {}
    for function in functions:
        weights[function] = _weight(function.body, weights)
    found = [x for function in functions for x in all_parts(function.body)]
    calls = Counter(x.value for x in found if x.op == "call")
    if len(found) < _SMALL_PROGRAM:
        return set()
    return {f for f in functions if weights[f] >= _LONG or weights[f] * (calls[f] - 1) >= _LONG / 2}
