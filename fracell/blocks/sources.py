"""Signals that depend on time alone."""

import math

from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Integer, Parameter
from fracell.graph.contract.ports import Output
from fracell.graph.engine.program import Context
from fracell.jit import PerTarget, inline
from fracell.models.noise import normal

# An edge that falls on a sample must not slip to the next one through rounding.
_EDGE_ALLOWANCE = 1e-9
_ROUNDING = PerTarget(1e-14, single=2.4e-7)


class Source(Block, category="Sources"):
    y = Output()
    base_step: float

    def setup(self, context: Context) -> None:
        self.base_step = context.run.step


@inline
def _edge_time(source: Source) -> float:
    return (source.clock[0] * (1.0 + _ROUNDING) + _EDGE_ALLOWANCE) * source.base_step


class Constant(Source, kind="constant"):
    """y = value

    Marked *estimate*, it is an unknown for a filter to find, such as a sensor's offset.
    """

    symbol = "c"
    value = Parameter(1.0, "", "The output.", shown=True)

    def output(self) -> None:
        for i in range(self.lanes):
            self.y[i] = self.value[i]


class Step(Source, kind="step"):
    """y = before until t = at, and after from then on"""

    follows_time = True
    symbol = "_┌─"
    at = Parameter(0.0, "s", "The time of the step.", shown=True)
    before = Parameter(0.0, "", "The output before the step.")
    after = Parameter(1.0, "", "The output from the step on.", shown=True)

    def output(self) -> None:
        for i in range(self.lanes):
            self.y[i] = self.after[i] if _edge_time(self) >= self.at[i] else self.before[i]


class Pulse(Source, kind="pulse"):
    """y = amplitude for the first `duty` of each period after `delay`, and `base` otherwise"""

    follows_time = True
    symbol = "┌┐┌┐"
    amplitude = Parameter(1.0, "", "The output during a pulse.", shown=True)
    base = Parameter(0.0, "", "The output between pulses.")
    period = Parameter(60.0, "s", "From the start of one pulse to the next.", above=0, shown=True)
    duty = Parameter(0.5, "", "The share of a period that the pulse lasts.", low=0, high=1)
    delay = Parameter(0.0, "s", "The start of the first pulse.", low=0)

    def output(self) -> None:
        for i in range(self.lanes):
            t = _edge_time(self) - self.delay[i]
            on = t >= 0 and t % self.period[i] < self.duty[i] * self.period[i]
            self.y[i] = self.amplitude[i] if on else self.base[i]


class Sine(Source, kind="sine"):
    """y = offset + amplitude·sin(2π·frequency·t + phase)"""

    follows_time = True
    symbol = "sin ωt"
    amplitude = Parameter(1.0, "", "Half the swing.", shown=True)
    frequency = Parameter(0.01, "Hz", "Cycles per second.", low=0, shown=True)
    phase = Parameter(0.0, "rad", "The angle at t = 0.")
    offset = Parameter(0.0, "", "The mean.")

    def output(self) -> None:
        t = self.clock[0] * self.base_step
        for i in range(self.lanes):
            angle = 2.0 * math.pi * self.frequency[i] * t + self.phase[i]
            self.y[i] = self.offset[i] + self.amplitude[i] * math.sin(angle)


class Seeded(Block):
    """A block that draws random numbers."""

    seed = Integer(0, "", "Mixed with the diagram's seed and the block's name.", low=0)

    def setup(self, context: Context) -> None:
        self.seed = context.seed(self.seed)


class Noise(Seeded, kind="noise", category="Sources"):
    """y = mean + std·n, with n white and Gaussian

    All lanes see the same n.
    """

    symbol = "N(μ, σ²)"
    y = Output()
    mean = Parameter(0.0, "", "The mean.")
    std = Parameter(1.0, "", "The standard deviation.", low=0, shown=True)

    def output(self) -> None:
        draw = normal(self.seed, self.clock[0])
        for i in range(self.lanes):
            self.y[i] = self.mean[i] + self.std[i] * draw
