"""Kalman filter algebra, for a bank of Gaussian beliefs that share one model.

Each belief has 2n + 1 lanes: its mean, then a step each way along each column of its covariance
factor L. Central differences between those lanes give the Jacobian times L, which is all that an
extended filter needs. Adding the second differences gives exactly the unscented transform, as a
sum of squares that no negative centre weight can spoil. A lone belief may have spare lanes after
those, which repeat its mean.
"""

import math

import numpy as np

from fracell.blocks.filters.adaptation import Adaptation, forget_sample, noise_variance
from fracell.blocks.filters.base import Plant, model_variance
from fracell.blocks.filters.memory import (
    JointMemory,
    add_past,
    refresh_effects,
    regress_past,
    revise_past,
)
from fracell.blocks.filters.windowed import Window, add_covariances, add_roots, refresh_weights
from fracell.graph.engine.machine import commit, run_table
from fracell.jit import (
    Array,
    Cube,
    Frame,
    Indices,
    Matrix,
    PerTarget,
    Vector,
    helper,
    inline,
    serial,
)
from fracell.models.curves import clamp
from fracell.models.factors import cholesky, downdate, solve_transposed, square, triangulate

# The step of an extended filter's differences, in standard deviations.
JACOBIAN_STEP = 1e-3
# In float so short a step drowns in rounding, and a long one straddles the knots of tables. So it
# grows as the bounded states become known, up to this share of their range or this many deviations.
_RANGE_SHARE, _LONGEST_STEP = PerTarget(0.0, single=2e-4), 0.03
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
    grown: Vector
    """In float, what takes its place in an extended filter."""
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
    """The states that have a fractional memory. Each is in `memory` or in `window`."""
    memory: JointMemory
    window: Window
    hidden: Matrix
    duals: Matrix
    """The unobservable combinations of states, as in `Unobservable`."""

    adaptation: Adaptation
    carried: Vector
    """What earlier innovations add to this correction. Empty: nothing."""

    shares: Vector
    """The part of its correction that each state takes. Empty: all of it."""

    roots: Matrix
    work: Matrix

    def __init__(
        self,
        plant: Plant,
        start: Array,
        process: Array,
        adaptation: Adaptation,
        *,
        window: int,
        joint: bool,
        square_root: bool,
    ) -> None:
        program = plant.program
        n, count = len(start), program.lanes // program.group
        self.plant, self.dt, self.square_root = plant, program.dt, square_root
        self.reach, self.curved, self.centre, self.iterations = JACOBIAN_STEP, False, 0.0, 1
        self.grown = np.zeros(1)
        self.prior = np.tile(program.signals[:n, 0], (count, 1))
        kept = 0 if square_root else n
        self.prior_covariance = np.tile(start[:kept, :kept], (count, 1, 1))
        self.prior_factor = np.tile(root_of(start), (count, 1, 1))
        self.mean, self.gain, self.slopes = np.zeros((3, count, n))
        self.covariance, self.factor = np.zeros((count, kept, kept)), np.zeros((count, n, n))
        self.report = np.zeros((count, COLUMNS))
        self.process_root = root_of(process)
        self.fractional = np.flatnonzero(program.memory_terms[:, 2]).astype(np.int64)
        is_joint = np.isin(self.fractional, program.revisable) & joint
        self.memory = JointMemory(program, self.fractional[is_joint], self.prior)
        self.window = Window(program, self.fractional[~is_joint], self.prior, window)
        self.adaptation = adaptation
        columns = n + len(self.memory.states) + len(adaptation.process_roots)
        columns += n * (square_root or len(process) > 0)
        columns += n * self.window.past.shape[2] * square_root
        self.roots, self.work = np.zeros((n, columns)), np.zeros((2, n))
        self.shares, self.carried = np.zeros(0), np.zeros(0)

    def use_unscented(self, alpha: float, beta: float, kappa: float) -> None:
        n, columns = self.roots.shape
        self.reach, self.roots = alpha * math.sqrt(n + kappa), np.zeros((n, columns + n + 1))
        self.curved, self.centre = True, math.sqrt(beta - alpha**2)


def root_of(covariance: Array) -> Array:
    root = np.zeros_like(covariance)
    cholesky(covariance, root)
    return root


@inline
def _reach(bank: Gaussians) -> float:
    return bank.grown[0] if _RANGE_SHARE > 0.0 and not bank.curved else bank.reach


