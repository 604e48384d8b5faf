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
_STEP_SECONDS = 120.0


class Branch(NamedTuple):
    soc: Array
    voltage: Array


def _directions(log: Log, capacity: float) -> Array:
    """1 on discharge, −1 on charge, and 0 at rest."""
    return np.sign(log.current) * (np.abs(log.current) > _RESTING_RATE * capacity)


def _runs(rows: Indices, breaks: np.ndarray) -> list[Indices]:
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def rests(log: Log, soc: Array, capacity: float, seconds: float) -> dict[int, Branch]:
    """The end of each long rest, by the direction from which the cell came to it."""
    rows = np.flatnonzero(_directions(log, capacity) == 0)
    found = []
    for run in _runs(rows, (np.diff(rows) > 1) | (np.abs(np.diff(soc[rows])) > _JUMP)):
        length = log.time[run[-1]] - log.time[run[0]]
        # A test begins with a cell that has been standing.
        if length >= seconds or run[0] == 0:
            end = run[log.time[run] >= log.time[run[-1]] - 0.05 * length]
            found.append((soc[run[-1]], np.median(log.voltage[end])))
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


def step_resistance(log: Log, capacity: float, runs: list[Indices]) -> float:
    """The least ΔV/ΔI where a sweep meets a rest, since at an empty cell it is far too high."""
    directions, found = _directions(log, capacity), []
    for run in runs:
        for loaded, resting in ((run[0], run[0] - 1), (run[-1], run[-1] + 1)):
            if 0 <= resting < len(log) and not directions[resting]:
                drop = log.voltage[resting] - log.voltage[loaded]
                if abs(log.time[resting] - log.time[loaded]) <= _STEP_SECONDS:
                    found.append(drop / log.current[loaded])
    return float(min((value for value in found if value > 0), default=0.0))
