"""Building expressions as numba types them, folding what is known and tracking integers' ranges."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from fracell.codegen.ir import Expr, Kind, Untranslatable

_INT_LIMIT = 2**31 - 1
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "//": operator.floordiv, "%": operator.mod, "**": operator.pow, "&": operator.and_,
    "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
# The C library's functions of reals, each with one that gives its value here.
LIBRARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (
        "sqrt", "cbrt", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sin", "cos",
        "tan", "sinh", "cosh", "tanh", "floor", "ceil", "trunc", "rint", "fabs", "hypot",
        "copysign", "fmod", "fmin", "fmax",
    )},
    **{f"a{name}": getattr(np, f"arc{name}") for name in (
        "sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh",
    )},
    "pow": np.power, "erf": math.erf, "erfc": math.erfc,
}  # fmt: skip


def node(
    op: str,
    kind: Kind,
    *args: Expr,
    value: Any = None,
    low: float = -math.inf,
    high: float = math.inf,
) -> Expr:
    if kind == Kind.BOOL:
        low, high = 0, 1
    loops, gathers = frozenset[int](), frozenset[int]()
    for arg in args:
        loops, gathers = loops | arg.loops, gathers | arg.gathers
    return Expr(op, kind, args, value, low, high, loops, gathers)


def integer_kind(low: float, high: float) -> Kind:
    return Kind.INT if low >= -_INT_LIMIT and high <= _INT_LIMIT else Kind.LONG


def const(number: Any, kind: Kind | None = None) -> Expr:
    if kind is None:
        if isinstance(number, bool | np.bool_):
            kind = Kind.BOOL
        elif isinstance(number, int | np.integer):
            is_bits = isinstance(number, np.uint64) or int(number) >= 2**63
            kind = Kind.BITS if is_bits else integer_kind(int(number), int(number))
        else:
            kind = Kind.REAL
    if kind == Kind.REAL:
        # One NaN object, so that equal expressions compare equal.
        return Expr("const", kind, value=math.nan if math.isnan(number) else float(number))
    number = int(number) % 2**64 if kind == Kind.BITS else int(number)
    return Expr("const", kind, (), number, number, number)


TRUE, FALSE, ZERO, ONE = const(True), const(False), const(0), const(1)


def convert(x: Expr, kind: Kind) -> Expr:
    if x.kind == kind:
        return x
    if kind == Kind.BOOL:
        return compare("!=", x, ZERO)
    if x.is_const:
        return const(x.value if kind == Kind.REAL or math.isfinite(x.value) else 0, kind)
    if x.op == "cast" and x.args[0].kind < x.kind <= Kind.LONG:
        return convert(x.args[0], kind)
    is_exact = x.kind < Kind.REAL and kind < Kind.REAL and (kind != Kind.BITS or x.low >= 0)
    is_exact &= x.kind != Kind.BITS or x.high < 2**63
    return node("cast", kind, x, low=x.low, high=x.high) if is_exact else node("cast", kind, x)


def truth(x: Expr) -> Expr:
    return convert(x, Kind.BOOL)


def narrowed(x: Expr, low: float, high: float) -> Expr:
    """With what else is known of its range."""
    low, high = max(x.low, low), min(x.high, high)
    return const(low, x.kind) if low == high else replace(x, low=low, high=high)


def _unify(*operands: Expr, least: Kind = Kind.INT) -> list[Expr]:
    kind = max(least, *(x.kind for x in operands))
    return [convert(x, kind) for x in operands]


def _integer(op: str, operands: list[Expr], low: float, high: float) -> Expr:
    """An operation that is known to pass 32 bits is made in 64."""
    kind = operands[0].kind
    if kind == Kind.BITS:
        return node(op, kind, *operands)
    if any(_INT_LIMIT < abs(end) < math.inf for end in (low, high)):
        kind = Kind.LONG
    result = node(op, kind, *(convert(x, kind) for x in operands), low=low, high=high)
    if low == high:
        return const(low)
    return convert(result, min(kind, integer_kind(low, high)))


def _range_of(op: str, a: Expr, b: Expr) -> tuple[float, float]:
    if op == "+":
        return a.low + b.low, a.high + b.high
    if op == "-":
        return a.low - b.high, a.high - b.low
    if op == "*":
        ends = [x * y if x and y else 0 for x in (a.low, a.high) for y in (b.low, b.high)]
        return min(ends), max(ends)
    if op == "%" and b.low > 0:
        return 0, min(b.high - 1, a.high if a.low >= 0 else math.inf)
    if a.low < 0 or b.low < 0:
        return -math.inf, math.inf
    if op == "//":
        return 0, a.high // b.low if b.low and a.high < math.inf else a.high
    if op == "<<":
        return 0, a.high * 2 ** min(b.high, 64)
    if op in ("|", "^") and max(a.high, b.high) < math.inf:
        return 0, 2 ** int(max(a.high, b.high)).bit_length() - 1
    return 0, {"&": min(a.high, b.high), ">>": a.high}.get(op, math.inf)


def _is(x: Expr, number: float) -> bool:
    return x.is_const and x.value == number


def binary(op: str, a: Expr, b: Expr) -> Expr:
    if op == "**":
        return _power(a, b)
    if op in ("&", "|") and a.kind == b.kind == Kind.BOOL:
        return logical("and" if op == "&" else "or", a, b)
    a, b = _unify(a, b, least=Kind.REAL if op == "/" else Kind.INT)
    if a.is_const and b.is_const:
        if a.kind == Kind.REAL:
            with np.errstate(all="ignore"):
                return const(_OPERATORS[op](np.float64(a.value), b.value))
        result = 0 if op in ("//", "%") and not b.value else _OPERATORS[op](a.value, b.value)
        return const(result, Kind.BITS) if a.kind == Kind.BITS else const(_wrapped(result))
    if (op in ("+", "-", "|") and _is(b, 0)) or (op in ("*", "/") and _is(b, 1)):
        return a
    if (op == "+" and _is(a, 0)) or (op == "*" and _is(a, 1)):
        return b
    if op == "*" and _is(a, -1):
        return negative(b)
    if op in ("+", "-") and (b.op == "neg" or (b.is_const and b.value < 0)):
        return binary("-" if op == "+" else "+", a, negative(b))
    if a.kind == Kind.REAL:
        if op == "//":
            return library("rint", binary("/", binary("-", a, binary("%", a, b)), b))
        if op not in ("+", "-", "*", "/", "%"):
            raise Untranslatable(f"`{op}` on a float")
        if op == "*" and a == b:
            return node("squared", Kind.REAL, a)
        return node("modulo" if op == "%" else op, Kind.REAL, a, b)
    low, high = _range_of(op, a, b)
    if op in ("//", "%") and a.kind != Kind.BITS and (a.low < 0 or b.low <= 0):
        op, (a, b) = "floor_divide" if op == "//" else "floor_modulo", _unify(a, b, least=Kind.LONG)
    return _integer(op, [a, b], low, high)


def _wrapped(number: int) -> int:
    return (number + 2**63) % 2**64 - 2**63


def _power(a: Expr, b: Expr) -> Expr:
    if max(a.kind, b.kind) < Kind.REAL and b.is_const and 0 <= b.value <= 64:
        return reduce(lambda x, y: binary("*", x, y), [a] * b.value, ONE)
    a = convert(a, Kind.REAL)
    if _is(b, 2):
        return binary("*", a, a)
    return a if _is(b, 1) else library("pow", a, b)


def negative(x: Expr) -> Expr:
    (x,) = _unify(x)
    if x.is_const:
        return const(-x.value, x.kind)
    return x.args[0] if x.op == "neg" else node("neg", x.kind, x, low=-x.high, high=-x.low)


def compare(op: str, a: Expr, b: Expr) -> Expr:
    a = a.args[0] if a.op == "cast" and a.args[0].kind == Kind.BOOL and b.is_const else a
    if a.kind == Kind.BOOL and b.is_const and not a.is_const:
        if_false, if_true = (_OPERATORS[op](value, b.value) for value in (0, 1))
        return const(if_true) if if_false == if_true else a if if_true else negated(a)
    a, b = _unify(a, b)
    if a.is_const and b.is_const:
        return const(_OPERATORS[op](a.value, b.value))
    if a.kind == Kind.REAL:
        if any(x.is_const and math.isnan(x.value) for x in (a, b)):
            return const(op == "!=")
        if a == b and op in ("==", "!="):
            return is_nan(a) if op == "!=" else negated(is_nan(a))
        # |x − x| is 0 or NaN.
        is_nought = a.op == "fabs" and a.args[0].op == "-" and len(set(a.args[0].args)) == 1
        return FALSE if is_nought and op == ">" and _is(b, 0) else node(op, Kind.BOOL, a, b)
    if a == b:
        return const(op in ("==", "<=", ">="))
    corners = {_OPERATORS[op](x, y) for x, y in ((a.low, b.high), (a.high, b.low))}
    is_apart = a.high < b.low or b.high < a.low
    if a.kind != Kind.BITS and len(corners) == 1 and (is_apart or op not in ("==", "!=")):
        return const(corners.pop())
    return node(op, Kind.BOOL, a, b)


def negated(x: Expr) -> Expr:
    x = truth(x)
    if x.is_const:
        return const(not x.value)
    if x.op in OPPOSITES and (x.args[0].kind != Kind.REAL or x.op in ("==", "!=")):
        return node(OPPOSITES[x.op], Kind.BOOL, *x.args)
    return x.args[0] if x.op == "not" else node("not", Kind.BOOL, x)


def logical(op: str, a: Expr, b: Expr) -> Expr:
    for known, other in ((a, b), (b, a)):
        if known.is_const:
            return other if known.value == (op == "and") else known
    return node(op, Kind.BOOL, a, b)


def select(test: Expr, a: Expr, b: Expr) -> Expr:
    a, b = _unify(a, b, least=Kind.BOOL)
    if test.is_const or a == b:
        return a if test.value or not test.is_const else b
    if a.kind == Kind.BOOL and (b == FALSE or a == TRUE):
        return logical("and", test, a) if b == FALSE else logical("or", test, b)
    if _is(a, 1) and _is(b, 0):
        return convert(test, a.kind)
    return node("select", a.kind, test, a, b, low=min(a.low, b.low), high=max(a.high, b.high))


def extreme(op: str, a: Expr, b: Expr) -> Expr:
    """Python's `min` or `max`: b only where it surely beats a, so a NaN in a stays."""
    a, b = _unify(a, b)
    beats = compare("<" if op == "min" else ">", b, a)
    if beats.is_const:
        return b if beats.value else a
    if a.kind == Kind.REAL:
        return node(op, Kind.REAL, a, b)
    if compare("<=" if op == "min" else ">=", b, a) == TRUE:
        return b
    pick = min if op == "min" else max
    return _integer(op, [a, b], pick(a.low, b.low), pick(a.high, b.high))


