"""Arithmetic on signals, with no state."""

from collections.abc import Callable, Iterable

import numpy as np

from fracell.graph.contract import expression
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Formula, Parameter, Text
from fracell.graph.contract.ports import Input, Inputs, Output, Port
from fracell.graph.engine.formulas import Interpreter
from fracell.graph.engine.program import Context
from fracell.jit import Indices, Vector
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
            if len(self.factors) == 1:
                for i in range(self.lanes):
                    y[i] = factor * u[i]
            else:
                second, v = self.factors[1], self.signals[self.terms[len(self.y) + j]]
                for i in range(self.lanes):
                    y[i] = factor * u[i] + second * v[i]
            for n in range(2, len(self.factors)):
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


class Expression(Block, Interpreter, kind="expression", category="Maths"):
    """y = the formula; each name in it is an input

    It is parsed, never run as code. A comparison gives 1 or 0, and where(c, a, b) gives a
    where c is not 0. A name that is left unwired reads the variable of that name.
    """

    symbol = "f(u)"
    variables = Inputs(lambda c: map(Port, expression.parse(c.values["formula"]).variables))
    y = Output()
    formula = Formula("a * b", f"May hold {expression.SYNTAX}.", expression.parse, shown=True)

    def setup(self, context: Context) -> None:
        registers, steps = context.program.registers, expression.parse(self.formula).steps
        result = context.program.memory.outputs[context.item.path, "y"].start
        self.load(registers.assemble(steps, self.variables.tolist(), result), registers)
