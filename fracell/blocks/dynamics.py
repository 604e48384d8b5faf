"""General blocks with a state."""

import math

from fracell.blocks.response import Complex, Response
from fracell.graph.block import Block
from fracell.graph.parameters import Integer, Parameter, State
from fracell.graph.ports import Input, Output


class Delay(Block, kind="delay", category="Dynamics"):
    """y[k] = u[k − length]

    Where the input is missing, its last value takes its place.
    """

    symbol = "z⁻ⁿ"
    u = Input(direct=False)
    y = Output()
    length = Integer(1, "samples", "How long the delay is.", low=1, high=10_000, shown=True)
    line = State(output=False, width=lambda config: config.values["length"])

    def output(self) -> None:
        for i in range(self.lanes):
            self.y[i] = self.line[self.length - 1, i]

    def advance(self) -> None:
        for i in range(self.lanes):
            self.next_line[0, i] = self.line[0, i] if math.isnan(self.u[i]) else self.u[i]
        for j in range(1, self.length):
            for i in range(self.lanes):
                self.next_line[j, i] = self.line[j - 1, i]

    def frequency_response(self, s: Complex) -> Response:
        return {("y", "u"): math.e ** (-s * self.length * self.dt)}


class Integrator(Block, kind="integrator", category="Dynamics"):
    """y[k+1] = y[k] + T·u[k]"""

    symbol = "1/s"
    u = Input()
    y = State()

    def advance(self) -> None:
        for i in range(self.lanes):
            self.next_y[i] = self.y[i] + self.dt * self.u[i]

    def frequency_response(self, s: Complex) -> Response:
        return {("y", "u"): 1 / s}


class Lag(Block, kind="lag", title="First-order lag", category="Dynamics"):
    """dy/dt = (u − y)/τ

    With no input and a `drift`, it is a slowly wandering error for a filter to track.
    """

    symbol = "1/(τs+1)"
    u = Input(default=0.0)
    y = State()
    time_constant = Parameter(10.0, "s", "τ.", above=0, shown=True)

    def advance(self) -> None:
        kept = 0.0
        for i in range(self.lanes):
            if i == 0 or self.time_constant[i] != self.time_constant[i - 1]:
                kept = math.exp(-self.dt / max(self.time_constant[i], 1e-12))
            self.next_y[i] = self.u[i] + kept * (self.y[i] - self.u[i])

    def frequency_response(self, s: Complex) -> Response:
        return {("y", "u"): 1 / (1 + self.time_constant * s)}
