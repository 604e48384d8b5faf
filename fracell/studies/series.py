"""Whether a log has been divided by the right number of cells in series."""

import math

import numpy as np

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.library.probing import Probe
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.pack import CELL_VOLTS, cells_in_series, per_cell, sampled

# By these shares, a voltage at light load is never above a cell's OCV, nor mostly below it.
_ABOVE, _BELOW = 0.06, 0.15
# No fit is that far from its cell, so this much more is two cells or more.
_SEVERAL = 1.3
_USUAL_VOLTS = {"NMC": 3.75, "LFP": 3.3}


def check_series(model: Diagram, log: Log) -> None:
    """Raise if the log's voltage is that of more or fewer cells than the model's one."""
    volts = _at_light_load(log)
    if not len(volts):
        return
    low, middle, high = _rest_voltages(model)
    usual = float(np.median(volts))
    if log.series > 1:
        is_wrong = np.quantile(volts, 0.8) > (1 + _ABOVE) * high or usual < (1 - _BELOW) * low
    else:
        is_wrong = usual > _SEVERAL * high
    if not is_wrong or low <= 0:
        return
    whole = volts * log.series
    fewest = max(math.ceil(np.quantile(whole, 0.95) / (1.01 * high)), 1)
    most = max(math.floor(np.quantile(whole, 0.2) / low), fewest)
    shown = cells_in_series(log)
    if shown and fewest <= shown <= most:
        remedy = f"Its cell voltages show {shown} in series. Give --series {shown}"
    elif fewest == most:
        remedy = f"If it is a pack of such cells, give --series {fewest}"
    else:
        likely = min(max(round(float(np.median(whole)) / middle), fewest), most)
        remedy = (
            f"A pack of such cells would have {fewest} to {most} in series, such as {likely}. "
            "Give its true count with --series"
        )
    found = f"with --series {log.series} a cell is at" if log.series > 1 else "the voltage is near"
    raise FracellError(
        f"{log.name}: {found} {usual:.4g} V, but the cell file's cell rests between {low:.2f} and "
        f"{high:.2f} V. {remedy}, and --parallel if cells stand side by side."
    )


def noting_series(log: Log, reading: ReadOptions | None) -> Log:
    """Before a fit, which has no cell to hold the log against. `series` 1 keeps a battery whole."""
    stated = reading.series if reading else None
    volts = _at_light_load(log)
    if stated == 1 or not len(volts):
        return log
    usual, shown = float(np.median(volts)), cells_in_series(log)
    if log.series > 1:
        if CELL_VOLTS[0] < usual < CELL_VOLTS[1] or shown == log.series:
            return log
        return log.noting(
            f"{log.name}: with --series {log.series} a cell is at {usual:.3g} V, which no single "
            "cell is. Check the count."
        )
    if shown and shown > 1:
        raise FracellError(
            f"{log.name} is of a pack: its cell voltages show {shown} in series. A cell file "
            f"describes one cell, so give --series {shown}, and --parallel if cells stand side by "
            "side. --series 1 fits the whole battery as one."
        )
    if usual < CELL_VOLTS[1]:
        return log
    counts = " or ".join(f"{usual / each:.0f} {kind}" for kind, each in _USUAL_VOLTS.items())
    return log.noting(
        f"{log.name} is near {usual:.4g} V, as about {counts} cells in series are, and is fitted "
        "as one cell. For the file of a single cell, give the true count with --series."
    )


def as_pack(log: Log) -> Log:
    """The mean cell of one string, with each cell's voltage."""
    if log.cell_voltages is None or (count := log.cell_voltages.shape[1]) < 2:
        raise FracellError(
            f"{log.name} has no voltages of single cells. Name their columns with --cell-columns, "
            "or use `fracell estimate --series N` for the mean cell alone."
        )
    divided = per_cell(log)
    if divided.series < count:
        raise FracellError(
            f"{log.name} has {count} cell voltages, but its pack voltage is that of "
            f"{divided.series} in series. Name one string's cells with --cell-columns, and the "
            "voltage across them with --voltage-column."
        )
    return divided


def is_one_cell(model: Diagram) -> bool:
    """A model may also be of a whole battery."""
    return _rest_voltages(model)[2] < CELL_VOLTS[1]


def _at_light_load(log: Log) -> np.ndarray:
    rows = sampled(np.flatnonzero(log.voltage > 0))
    load = abs(log.current[rows])
    return log.voltage[rows][load <= np.median(load)] if len(rows) else load


def _rest_voltages(model: Diagram) -> tuple[float, float, float]:
    """When empty, at 60% and when full."""
    probe = Probe(model)
    rest = probe.voltages(probe.socs, np.zeros(1))[0]
    inside = rest[(probe.socs >= 0) & (probe.socs <= 1)]
    return float(inside.min()), float(np.interp(0.6, probe.socs, rest)), float(inside.max())
