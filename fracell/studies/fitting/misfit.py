"""How large a fitted model's errors are, and the weights that follow from that."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fracell.graph.contract.setting import Setting
from fracell.jit import Array
from fracell.studies.fitting.measurements import Measurement

_SHARES = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 1])
# However well some stretch happens to fit, it is trusted no more than this beside the typical.
_FLOOR = 0.7
# No sensor is finer than this, in any unit, and an exact fit must not get all the weight.
_LEAST = 1e-5


def hats(x: Array, points: Array) -> Array:
    """The weight of each point of a table at each x."""
    return np.transpose([np.interp(x, points, hat) for hat in np.eye(len(points))])


def local_means(values: Array, soc: Array, weights: Array | float = 1.0) -> tuple[Array, Array]:
    """A few SOC points, and the mean of the values near each."""
    points = np.round(soc.min() + _SHARES * max(np.ptp(soc), 0.01), 4)
    nearness = (weights * np.interp(soc, points, hat) for hat in np.eye(len(points)))
    return points, np.array(
        [(near @ values + values.mean()) / (near.sum() + 1) for near in nearness]
    )


def floored(errors: Array) -> Array:
    return np.maximum(errors, _FLOOR * np.median(errors))


def error_table(errors: Array, soc: Array | None) -> Setting:
    """The RMS error near each of a few SOC points."""
    present = np.isfinite(errors)
    squares = errors[present] ** 2
    if soc is None or np.ptp(soc[present]) < 0.05:
        return Setting(value=_rounded(np.sqrt(squares.mean())))
    points, means = local_means(squares, soc[present])
    rms = floored(np.sqrt(means))
    return Setting(value=[_rounded(value) for value in rms], soc=points.tolist())


def weights_for(table: Setting, soc: Array | None, present: NDArray[np.bool_]) -> Array:
    """Weights of mean square 1 that count each sample by how well the model can fit there."""
    if soc is None or not table.soc:
        return present.astype(float)
    weights = present / np.maximum(np.interp(soc, table.soc, table.values), 1e-12)
    return weights / np.sqrt(np.mean(weights[present] ** 2))


def error_tables(errors: Array, each: Sequence[Measurement], soc: Array | None) -> list[Setting]:
    """One for each column. Only a voltage's error depends on SOC."""
    pairs = zip(each, errors.T, strict=True)
    return [
        error_table(own, soc if one.unit == "V" or len(each) == 1 else None) for one, own in pairs
    ]


def balance(each: Sequence[Measurement], sizes: Array) -> Array:
    """A weight for each measurement, from its noise or else from the size of its error.

    The first voltage has 1, so that the cost stays in volts.
    """
    stds = np.array([one.noise or max(size, _LEAST) for one, size in zip(each, sizes, strict=True)])
    return stds[main_index(each)] / stds


def main_index(each: Sequence[Measurement]) -> int:
    return next((index for index, one in enumerate(each) if one.unit == "V"), 0)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
