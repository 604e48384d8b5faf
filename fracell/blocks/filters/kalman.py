"""Kalman filter blocks."""

import math
from collections.abc import Iterable

import numpy as np

from fracell.blocks.filters.base import Filter, accept, covariance_from, feed
from fracell.blocks.filters.gaussians import (
    PREDICTED,
    VARIANCE,
    Gaussians,
    adapt,
    correct,
    expect,
    moments,
    predict,
)
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Flag, Integer, Number, Text
from fracell.graph.contract.ports import Outputs, Port
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, helper, inline
from fracell.models.curves import clamp
from fracell.models.fractional import next_weight


class GaussianFilter(Filter):
    """A filter that holds one or more Gaussian beliefs."""

    window = Integer(
        20, "samples",
        "Past covariances that fractional states add to the prior. 0: the integer-order filter.",
        low=0, high=1000,
    )  # fmt: skip
    adaptive = Integer(
        0, "samples", "Residuals from which Q and R are raised above their set values. 0: off.",
        low=0, high=10_000,
    )  # fmt: skip
    iterations = Integer(
        10, "", "At most this many linearisations of one large correction.", low=1, high=100
    )
    hold_tables = Flag(
        True, "", "Read parameter tables at the mean state, so that their slopes do not move SOC."
    )
    steady = Text(
        "", "A subsystem whose voltage states get no drift, as other states hold their errors."
    )
    bank: Gaussians

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        yield from super().check(config)
        name = config.values["steady"]
        if name and config.model and name not in config.model.items:
            yield "steady", f"the model has no subsystem '{name}'. Correct it, or leave it empty."

    def build(self, context: Context, beliefs: int = 1, *, square_root: bool = False) -> None:
        assert context.config.model
        n = len(context.config.model.states)
        self.attach(context, beliefs * (2 * n + 1), 2 * n + 1)
        program = self.plant.program
        for at, state in enumerate(program.plan.states):
            if state.field == "voltage" and state.item.path.startswith(f"{self.steady}."):
                # Not a 0 in the parameter's own row, which a change during the run would undo.
                program.drift_rows[at] = program.zero_row
        process = covariance_from(self.process_covariance, n)
        self.bank = Gaussians(
            self.plant, self.starting_covariance(), process,
            window=self.window, square_root=square_root,
        )  # fmt: skip
        self.bank.iterations = self.iterations
        self.bank.residual_squares = np.zeros(self.adaptive)

    def advance(self) -> None:
        predict(self.bank)


class SigmaPoints(Block):
    """The options of the unscented transform."""

    alpha = Number(1.0, "", "The spread of the sigma points.", low=1e-4, high=1)
    beta = Number(2.0, "", "2 suits a Gaussian.", low=0)
    kappa = Number(0.0, "", "Further spread.")

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        yield from super().check(config)
        if config.values["beta"] < config.values["alpha"] ** 2:
            yield "beta", "must be at least alpha², or a variance can turn negative."
        n = len(config.model.states) if config.model else 0
        if n and config.values["kappa"] <= -n:
            yield "kappa", f"must be above −{n}, the count of states."


def _covariance_port(config: Config) -> Iterable[Port]:
    if config.values["show_covariance"]:
        width = max(len(config.model.states), 1) ** 2 if config.model else 1
        yield Port("covariance", help="Of the states.", kind="vector", width=width)


class KalmanFilter(GaussianFilter):
    innovations = Integer(
        1, "samples", "Each correction also holds this many latest ones, fading. 1: only its own.",
        low=1, high=1000,
    )  # fmt: skip
    square_root = Flag(False, "", "Carry a factor of the covariance, by QR and Cholesky updates.")
    show_covariance = Flag(False, "", "Add an output with the whole covariance, row after row.")
    covariance = Outputs(_covariance_port)
    corrections: Matrix
    """Each state's earlier corrections, newest first."""

    def setup(self, context: Context) -> None:
        self.build(context, square_root=self.square_root)
        self.corrections = np.zeros((len(self.states), self.innovations - 1))

    def output(self) -> None:
        feed(self.plant, self.signals, self.inputs)
        measurement_update(self)


@inline
def measurement_update(block: KalmanFilter) -> None:
    bank = block.bank
    expect(bank, block.noise[0] * block.noise[0])
    used = accept(block, bank.report[0, PREDICTED], bank.report[0, VARIANCE])
    if block.innovations > 1:
        _carry(block)
    correct(bank, block.voltage[0], used)
    for i in range(len(block.states)):
        variance = 0.0
        for j in range(i + 1):
            variance += bank.factor[0, i, j] * bank.factor[0, i, j]
        block.states[i, 0], block.states_std[i, 0] = bank.mean[0, i], math.sqrt(variance)
        block.gain[i, 0] = bank.gain[0, i]
        if block.innovations > 1:
            # Repeating the jump from a wrong first guess would overshoot by as much again.
            own, limit = bank.gain[0, i] * block.innovation[0], block.states_std[i, 0]
            block.corrections[i, 0] = clamp(own, -limit, limit) if used else 0.0
    if block.show_covariance:
        _publish_covariance(block)
    for n in range(len(block.plant.output_rows)):
        mean, linear, rest = moments(bank, np.int64(0), block.plant.output_rows[n], bank.work[0])
        block.signals[block.estimates[2 * n], 0] = mean
        block.signals[block.estimates[2 * n + 1], 0] = math.sqrt(linear + rest)
    if used and block.adaptive:
        mean, linear, rest = moments(bank, np.int64(0), block.plant.measured_row, bank.work[0])
        adapt(bank, block.voltage[0] - mean, linear + rest)


@helper
def _publish_covariance(block: KalmanFilter) -> None:
    n, L = len(block.states), block.bank.factor[0]
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for k in range(j + 1):
                total += L[i, k] * L[j, k]
            block.signals[block.covariance[i * n + j], 0] = total
            block.signals[block.covariance[j * n + i], 0] = total


@helper
def _carry(block: KalmanFilter) -> None:
    """Sum the earlier corrections, weighed by |wⱼ| of the last fractional state, and age them."""
    bank = block.bank
    order = bank.plant.machine.memory_terms[bank.fractional[-1], 0] if len(bank.fractional) else 1.0
    for i in range(len(block.corrections)):
        earlier, newer, weight, total = block.corrections[i], 0.0, 1.0, 0.0
        for age in range(len(earlier)):
            weight = next_weight(weight, order, age + 1)
            total += abs(weight) * earlier[age]
            earlier[age], newer = newer, earlier[age]
        bank.carried[i] = total


class Ekf(KalmanFilter, kind="ekf", title="EKF"):
    """The extended Kalman filter, on any drawn model.

    Its Jacobians are central differences of the model. With fractional states it is the FOEKF.
    """

    symbol = "EKF"


class Ukf(SigmaPoints, KalmanFilter, kind="ukf", title="UKF"):
    """The unscented Kalman filter, on any drawn model.

    With fractional states it is the FOUKF: the model's memory holds the past estimates, and the
    prior covariance gains Σ_{j≥2} Wⱼ·P[k+1−j]·Wⱼ. Its options make it the square-root (FSR-UKF),
    adaptive (AFOUKF) or multi-innovation (FO-MI-UKF) filter.
    """

    symbol = "UKF"

    def setup(self, context: Context) -> None:
        super().setup(context)
        self.bank.use_unscented(self.alpha, self.beta, self.kappa)
