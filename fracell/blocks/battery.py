"""The integer-order elements of a cell. Current is positive on discharge."""

import math
from enum import IntEnum
from typing import ClassVar

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.blocks.response import Complex, Response
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Choice, Parameter, State
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, PerTarget, Vector, inline
from fracell.models.curves import clamp

SECONDS_PER_HOUR = 3600.0
# A cell may hold more than its stated capacity, so its state can pass 0 and 1 a little.
CHARGE_BOUNDS = (-0.25, 1.1)
# Keeps a time constant from a port or a filter usable.
TINY = 1e-12
_MANY_LANES = PerTarget(4, exported=math.inf)
# Up to here, eight terms of the series give asinh to rounding.
_NEAR = 0.14


class Given(IntEnum):
    CAPACITANCE = 0
    TIME_CONSTANT = 1


class Law(IntEnum):
    EXPONENTIAL = 0
    PLAY = 1


class Element(Block, category="Battery"):
    current = Input("A", "Positive on discharge.")


class Resistor(Element, kind="resistor"):
    """voltage = R·current"""

    symbol = "R·i"
    cell_roles = ("series",)
    voltage = Output("V", "The drop across it.")
    resistance = Parameter(0.05, "Ω", "R.", low=0, shown=True)

    def output(self) -> None:
        for i in range(self.lanes):
            self.voltage[i] = self.resistance[i] * self.current[i]


class ButlerVolmer(Element, kind="butler_volmer", title="Butler–Volmer drop"):
    """voltage = scale·asinh(R·current/scale)

    The overpotential of charge transfer: a resistor R at small currents, and less at large ones.
    The exchange current is scale/(2·R).
    """

    symbol = "asinh(R·i)"
    voltage = Output("V", "The drop across it.")
    resistance = Parameter(0.01, "Ω", "R, at small currents.", low=0, shown=True)
    scale = Parameter(0.0514, "V", "2RT/F for one symmetric reaction.", above=0, shown=True)

    def output(self) -> None:
        if self.lanes >= _MANY_LANES and _bend_from_first_lane(self):
            return
        last, bent = 0.0, 0.0
        for i in range(self.lanes):
            ratio = self.resistance[i] * self.current[i] / self.scale[i]
            if ratio != last:
                last, bent = ratio, math.asinh(ratio)
            self.voltage[i] = self.scale[i] * bent

    def frequency_response(self, s: Complex) -> Response:
        return {("voltage", "current"): self.resistance + 0 * s}


@inline
def _bend_from_first_lane(block: ButlerVolmer) -> bool:
    """Whether all lanes lie near enough to the first for a series, which vectorises.

    asinh(x) − asinh(a) = asinh(x·√(1 + a²) − a·√(1 + x²))
    """
    a = block.resistance[0] * block.current[0] / block.scale[0]
    # This logarithm is much quicker than asinh, but loses digits near 0.
    a = 0.0 if abs(a) < 0.03 else a
    root, far = math.sqrt(1.0 + a * a), 0
    bent = math.copysign(math.log(abs(a) + root), a)
    for i in range(block.lanes):
        x = block.resistance[i] * block.current[i] / block.scale[i]
        d = x * root - a * math.sqrt(1.0 + x * x)
        s = d * d
        series = 35 / 1152 + s * (-63 / 2816 + s * (231 / 13312 - s * (143 / 10240)))
        series = 1.0 + s * (-1 / 6 + s * (3 / 40 + s * (-5 / 112 + s * series)))
        block.voltage[i] = block.scale[i] * (bent + (d * series if x != a else 0.0))
        far += not s < _NEAR * _NEAR
    # The difference loses digits as a² grows.
    return far == 0 and abs(a) < 10.0


