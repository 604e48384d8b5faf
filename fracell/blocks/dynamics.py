"""General blocks with a state."""

import math

from fracell.blocks.response import Complex, Response
from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Integer, Number, Parameter, State
from fracell.graph.contract.ports import Input, Output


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


class GaussMarkov(Block, kind="gauss_markov", title="Gauss–Markov error", category="Dynamics"):
    """y = size·x, with dx/dt = −rate·x + noise

    An error for a filter to track. Give `drift` √(2·rate), and x keeps a variance of 1.
    """

    symbol = "σ·x"
    y = Output()
    size = Parameter(1.0, "", "The error's standard deviation.")
    rate = Parameter(0.01, "1/s", "How fast it forgets.", low=0)
    x = State(std=1.0, output=False)

    def output(self) -> None:
        for i in range(self.lanes):
            self.y[i] = self.size[i] * self.x[i]

    def advance(self) -> None:
        kept = 0.0
        for i in range(self.lanes):
            if i == 0 or self.rate[i] != self.rate[i - 1]:
                kept = math.exp(-self.dt * self.rate[i])
            self.next_x[i] = kept * self.x[i]


class Hold(Block, kind="hold", title="Sample and hold", category="Dynamics"):
    """y = u while `sample` is above 0 and u is not missing, and else the last such value"""

    symbol = "S/H"
    absorbs_missing = True
    u = Input()
    sample = Input(default=1.0)
    y = Output()
    held = State(output=False)

    def output(self) -> None:
        for i in range(self.lanes):
            is_new = self.sample[i] > 0 and not math.isnan(self.u[i])
            self.y[i] = self.u[i] if is_new else self.held[i]

    def advance(self) -> None:
        for i in range(self.lanes):
            self.next_held[i] = self.y[i]


class Accumulator(Block, kind="accumulator", category="Dynamics"):
    """y[k+1] = y[k] + T·u[k], within limits; while `reset` is above 0, y[k+1] = `initial`

    With no input it is a timer.
    """

    symbol = "∫ ↺"
    u = Input(default=1.0)
    reset = Input(default=0.0)
    y = State()
    limit = Number(None, "", "The largest size of y. Empty: none.", above=0)

    def advance(self) -> None:
        for i in range(self.lanes):
            total = self.y[i] + self.dt * self.u[i]
            total = math.copysign(self.limit, total) if abs(total) > self.limit else total
            self.next_y[i] = self.initial[i] if self.reset[i] > 0 else total
