"""Kalman filter algebra, for a bank of Gaussian beliefs that share one model.

Each belief has 2n + 1 lanes: its mean, then a step each way along each column of its covariance
factor L. Central differences between those lanes give the Jacobian times L, which is all that an
extended filter needs. Adding the second differences gives exactly the unscented transform, as a
sum of squares that no negative centre weight can spoil.
"""

import math

import numpy as np

from fracell.blocks.filters.base import Plant, model_variance
from fracell.graph.engine.machine import commit, run_table
from fracell.jit import Array, Cube, Frame, Indices, Matrix, Vector, helper, inline
from fracell.models.curves import clamp
from fracell.models.factors import cholesky, downdate, solve_transposed, triangulate
from fracell.models.fractional import next_weight

# The step of an extended filter's differences, in standard deviations.
JACOBIAN_STEP = 1e-3
# A correction is made again if its linearisation was off by this share of the measurement noise.
_TOLERANCE = 0.2

# The columns of `Gaussians.report`. CURVATURE is the measurement's variance that is not linear in
# the state. The last three are of the final linearisation: the measurement expected at the
# posterior, the squared innovation over its variance, and that variance.
PREDICTED, VARIANCE, NOISE, CURVATURE, EXPECTED, EVIDENCE, SPREAD, COLUMNS = range(8)


class Gaussians(Frame):
    plant: Plant
    dt: float
    reach: float
    """How far the sigma points lie from the mean: √(n + λ)."""
    curved: bool
    centre: float
    """√(β − α²)"""
    square_root: bool
    iterations: int

    prior: Matrix
    prior_covariance: Cube
    prior_factor: Cube
    mean: Matrix
    covariance: Cube
    """Not kept by a square-root filter, and neither is the prior's."""
    factor: Cube
    gain: Matrix
    report: Matrix
    slopes: Matrix
    """The measurement's change along each column of the prior factor."""

    process_root: Matrix
    """A root of a fixed Q. Empty: Q comes from the states' drifts."""
    fractional: Indices
    """The states that have a fractional memory."""
    memory_weights: Matrix
    memory_orders: Vector
    past: Cube
    """For each belief, a ring of the fractional part of past covariances, or of their factors."""

    residual_squares: Vector
    """The latest ones, for adaptive noise. Empty: the noise is fixed."""
    adapted: Vector
    """Their mean H, the R that follows from it, and how many there have been."""
    carried: Vector
    """What earlier innovations add to this correction."""

    shares: Vector
    """The part of its correction that each state takes. Empty: all of it."""

    roots: Matrix
    work: Matrix

    def __init__(
        self, plant: Plant, start: Array, process: Array, *, window: int, square_root: bool
    ) -> None:
        program = plant.program
        n, count = len(start), program.lanes // program.group
        self.plant, self.dt, self.square_root = plant, program.dt, square_root
        self.reach, self.curved, self.centre, self.iterations = JACOBIAN_STEP, False, 0.0, 1
        self.prior = np.tile(program.signals[:n, 0], (count, 1))
        self.prior_covariance = np.tile(start, (count, 1, 1))
        self.prior_factor = np.tile(root_of(start), (count, 1, 1))
        self.mean, self.gain, self.slopes = np.zeros((3, count, n))
        self.covariance, self.factor = np.zeros((2, count, n, n))
        self.report = np.zeros((count, COLUMNS))
        self.process_root = root_of(process)
        self.fractional = np.flatnonzero(program.memory_terms[:, 2]).astype(np.int64)
        remembered = len(self.fractional)
        window *= remembered > 0
        self.memory_weights = np.zeros((remembered, window))
        self.memory_orders = np.zeros(remembered)
        self.past = program.zeros(count, remembered * n, window)
        self.roots = np.zeros((n, 3 * n + 2 + n * window * square_root))
        self.work, self.shares = np.zeros((2, n)), np.zeros(0)
        self.residual_squares, self.adapted, self.carried = np.zeros(0), np.zeros(3), np.zeros(n)

    def use_unscented(self, alpha: float, beta: float, kappa: float) -> None:
        self.reach = alpha * math.sqrt(self.mean.shape[1] + kappa)
        self.curved, self.centre = True, math.sqrt(beta - alpha**2)


def root_of(covariance: Array) -> Array:
    root = np.zeros_like(covariance)
    cholesky(covariance, root)
    return root


@helper
def evaluate(bank: Gaussians, means: Matrix, factors: Cube) -> None:
    """Put sigma points in the model's lanes, and compute its outputs."""
    n = means.shape[1]
    for g in range(len(means)):
        first = g * (2 * n + 1)
        for i in range(n):
            lanes, mean = bank.plant.machine.signals[i, first:], means[g, i]
            lanes[0] = mean
            for j in range(n):
                step = bank.reach * factors[g, i, j]
                lanes[np.uint64(1 + j)], lanes[np.uint64(1 + n + j)] = mean + step, mean - step
    run_table(bank.plant.machine.output_table)


