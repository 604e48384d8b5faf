"""An extended Kalman filter on a model's parameters, beside a filter on its states (Zeng 2024).

Lane 0 of the model runs with the estimate, and each further lane with one parameter a little
lower. Every lane keeps its own states and fractional history, and takes the state filter's
correction for its own prediction, so the differences between lanes are total derivatives.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fracell.blocks.filters.base import each, feed, measurement, model_variance
from fracell.blocks.identifiers.online import (
    OnlineIdentifier,
    driven_by,
    other_inputs,
    start_of,
    start_problems,
    state_port,
)
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Number, Numbers, Text
from fracell.graph.contract.ports import Input, Inputs, Output, Outputs, Port
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.machine import commit, run_table
from fracell.graph.engine.program import Context
from fracell.jit import Array, Indices, Matrix, PerTarget, Vector, helper
from fracell.models.curves import clamp
from fracell.models.rls import Regression, absorb

# Downwards, since an order of 1 cannot rise.
_STEP = PerTarget(-1e-6, single=-5e-3)


def _listed(config: Config) -> list[str]:
    return [name.strip() for name in config.values["parameters"].split(",") if name.strip()]


def _identified(config: Config) -> list[Port]:
    """The listed inputs that the model has: an integer-order cell has no orders."""
    units = {p.name: p.unit for p in config.model.inputs} if config.model else None
    names = [name for name in _listed(config) if units is None or name in units]
    return [Port(name, units[name] if units else "", "The estimate.") for name in names]


def _inputs(config: Config) -> list[Port]:
    return other_inputs(config, _listed(config))


def _feedback(config: Config) -> list[Port]:
    return [
        state_port(config, "states", "The state filter's. Unwired: the model runs freely.", 0.0),
        state_port(config, "gain", "The state filter's.", 0.0),
    ]


def _free_output(config: Config) -> list[Port]:
    wanted = config.values["free_state"]
    return [Port("state", "", "The estimate of the free state.")] if wanted else []


class ParameterEkf(OnlineIdentifier, kind="parameter_ekf", title="Parameter EKF"):
    """An EKF on the logarithms of some inputs of a model, each a random walk.

    Each input's default is its first guess. Wire the outputs to the state filter's inputs of
    the same names, and that filter's `states`, `gain` and `predicted_std` back to this block.
    """

    symbol = "EKF(θ)"
    inputs = Inputs(_inputs)
    feedback = Inputs(_feedback)
    predicted_std = Input("V", "The state filter's. It adds to `noise`.", default=0.0, direct=False)
    update = Input("", "It corrects at samples where this is above 0.", default=1.0, direct=False)
    estimates = Outputs(_identified)
    free = Outputs(_free_output)
    relative = Output("", "Each estimate over its first guess.", vector=True)
    relative_std = Output("", "Each estimate's standard deviation over its value.", vector=True)
    sensitivity = Output("V", "The last prediction's slope in each logarithm.", vector=True)

    parameters = Text("", "The model's inputs to identify, with commas between.", shown=True)
    spread = Numbers([0.3], "", "Relative σ of the first guess: one, or one for each.", low=0)
    drift = Numbers([0.001], "1/√s", "Relative random walk (1σ): one, or one for each.", low=0)
    noise = Numbers(
        0.01, "V", "Measurement noise (1σ): one, or one for each measurement in its own unit. "
        "The model's `error_std` adds.", above=0,
    )  # fmt: skip
    free_state = Text("", "A state, such as branch2.voltage, whose error is one more unknown.")
    free_drift = Number(1e-4, "1/√s", "That error's random walk (1σ), in the state's unit.", low=0)
    free_spread = Number(0.005, "", "That error's largest σ.", low=0)
    filtered = Text("voltage", "The model's output that the state filter measures.")

    fit: Regression
    start: Vector
    limits: Matrix
    growth: Vector
    parameter_rows: Indices
    free_row: int
    filtered_row: int
    coupled: bool
    saved: Vector
    before: Vector
    """The estimate at which the model was run."""

    @classmethod
    def output_widths(cls, config: Config) -> Mapping[str, int]:
        return {name: len(labels) or 1 for name, labels in cls.output_labels(config).items()}

    @classmethod
    def output_labels(cls, config: Config) -> Mapping[str, Sequence[str]]:
        names = [port.name for port in _identified(config)]
        return dict.fromkeys(("relative", "relative_std", "sensitivity"), names)

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        values, model, listed = config.values, config.model, _listed(config)
        for name in ("spread", "drift"):
            if np.size(values[name]) not in (1, len(listed)):
                yield name, f"needs one number, or {len(listed)}: one for each parameter."
        if not model:
            return
        if not _identified(config):
            wanted = f"none of the inputs {', '.join(listed)}" if listed else "no input to identify"
            remedy = "Use a cell with the branches for them, or name other input ports."
            yield "parameters", f"the model has {wanted}. {remedy}"
            return
        yield from super().check(config)
        yield from start_problems(model, [port.name for port in _identified(config)])
        states, outputs = [s.name for s in model.states], [port.name for port in model.outputs]
        if not states:
            yield "model", "has no state. Use an RLS block for a static relation."
        if (name := values["free_state"]) and name not in states:
            yield "free_state", f"the model has no state '{name}'. {suggest(name, states)}"
        if (name := values["filtered"]) not in outputs:
            yield "filtered", f"the model has no output port '{name}'. {suggest(name, outputs)}"

    def setup(self, context: Context) -> None:
        listed = _listed(context.config)
        names = [port.name for port in _identified(context.config)]
        if absent := ", ".join(name for name in listed if name not in names):
            context.run.notes.append(f"{context.item.path}: the model has no {absent} to identify.")
        free = len(self.free)
        self.attach(context, 1 + len(names) + free)
        copy = self.plant.program
        model = copy.plan

        def chosen(numbers: Array, for_free: float) -> Array:
            picked = np.broadcast_to(numbers, len(listed))[[listed.index(n) for n in names]]
            return np.append(picked, [for_free] * free)

        self.start = start = np.log([start_of(model, name) or 1.0 for name in names])
        self.fit = Regression(np.append(start, [0.0] * free), chosen(self.spread, self.free_spread))
        self.growth = chosen(self.drift, self.free_drift) ** 2 * self.dt
        self.limits = start[:, None] + np.array([-1.0, 1.0]) * math.log(self.reach)
        for limits, name in zip(self.limits, names, strict=True):
            for item, parameter in driven_by(model, name):
                assert item.block
                declared = item.block.setups[parameter]
                limits[:] = np.clip(
                    limits, *np.log(np.maximum([declared.low, declared.high], 1e-300))
                )
        self.parameter_rows = np.array([copy.rows((n, "y")).start for n in names], np.int64)
        states = [state.name for state in model.states]
        self.free_row = states.index(self.free_state) if free else -1
        self.filtered_row = copy.input_rows(model.items[self.filtered], "u").start
        self.coupled = "states" in context.item.sources
        self.saved, self.before = np.zeros(copy.lanes), np.zeros(len(self.fit.theta))

    def output(self) -> None:
        fit = self.fit
        for j in range(len(self.estimates)):
            self.signals[self.estimates[j], 0] = math.exp(fit.theta[j])
            self.relative[j, 0] = math.exp(fit.theta[j] - self.start[j])
            self.relative_std[j, 0] = math.sqrt(max(fit.covariance[j, j], 0.0))
            self.sensitivity[j, 0] = fit.regressors[j]
        if self.free_row >= 0:
            state = self.plant.machine.signals[self.free_row, 0]
            self.signals[self.free[0], 0] = state + fit.theta[-1]

    def advance(self) -> None:
        machine = self.plant.machine
        feed(self.plant, self.signals, self.sources)
        for j in range(len(self.parameter_rows)):
            machine.signals[self.parameter_rows[j], 1 + j] *= math.exp(_STEP)
        _predict(self)
        _learn(self)
        if self.coupled:
            _follow(self)
        run_table(machine.output_table)
        run_table(machine.advance_table)
        run_table(machine.remember_table)
        commit(machine)


@helper
def _predict(block: ParameterEkf) -> None:
    """Run the model, with the free state's error in it."""
    machine, fit, lanes = block.plant.machine, block.fit, len(block.saved)
    if block.free_row >= 0:
        state = machine.signals[block.free_row]
        for lane in range(lanes):
            block.saved[lane] = state[lane]
            state[lane] += fit.theta[-1]
        state[-1] += _STEP
    run_table(machine.output_table)
    if block.free_row >= 0:
        for lane in range(lanes):
            machine.signals[block.free_row, lane] = block.saved[lane]


