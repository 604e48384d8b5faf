"""The global search, over everything but the curves."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from fracell.blocks.identifiers import offline
from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.jit import Array
from fracell.models.genetic import evolve
from fracell.models.swarm import Generations, first_population, swarm
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.threads import thread_count
from fracell.studies.fitting.unknowns import Unknowns

# The most lanes for one thread. It is fixed, so that results do not depend on the count of cores.
_BATCH = 64

SEARCHES: dict[str, Callable[..., Generations]] = {
    "pso": swarm,
    "cfpso": partial(swarm, constricted=True),
    "icfpso": partial(swarm, constricted=True, adaptive=True),
    "ga": evolve,
    "aga": partial(evolve, adaptive=True),
}


class Search(NamedTuple):
    method: str
    polish: bool
    population: int
    generations: int
    seed: int
    crossover: float | None = None
    mutation: float | None = None
    target: float | None = None

    @property
    def rates(self) -> dict[str, float]:
        both = {"crossover": self.crossover, "mutation": self.mutation}
        return {name: rate for name, rate in both.items() if rate is not None}

    def check(self) -> None:
        if self.method not in offline.METHODS:
            hint = suggest(self.method, offline.METHODS)
            raise FracellError(f"There is no method '{self.method}'. {hint}")
        for name, value, (low, high) in (
            ("population", self.population, offline.POPULATIONS),
            ("generations", self.generations, (1, offline.MOST_GENERATIONS)),
        ):
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise FracellError(
                    f"--{name} is {value}. Give a whole number from {low} to {high:,}."
                )
        for name, rate in self.rates.items():
            if not issubclass(offline.METHODS[self.method], offline.GeneticIdentifier):
                raise FracellError(f"--{name} is for --method ga or aga. Choose one of those.")
            if not 0 <= rate <= 1:
                raise FracellError(f"--{name} is {rate:g}. Give a probability from 0 to 1.")
        if self.target is not None and not (self.target >= 0 and self.method in SEARCHES):
            raise FracellError("--target is an RMSE of 0 V or more, for any --method but ls.")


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


def search(objective: Objective, how: Search, report: Callable[[float], None]) -> list[Array]:
    """Each point that was the best so far, in turn. `report` gets each generation's least RMSE."""
    cube, rng = Cube(objective.unknowns), np.random.default_rng(how.seed)
    leaders: dict[bytes, Array] = {}
    if len(cube.start):
        cost = objective.without_curves(objective.unknowns.start)
        first = first_population(cube.start, how.population, rng)
        with ThreadPoolExecutor(thread_count()) as pool:

            def in_batches(unit: Array) -> Array:
                batches = np.array_split(cube.points(unit), math.ceil(len(unit) / _BATCH))
                return np.concatenate(list(pool.map(cost, batches)))

            rounds = SEARCHES[how.method](in_batches, first, rng, **how.rates)
            for found, squares in islice(rounds, how.generations):
                leaders[found.tobytes()] = found
                report(objective.rmse(squares))
                if objective.rmse(squares) < (how.target or 0.0):
                    break
    return list(cube.points(np.array([*leaders.values()] or [cube.start])))
