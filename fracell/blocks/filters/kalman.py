"""Kalman filter blocks."""

import math
from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from fracell.blocks.filters.adaptation import Adaptation, Adapts, adapt_q, adapt_r
from fracell.blocks.filters.base import (
    Filter,
    ModelUser,
    accept,
    covariance_from,
    feed,
    model_variance,
    set_variance,
)
from fracell.blocks.filters.gaussians import (
    EVIDENCE,
    PREDICTED,
    SPREAD,
    VARIANCE,
    Gaussians,
    correct,
    evaluate,
    expect,
    moments,
    predict,
    take_as_prior,
)
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Choice, Flag, Integer, Number, Text
from fracell.graph.contract.ports import Outputs, Port
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, PerTarget, helper, inline, serial
from fracell.models.curves import clamp
from fracell.models.fractional import next_weight

# A standard deviation that falls below this share of the last one is still settling.
_SETTLED = 0.8
# Loops over this many lanes at a time are fastest if none are left over.
_VECTOR = 4
_MANY_STATES = PerTarget(4, exported=math.inf)


class Past(IntEnum):
    AUTO = 0
    JOINT = 1
    WINDOW = 2


class GaussianFilter(Filter):
    """A filter that holds one or more Gaussian beliefs."""

    past = Choice(
        Past.AUTO,
        "The uncertainty of a fractional state's past: estimated jointly with the state, or as in "
        "the papers, a window of past covariances. That cannot correct the state's first guess. "
        "auto is joint, unless an online identifier follows this filter's states.",
    )
    window = Integer(
        20, "samples", "The past covariances in that window. 0: the integer-order filter.",
        low=0, high=1000, when={"past": ("auto", "window")},
    )  # fmt: skip
    adaptive = Integer(
        0, "samples", "Residuals from which the noise levels are found. 0: they stay as set.",
        low=0, high=10_000,
    )  # fmt: skip
    adapts = Choice(Adapts.BOTH, "Which of R and Q then follow the residuals, up or down.")
    floor = Number(0.1, "", "An adapted σ stays above this share of the set one.", above=0, high=1)
    iterations = Integer(
        10, "", "At most this many linearisations of one large correction.", low=1, high=100
    )
    hold_tables = Flag(
        True, "", "Read parameter tables at the mean SOC, so that their slopes do not move it."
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
        group = 2 * n + 1
        if context.program.condensed and beliefs == 1 and group > 2 * _VECTOR:
            group += -group % _VECTOR
        hidden = self.attach(context, beliefs * group, group)
        program = self.plant.program
        for at, state in enumerate(program.plan.states):
            if state.field == "voltage" and state.item.path.startswith(f"{self.steady}."):
                # Not a 0 in the parameter's own row, which a change during the run would undo.
                program.drift_rows[at] = program.zero_row
        process = covariance_from(self.process_covariance, n)
        adaptation = Adaptation(self.adaptive, self.adapts, self.floor, len(self.accepted), n)
        self.bank = Gaussians(
            self.plant, self.starting_covariance(), process, adaptation,
            window=self.window, joint=self._is_joint(context), square_root=square_root,
        )  # fmt: skip
        self.bank.iterations = self.iterations
        self.bank.hidden, self.bank.duals = hidden.directions, hidden.duals

    def _is_joint(self, context: Context) -> bool:
        """An identifier keeps its own memory of the states, and cannot follow a revised past."""
        followers = (
            item
            for item in context.program.plan.order
            if item.block and issubclass(item.block, ModelUser)
            if item.sources.get("states") == (context.item.path, "states")
        )
        return self.past == Past.JOINT or (self.past == Past.AUTO and not any(followers))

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
        self.states_std[:, 0] = np.sqrt(np.diag(self.starting_covariance()))
        self.bank.carried = np.zeros(len(self.states) * (self.innovations > 1))

    def output(self) -> None:
        feed(self.plant, self.signals, self.inputs)
        measurement_update(self)


@inline
def measurement_update(block: KalmanFilter) -> None:
    bank = block.bank
    evaluate(bank, bank.prior, bank.prior_factor)
    for k in range(len(block.accepted) - 1, -1, -1):
        expect(bank, k, set_variance(block, k))
        accept(block, k, bank.report[0, PREDICTED], bank.report[0, VARIANCE])
    if block.innovations > 1:
        _carry(block)
    for k in range(len(block.accepted)):
        measured = block.accepted[k]
        if k > 0:
            if math.isnan(measured):
                continue
            take_as_prior(bank)
            expect(bank, k, set_variance(block, k))
        correct(bank, k, measured)
        for i in range(len(block.states) if k == 0 else 0):
            block.gain[i, 0] = bank.gain[0, i]
        if block.adaptive and not math.isnan(measured):
            row = block.plant.measured_rows[k]
            mean, linear, rest = moments(bank, np.int64(0), row, bank.work[0])
            spread, model = bank.report[0, SPREAD], model_variance(block.plant, k, np.int64(0))
            adapt_q(
                bank.adaptation, k, bank.report[0, EVIDENCE] * spread, spread, model, bank.gain[0]
            )
            adapt_r(bank.adaptation, k, measured - mean, linear + rest)
    if block.innovations > 1:
        _remember(block)
    for i in range(len(block.states)):
        block.states[i, 0], block.states_std[i, 0] = bank.mean[0, i], _std(bank, i)
    if block.show_covariance:
        _publish_covariance(block)
    for n in range(len(block.plant.output_rows)):
        mean, linear, rest = moments(bank, np.int64(0), block.plant.output_rows[n], bank.work[0])
        block.signals[block.estimates[2 * n], 0] = mean
        block.signals[block.estimates[2 * n + 1], 0] = math.sqrt(linear + rest)


@serial
def _std(bank: Gaussians, i: int) -> float:
    variance = 0.0
    for j in range(i + 1):
        variance += bank.factor[0, i, j] * bank.factor[0, i, j]
    return math.sqrt(variance)


@helper
def _remember(block: KalmanFilter) -> None:
    """Keep this sample's own correction, for the next ones to repeat.

    Repeating the jumps from a wrong first guess would overshoot by as much again, so those are
    cut. One share holds for all states: their corrections largely cancel in the measurement, and
    would not if only some were cut.
    """
    share = 1.0
    for i in range(len(block.states)):
        std = _std(block.bank, i)
        own = block.corrections[i, 0] = block.bank.mean[0, i] - block.corrections[i, 0]
        if std < _SETTLED * block.states_std[i, 0]:
            share = 0.0
        elif share * abs(own) > std > 0.0:
            share = std / abs(own)
    for i in range(len(block.states)):
        block.corrections[i, 0] *= share


@serial
def _publish_covariance(block: KalmanFilter) -> None:
    """As L·Lᵀ, which has no negative variance. If L has full rank, that is the one kept."""
    n, L = len(block.states), block.bank.factor[0]
    is_kept = n >= _MANY_STATES and not block.bank.square_root
    if n >= _MANY_STATES:
        for i in range(n):
            is_kept = is_kept and L[i, i] > 0.0
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            if is_kept:
                total = block.bank.covariance[0, i, j]
            else:
                for k in range(j + 1):
                    total += L[i, k] * L[j, k]
            block.signals[np.uint64(block.covariance[np.uint64(i * n + j)]), 0] = total
            block.signals[np.uint64(block.covariance[np.uint64(j * n + i)]), 0] = total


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
        # Until this sample's correction is known, its place holds where the state goes without it.
        bounds = bank.plant.machine.bounds[i]
        earlier[0] = clamp(bank.prior[0, i] + total, bounds[0], bounds[1])


class Ekf(KalmanFilter, kind="ekf", title="EKF"):
    """The extended Kalman filter, on any drawn model.

    Its Jacobians are central differences of the model. With fractional states it is the FOEKF.
    """

    symbol = "EKF"


class Ukf(SigmaPoints, KalmanFilter, kind="ukf", title="UKF"):
    """The unscented Kalman filter, on any drawn model.

    With fractional states it is the FOUKF, and corrects their past with them. Its options make it
    the square-root (FSR-UKF), adaptive (AFOUKF) or multi-innovation (FO-MI-UKF) filter.
    """

    symbol = "UKF"

    def setup(self, context: Context) -> None:
        super().setup(context)
        self.bank.use_unscented(self.alpha, self.beta, self.kappa)
