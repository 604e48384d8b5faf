"""Fractional-order elements, by the Grünwald–Letnikov (GL) definition."""

import math
from typing import ClassVar

import numpy as np

from fracell.blocks.battery import TINY, Branch, Element, Given
from fracell.blocks.response import Complex, Response
from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Choice, Integer, Parameter, State
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, Vector, helper
from fracell.models.fractional import (
    LOWEST_ORDER,
    MODES,
    History,
    Memory,
    branch_step,
    history_width,
    push,
    update_tails,
    usable_order,
)


def _order(default: float) -> Parameter:
    return Parameter(
        default, "", "α. At 1 the element is ordinary.", low=LOWEST_ORDER, high=1, shown=True
    )


class Fractional(Block, category="Fractional"):
    """A block whose one state has a fractional memory."""

    remembered: ClassVar[str]
    memory = Choice(
        Memory.CONSTANT_COST,
        "How the past is kept: all of it as a sum of exponentials, its last terms only (which "
        "lowers a branch's DC resistance), or all of it exactly (slower as the run goes on).",
    )
    terms = Integer(
        100, "", "L: the samples in the sum.", low=1, high=10**6, when={"memory": "short"}
    )
    history: History
    memory_term: Vector
    state: Vector
    origin: Vector

    def setup(self, context: Context) -> None:
        terms = context.horizon() + 1 if self.memory == Memory.FULL else self.terms
        past = context.history(history_width(self.memory, terms))
        self.history = History(self.memory, past, context.history(1), self.initial, self.clock)
        self.history.revisions = context.revisions(self.remembered, MODES)
        context.on_revision(History.revise, self.history)
        self.state, self.origin = getattr(self, self.remembered), self.history.origins
        self.memory_term = context.memory_term(self.remembered)
        self.memory_term[2] = terms if self.memory == Memory.SHORT else math.inf

    def remember(self) -> None:
        push(self.history, self.state)


@helper
def _integrate(block: Fractional, orders: Vector, rates: Vector, following: Vector) -> None:
    """The next state of D^α x = rate."""
    update_tails(block.history, orders)
    scale = 0.0
    for i in range(block.lanes):
        order = usable_order(orders[i])
        if i == 0 or orders[i] != orders[i - 1]:
            scale = block.dt**order
        change = scale * rates[i] + order * (block.state[i] - block.origin[i])
        following[i] = block.origin[i] + change - block.history.tails[i]
    block.memory_term[0], block.memory_term[1] = usable_order(orders[0]), 1.0


class FractionalIntegrator(Fractional, kind="fractional_integrator"):
    """D^α y = u

    y[k+1] = T^α·u[k] − Σ_{j≥1} wⱼ·y[k+1−j], with w₀ = 1 and wⱼ = (1 − (α+1)/j)·wⱼ₋₁.
    Before the run, y has always been at its initial value.
    """

    symbol = "1/s^α"
    remembered = "y"
    u = Input()
    order = _order(0.5)
    y = State()

    def advance(self) -> None:
        _integrate(self, self.order, self.u, self.next_y)

    def frequency_response(self, s: Complex) -> Response:
        return {("y", "u"): s**-self.order}


class FractionalDerivative(Fractional, kind="fractional_derivative"):
    """y = D^α u

    y[k] = Σ_{j≥0} wⱼ·u[k−j] / T^α. Before the run, u has always been at `initial`.
    """

    symbol = "s^α"
    remembered = "previous"
    u = Input()
    y = Output()
    order = _order(0.5)
    previous = State(output=False)

    def output(self) -> None:
        update_tails(self.history, self.order)
        for i in range(self.lanes):
            order, origin = usable_order(self.order[i]), self.origin[i]
            total = self.u[i] - origin - order * (self.previous[i] - origin) + self.history.tails[i]
            self.y[i] = total / self.dt**order

    def advance(self) -> None:
        for i in range(self.lanes):
            self.next_previous[i] = self.u[i]

    def frequency_response(self, s: Complex) -> Response:
        return {("y", "u"): s**self.order}


