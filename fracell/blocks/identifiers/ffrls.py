"""The two-stage forgetting-factor RLS of Chen 2021: the OCV curve, then R₀ and one branch."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fracell.blocks.battery import Branch, Resistor
from fracell.blocks.filters.base import feed, measured_names, measurement
from fracell.blocks.identifiers.online import (
    OnlineIdentifier,
    driven_by,
    other_inputs,
    start_of,
    start_problems,
    state_port,
)
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Integer, Number
from fracell.graph.contract.ports import Inputs, Output, Outputs, Port
from fracell.graph.engine.machine import run_table
from fracell.graph.engine.program import Context
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.jit import Matrix, Vector, helper
from fracell.models.curves import Form, clamp, formula_voltage
from fracell.models.fractional import (
    History,
    Memory,
    history_width,
    push,
    update_tails,
    usable_order,
)
from fracell.models.rls import Regression, absorb, fitted_value, forget

CORRECTION = "ocv_correction"
# The model's inputs, each with the block and parameter that it must drive.
_CIRCUIT: dict[str, tuple[type[Block], str]] = {
    "r_ohm": (Resistor, "resistance"),
    "r1": (Branch, "resistance"),
    "tau1": (Branch, "time_constant"),
}
# The combined form is singular at 0 and 1, so the correction is level beyond these.
CORRECTED_SOC = (0.05, 0.95)
# The largest size of each of its terms there.
_TERM_SIZES = np.array([1.0, 1.0, 20.0, 3.0, 3.0])
_DROP, _CURRENT = range(2)
_NOTE = (
    "FFRLS learns its OCV correction from the estimated SOC, so it cannot correct an offset in "
    "SOC: it would take one for a shift of the curve. The correction starts at 0 and moves slowly."
)


def _correction(config: Config) -> list[Port]:
    if config.model and CORRECTION not in (port.name for port in config.model.inputs):
        return []
    return [Port(CORRECTION, "V", "K₀ to K₄, on top of the fitted curve.", "vector", width=5)]


def _block_at(model: Plan, port: str) -> Item | None:
    kind, parameter = _CIRCUIT[port]
    found = (item for item, name in driven_by(model, port) if name == parameter)
    return next((item for item in found if item.block and issubclass(item.block, kind)), None)


class Ffrls(OnlineIdentifier, kind="ffrls", title="FFRLS"):
    """Two RLS stages: a correction to the OCV curve, then R₀ and one RC or R‖CPE branch.

    With y = OCV − voltage, the second fits D^α y = R₀·D^α i + ((R₀ + R₁)·i − y)/τ^α. The model's
    inputs r_ohm, r1 and tau1 must drive those parameters, and their defaults are the first guess.
    The first stage runs if the model has an input ocv_correction.
    """

    symbol = "FFRLS"
    inputs = Inputs(lambda config: other_inputs(config, [*_CIRCUIT, CORRECTION]))
    feedback = Inputs(lambda config: [state_port(config, "states", "The state filter's.")])
    r_ohm = Output("Ω", "R₀.")
    r1 = Output("Ω", "The branch's resistance.")
    tau1 = Output("s", "The branch's time constant.")
    c1 = Output("F·s^(α−1)", "The branch's capacitance, τ^α/R₁.")
    correction = Outputs(_correction)
    relative = Output("", "R₀, R₁ and τ, each over its first guess.", vector=True, width=3)
    relative_std = Output("", "Of R₀, 1/C₁ and 1/τ^α, over their start.", vector=True, width=3)

    forgetting = Number(0.998, "", "λ of the circuit stage.", above=0, high=1, shown=True)
    spread = Number(0.2, "", "Relative σ of the circuit's first guess.", low=0)
    ocv_forgetting = Number(0.9999, "", "λ of the OCV stage.", above=0, high=1)
    ocv_spread = Number(1e-4, "V", "σ of each OCV term's first guess. 0: off.", low=0)
    noise = Number(
        0.02, "V", "The voltage's error (1σ), which both spreads are set against.", above=0
    )
    smoothing = Number(0.03, "", "The signals' low-pass time constant, over τ. 0: off.", low=0)
    terms = Integer(0, "", "N: past samples in D^α. 0: as in the branch.", low=0, high=10**6)

    circuit: Regression
    """R₀, g·R₁ and g, with g = (T/τ)^α."""
    curve: Regression
    start: Vector
    accepted: Vector
    """R₀, R₁ and τ."""
    history: History
    smoothed: Matrix
    """The drop and the current: at this sample, and at the last one."""
    orders: Vector
    unit_terms: Matrix
    current_row: int
    branch_row: int
    soc_row: int
    order_row: int

    @classmethod
    def output_labels(cls, config: Config) -> Mapping[str, Sequence[str]]:
        return {"relative": list(_CIRCUIT)}

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        yield from super().check(config)
        if len(measured_names(config)) > 1:
            yield "measured", "FFRLS takes one voltage. Use a parameter EKF for several."
        if not (model := config.model):
            return
        blocks = [_block_at(model, port) for port in _CIRCUIT]
        if None in blocks or blocks[1] is not blocks[2]:
            yield (
                "model",
                "needs a resistor driven by its input r_ohm, and an RC or R‖CPE branch driven by "
                "r1 and tau1. Use a cell with a resistor and a branch.",
            )
            return
        yield from start_problems(model, _CIRCUIT)
        if _correction(config):
            if model.width((CORRECTION, "y")) != len(_TERM_SIZES):
                yield "model", f"its input {CORRECTION} takes K₀ to K₄. Set its width to 5."
            if "soc" not in (port.name for port in model.outputs):
                yield "model", "needs an output port soc, for the OCV correction. Add one."

    def setup(self, context: Context) -> None:
        self.attach(context, 1)
        copy = self.plant.program
        model = copy.plan
        branch = _block_at(model, "r1")
        assert branch
        values = branch.config.values
        self.current_row = copy.input_rows(branch, "current").start
        self.branch_row = copy.rows((branch.path, "voltage")).start
        self.order_row, self.soc_row, order = -1, -1, 1.0
        if "order" in values:
            self.order_row = copy.parameter_rows(join(branch.path, "order")).start
            order = float(np.median(values["order"].values))
        if len(self.correction):
            self.soc_row = copy.input_rows(model.items["soc"], "u").start
            context.run.notes.append(_NOTE)
        self.start = np.array([start_of(model, port) for port in _CIRCUIT], float)
        self.accepted, self.orders = self.start.copy(), np.full(2, order)
        g = (self.dt / self.start[2]) ** order
        theta = np.array([self.start[0], g * self.start[1], g])
        self.circuit = Regression(theta, self.spread * theta)
        self.curve = Regression(np.zeros(5), self.ocv_spread / _TERM_SIZES)
        terms = self.terms or (values["terms"] if values.get("memory") == "short" else 0)
        memory = Memory.SHORT if terms else Memory.CONSTANT_COST
        past = np.zeros((2, history_width(memory, terms)))
        self.history = History(memory, past, np.zeros((2, 1)), np.zeros(2), self.clock)
        self.smoothed, self.unit_terms = np.zeros((2, 2)), np.eye(5)

    def output(self) -> None:
        accepted, circuit = self.accepted, self.circuit
        self.r_ohm[0], self.r1[0], self.tau1[0] = accepted[0], accepted[1], accepted[2]
        self.c1[0] = accepted[2] ** self.orders[0] / accepted[1]
        for j in range(3):
            self.relative[j, 0] = accepted[j] / self.start[j]
            share = circuit.covariance[j, j] / max(circuit.ceiling[j], 1e-300)
            self.relative_std[j, 0] = self.spread * math.sqrt(max(share, 0.0))
        for j in range(len(self.correction)):
            self.signals[self.correction[j], 0] = self.curve.theta[j]

    def advance(self) -> None:
        signals = self.plant.machine.signals
        feed(self.plant, self.signals, self.sources)
        for i in range(len(self.feedback)):
            signals[i, 0] = self.signals[self.feedback[i], 0]
        run_table(self.plant.machine.output_table)
        if self.order_row >= 0:
            self.orders[0] = self.orders[1] = usable_order(signals[self.order_row, 0])
        current = signals[self.current_row, 0]
        error = measurement(self, 0) - signals[self.plant.measured_rows[0], 0]
        learn = not math.isnan(error) and abs(current) * self.start[0] >= self.rest
        if learn and self.soc_row >= 0:
            _fit_curve(self, signals[self.soc_row, 0], error)
        if self.gate[0] > 0 and not math.isnan(error):
            # A spike would otherwise stay in the low-pass filter for many samples.
            error = clamp(error, -self.gate[0] * self.noise, self.gate[0] * self.noise)
        # The model's drop stands in for a missing one, so that the memory has no hole.
        drop = self.accepted[0] * current + signals[self.branch_row, 0]
        _fit_circuit(self, drop if math.isnan(error) else drop - error, current, learn)


@helper
def _fit_curve(block: Ffrls, soc: float, error: float) -> None:
    soc = clamp(soc, CORRECTED_SOC[0], CORRECTED_SOC[1])
    for j in range(5):
        block.curve.regressors[j] = formula_voltage(Form.COMBINED, block.unit_terms, j, soc)
    absorb(block.curve, error, block.ocv_forgetting * block.noise * block.noise, block.gate[0])
    forget(block.curve, block.ocv_forgetting)


@helper
def _fit_circuit(block: Ffrls, drop: float, current: float, learn: bool) -> None:
    """Both signals pass one low-pass filter first. The equation still holds for them, and its
    error is no longer mostly differenced noise, which would drag τ towards 0."""
    fit, order, now, last = block.circuit, block.orders[0], block.smoothed[0], block.smoothed[1]
    pull = block.dt / (block.dt + block.smoothing * block.start[2])
    now[_DROP] = last[_DROP] + pull * (drop - last[_DROP])
    now[_CURRENT] = last[_CURRENT] + pull * (current - last[_CURRENT])
    if learn:
        update_tails(block.history, block.orders)
        r0, g = block.accepted[0], (block.dt / block.accepted[2]) ** order
        # The engine takes the branch's leak this far back towards the last sample.
        back = order * (1.0 - g / math.expm1(g)) / g
        y = now[_DROP] + back * (last[_DROP] - now[_DROP])
        i = now[_CURRENT] + back * (last[_CURRENT] - now[_CURRENT])
        dy = now[_DROP] - order * last[_DROP] + block.history.tails[_DROP]
        di = now[_CURRENT] - order * last[_CURRENT] + block.history.tails[_CURRENT]
        # The product g·R₀ is linearised at the accepted values.
        fit.regressors[0], fit.regressors[1] = di + g * i, last[_CURRENT]
        fit.regressors[2] = r0 * i - y
        noise = block.forgetting * (pull * block.noise) ** 2
        absorb(fit, dy + g * r0 * i - fitted_value(fit), noise, block.gate[0])
        forget(fit, block.forgetting)
        _accept(block)
    push(block.history, last)
    last[_DROP], last[_CURRENT] = now[_DROP], now[_CURRENT]


@helper
def _accept(block: Ffrls) -> None:
    theta, start, reach = block.circuit.theta, block.start, block.reach
    if 1.0 / reach <= theta[0] / start[0] <= reach:
        block.accepted[0] = theta[0]
    if theta[2] > 0.0:
        r1, tau = theta[1] / theta[2], block.dt * theta[2] ** (-1.0 / block.orders[0])
        if 1.0 / reach <= r1 / start[1] <= reach and 1.0 / reach <= tau / start[2] <= reach:
            block.accepted[1], block.accepted[2] = r1, tau
