"""Weighted particles: their weights, moments and resampling."""

import math
from statistics import NormalDist

import numpy as np

from fracell.jit import Frame, Indices, Matrix, Vector, bulk, inline
from fracell.models.factors import cholesky
from fracell.models.noise import random_bits, uniform

# Normal numbers are looked up in a table of quantiles, five from each 64 random bits.
_QUANTILE_BITS = 12
_PER_DRAW = 5
_LEAST_LOG_WEIGHT = -200.0


class Cloud(Frame):
    log_weights: Vector
    """Less their largest."""
    weights: Vector
    """They sum to 1."""
    parents: Indices
    seed: int
    draws: Indices
    quantiles: Vector
    normals: Vector
    drawn: Matrix
    """The particles as the last resampling drew them, before they were moved."""
    centre: Vector
    covariance: Matrix
    root: Matrix
    bandwidth: float
    """The share of the cloud's spread that resampling renews, by Silverman's rule."""

    def __init__(self, parents: Indices, states: int, seed: int) -> None:
        count, size = len(parents), 2**_QUANTILE_BITS
        self.parents, self.seed, self.draws = parents, seed, np.zeros(1, np.int64)
        self.log_weights, self.weights = np.zeros(count), np.full(count, 1 / count)
        quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / size) for k in range(size)])
        self.quantiles = quantiles / quantiles.std()
        self.normals = np.zeros(math.ceil(count * states / _PER_DRAW) * _PER_DRAW)
        self.drawn, self.centre = np.zeros((states, count)), np.zeros(states)
        self.covariance, self.root = np.zeros((2, states, states))
        self.bandwidth = min((4 / (count * (states + 2))) ** (1 / (states + 4)), 0.9)


@bulk
def draw_normals(cloud: Cloud) -> None:
    draws, first = len(cloud.normals) // _PER_DRAW, cloud.draws[0]
    mask = np.uint64(2**_QUANTILE_BITS - 1)
    for draw in range(draws):
        bits = random_bits(cloud.seed, first + draw)
        for part in range(_PER_DRAW):
            index = (bits >> np.uint64(part * _QUANTILE_BITS)) & mask
            cloud.normals[np.uint64(draw * _PER_DRAW + part)] = cloud.quantiles[index]
    cloud.draws[0] += draws


@inline
def draw_uniform(cloud: Cloud) -> float:
    cloud.draws[0] += 1
    return uniform(cloud.seed, cloud.draws[0] - 1)


@inline
def _exp(x: float) -> float:
    """For x from −200 to 0. Unlike the library's, it vectorises."""
    r = x / 256.0
    value = 1.0
    for power in range(9, 0, -1):
        value = 1.0 + value * r * (1.0 / power)
    for _ in range(8):
        value *= value
    return value


@bulk
def normalise(log_weights: Vector, weights: Vector) -> float:
    """Fill `weights`, and return the effective sample size."""
    # From both ends at once, since each comparison waits for the one before.
    first, last = -math.inf, -math.inf
    for p in range((len(weights) + 1) // 2):
        early, late = log_weights[p], log_weights[np.uint64(len(weights) - 1 - p)]
        first, last = early if early > first else first, late if late > last else last
    largest = max(first, last)
    total, squares = 0.0, 0.0
    for p in range(len(weights)):
        shifted = log_weights[p] = log_weights[p] - largest
        weight = weights[p] = _exp(_LEAST_LOG_WEIGHT if shifted < _LEAST_LOG_WEIGHT else shifted)
        total, squares = total + weight, squares + weight * weight
    scale = 1.0 / total
    for p in range(len(weights)):
        weights[p] *= scale
    return total * total / squares


@bulk
def weighted_mean(weights: Vector, values: Vector) -> float:
    total = 0.0
    for p in range(len(weights)):
        total += weights[p] * values[p]
    return total


@bulk
def weighted_covariance(
    weights: Vector, a: Vector, a_mean: float, b: Vector, b_mean: float
) -> float:
    total = 0.0
    for p in range(len(weights)):
        total += weights[p] * (a[p] - a_mean) * (b[p] - b_mean)
    return total


@bulk
def resample(cloud: Cloud, states: Matrix) -> None:
    """Systematic resampling of `states`, a row of particles for each.

    Copies of one particle would stay together for ever, since SOC has almost no process noise.
    So they are also pulled towards the mean, and the caller must spread each by `cloud.root`.
    That keeps the cloud's mean and covariance.
    """
    weights, count = cloud.weights, len(cloud.weights)
    unbiased = 1.0 / max(1.0 - weighted_mean(weights, weights), 0.01)
    share = cloud.bandwidth * cloud.bandwidth
    for i in range(len(cloud.centre)):
        cloud.centre[i] = weighted_mean(weights, states[i])
        for j in range(i + 1):
            whole = weighted_covariance(
                weights, states[i], cloud.centre[i], states[j], cloud.centre[j]
            )
            cloud.covariance[i, j] = whole * (unbiased - 1.0 + share)
    cholesky(cloud.covariance, cloud.root)
    offset, parent, reached = draw_uniform(cloud), 0, weights[0]
    for p in range(count):
        while reached * count < p + offset and parent < count - 1:
            parent += 1
            reached += weights[parent]
        cloud.parents[p] = parent
    kept = math.sqrt(1.0 - share)
    for i in range(len(cloud.centre)):
        drawn = cloud.drawn[i]
        for p in range(count):
            drawn[p] = states[i, cloud.parents[p]]
        # Few particles miss the mean by chance; that error would add up over many resamplings.
        total = 0.0
        for p in range(count):
            total += drawn[p]
        for p in range(count):
            states[i, p] = cloud.centre[i] + kept * (drawn[p] - total / count)
    for p in range(count):
        cloud.log_weights[p], weights[p] = 0.0, 1.0 / count
