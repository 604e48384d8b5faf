"""The unscented particle filter: each particle is proposed by its own UKF."""

import math

import numpy as np

from fracell.blocks.filters.adaptation import adapt_q, adapt_r
from fracell.blocks.filters.base import accept, feed, model_variance, set_variance
from fracell.blocks.filters.gaussians import (
    CURVATURE,
    EVIDENCE,
    NOISE,
    PREDICTED,
    SPREAD,
    VARIANCE,
    correct,
    evaluate,
    expect,
    moments,
    take_as_prior,
)
from fracell.blocks.filters.kalman import GaussianFilter, SigmaPoints
from fracell.blocks.filters.particle import ParticleFilter, particle_count
from fracell.graph.contract.parameters import Integer, Number
from fracell.graph.engine.machine import run_table
from fracell.graph.engine.program import Context
from fracell.jit import Indices, Matrix, Vector, helper
from fracell.models.curves import clamp
from fracell.models.factors import cholesky
from fracell.models.particles import (
    draw_normals,
    normalise,
    resample,
    weighted_covariance,
    weighted_mean,
)


class UnscentedParticles(SigmaPoints, GaussianFilter, ParticleFilter):
    particles = particle_count(24, 10_000)
    drawn = Number(
        0.003, "", "The share of a particle's covariance that a step samples. It keeps the rest.",
        low=0, high=1,
    )  # fmt: skip
    settling = Integer(
        0, "samples", "Nothing is sampled for this long, while the first guess is too wide for "
        "few particles.", low=0,
    )  # fmt: skip
    age: Indices
    means: Vector
    variances: Vector
    by_state: Matrix
    windows: Matrix
    regressions: Matrix
    rests: Matrix
    """What each particle's belief knows of its past, as a row that its children inherit."""
    linearised: Matrix
    """By measurement and particle: the variance that is not explained by the state."""
    expected: Matrix
    mixed_gain: Vector
    scratch: Matrix

    def setup(self, context: Context) -> None:
        self.build(context, self.particles)
        self.bank.use_unscented(self.alpha, self.beta, self.kappa)
        self.make_cloud(context)
        self.age = np.zeros(1, np.int64)
        self.means, self.variances = np.zeros((2, self.particles))
        self.by_state = np.zeros((len(self.states), self.particles))
        kept = self.bank.window.past, self.bank.memory.regression, self.bank.memory.rest
        self.windows, self.regressions, self.rests = (
            each.reshape(self.particles, each[0].size) for each in kept
        )
        self.scratch = np.zeros((self.particles, max(len(self.states), *(x[0].size for x in kept))))
        self.linearised, self.expected = np.zeros((2, len(self.accepted), self.particles))
        self.mixed_gain = np.zeros(len(self.states))

    def output(self) -> None:
        bank = self.bank
        feed(self.plant, self.signals, self.inputs)
        evaluate(bank, bank.prior, bank.prior_factor)
        for k in range(len(self.accepted) - 1, -1, -1):
            expect(bank, k, set_variance(self, k))
            for g in range(self.particles):
                self.means[g], self.variances[g] = (
                    bank.report[g, PREDICTED],
                    bank.report[g, VARIANCE],
                )
            predicted, variance = _mix(self)
            accept(self, k, predicted, variance)
        for k in range(len(self.accepted)):
            if k == 0 or not math.isnan(self.accepted[k]):
                _correct(self, k)
        _publish(self)
        if self.age[0] < self.settling:
            self.age[0] += 1
        else:
            _draw(self)
        if self.effective_size[0] < self.threshold * self.particles:
            _renew(self)


@helper
def _correct(block: UnscentedParticles, k: int) -> None:
    bank, cloud, measured = block.bank, block.cloud, block.accepted[k]
    if k > 0:
        take_as_prior(bank)
        expect(bank, k, set_variance(block, k))
    correct(bank, k, measured)
    used = not math.isnan(measured)
    # Likelihood times prior over proposal, for the likelihood as the UKF linearised it.
    for g in range(block.particles * used):
        cloud.log_weights[g] -= 0.5 * (bank.report[g, EVIDENCE] + math.log(bank.report[g, SPREAD]))
        block.linearised[k, g] = bank.report[g, NOISE] + bank.report[g, CURVATURE]
    block.effective_size[0] = normalise(cloud.log_weights, cloud.weights)
    for i in range(len(block.states)):
        block.mixed_gain[i] = 0.0
        for g in range(block.particles):
            block.mixed_gain[i] += cloud.weights[g] * bank.gain[g, i]
        if k == 0:
            block.gain[i, 0] = block.mixed_gain[i]
    if used and block.adaptive:
        mean, variance = _signal(block, block.plant.measured_rows[k])
        evidence, spread = 0.0, 0.0
        for g in range(block.particles):
            evidence += cloud.weights[g] * bank.report[g, EVIDENCE]
            spread += cloud.weights[g] * bank.report[g, SPREAD]
        model = min(model_variance(block.plant, k, np.int64(0)), 0.999 * spread)
        adapt_q(bank.adaptation, k, evidence * spread, spread, model, block.mixed_gain)
        adapt_r(bank.adaptation, k, measured - mean, variance)


