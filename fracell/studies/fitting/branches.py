"""Putting branches that can swap in the order of their time constants."""

from itertools import combinations

import numpy as np

from fracell.blocks.battery import Branch
from fracell.jit import Array
from fracell.studies.fitting.objective import Objective


def sort_branches(objective: Objective, point: Array) -> Array:
    """Two branches swap only if that keeps both within bounds and leaves the voltage as it is."""
    items = objective.plan.items.values()
    paths = [item.path for item in items if item.block and issubclass(item.block, Branch)]
    for first, second in combinations(paths, 2):
        if _log_time(objective, point, first) > _log_time(objective, point, second):
            other = _swapped(objective, point, first, second)
            if other is not None and np.allclose(
                objective.errors(other), objective.errors(point), rtol=0, atol=1e-8, equal_nan=True
            ):
                point = other
    return point


def _log_time(objective: Objective, point: Array, branch: str) -> float:
    values = {path: knob.setting.values for path, knob in objective.plan.knobs.items()}
    values |= {u.knob.path: u.decode(point[None]) for u in objective.unknowns.each}

    def mean(name: str) -> float:
        return float(np.mean(values.get(f"{branch}.{name}", 1.0)))

    if f"{branch}.time_constant" in values:
        return float(np.log(mean("time_constant")))
    return float(np.log(mean("resistance") * mean("capacitance")) / mean("order"))


def _swapped(objective: Objective, point: Array, first: str, second: str) -> Array | None:
    unknowns = {unknown.knob.path: unknown for unknown in objective.unknowns.each}
    swapped = point.copy()
    for path, unknown in unknowns.items():
        block, _, name = path.rpartition(".")
        if block not in (first, second):
            continue
        partner = unknowns.get(f"{second if block == first else first}.{name}")
        if not partner or partner.knob.setting.values.size != unknown.knob.setting.values.size:
            return None
        values = partner.decode(point[None])[:, 0]
        if not np.allclose(np.clip(values, *unknown.limits), values, rtol=1e-9, atol=0):
            return None
        swapped[unknown.span] = unknown.encode(values)
    return np.clip(swapped, objective.unknowns.low, objective.unknowns.high)
