"""The further signals that follow from a log itself: its measured temperature, and the ambient."""

from collections.abc import Mapping

import numpy as np

from fracell.errors import FracellError
from fracell.logs.log import Array, Log, filled
from fracell.logs.options import AMBIENT, OWN_TEMPERATURE

ROOM_TEMPERATURE = 25.0
# A current below this share of the log's largest warms no cell.
_IDLE_SHARE = 0.02
_SETTLED_SECONDS = 30.0


def with_signals(log: Log, columns: Mapping[str, str], otherwise: float = ROOM_TEMPERATURE) -> Log:
    """`log` with each of these signals. `otherwise` is the ambient if nothing tells it."""
    for name, column in columns.items():
        if column == OWN_TEMPERATURE:
            log = log.adding(name, _own_temperature(log))
            if log.temperature is None:
                log = log.noting(f"{log.name} has no temperature, so {name} is missing throughout.")
        elif column == AMBIENT:
            log = with_ambient(log, otherwise)
            log = log.adding(name, log.signals[AMBIENT])
        elif name not in log.signals:
            raise FracellError(
                f"{log.name} has no signal '{name}'. Read it with --signals {name}=COLUMN."
            )
    return log


def _own_temperature(log: Log) -> Array:
    return np.full(len(log), np.nan) if log.temperature is None else log.temperature


def with_ambient(log: Log, otherwise: float = ROOM_TEMPERATURE) -> Log:
    """With the signal `ambient`: the log's own, or else the cell's temperature before any load."""
    if AMBIENT in log.signals and np.isfinite(log.signals[AMBIENT]).any():
        return log
    known = np.flatnonzero(np.isfinite(temperature := _own_temperature(log)))
    if not len(known):
        degrees, origin = otherwise, "as the log has no temperature"
    else:
        loaded = abs(log.current) > _IDLE_SHARE * abs(log.current).max()
        ends = log.time[loaded.argmax() if loaded.any() else -1]
        rested = known[log.time[known] <= max(ends, log.time[known[0]])]
        last = rested[log.time[rested] >= log.time[rested[-1]] - _SETTLED_SECONDS]
        degrees, origin = float(np.median(temperature[last])), "the cell's own before any load"
        if loaded[0]:
            origin = "the cell's first, which may be too high as the log starts under load"
    return log.adding(AMBIENT, np.full(len(log), degrees)).noting(
        f"{log.name}: the ambient temperature is taken to be {degrees:.1f} °C, {origin}. "
        "--ambient sets it."
    )


def without_holes(log: Log, name: str) -> Log:
    """For a signal that drives a model, which needs a value at every sample."""
    values = filled(log.time, log.signals[name])
    if values is None:
        raise FracellError(f"{log.name}: the signal '{name}' is missing in every row kept.")
    if values is log.signals[name]:
        return log
    note = f"{name} drives a model, so its missing values are interpolated."
    return log.adding(name, values).noting(note)