@helper
def _learn(block: ParameterEkf) -> None:
    fit = block.fit
    for j in range(len(fit.theta)):
        fit.covariance[j, j] += clamp(fit.ceiling[j] - fit.covariance[j, j], 0.0, block.growth[j])
        block.before[j] = fit.theta[j]
    # The first comes last, so that its slopes are the ones that are shown.
    for k in range(len(block.voltage) - 1, -1, -1):
        y, effect = block.plant.machine.signals[block.plant.measured_rows[k]], 0.0
        error = measurement(block, k) - y[0]
        for j in range(len(fit.theta)):
            fit.regressors[j] = (y[1 + j] - y[0]) / _STEP
            error -= fit.regressors[j] * (fit.theta[j] - block.before[j])
        for j in range(len(block.estimates)):
            effect = max(effect, abs(fit.regressors[j]))
        if math.isnan(error) or effect < block.rest or not block.update[0] > 0:
            continue
        # The state filter's figure already holds the model's own error.
        variance = max(block.predicted_std[0] ** 2 * (k == 0), model_variance(block.plant, k, 0))
        absorb(fit, error, each(block.noise, k) ** 2 + variance, each(block.gate, k))
        for j in range(len(block.estimates)):
            fit.theta[j] = clamp(fit.theta[j], block.limits[j, 0], block.limits[j, 1])


@helper
def _follow(block: ParameterEkf) -> None:
    """Take the filter's states, with dx⁺/dθ = dx⁻/dθ − K·dŷ/dθ."""
    signals, n = block.plant.machine.signals, len(block.feedback) // 2
    y = signals[block.filtered_row]
    for j in range(len(block.estimates)):
        block.saved[j] = y[1 + j] - y[0]
    for i in range(n):
        x, gain = signals[i], block.signals[block.feedback[n + i], 0]
        prior, x[0] = x[0], block.signals[block.feedback[i], 0]
        for j in range(len(block.estimates)):
            x[1 + j] = x[0] + (x[1 + j] - prior) - gain * block.saved[j]
        if block.free_row >= 0:
            x[-1] = x[0]
