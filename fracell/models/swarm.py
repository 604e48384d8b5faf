"""Particle swarm optimisation in the unit cube."""

from collections.abc import Callable, Iterator

import numpy as np

from fracell.jit import Array

Cost = Callable[[Array], Array]
"""From a row per candidate to a cost for each."""
Generations = Iterator[tuple[Array, float]]
"""The best point so far and its cost, once per generation, without end."""

_TOP_SPEED = 0.25
_INERTIA, _PULL = 0.6, 1.6
_CONSTRICTED_PULL = 2.05
LEAST_INERTIA, MOST_INERTIA = 0.4, 0.9


def first_population(start: Array, size: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube, with the starting point as one member."""
    strata = rng.permuted(np.tile(np.arange(size), (len(start), 1)), axis=1).T
    population = (strata + rng.random(strata.shape)) / size
    population[0] = start
    return population


def constriction(phi: float) -> float:
    """Clerc's factor λ, for φ = c₁ + c₂ above 4."""
    return float(2 / abs(2 - phi - np.sqrt(phi**2 - 4 * phi)))


def adaptive_inertia(costs: Array) -> Array:
    """Least for the best particle, and most from the average cost up.

    A uniform swarm has stalled, so all its particles get the most.
    """
    finite = costs[np.isfinite(costs)]
    if not len(finite) or finite.mean() - finite.min() <= 1e-12 * abs(finite.mean()):
        return np.full(len(costs), MOST_INERTIA)
    share = np.fmin((costs - finite.min()) / (finite.mean() - finite.min()), 1.0)
    return LEAST_INERTIA + (MOST_INERTIA - LEAST_INERTIA) * share


def swarm(
    cost: Cost,
    population: Array,
    rng: np.random.Generator,
    *,
    constricted: bool = False,
    adaptive: bool = False,
) -> Generations:
    """PSO. With `constricted` the CFPSO of Hao 2023, and with `adaptive` too its ICFPSO."""
    x, v = population, np.zeros_like(population)
    own_best, own_cost = x.copy(), np.full(len(x), np.inf)
    fixed = np.full(len(x), MOST_INERTIA if constricted else _INERTIA)
    while True:
        f = cost(x)
        better = f < own_cost
        own_best[better], own_cost[better] = x[better], f[better]
        leader = int(np.argmin(own_cost))
        yield own_best[leader].copy(), float(own_cost[leader])
        pull = rng.random(x.shape) * (own_best - x) + rng.random(x.shape) * (own_best[leader] - x)
        v = (adaptive_inertia(f) if adaptive else fixed)[:, None] * v
        if constricted:
            v = constriction(2 * _CONSTRICTED_PULL) * (v + _CONSTRICTED_PULL * pull)
            # With no limit on speed, a particle would press against a wall for many rounds.
            v[np.abs(x + v - 0.5) > 0.5] *= -0.5
        else:
            v = np.clip(v + _PULL * pull, -_TOP_SPEED, _TOP_SPEED)
        x = np.clip(x + v, 0.0, 1.0)
