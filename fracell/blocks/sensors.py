"""What a real sensor does to a signal."""

import numpy as np

from fracell.blocks.sources import Seeded
from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Parameter
from fracell.graph.contract.ports import Input, Output
from fracell.models.noise import normal


class SensorError(Seeded, kind="sensor_error", category="Sensors"):
    """y = gain·u + offset + noise·n, rounded to the resolution, with n white and Gaussian"""

    symbol = "u + ε"
    u = Input(help="The true value.")
    y = Output(help="What the sensor reads.")
    offset = Parameter(0.0, "", "What it reads at 0.", shown=True)
    gain = Parameter(1.0, "", "1.01 reads 1% high.")
    noise = Parameter(0.0, "", "The standard deviation of its noise.", low=0, shown=True)
    resolution = Parameter(0.0, "", "Its quantisation step; 0 for none.", low=0)

    def output(self) -> None:
        draw = normal(self.seed, self.clock[0])
        for i in range(self.lanes):
            value = self.gain[i] * self.u[i] + self.offset[i] + self.noise[i] * draw
            step = self.resolution[i]
            self.y[i] = step * np.floor(value / step + 0.5) if step > 0 else value


class RangeCheck(Block, kind="range_check", category="Sensors"):
    """y = u if it lies from `lower` to `upper` and `reject` is not above 0, and else missing"""

    symbol = "[ u ]"
    absorbs_missing = True
    u = Input()
    reject = Input(default=0.0)
    y = Output(missing=True)
    valid = Output("", "1 where y is not missing, and else 0.")
    lower = Parameter(0.0, "", "The lowest possible reading.", shown=True)
    upper = Parameter(1.0, "", "The highest possible reading.", shown=True)

    def output(self) -> None:
        for i in range(self.lanes):
            is_valid = self.lower[i] <= self.u[i] <= self.upper[i] and not self.reject[i] > 0
            self.y[i], self.valid[i] = self.u[i] if is_valid else np.nan, 1.0 if is_valid else 0.0
