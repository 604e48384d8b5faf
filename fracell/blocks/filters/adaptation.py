"""Covariance matching: noise levels from the latest samples, each measurement by itself."""

import math
from enum import IntEnum

import numpy as np

from fracell.jit import Cube, Frame, Indices, Matrix, Vector, helper, inline
from fracell.models.curves import clamp


class Adapts(IntEnum):
    BOTH = 0
    R = 1
    Q = 2


_RESIDUALS, _RESIDUAL_SQUARES, _INNOVATIONS = range(3)


class Adaptation(Frame):
    """R is the residuals' variance, plus the measurement's posterior variance.

    Q follows the innovations' mean square C, against their expected variance S. Where C is
    clearly larger, Q gains K·(C − S)·Kᵀ. Where it is clearly smaller, the set Q shrinks.
    """

    adapts_r: bool
    adapts_q: bool
    least: float
    """The share of the set variances that is kept as a floor."""
    squares: Cube
    seen: Indices
    noises: Vector
    process_share: Vector
    """Of the set Q."""
    process_roots: Matrix
    """A root of what Q gains in this sample, for each measurement."""

    def __init__(self, window: int, adapts: int, floor: float, count: int, states: int) -> None:
        self.adapts_r = window > 0 and adapts != Adapts.Q
        self.adapts_q = window > 0 and adapts != Adapts.R
        count *= window > 0
        self.least, self.squares = floor * floor, np.zeros((count, 3, window))
        self.seen, self.noises = np.zeros(count, np.int64), np.zeros(count)
        self.process_share = np.ones(int(self.adapts_q))
        self.process_roots = np.zeros((count * self.adapts_q, states))


@inline
def noise_variance(adaptation: Adaptation, k: int, sensor: float, model: float) -> float:
    """From the set variances, which count for the part of the window that is still empty.

    The model's error changes too slowly to show in a window, so it stays whole in the floor.
    """
    if not adaptation.adapts_r:
        return sensor + model
    share = min(adaptation.seen[k] / adaptation.squares.shape[2], 1.0)
    found = share * adaptation.noises[k] + (1.0 - share) * (sensor + model)
    return max(found, adaptation.least * sensor + model)


@helper
def _mean_with(squares: Vector, seen: int, newest: float) -> float:
    squares[seen % len(squares)], total = newest, 0.0
    for m in range(len(squares)):
        total += squares[m]
    return total / min(seen + 1, len(squares))


@helper
def adapt_r(adaptation: Adaptation, k: int, residual: float, variance: float) -> None:
    """Call it after `adapt_q`, as it counts the sample."""
    rings, seen = adaptation.squares[k], adaptation.seen[k]
    mean = _mean_with(rings[_RESIDUALS], seen, residual)
    square = _mean_with(rings[_RESIDUAL_SQUARES], seen, residual * residual)
    # A lasting residual is an error of the state. Taken for noise, it would never be corrected.
    adaptation.noises[k] = square - mean * mean + variance
    adaptation.seen[k] = seen + 1


@helper
def adapt_q(
    adaptation: Adaptation, k: int, square: float, spread: float, model: float, gain: Vector
) -> None:
    """From the squared innovation, its expected variance, and the model's part of that."""
    squares, seen = adaptation.squares[k, _INNOVATIONS], adaptation.seen[k]
    found = _mean_with(squares, seen, square)
    # The first gains are those of the first guess, and say nothing of the process.
    if not adaptation.adapts_q or seen < len(squares):
        return
    chance = math.sqrt(0.5 / len(squares))
    for i in range(len(gain)):
        adaptation.process_roots[k, i] = gain[i] * math.sqrt(
            max(found - spread * (1 + chance), 0.0)
        )
    # The model's error is slow, and its absence from the innovations says nothing of Q.
    ratio = max(found / (spread - model), 1e-3)
    # Offset by what chance would give, the share creeps back while the innovations are as expected.
    step = math.exp(4.0 * (math.log(ratio) + chance) / len(squares))
    adaptation.process_share[0] = clamp(adaptation.process_share[0] * step, adaptation.least, 1.0)


@helper
def forget_sample(adaptation: Adaptation) -> None:
    for k in range(len(adaptation.process_roots)):
        for i in range(adaptation.process_roots.shape[1]):
            adaptation.process_roots[k, i] = 0.0
