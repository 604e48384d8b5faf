"""Whether exported code's outputs are Fracell's, as far as rounding lets them be."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fracell.codegen.code import Code, Field
from fracell.jit import Array

Signals = Mapping[str, Array]

_SETTLING_SECONDS = 60.0
# A band that shrinks fast, from a poor first guess, magnifies rounding.
_WHILE_SETTLING = 10.0
# As shares of an output's scale: in double, and in float for SOC and voltages, and for the rest.
_DOUBLE, _FINE, _COARSE = 1e-6, 1e-3, 1e-2
# In float, a share of its standard deviation is as good for an output other than SOC.
_OF_BAND = 0.1
# A flag or a cell's number may change a few steps apart.
_FLIPS = {"float": 0.01, "double": 0.001}
# Once rounding has made two particle filters resample differently, they are independent runs.
# Their bands are often too narrow to judge that by, so other seeds say how far such runs differ.
_SPREADS = 3.0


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
    agrees: bool
    by_other_runs: bool = False
    """It is judged by how far Fracell's own runs differ."""


def compare(
    code: Code,
    time: Array,
    found: Signals,
    expected: Signals,
    inputs: Signals | None = None,
    *,
    other_runs: Callable[[], Sequence[Signals]] | None = None,
) -> list[Difference]:
    """`other_runs` gives Fracell's own, with other seeds or other rounding."""
    settled = time - time[0] >= min(_SETTLING_SECONDS, (time[-1] - time[0]) / 2)
    differences = []
    for field in code.outputs:
        ours, theirs = _table(expected[field.label]), _table(found[field.label])
        # Where Fracell has no value, the code holds its last one. It never gives NaN.
        error = np.where(np.isfinite(ours), abs(theirs - ours), 0.0)
        error[~np.isfinite(theirs)] = np.inf
        is_finite = bool(np.isfinite(error).all())
        if is_finite and _is_whole(ours) and _is_whole(theirs):
            differs, limit = (error > 0).any(axis=1), _FLIPS[code.real]
            difference = Difference(
                field.name, "", True, float(differs.mean()), float(time[differs.argmax()]),
                f"{limit:.1%} of steps", bool(differs.mean() <= limit),
            )  # fmt: skip
        else:
            limits, allowed = _limits(code, field, expected, inputs or {})
            excess = (error / limits).max(axis=1) / np.where(settled, 1.0, _WHILE_SETTLING)
            difference = Difference(
                field.name, field.unit, False, float(error[settled].max()),
                float(time[excess.argmax()]), allowed, bool(excess.max() <= 1),
            )  # fmt: skip
        if other_runs and is_finite and not difference.agrees:
            runs = [run[field.label] for run in (expected, *other_runs())]
            difference = _as_another_run(difference, error, runs)
        differences.append(difference)
    return differences


def _limits(code: Code, field: Field, expected: Signals, inputs: Signals) -> tuple[Array, str]:
    """For each step, and in words."""
    values, words = _table(expected[field.label]), field.name.split("_")
    is_soc = "soc" in words and not field.unit
    # A standard deviation needs no more digits than what it is of, nor an offset than its current.
    peers = [values, expected.get(field.label.removesuffix("_std"), values)]
    if "current" in inputs and (field.unit == "A" or words[-1] == "a"):
        peers.append(inputs["current"] * (_FINE / _COARSE))
    scale = 1.0 if is_soc else max(float(np.nanmax(abs(peer), initial=0.0)) for peer in peers)
    is_fine = is_soc or field.unit == "V" or words[-1] in ("v", "std")
    floor = (scale or 1.0) * (_DOUBLE if code.real == "double" else _FINE if is_fine else _COARSE)
    limits, band = np.full(values.shape, floor), _band_label(field, expected)
    if words[-1] == "std":
        band = field.label
    elif is_soc:
        band = None
    if code.real == "double" or band is None:
        return limits, f"{floor:.2g}"
    return np.fmax(limits, _OF_BAND * _table(expected[band])), f"{floor:.2g}, or {_OF_BAND:g}σ"


def _as_another_run(difference: Difference, error: Array, runs: Sequence[Array]) -> Difference:
    """`runs` are Fracell's own."""
    spread = max(_rms(_table(one) - _table(other)) for one, other in combinations(runs, 2))
    allowed = f"an RMS of {_SPREADS * spread:.2g}, by other runs"
    agrees = _rms(error) <= _SPREADS * spread
    return replace(difference, allowed=allowed, agrees=agrees, by_other_runs=True)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.nan_to_num(values) ** 2)))


def _table(values: Array) -> Array:
    return np.reshape(values, (len(values), -1))


def _band_label(field: Field, expected: Signals) -> str | None:
    """`soc` has `soc_std`, and `capacity_ah` has `capacity_std`."""
    stem = field.label.removesuffix("_ah").removesuffix("_c")
    for label in (f"{field.label}_std", f"{stem}_std"):
        if label in expected and expected[label].shape == expected[field.label].shape:
            return label
    return None


def _is_whole(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == known.round()).all())
