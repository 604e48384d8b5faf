"""The column that says charge or discharge, in words or in codes of the logger's own."""

import re

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.log import Array
from fracell.logs.table import listed

_DISCHARGE = r"dis|dch|dsg|entl|^ela$|放电|^d$|^d[_ -]|^(cc|cv|cp|cr|rate)[_ -]?dc?$"
_CHARGE = r"cha|chg|lad|充电|^c$|^c[_ -]|^(cc|cv|cp|rate)[_ -]?c$"
_NEGATED = r"^(not?|un)[_ -]?(dis)?ch"
_MOST_LABELS = 64
# A label's effect on the voltage must stand this many standard errors from none.
_CLEAR = 4.0
_ENOUGH_ROWS = 200_000


class Labels:
    """Numbers the labels of one log, through all its tables."""

    def __init__(self) -> None:
        self.names: list[str] = []

    def codes(self, cells: pl.Series) -> Array:
        """Each row's index in `names`, or −1 if the column is not one of labels."""
        distinct = cells.unique().drop_nulls().sort()
        if not 0 < len(distinct) <= _MOST_LABELS or cells.dtype.is_nested():
            return np.full(len(cells), -1.0)
        names = [spelled(cell) for cell in distinct]
        self.names += [name for name in dict.fromkeys(names) if name not in self.names]
        indices = [float(self.names.index(name)) for name in names]
        if cells.dtype == pl.Boolean:
            cells, distinct = cells.cast(pl.Int8), distinct.cast(pl.Int8)
        return cells.replace_strict(distinct, indices, default=-1.0).to_numpy().astype(float)

    def by_words(self) -> Array:
        """Per label, 1 if it says discharge, −1 if it says charge, else 0."""
        return np.array([_way(name.lower()) for name in self.names])

    def as_stated(self, discharge: str) -> Array:
        wanted = [spelled(name).lower() for name in discharge.split(",")]
        names = [name.lower() for name in self.names]
        if not set(wanted) & set(names):
            raise FracellError(
                f"no row is labelled {discharge!r}, which --discharge-labels names. "
                f"The labels are {listed(self.names)}."
            )
        return np.array([1.0 if name in wanted else -1.0 for name in names])


def spelled(cell: object) -> str:
    """One spelling for 2, 2.0 and "2,0"."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", str(cell).strip())


def _way(word: str) -> float:
    if re.search(_NEGATED, word):
        return 0.0
    return 1.0 if re.search(_DISCHARGE, word) else -1.0 if re.search(_CHARGE, word) else 0.0


def by_voltage(codes: Array, loaded: list[int], current: Array, voltage: Array) -> Array:
    """Per label in `loaded`, 1 if its load clearly lowers the voltage, −1 if it raises it."""
    known = np.flatnonzero(np.isfinite(voltage))
    loads = abs(current[known])
    steps = np.diff(loads)
    edges = np.flatnonzero(
        (abs(steps) > 0.02 * loads.max(initial=0)) | (np.diff(codes[known]) != 0)
    )
    edges = edges[:_ENOUGH_ROWS]
    before, after = (
        loads[rows, None] * (codes[known[rows], None] == loaded) for rows in (edges, edges + 1)
    )
    jumps = np.diff(voltage[known])
    if not len(edges):
        return np.zeros(len(loaded))
    design = after - before
    inverse = np.linalg.pinv(design.T @ design)
    slopes = inverse @ design.T @ jumps[edges]
    spare = len(edges) - len(loaded)
    misfit = np.sum((jumps[edges] - design @ slopes) ** 2) / spare if spare > 0 else 0.0
    errors = np.sqrt(max(misfit, np.median(jumps**2), 1e-8) * np.diag(inverse))
    is_determined = np.isclose(np.diag(inverse @ design.T @ design), 1)
    return np.where(is_determined & (abs(slopes) > _CLEAR * errors), -np.sign(slopes), 0.0)
