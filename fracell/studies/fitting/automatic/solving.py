"""The most probable values of one circuit, and how well they predict stretches left out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracell.jit import Array
from fracell.studies.fitting.automatic.circuit import Circuit, Values
from fracell.studies.fitting.automatic.noise import Noise
from fracell.studies.fitting.automatic.priors import Structure

_FOLDS = 5
_ITERATIONS, _TOLERANCE = 8, 0.002
_LARGEST_MOVE = 1.5


@dataclass
class Solution:
    structure: Structure
    values: Values
    stds: Values
    errors: Array
    unseen_errors: Array
    """Each row's error in a fit that did not see its stretch."""
    losses: Array
    """The weighted squares of those, by stretch."""


def solve(
    circuit: Circuit,
    structure: Structure,
    start: Values,
    noise: Noise,
    report: Callable[[Array], None],
) -> Solution:
    """By Levenberg and Marquardt's method. Unknowns that `start` lacks begin at their prior."""
    from scipy.linalg import block_diag

    rows, priors = circuit.rows, circuit.priors(structure)
    sizes = [len(prior.mean) for prior in priors.values()]
    mean = np.concatenate([prior.mean for prior in priors.values()])
    root = block_diag(*(prior.root for prior in priors.values()))
    precision = root.T @ root
    low, high = np.repeat([prior.limits for prior in priors.values()], sizes, axis=0).T

    def named(point: Array) -> Values:
        return dict(zip(priors, np.split(point, np.cumsum(sizes)[:-1]), strict=True))

    def resized(given: Array, size: int) -> Array:
        return given if len(given) == size else np.full(size, np.median(given))

    def judged(point: Array) -> tuple[Array, float]:
        errors = circuit.voltage(structure, named(point)) - rows.voltage
        return errors, float(
            np.sum(noise.whiten(errors) ** 2) + np.sum((root @ (point - mean)) ** 2)
        )

    point = np.concatenate([resized(start.get(n, p.mean), len(p.mean)) for n, p in priors.items()])
    point, damping, is_done = point.clip(low, high), 1e-2, False
    errors, cost = judged(point)
    for iteration in range(_ITERATIONS + 1):
        report(errors)
        derivatives = circuit.derivatives(structure, named(point))
        plain = np.hstack([derivatives.pop(name) for name in priors])
        jacobian, residuals = noise.whiten(plain), noise.whiten(errors)
        hessian = jacobian.T @ jacobian + precision
        gradient = jacobian.T @ residuals + precision @ (point - mean)
        held = ((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0))
        gradient[held] = 0.0
        hessian[held, held] *= 1e9
        if is_done or iteration == _ITERATIONS:
            break
        is_done = True
        for _ in range(_ITERATIONS):
            move = np.linalg.solve(
                hessian + damping * (precision + 10 * np.eye(len(low))), gradient
            )
            trial = (point - move * min(1, _LARGEST_MOVE / (abs(move).max() or 1))).clip(low, high)
            if (found := judged(trial))[1] < cost:
                is_done = cost - found[1] < _TOLERANCE * cost
                point, (errors, cost), damping = trial, found, damping / 5
                break
            damping = max(8 * damping, 0.5)
    # One Newton step gives the fit without a fold, since the whole fit lies close to it.
    unseen = errors.copy()
    for fold in range(_FOLDS):
        inside = rows.stretch % _FOLDS == fold
        part = jacobian[inside]
        move = np.linalg.solve(hessian - part.T @ part, part.T @ residuals[inside])
        unseen[inside] += plain[inside] @ move
    stds = named(np.sqrt(abs(np.diag(np.linalg.inv(hessian)))))
    losses = rows.by_stretch(noise.whiten(unseen) ** 2)
    return Solution(structure, named(point), stds, errors, unseen, losses)
