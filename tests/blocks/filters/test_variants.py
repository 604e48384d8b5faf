"""Filters against the Kalman filter, and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from scipy.special import binom

import fracell
from fracell.models.particles import normalise
from tests.cells import FLAT_OCV, LINEAR_OCV, cell, drive, rms, simulate, track, with_filter

DECAY = np.exp(-1 / np.array([10.0, 200.0]))
F, B = np.diag([1, *DECAY]), np.array([-1 / 7200, *(0.01 * (1 - DECAY))])
P0 = np.diag([1e-2, 1e-4, 1e-4])
Q = 1e-6 * np.array([[1.0, 0.3, -0.2], [0.3, 2.0, 0.5], [-0.2, 0.5, 1.0]])
LINEAR = {"guess": 0.7, "noise": 0.005, "initial_covariance": P0, "process_covariance": Q}


@pytest.fixture(scope="module")
def linear():
    """A linear cell, its log, and the means and deviations of FilterPy's Kalman filter."""
    model = cell(ocv__curve=LINEAR_OCV)
    log = simulate(model, drive(200), 0.005)
    peer = KalmanFilter(3, 1)
    peer.x, peer.P, peer.Q, peer.R = np.array([0.7, 0, 0]), P0, Q, np.array([[0.005**2]])
    peer.F, peer.B, peer.H = F, B, np.array([[1.0, -1.0, -1.0]])
    means, stds = [], []
    for i, v in zip(log.current, log.voltage, strict=True):
        peer.update(v - 3.1 + 0.03 * i)
        means.append(peer.x.copy())
        stds.append(np.sqrt(np.diag(peer.P)))
        peer.predict(i)
    return model, log, np.array(means), np.array(stds)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize("square_root", [False, True])
def test_equals_the_kalman_filter_on_a_linear_model(linear, kind, square_root):
    model, log, means, stds = linear
    result = track(model, log, kind, square_root=square_root, **LINEAR)
    np.testing.assert_allclose(result["states"], means, rtol=0, atol=1e-9)
    np.testing.assert_allclose(result["states_std"], stds, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "few", "many"), [("pf", 100, 6000), ("upf", 10, 400), ("ipso_upf", 10, 400)]
)
def test_particle_filters_approach_the_kalman_filter(linear, kind, few, many):
    model, log, means, stds = linear

    def distance(particles):
        results = [track(model, log, kind, particles=particles, seed=s, **LINEAR) for s in range(3)]
        return (
            rms([(result["states"] - means) / stds for result in results]),
            rms([result["states_std"] / stds - 1 for result in results]),
        )

    rough, fine = distance(few), distance(many)
    assert fine[0] < min(0.2, rough[0] / 2)
    assert fine[1] < 0.1


def test_the_ekf_matches_one_with_analytic_jacobians():
    polynomial = np.poly1d([-1.2, 3.6, -3.6, 2.2, 3.2])
    model = cell(ocv__form="polynomial")
    log = simulate(model, drive(300), 0.002)
    result = track(model, log, "ekf", iterations=1, **LINEAR)
    peer = ExtendedKalmanFilter(3, 1)
    peer.x, peer.P, peer.Q, peer.R, peer.F, peer.B = np.array([0.7, 0, 0]), P0, Q, 0.005**2, F, B
    for k, (i, v) in enumerate(zip(log.current, log.voltage, strict=True)):
        peer.update(
            np.array([v + 0.03 * i]),
            lambda x: np.array([[polynomial.deriv()(x[0]), -1, -1]]),
            lambda x: np.array([polynomial(x[0]) - x[1] - x[2]]),
        )
        np.testing.assert_allclose(result["states"][k], peer.x, atol=1e-8)
        np.testing.assert_allclose(result["gain"][k], peer.K[:, 0], atol=1e-7)
        peer.predict(i)


@pytest.mark.parametrize("extra", [{}, {"adaptive": 30}, {"innovations": 8}, {"alpha": 0.3}])
def test_the_square_root_filter_equals_the_foukf(extra):
    model = cell("2cpe-hysteresis", ocv__form="polynomial")
    log = simulate(model, drive(2000), 0.002)
    plain, root = (
        track(model, log, guess=0.6, square_root=flag, **extra) for flag in (False, True)
    )
    for name in ("states", "states_std"):
        np.testing.assert_allclose(root[name], plain[name], rtol=0, atol=1e-8)


@pytest.mark.parametrize("kind", ["ekf", "ukf", "pf", "upf"])
def test_order_one_equals_the_integer_filter(kind):
    log = simulate(cell(), drive(100), 0.002)
    fractional = track(cell("2cpe", branch1__order=1.0, branch2__order=1.0), log, kind, 0.6)
    np.testing.assert_allclose(
        fractional["states"], track(cell(), log, kind, 0.6)["states"], atol=1e-8
    )


def test_multi_innovation_adds_fading_past_corrections():
    model = cell("1cpe", ocv__curve=LINEAR_OCV, counter__initial_std=0.002)
    log = simulate(model, drive(60), 0.002)
    np.testing.assert_array_equal(track(model, log, innovations=1)["soc"], track(model, log)["soc"])
    result = track(model, log, innovations=5)
    own = result["gain"][:, 0] * result["innovation"]
    whole = np.diff(result["soc"]) + log.current[:-1] / 7200
    expected = np.convolve(own, np.abs(binom(0.8, np.arange(5))))[1:60]
    np.testing.assert_allclose(whole, expected, atol=1e-12)


