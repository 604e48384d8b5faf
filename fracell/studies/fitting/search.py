"""The global search, over everything but the curves."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice

import numpy as np

from fracell.jit import Array
from fracell.models.genetic import evolve
from fracell.models.swarm import Cost, Generations, first_population, swarm
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.threads import thread_count
from fracell.studies.fitting.unknowns import Unknowns

# The most lanes for one thread. It is fixed, so that results do not depend on the count of cores.
_BATCH = 64

SEARCHES: dict[str, Callable[[Cost, Array, np.random.Generator], Generations]] = {
    "pso": swarm,
    "cfpso": partial(swarm, constricted=True),
    "icfpso": partial(swarm, constricted=True, adaptive=True),
    "ga": evolve,
    "aga": partial(evolve, adaptive=True),
}


class Cube:
    """The unit cube, with an axis for each parameter. A table moves as a whole."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        self._axes = [unknown for unknown in unknowns.each if not unknown.is_curve]
        self._values = [unknown.decode(unknowns.start[None])[:, 0] for unknown in self._axes]
        self.start = np.zeros(len(self._axes))
        for axis, unknown in enumerate(self._axes):
            ends = np.array([*unknown.limits, self._values[axis].mean()])
            low, high, level = np.log(ends) if ends[0] > 0 else ends
            self.start[axis] = np.clip((level - low) / (high - low), 0, 1)

    def points(self, unit: Array) -> Array:
        unknowns = self._unknowns
        full = np.tile(unknowns.start, (len(unit), 1))
        for axis, unknown in enumerate(self._axes):
            (low, high), values = unknown.limits, self._values[axis]
            move = unit[:, axis, None] - self.start[axis]
            moved = values * (high / low) ** move if low > 0 else values + (high - low) * move
            full[:, unknown.span] = unknown.encode(moved)
        return np.clip(full, unknowns.low, unknowns.high)


def search(
    objective: Objective,
    method: str,
    population: int,
    generations: int,
    seed: int,
    report: Callable[[float], None],
) -> Array:
    """The best point found. `report` gets each generation's least RMSE."""
    cube, rng = Cube(objective.unknowns), np.random.default_rng(seed)
    best = cube.start
    if len(best):
        cost = objective.without_curves(objective.unknowns.start)
        first = first_population(best, population, rng)
        with ThreadPoolExecutor(thread_count()) as pool:

            def in_batches(unit: Array) -> Array:
                batches = np.array_split(cube.points(unit), math.ceil(len(unit) / _BATCH))
                return np.concatenate(list(pool.map(cost, batches)))

            for found, squares in islice(SEARCHES[method](in_batches, first, rng), generations):
                best = found
                report(objective.rmse(squares))
    return cube.points(best[None])[0]
