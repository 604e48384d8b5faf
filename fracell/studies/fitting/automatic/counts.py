"""Reconciling Ah counts: each long charge or discharge may have counted a little wrong."""

from itertools import pairwise

import numpy as np

from fracell.jit import Array
from fracell.logs.log import SECONDS_PER_HOUR
from fracell.studies.fitting.rows import Rows

# A tester's errors of gain and offset, and how far a cell ages between two logs.
GAIN_STD, OFFSET_C_RATE, AGEING_STD = 0.005, 0.0015, 0.015
_FAULTY = 2.5
_LEAST_SWING = 0.1
_MOST_SWINGS = 40


class Counts:
    """SOC is the plain count plus `basis` times unknowns of unit variance.

    The swing that is counted best stays as it is, and so defines the SOC scale.
    """

    def __init__(self, rows: Rows) -> None:
        swings, least = _swings(rows, _LEAST_SWING), _LEAST_SWING
        while len(swings) > _MOST_SWINGS:
            swings = _swings(rows, least := 1.5 * least)
        sources = np.array([record.source for record in rows.records])[rows.record]
        loaded = (rows.current != 0) * np.maximum(np.gradient(rows.time), 0) / SECONDS_PER_HOUR
        moves = [rows.soc[last] - rows.soc[first] for first, last in swings]
        self.go_both_ways = len({move > 0 for move in moves}) > 1
        stds = [
            float(np.hypot(GAIN_STD, OFFSET_C_RATE * loaded[first:last].sum() / abs(move)))
            for (first, last), move in zip(swings, moves, strict=True)
        ]
        merits = [abs(move) / std * (1 + (move < 0)) for move, std in zip(moves, stds, strict=True)]
        best = swings[int(np.argmax(merits))][0] if swings else 0
        columns, index = [], np.arange(len(rows))
        for (first, last), std in zip(swings, stds, strict=True):
            if first != best:
                moved = rows.soc[index.clip(first, last)] - rows.soc[first]
                columns.append(std * moved * (rows.record == rows.record[first]))
        starts = np.array([record.soc0 for record in rows.records])[rows.record]
        for source in set(sources) - {sources[best]}:
            columns.append(AGEING_STD * (rows.soc - starts) * (sources == source))
        surest = min(record.soc0_std for record in rows.records)
        for number, record in enumerate(rows.records):
            is_free = record.is_trip or number != rows.record[best] or record.soc0_std > surest
            if record.soc0_std and is_free:
                columns.append(record.soc0_std * (rows.record == number))
        if (gain_stds := np.array([record.gain_std for record in rows.records])).any():
            columns.append(gain_stds[rows.record] * rows.about_trip_means(rows.soc))
        self.basis: Array = np.array(columns).reshape(-1, len(rows)).T
        if rows.are_trips:
            # Moving all trips alike changes no voltage, so on average they stay on the column.
            self.basis = self.basis - np.average(self.basis, axis=0, weights=rows.share)

    def loosen(self, unknowns: Array) -> Array:
        """A count that is far off is faulty, so the usual errors must not hold it back.

        Returns the unknowns that mean the same afterwards.
        """
        factors = np.where(abs(unknowns) > _FAULTY, abs(unknowns), 1.0)
        self.basis = self.basis * factors
        return unknowns / factors


def _swings(rows: Rows, least: float) -> list[tuple[int, int]]:
    """The first and last row of each move of SOC in one direction."""
    found: list[tuple[int, int]] = []
    for number in np.unique(rows.record):
        index = np.flatnonzero(rows.record == number)
        turns = [int(index[turn]) for turn in _turns(rows.soc[index].tolist(), least)]
        found += pairwise(turns)
    return found


def _turns(soc: list[float], least: float) -> list[int]:
    turns: list[int] = []
    low = high = way = 0
    for row, value in enumerate(soc):
        low, high = row if value < soc[low] else low, row if value > soc[high] else high
        if way >= 0 and soc[high] - value > least:
            turns.append(high)
            low, way = row, -1
        elif way <= 0 and value - soc[low] > least:
            turns.append(low)
            high, way = row, 1
    return [*turns, high if way > 0 else low] if turns else []
