"""Arithmetic on signals, with no state."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from fracell.graph.contract import expression
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.expression import Step, binary, unary
from fracell.graph.contract.parameters import Formula, Parameter, Text
from fracell.graph.contract.ports import Input, Inputs, Output, Port
from fracell.graph.engine.program import Context
from fracell.jit import Indices, Matrix, Vector, inline
from fracell.models.curves import clamp

MAX_PORTS = 64


def numbered(prefix: str, count: int, signs: str = "") -> list[Port]:
    """A sign stands in the place of the unit, so that it shows at the port."""
    return [Port(f"{prefix}{n + 1}", signs[n : n + 1], kind="vector") for n in range(count)]


def _only(symbols: str) -> Callable[[str], None]:
    def check(text: str) -> None:
        if not 0 < len(text) <= MAX_PORTS or set(text) - set(symbols):
            raise ValueError(f"write one of {' or '.join(symbols)} per input, up to {MAX_PORTS}")

    return check


def _signed_inputs(config: Config) -> list[Port]:
    signs = config.values["signs"]
    return numbered("u", len(signs), signs)


class Gain(Block, kind="gain", category="Maths"):
    """y = gain·u"""

    symbol = "k·u"
    u = Input(vector=True)
    y = Output(vector=True)
    gain = Parameter(1.0, "", "The factor.", shown=True)

    def output(self) -> None:
        for j in range(len(self.y)):
            for i in range(self.lanes):
                self.y[j, i] = self.gain[i] * self.u[j, i]


class Sum(Block, kind="sum", category="Maths"):
    """y = ±u1 ± u2 ± …"""

    symbol = "Σ"
    terms = Inputs(_signed_inputs, broadcast=True)
    y = Output(vector=True)
    signs = Text("++", "A + or a - for each input.", _only("+-"), shown=True)
    factors: Vector

    def setup(self, context: Context) -> None:
        self.factors = np.array([1.0 if sign == "+" else -1.0 for sign in self.signs])

    def output(self) -> None:
        for j in range(len(self.y)):
            y, factor, u = self.y[j], self.factors[0], self.signals[self.terms[j]]
            for i in range(self.lanes):
                y[i] = factor * u[i]
            for n in range(1, len(self.factors)):
                factor, u = self.factors[n], self.signals[self.terms[n * len(self.y) + j]]
                for i in range(self.lanes):
                    y[i] += factor * u[i]


class Product(Block, kind="product", category="Maths"):
    """y = u1 · u2 / u3 …"""

    symbol = "Π"
    terms = Inputs(_signed_inputs, broadcast=True)
    y = Output(vector=True)
    signs = Text("**", "A * or a / for each input.", _only("*/"), shown=True)
    divides: Indices

    def setup(self, context: Context) -> None:
        self.divides = np.array([sign == "/" for sign in self.signs], np.int64)

    def output(self) -> None:
        for j in range(len(self.y)):
            for i in range(self.lanes):
                total = 1.0
                for n in range(len(self.divides)):
                    u = self.signals[self.terms[n * len(self.y) + j], i]
                    total = total / u if self.divides[n] else total * u
                self.y[j, i] = total


class Saturation(Block, kind="saturation", category="Maths"):
    """y = min(max(u, lower), upper)"""

    symbol = "_/‾"
    u = Input(vector=True)
    y = Output(vector=True)
    lower = Parameter(0.0, "", "The lowest output.", shown=True)
    upper = Parameter(1.0, "", "The highest output.", shown=True)

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        lower, upper = config.values["lower"], config.values["upper"]
        if not (lower.port or upper.port) and lower.values.min() > upper.values.max():
            yield "lower", "is above the upper limit. Swap them."

    def output(self) -> None:
        for j in range(len(self.y)):
            for i in range(self.lanes):
                self.y[j, i] = clamp(self.u[j, i], self.lower[i], self.upper[i])


class Expression(Block, kind="expression", category="Maths"):
    """y = the formula; each name in it is an input

    It is parsed, never run as code. A comparison gives 1 or 0, and where(c, a, b) gives a
    where c is not 0. A name that is left unwired reads the variable of that name.
    """

    symbol = "f(u)"
    variables = Inputs(lambda c: map(Port, expression.parse(c.values["formula"]).variables))
    y = Output()
    formula = Formula("a * b", f"May hold {expression.SYNTAX}.", expression.parse, shown=True)
    steps: Indices
    arguments: Vector
    stack: Matrix

    def setup(self, context: Context) -> None:
        steps, arguments = zip(*expression.parse(self.formula).steps, strict=True)
        self.steps, self.arguments = np.array(steps, np.int64), np.array(arguments, float)
        self.stack = np.zeros((len(steps), self.lanes))

    def output(self) -> None:
        stack, top = self.stack, -1
        for n in range(len(self.steps)):
            step, argument = self.steps[n], self.arguments[n]
            top += 1 if step <= Step.VARIABLE else -(step >= Step.ADD) - (step == Step.WHERE)
            a = stack[top]
            # The commonest steps have loops of their own, which vectorise.
            if step == Step.CONSTANT:
                for i in range(self.lanes):
                    a[i] = argument
            elif step == Step.VARIABLE:
                u = self.signals[self.variables[int(argument)]]
                for i in range(self.lanes):
                    a[i] = u[i]
            elif step == Step.SQRT:
                for i in range(self.lanes):
                    a[i] = math.sqrt(a[i])
            elif step < Step.ADD:
                for i in range(self.lanes):
                    a[i] = unary(step, a[i])
            elif step == Step.WHERE:
                for i in range(self.lanes):
                    a[i] = stack[top + 1, i] if a[i] != 0 else stack[top + 2, i]
            else:
                _combine(step, a, stack[top + 1], self.lanes)
        for i in range(self.lanes):
            self.y[i] = stack[0, i]


@inline
def _combine(step: int, a: Vector, b: Vector, lanes: int) -> None:
    if step == Step.ADD:
        for i in range(lanes):
            a[i] += b[i]
    elif step == Step.SUBTRACT:
        for i in range(lanes):
            a[i] -= b[i]
    elif step == Step.MULTIPLY:
        for i in range(lanes):
            a[i] *= b[i]
    else:
        for i in range(lanes):
            a[i] = binary(step, a[i], b[i])
