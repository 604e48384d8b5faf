"""Particle swarm optimisation in the unit cube."""

from collections.abc import Callable, Iterator

import numpy as np

from fracell.jit import Array

Cost = Callable[[Array], Array]
"""From a row per candidate to a cost for each."""

_TOP_SPEED = 0.25


def first_population(start: Array, size: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube, with the starting point as one member."""
    strata = rng.permuted(np.tile(np.arange(size), (len(start), 1)), axis=1).T
    population = (strata + rng.random(strata.shape)) / size
    population[0] = start
    return population


def swarm(cost: Cost, population: Array, rng: np.random.Generator) -> Iterator[tuple[Array, float]]:
    """Yield the best point so far and its cost, once per generation, without end."""
    x, v = population, np.zeros_like(population)
    own_best, own_cost = x.copy(), np.full(len(x), np.inf)
    while True:
        f = cost(x)
        better = f < own_cost
        own_best[better], own_cost[better] = x[better], f[better]
        leader = int(np.argmin(own_cost))
        yield own_best[leader].copy(), float(own_cost[leader])
        pull = rng.random(x.shape) * (own_best - x) + rng.random(x.shape) * (own_best[leader] - x)
        v = np.clip(0.6 * v + 1.6 * pull, -_TOP_SPEED, _TOP_SPEED)
        x = np.clip(x + v, 0.0, 1.0)
