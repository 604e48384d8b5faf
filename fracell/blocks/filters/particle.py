"""The bootstrap particle filter."""

import math

import numpy as np

from fracell.blocks.filters.base import Filter, accept, covariance_from, feed
from fracell.blocks.filters.gaussians import root_of
from fracell.blocks.sources import Seeded
from fracell.graph.contract.parameters import Integer, Number
from fracell.graph.contract.ports import Output
from fracell.graph.engine.machine import Machine, commit, run_table
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, Vector, helper
from fracell.models.curves import clamp
from fracell.models.particles import (
    Cloud,
    draw_normals,
    normalise,
    resample,
    weighted_covariance,
    weighted_mean,
)

MAX_PARTICLES = 1_000_000
_MAX_STAGES = 60
# One stage of a correction may take the effective size down to this share of the threshold.
_COLLAPSE = 0.5
# A move after resampling is undone if it adds this much to the squared innovation, in variances.
_BAD_MOVE = 6.0


def particle_count(default: int, most: int) -> Integer:
    return Integer(default, "", "How many.", low=2, high=most, shown=True)


class ParticleFilter(Seeded, Filter):
    effective_size = Output("", "1/Σw² after the correction, before any resampling.")
    threshold = Number(
        0.5, "", "Resample when the effective size falls below this share of the particles.",
        low=0, high=1,
    )  # fmt: skip
    cloud: Cloud

    def make_cloud(self, context: Context) -> None:
        seed = context.seed(self.seed)
        self.cloud = Cloud(self.plant.program.parents, len(self.states), seed)


class Pf(ParticleFilter, kind="pf", title="Particle filter"):
    """The bootstrap particle filter, with a lane of the model for each particle.

    Each particle carries its own fractional history through resampling, which makes it the FOPF.
    A measurement that would leave few particles is applied in stages, with resampling between.
    """

    symbol = "PF"
    particles = particle_count(500, MAX_PARTICLES)
    process_root: Matrix
    trial: Vector

    def setup(self, context: Context) -> None:
        self.attach(context, self.particles, 1)
        self.make_cloud(context)
        n, program = len(self.states), self.plant.program
        self.process_root = root_of(covariance_from(self.process_covariance, n))
        self.trial = np.zeros(self.particles)
        normals = np.random.default_rng(self.cloud.seed).normal(size=(n, self.particles))
        normals -= normals.mean(axis=1, keepdims=True)
        states = program.signals[:n] + root_of(self.starting_covariance()) @ normals
        program.signals[:n] = np.clip(states, program.bounds[:, :1], program.bounds[:, 1:])

    def output(self) -> None:
        machine, cloud, plant = self.plant.machine, self.cloud, self.plant
        signals, weights = machine.signals, cloud.weights
        feed(plant, self.signals, self.inputs)
        run_table(machine.output_table)
        y, noise = signals[plant.measured_row], _noise(self)
        predicted = weighted_mean(weights, y)
        variance = weighted_covariance(weights, y, predicted, y, predicted) + noise
        used = accept(self, predicted, variance)
        for i in range(len(self.states)):
            along = weighted_covariance(weights, signals[i], signals[i, 0], y, predicted)
            self.gain[i, 0] = along / variance if used else 0.0
        size = _weigh(self, noise) if used else 1.0 / weighted_mean(weights, weights)
        self.effective_size[0] = size
        for i in range(len(self.states)):
            self.states[i, 0], self.states_std[i, 0] = _summary(weights, signals[i])
        for n in range(len(plant.output_rows)):
            mean, std = _summary(weights, signals[plant.output_rows[n]])
            self.signals[self.estimates[2 * n], 0] = mean
            self.signals[self.estimates[2 * n + 1], 0] = std
        if size < self.threshold * self.particles:
            _renew(self, noise if used else math.inf)

    def advance(self) -> None:
        machine, cloud = self.plant.machine, self.cloud
        run_table(machine.advance_table)
        run_table(machine.remember_table)
        commit(machine)
        if len(self.process_root):
            _scatter(machine, cloud, self.process_root)
            return
        draw_normals(cloud)
        root_dt = math.sqrt(self.dt)
        for i in range(len(self.states)):
            x, drift = machine.signals[i], machine.signals[machine.drift_rows[i]]
            normals, low, high = (
                cloud.normals[i * len(x) :],
                machine.bounds[i, 0],
                machine.bounds[i, 1],
            )
            for p in range(len(x)):
                x[p] = clamp(x[p] + root_dt * drift[p] * normals[p], low, high)


@helper
def _noise(block: Pf) -> float:
    """The measurement's variance, with the model's own error averaged over the cloud."""
    total = block.noise[0] * block.noise[0]
    for n in range(len(block.plant.error_rows)):
        std = weighted_mean(
            block.cloud.weights, block.plant.machine.signals[block.plant.error_rows[n]]
        )
        total += std * std
    return total


@helper
def _summary(weights: Vector, values: Vector) -> tuple[float, float]:
    mean = weighted_mean(weights, values)
    return mean, math.sqrt(weighted_covariance(weights, values, mean, values, mean))


@helper
def _weigh(block: Pf, noise: float) -> float:
    """Apply the likelihood, as powers of it that sum to 1. Returns the effective size."""
    machine, cloud, trial = block.plant.machine, block.cloud, block.trial
    y, measured = machine.signals[block.plant.measured_row], block.voltage[0]
    least, left, size = _COLLAPSE * block.threshold * len(y), 1.0, 0.0
    for stage in range(_MAX_STAGES):
        power = left
        while True:
            scale = -0.5 * power / noise
            for p in range(len(y)):
                trial[p] = cloud.log_weights[p] + scale * (measured - y[p]) * (measured - y[p])
            size = normalise(trial, cloud.weights)
            if not size < least or power < 1e-12:
                break
            power *= 0.5
        for p in range(len(y)):
            cloud.log_weights[p] = trial[p]
        left -= power
        if left <= 0.0 or stage + 1 == _MAX_STAGES:
            break
        _renew(block, noise / (1.0 - left))
        noise = _noise(block)
    return size


@helper
def _renew(block: Pf, noise: float) -> None:
    """Resample and spread. `noise` is the variance with which the measurement has been applied."""
    machine, cloud, misses = block.plant.machine, block.cloud, block.trial
    y, measured = machine.signals[block.plant.measured_row], block.voltage[0]
    resample(cloud, machine.signals)
    for p in range(len(y)):
        misses[p] = measured - y[cloud.parents[p]]
    run_table(machine.reorder_table)
    _scatter(machine, cloud, cloud.root)
    run_table(machine.output_table)
    # The spread is Gaussian, and would wipe out a narrow peak: LiFePO4's at full charge, say.
    undone = False
    for p in range(len(y)):
        if (measured - y[p]) * (measured - y[p]) - misses[p] * misses[p] > _BAD_MOVE * noise:
            undone = True
            for i in range(len(cloud.drawn)):
                machine.signals[i, p] = cloud.drawn[i, p]
    if undone:
        run_table(machine.output_table)


@helper
def _scatter(machine: Machine, cloud: Cloud, root: Matrix) -> None:
    """Add noise with the covariance root·rootᵀ."""
    draw_normals(cloud)
    for i in range(len(root)):
        x = machine.signals[i]
        for j in range(i + 1):
            normals, scale = cloud.normals[j * len(x) :], root[i, j]
            for p in range(len(x)):
                x[p] += scale * normals[p]
        for p in range(len(x)):
            x[p] = clamp(x[p], machine.bounds[i, 0], machine.bounds[i, 1])
