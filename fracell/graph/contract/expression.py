"""Arithmetic typed by users. It is parsed into steps for a stack machine, and never executed."""

import ast
import math
import threading
import warnings
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracell.jit import inline

MAX_LENGTH = 1000
_PARSING = threading.Lock()


class Step(IntEnum):
    CONSTANT = 0
    VARIABLE = 1
    NEGATE = 2
    ABS = 3
    SIGN = 4
    SQRT = 5
    EXP = 6
    LOG = 7
    LOG10 = 8
    SIN = 9
    COS = 10
    TAN = 11
    TANH = 12
    FLOOR = 13
    ADD = 14
    SUBTRACT = 15
    MULTIPLY = 16
    DIVIDE = 17
    POWER = 18
    MODULO = 19
    MIN = 20
    MAX = 21
    LESS = 22
    AT_MOST = 23
    EQUAL = 24
    WHERE = 25
    AT = 26


_FUNCTIONS = {
    **{Step(code).name.lower(): (Step(code), 1) for code in range(Step.ABS, Step.ADD)},
    "min": (Step.MIN, 2),
    "max": (Step.MAX, 2),
    "where": (Step.WHERE, 3),
}
_OPERATORS: dict[type, Step] = {
    ast.Add: Step.ADD,
    ast.Sub: Step.SUBTRACT,
    ast.Mult: Step.MULTIPLY,
    ast.Div: Step.DIVIDE,
    ast.Pow: Step.POWER,
    ast.Mod: Step.MODULO,
    ast.Lt: Step.LESS,
    ast.LtE: Step.AT_MOST,
    ast.Eq: Step.EQUAL,
}
_MIRRORED: dict[type, Step] = {ast.Gt: Step.LESS, ast.GtE: Step.AT_MOST}
SYNTAX = f"numbers, names, pi, + - * / ^ %, < <= > >= ==, and {', '.join(_FUNCTIONS)}"


class Expression(NamedTuple):
    steps: list[tuple[Step, float]]
    """In postfix order, each with its constant or the index of its variable."""
    variables: list[str]


def parse(text: str, *, tables: bool = False, longest: int = MAX_LENGTH) -> Expression:
    """Raises ValueError, with a message for users. With `tables`, at(table, soc) is allowed."""
    if len(text) > longest:
        raise ValueError(f"the expression is over {longest} characters. Split it over blocks")
    if "#" in text:
        raise ValueError(f"'#' is not allowed. Use {SYNTAX}")
    parsed = Expression([], [])
    try:
        _emit(_tree(text), parsed, _FUNCTIONS | ({"at": (Step.AT, 2)} if tables else {}))
    except (SyntaxError, RecursionError, MemoryError, OverflowError, UnicodeError):
        raise ValueError(f"cannot read {text!r:.60}. An expression holds {SYNTAX}") from None
    return parsed


@lru_cache(4096)
def _tree(text: str) -> ast.expr:
    # Python 3.11's parser fails now and then if two threads are in it, as on a Dask worker.
    with _PARSING, warnings.catch_warnings(action="ignore"):
        return ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body


def _emit(node: ast.expr, parsed: Expression, functions: dict[str, tuple[Step, int]]) -> None:
    operands: list[ast.expr] = []
    argument = 0.0
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if not math.isfinite(number):
                raise OverflowError
            step, argument = Step.CONSTANT, float(number)
        case ast.Name(id="pi"):
            step, argument = Step.CONSTANT, math.pi
        case ast.Name(id=name):
            if name not in parsed.variables:
                parsed.variables.append(name)
            step, argument = Step.VARIABLE, parsed.variables.index(name)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _emit(operand, parsed, functions)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            step, operands = Step.NEGATE, [operand]
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            step, operands = _OPERATORS[type(op)], [left, right]
        case ast.Compare(left, [op], [right]) if type(op) in _MIRRORED:
            step, operands = _MIRRORED[type(op)], [right, left]
        case ast.Call(ast.Name(id=name), operands, []) if name in functions:
            step, count = functions[name]
            if len(operands) != count:
                raise ValueError(f"{name} takes {count} argument(s), not {len(operands)}")
        case _:
            raise ValueError(f"{ast.unparse(node)!r:.60} is not allowed. Use {SYNTAX}")
    for operand in operands:
        _emit(operand, parsed, functions)
    return parsed.steps.append((step, argument))


@inline
def unary(step: int, a: float) -> float:
    if step == Step.NEGATE:
        return -a
    if step == Step.ABS:
        return abs(a)
    if step == Step.SIGN:
        return np.sign(a)
    if step == Step.SQRT:
        return math.sqrt(a)
    if step == Step.EXP:
        return math.exp(a)
    if step == Step.LOG:
        return math.log(a)
    if step == Step.LOG10:
        return math.log10(a)
    if step == Step.SIN:
        return math.sin(a)
    if step == Step.COS:
        return math.cos(a)
    if step == Step.TAN:
        return math.tan(a)
    if step == Step.TANH:
        return math.tanh(a)
    return np.floor(a)


@inline
def binary(step: int, a: float, b: float) -> float:
    if step == Step.ADD:
        return a + b
    if step == Step.SUBTRACT:
        return a - b
    if step == Step.MULTIPLY:
        return a * b
    if step == Step.DIVIDE:
        return a / b
    if step == Step.POWER:
        return a * a if b == 2.0 else a**b
    if step == Step.MODULO:
        return a % b
    if step == Step.MIN:
        return np.minimum(a, b)
    if step == Step.MAX:
        return np.maximum(a, b)
    if step == Step.LESS:
        return 1.0 if a < b else 0.0
    if step == Step.AT_MOST:
        return 1.0 if a <= b else 0.0
    return 1.0 if a == b else 0.0
