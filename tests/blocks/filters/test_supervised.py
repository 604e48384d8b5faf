import numpy as np
import pytest

import fracell
from tests.cells import FLAT_OCV, LINEAR_OCV, cell, drive, simulate, track, with_filter


def driven(model, log, guess, inputs, **options):
    """`inputs` gives a port's value before and after 100 s."""
    diagram = with_filter(model, "supervised_ukf", guess, noise=0.002, **options)
    for port, (before, after) in inputs.items():
        diagram.add("step", port, at=100, before=before, after=after)
        diagram.connect(f"{port}.y", f"filter.{port}")
    return fracell.run(diagram, log=log)


def test_the_search_finds_a_narrow_knee_that_a_plain_filter_misses():
    model = cell(soc=1.0, ocv__curve=FLAT_OCV)
    log = simulate(model, np.zeros(2))
    found = {
        kind: track(model, log, kind, 0.5, iterations=1)["soc"][0]
        for kind in ("ukf", "supervised_ukf")
    }
    assert abs(found["supervised_ukf"] - 1) < 0.01 < 0.1 < abs(found["ukf"] - 1)


def test_soc_drift_adds_its_variance_until_soc_may_be_anywhere():
    model = cell(counter__drift=0.0, counter__initial_std=0.0)
    log = fracell.Log(np.arange(3000), np.zeros(3000), np.full(3000, np.nan))
    std = driven(model, log, 0.5, {"soc_drift": (0, 0.01)})["soc_std"]
    np.testing.assert_allclose(std[[50, 500, -1]], [0, 0.01 * 400**0.5, 0.3], atol=1e-6)


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_the_partial_update_matches_the_joseph_form(share):
    marked = {"value": 0.02, "estimate": {"std": 0.02}}
    model = cell("rint", ocv__curve=LINEAR_OCV, counter__drift=0.0, counter__initial_std=0.005)
    log = simulate(model, drive(200), 0.002)
    model.set("r0.resistance", marked)
    found = driven(model, log, 0.8, {"learning": (share, share)}, learnt="r0.resistance", gate=0)
    x, P = np.array([0.8, 0.02]), np.diag([0.005, 0.02]) ** 2
    for current, voltage in zip(log.current, log.voltage, strict=True):
        H = np.array([1.0, -current])
        K = P @ H / (H @ P @ H + 0.002**2) * [1, share]
        x = x + K * (voltage - 3.1 - H @ x)
        A = np.eye(2) - np.outer(K, H)
        P, last = A @ P @ A.T + 0.002**2 * np.outer(K, K), x.copy()
        x[0] -= current / 7200
    np.testing.assert_allclose(found["states"][-1], last, rtol=1e-6)
    np.testing.assert_allclose(found["states_std"][-1], np.sqrt(np.diag(P)), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"learnt": "r0.resistance"}, "does not estimate"), ({"soc_range": [1, 0]}, "lower first")],
)
def test_wrong_options_are_listed(options, message):
    assert message in fracell.validate(with_filter(cell(), "supervised_ukf", **options))[0].message