def nan_extreme(op: str, a: Expr, b: Expr) -> Expr:
    """NumPy's `minimum` or `maximum`, which keep any NaN."""
    a, b = _unify(a, b)
    if a.is_const and not math.isnan(a.value):
        a, b = b, a
    if a.kind != Kind.REAL or (b.is_const and not math.isnan(b.value)):
        return extreme(op, a, b)
    return node(f"{op}_or_nan", Kind.REAL, a, b)


def absolute(x: Expr) -> Expr:
    if x.kind == Kind.REAL:
        return library("fabs", x)
    return x if x.low >= 0 else narrowed(extreme("max", x, negative(x)), 0, math.inf)


def clamped(x: Expr, low: Expr, high: Expr) -> Expr:
    x, low, high = _unify(x, low, high)
    if x.kind != Kind.REAL or x.is_const:
        return select(compare("<", x, low), low, select(compare(">", x, high), high, x))
    return x if _is(low, -math.inf) and _is(high, math.inf) else node("clamp", x.kind, x, low, high)


def sign(x: Expr) -> Expr:
    if x.is_const:
        return const(np.sign(x.value), x.kind)
    return convert(node("sign", Kind.REAL, convert(x, Kind.REAL)), max(x.kind, Kind.INT))


def is_nan(x: Expr) -> Expr:
    if x.is_const or x.kind != Kind.REAL:
        return const(x.is_const and math.isnan(x.value))
    return node("is_nan", Kind.BOOL, x)


def is_finite(x: Expr) -> Expr:
    if x.is_const or x.kind != Kind.REAL:
        return const(not x.is_const or math.isfinite(x.value))
    return node("is_finite", Kind.BOOL, x)


def library(name: str, *args: Expr) -> Expr:
    reals = [convert(x, Kind.REAL) for x in args]
    if all(x.is_const for x in reals):
        with np.errstate(all="ignore"):
            return const(float(LIBRARY[name](*(np.float64(x.value) for x in reals))))
    return node(name, Kind.REAL, *reals)
