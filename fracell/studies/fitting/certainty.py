"""How well the logs determine each fitted parameter."""

import numpy as np

from fracell.jit import Array
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.unknowns import Unknown

_LAGS = 32
# Below this, an eigenvalue of the scaled JᵀJ is only the error of the finite differences.
_LEAST_EIGENVALUE = 1e-12
# A parameter whose variance the others inflate this much is a combination of them.
_REDUNDANT = 1e9
_LOOSE = 0.5
_AT_BOUND = 1e-3


def standard_errors(objective: Objective, point: Array) -> Array:
    """Of each unknown outside the curves, as it is encoded. Infinite if nothing determines it.

    An estimate's error is gᵀe, with g a column of J(JᵀJ)⁻¹ and e the noise, so its variance is
    the noise's spectrum weighted by that of g. That holds for autocorrelated noise too.
    """
    everything, wanted = np.arange(len(point)), np.flatnonzero(~objective.unknowns.in_curve)
    errors = np.full(len(point), np.nan)
    gram = np.nan_to_num(objective.gram(point, everything), posinf=0.0, neginf=0.0)[1:, 1:]
    scale = np.sqrt(np.diag(gram))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    scaled = vectors / np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    inverse = scaled / scale / scale[:, None]
    samples = len(objective.measured)
    residuals, influence = np.zeros(samples), np.zeros((len(wanted), samples))
    for span, part in objective.linearised(point, everything):
        if span:
            residuals[span], influence[:, span] = part[:, 0], inverse[wanted] @ part[:, 1:].T
    errors[wanted] = 0.0
    for rows in np.arange(samples).reshape(-1, len(objective.each)).T:
        # Only measured samples count, so that gaps in a measurement do not pass for calm.
        rows = rows[objective.present[rows]]
        size, count = 1 << (2 * len(rows)).bit_length(), objective.present.sum()
        spectrum = _spectrum(residuals[rows], size) * count / (count - len(point))
        spectrum[1:-1] *= 2
        for index, row in zip(wanted, influence[:, rows], strict=True):
            errors[index] += np.abs(np.fft.rfft(row, size)) ** 2 @ spectrum / size
    errors = np.sqrt(errors)
    errors[wanted[np.diag(scaled)[wanted] > _REDUNDANT]] = np.inf
    return errors


def _spectrum(residuals: Array, size: int) -> Array:
    """That of an autoregression fitted to the residuals, at the frequencies of `rfft`."""
    from scipy.linalg import solve_toeplitz

    lags = max(min(_LAGS, len(residuals) // 20), 1)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(residuals, size)) ** 2)[: lags + 1]
    if not covariance[0] > 0:
        return np.zeros(size // 2 + 1)
    covariance[0] *= 1 + 1e-9
    weights = solve_toeplitz(covariance[:-1], covariance[1:])
    innovation = (covariance[0] - weights @ covariance[1:]) / len(residuals)
    return innovation / np.abs(np.fft.rfft(np.r_[1.0, -weights], size)) ** 2


def assess(objective: Objective, point: Array) -> tuple[dict[str, float | None], list[str]]:
    """Each parameter's standard error in its own unit (a table's median), and warnings."""
    errors = standard_errors(objective, point)
    found: dict[str, float | None] = {}
    warnings, loose = [], []
    for unknown in (unknown for unknown in objective.unknowns.each if not unknown.is_curve):
        path, values = unknown.knob.path, unknown.decode(point[None])[:, 0]
        error = float(np.median(errors[unknown.span] * (values if unknown.is_logarithmic else 1)))
        found[path] = float(f"{error:.2g}") if np.isfinite(error) else None
        low, high = unknown.limits
        # Where the value may be 0, its own size is no yardstick.
        size = max(np.median(np.abs(values)), 0.0 if low > 0 else 0.01 * (high - low))
        side = _bound(unknown, values)
        if side:
            limit = low if side == "lower" else high
            warnings.append(
                f"{path} sits on its {side} bound, {limit:g}. {_remedy(unknown, limit)}"
            )
        if not np.isfinite(error) or (not side and error > _LOOSE * size):
            loose.append(path)
    if loose:
        warnings.append(
            f"The logs cannot determine {', '.join(loose)}: other values fit about as well. Fix "
            "some at known values, use a simpler model, or add a log with other currents and rests."
        )
    return found, warnings


def _bound(unknown: Unknown, values: Array) -> str:
    """The bound on which most of a parameter's values sit, if any."""
    low, high = unknown.limits
    for side, limit in (("lower", low), ("upper", high)):
        if np.median(np.abs(values - limit)) <= _AT_BOUND * (limit if low > 0 else high - low):
            return side
    return ""


def _remedy(unknown: Unknown, limit: float) -> str:
    declaration = unknown.knob.declaration
    if limit in (declaration.low, declaration.high):
        return "It can go no further, so a simpler model fits as well."
    return "Widen the bound if a value beyond it is plausible."
