import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import binom

import fracell
from fracell.models.factors import cholesky, downdate, triangulate
from tests.cells import LINEAR_OCV, cell, drive, rms, simulate, track, with_filter

POLYNOMIAL = [3.2, 2.2, -3.6, 3.6, -1.2]


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize(("alpha", "kappa"), [(1.0, 0.0), (0.3, 1.0), (0.01, 0.0)])
def test_matches_filterpy_on_a_2rc_model(alpha, kappa, square_root):
    model = cell(ocv__form="polynomial", ocv__coefficients=POLYNOMIAL)
    log = simulate(model, drive(400), noise=0.002)
    P0, Q = [1e-2, 1e-4, 1e-4], [1e-8, 1e-7, 1e-7]
    ours = track(
        model, log, guess=0.65, alpha=alpha, kappa=kappa, square_root=square_root, noise=0.005,
        initial_covariance=P0, process_covariance=Q, iterations=1, gate=0,
    )  # fmt: skip

    decay = np.exp(-1 / np.array([10.0, 200.0]))

    def advance(x, dt, i):
        return np.r_[x[0] - i / 7200, decay * x[1:] + 0.01 * (1 - decay) * i]

    def measure(x, i):
        return [np.polyval(POLYNOMIAL[::-1], x[0]) - 0.03 * i - x[1] - x[2]]

    points = MerweScaledSigmaPoints(3, alpha, 2.0, kappa)
    peer = UnscentedKalmanFilter(3, 1, 1.0, measure, advance, points)
    peer.x, peer.P, peer.Q, peer.R = np.array([0.65, 0, 0]), np.diag(P0), np.diag(Q), 0.005**2
    for k, (i, v) in enumerate(zip(log.current, log.voltage, strict=True)):
        # FilterPy would reuse the points from before Q was added.
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update([v], i=i)
        np.testing.assert_allclose(ours["states"][k], peer.x, atol=1e-8)
        np.testing.assert_allclose(ours["states_std"][k], np.sqrt(np.diag(peer.P)), rtol=1e-6)
        np.testing.assert_allclose(ours["gain"][k], peer.K[:, 0], atol=1e-6)
        assert ours["innovation"][k] == pytest.approx(peer.y[0], abs=1e-8)
        peer.predict(i=i)


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize("window", [0, 5, 40])
def test_matches_a_textbook_fractional_kalman_filter(window, square_root):
    order, capacitance = 0.6, 500.0
    model = cell("1cpe", ocv__curve=LINEAR_OCV)
    model.blocks["branch1"].type = "cpe"
    model.blocks["branch1"].parameters = {
        "capacitance": capacitance,
        "order": order,
        "memory": "full",
    }
    log = simulate(model, drive(150), noise=0.002)
    P, Q = np.diag([1e-2, 1e-4]), np.diag([1e-8, 1e-6])
    ours = track(
        model, log, guess=0.7, past="window", window=window, square_root=square_root, noise=0.002,
        initial_covariance=P, process_covariance=Q,
    )  # fmt: skip

    x, A, H = np.array([0.7, 0.0]), np.diag([1.0, order]), np.array([1.0, -1.0])
    means, covariances = [], []
    for i, v in zip(log.current, log.voltage, strict=True):
        K = P @ H / (H @ P @ H + 0.002**2)
        means.append(x + K * (v - (3.1 + H @ x - 0.03 * i)))
        covariances.append(P - np.outer(K, H @ P))
        x, P = A @ means[-1] + [-i / 7200, i / capacitance], A @ covariances[-1] @ A + Q
        for j in range(2, len(means) + 1):
            W = np.diag([0.0, (-1) ** j * binom(order, j)])
            x = x - W @ means[-j]
            P = P + (j - 1 <= window) * W @ covariances[-j] @ W
    np.testing.assert_allclose(ours["states"], means, atol=1e-10)
    stds = np.sqrt([np.diag(P) for P in covariances])
    np.testing.assert_allclose(ours["states_std"], stds, rtol=1e-8)


def test_finds_a_parameter_marked_estimate():
    log = simulate(cell("2cpe", r0__resistance=0.045), drive(1500), noise=0.001)
    model = cell("2cpe", r0__resistance={"value": 0.03, "estimate": {"std": 0.02}})
    result = track(model, log, guess=0.6, noise=0.001)
    assert result.traces["states"].labels[-1] == "r0.resistance"
    assert result["states"][-1, -1] == pytest.approx(0.045, rel=0.01)
    assert rms((result["soc"] - log.soc)[300:]) < 0.002


def test_live_steps_equal_the_replay():
    model = cell("2cpe")
    log = simulate(model, drive(100), noise=0.002)
    diagram = with_filter(model, guess=0.5)
    live = fracell.Simulation(diagram, live=True)
    steps = [
        live.step(current=i, voltage=v)["soc"]
        for i, v in zip(log.current, log.voltage, strict=True)
    ]
    np.testing.assert_array_equal(steps, fracell.run(diagram, log=log)["soc"])


def test_a_change_during_the_run_reaches_the_filters_model():
    log = simulate(cell(), np.ones(20))
    simulation = fracell.Simulation(with_filter(cell()), log=log)
    simulation.advance(10)
    simulation.set("cell.r0.resistance", 0.05)
    assert simulation.advance(1)["innovation"][0] == pytest.approx(0.02, abs=1e-3)


def test_a_reference_may_not_reach_a_filter():
    diagram = with_filter(cell())
    diagram.add("gain", "leak")
    diagram.connect("log.soc", "leak.u")
    diagram.connect("leak.y", "filter.temperature")
    assert [(p.block, p.port) for p in fracell.validate(diagram)] == [("filter", "temperature")]


@pytest.mark.parametrize(
    ("options", "port"),
    [
        ({"initial_covariance": [1, 1]}, "initial_covariance"),
        ({"process_covariance": [1, -1, 1]}, "process_covariance"),
        ({"measured": "volts"}, "measured"),
        ({"beta": 0.0}, "beta"),
        ({"kappa": -3}, "kappa"),
    ],
)
def test_bad_settings_are_named(options, port):
    assert [p.port for p in fracell.validate(with_filter(cell(), **options))] == [port]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 5), st.integers(1, 9), st.integers(0, 10**6))
def test_factors_reproduce_their_covariance_even_when_singular(n, columns, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, columns)) * rng.integers(0, 4, (n, 1))
    by_cholesky, by_qr, smaller = np.zeros((3, n, n))
    cholesky(A @ A.T, by_cholesky)
    triangulate(A.copy(), columns, by_qr)
    np.testing.assert_allclose(by_cholesky @ by_cholesky.T, A @ A.T, atol=1e-6)
    np.testing.assert_allclose(by_qr @ by_qr.T, A @ A.T, atol=1e-9)
    a = rng.normal(size=n)
    downdate(by_qr, a, 0.1, smaller, np.zeros(n))
    shrunk = by_qr @ (np.eye(n) - np.outer(a, a) / (a @ a + 0.1)) @ by_qr.T
    np.testing.assert_allclose(smaller @ smaller.T, shrunk, atol=1e-9)