@pytest.mark.parametrize("kind", ["ukf", "upf"])
@pytest.mark.parametrize(("real", "found"), [(0.025, 0.025), (0.001, 0.001), (0.0, 0.0005)])
def test_adaptive_r_finds_the_real_noise_either_way_down_to_its_floor(kind, real, found):
    model = cell(branch1__drift=1e-6, branch2__drift=1e-6, counter__drift=1e-6)
    log = simulate(model, drive(1200), real)
    result = track(model, log, kind, noise=0.005, adaptive=100, adapts="r", gate=0)
    assert rms(result["predicted_std"][500:]) == pytest.approx(found, rel=0.12)


@pytest.mark.parametrize(("walk", "stated", "way"), [(2e-3, 2e-4, 1), (0.0, 2e-3, -1)])
def test_adaptive_q_moves_either_way_and_leaves_r_alone(walk, stated, way):
    model = cell("rint", ocv__curve=LINEAR_OCV, counter__drift=stated)
    log = simulate(model, drive(800), 0.004)
    log = replace(
        log, voltage=log.voltage + np.cumsum(np.random.default_rng(1).normal(0, walk, 800))
    )
    fixed, only_r, only_q = (
        track(model, log, noise=0.004, gate=0, **options)
        for options in ({}, {"adaptive": 40, "adapts": "r"}, {"adaptive": 40, "adapts": "q"})
    )
    gains = [np.median(each["gain"][300:]) for each in (fixed, only_r, only_q)]
    assert way * np.log(gains[2] / gains[0]) > np.log(1.5)
    assert way * (gains[1] - gains[0]) < 0.3 * gains[0]
    # The gain is P/(P + R), and the innovation's variance P + R.
    noise = only_q["predicted_std"] * np.sqrt(1 - only_q["gain"][:, 0])
    np.testing.assert_allclose(noise, 0.004, rtol=1e-6)


def test_multi_innovation_remembers_the_correction_that_it_applied():
    model = cell("2cpe", ocv__curve=FLAT_OCV, counter__drift=0.02, counter__initial_std=1e-4)
    for path in ("branch1.initial_std", "branch2.initial_std", "branch1.drift", "branch2.drift"):
        model.set(path, 0)
    log = simulate(model, np.zeros(4))
    # The second voltage lies past the knee, so its correction is linearised again.
    log = replace(log, voltage=np.array([np.nan, 3.42, np.nan, np.nan]))
    options = {"guess": 0.97, "noise": 0.005, "gate": 0, "past": "window"}
    one, two = (track(model, log, "ekf", innovations=n, **options) for n in (1, 2))
    applied = one["soc"][1] - 0.97
    assert abs(one["gain"][1, 0] * one["innovation"][1] / applied - 1) > 0.2
    std = one["soc_std"][1]
    assert two["soc"][2] - one["soc"][2] == pytest.approx(0.8 * np.clip(applied, -std, std))


@pytest.mark.parametrize("name", ["fo-mi-ukf", "afoukf", "afoupf", "ffrls-afoupf"])
def test_variants_are_not_thrown_by_a_cell_that_their_model_only_resembles(name):
    log = fracell.read_log("sample:drive", fracell.ReadOptions(stop=1500))
    assert abs(fracell.run(name, log=log)["soc"] - log.soc)[600:].max() < 0.025


@pytest.mark.parametrize("kind", ["pf", "upf"])
def test_no_resampling_until_the_effective_size_falls(kind):
    model = cell()
    diagram = with_filter(model, kind, particles=200, noise=0.5)
    if kind == "upf":
        diagram.set("filter.drawn", 1.0)
    log = simulate(model, drive(300))
    size = fracell.Simulation(diagram, log=log, watch=["filter.effective_size"]).run()[
        "filter.effective_size"
    ]
    renewed = np.flatnonzero(np.diff(size) > 30)
    assert len(renewed)
    assert renewed[0] > 5
    assert (size[renewed] < 105).all()


def test_weights_are_the_softmax_of_their_logarithms():
    logs = np.random.default_rng(0).normal(-1e6, 8, 500)
    expected, weights = np.exp(logs - logs.max()), np.zeros(500)
    expected /= expected.sum()
    assert normalise(logs, weights) == pytest.approx(1 / (expected @ expected))
    np.testing.assert_allclose(weights, expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_particles_keep_the_narrow_peak_of_a_flat_curve_at_full_charge(seed):
    curve = {"value": [3.2, 3.34, 3.38, 3.47, 3.54], "soc": [0.0, 0.94, 0.98, 0.996, 1.0]}
    model = cell("1rc", soc=1.0, ocv__curve=curve, branch1__initial_std=0.06)
    log = simulate(model, np.zeros(30), noise=0.001)
    result = track(model, log, "pf", guess=0.9, noise=0.004, seed=seed)
    assert result["soc"][-1] == pytest.approx(1.0, abs=0.01)
