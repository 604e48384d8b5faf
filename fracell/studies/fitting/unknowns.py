"""The parameters marked *fit*, as one vector that optimisers can move."""

from dataclasses import dataclass

import numpy as np

from fracell.graph.contract.parameters import Table
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Knob, Plan
from fracell.jit import Array

# The least rise of an OCV table, in V per unit SOC. Above 0, so that the curve has an inverse.
_LEAST_SLOPE = 1e-3


@dataclass(frozen=True)
class Unknown:
    """One parameter. A scalar with positive bounds is held as its logarithm, and a rising table
    as its first value and its increments."""

    knob: Knob
    span: slice

    @property
    def is_curve(self) -> bool:
        """A table or a list of coefficients that a block looks up by itself."""
        return isinstance(self.knob.declaration, Table) or self.knob.declaration.vector

    @property
    def is_rising(self) -> bool:
        return getattr(self.knob.declaration, "rising", False) and bool(self.knob.setting.soc)

    @property
    def is_logarithmic(self) -> bool:
        return self.span.stop - self.span.start == 1 and self.limits[0] > 0

    @property
    def limits(self) -> tuple[float, float]:
        assert self.knob.setting.fit
        return self.knob.setting.fit

    def encode(self, values: Array) -> Array:
        if self.is_rising:
            return np.diff(self.rows(values), axis=1, prepend=0.0).ravel()
        return np.log(values) if self.is_logarithmic else values

    def decode(self, points: Array) -> Array:
        """From a row per candidate of the whole vector, to a row per value."""
        part = points[:, self.span].T
        if self.is_rising:
            # The increments' own bounds cannot hold their sum.
            return np.minimum(np.cumsum(self.rows(part), axis=1), self.limits[1]).reshape(
                part.shape
            )
        return np.exp(part) if self.is_logarithmic else part

    def bounds(self) -> tuple[Array, Array]:
        count = self.span.stop - self.span.start
        low, high = (np.full(count, limit) for limit in self.limits)
        if not self.is_rising:
            return self.encode(low), self.encode(high)
        self.rows(low)[:, 1:] = _LEAST_SLOPE * np.diff(self.knob.setting.soc or [])
        return low, high

    def rows(self, values: Array) -> Array:
        """A table's values with an axis for temperature and one for SOC."""
        return values.reshape(-1, len(self.knob.setting.soc or [0]), *values.shape[1:])


class Unknowns:
    def __init__(self, plan: Plan) -> None:
        self.each: list[Unknown] = []
        size = 0
        for knob in (
            knob for knob in plan.knobs.values() if knob.setting.fit and not knob.setting.port
        ):
            self.each.append(Unknown(knob, slice(size, size + len(knob.setting.values))))
            size = self.each[-1].span.stop
        self.low, self.high, self.start = np.zeros((3, size))
        self.in_curve = np.zeros(size, bool)
        for unknown in self.each:
            self.low[unknown.span], self.high[unknown.span] = unknown.bounds()
            values = np.clip(unknown.knob.setting.values, *unknown.limits)
            self.start[unknown.span] = unknown.encode(values)
            self.in_curve[unknown.span] = unknown.is_curve
        self.start = np.clip(self.start, self.low, self.high)

    def write(self, point: Array, model: Diagram) -> None:
        for unknown in self.each:
            values = np.clip(unknown.decode(point[None])[:, 0], *unknown.limits)
            rounded = np.array([float(f"{value:.9g}") for value in values])
            model.set(unknown.knob.path, unknown.knob.setting.with_values(rounded))
