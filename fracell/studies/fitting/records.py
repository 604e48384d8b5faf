"""A fit's logs: reading them, grouping them, and counting their SOC."""

from collections.abc import Sequence

import numpy as np

from fracell.blocks.replay import log_sources, open_log
from fracell.errors import FracellError
from fracell.graph.diagram import Diagram
from fracell.graph.plan import Plan
from fracell.jit import Array
from fracell.library.parts import counters, set_start
from fracell.logs.grid import on_grid
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions
from fracell.studies.fitting.trials import Record, Trial

# Counted SOC beyond this range means a wrong capacity, start or sign.
_PLAUSIBLE_SOC = (-0.25, 1.1)
# Logs whose mean temperatures lie within this many degrees share a row of each table.
_SAME_DEGREES = 4.0

Logs = LogSource | Sequence[LogSource]


def read_records(
    logs: Logs,
    soc0: float | Sequence[float],
    temperature: float | Sequence[float] | None,
    model: Diagram,
    reading: ReadOptions | None,
) -> list[Record]:
    """The logs on the model's grid. The model is left starting at the first one's SOC."""
    sources = log_sources(logs)

    def for_each(given: float | Sequence[float], what: str, flag: str) -> list[float]:
        values = np.atleast_1d(np.asarray(given, float)).tolist()
        if not sources or len(values) not in (1, len(sources)):
            raise FracellError(
                f"There are {len(sources)} logs and {len(values)} {what}. Give at least one "
                f"log, and one {flag} for all or one for each."
            )
        return list(values * (len(sources) // len(values)))

    starts = for_each(soc0, "starting SOCs", "--soc0")
    degrees = [] if temperature is None else for_each(temperature, "temperatures", "--temperature")
    for start in reversed(starts):
        set_start(model, soc0=start)
    gridded = [on_grid(open_log(source, reading), model.step) for source in sources]
    for index, value in enumerate(degrees):
        gridded[index] = gridded[index].at_temperature(value)
    return list(map(Record, gridded, starts))


def by_temperature(records: Sequence[Record]) -> dict[float, list[Record]]:
    """The records in groups of about one temperature, coldest first."""

    def mean(record: Record) -> float:
        return float(np.mean(np.asarray(record.column("temperature"))))

    groups: list[list[Record]] = []
    for record in sorted(records, key=mean):
        if not groups or mean(record) - mean(groups[-1][0]) > _SAME_DEGREES:
            groups.append([])
        groups[-1].append(record)
    return {round(float(np.mean(list(map(mean, group)))), 1): group for group in groups}


def soc_path(plan: Plan, records: Sequence[Record]) -> Array | None:
    """The counted SOC at every sample, if the model has a coulomb counter."""
    found = counters(plan.diagram)
    if not found:
        return None
    soc = Trial(plan, records, 1, (found[0], "soc")).whole()[:, 0]
    if soc.min() < _PLAUSIBLE_SOC[0] or soc.max() > _PLAUSIBLE_SOC[1]:
        start = soc[0] + 1 - soc.max()
        hint = f" If the cell is full at its fullest, pass --soc0 {start:.3f}."
        raise FracellError(
            f"With this capacity and starting SOC, the log's SOC runs from {soc.min():.2f} to "
            f"{soc.max():.2f}. Check --capacity (in Ah) and --soc0, the sign of the current, and "
            "that the rows picked (--steps, --start) begin at that SOC."
            + hint
            * bool(len(records) == 1 and soc.max() > 1 and np.ptp(soc) < 1.1)
        )
    return soc
