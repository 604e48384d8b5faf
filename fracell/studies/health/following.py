"""Running the default estimator on one log of a series, for that log's points of the curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.snapshot import Snapshot
from fracell.library.gallery import DEFAULT_ESTIMATOR
from fracell.library.health import WIDE_CAPACITY
from fracell.library.starts import capacity_of, set_start
from fracell.library.status import Status
from fracell.logs.gaps import find_gaps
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
# One that the voltage disputes may have started too high to find it, and is tried from lower.
_SOME_DISPUTED, _WORN_SHARE = 0.1, 0.6
_MOST_DISPUTED = 0.5
# In capacities, and in C for a sensor's offset.
_MOST_SWING, _MOST_OFFSET = 1.5, 0.02


@dataclass
class Stretch:
    points: list[dict[str, Any]]
    """At the log's end, and in a long log at the end of each day."""
    disputed: float
    state: Snapshot
    capacity: float | None
    """The one that the filter started from."""
    notes: list[str] = field(default_factory=list)


class Follower:
    def __init__(self, cell: Cell, capacity: float | None) -> None:
        self.cell, self.capacity = cell, capacity
        self._diagram = estimator_diagram(DEFAULT_ESTIMATOR, cell, capacity=capacity)
        self.rated = capacity_of(cell.model) or math.nan

    def follow(
        self, log: Log, state: Snapshot | None, apart: float, progress: Callable[[float], None]
    ) -> Stretch:
        """`apart` is at least the seconds since the state's log, if the clocks do not tell."""
        pause = None
        if state:
            pause = pause_between(Ending(**state.about), log, self.cell.model.step)
            pause = max(apart, DAY) if pause is None or pause < 0 else pause
        runs: list[Stretch] = []
        guess, retry = partial(starting_guess, self.cell.model, log, None), None
        for _ in range(_MOST_RUNS):
            sequel = Sequel(log, self.cell, self._build, self.capacity, _LONGEST_GAP, retry)
            simulation = sequel.start(guess, state, pause, (RATIO, RATIO_STD))
            points, disputed, found = _run(simulation, log, self.rated, progress)
            runs.append(Stretch(points, disputed, sequel.state(simulation), sequel.capacity))
            stated = sequel.capacity or self.rated
            is_far = abs(found / stated - 1) > _FAR_SHARE
            is_lost = disputed > _SOME_DISPUTED and points[-1]["soh_capacity_std"] > WIDE_CAPACITY
            if not (sequel.is_fresh and (is_far or (is_lost and retry is None))):
                break
            retry = float(f"{found if is_far else _WORN_SHARE * stated:.4g}")
        best = min(runs, key=lambda run: run.points[-1]["soh_capacity_std"])
        best.notes = warnings_before(self.cell, log, best.capacity)
        if best.disputed > _MOST_DISPUTED:
            cause = f"Its voltage does not suit this cell {best.disputed:.0%} of the time."
            raise FracellError(" ".join([cause, *best.notes]))
        hours, swing = log.time[-1] / 3600, float(np.ptp(integrated_ah(log)))
        most = (self.capacity or self.rated) * (_MOST_SWING + _MOST_OFFSET * hours)
        if swing > most and not len(find_gaps(log).row):
            raise FracellError(
                f"Its charge spans {swing:.3g} Ah, which is more than this cell holds. Check that "
                "it is of this cell, and --parallel and the unit of the current."
            )
        return best

    def _build(self, soc0: float, capacity: float | None) -> Diagram:
        diagram = self._diagram.model_copy(deep=True)
        set_start(diagram, soc0=soc0, capacity=capacity)
        return diagram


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
        disputed, heard = disputed + int(np.count_nonzero(faults)), heard + len(faults)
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