class Branch(Element):
    """A resistor in parallel with a storing element."""

    cell_roles: ClassVar[tuple[str, ...]] = ("branch",)
    resistance = Parameter(0.02, "Ω", "R.", above=0, shown=True)
    given = Choice(Given.CAPACITANCE, "Which of C and τ is set. The other follows from R.")
    capacitance = Parameter(1000.0, "F", "C.", above=0, when={"given": "capacitance"}, shown=True)
    time_constant = Parameter(20.0, "s", "τ.", above=0, when={"given": "time_constant"}, shown=True)
    voltage = State("V", "The drop across it.", std=0.005, drift=1e-4)

    @classmethod
    def role_rank(cls, config: Config) -> float:
        """The logarithm of τ."""
        logs = {
            name: float(np.log(np.median(value.values)))
            for name, value in config.values.items()
            if name in ("resistance", "capacitance", "time_constant", "order")
        }
        if config.values["given"] == "time_constant":
            return logs["time_constant"]
        return (logs["resistance"] + logs["capacitance"]) / math.exp(logs.get("order", 0.0))


class RC(Branch, kind="rc", title="RC branch"):
    """C·du/dt = i − u/R, with τ = R·C

    Exact for a current that is constant over each step.
    """

    symbol = "R ∥ C"
    cached: Matrix
    """Each lane's last time constant, and its decay per step."""

    def setup(self, context: Context) -> None:
        self.cached = np.full((2, self.lanes), math.nan)

    def advance(self) -> None:
        # Apart from the rare exp(), these loops vectorise.
        changed = 0
        for i in range(self.lanes):
            changed += _time_constant(self, i) != self.cached[0, i]
        if changed:
            for i in range(self.lanes):
                tau = _time_constant(self, i)
                self.cached[0, i], self.cached[1, i] = tau, math.exp(-self.dt / max(tau, TINY))
        for i in range(self.lanes):
            settled = self.resistance[i] * self.current[i]
            self.next_voltage[i] = settled + self.cached[1, i] * (self.voltage[i] - settled)

    def frequency_response(self, s: Complex) -> Response:
        by_time = self.given == Given.TIME_CONSTANT
        tau = self.time_constant if by_time else self.resistance * self.capacitance
        return {("voltage", "current"): self.resistance / (1 + tau * s)}


@inline
def _time_constant(branch: RC, lane: int) -> float:
    given, product = branch.time_constant[lane], branch.resistance[lane] * branch.capacitance[lane]
    return given if branch.given == Given.TIME_CONSTANT else product


class CoulombCounter(Element, kind="coulomb_counter"):
    """d(soc)/dt = −(η·i + self_discharge)/(3600·capacity), with η = 1 on discharge"""

    symbol = "−∫i dt / Q"
    cell_roles = ("counter",)
    capacity = Parameter(2.0, "Ah", "The charge between SOC 1 and 0.", above=0, shown=True)
    efficiency = Parameter(
        1.0, "", "η: the share of charging current that is stored.", above=0, high=1
    )
    self_discharge = Parameter(0.0, "A", "A current that leaks away inside.", low=0)
    soc = State(
        "", "State of charge.", initial=1.0, std=0.2, drift=1e-5, bounds=CHARGE_BOUNDS, role="soc"
    )

    def advance(self) -> None:
        hours = self.dt * (1.0 / SECONDS_PER_HOUR)
        for i in range(self.lanes):
            current, efficiency = self.current[i], self.efficiency[i]
            drawn = (current * efficiency if current < 0 else current) + self.self_discharge[i]
            self.next_soc[i] = self.soc[i] - hours * drawn / self.capacity[i]

    def frequency_response(self, s: Complex) -> Response:
        stored = (1 + self.efficiency) / 2  # A sine wave charges for half of the time.
        return {("soc", "current"): -stored / (SECONDS_PER_HOUR * self.capacity * s)}


