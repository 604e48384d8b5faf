"""A candidate circuit's voltage on the rows, and its derivatives.

Resistances and OCV slopes are held as logarithms, so they stay positive. Here a resistance
multiplies its branch's unit response, which is quick, but differs a little from the block where
the resistance changes. `defect` makes up for that, from runs of the drawing itself.
"""

import numpy as np

from fracell.jit import Array
from fracell.studies.fitting.automatic.counts import Counts
from fracell.studies.fitting.automatic.priors import SECONDS, Prior, Scales, Structure, priors_for
from fracell.studies.fitting.misfit import hats
from fracell.studies.fitting.prepare import ocv_points, ohm_points
from fracell.studies.fitting.responses import Responses
from fracell.studies.fitting.rows import Rows

Values = dict[str, Array]

KELVIN = 273.15
# The hysteresis loop closes over this much SOC below full, where a cell has only one history.
CLOSING_SOC = 0.05
# For logs without a step of current: the resistance of a usual cell of 1 Ah.
_USUAL_OHM_AH = 0.06
_STEP_C_RATE = 0.2
_NUDGE = 1e-5


class Circuit:
    def __init__(self, rows: Rows) -> None:
        self.rows, self.counts, self.responses = rows, Counts(rows), Responses(rows)
        self.degrees = float(np.average(rows.temperature, weights=rows.share))
        self.temperature_range = rows.temperature_range
        self.defect = np.zeros(len(rows))
        volts = max(float(np.median(abs(rows.voltage))), 0.1)
        self.scales = Scales(volts, _quick_ohms(rows), rows.step, *_points(rows.soc))

    def on(self, rows: Rows) -> "Circuit":
        """The same circuit, for the voltage on other rows."""
        other = Circuit(rows)
        other.scales, other.degrees = self.scales, self.degrees
        other.temperature_range = self.temperature_range
        return other

    def priors(self, structure: Structure) -> dict[str, Prior]:
        count = self.counts.basis.shape[1]
        return priors_for(structure, self.scales) | {
            "counts": Prior(np.zeros(count), np.eye(count))
        }

    def first_values(self, structure: Structure) -> Values:
        """The priors, with an OCV curve through the voltages that they leave."""
        rows, ohms = self.rows, self.scales.ohms
        weights = hats(rows.soc, self.scales.ocv_points)
        trust = rows.share / (1 + 100 * ohms * abs(rows.current)) ** 2
        steps = np.diff(np.eye(weights.shape[1]), axis=0)
        curve = np.linalg.solve(
            weights.T @ (weights * trust[:, None]) + 4e-4 * steps.T @ steps,
            weights.T @ (trust * (rows.voltage + 1.5 * ohms * rows.current)),
        )
        means = {name: prior.mean for name, prior in self.priors(structure).items()}
        return means | self._encoded(curve.astype(float), 0.05)

    def move_points(self, values: Values) -> Values:
        """Put the tables' points over the range of the reconciled SOC."""
        points, ohms = _points(self.soc(values))
        curve = self.ocv(values, points)[0]
        self.scales = self.scales._replace(ocv_points=points, ohm_points=ohms)
        return values | self._encoded(curve, 0.01)

    def _encoded(self, curve: Array, least_slope: float) -> Values:
        slopes = np.maximum(np.diff(curve) / np.diff(self.scales.ocv_points), least_slope)
        return {"ocv": curve[-1:], "slopes": np.log(slopes)}

    def soc(self, values: Values) -> Array:
        return self.rows.soc + self.counts.basis @ values["counts"]

    def ocv(self, values: Values, soc: Array) -> tuple[Array, Array]:
        """Its value and slope. It hangs from its top, where logs most often start at rest."""
        points, slopes = self.scales.ocv_points, np.exp(values["slopes"])
        tops = values["ocv"] - np.r_[np.cumsum((slopes * np.diff(points))[:0:-1])[::-1], 0.0]
        segment = np.searchsorted(points[1:-1], soc)
        return tops[segment] + slopes[segment] * (soc - points[segment + 1]), slopes[segment]

    def entropic(self, values: Values, soc: Array, degrees: Array) -> Array:
        return (degrees - self.degrees) * self._read(values.get("entropy", np.zeros(1)), soc)

    def size(self, values: Values, name: str, soc: Array, degrees: Array) -> Array:
        """An element's resistance, or the magnitude of the hysteresis."""
        logarithm = self._read(values[name], soc)
        if f"{name}.activation" in values:
            logarithm += self._coldness(degrees) * self._read(values[f"{name}.activation"], soc)
            seen = self._coldness(degrees.clip(*self.temperature_range))
            logarithm += seen**2 * values[f"{name}.bend"]
        closing = ((1 - soc) / CLOSING_SOC).clip(0, 1) if name == "hysteresis" else 1.0
        return closing * np.exp(logarithm)

    def _coldness(self, degrees: Array) -> Array:
        return 1000 / (degrees + KELVIN) - 1000 / (self.degrees + KELVIN)

    def _read(self, numbers: Array, soc: Array) -> Array:
        return np.interp(soc, self.scales.ohm_points[: len(numbers)], numbers)

    def voltage(self, structure: Structure, values: Values, soc: Array | None = None) -> Array:
        soc = self.soc(values) if soc is None else soc
        rest = self.ocv(values, soc)[0] + self.entropic(values, soc, self.rows.temperature)
        parts = self._parts(structure, values, soc)
        return self.defect + rest + sum(part[:, 0] for part, _ in parts.values())

    def derivatives(self, structure: Structure, values: Values) -> Values:
        """Of the voltage, in each group of unknowns."""
        rows, soc, points = self.rows, self.soc(values), self.scales.ocv_points
        weights, cold = hats(soc, self.scales.ohm_points), self._coldness(rows.temperature)[:, None]
        reached = soc[:, None].clip(np.r_[-np.inf, points[1:-1]], np.r_[points[1:-1], np.inf])
        found = {
            "ocv": np.ones((len(rows), 1)),
            "slopes": (reached - points[1:]) * np.exp(values["slopes"]),
            "counts": self.counts.basis,
        }
        if structure.entropy:
            found["entropy"] = (rows.temperature - self.degrees)[:, None] * weights
        for name, (part, keys) in self._parts(structure, values, soc).items():
            found[name] = part[:, 1:2] * (weights if len(values[name]) > 1 else 1)
            if f"{name}.activation" in values:
                found[f"{name}.activation"] = found[name] * cold
                found[f"{name}.bend"] = part[:, 1:2] * cold**2
            found |= {f"{name}.{key}": part[:, n, None] for n, key in enumerate(keys, 2)}
        if self.counts.basis.size:
            here, near = (self.voltage(structure, values, soc + by) for by in (0, _NUDGE))
            found["counts"] = (near - here)[:, None] / _NUDGE * self.counts.basis
        return found

    def _parts(
        self, structure: Structure, values: Values, soc: Array
    ) -> dict[str, tuple[Array, list[str]]]:
        """By element: its voltage, and derivatives in its size and in the parameters named."""
        parts = {}
        for name in (*structure.elements, *["hysteresis"] * bool(structure.hysteresis)):
            keys = [key for key in ("time_constant", "order", "rate") if f"{name}.{key}" in values]
            logarithms = {key: float(values[f"{name}.{key}"][0]) for key in keys}
            if name == "hysteresis":
                unit = self.responses.of(name, logarithms, structure.hysteresis)
            elif name in SECONDS:
                unit = -self.responses.of("r_cpe" if "order" in keys else "rc", logarithms)
            else:
                unit = -self.rows.current[:, None]
            part = self.size(values, name, soc, self.rows.temperature)[:, None] * unit
            if name == "transfer":
                scale = np.exp(values["transfer.scale"])
                bent, slope = scale * np.arcsinh(part / scale), part / np.hypot(1, part / scale)
                parts[name] = np.c_[bent, slope, bent - slope], ["scale"]
            else:
                parts[name] = np.c_[part[:, 0], part], keys
        return parts


def _points(soc: Array) -> tuple[Array, Array]:
    low, high = float(soc.min()), float(max(soc.max(), soc.min() + 0.01))
    return ocv_points(low, high), ohm_points(low, high)


def _quick_ohms(rows: Rows) -> float:
    amps, volts = np.diff(rows.current), np.diff(rows.voltage)
    steps = (np.diff(rows.record) == 0) & (abs(amps) > _STEP_C_RATE * rows.capacity)
    found = float(np.median(-volts[steps] / amps[steps])) if steps.any() else 0.0
    return found if found > 0 else _USUAL_OHM_AH / rows.capacity