@inline
def moments(
    bank: Gaussians, g: int | np.int64, row: int, slopes: Vector
) -> tuple[float, float, float]:
    """A signal's mean, the variance that is linear in the state, and the rest of its variance."""
    n = len(slopes)
    lanes = bank.plant.machine.signals[row, g * (2 * n + 1) :]
    half = 0.5 / bank.reach
    linear, shift, bends = 0.0, 0.0, 0.0
    for j in range(n):
        up, down = lanes[np.uint64(1 + j)] - lanes[0], lanes[np.uint64(1 + n + j)] - lanes[0]
        slopes[j] = slope = (up - down) * half
        bend = (up + down) * half if bank.curved else 0.0
        linear, shift, bends = linear + slope * slope, shift + bend, bends + bend * bend
    shift *= 2.0 * half
    return lanes[0] + shift, linear, bends + (bank.centre * shift) * (bank.centre * shift)


@helper
def expect(bank: Gaussians, noise: float) -> None:
    """Predict the measurement. `noise` is the variance to add to the model's own."""
    evaluate(bank, bank.prior, bank.prior_factor)
    for g in range(len(bank.prior)):
        report = bank.report[g]
        mean, linear, rest = moments(bank, g, bank.plant.measured_row, bank.slopes[g])
        floor = noise + model_variance(bank.plant, g * (2 * bank.prior.shape[1] + 1))
        report[NOISE] = max(floor, bank.adapted[1])
        report[PREDICTED], report[CURVATURE] = mean, rest
        report[VARIANCE] = linear + rest + report[NOISE]


@helper
def _update(bank: Gaussians, g: int, innovation: float, used: bool) -> float:
    """One linear correction of the prior. Returns the part of the innovation that it leaves."""
    n, L, slopes = bank.prior.shape[1], bank.prior_factor[g], bank.slopes[g]
    rest = variance = bank.report[g, NOISE] + bank.report[g, CURVATURE]
    for j in range(n):
        slopes[j] = slopes[j] if used else 0.0
        variance += slopes[j] * slopes[j]
    gain, bounds, inverse = bank.gain[g], bank.plant.machine.bounds, 1.0 / variance
    for i in range(n):
        total = 0.0
        for j in range(i + 1):
            total += L[i, j] * slopes[j]
        gain[i] = total * inverse
        share = bank.shares[i] if len(bank.shares) else 1.0
        moved = bank.prior[g, i] + share * gain[i] * innovation + bank.carried[i]
        bank.mean[g, i] = clamp(moved, bounds[i, 0], bounds[i, 1])
    bank.report[g, EVIDENCE], bank.report[g, SPREAD] = innovation * innovation * inverse, variance
    if bank.square_root:
        downdate(L, slopes, rest, bank.factor[g], bank.work[0])
    else:
        P = bank.covariance[g]
        for i in range(n):
            for j in range(i + 1):
                P[i, j] = bank.prior_covariance[g, i, j] - gain[i] * gain[j] * variance
        for i in range(len(bank.shares)):
            for j in range(i + 1 if bank.shares[i] < 1.0 else 0):
                P[i, j] += (
                    (1 - bank.shares[i]) * (1 - bank.shares[j]) * gain[i] * gain[j] * variance
                )
        cholesky(P, bank.factor[g])
    return innovation * rest * inverse


@helper
def _linearise_again(bank: Gaussians, g: int, measured: float) -> float:
    """Take the slopes at the posterior in place of the prior's. Returns the new innovation."""
    n, along, jacobian = bank.prior.shape[1], bank.work[0], bank.work[1]
    mean, _, bank.report[g, CURVATURE] = moments(bank, g, bank.plant.measured_row, along)
    solve_transposed(bank.factor[g], along, jacobian)
    for j in range(n):
        mean += jacobian[j] * (bank.prior[g, j] - bank.mean[g, j])
        bank.slopes[g, j] = 0.0
        for i in range(j, n):
            bank.slopes[g, j] += bank.prior_factor[g, i, j] * jacobian[i]
    return measured - mean


@helper
def correct(bank: Gaussians, measured: float, used: bool) -> None:
    """Form the posterior, and leave the model evaluated at its sigma points.

    After a large correction the slopes at the prior no longer hold, so it is made again with
    those at the posterior.
    """
    for iteration in range(bank.iterations):
        for g in range(len(bank.prior)):
            if iteration:
                innovation = _linearise_again(bank, g, measured)
            else:
                innovation = measured - bank.report[g, PREDICTED] if used else 0.0
            bank.report[g, EXPECTED] = measured - _update(bank, g, innovation, used)
        evaluate(bank, bank.mean, bank.factor)
        if not used or iteration + 1 == bank.iterations:
            return
        settled = True
        for g in range(len(bank.prior)):
            mean, _, rest = moments(bank, g, bank.plant.measured_row, bank.work[0])
            report = bank.report[g]
            miss = mean - report[EXPECTED]
            if (
                miss * miss + abs(rest - report[CURVATURE])
                > _TOLERANCE * _TOLERANCE * report[NOISE]
            ):
                settled = False
        if settled:
            return


