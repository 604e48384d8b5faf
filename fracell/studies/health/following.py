"""Running the default estimator on one log of a series, for that log's points of the curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.snapshot import Snapshot
from fracell.library.gallery import DEFAULT_ESTIMATOR
from fracell.library.starts import capacity_of
from fracell.library.status import Status
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Log
from fracell.studies.estimating import estimator_diagram, starting_guess
from fracell.studies.plausibility import warnings_before
from fracell.studies.resuming import DAY, Ending, Sequel, pause_between

RATIO, RATIO_STD = "health.by_resistance.ratio", "health.by_resistance.ratio_std"
_FOUND = ("soh_capacity", "soh_capacity_std", "soh_resistance", "soh_resistance_std")
# After a longer pause each log finds the capacity anew, so that the curve does not lag the cell.
_LONGEST_GAP = 3600.0
_LONG_LOG = 2 * DAY
# A filter that starts this far from the capacity is run again from what it found.
_FAR_SHARE, _MOST_RUNS = 0.25, 3
_MOST_DISPUTED = 0.5


@dataclass
class Stretch:
    points: list[dict[str, Any]]
    """At the log's end, and in a long log at the end of each day."""
    state: Snapshot
    notes: list[str]


def follow(
    log: Log,
    cell: Cell,
    capacity: float | None,
    state: Snapshot | None,
    apart: float,
    progress: Callable[[float], None],
) -> Stretch:
    """`apart` is at least the seconds since the state's log, for when the clocks do not tell."""
    pause = None
    if state:
        pause = pause_between(Ending(**state.about), log, cell.model.step)
        pause = max(apart, DAY) if pause is None or pause < 0 else pause

    def build(soc0: float, capacity: float | None) -> Diagram:
        return estimator_diagram(DEFAULT_ESTIMATOR, cell, soc0=soc0, capacity=capacity)

    rated, retry = capacity_of(cell.model), None
    assert rated
    for _ in range(_MOST_RUNS):
        sequel = Sequel(log, cell, build, capacity, _LONGEST_GAP, retry)
        simulation = sequel.start(
            lambda: starting_guess(cell.model, log, None), state, pause, (RATIO, RATIO_STD)
        )
        points, disputed, found = _run(simulation, log, rated, progress)
        if abs(found / (sequel.capacity or rated) - 1) < _FAR_SHARE:
            break
        retry = float(f"{found:.4g}")
    warnings = warnings_before(cell, log, sequel.capacity)
    if disputed > _MOST_DISPUTED:
        raise FracellError(
            " ".join(
                [f"Its voltage disagrees with this cell {disputed:.0%} of the time.", *warnings]
            )
        )
    return Stretch(points, sequel.state(simulation), warnings)


def _run(
    simulation: Simulation, log: Log, rated: float, progress: Callable[[float], None]
) -> tuple[list[dict[str, Any]], float, float]:
    """The points, the share of the time at which the voltage disagrees, and the last capacity."""
    lasts: dict[int, dict[str, Any]] = {}
    day, disputed, heard = DAY if log.time[-1] > _LONG_LOG else math.inf, 0, 0
    for chunk in simulation.chunks():
        status = chunk["status"].astype(int)
        is_heard = status & Status.CURRENT_UNKNOWN == 0
        faults = status[is_heard] & (Status.VOLTAGE_DISAGREES | Status.VOLTAGE_UNUSABLE)
        disputed, heard = disputed + np.count_nonzero(faults), heard + len(faults)
        for row in _ends(chunk.time // day, is_heard):
            lasts[int(chunk.time[row] // day)] = {
                "time": float(chunk.time[row]),
                **{name: float(chunk[name][row]) for name in _FOUND},
                "resistance_ratio": float(chunk[RATIO][row]),
                "resistance_ratio_std": float(chunk[RATIO_STD][row]),
            }
        progress(simulation.position / (simulation.samples or 1))
    if not lasts:
        raise FracellError("Its current is unknown throughout.")
    moved, begin = np.r_[0, np.cumsum(abs(np.diff(integrated_ah(log))))], 0.0
    for point in lasts.values():
        rows = (log.time >= begin) & (log.time <= point["time"])
        degrees = np.empty(0) if log.temperature is None else log.temperature[rows]
        degrees = degrees[np.isfinite(degrees)]
        point["temperature_c"] = float(degrees.mean()) if len(degrees) else None
        point["cycles"] = float(np.interp(point["time"], log.time, moved)) / (2 * rated)
        begin = point["time"]
    return list(lasts.values()), disputed / heard, float(chunk["capacity_ah"][-1])


def _ends(days: np.ndarray, is_heard: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(is_heard)
    return rows[np.diff(days[rows], append=math.inf) > 0]
