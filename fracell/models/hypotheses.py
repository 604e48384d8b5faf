"""Averaging a Gaussian estimate over which of its constant parameters are right, and which off."""

import math

import numpy as np

from fracell.jit import Frame, Matrix, Vector, serial


class Hypotheses(Frame):
    """Fill `given` and `covariance`, and call `average`. The suspects follow the `free` entries."""

    free: int
    given: Vector
    covariance: Matrix
    usual: Vector
    """The value of a suspect that is right. This and the next four have an entry for each."""
    prior_std: Vector
    tolerance: Vector
    """How far off a right one may be, as a share of `prior_std`."""
    chance: Vector
    bias: Vector
    """A miss of this size leaves both cases open."""
    mean: Vector
    variance: Vector
    off: Vector
    """Each suspect's probability of being off."""
    case: Vector
    spread: Matrix
    column: Vector

    def __init__(self, free: int, suspects: int) -> None:
        size = free + suspects
        self.free = free
        self.given, self.mean, self.variance, self.case, self.column = np.zeros((5, size))
        self.covariance, self.spread = np.zeros((2, size, size))
        self.usual, self.prior_std, self.tolerance = np.zeros((3, suspects))
        self.chance, self.bias, self.off = np.zeros((3, suspects))


@serial
def average(test: Hypotheses) -> None:
    """Each case is weighted by its Bayes factor, which is the Savage–Dickey ratio."""
    size, total = len(test.given), 0.0
    for i in range(size):
        test.mean[i] = test.variance[i] = 0.0
    for s in range(len(test.off)):
        test.off[s] = 0.0
    for right in range(1 << len(test.off)):
        weight = _condition(test, right)
        total += weight
        for i in range(size):
            shift = test.case[i] - test.given[i]
            test.mean[i] += weight * shift
            test.variance[i] += weight * (test.spread[i, i] + shift * shift)
        for s in range(len(test.off)):
            test.off[s] += weight * (1 - (right >> s & 1))
    for i in range(size):
        shift = test.mean[i] / total
        test.mean[i] = test.given[i] + shift
        test.variance[i] = max(test.variance[i] / total - shift * shift, 0.0)
    for s in range(len(test.off)):
        test.off[s] /= total


@serial
def _condition(test: Hypotheses, right: int) -> float:
    """On the case whose right suspects are the bits of `right`. Returns its weight."""
    size, mean, spread, weight = len(test.given), test.case, test.spread, 1.0
    for i in range(size):
        mean[i] = test.given[i]
        for j in range(size):
            spread[i, j] = test.covariance[i, j]
    for s in range(len(test.off)):
        at, bias = test.free + s, test.bias[s]
        broad, miss = test.prior_std[s] * test.prior_std[s], test.usual[s] - mean[at]
        if not right >> s & 1:
            weight *= test.chance[s]
            # The bias takes its part of the miss.
            back = miss * bias * bias / (broad + bias * bias)
            for i in range(size if bias else 0):
                mean[i] += spread[i, at] / spread[at, at] * back
            continue
        # Being right is a measurement of the suspect that narrows its prior to the tolerance.
        noise = broad / (1.0 / (test.tolerance[s] * test.tolerance[s]) - 1.0)
        variance = spread[at, at] + noise
        wider = variance + bias * bias * max(1.0 - spread[at, at] / broad, 0.0)
        ratio = math.sqrt((broad + noise) / wider) * math.exp(-0.5 * miss * miss / wider)
        weight *= (1.0 - test.chance[s]) * ratio
        for i in range(size):
            test.column[i] = spread[i, at]
        for i in range(size):
            gain = test.column[i] / variance
            mean[i] += gain * miss
            for j in range(size):
                spread[i, j] -= gain * test.column[j]
    return weight
