"""From one sweep's columns to Hz and Ω, with their units and signs held against the numbers."""

import numpy as np

from fracell.errors import FracellError
from fracell.logs.log import Array
from fracell.logs.options import SpectrumOptions
from fracell.logs.spectrum import headers
from fracell.logs.spectrum.columns import POLAR, RECTANGULAR, WORDS, Column, Columns
from fracell.logs.spectrum.headers import DEGREE, HERTZ, KINDS, OHM, RADIAN, Unit
from fracell.logs.spectrum.points import Complex
from fracell.logs.spectrum.sweeps import split

# A correlation from which Bode's relation counts as a witness.
_CLEAR = 0.8
# Two forms of one impedance may differ by this much, through rounding.
_AGREE = 0.05
_FEWEST_TO_JUDGE = 8
_WIDEST_PHASE = 1.05 * np.pi / 2


def _bode(frequency: Array, modulus: Array, phase: Array) -> float | None:
    """How ln |Z| grows with the integral of 2/π × phase over ln f. None if it does not follow.

    For a passive cell that is about 1, whatever its circuit. A phase of the wrong sign gives
    about −1, and one in the wrong unit is off by 57.
    """
    order = np.argsort(frequency)
    size, phase = np.log(modulus[order]), phase[order]
    steps = (phase[1:] + phase[:-1]) / np.pi * np.diff(np.log(frequency[order]))
    area = np.r_[0, np.cumsum(steps)]
    size, area = size - size.mean(), area - area.mean()
    if len(size) < 3 or not abs(size @ area) > _CLEAR * np.sqrt((size @ size) * (area @ area)):
        return None
    return float(size @ area / (area @ area))


