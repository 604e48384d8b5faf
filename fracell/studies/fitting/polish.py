"""Bounded least squares from a good starting point."""

from collections.abc import Callable

import numpy as np

from fracell.errors import FracellError
from fracell.jit import Array, Indices
from fracell.studies.fitting.objective import Objective


def polish(
    objective: Objective,
    point: Array,
    free: Indices,
    report: Callable[[Array], None],
    *,
    evaluations: int,
    tolerance: float,
) -> Array:
    """Improve the unknowns at the indices `free`. `report` gets each point on the way.

    SciPy sees the problem rotated so that the residual has one entry. That is the same problem,
    but its size does not grow with the log.
    """
    from scipy.optimize import least_squares

    def whole(part: Array) -> Array:
        full = point.copy()
        full[free] = part
        return full

    def residual(part: Array) -> Array:
        squares = float(objective.squares(whole(part)[None])[0])
        return np.r_[np.sqrt(squares), np.zeros(len(free))]

    def jacobian(part: Array) -> Array:
        gram = np.nan_to_num(objective.gram(whole(part), free), posinf=0.0, neginf=0.0)
        report(whole(part))
        scale = np.sqrt(np.diag(gram)) + 1e-150
        values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
        root = np.linalg.qr(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T * scale).R
        return np.copysign(1.0, root[0, 0]) * root[:, 1:]

    if not len(free):
        return point
    if not np.isfinite(residual(point[free])[0]):
        raise FracellError(
            "The model's voltage is NaN or infinite at every point tried. Run it on the log to "
            "see which block is the cause, or narrow its fit bounds."
        )
    bounds = objective.unknowns.low[free], objective.unknowns.high[free]
    found = least_squares(
        residual, point[free], jacobian, bounds,
        x_scale="jac", ftol=tolerance, gtol=None, xtol=1e-10, max_nfev=evaluations,
    )  # fmt: skip
    return whole(found.x)
