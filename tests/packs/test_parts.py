"""The pack estimator's mathematics in plain Python, and its diagram."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import fracell
from fracell.blocks.packs import deviations
from fracell.graph.contract.parameters import Grid
from fracell.graph.contract.setting import Setting
from fracell.models.hypotheses import Hypotheses, average
from tools.draw_pack import drawn


def table(socs, values):
    return Grid(Setting(value=list(values), soc=list(socs)), np.c_[values].astype(float))


@pytest.mark.parametrize("seed", range(4))
def test_the_quadrature_gives_the_moments_of_weighted_samples(seed):
    random, socs = np.random.default_rng(seed), np.linspace(-1, 2, 31)
    volts = 3 + np.cumsum(random.uniform(0.0, 0.12, len(socs)))
    cells = deviations.Deviations(
        1, [0.08, 0.2, 0.005, 0.01], table(socs, volts), table([0, 1], [0.03, 0.03])
    )
    deviations.predict(cells, 0, -0.2, 3600.0)
    cells.point[deviations.AT_SOC] = 0.5
    x = random.multivariate_normal(cells.mean[0], cells.covariance[0], 400_000)
    expected = np.interp(0.5 + x[:, 0], socs, volts) - np.interp(0.5, socs, volts) + x[:, 3]
    measured, noise = 0.03, 0.005**2
    variance = noise + deviations._model_variance(cells, 0, measured)
    weights = np.exp(-0.5 * (measured - expected) ** 2 / variance)
    deviations.correct(cells, 0, measured, noise, 1.0, 0.0)
    covariance = np.cov(x.T, aweights=weights)
    stds = np.sqrt(np.diag(covariance))
    assert abs((cells.mean[0] - np.average(x, 0, weights)) / stds).max() < 0.05
    assert abs((cells.covariance[0] - covariance) / np.outer(stds, stds)).max() < 0.08


@pytest.mark.parametrize("seed", range(4))
def test_averaging_hypotheses_equals_a_bank_of_filters(seed):
    random = np.random.default_rng(seed)
    H, y = random.normal(size=(2, 3)), random.normal(size=2)

    def posterior(stds):
        P = np.diag(np.square(stds))
        S = H @ P @ H.T + 0.1 * np.eye(2)
        K = P @ H.T @ np.linalg.inv(S)
        return K @ y, P - K @ H @ P, multivariate_normal(cov=S).pdf(y)

    test = Hypotheses(1, 2)
    test.given[:], test.covariance[:], _ = posterior([1, 2, 3])
    test.prior_std[:], test.tolerance[:], test.chance[:] = [2, 3], 0.1, 0.3
    average(test)
    cases = list(itertools.product((0.1, 1), repeat=2))
    bank = [posterior([1, 2 * a, 3 * b]) for a, b in cases]
    chances = [np.prod([0.3 if share == 1 else 0.7 for share in case]) for case in cases]
    weights = np.multiply(chances, [evidence for *_, evidence in bank])
    mean = np.average([x for x, *_ in bank], 0, weights)
    variance = np.average([np.diag(P) + (x - mean) ** 2 for x, P, _ in bank], 0, weights)
    assert test.mean == pytest.approx(mean)
    assert test.variance == pytest.approx(variance)
    assert test.off == pytest.approx(np.average(np.equal(cases, 1), 0, weights))


def test_the_librarys_pack_is_drawn_round_todays_recommended():
    assert fracell.load("pack") == drawn(), "run tools/draw_pack.py"


def test_a_log_without_cells_is_refused_with_the_remedy():
    with pytest.raises(fracell.FracellError, match="--cell-columns"):
        fracell.pack("sample:drive", cell="simulated-auto")
