"""Reading a kernel's Python: its syntax, and what its names stand for."""

import ast
import builtins
import inspect
import math
import textwrap
from collections import Counter
from collections.abc import Callable
from functools import cache, partial, reduce
from tokenize import TokenError
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.ir import Expr, Kind, Untranslatable
from fracell.errors import FracellError
from fracell.models.curves import clamp

OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Pow: "**", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<",
    ast.RShift: ">>", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==",
    ast.NotEq: "!=",
}  # fmt: skip


class Source(NamedTuple):
    tree: ast.FunctionDef
    first_line: int
    stores: Counter[str]
    """How often each local name is assigned."""


@cache
def source_of(function: Any) -> Source:
    try:
        lines, first = inspect.getsourcelines(function)
        text = "".join(lines)
        # A method may hold a string whose lines are not indented.
        tree = ast.parse(textwrap.dedent(text) if text[0] not in " \t" else f"if 1:\n{text}").body[
            0
        ]
    except (OSError, TypeError, SyntaxError, IndexError, TokenError):
        raise Untranslatable("a function whose source is not in a file") from None
    if isinstance(tree, ast.If):
        tree, first = tree.body[0], first - 1
    if not isinstance(tree, ast.FunctionDef):
        raise Untranslatable("a lambda")
    if not _is_current(function):
        raise FracellError(
            f"{function.__code__.co_filename} has changed since Fracell loaded it, so the C would "
            "not be what Fracell runs. Start Fracell again."
        )
    given = [argument.arg for argument in ast.walk(tree) if isinstance(argument, ast.arg)]
    return Source(tree, first, Counter(stored_names(tree) + given))


@cache
def _functions_in(text: str) -> list[CodeType]:
    found = [compile(text, "", "exec", dont_inherit=True)]
    for code in found:
        found += [x for x in code.co_consts if isinstance(x, CodeType)]
    return found


def _is_current(function: Any) -> bool:
    """The engine runs what was loaded, and the export reads the file."""
    own, text = function.__code__, "".join(inspect.findsource(function)[0])
    return any(
        (x.co_firstlineno, x.co_code, x.co_names, x.co_consts)
        == (own.co_firstlineno, own.co_code, own.co_names, own.co_consts)
        for x in _functions_in(text)
    )


def stored_names(*trees: ast.AST) -> list[str]:
    names = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def breaks_out(body: list[ast.stmt]) -> bool:
    return any(
        isinstance(node, ast.Break)
        or (isinstance(node, ast.If) and breaks_out(node.body + node.orelse))
        for node in body
    )


def global_value(function: Any, name: str) -> Any:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    if name in cells:
        return cells[name].cell_contents
    for space in (function.__globals__, vars(builtins)):
        if name in space:
            return space[name]
    raise Untranslatable(f"the unknown name `{name}`")


def summary(function: Any) -> str:
    return (inspect.getdoc(function) or "").partition("\n\n")[0]


def _real_range(x: Expr) -> tuple[float, float]:
    """As far as limits in the expression itself tell it."""
    if x.is_const:
        return x.value, x.value
    if x.op not in ("min", "max", "clamp", "select", "floor", "ceil", "rint"):
        return -math.inf, math.inf
    lows, highs = zip(*map(_real_range, x.args[x.op in ("clamp", "select") :]), strict=True)
    pick = {"min": (min, min), "max": (max, max)}.get(x.op, (min, max))
    return np.floor(pick[0](lows)), np.ceil(pick[1](highs))


def _to_integer(x: Expr) -> Expr:
    if x.kind < Kind.BITS:
        return ar.convert(x, max(x.kind, Kind.INT))
    if x.is_const:
        return ar.const(ar.convert(x, Kind.LONG).value)
    low, high = _real_range(x)
    if ar.integer_kind(low, high) == Kind.LONG:
        return ar.convert(x, Kind.LONG)
    return ar.narrowed(ar.convert(x, Kind.INT), min(int(low), 0), max(int(high), 0))  # NaN gives 0.


def _rounding(name: str) -> Callable[[Expr], Expr]:
    return lambda x: _to_integer(ar.library(name, x) if x.kind == Kind.REAL else x)


def _many(op: str) -> Callable[..., Expr]:
    return lambda *xs: reduce(partial(ar.extreme, op), xs)


BUILT_IN: dict[Any, Callable[..., Expr]] = {
    **{function: partial(ar.library, name) for name, function in ar.LIBRARY.items()},
    **{getattr(math, n): partial(ar.library, n) for n in ar.LIBRARY if hasattr(math, n)},
    math.floor: _rounding("floor"), math.ceil: _rounding("ceil"), math.trunc: _to_integer,
    round: _rounding("rint"), int: _to_integer, np.int64: _to_integer,
    np.uint64: lambda x: ar.convert(x, Kind.BITS), bool: ar.truth,
    float: lambda x: ar.convert(x, Kind.REAL), np.float64: lambda x: ar.convert(x, Kind.REAL),
    abs: ar.absolute, np.abs: ar.absolute, min: _many("min"), max: _many("max"),
    pow: partial(ar.binary, "**"), np.square: lambda x: ar.binary("**", x, ar.const(2)),
    np.minimum: partial(ar.nan_extreme, "min"), np.maximum: partial(ar.nan_extreme, "max"),
    np.sign: ar.sign, clamp: ar.clamped,
    math.isnan: ar.is_nan, np.isnan: ar.is_nan,
    math.isfinite: ar.is_finite, np.isfinite: ar.is_finite,
    **dict.fromkeys(
        (math.isinf, np.isinf), lambda x: ar.compare("==", ar.absolute(x), ar.const(math.inf))
    ),
    math.radians: lambda x: ar.binary("*", x, ar.const(math.pi / 180)),
    math.degrees: lambda x: ar.binary("*", x, ar.const(180 / math.pi)),
}  # fmt: skip