class Cpe(Fractional, Element, kind="cpe", title="CPE"):
    """A constant-phase element: Z = 1/(C·s^α)"""

    symbol = "1/(C·s^α)"
    remembered = "voltage"
    capacitance = Parameter(1000.0, "F·s^(α−1)", "C.", above=0, shown=True)
    order = _order(0.7)
    voltage = State("V", "The drop across it.", std=0.005, drift=1e-4)

    def advance(self) -> None:
        for i in range(self.lanes):
            self.next_voltage[i] = self.current[i] / self.capacitance[i]
        _integrate(self, self.order, self.next_voltage, self.next_voltage)

    def frequency_response(self, s: Complex) -> Response:
        return {("voltage", "current"): s**-self.order / self.capacitance}


class Warburg(Fractional, Element, kind="warburg"):
    """Semi-infinite diffusion: Z = σ·√2/√s, so Z(jω) = σ·(1 − j)/√ω"""

    symbol = "σ√2/√s"
    remembered = "voltage"
    coefficient = Parameter(0.001, "Ω/√s", "σ.", low=0, shown=True)
    voltage = State("V", "The drop across it.", std=0.005, drift=1e-4)
    halves: Vector

    def setup(self, context: Context) -> None:
        super().setup(context)
        self.halves = np.full(self.lanes, 0.5)

    def advance(self) -> None:
        for i in range(self.lanes):
            self.next_voltage[i] = math.sqrt(2.0) * self.coefficient[i] * self.current[i]
        _integrate(self, self.halves, self.next_voltage, self.next_voltage)

    def frequency_response(self, s: Complex) -> Response:
        return {("voltage", "current"): self.coefficient * np.sqrt(2 / s)}


class CpeBranch(Fractional, Branch, kind="r_cpe", title="R‖CPE branch"):
    """C·D^α u = i − u/R, so Z = R/(1 + R·C·s^α), with τ^α = R·C

    The step is implicit, so it is stable for any values. At α = 1 it equals the RC branch.
    """

    symbol = "R ∥ CPE"
    cell_roles = ("branch", "fractional")
    remembered = "voltage"
    capacitance = Parameter(
        1000.0, "F·s^(α−1)", "C.", above=0, when={"given": "capacitance"}, shown=True
    )
    order = _order(0.7)
    cached: Matrix
    """Each lane's last τ or R·C and its last order, then the g, a and b that follow from them."""

    def setup(self, context: Context) -> None:
        super().setup(context)
        self.cached = np.full((self.lanes, 5), math.nan)

    def advance(self) -> None:
        update_tails(self.history, self.order)
        by_time = self.given == Given.TIME_CONSTANT
        for i in range(self.lanes):
            r, order, cached = self.resistance[i], usable_order(self.order[i]), self.cached[i]
            key = max(self.time_constant[i] if by_time else r * self.capacitance[i], TINY)
            if key != cached[0] or order != cached[1]:
                cached[0], cached[1] = key, order
                cached[2] = (self.dt / key) ** order if by_time else self.dt**order / key
                cached[3], cached[4] = branch_step(cached[2], order)
            g, a, b, origin = cached[2], cached[3], cached[4], self.origin[i]
            drive = g * (r * self.current[i] - origin) - self.history.tails[i]
            self.next_voltage[i] = origin + a * (self.voltage[i] - origin) + b * drive
        self.memory_term[0], self.memory_term[1] = self.cached[0, 1], self.cached[0, 4]

    def frequency_response(self, s: Complex) -> Response:
        by_time = self.given == Given.TIME_CONSTANT
        rc = self.time_constant**self.order if by_time else self.resistance * self.capacitance
        return {("voltage", "current"): self.resistance / (1 + rc * s**self.order)}