def _is_capacitive(frequency: Array, z: Complex) -> bool | None:
    """Whether the slowest points have a capacitor's sign. None unless the modulus agrees."""
    slope = _bode(frequency, np.abs(z), np.angle(z))
    slowest = np.argsort(frequency)[: max(len(z) // 4, 1)]
    is_negative = bool(np.median(z.imag[slowest]) < 0)
    if slope is None or abs(slope) < 0.2 or (slope > 0) != is_negative:
        return None
    return is_negative


class Converter:
    def __init__(self, columns: Columns, options: SpectrumOptions, notes: list[str]) -> None:
        self._columns, self._options, self._notes = columns, options, notes
        self._units: dict[str, Unit] = {}
        self.frequency = self._scaled("frequency", HERTZ)

    def impedance(self) -> Complex:
        if "real" not in self._columns:
            return self._described(POLAR, self._polar())
        if "modulus" not in self._columns:
            return self._described(RECTANGULAR, self._rectangular())
        return self._described(RECTANGULAR, self._checked_by_polar())

    def _unit(self, quantity: str) -> Unit | None:
        column = self._columns[quantity]
        if given := getattr(self._options, f"{KINDS[quantity]}_unit"):
            return headers.named_unit(given)
        if headers.is_per_area(column.name):
            raise FracellError(
                f"{column} is an impedance times an area. Divide it by the electrode's area, "
                "or take its numbers as they stand with --impedance-unit."
            )
        return column.unit

    def _scaled(self, quantity: str, likely: Unit) -> Array:
        column = self._columns[quantity]
        unit = self._units[quantity] = self._unit(quantity) or likely
        is_signed = quantity in ("imaginary", "phase")
        if is_signed and self._options.capacitive_sign:
            is_negated = self._options.capacitive_sign == "positive"
        else:
            is_negated = is_signed and headers.is_negated(column.name)
        return column.values * (-unit.factor if is_negated else unit.factor)

    def _rectangular(self, likely: Unit = OHM) -> Complex:
        shared = self._unit("real") or self._unit("imaginary") or likely
        return self._scaled("real", shared) + 1j * self._scaled("imaginary", shared)

    def _polar(self) -> Complex:
        column, modulus = self._columns["modulus"], self._scaled("modulus", OHM)
        if (modulus < 0).any():
            raise FracellError(
                f"{column} is below 0, so it is no modulus in Ω. Convert it, or pick another."
            )
        return modulus * np.exp(1j * self._scaled("phase", self._phase_unit(modulus)))

    def _phase_unit(self, modulus: Array) -> Unit:
        column, unit = self._columns["phase"], self._unit("phase")
        if unit and (self._options.phase_unit or unit not in (DEGREE, RADIAN)):
            return unit
        shown = _shown_phase_unit(self.frequency, modulus, column)
        if unit is None and shown is None:
            raise FracellError(f"{column} may be in degrees or radians. Say which: --phase-unit.")
        # Over a narrow band the modulus can be flat, which looks like degrees.
        is_doubted = shown is RADIAN or np.abs(np.angle(np.exp(1j * column.values))).max() > 2
        if unit and shown and unit != shown and is_doubted:
            raise FracellError(
                f"{column} says {unit.symbol}, but its values look like {shown.symbol}. "
                "Say which with --phase-unit."
            )
        return unit or shown or DEGREE

    def _checked_by_polar(self) -> Complex:
        """The rectangular form, held against the polar one."""
        real, imaginary, modulus, phase = (self._columns[q] for q in (*RECTANGULAR, *POLAR))
        z, known = self._rectangular(), np.isfinite(modulus.values * phase.values)
        if not known.any():
            return z
        ratio = float(np.median((self._scaled("modulus", OHM) / np.abs(z))[known]))
        scale = 1000.0 ** np.round(np.log10(ratio) / 3)
        fits = bool(abs(ratio / scale - 1) < _AGREE)
        if fits and scale != 1 and self._unit("modulus") and not self._options.impedance_unit:
            if real.unit or imaginary.unit:
                raise FracellError(
                    f"{modulus} is {scale:g} times what {real} and {imaginary} give, so a unit "
                    "is wrong. Give that of the latter two with --impedance-unit."
                )
            z = self._rectangular(headers.ohms(scale))
            self._notes.append(f"{modulus} shows the unit of {real} and {imaginary}.")
        angles = phase.values[known] * (-1 if headers.is_negated(phase.name) else 1)
        same, opposite = (
            any(_is_same_angle(way * unit.factor * angles, z[known]) for unit in (DEGREE, RADIAN))
            for way in (1, -1)
        )
        is_sound = _is_capacitive(self.frequency, z) is not None
        if not (fits and (same or opposite)):
            conflict = f"{real} and {imaginary} disagree with {modulus} and {phase}."
            if not (is_sound or self._options.real_column or self._options.imaginary_column):
                raise FracellError(f"{conflict} Pick with --real-column or --modulus-column.")
            self._notes.append(f"{conflict} The former are read.")
        elif not (same or self._options.capacitive_sign):
            conflict = f"{imaginary} and {phase} disagree in sign."
            if not is_sound:
                raise FracellError(f"{conflict} Give that of the former with --capacitive-sign.")
            self._notes.append(f"{conflict} The shape of the spectrum decides.")
        return z

    def _described(self, form: tuple[str, str], z: Complex) -> Complex:
        """With its sign checked, and notes on how it was read."""
        used = ("frequency", *form)
        parts = (
            f"{WORDS.get(q, q)} is {self._columns[q]} in {self._units[q].symbol}" for q in used
        )
        self._notes.insert(0, f"Read as a spectrum: {', '.join(parts)}.")
        assumed = {KINDS[q] for q in used} - {KINDS[q] for q in used if self._unit(q)}
        if assumed:
            flags = " or ".join(f"--{kind}-unit" for kind in sorted(assumed))
            self._notes.append(f"Not every column states its unit. {flags} overrules.")
        if self._options.capacitive_sign or _is_capacitive(self.frequency, z) is not False:
            return z
        self._notes.append(
            f"The sign of {self._columns[form[1]]} is turned: as headed, the cell would be "
            "inductive where its modulus falls with frequency. --capacitive-sign overrules."
        )
        return z.conj()


def _shown_phase_unit(frequency: Array, modulus: Array, phase: Column) -> Unit | None:
    # A cell's phase is within a right angle of 0, though a file may count it up to a full turn.
    wrapped = np.angle(np.exp(1j * phase.values))
    if np.abs(phase.values).max() > 2 * np.pi or np.mean(np.abs(wrapped) > _WIDEST_PHASE) > 0.2:
        return DEGREE
    slope = _bode(frequency, modulus, wrapped)
    if slope is None:
        return None
    return RADIAN if abs(slope) > np.sqrt(DEGREE.factor) else DEGREE


def _is_same_angle(phase: Array, z: Complex) -> bool:
    apart = np.abs(np.angle(z * np.exp(-1j * phase)))
    return bool(np.median(apart) <= 2 * _AGREE * np.median(np.abs(np.angle(z))) + 1e-3)


def check_bare(columns: Columns) -> None:
    """Three columns without a header may as well be in another order, in polar form, or a log."""
    values = np.array([columns[quantity].values for quantity in ("frequency", *RECTANGULAR)])
    frequency, real, imaginary = values[:, np.isfinite(values).all(axis=0) & (values[0] != 0)]
    # Another sweep, of another size, would hide how the first one behaves.
    first = split(np.abs(frequency), {})[0]
    is_negative = frequency.min() < 0 or np.median(real) <= 0
    frequency, real, imaginary = frequency[first], real[first], imaginary[first]
    slope = _bode(frequency, np.hypot(real, imaginary), np.arctan2(imaginary, real))
    is_odd = len(frequency) >= _FEWEST_TO_JUDGE and not (slope and 0.2 < abs(slope) < 5)
    if is_negative or is_odd:
        raise FracellError(
            "it has no header, and its three columns do not look like a frequency, a real part "
            "and an imaginary part. Name them by number: --frequency-column, and --real-column "
            "and --imaginary-column or --modulus-column and --phase-column."
        )