@inline
def _grow_step(bank: Gaussians, L: Matrix) -> None:
    bounds, widest = bank.plant.machine.bounds, _RANGE_SHARE / _LONGEST_STEP
    for i in range(len(L)):
        for j in range(i + 1):
            widest = max(widest, abs(L[i, j]) / (bounds[i, 1] - bounds[i, 0]))
    bank.grown[0] = max(_RANGE_SHARE / widest, bank.reach)


@helper
def evaluate(bank: Gaussians, means: Matrix, factors: Cube) -> None:
    """Put sigma points in the model's lanes, and compute its outputs."""
    if _RANGE_SHARE > 0.0 and not bank.curved:
        _grow_step(bank, factors[0])
    n, reach = means.shape[1], _reach(bank)
    for g in range(len(means)):
        first = g * (2 * n + 1)
        for i in range(n):
            lanes, mean = bank.plant.machine.signals[i, first:], means[g, i]
            lanes[0] = mean
            for j in range(n):
                step = reach * factors[g, i, j]
                lanes[np.uint64(1 + j)], lanes[np.uint64(1 + n + j)] = mean + step, mean - step
            for spare in range(len(means) * (2 * n + 1), bank.plant.machine.signals.shape[1]):
                lanes[np.uint64(spare)] = mean
    run_table(bank.plant.machine.output_table)


@inline
def moments(
    bank: Gaussians, g: int | np.int64, row: int, slopes: Vector
) -> tuple[float, float, float]:
    """A signal's mean, the variance that is linear in the state, and the rest of its variance."""
    n = len(slopes)
    lanes = bank.plant.machine.signals[row, g * (2 * n + 1) :]
    half, middle = 0.5 / _reach(bank), lanes[0]
    linear, shift, bends = 0.0, 0.0, 0.0
    for j in range(n):
        up, down = lanes[np.uint64(1 + j)] - middle, lanes[np.uint64(1 + n + j)] - middle
        slopes[j] = slope = (up - down) * half
        bend = (up + down) * half if bank.curved else 0.0
        linear, shift, bends = linear + slope * slope, shift + bend, bends + bend * bend
    shift *= 2.0 * half
    return middle + shift, linear, bends + (bank.centre * shift) * (bank.centre * shift)


@helper
def expect(bank: Gaussians, k: int, noise: float) -> None:
    """Predict measurement k, with the model evaluated at the prior. Its own variance adds."""
    for g in range(len(bank.prior)):
        report = bank.report[g]
        mean, linear, rest = moments(bank, g, bank.plant.measured_rows[k], bank.slopes[g])
        own = model_variance(bank.plant, k, g * (2 * bank.prior.shape[1] + 1))
        report[NOISE] = noise_variance(bank.adaptation, k, noise, own)
        report[PREDICTED], report[CURVATURE] = mean, rest
        report[VARIANCE] = linear + rest + report[NOISE]


@helper
def _without_hidden(bank: Gaussians, L: Matrix, slopes: Vector) -> float:
    """Take out the slopes along unobservable combinations, and return their variance.

    They come only from linearising at a wrong estimate, and would make the filter sure of it.
    """
    variance, jacobian = 0.0, bank.work[1]
    solve_transposed(L, slopes, jacobian)
    for h in range(len(bank.hidden)):
        slope = 0.0
        for i in range(len(L)):
            slope += jacobian[i] * bank.hidden[h, i]
        for j in range(len(L)):
            part = 0.0
            for i in range(j, len(L)):
                part += slope * bank.duals[h, i] * L[i, j]
            slopes[j] -= part
            variance += part * part
    return variance


@serial
def _update(bank: Gaussians, g: int, innovation: float, used: bool) -> float:
    """One linear correction of the prior. Returns the part of the innovation that it leaves."""
    n, L, slopes = bank.prior.shape[1], bank.prior_factor[g], bank.slopes[g]
    unseen = _without_hidden(bank, L, slopes) if len(bank.hidden) else 0.0
    rest = variance = bank.report[g, NOISE] + bank.report[g, CURVATURE] + unseen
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
        carried = bank.carried[i] if len(bank.carried) else 0.0
        moved = bank.prior[g, i] + share * gain[i] * innovation + carried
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
def _linearise_again(bank: Gaussians, g: int, k: int, measured: float) -> float:
    """Take the slopes at the posterior in place of the prior's. Returns the new innovation."""
    n, along, jacobian = bank.prior.shape[1], bank.work[0], bank.work[1]
    mean, _, bank.report[g, CURVATURE] = moments(bank, g, bank.plant.measured_rows[k], along)
    solve_transposed(bank.factor[g], along, jacobian)
    for j in range(n):
        mean += jacobian[j] * (bank.prior[g, j] - bank.mean[g, j])
        bank.slopes[g, j] = 0.0
        for i in range(j, n):
            bank.slopes[g, j] += bank.prior_factor[g, i, j] * jacobian[i]
    return measured - mean


