"""How badly candidates fit: weighted errors, and a light penalty on rough tables."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fracell.graph.planning.plan import Plan
from fracell.jit import Array, Indices
from fracell.models.swarm import Cost
from fracell.studies.fitting.measurements import ONLY_VOLTAGE, Measurement
from fracell.studies.fitting.trials import Record, Trial, measured_in
from fracell.studies.fitting.unknowns import Unknowns

_DIFFERENCE_STEP = 1e-6
# A table's bend, or its relative change between neighbours, costs as much as an error of this
# size at one sample. It fills in points that the log does not reach, and moves the others little.
_BEND_WEIGHT = 1.0
_CHANGE_VOLTS = 0.03


def _differenced(values: Array, steps: Array) -> Array:
    """In place: each column after the first becomes a forward difference."""
    values[:, 1:] -= values[:, :1]
    values[:, 1:] /= steps
    return values


class Objective:
    """Its arrays have an entry for each measurement at each sample, sample after sample."""

    def __init__(
        self, plan: Plan, records: Sequence[Record], each: Sequence[Measurement] = ONLY_VOLTAGE
    ) -> None:
        self.plan, self.records, self.each = plan, records, each
        self.unknowns = Unknowns(plan)
        measured = measured_in(records, each).ravel()
        self.present = np.isfinite(measured)
        self.measured = np.where(self.present, measured, 0.0)
        self.weights = self.present.astype(float)
        self._trials: dict[tuple[int, int], Trial] = {}
        self._lanes_run: list[int] = []

    @property
    def evaluations(self) -> int:
        """How often the model has run through the logs."""
        return sum(self._lanes_run)

    def columns(self, values: Array) -> Array:
        """With a column for each measurement."""
        return values.reshape(-1, len(self.each))

    def errors(self, point: Array) -> Array:
        """Model less measured, unweighted; NaN where nothing was measured."""
        voltage = self._trial(point[None]).whole()[:, 0]
        return np.where(self.present, voltage - self.measured, np.nan)

    def rmse(self, squares: float) -> float:
        return float(np.sqrt(max(squares, 0.0) / self.present.sum()))

    def squares(self, points: Array) -> Array:
        total = sum(np.einsum("ij,ij->j", part, part) for _, part in self._residuals(points))
        return np.nan_to_num(total, nan=np.inf, posinf=np.inf)

    def gram(self, point: Array, free: Indices) -> Array:
        """[r J]ᵀ[r J], for the residuals r and their Jacobian J in the free unknowns."""
        return sum(part.T @ part for _, part in self.linearised(point, free))  # type: ignore[return-value]

    def without_curves(self, point: Array) -> Cost:
        """The squares that would be left if each candidate had its own best curves.

        Voltage is linear in an OCV curve, so that is a projection, and a search can leave the
        curve's many numbers out.
        """
        free = np.flatnonzero(self.unknowns.in_curve)
        if not len(free):
            return self.squares
        basis = np.zeros((len(self.measured), len(free)))
        for span, part in self.linearised(point, free):
            if span:
                basis[span] = part[:, 1:]
        inverse = np.linalg.pinv(basis.T @ basis, rtol=1e-12, hermitian=True)

        def cost(points: Array) -> Array:
            total, along = np.zeros(len(points)), np.zeros((len(free), len(points)))
            for span, part in self._residuals(points):
                if span:
                    total += np.einsum("ij,ij->j", part, part)
                    along += basis[span].T @ part
            left = total - np.einsum("ij,ij->j", along, inverse @ along)
            return np.where(np.isfinite(left), left, np.inf)

        return cost

    def _trial(self, points: Array) -> Trial:
        key = len(points), threading.get_ident()
        if key not in self._trials:
            self._trials[key] = Trial(
                self.plan, self.records, len(points), measured=[one.name for one in self.each]
            )
        self._lanes_run.append(len(points))
        self._trials[key].set(self.unknowns, points)
        return self._trials[key]

    def _residuals(self, points: Array) -> Iterator[tuple[slice | None, Array]]:
        for span, voltage in self._trial(points).chunks():
            voltage -= self.measured[span, None]
            voltage *= self.weights[span, None]
            yield span, voltage
        yield None, self._roughness(points)

    def linearised(self, point: Array, free: Indices) -> Iterator[tuple[slice | None, Array]]:
        """Pieces of [r J], each with its place among the samples. The last is the penalty's."""
        points, steps = self._neighbours(point, free)
        basis, in_curve = self._curve_basis, self.unknowns.in_curve
        known = in_curve[free] & (basis is not None)
        columns = (np.cumsum(in_curve) - 1)[free[known]]
        simulated = np.r_[True, ~known]
        for span, voltage in self._trial(points[simulated]).chunks():
            part = np.empty((len(voltage), len(points)))
            part[:, simulated] = _differenced(voltage, steps[~known])
            part[:, 0] -= self.measured[span]
            if basis is not None:
                part[:, ~simulated] = basis[span][:, columns]
            part *= self.weights[span, None]
            yield span, part
        yield None, _differenced(self._roughness(points), steps)

    @cached_property
    def _curve_basis(self) -> Array | None:
        """The voltage's derivatives in the curves' numbers, if no unknown changes them.

        That is usual, and then each Jacobian needs lanes for the few other unknowns only.
        """
        unknowns = self.unknowns
        free, start = np.flatnonzero(unknowns.in_curve), unknowns.start
        if not len(free):
            return None

        def derivatives(point: Array) -> Iterator[tuple[slice, Array]]:
            points, steps = self._neighbours(point, free)
            for span, voltage in self._trial(points).chunks():
                yield span, _differenced(voltage, steps)[:, 1:]

        basis = np.empty((len(self.measured), len(free)))
        for span, part in derivatives(start):
            basis[span] = part
        farther = np.where(
            unknowns.high - start > start - unknowns.low, unknowns.high, unknowns.low
        )
        reach = 0.1 * (np.abs(start) + 0.1)
        elsewhere = derivatives(start + np.clip((farther - start) / 2, -reach, reach))
        is_same = all(np.allclose(part, basis[span], atol=1e-5) for span, part in elsewhere)
        return basis if is_same else None

    def _neighbours(self, point: Array, free: Indices) -> tuple[Array, Array]:
        """The point, then one a small step away in each free unknown; and those steps."""
        steps = _DIFFERENCE_STEP * np.maximum(np.abs(point[free]), 0.01)
        steps[point[free] + steps > self.unknowns.high[free]] *= -1
        points = np.tile(point, (len(free) + 1, 1))
        points[np.arange(len(free)) + 1, free] += steps
        return points, steps

    def _roughness(self, points: Array) -> Array:
        parts = [np.zeros((0, len(points)))]
        for unknown in (u for u in self.unknowns.each if u.knob.setting.is_table):
            table, setting = unknown.rows(unknown.decode(points)), unknown.knob.setting
            if unknown.is_rising:
                widths = np.diff(setting.soc or [])[:, None]
                slopes = np.diff(table, axis=1) / widths
                along_soc = (
                    _BEND_WEIGHT * np.diff(slopes, axis=1) * np.minimum(widths[1:], widths[:-1])
                )
                across = 0.1 * _BEND_WEIGHT * np.diff(table, axis=0)
            else:
                weight = _CHANGE_VOLTS / (np.abs(setting.values).mean() or 1.0)
                along_soc, across = (
                    weight * np.diff(table, axis=1),
                    0.1 * weight * np.diff(table, axis=0),
                )
            parts += [along_soc.reshape(-1, len(points)), across.reshape(-1, len(points))]
        return np.concatenate(parts)
