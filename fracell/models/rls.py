"""Recursive least squares, with a covariance that cannot wind up."""

import math

import numpy as np

from fracell.jit import Array, Frame, Matrix, Vector, helper


class Regression(Frame):
    """Unknowns θ that are seen through one measurement at a time: y = φᵀθ + noise."""

    theta: Vector
    covariance: Matrix
    ceiling: Vector
    """Each unknown's first variance, which it never exceeds."""
    regressors: Vector
    work: Vector

    def __init__(self, start: Array, stds: Array) -> None:
        self.theta = np.array(start, float)
        self.ceiling = np.square(stds, dtype=float)
        self.covariance = np.diag(self.ceiling)
        self.regressors, self.work = np.zeros((2, len(self.theta)))


@helper
def fitted_value(fit: Regression) -> float:
    total = 0.0
    for i in range(len(fit.theta)):
        total += fit.regressors[i] * fit.theta[i]
    return total


@helper
def absorb(fit: Regression, error: float, noise: float, gate: float) -> None:
    """Correct θ by a measurement's error, given the variance of its noise.

    An error beyond `gate` standard deviations counts as noisier, so that it lies on the gate.
    """
    n, P, variance = len(fit.theta), fit.covariance, noise
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += P[i, j] * fit.regressors[j]
        fit.work[i] = total
        variance += fit.regressors[i] * total
    if gate > 0.0:
        variance = max(variance, error * error / (gate * gate))
    for i in range(n):
        fit.theta[i] += fit.work[i] * error / variance
        for j in range(i + 1):
            # Exactly symmetric: forgetting would blow up any difference left by rounding.
            P[i, j] = P[j, i] = P[i, j] - fit.work[i] * fit.work[j] / variance


@helper
def forget(fit: Regression, factor: float) -> None:
    """P ← P/λ, except that a row and column stop growing when their variance meets its ceiling."""
    n, P = len(fit.theta), fit.covariance
    for i in range(n):
        capped = P[i, i] > factor * fit.ceiling[i]
        fit.work[i] = math.sqrt(fit.ceiling[i] / P[i, i] if capped else 1.0 / factor)
    for i in range(n):
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] * fit.work[i] * fit.work[j]
