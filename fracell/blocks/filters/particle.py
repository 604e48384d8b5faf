"""The bootstrap particle filter."""

import math

import numpy as np

from fracell.blocks.filters.base import Filter, accept, covariance_from, feed, set_variance
from fracell.blocks.filters.gaussians import root_of
from fracell.blocks.sources import Seeded
from fracell.graph.contract.parameters import Integer, Number
from fracell.graph.contract.ports import Output
from fracell.graph.engine.machine import Machine, commit, run_table
from fracell.graph.engine.program import Context
from fracell.jit import CALLBACK, IndexTable, Indices, Matrix, Vector, bulk, helper
from fracell.models.curves import clamp
from fracell.models.particles import (
    Cloud,
    draw_normals,
    draw_uniform,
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
    misses: Vector
    """Each particle's squared innovations, in variances."""
    noises: Vector
    fractional: Indices
    """The states whose past moves with a particle."""
    twins: IndexTable
    """Pairs of states that the measurements cannot tell apart."""

    def setup(self, context: Context) -> None:
        twins = self.attach(context, self.particles, 1).twins
        self.make_cloud(context)
        n, program = len(self.states), self.plant.program
        self.process_root = root_of(covariance_from(self.process_covariance, n))
        self.trial, self.misses = np.zeros((2, self.particles))
        self.noises = np.zeros(len(self.accepted))
        normals = np.random.default_rng(self.cloud.seed).normal(size=(n, self.particles))
        normals -= normals.mean(axis=1, keepdims=True)
        states = program.signals[:n] + root_of(self.starting_covariance()) @ normals
        states = np.clip(states, program.bounds[:, :1], program.bounds[:, 1:])
        self.fractional = np.array(program.revisable, np.int64)
        for i in program.revisable:
            program.revisions[i] = (states[i] - program.signals[i])[:, None]
        for kernel, frame, *_ in program.revise_table.tolist():
            CALLBACK(kernel)(frame)
        program.signals[:n] = states
        pairs = [pair for pair in twins if not set(pair) & set(program.revisable)]
        self.twins = np.array(pairs, np.int64).reshape(-1, 2)

    def output(self) -> None:
        machine, cloud, plant = self.plant.machine, self.cloud, self.plant
        signals, weights = machine.signals, cloud.weights
        feed(plant, self.signals, self.inputs)
        run_table(machine.output_table)
        used = False
        for k in range(len(self.accepted)):
            y, self.noises[k] = signals[plant.measured_rows[k]], _noise(self, k)
            predicted = weighted_mean(weights, y)
            variance = weighted_covariance(weights, y, predicted, y, predicted) + self.noises[k]
            accept(self, k, predicted, variance)
            used |= not math.isnan(self.accepted[k])
            for i in range(len(self.states) if k == 0 else 0):
                along = weighted_covariance(weights, signals[i], signals[i, 0], y, predicted)
                self.gain[i, 0] = along / variance if used else 0.0
        size = _weigh(self) if used else 1.0 / weighted_mean(weights, weights)
        self.effective_size[0] = size
        for i in range(len(self.states)):
            self.states[i, 0], self.states_std[i, 0] = _summary(weights, signals[i])
        for n in range(len(plant.output_rows)):
            mean, std = _summary(weights, signals[plant.output_rows[n]])
            self.signals[self.estimates[2 * n], 0] = mean
            self.signals[self.estimates[2 * n + 1], 0] = std
        if size < self.threshold * self.particles:
            _renew(self, 1.0)

    def advance(self) -> None:
        machine, cloud = self.plant.machine, self.cloud
        run_table(machine.advance_table)
        run_table(machine.remember_table)
        commit(machine)
        if len(self.process_root):
            _scatter(machine, cloud, self.process_root)
        else:
            _drift(machine, cloud, self.dt)


@bulk
def _drift(machine: Machine, cloud: Cloud, dt: float) -> None:
    draw_normals(cloud)
    root_dt = math.sqrt(dt)
    for i in range(len(cloud.centre)):
        x, drift = machine.signals[i], machine.signals[machine.drift_rows[i]]
        normals, low, high = (
            cloud.normals[i * len(x) :],
            machine.bounds[i, 0],
            machine.bounds[i, 1],
        )
        for p in range(len(x)):
            x[p] = clamp(x[p] + root_dt * drift[p] * normals[p], low, high)


@helper
def _noise(block: Pf, k: int) -> float:
    """The measurement's variance, with the model's own error averaged over the cloud."""
    total = set_variance(block, k)
    for n in range(block.plant.error_starts[k], block.plant.error_starts[k + 1]):
        std = weighted_mean(
            block.cloud.weights, block.plant.machine.signals[block.plant.error_rows[n]]
        )
        total += std * std
    return total


@helper
def _summary(weights: Vector, values: Vector) -> tuple[float, float]:
    mean = weighted_mean(weights, values)
    return mean, math.sqrt(weighted_covariance(weights, values, mean, values, mean))


@bulk
def _find_misses(block: Pf, misses: Vector) -> None:
    for p in range(len(misses)):
        misses[p] = 0.0
    for k in range(len(block.accepted)):
        y, measured = block.plant.machine.signals[block.plant.measured_rows[k]], block.accepted[k]
        scale = 1.0 / block.noises[k]
        for p in range(0 if math.isnan(measured) else len(misses)):
            misses[p] += scale * (measured - y[p]) * (measured - y[p])


@bulk
def _weigh(block: Pf) -> float:
    """Apply the likelihood, as powers of it that sum to 1. Returns the effective size."""
    cloud, trial, misses = block.cloud, block.trial, block.misses
    least, left, size = _COLLAPSE * block.threshold * len(trial), 1.0, 0.0
    for stage in range(_MAX_STAGES):
        power = left
        _find_misses(block, misses)
        while True:
            for p in range(len(trial)):
                trial[p] = cloud.log_weights[p] - 0.5 * power * misses[p]
            size = normalise(trial, cloud.weights)
            if not size < least or power < 1e-12:
                break
            power *= 0.5
        for p in range(len(trial)):
            cloud.log_weights[p] = trial[p]
        left -= power
        if left <= 0.0 or stage + 1 == _MAX_STAGES:
            break
        _renew(block, 1.0 - left)
        for k in range(len(block.noises)):
            block.noises[k] = _noise(block, k)
    return size


@helper
def _renew(block: Pf, power: float) -> None:
    """Resample and spread. The likelihood has been applied to this `power`."""
    machine, cloud, before, after = block.plant.machine, block.cloud, block.trial, block.misses
    _find_misses(block, after)
    resample(cloud, machine.signals)
    for p in range(len(before)):
        before[p] = after[cloud.parents[p]]
    run_table(machine.reorder_table)
    _scatter(machine, cloud, cloud.root)
    run_table(machine.output_table)
    # The spread is Gaussian, and would wipe out a narrow peak: LiFePO4's at full charge, say.
    undone = False
    _find_misses(block, after)
    for p in range(len(before)):
        if power * (after[p] - before[p]) > _BAD_MOVE:
            undone = True
            for i in range(len(cloud.drawn)):
                machine.signals[i, p] = cloud.drawn[i, p]
    _move_past(block)
    # Two cells that may be exchanged give two peaks, of which resampling would soon lose one.
    for pair in range(len(block.twins)):
        one, other = machine.signals[block.twins[pair, 0]], machine.signals[block.twins[pair, 1]]
        for p in range(len(before)):
            if draw_uniform(cloud) < 0.5:
                one[p], other[p] = other[p], one[p]
    if undone or len(block.twins) or len(block.fractional):
        run_table(machine.output_table)


@helper
def _move_past(block: Pf) -> None:
    """A spread that left the past behind would relax, and the first guess could never mend."""
    machine, cloud = block.plant.machine, block.cloud
    for f in range(len(block.fractional)):
        i = block.fractional[f]
        for p in range(block.particles):
            for mode in range(machine.revisions.shape[2]):
                machine.revisions[i, p, mode] = machine.signals[i, p] - cloud.drawn[i, p]
    run_table(machine.revise_table)


@bulk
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
