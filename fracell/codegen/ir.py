"""The form that kernels take between Python and C: typed expressions and structured statements."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any


class Kind(IntEnum):
    """Each can hold those before it. BITS wraps round, and WIDE is a compensated float."""

    BOOL = 0
    INT = 1
    LONG = 2
    BITS = 3
    REAL = 4
    WIDE = 5


@dataclass(frozen=True)
class Expr:
    """`op` is an operator, a function of the C library, or one of these, with its `value`:

    const (the number), var (its name), load (an `Access`), table (a `Table`), call (a `Function`).
    Once memory is laid out, loads and tables become `element`, and `address`, of a `Base`.
    """

    op: str
    kind: Kind
    args: tuple["Expr", ...] = ()
    value: Any = None
    low: float = field(default=-math.inf, compare=False)
    high: float = field(default=math.inf, compare=False)
    """The range of an integer."""
    loops: frozenset[int] = field(default=frozenset(), compare=False)
    """The loops that it depends on, among those that could be unrolled."""
    gathers: frozenset[int] = field(default=frozenset(), compare=False)
    """Those of them that reach it through a table of indices."""

    @property
    def is_const(self) -> bool:
        return self.op == "const"

    @property
    def is_atom(self) -> bool:
        return self.op in ("const", "var")


@dataclass(eq=False)
class Statement:
    """By `op`:

    assign: `targets` take `exprs[0]`, which is a call if there is not exactly one.
    store: the place that `exprs[0]` would load takes `exprs[1]`.
    if: `exprs[0]` picks one of two `blocks`.
    for: `targets[0]` runs over start, stop and step.
    while: its test. With a target, that counts the rounds against a limit.
    once: a block that `break` leaves.
    break, continue and return.

    `text` is a comment.
    """

    op: str
    exprs: tuple[Expr, ...] = ()
    targets: tuple[Expr, ...] = ()
    blocks: tuple[list["Statement"], ...] = ()
    text: str = ""


Body = list[Statement]
LOOPS = ("for", "while", "once")


@dataclass(eq=False)
class Function:
    name: str
    about: str = ""
    path: str = ""
    """Of the block that first needed it."""
    origin: Any = None
    """The Python function, if it has one."""
    parameters: list[Expr] = field(default_factory=list)
    arrays: dict[str, Any] = field(default_factory=dict)
    """The views that it was made for, by the names that it has for them."""
    results: tuple[Kind, ...] = ()
    body: Body = field(default_factory=list)
    reads: set[Any] = field(default_factory=set)
    writes: set[Any] = field(default_factory=set)
    """The accesses of all that it calls, too."""


class Untranslatable(Exception):
    """Says what a kernel does that C cannot."""


def statements(body: Body) -> Iterator[Statement]:
    for statement in body:
        yield statement
        for block in statement.blocks:
            yield from statements(block)


def parts(*exprs: Expr) -> Iterator[Expr]:
    for expr in exprs:
        yield expr
        yield from parts(*expr.args)


def all_parts(body: Body) -> Iterator[Expr]:
    return (part for statement in statements(body) for part in parts(*statement.exprs))


def read_parts(statement: Statement) -> Iterator[Expr]:
    """All that it evaluates: of a store's place, only the index."""
    if statement.op == "store":
        return parts(*statement.exprs[0].args, statement.exprs[1])
    return parts(*statement.exprs)


def variables(*exprs: Expr) -> set[Expr]:
    return {part for part in parts(*exprs) if part.op == "var"}


def assigned(body: Body) -> set[Expr]:
    return {target for statement in statements(body) for target in statement.targets}


def rewritten(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """From the leaves up."""
    if expr.args:
        expr = replace(expr, args=tuple(rewritten(arg, change) for arg in expr.args))
    return change(expr)


def rewrite(body: Body, change: Callable[[Expr], Expr]) -> None:
    for statement in statements(body):
        statement.exprs = tuple(rewritten(expr, change) for expr in statement.exprs)


def reachable(entries: Iterable[Function]) -> list[Function]:
    """Each comes after those that it calls."""
    found: dict[Function, None] = {}

    def visit(function: Function) -> None:
        if function not in found:
            for part in all_parts(function.body):
                if part.op == "call":
                    visit(part.value)
            found[function] = None

    for entry in entries:
        visit(entry)
    return list(found)
