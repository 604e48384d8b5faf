"""Tables and open-circuit voltage curves."""

import math
from enum import IntEnum

import numpy as np

from fracell.jit import Matrix, Vector, helper, inline

# Beyond its ends an OCV curve rises at least this much, in V per unit SOC, so that a filter that
# overshoots still sees which way to go.
LEAST_END_SLOPE = 0.5
# The combined form is singular at SOC 0 and 1.
COMBINED_MARGIN = 0.01


class Form(IntEnum):
    TABLE = 0
    POLYNOMIAL = 1
    COMBINED = 2


@inline
def locate(points: Vector, x: float, start: int) -> int:
    """The segment that holds `x`, or the end one. Signals move slowly, so it walks from `start`."""
    while start > 0 and x < points[start]:
        start -= 1
    while start < len(points) - 2 and x >= points[start + 1]:
        start += 1
    return start


@inline
def clamp(x: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if x < low else high if x > high else x


@inline
def interpolate(
    socs: Vector,
    temperatures: Vector,
    values: Matrix,
    left: int,
    row: int,
    lane: int,
    soc: float,
    temperature: float,
    sloped: bool,
) -> float:
    """Within the segment `left` of SOC, and `row` of temperature.

    Beyond them it holds their end values, unless `sloped` extends it along SOC.
    """
    count = len(socs)
    right = min(left + 1, count - 1)
    low, high = values[np.uint64(left), lane], values[np.uint64(right), lane]
    if len(temperatures) > 1:
        cold, warm = temperatures[row], temperatures[row + 1]
        share = clamp((temperature - cold) / (warm - cold), 0.0, 1.0)
        at = row * count
        low = (1.0 - share) * values[at + left, lane] + share * values[at + count + left, lane]
        high = (1.0 - share) * values[at + right, lane] + share * values[at + count + right, lane]
    if count == 1:
        return low
    slope = (high - low) * (1.0 / (socs[right] - socs[left]))
    inside = clamp(soc, socs[left], socs[right])
    beyond = max(slope, LEAST_END_SLOPE) * (soc - inside) if sloped else 0.0
    return low + slope * (inside - socs[left]) + beyond


@inline
def span(points: Vector, xs: Vector, start: int) -> tuple[int, int]:
    """The first and last of the segments that hold `xs`, walking outwards from `start`."""
    first = last = start
    while first > 0 and _count_below(xs, points[first]):
        first -= 1
    while last < len(points) - 2 and _count_below(xs, points[last + 1]) < len(xs):
        last += 1
    return first, last


@inline
def _count_below(xs: Vector, limit: float) -> int:
    count = 0
    for i in range(len(xs)):
        count += xs[i] < limit
    return count


@helper
def formula_voltage(form: int, k: Matrix, lane: int, soc: float) -> float:
    """A polynomial or combined OCV, continued along its tangent beyond its ends."""
    if form == Form.COMBINED:
        s = clamp(soc, COMBINED_MARGIN, 1.0 - COMBINED_MARGIN)
        value = k[0, lane] - k[1, lane] * s - k[2, lane] / s
        value += k[3, lane] * math.log(s) + k[4, lane] * math.log(1.0 - s)
        slope = -k[1, lane] + k[2, lane] / (s * s) + k[3, lane] / s - k[4, lane] / (1.0 - s)
    else:
        s, value, slope = clamp(soc, 0.0, 1.0), 0.0, 0.0
        for power in range(k.shape[0] - 1, -1, -1):
            slope = slope * s + value
            value = value * s + k[power, lane]
    return value + max(slope, LEAST_END_SLOPE) * (soc - s)
