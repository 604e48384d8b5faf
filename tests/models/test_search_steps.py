"""Each step that sets a paper's search apart, seen in the candidates that it tries."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracell.studies.fitting.search import SEARCHES


def tried(method, cost, first, rounds, rng, **rates):
    seen = []

    def recorded(x):
        seen.append(x.copy())
        return cost(x)

    list(islice(SEARCHES[method](recorded, first, rng, **rates), rounds))
    return seen


class Halves:
    """In place of chance."""

    def random(self, shape):
        return np.full(shape, 0.5)


def flight(method):
    """A row for each round. The first particle sits on the minimum, so it stays the best."""
    first = np.array([[0.5], [0.52], [0.54], [0.95]])
    return np.array(tried(method, lambda x: abs(x[:, 0] - 0.5), first, 3, Halves()))[..., 0]


def test_pso_keeps_its_inertia_and_its_speed_limit():
    x = flight("pso")
    v = np.diff(x, axis=0)
    assert_allclose(v[0], [0, -0.016, -0.032, -0.25])
    assert_allclose(v[1, 1], 0.6 * v[0, 1] + 0.8 * (0.5 - x[1, 1]))


@pytest.mark.parametrize("method", ["cfpso", "icfpso"])
def test_haos_swarms_follow_equations_5_and_6_with_no_speed_limit(method):
    x = flight(method)
    v, f = np.diff(x, axis=0), abs(x[1] - 0.5)
    inertia = 0.9 if method == "cfpso" else np.minimum(0.4 + 0.5 * f / f.mean(), 0.9)
    assert_allclose(v[0], 0.72984 * 1.025 * (0.5 - x[0]), rtol=1e-4)
    assert v[0, 3] < -0.3
    assert_allclose(v[1], 0.72984 * (inertia * v[0] + 1.025 * (0.5 - x[1])), rtol=1e-4)


def children(method, costs, **rates):
    """The bits of the first offspring, where half the parents are all 0 and half all 1."""
    first = np.repeat(np.arange(len(costs)) % 2, 20).reshape(-1, 20).astype(float)
    x = tried(method, lambda _: costs, first, 2, np.random.default_rng(0), **rates)[1][1:]
    return (np.rint(x * 65535).astype(int)[..., None] >> np.arange(16) & 1).reshape(len(x), -1)


EVEN = np.ones(2000)
# All but one are the fittest.
FITTEST = np.r_[2.0, np.ones(1999)]


@pytest.mark.parametrize(
    ("method", "costs", "rate"),
    [("ga", EVEN, 0.02), ("ga", FITTEST, 0.02), ("aga", EVEN, 0.05), ("aga", FITTEST, 0.005)],
)
def test_mutation_starts_at_fangs_rate_and_falls_to_its_floor_for_the_fittest(method, costs, rate):
    ones = children(method, costs, crossover=0).mean(axis=1)
    assert np.minimum(ones, 1 - ones).mean() == pytest.approx(rate, rel=0.1)


@pytest.mark.parametrize(
    ("method", "costs", "rate"), [("ga", FITTEST, 0.8), ("aga", EVEN, 0.5), ("aga", FITTEST, 0)]
)
def test_crossover_starts_at_fangs_rate_and_spares_the_fittest(method, costs, rate):
    ones = children(method, costs, mutation=0).mean(axis=1)
    # Half of all pairs differ, and nine cuts in ten lie far enough from the ends to show.
    assert (abs(ones - 0.5) < 0.45).mean() == pytest.approx(0.45 * rate, abs=0.03)


def test_parents_are_drawn_by_their_fitness():
    costs = np.r_[4.0, np.where(np.arange(1, 2000) % 2, 1.0, 3.0)]
    assert children("ga", costs, crossover=0, mutation=0).mean() == pytest.approx(0.75, abs=0.03)
