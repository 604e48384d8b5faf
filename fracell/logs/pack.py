"""A pack's log as that of one mean cell."""

from dataclasses import replace

import numpy as np

from fracell.errors import FracellError
from fracell.logs.log import Log

_SAMPLE = 5000


def cells_in_series(log: Log) -> float | None:
    """The pack's voltage over its mean cell's, or None if no row has both."""
    if log.cell_voltages is None:
        return None
    rows = np.flatnonzero(np.isfinite(log.voltage))
    rows = rows[:: len(rows) // _SAMPLE + 1]
    cells = log.cell_voltages[rows]
    counts = np.isfinite(cells).sum(axis=1)
    if not counts.any():
        return None
    means = np.nansum(cells, axis=1)[counts > 0] / counts[counts > 0]
    return float(np.median(log.voltage[rows][counts > 0] * log.series / means))


def per_cell(log: Log, series: int | None = None, parallel: int | None = None) -> Log:
    """`log` as one mean cell: the voltage over `series`, current and charge over `parallel`.

    What is left out stays as `log` has it, but that an undivided log's cell voltages tell
    `series`. Each cell's own voltage and temperature stay as they are.
    """
    if series is None:
        ratio = cells_in_series(log) if log.series == 1 else None
        series = log.series if ratio is None else max(round(ratio), 1)
    parallel = log.parallel if parallel is None else parallel
    if min(series, parallel) < 1:
        raise FracellError("series and parallel count cells. Give whole numbers from 1.")
    if (series, parallel) == (log.series, log.parallel):
        return log
    drawn = log.discharged_ah
    return replace(
        log,
        voltage=log.voltage * log.series / series,
        current=log.current * log.parallel / parallel,
        discharged_ah=None if drawn is None else drawn * log.parallel / parallel,
        series=series,
        parallel=parallel,
    ).noting(
        f"The log is of {series} cells in series and {parallel} in parallel. Voltage, current "
        "and every capacity are those of one cell."
    )
