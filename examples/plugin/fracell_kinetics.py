"""Two blocks for Fracell: one compiled, and one in plain Python."""

import math

import numpy as np

from fracell.sdk import Block, Complex, Input, Output, Parameter, Response, State

THERMAL_VOLTAGE = 0.0514  # 2RT/F at 25 °C


class ChargeTransfer(Block, kind="charge_transfer", category="Battery"):
    """τ·du/dt = (2RT/F)·asinh(i/(2·i₀)) − u"""

    symbol = "asinh(i)"
    current = Input("A", "Positive on discharge.")
    exchange_current = Parameter(1.0, "A", "i₀.", above=0, shown=True)
    time_constant = Parameter(5.0, "s", "τ.", above=0)
    voltage = State("V", "The overpotential.", std=0.005, drift=1e-4)

    def advance(self) -> None:
        for i in range(self.lanes):
            settled = THERMAL_VOLTAGE * math.asinh(self.current[i] / (2 * self.exchange_current[i]))
            kept = math.exp(-self.dt / self.time_constant[i])
            self.next_voltage[i] = settled + kept * (self.voltage[i] - settled)

    def frequency_response(self, s: Complex) -> Response:
        resistance = THERMAL_VOLTAGE / (2 * self.exchange_current)
        return {("voltage", "current"): resistance / (1 + self.time_constant * s)}


class Arrhenius(Block, kind="arrhenius", category="Battery", compiled=False):
    """y = reference·exp(activation·(1/T − 1/298.15)), with T in K"""

    temperature = Input("°C", "Cell temperature.", default=25.0)
    y = Output("Ω", "The resistance at that temperature.")
    reference = Parameter(0.03, "Ω", "The resistance at 25 °C.", low=0)
    activation = Parameter(2500.0, "K", "The activation energy over the gas constant.", low=0)

    def output(self) -> None:
        coldness = 1 / (self.temperature + 273.15) - 1 / 298.15
        self.y[:] = self.reference * np.exp(self.activation * coldness)
