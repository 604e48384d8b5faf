"""Telling apart the sweeps among a table's rows."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fracell.logs.log import Array
from fracell.logs.units import plain

Rows = NDArray[np.intp]
Labels = Mapping[str, NDArray[np.str_]]

# Another value in such a column is another sweep.
_COUNTER = re.compile(
    r"z?(sweep|cycle|cyc|scan|spectrum|run|loop|repeat|cell|battery|channel)"
    r"(number|no|nr|num|id|index|name)?"
)
# These may drift or step within one sweep.
_CONDITION = re.compile(r"soc|temp|tc$|tdegc|step|segment|ns$|action|sample|name|label|id$|file")
# Frequencies this close, as a ratio, are the same one.
_SAME = 1e-3
_FEWEST_POINTS = 3


def label_columns(header: Sequence[str]) -> list[int]:
    """The columns that may say which sweep a row belongs to."""
    names = map(plain, header)
    return [at for at, n in enumerate(names) if _COUNTER.fullmatch(n) or _CONDITION.match(n)]


def split(frequency: Array, labels: Labels) -> list[Rows]:
    """The rows of each sweep, in the order of the file."""
    groups = [np.arange(len(frequency))]
    for name, values in labels.items():
        # A column that counts the points themselves has no two rows alike.
        if _COUNTER.fullmatch(plain(name)) and 2 * len(set(values)) <= len(values):
            groups = [part for rows in groups for part in _grouped(rows, _carried(values)[rows])]
    level = _levels(frequency)
    sweeps = [
        sweep
        for group in groups
        for rows in _passes(group, level[group])
        for sweep in _unwoven(rows, level[rows], labels)
    ]
    return sorted(sweeps, key=lambda rows: rows[0])


def titles(sweeps: Sequence[Rows], labels: Labels) -> list[list[str]]:
    """For each sweep, the labels that set it apart, such as `cycle number 2`."""
    found: list[list[str]] = [[] for _ in sweeps]
    for name, values in labels.items():
        held = [set(values[rows]) - {""} for rows in sweeps]
        if all(len(each) == 1 for each in held) and any(each != held[0] for each in held):
            for words, (value,) in zip(found, held, strict=True):
                words.append(f"{name[:30]} {value[:30]}")
    return found


def _carried(values: NDArray[np.str_]) -> NDArray[np.str_]:
    """A label that is written only in its sweep's first row holds until the next."""
    carried: NDArray[np.str_] = values[
        np.maximum.accumulate(np.where(values != "", np.arange(len(values)), 0))
    ]
    return carried


def _grouped(rows: Rows, keys: np.ndarray) -> list[Rows]:
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    return np.split(rows[order], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)


def _levels(frequency: Array) -> Rows:
    """Each row's place among the distinct frequencies."""
    distinct, places = np.unique(np.round(np.log(frequency) / (_SAME / 10)), return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > 10
    # In a very fine sweep, each frequency is close to the next.
    if 100 * is_new.sum() < len(distinct):
        return np.unique(frequency, return_inverse=True)[1]
    levels: Rows = np.cumsum(is_new, dtype=np.intp)[places]
    return levels


def _runs(level: Rows) -> list[Rows]:
    """The stretches over which the frequency moves one way."""
    steps = np.sign(np.diff(level)).tolist()
    starts, way = [0], 0
    for at, step in enumerate(steps):
        if step * way >= 0:
            way = step or way
            continue
        # A sweep that turns back measures its last frequency again.
        turns_back = steps[at - 1] == 0 and steps[at + 1 : at + 2] == [step]
        starts.append(at if turns_back else at + 1)
        way = step if turns_back else 0
    return [np.arange(start, stop) for start, stop in pairwise([*starts, len(level)])]


def _passes(rows: Rows, level: Rows) -> list[Rows]:
    """Split where the frequency goes over the same ground again, but not at a stray row."""
    runs = _runs(level)
    is_shuffled = len(runs) > max(_FEWEST_POINTS, len(rows) / 4.5)
    if is_shuffled and len(set(level)) == len(level):
        return [rows]
    starts, longest = [], np.sort(level[runs[0]])
    for run in runs[1:]:
        own = np.sort(level[run])
        shared = min(_within(own, longest), _within(longest, own))
        repeats = longest[np.searchsorted(longest, own).clip(max=len(longest) - 1)] == own
        if shared >= _FEWEST_POINTS or repeats.mean() > 0.5:
            starts.append(run[0])
            longest = own
        elif len(own) > len(longest):
            longest = own
    return np.split(rows, starts)


def _within(points: Rows, span: Rows) -> int:
    """How many of the sorted `points` lie within the sorted `span`."""
    return int(np.searchsorted(points, span[-1], "right") - np.searchsorted(points, span[0]))


def _unwoven(rows: Rows, level: Rows, labels: Labels) -> list[Rows]:
    """Sweeps that were sorted together, or measured in turn, have most frequencies twice."""
    counts = np.unique(level, return_counts=True)[1]
    if np.mean(counts > 1) < 0.5:
        return [rows]
    for values in labels.values():
        keys = values[rows]
        if len(set(keys)) == counts.max() and len(set(zip(keys, level, strict=True))) == len(rows):
            return _grouped(rows, keys)
    turn = np.empty_like(rows)
    for same in _grouped(np.arange(len(rows)), level):
        turn[same] = np.arange(len(same))
    return _grouped(rows, turn)