@helper
def correct(bank: Gaussians, k: int, measured: float) -> None:
    """Form the posterior, and leave the model evaluated at its sigma points. NaN changes nothing.

    After a large correction the slopes at the prior no longer hold, so it is made again with
    those at the posterior.
    """
    used = not math.isnan(measured)
    for iteration in range(bank.iterations):
        for g in range(len(bank.prior)):
            if iteration:
                innovation = _linearise_again(bank, g, k, measured)
            else:
                innovation = measured - bank.report[g, PREDICTED] if used else 0.0
            bank.report[g, EXPECTED] = measured - _update(bank, g, innovation, used)
        evaluate(bank, bank.mean, bank.factor)
        if not used or iteration + 1 == bank.iterations:
            return
        settled = True
        for g in range(len(bank.prior)):
            mean, _, rest = moments(bank, g, bank.plant.measured_rows[k], bank.work[0])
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
def take_as_prior(bank: Gaussians) -> None:
    """For the sample's next measurement. Independent ones may be applied in turn."""
    for i in range(len(bank.carried)):
        bank.carried[i] = 0.0
    for g in range(len(bank.prior)):
        for i in range(bank.prior.shape[1]):
            bank.prior[g, i] = bank.mean[g, i]
            for j in range(i + 1):
                bank.prior_factor[g, i, j] = bank.factor[g, i, j]
                if not bank.square_root:
                    bank.prior_covariance[g, i, j] = bank.covariance[g, i, j]


@helper
def predict(bank: Gaussians) -> None:
    """The time update, from the sigma points that `correct` left in the model."""
    machine, roots = bank.plant.machine, bank.roots
    n, half = bank.prior.shape[1], 0.5 / _reach(bank)
    memory, window, adaptation = bank.memory, bank.window, bank.adaptation
    if len(memory.states):
        revise_past(memory, machine, bank.mean)
    run_table(machine.advance_table)
    run_table(machine.remember_table)
    commit(machine)
    if len(bank.fractional):
        refresh_effects(memory, machine)
        refresh_weights(window, machine)
    kept = math.sqrt(adaptation.process_share[0]) if adaptation.adapts_q else 1.0
    for g in range(len(bank.prior)):
        first, columns = g * (2 * n + 1), 2 * n + 1 if bank.curved else n
        for i in range(n):
            lanes, root, shift = machine.signals[i, first:], roots[i], 0.0
            middle = lanes[0]
            for j in range(n):
                up, down = lanes[np.uint64(1 + j)] - middle, lanes[np.uint64(1 + n + j)] - middle
                root[j] = (up - down) * half
                if bank.curved:
                    root[np.uint64(n + j)] = bend = (up + down) * half
                    shift += bend
            shift *= 2.0 * half
            if bank.curved:
                root[2 * n] = bank.centre * shift
            bank.prior[g, i] = clamp(middle + shift, machine.bounds[i, 0], machine.bounds[i, 1])
        if len(memory.states):
            columns = add_past(memory, g, bank.factor[g], roots, columns)
        for k in range(len(adaptation.process_roots)):
            for i in range(n):
                roots[i, columns] = adaptation.process_roots[k, i]
            columns += 1
        drifting = len(bank.process_root) == 0
        if bank.square_root or not drifting:
            for i in range(n):
                drift = machine.signals[machine.drift_rows[i], first] * math.sqrt(bank.dt)
                for j in range(n):
                    roots[i, columns + j] = kept * (
                        drift * (i == j) if drifting else bank.process_root[i, j]
                    )
            columns += n
        P = bank.prior_covariance[g]
        if not bank.square_root:
            square(roots, P)
            for i in range(n if drifting else 0):
                drift = kept * machine.signals[machine.drift_rows[i], first]
                P[i, i] += drift * drift * bank.dt
        if bank.square_root:
            if window.past.shape[2]:
                columns = add_roots(window, machine, g, bank.factor[g], roots, columns)
            triangulate(roots, columns, bank.prior_factor[g])
        else:
            if window.past.shape[2]:
                add_covariances(window, machine, g, bank.covariance[g], P)
            cholesky(P, bank.prior_factor[g])
        if len(memory.states):
            regress_past(memory, g, bank.prior[g], bank.prior_factor[g])
    if adaptation.adapts_q:
        forget_sample(adaptation)
