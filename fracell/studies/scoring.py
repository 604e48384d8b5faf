"""How good an estimate was, against a reference."""

import math

import numpy as np

from fracell.jit import Array
from fracell.models.metrics import MAPE_FLOOR

# An estimate has converged once its error has stayed within this for this long.
SETTLED_ERROR, SETTLED_SECONDS = 0.02, 300.0
MEASURES = ("rmse", "mae", "mape_percent", "max_error", "converged_s", "coverage", "band")


def rms(errors: Array) -> float:
    """Over the samples that are not missing."""
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def score(
    time: Array, estimate: Array, std: Array | None, reference: Array | None
) -> dict[str, float]:
    """The `MEASURES`, over every sample that has a reference. NaN where there is no answer."""
    found = dict.fromkeys(MEASURES, math.nan)
    if std is not None:
        found["band"] = 2 * float(np.nanmedian(std))
    if reference is None or not (known := np.isfinite(reference - estimate)).any():
        return found
    error, size = np.abs(estimate - reference)[known], np.abs(reference[known])
    found |= {"rmse": rms(error), "mae": float(error.mean()), "max_error": float(error.max())}
    if (clear := size >= MAPE_FLOOR).any():
        found["mape_percent"] = 100 * float(np.mean(error[clear] / size[clear]))
    if std is not None:
        # In a gap, which has no reference, the band is as wide as it gets.
        found["band"] = 2 * float(np.nanmedian(std[known]))
        found["coverage"] = float(np.mean(error <= 2 * std[known]))
    found["converged_s"] = _converged(time[known], error)
    return found


def _converged(time: Array, error: Array) -> float:
    edges = np.diff(np.r_[0, error <= SETTLED_ERROR, 0])
    starts, ends = time[np.flatnonzero(edges > 0)], time[np.flatnonzero(edges < 0) - 1]
    lasting = ends - starts >= min(SETTLED_SECONDS, (time[-1] - time[0]) / 2)
    return float(starts[lasting][0]) if lasting.any() else math.nan
