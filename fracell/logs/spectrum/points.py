"""A spectrum's points, once they are in Hz and Ω."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.log import Array

Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`z` in Ω at each `frequency` in Hz. Its imaginary part is negative where capacitive.

    `notes` say what was assumed or repaired, and `source` is the file that was read.
    """

    frequency: Array
    z: Complex
    name: str = "spectrum"
    notes: tuple[str, ...] = ()
    source: str | None = None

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
                f"{self.name}: every point is inductive, so its sign may be the wrong way round. "
                "Read it with the other --capacitive-sign: positive for a column of −Im(Z)."
            )
        note = (
            f"{np.sum(~kept)} inductive points of {len(kept)}, from "
            f"{self.frequency[~kept].min():.4g} Hz, are left out."
        )
        return replace(
            self, frequency=self.frequency[kept], z=self.z[kept], notes=(*self.notes, note)
        )
