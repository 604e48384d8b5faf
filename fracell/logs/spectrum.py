"""Impedance spectra, and reading them from text files."""

import codecs
import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.log import Array

Complex = NDArray[np.complex128]

_MAX_BYTES = 20 * 2**20
# Each matches a column's name in lower case, without its unit. The first that matches wins.
_COLUMNS = (
    ("actfreq", "f|freq|frequency"),
    (r"zreal1?|z_?re|re|real|re\(z\)|z'",),
    (r"-?(zimg1?|z_?im|zimag|im|imag|imaginary|im\(z\)|z''|z\")",),
)
_UNIT = re.compile(r"[\s_/(\[]+(?P<prefix>[mk]?)(hz|ohms?|ω)[)\]]?$")
_SCALES = {"": 1.0, "m": 1e-3, "k": 1e3}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`z` in Ω at each `frequency` in Hz. Its imaginary part is negative where capacitive."""

    frequency: Array
    z: Complex
    name: str = "spectrum"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        frequency, z = np.asarray(self.frequency, float), np.asarray(self.z, complex)
        if frequency.ndim != 1 or frequency.shape != z.shape or not len(z):
            raise FracellError(f"{self.name}: give one impedance for each frequency.")
        if not (np.isfinite(frequency * z).all() and frequency.min() > 0 and z.all()):
            raise FracellError(
                f"{self.name}: frequencies must be above 0, and impedances finite and not 0. "
                "Remove the other rows."
            )
        order = np.argsort(frequency, kind="stable")
        object.__setattr__(self, "frequency", frequency[order])
        object.__setattr__(self, "z", z[order])

    def capacitive(self) -> "Spectrum":
        """Without the points at which the cell and its leads look like a coil."""
        kept = self.z.imag <= 0
        if kept.all():
            return self
        if not kept.any():
            raise FracellError(
                f"{self.name}: every point is inductive. If the third column holds −Im(Z), "
                "head the columns frequency, Re(Z) and -Im(Z)."
            )
        note = (
            f"{np.sum(~kept)} inductive points of {len(kept)}, from "
            f"{self.frequency[~kept].min():.4g} Hz, are left out."
        )
        return replace(
            self, frequency=self.frequency[kept], z=self.z[kept], notes=(*self.notes, note)
        )


def read_spectrum(file: str | Path) -> Spectrum:
    """Read named columns, or three bare ones: Hz, real Ω and imaginary Ω."""
    path = Path(file)
    rows = _rows(path)
    columns, scales, notes = [0, 1, 2], np.ones(3), []
    for number, row in enumerate(rows):
        if found := _header(row):
            columns, scales = found
            rows = rows[number + 1 :]
            if row[columns[0]] == "ActFreq":
                scales[1:] = 1e-3
                notes.append("A Digatron export: its impedances are read as mΩ.")
            break
    else:
        if any(len(row) != 3 or np.isnan(_number(row[0])) for row in rows):
            rows = []
        notes.append("There is no header: the columns are read as Hz, real Ω and imaginary Ω.")
    numbers = [[_number(row[i]) for i in columns] for row in rows if len(row) > max(columns)]
    table = np.reshape(numbers, (-1, 3)) * scales
    table = table[np.isfinite(table).all(axis=1) & (table[:, 0] > 0)]
    if not len(table):
        raise FracellError(
            f"{path} holds no spectrum. Give a text file with the columns frequency (Hz), "
            "real (Ω) and imag (Ω)."
        )
    return Spectrum(table[:, 0], table[:, 1] + 1j * table[:, 2], path.name, tuple(notes))


def _rows(path: Path) -> list[list[str]]:
    try:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            raise FracellError(f"{path} is not a file of up to 20 MB. Check the path.")
        raw = path.read_bytes()
        is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if is_wide else "utf-8-sig", "replace")
        lines = [line.strip(" #") for line in text.splitlines() if line.strip()] or [""]
        separator = next((mark for mark in "\t;," if mark in lines[-1]), " ")
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except (OSError, csv.Error) as error:
        raise FracellError(f"Cannot read {path}: {error}. Export the spectrum as CSV.") from error


def _header(row: list[str]) -> tuple[list[int], Array] | None:
    """The three columns, and the factors that bring them to Hz and Ω."""
    cells = [cell.strip().lower().replace("−", "-") for cell in row]
    names = [_UNIT.sub("", cell) for cell in cells]
    columns, scales = [], []
    for patterns in _COLUMNS:
        found = [i for p in patterns for i, name in enumerate(names) if re.fullmatch(p, name)]
        if not found:
            return None
        unit = _UNIT.search(cells[found[0]])
        sign = -1 if names[found[0]].startswith("-") else 1
        columns.append(found[0])
        scales.append(sign * _SCALES[unit["prefix"] if unit else ""])
    return columns, np.array(scales)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
