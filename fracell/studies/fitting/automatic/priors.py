"""The circuits that the default fit chooses among, and what it believes before it sees a log."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracell.jit import Array

# Each element's usual resistance, as a share of the voltage's quick answer to a step of current.
SHARES = {"r0": 0.7, "transfer": 0.3, "branch1": 0.25, "branch2": 0.5, "branch3": 0.3}
SECONDS = {"branch1": 4.0, "branch2": 40.0, "branch3": 400.0}
# Standard deviations are of logarithms, unless they have a unit.
_SIZE_STD, _SLOW_SIZE_STD, _TIME_STD = 1.0, 0.8, 0.6
# Over the whole SOC range a resistance wanders this much, and five times as fast near empty.
_ROUGHNESS, _EMPTY_SOC = 0.5, 0.12
# The OCV's slope changes this much from one point to the next, and far more at either end.
_BEND, _KNEE_SOC = 0.6, 0.08
# An activation energy of 20 ± 12 kJ/mol, over the gas constant and in units of 1000 K.
_ACTIVATION, _ACTIVATION_STD = 2.4, 1.4
_NARROW_FREEDOM = 0.2
_ENTROPY_VOLTS_PER_KELVIN = 2e-4
_HYSTERESIS_VOLTS, _HYSTERESIS_RATE = 0.008, 20.0
_KINETIC_VOLTS = 0.06


@dataclass(frozen=True)
class Structure:
    tables: bool = True
    butler_volmer: bool = True
    slow: bool = True
    fractional: bool = False
    hysteresis: str = "play"
    """The law, or empty for none."""
    arrhenius: bool = False
    wide: bool = False
    """The logs span enough kelvins to correct the usual activation energy."""
    entropy: bool = False

    @property
    def elements(self) -> list[str]:
        left_out = {"transfer": not self.butler_volmer, "branch3": not self.slow}
        return [name for name in SHARES if not left_out.get(name)]


class Prior(NamedTuple):
    mean: Array
    root: Array
    """Times the unknowns less their mean, it gives errors of unit variance."""
    limits: tuple[float, float] = (-np.inf, np.inf)


class Scales(NamedTuple):
    """What suits the priors to one cell."""

    volts: float
    ohms: float
    step: float
    ocv_points: Array
    ohm_points: Array


def time_limits(branch: str, step: float) -> tuple[float, float]:
    usual = max(SECONDS[branch], step / 2)
    return usual / 10, usual * 8


def priors_for(structure: Structure, scales: Scales) -> dict[str, Prior]:
    points, inner = scales.ohm_points, scales.ocv_points[1:-1]
    emptiness = np.exp(-((points[1:] + points[:-1]) / 2).clip(0) / _EMPTY_SOC)
    changes = _ROUGHNESS * np.sqrt(np.diff(points)) * (1 + 4 * emptiness)
    changes = changes if structure.tables else changes[:0]
    bends = _BEND + np.exp(-np.minimum(inner, 2 * (1 - inner)).clip(0) / _KNEE_SOC)
    found = {
        "ocv": _normal(scales.volts, scales.volts),
        "slopes": _smooth(np.log(0.15 * scales.volts), 3.0, bends),
    }
    for name in structure.elements:
        # A slow branch that could change with SOC would stand in for the OCV.
        own = {"r0": changes / 2, "branch3": changes[:0]}.get(name, changes)
        std = _SLOW_SIZE_STD if name == "branch3" else _SIZE_STD
        found[name] = _smooth(np.log(SHARES[name] * scales.ohms), std, own)
        if structure.arrhenius:
            # Over a few kelvins, the warmth is the load's own, and stands in for other effects.
            freedom = 1.0 if structure.wide else _NARROW_FREEDOM
            activation = _smooth(_ACTIVATION, freedom * _ACTIVATION_STD, freedom * 2 * own)
            found[f"{name}.activation"] = activation
            found[f"{name}.bend"] = _normal(0.0, 1.0)
        if name in SECONDS:
            low, high = np.log(time_limits(name, scales.step))
            found[f"{name}.time_constant"] = _normal(low + np.log(10), _TIME_STD, (low, high))
    if structure.fractional:
        found["branch2.order"] = _normal(np.log(0.75), 0.2, (np.log(0.4), 0.0))
    if structure.butler_volmer:
        found["transfer.scale"] = _normal(np.log(_KINETIC_VOLTS), 0.5)
    if structure.hysteresis:
        found["hysteresis"] = _smooth(np.log(_HYSTERESIS_VOLTS), _SIZE_STD, changes)
        found["hysteresis.rate"] = _normal(np.log(_HYSTERESIS_RATE), 0.7, (np.log(3), np.log(300)))
    if structure.entropy:
        steps = np.full(len(points) - 1, _ENTROPY_VOLTS_PER_KELVIN / 2)
        found["entropy"] = _smooth(0.0, _ENTROPY_VOLTS_PER_KELVIN, steps)
    return found


def _normal(mean: float, std: float, limits: tuple[float, float] = (-np.inf, np.inf)) -> Prior:
    return Prior(np.array([mean]), np.array([[1 / std]]), limits)


def _smooth(mean: float, std: float, step_stds: Array) -> Prior:
    """A curve whose level is known to `std`, and whose steps between points to `step_stds`."""
    count = len(step_stds) + 1
    steps = np.diff(np.eye(count), axis=0) / step_stds[:, None]
    return Prior(np.full(count, mean), np.r_[np.full((1, count), 1 / count / std), steps])
