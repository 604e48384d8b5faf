import numpy as np
import pytest

import fracell
from fracell import Diagram, Simulation


def regression(**options):
    diagram = Diagram()
    diagram.add("inport", "phi", width=3)
    diagram.add("inport", "target")
    diagram.add("rls", "rls", **options)
    diagram.connect("phi.y", "rls.regressors")
    diagram.connect("target.y", "rls.target")
    return diagram


def solve(phi, target, **options):
    inputs, watch = {"phi": phi, "target": target}, ["rls.theta", "rls.variance"]
    result = Simulation(regression(**options), inputs=inputs, watch=watch).run()
    return result["rls.theta"], result["rls.variance"]


@pytest.mark.parametrize(("seed", "forgetting"), [(0, 1.0), (1, 0.99), (2, 0.9)])
def test_equals_batch_weighted_least_squares(seed, forgetting):
    rng = np.random.default_rng(seed)
    phi = rng.normal(size=(201, 3))
    target = phi @ [1.0, -2.0, 0.5] + rng.normal(size=201)
    target[50:60] = np.nan
    theta, variance = solve(phi, target, forgetting=forgetting, first_variance=1e6)
    seen = np.flatnonzero(np.isfinite(target[:-1]))
    roots = np.sqrt(forgetting ** np.arange(len(seen)))[::-1]
    weighted = phi[seen] * roots[:, None]
    assert theta[-1] == pytest.approx(np.linalg.lstsq(weighted, target[seen] * roots)[0], rel=1e-6)
    expected = np.diag(np.linalg.inv(weighted.T @ weighted))
    assert variance[-1] == pytest.approx(expected, rel=1e-6)


def test_two_hours_without_excitation_do_not_wind_it_up():
    phi = np.random.default_rng(0).normal(size=(7600, 3))
    phi[200:7400] = [1.0, 0.0, 0.0]
    target = phi @ [1.0, -2.0, 0.5]
    theta, variance = solve(phi, target, forgetting=0.9, first_variance=10.0)
    assert variance.max() == pytest.approx(10.0)
    assert np.abs(theta[200:] - [1.0, -2.0, 0.5]).max() < 1e-6


def test_a_first_guess_of_the_wrong_length_is_named():
    (problem,) = fracell.validate(regression(first_guess=[1, 2]))
    assert problem.port == "first_guess"


def test_the_trigger_fires_on_each_move_either_way():
    diagram = Diagram()
    diagram.add("inport", "u")
    diagram.add("change_trigger", "moved", change=1.0)
    diagram.connect("u.y", "moved.u")
    u = np.array([np.nan, 5.0, 5.6, 6.1, 6.9, np.nan, 5.2, 5.0, 5.0])
    fired = Simulation(diagram, inputs={"u": u}, watch=["moved.y"]).run()["moved.y"]
    assert np.flatnonzero(fired).tolist() == [3, 7]
