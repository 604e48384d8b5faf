"""The small blocks with which an estimator checks and follows its inputs."""

import numpy as np
import pytest

from fracell import Diagram, Simulation


def run(kind, output, inputs, **parameters):
    diagram = Diagram()
    diagram.add(kind, "block", **parameters)
    for name in inputs:
        diagram.add("inport", name)
        diagram.connect(f"{name}.y", f"block.{name}")
    return Simulation(diagram, inputs=inputs, watch=[f"block.{output}"]).run()[f"block.{output}"]


def test_butler_volmer_inverts_the_symmetric_law():
    current = np.array([-20.0, -0.1, 0.0, 3.0])
    drop = run("butler_volmer", "voltage", {"current": current}, resistance=0.02, scale=0.05)
    exchange = 0.05 / (2 * 0.02)
    np.testing.assert_allclose(exchange * (np.exp(drop / 0.05) - np.exp(-drop / 0.05)), current)


def test_play_hysteresis_returns_from_a_small_cycle_and_stops_at_its_limit():
    current = np.r_[np.full(500, 2.0), np.full(36, -2.0), np.full(37, 2.0)]
    found = run("hysteresis", "voltage", {"current": current}, law="play", rate=50, magnitude=0.02)
    np.testing.assert_allclose(found[[36, 500, 536, 572]], [-0.01, -0.02, -0.01, -0.02])


def test_range_check_makes_the_rest_missing():
    inputs = {"u": [0.5, 2.0, np.nan, 0.5, 1.0], "reject": [0, 0, 0, 1, 0]}
    np.testing.assert_array_equal(run("range_check", "y", inputs), [0.5, *[np.nan] * 3, 1.0])
    assert run("range_check", "valid", inputs).tolist() == [1, 0, 0, 0, 1]


def test_hold_keeps_the_last_sampled_value():
    inputs = {"u": [1.0, 2.0, np.nan, 4.0, 5.0], "sample": [0, 1, 1, 0, 1]}
    assert run("hold", "y", inputs, initial=9).tolist() == [9, 2, 2, 2, 5]


def test_accumulator_resets_and_keeps_within_its_limit():
    inputs = {"u": [-2.0] * 6, "reset": [0, 0, 0, 1, 0, 0]}
    assert run("accumulator", "y", inputs, limit=4, initial=1).tolist() == [1, -1, -3, -4, 1, -1]


def test_gauss_markov_decays_at_its_rate():
    size = {"value": 1, "port": True}
    found = run("gauss_markov", "y", {"size": np.full(11, 3.0)}, size=size, rate=0.1, initial=1)
    assert found[-1] == pytest.approx(3 / np.e)