@helper
def adapt(bank: Gaussians, residual: float, variance: float) -> None:
    """Covariance matching: R = H + the posterior's `variance` of the measurement, Q += K·H·Kᵀ."""
    squares, seen, total = bank.residual_squares, int(bank.adapted[2]), 0.0
    squares[seen % len(squares)] = residual * residual
    for m in range(len(squares)):
        total += squares[m]
    bank.adapted[0] = total / min(seen + 1, len(squares))
    bank.adapted[1], bank.adapted[2] = bank.adapted[0] + variance, seen + 1


@helper
def _refresh_memory_weights(bank: Gaussians) -> None:
    for f in range(len(bank.fractional)):
        memory_term = bank.plant.machine.memory_terms[bank.fractional[f]]
        if memory_term[0] != bank.memory_orders[f]:
            bank.memory_orders[f], weight = memory_term[0], -memory_term[0]
            for age in range(bank.memory_weights.shape[1]):
                weight = next_weight(weight, memory_term[0], age + 2)
                bank.memory_weights[f, age] = weight if age + 2 <= memory_term[2] else 0.0


@helper
def _add_memory_terms(bank: Gaussians, g: int, columns: int) -> int:
    """Add Σ_{j≥2} Wⱼ·P[k+1−j]·Wⱼ to the prior, and remember P[k]. Returns the columns of roots."""
    n, window, memory_terms = (
        bank.prior.shape[1],
        bank.past.shape[2],
        bank.plant.machine.memory_terms,
    )
    if bank.square_root:
        for i in range(n):
            for column in range(columns, columns + n * window):
                bank.roots[i, column] = 0.0
    for f in range(len(bank.fractional)):
        i, weights = bank.fractional[f], bank.memory_weights[f]
        for other in range(n if bank.square_root else f + 1):
            past = bank.past[g, f * n + other]
            if bank.square_root:
                newest, target = bank.factor[g, i, other], bank.roots[i, columns + other * window :]
                for age in range(window):
                    target[age] = memory_terms[i, 1] * weights[age] * past[age]
            else:
                j, total = bank.fractional[other], 0.0
                for age in range(window):
                    total += weights[age] * bank.memory_weights[other, age] * past[age]
                bank.prior_covariance[g, i, j] += memory_terms[i, 1] * memory_terms[j, 1] * total
                newest = bank.covariance[g, i, j]
            for age in range(window):
                past[age], newest = newest, past[age]
    return columns + n * window * bank.square_root


@helper
def predict(bank: Gaussians) -> None:
    """The time update, from the sigma points that `correct` left in the model."""
    machine, roots = bank.plant.machine, bank.roots
    n, half = bank.prior.shape[1], 0.5 / bank.reach
    run_table(machine.advance_table)
    run_table(machine.remember_table)
    commit(machine)
    if bank.past.shape[2]:
        _refresh_memory_weights(bank)
    for g in range(len(bank.prior)):
        first, columns = g * (2 * n + 1), 2 * n + 1 if bank.curved else n
        for i in range(n):
            lanes, root, shift = machine.signals[i, first:], roots[i], 0.0
            for j in range(n):
                up, down = (
                    lanes[np.uint64(1 + j)] - lanes[0],
                    lanes[np.uint64(1 + n + j)] - lanes[0],
                )
                root[j] = (up - down) * half
                if bank.curved:
                    root[np.uint64(n + j)] = bend = (up + down) * half
                    shift += bend * 2.0 * half
            root[2 * n] = bank.centre * shift
            bank.prior[g, i] = clamp(lanes[0] + shift, machine.bounds[i, 0], machine.bounds[i, 1])
        if len(bank.residual_squares):
            for i in range(n):
                roots[i, columns] = bank.gain[g, i] * math.sqrt(bank.adapted[0])
            columns += 1
        drifting = len(bank.process_root) == 0
        if bank.square_root or not drifting:
            for i in range(n):
                drift = machine.signals[machine.drift_rows[i], first] * math.sqrt(bank.dt)
                for j in range(n):
                    roots[i, columns + j] = (
                        drift * (i == j) if drifting else bank.process_root[i, j]
                    )
            columns += n
        P = bank.prior_covariance[g]
        if not bank.square_root:
            for i in range(n):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(columns):
                        total += roots[i, k] * roots[j, k]
                    P[i, j] = total
                if drifting:
                    drift = machine.signals[machine.drift_rows[i], first]
                    P[i, i] += drift * drift * bank.dt
        if bank.past.shape[2]:
            columns = _add_memory_terms(bank, g, columns)
        if bank.square_root:
            triangulate(roots, columns, bank.prior_factor[g])
        else:
            cholesky(P, bank.prior_factor[g])