class EnergyCounter(Element, kind="energy_counter"):
    """d(soe)/dt = −η·v·i/(3600·energy), with η = 1 on discharge

    Where the voltage is missing, its last value takes its place.
    """

    symbol = "−∫v·i dt / E"
    voltage = Input("V", "Terminal voltage.")
    energy = Parameter(7.2, "Wh", "The energy between SOE 1 and 0.", above=0, shown=True)
    efficiency = Parameter(
        1.0, "", "η: the share of charging power that is stored.", above=0, high=1
    )
    soe = State("", "State of energy.", initial=1.0, std=0.2, drift=1e-5, bounds=CHARGE_BOUNDS)
    last_voltage: Vector

    def setup(self, context: Context) -> None:
        self.last_voltage = np.zeros(self.lanes)

    def advance(self) -> None:
        hours = self.dt / SECONDS_PER_HOUR
        for i in range(self.lanes):
            voltage = self.last_voltage[i] if math.isnan(self.voltage[i]) else self.voltage[i]
            power = voltage * self.current[i]
            drawn = power * self.efficiency[i] if power < 0 else power
            self.next_soe[i] = self.soe[i] - hours * drawn / self.energy[i]

    def remember(self) -> None:
        for i in range(self.lanes):
            if not math.isnan(self.voltage[i]):
                self.last_voltage[i] = self.voltage[i]


class Hysteresis(Element, kind="hysteresis"):
    """h[k+1] = a·h[k] − (1 − a)·sgn(i)·magnitude, with a = exp(−rate·|i|·T/(3600·capacity))

    From Zeng 2024. Add it to the OCV: it is negative after a discharge. With the law `play`, it
    moves at its starting pace until it meets ±magnitude, so that a small cycle leaves no trace.
    """

    symbol = "±M"
    cell_roles = ("hysteresis",)
    magnitude = Parameter(
        0.01, "V", "Half the gap between charge and discharge.", low=0, shown=True
    )
    rate = Parameter(50.0, "", "It moves 63% of the way in 1/rate of SOC.", low=0, shown=True)
    capacity = Parameter(2.0, "Ah", "The cell's capacity.", above=0)
    law = Choice(Law.EXPONENTIAL, "How it approaches its limit.")
    voltage = State("V", "The hysteresis voltage.", std=0.005, drift=1e-5)

    def advance(self) -> None:
        if self.law == Law.PLAY:
            for i in range(self.lanes):
                drawn = self.current[i] * self.dt / (SECONDS_PER_HOUR * self.capacity[i])
                limit = self.magnitude[i]
                moved = self.voltage[i] - self.rate[i] * limit * drawn
                self.next_voltage[i] = clamp(moved, -limit, limit)
            return
        last, kept = 0.0, 1.0
        for i in range(self.lanes):
            moved = abs(self.rate[i] * self.current[i] * self.dt / self.capacity[i])
            if moved != last:
                last, kept = moved, math.exp(-moved / SECONDS_PER_HOUR)
            target = -math.copysign(self.magnitude[i], self.current[i])
            self.next_voltage[i] = target + kept * (self.voltage[i] - target)

    def frequency_response(self, s: Complex) -> Response:
        # A small swing stays near the middle of the loop, where the voltage follows the charge.
        slope = self.magnitude * self.rate / (SECONDS_PER_HOUR * self.capacity)
        return {("voltage", "current"): -slope / s}


class ThermalMass(Block, kind="thermal_mass", category="Battery"):
    """heat_capacity·dT/dt = heat − (T − ambient)/thermal_resistance"""

    symbol = "C·dT/dt"
    cell_roles = ("thermal",)
    heat = Input("W", "The heat made inside.")
    ambient = Input("°C", "The surroundings.", default=ROOM_TEMPERATURE)
    heat_capacity = Parameter(45.0, "J/K", "Mass times specific heat.", above=0, shown=True)
    thermal_resistance = Parameter(10.0, "K/W", "To the surroundings.", above=0, shown=True)
    temperature = State(
        "°C", "Cell temperature.", initial=ROOM_TEMPERATURE, std=2.0, drift=0.01, role="temperature"
    )

    def advance(self) -> None:
        for i in range(self.lanes):
            resistance = self.thermal_resistance[i]
            kept = math.exp(-self.dt / max(resistance * self.heat_capacity[i], TINY))
            settled = self.ambient[i] + resistance * self.heat[i]
            self.next_temperature[i] = settled + kept * (self.temperature[i] - settled)

    def frequency_response(self, s: Complex) -> Response:
        lag = 1 / (1 + self.thermal_resistance * self.heat_capacity * s)
        heating = self.thermal_resistance * lag
        return {("temperature", "heat"): heating, ("temperature", "ambient"): lag}