@helper
def _mix(block: UnscentedParticles) -> tuple[float, float]:
    weights, means = block.cloud.weights, block.means
    mean = weighted_mean(weights, means)
    between = weighted_covariance(weights, means, mean, means, mean)
    return mean, between + weighted_mean(weights, block.variances)


@helper
def _signal(block: UnscentedParticles, row: int) -> tuple[float, float]:
    for g in range(block.particles):
        block.means[g], linear, rest = moments(block.bank, g, row, block.bank.work[0])
        block.variances[g] = linear + rest
    return _mix(block)


@helper
def _publish(block: UnscentedParticles) -> None:
    for i in range(len(block.states)):
        block.states[i, 0], variance = _signal(block, i)
        block.states_std[i, 0] = math.sqrt(variance)
    for n in range(len(block.plant.output_rows)):
        mean, variance = _signal(block, block.plant.output_rows[n])
        block.signals[block.estimates[2 * n], 0] = mean
        block.signals[block.estimates[2 * n + 1], 0] = math.sqrt(variance)


@helper
def _draw(block: UnscentedParticles) -> None:
    """Sample the proposals, and weigh each by its true likelihood over the linearised one."""
    bank, cloud, rows, slopes = (
        block.bank,
        block.cloud,
        block.plant.measured_rows,
        block.bank.work[0],
    )
    n, bounds = len(slopes), block.plant.machine.bounds
    reach, kept = math.sqrt(block.drawn), math.sqrt(1.0 - block.drawn)
    draw_normals(cloud)
    for g in range(block.particles):
        normals = cloud.normals[g * n :]
        for k in range(len(rows)):
            block.expected[k, g] = moments(bank, g, rows[k], slopes)[0]
            for i in range(n):
                block.expected[k, g] += reach * slopes[i] * normals[i]
        for i in range(n):
            moved = bank.mean[g, i]
            for j in range(i + 1):
                moved += reach * bank.factor[g, i, j] * normals[j]
                bank.factor[g, i, j] *= kept
                bank.covariance[g, i, j] *= kept * kept
            bank.mean[g, i] = clamp(moved, bounds[i, 0], bounds[i, 1])
    evaluate(bank, bank.mean, bank.factor)
    for k in range(len(rows)):
        measured = block.accepted[k]
        if math.isnan(measured):
            continue
        for g in range(block.particles):
            true = measured - moments(bank, g, rows[k], slopes)[0]
            linear = measured - block.expected[k, g]
            cloud.log_weights[g] -= 0.5 * (true * true - linear * linear) / block.linearised[k, g]
        normalise(cloud.log_weights, cloud.weights)


@helper
def _inherit(block: UnscentedParticles, values: Matrix) -> None:
    for g in range(len(values)):
        for m in range(values.shape[1]):
            block.scratch[g, m] = values[block.cloud.parents[g], m]
    for g in range(len(values)):
        for m in range(values.shape[1]):
            values[g, m] = block.scratch[g, m]


@helper
def _renew(block: UnscentedParticles) -> None:
    """The spread that resampling takes from the cloud goes into each particle's covariance."""
    bank, cloud, n = block.bank, block.cloud, len(block.states)
    for g in range(block.particles):
        for i in range(n):
            block.by_state[i, g] = bank.mean[g, i]
    resample(cloud, block.by_state)
    run_table(block.plant.machine.reorder_table)
    _inherit(block, block.windows)
    _inherit(block, block.regressions)
    _inherit(block, block.rests)
    _inherit(block, bank.memory.anchor)
    for g in range(block.particles):
        for i in range(n):
            bank.mean[g, i] = block.by_state[i, g]
            for j in range(i + 1):
                own = bank.covariance[cloud.parents[g], i, j]
                bank.prior_covariance[g, i, j] = own + cloud.covariance[i, j]
    for g in range(block.particles):
        for i in range(n):
            for j in range(i + 1):
                bank.covariance[g, i, j] = bank.prior_covariance[g, i, j]
        cholesky(bank.covariance[g], bank.factor[g])
    evaluate(bank, bank.mean, bank.factor)


class Upf(UnscentedParticles, kind="upf", title="Unscented particle filter"):
    """A particle filter whose proposals come from a UKF for each particle.

    A weight is likelihood times prior over proposal. With fractional states it is the FOUPF, and
    with `adaptive` the AFOUPF. Mark an order *estimate* to make it a hidden state.
    """

    symbol = "UPF"
