from itertools import islice

import numpy as np
import pytest

from fracell.models.genetic import adaptive_probability, fitness
from fracell.models.swarm import adaptive_inertia, constriction, first_population
from fracell.studies.fitting.search import SEARCHES

MINIMUM = np.array([0.31, 0.72])


def bowl(x):
    return np.sum((x - MINIMUM) ** 2, axis=1)


def rastrigin(x):
    z = 10 * (x - MINIMUM)
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)), axis=1)


def partly_failing(x):
    return np.where(x[:, 0] > 0.5, np.inf, bowl(x))


def rounds(method, cost, seed, size=41):
    rng = np.random.default_rng(seed)
    first = first_population(np.full(2, 0.9), size, rng)
    return list(islice(SEARCHES[method](cost, first, rng), 80))


@pytest.mark.parametrize("cost", [bowl, rastrigin, partly_failing])
@pytest.mark.parametrize("method", SEARCHES)
def test_finds_known_minima_and_never_loses_its_best(method, cost):
    misses = []
    # With Fang's low rates, the adaptive GA needs Fang's population to keep its variety.
    size = 200 if (method, cost) == ("aga", rastrigin) else 41
    for seed in range(5):
        points, costs = map(np.array, zip(*rounds(method, cost, seed, size), strict=True))
        assert np.all(np.diff(costs) <= 0) and np.all(np.abs(points - 0.5) <= 0.5)
        np.testing.assert_allclose(cost(points), costs)
        misses.append(np.abs(points[-1] - MINIMUM).max())
    # Rastrigin's next minima lie 0.1 away.
    assert np.sum(np.array(misses) < 0.01) >= 3


def test_each_method_is_repeatable_and_unlike_the_others():
    costs = [[tuple(c for _, c in rounds(m, bowl, 3, 8)) for m in SEARCHES] for _ in range(2)]
    assert costs[0] == costs[1] and len(set(costs[0])) == len(SEARCHES)


def test_constriction_is_clercs():
    assert constriction(4.1) == pytest.approx(0.72984, abs=1e-5)


def test_inertia_rises_from_the_best_to_the_average():
    np.testing.assert_allclose(
        adaptive_inertia(np.array([1, 2, 3, 6, np.inf])), [0.4, 0.65, 0.9, 0.9, 0.9]
    )
    for uniform in (0.0, 0.1, np.inf):
        assert adaptive_inertia(np.full(3, uniform)).tolist() == [0.9] * 3


def test_probabilities_fall_from_the_average_to_the_fittest():
    shares = fitness(np.array([7.0, 4, 3, 2]))
    np.testing.assert_allclose(shares, np.array([0, 3, 4, 5]) / 12)
    np.testing.assert_allclose(adaptive_probability(shares, shares, 0.8), [0.8, 0.8, 0.4, 0])
    even = fitness(np.ones(4))
    assert adaptive_probability(even, even, 0.8).tolist() == [0.8] * 4
