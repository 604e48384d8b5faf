"""Finding a log's voltages near equilibrium: one branch on discharge, and one on charge."""

from typing import NamedTuple

import numpy as np

from fracell.jit import Array, Indices
from fracell.logs.log import Log

# Currents are in C: amperes per Ah of capacity.
_RESTING_RATE = 0.002
SLOW_RATE = 0.125
# A counter that moves by this much SOC between two resting rows stands for rows left out.
_JUMP = 0.002
_LEAST_SPAN = 0.2
# The time that fast polarisation gets after a step, unless that is over a hundredth of the sweep.
_SETTLING_SECONDS = 120.0
_FARTHEST_EXTRAPOLATION = 0.02
_LINE_ROWS = 3
_QUICK_SECONDS = 1.0
# Per unit SOC, as a share of the voltage, so that it holds for cells in series too.
_KNEE_SLOPE = 1.0


class Branch(NamedTuple):
    soc: Array
    voltage: Array


def _directions(log: Log, capacity: float) -> Array:
    """1 on discharge, −1 on charge, and 0 at rest."""
    return np.sign(log.current) * (np.abs(log.current) > _RESTING_RATE * capacity)


def _runs(rows: Indices, breaks: np.ndarray) -> list[Indices]:
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def _rest_runs(log: Log, soc: Array, capacity: float) -> list[Indices]:
    rows = np.flatnonzero(_directions(log, capacity) == 0)
    return _runs(rows, (np.diff(rows) > 1) | (np.abs(np.diff(soc[rows])) > _JUMP))


def _duration(log: Log, run: Indices) -> float:
    return float(log.time[run[-1]] - log.time[run[0]])


def _last_voltage(log: Log, rest: Indices) -> float:
    end = rest[log.time[rest] >= log.time[rest[-1]] - 0.05 * _duration(log, rest)]
    return float(np.median(log.voltage[end]))


def rests(log: Log, soc: Array, capacity: float, seconds: float) -> dict[int, Branch]:
    """The end of each long rest, by the direction from which the cell came to it."""
    found = [
        (soc[run[-1]], _last_voltage(log, run))
        for run in _rest_runs(log, soc, capacity)
        # A test begins with a cell that has been standing.
        if _duration(log, run) >= seconds or run[0] == 0
    ]
    if len(found) < 2:
        return {}
    socs, voltages = np.transpose(found)
    moves = -np.diff(socs)
    # The first rest goes with the second. A pulse too small to turn the hysteresis changes nothing.
    ways = [1 if moves[np.argmax(np.abs(moves) > 0.01)] > 0 else -1]
    for move in moves:
        ways.append(int(np.sign(move)) if abs(move) > 0.01 else ways[-1])
    masks = {way: np.equal(ways, way) for way in set(ways)}
    return {way: Branch(socs[mask], voltages[mask]) for way, mask in masks.items()}


def sweeps(log: Log, soc: Array, capacity: float, fastest: float) -> dict[int, Indices]:
    """The rows of the slowest long discharge and charge, if at no more than `fastest` C."""
    directions = _directions(log, capacity)
    rows = np.flatnonzero(directions)
    found: dict[int, Indices] = {}
    best: dict[int, float] = {}
    for run in _runs(rows, np.diff(directions[rows]) != 0):
        span, way = np.ptp(soc[run]), int(directions[run[0]])
        # Weighted by charge, so that a long constant-voltage tail does not pass for slow.
        moved = np.abs(np.diff(soc[run], prepend=soc[run[0]]))
        rate = np.abs(log.current[run]) @ moved / max(moved.sum(), 1e-12) / capacity
        if span >= _LEAST_SPAN and rate <= fastest and span / rate > best.get(way, 0.0):
            found[way], best[way] = run, span / rate
    return found


class Resistance(NamedTuple):
    """In Ω. Each is the least that the sweeps show, since at an empty cell it is far too high."""

    step: float
    """What is safe to remove from the sweeps, or 0 if no rest borders them."""
    relaxed: float
    """From the whole rest after a sweep, so with slow polarisation. Infinite without one."""


class _Edge(NamedTuple):
    """Where a sweep meets a rest."""

    quick: float
    """The resistance in Ω a second after the step."""
    settled: float
    is_typical: bool
    """Whether the cell there is as in the rest of the sweep: off the knees, and at full current."""
    is_after: bool
    has_rested: bool


def _settling_seconds(log: Log, sweep: Indices) -> float:
    return min(_SETTLING_SECONDS, _duration(log, sweep) / 100)


def _after(log: Log, run: Indices, seconds: float) -> Indices:
    return run[log.time[run] - log.time[run[0]] >= min(seconds, _duration(log, run))]


def settled(log: Log, sweep: Indices) -> Indices:
    """Without the first rows, whose voltage is still on its way."""
    return _after(log, sweep, _settling_seconds(log, sweep))


def sweep_resistance(log: Log, soc: Array, capacity: float, runs: list[Indices]) -> Resistance:
    bordering = {run[end]: run for run in _rest_runs(log, soc, capacity) for end in (0, -1)}
    edges = [
        _edge(log, soc, run, bordering[resting])
        for run in runs
        for loaded, resting in ((run[0], run[0] - 1), (run[-1], run[-1] + 1))
        if resting in bordering and abs(soc[resting] - soc[loaded]) <= _FARTHEST_EXTRAPOLATION
    ]
    rested = [edge for edge in edges if edge.has_rested and edge.settled > 0]
    relaxed = min((edge.settled for edge in rested if edge.is_after), default=np.inf)
    least = min(rested, key=lambda edge: edge.settled, default=None)
    if least and least.is_typical:
        return Resistance(least.settled, relaxed)
    # On a knee, as at both ends of LiFePO4, minutes bring far more than the plateau's polarisation.
    return Resistance(min((e.quick for e in rested or edges if e.quick > 0), default=0.0), relaxed)


def _edge(log: Log, soc: Array, sweep: Indices, rest: Indices) -> _Edge:
    """The rows next to a step may be milliseconds or minutes from it, so they are not compared.

    A line through the voltage under load is taken to the SOC of the rest instead.
    """
    is_after, settling = bool(rest[0] > sweep[0]), _settling_seconds(log, sweep)

    def resistance(seconds: float, resting_voltage: float) -> tuple[float, bool]:
        inwards = sweep[::-1] if is_after else _after(log, sweep, seconds)
        reach = np.abs(log.time[inwards] - log.time[inwards[0]]) <= 2 * seconds
        near = inwards[: max(reach.sum(), _LINE_ROWS)]
        # Where a counter stands still, least squares gives the mean.
        terms = np.c_[np.ones(len(near)), soc[near] - soc[near].mean()]
        level, slope = np.linalg.lstsq(terms, log.voltage[near])[0]
        loaded = level + slope * (soc[rest[0 if is_after else -1]] - soc[near].mean())
        current = np.median(log.current[near])
        is_tapered = abs(current) < np.percentile(np.abs(log.current[sweep]), 90) / 2
        is_typical = abs(slope) < _KNEE_SLOPE * abs(level) and not is_tapered
        return float((resting_voltage - loaded) / current), bool(is_typical)

    last = _last_voltage(log, rest)
    soon = log.voltage[_after(log, rest, _QUICK_SECONDS)[0]] if is_after else last
    has_rested = bool(rest[0] == 0 or _duration(log, rest) >= settling / 2)
    quick, _ = resistance(_QUICK_SECONDS, soon)
    return _Edge(quick, *resistance(settling, last), is_after, has_rested)
