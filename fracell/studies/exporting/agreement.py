"""Whether exported code's outputs are Fracell's, as far as rounding lets them be."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fracell.codegen.code import Code, Field
from fracell.jit import Array

SETTLING_SECONDS = 60.0
# As a share of an output's largest value. SOC's is 1.
_ROUNDING = {"float": 1e-3, "double": 1e-6}
# In standard deviations of an output that has a band. Once rounding has made two particle filters
# resample differently they are independent, and each may be a band away from the truth.
_BAND = {"float": 0.05, "double": 0.0}
_PARTICLES_BAND = 4.0
# A band that shrinks fast, from a poor first guess, magnifies rounding.
_WHILE_SETTLING = 10.0
# A flag or a cell's number may flip a few steps apart.
_FLIPS = {"float": 0.01, "double": 0.001}


@dataclass(frozen=True)
class Difference:
    output: str
    """Its name in C."""
    unit: str
    is_flag: bool
    """It takes only whole numbers."""
    largest: float
    """After the first minute. For a flag, the share of steps at which it differs."""
    time: float
    """In s: where it is furthest out, for what is allowed there."""
    allowed: str
    agrees: bool | None
    """None if chance decides it."""


def compare(
    code: Code,
    time: Array,
    found: Mapping[str, Array],
    expected: Mapping[str, Array],
    *,
    has_particles: bool = False,
) -> list[Difference]:
    settled = time - time[0] >= min(SETTLING_SECONDS, (time[-1] - time[0]) / 2)
    differences = []
    for field in code.outputs:
        ours, theirs = (_table(run[field.label]) for run in (expected, found))
        # Where Fracell has no value, the code holds its last one. It never gives NaN.
        error = np.where(np.isfinite(ours), abs(theirs - ours), 0.0)
        error[~np.isfinite(theirs)] = np.inf
        band = _band(field, expected)
        is_flag = _is_flag(ours) and _is_flag(theirs) and bool(np.isfinite(error).all())
        if is_flag:
            differs = (error > 0).any(axis=1)
            share, limit = float(differs.mean()), _FLIPS[code.real]
            largest, worst = share, int(np.argmax(differs))
            allowed, agrees = f"{limit:.1%} of steps", share <= limit
        else:
            floor = _ROUNDING[code.real] * _scale(field, ours, expected)
            sigmas = _PARTICLES_BAND if has_particles else _BAND[code.real]
            limits = np.full(error.shape, floor)
            allowed = f"{floor:.2g}"
            if band is not None and sigmas and (has_particles or not _is_soc(field)):
                limits = np.fmax(limits, sigmas * band)
                allowed += f", or {sigmas:g}σ"
            limits[~settled] *= _WHILE_SETTLING
            excess = (error / limits).max(axis=1)
            largest, worst = float(error[settled].max()), int(np.argmax(excess))
            agrees = bool(excess[worst] <= 1)
        is_chance = has_particles and band is None and not agrees and np.isfinite(error).all()
        differences.append(
            Difference(
                field.name, field.unit, is_flag, largest, float(time[worst]),
                "any" if is_chance else allowed, None if is_chance else agrees,
            )
        )  # fmt: skip
    return differences


def _table(values: Array) -> Array:
    return np.reshape(values, (len(values), -1))


def _band(field: Field, expected: Mapping[str, Array]) -> Array | None:
    """`capacity_ah` has `capacity_std`, and `soc` has `soc_std`."""
    for name in (f"{field.label}_std", f"{field.label.rpartition('_')[0]}_std"):
        if name != field.label and np.shape(expected.get(name, ())) == expected[field.label].shape:
            return _table(expected[name])
    return None


def _is_flag(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == known.round()).all())


def _is_soc(field: Field) -> bool:
    return "soc" in field.name.split("_")


def _scale(field: Field, values: Array, expected: Mapping[str, Array]) -> float:
    """A standard deviation is in the units of what it is of, and needs no more digits than that."""
    if _is_soc(field) and not field.unit:
        return 1.0
    of = expected.get(field.label.removesuffix("_std"), values)
    return max(float(np.nanmax(abs(each), initial=0.0)) for each in (values, of)) or 1.0
