"""Binary-coded genetic algorithms in the unit cube, after Fang 2021."""

import numpy as np

from fracell.jit import Array
from fracell.models.swarm import Cost, Generations

BITS = 16
CROSSOVER, MUTATION = 0.8, 0.02
# The adaptive algorithm's probabilities for a member that is no better than average: the paper's.
TOP_CROSSOVER, TOP_MUTATION = 0.5, 0.05
LEAST_MUTATION = 0.005
_PLACES = 2 ** np.arange(BITS)[::-1]


def fitness(costs: Array) -> Array:
    """Each member's margin over the worst, as shares of 1. A member that failed has none."""
    finite = np.isfinite(costs)
    margin = np.where(finite, costs[finite].max(initial=0.0) - costs, 0.0)
    if not margin.any():
        margin = finite.astype(float) if finite.any() else np.ones(len(costs))
    return margin / margin.sum()


def adaptive_probability(own: Array, everyone: Array, top: float) -> Array:
    """`top` up to the average fitness, and from there falling to 0 for the fittest."""
    best, mean = everyone.max(), everyone.mean()
    if best - mean <= 1e-12 * abs(best):
        return np.full(len(own), top)
    return top * np.minimum((best - own) / (best - mean), 1.0)


def evolve(
    cost: Cost,
    population: Array,
    rng: np.random.Generator,
    *,
    adaptive: bool = False,
    crossover: float | None = None,
    mutation: float | None = None,
) -> Generations:
    """Roulette selection, single-point crossover and bit flips. The best member survives."""
    if crossover is None:
        crossover = TOP_CROSSOVER if adaptive else CROSSOVER
    if mutation is None:
        mutation = TOP_MUTATION if adaptive else MUTATION
    size, pairs = len(population), (len(population) + 1) // 2
    levels = np.rint(population * _PLACES.sum()).astype(np.int64)
    genes = (levels[:, :, None] & _PLACES > 0).reshape(size, -1)
    length = genes.shape[1]
    while True:
        x = genes.reshape(size, -1, BITS) @ _PLACES / _PLACES.sum()
        costs = cost(x)
        leader = int(np.argmin(costs))
        yield x[leader], float(costs[leader])
        shares = fitness(costs)
        parents = rng.choice(size, (2, pairs), p=shares)
        crossing, flipping = np.full(pairs, crossover), np.full(2 * pairs, mutation)
        if adaptive:
            crossing = adaptive_probability(shares[parents].max(axis=0), shares, crossover)
            flipping = adaptive_probability(shares[parents.ravel()], shares, mutation)
            flipping = np.maximum(flipping, LEAST_MUTATION)
        cuts = np.where(rng.random(pairs) < crossing, rng.integers(1, length, pairs), length)
        kept = np.arange(length) < cuts[:, None]
        children = np.where(kept, genes[parents], genes[parents[::-1]]).reshape(-1, length)
        children ^= rng.random(children.shape) < flipping[:, None]
        genes = np.vstack([genes[leader], children[: size - 1]])
