"""How much each row counts: a model's errors grow with the load, and last for minutes."""

from typing import Self

import numpy as np

from fracell.jit import Array
from fracell.library.coverage import usual_error
from fracell.studies.fitting.automatic.circuit import Circuit, Values
from fracell.studies.fitting.automatic.priors import Structure
from fracell.studies.fitting.rows import Rows

# The variance that the rows of a stretch share, beside their own.
_SHARED = 2.0
# However well a stretch fits, another log of the same cell will differ by this much.
_LEAST_VOLTS = 0.001
# Where the OCV is steep, this small a slip in SOC shows in the voltage.
_SOC_SLIP = 0.002


class Noise:
    def __init__(self, rows: Rows, std: Array) -> None:
        self._rows, self._weights = rows, rows.share / std**2
        shrink = 1 - 1 / np.sqrt(1 + _SHARED * rows.by_stretch(rows.share))
        self._shrink = (shrink / rows.by_stretch(self._weights))[:, None]

    def whiten(self, values: Array) -> Array:
        """From errors, or their derivatives, to independent ones of unit variance."""
        rows, columns = self._rows, values.reshape(len(values), -1)
        white = (self._shrink * rows.by_stretch(self._weights[:, None] * columns))[rows.stretch]
        np.subtract(columns, white, out=white)
        white *= np.sqrt(self._weights)[:, None]
        return white.reshape(values.shape)

    @classmethod
    def of(
        cls, circuit: Circuit, structure: Structure, values: Values, errors: Array | None = None
    ) -> Self:
        """With `errors`, a stretch or a row that no circuit fits counts for less."""
        rows = circuit.rows
        ocv, slope = circuit.ocv(values, circuit.soc(values))
        usual = np.hypot(usual_error(ocv - circuit.voltage(structure, values)), _SOC_SLIP * slope)
        if errors is None:
            return cls(rows, 3 * usual)
        ratios = (errors / usual) ** 2
        local = rows.by_stretch(rows.share * np.minimum(ratios, 25 * np.quantile(ratios, 0.9)))
        local /= rows.by_stretch(rows.share)
        variance = usual**2 * (local + np.median(local))[rows.stretch] / 2
        return cls(rows, np.sqrt(np.maximum(variance, errors**2 / 4) + _LEAST_VOLTS**2))
