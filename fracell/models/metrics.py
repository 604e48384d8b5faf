"""Error measures, accumulated sample by sample."""

import math

from fracell.jit import Vector, inline

# A relative error means nothing near a reference of 0, so MAPE leaves those samples out.
MAPE_FLOOR = 0.01
COUNT, SQUARES, ABSOLUTES, RELATIVE_COUNT, RELATIVES, LARGEST, TOTALS = range(7)


@inline
def accumulate(totals: Vector, estimate: float, reference: float) -> None:
    error = abs(estimate - reference)
    if not math.isnan(error):
        totals[COUNT] += 1.0
        totals[SQUARES] += error * error
        totals[ABSOLUTES] += error
        totals[LARGEST] = max(totals[LARGEST], error)
        if abs(reference) >= MAPE_FLOOR:
            totals[RELATIVE_COUNT] += 1.0
            totals[RELATIVES] += error / abs(reference)


@inline
def summarise(totals: Vector) -> tuple[float, float, float, float]:
    """RMSE, MAE, MAPE in percent, and the largest error. NaN until there is a sample."""
    if not totals[COUNT]:
        return math.nan, math.nan, math.nan, math.nan
    relative = totals[RELATIVES] / totals[RELATIVE_COUNT] if totals[RELATIVE_COUNT] else math.nan
    rmse = math.sqrt(totals[SQUARES] / totals[COUNT])
    return rmse, totals[ABSOLUTES] / totals[COUNT], 100.0 * relative, totals[LARGEST]
