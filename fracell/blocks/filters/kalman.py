"""Kalman filter blocks."""

import math
from collections.abc import Iterable

import numpy as np

from fracell.blocks.filters.base import Filter, Plant, covariance_from, feed
from fracell.blocks.filters.gaussians import (
    PREDICTED,
    VARIANCE,
    Gaussians,
    correct,
    expect,
    moments,
    predict,
)
from fracell.graph.block import Config
from fracell.graph.parameters import Flag, Integer, Number
from fracell.graph.program import Context
from fracell.jit import Indices


class KalmanFilter(Filter):
    window = Integer(
        20, "samples",
        "Past covariances that fractional states add to the prior. 0: the integer-order filter.",
        low=0, high=1000,
    )  # fmt: skip
    iterations = Integer(
        10, "", "At most this many linearisations of one large correction.", low=1, high=100
    )
    bank: Gaussians
    outliers: Indices

    def build(self, context: Context, square_root: bool) -> None:
        assert context.config.model
        n = len(context.config.model.states)
        self.plant = Plant(context, 2 * n + 1, 2 * n + 1)
        process = covariance_from(self.process_covariance, n)
        self.bank = Gaussians(
            self.plant, self.starting_covariance(), process,
            window=self.window, square_root=square_root,
        )  # fmt: skip
        self.bank.iterations = self.iterations
        self.outliers = np.zeros(1, np.int64)

    def output(self) -> None:
        bank = self.bank
        feed(self.plant, self.signals, self.inputs)
        expect(bank, self.noise[0] * self.noise[0])
        self.predicted[0] = bank.report[0, PREDICTED]
        self.predicted_std[0] = math.sqrt(bank.report[0, VARIANCE])
        innovation = self.innovation[0] = self.voltage[0] - self.predicted[0]
        used = not math.isnan(innovation)
        if used and self.gate:
            far = abs(innovation) > self.gate * self.predicted_std[0]
            self.outliers[0] = self.outliers[0] + 1 if far else 0
            used = not far or self.outliers[0] > self.patience
        correct(bank, self.voltage[0], used)
        for i in range(len(self.states)):
            variance = 0.0
            for j in range(i + 1):
                variance += bank.factor[0, i, j] * bank.factor[0, i, j]
            self.states[i, 0], self.states_std[i, 0] = bank.mean[0, i], math.sqrt(variance)
            self.gain[i, 0] = bank.gain[0, i]
        for n in range(len(self.plant.output_rows)):
            mean, linear, rest = moments(bank, 0, self.plant.output_rows[n], bank.work[0])
            self.signals[self.estimates[2 * n], 0] = mean
            self.signals[self.estimates[2 * n + 1], 0] = math.sqrt(linear + rest)

    def advance(self) -> None:
        predict(self.bank)


class Ukf(KalmanFilter, kind="ukf", title="UKF"):
    """The unscented Kalman filter, on any drawn model.

    With fractional states it is the FOUKF: the model's memory holds the past estimates, and the
    prior covariance gains Σ_{j≥2} Wⱼ·P[k+1−j]·Wⱼ.
    """

    symbol = "UKF"
    square_root = Flag(False, "", "Carry a factor of the covariance, by QR and Cholesky updates.")
    alpha = Number(1.0, "", "The spread of the sigma points.", low=1e-4, high=1)
    beta = Number(2.0, "", "2 suits a Gaussian.", low=0)
    kappa = Number(0.0, "", "Further spread.")

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        yield from super().check(config)
        if config.values["beta"] < config.values["alpha"] ** 2:
            yield "beta", "must be at least alpha², or a variance can turn negative."
        if (
            config.model
            and config.model.states
            and config.values["kappa"] <= -len(config.model.states)
        ):
            yield "kappa", f"must be above −{len(config.model.states)}, the count of states."

    def setup(self, context: Context) -> None:
        self.build(context, self.square_root)
        self.bank.use_unscented(self.alpha, self.beta, self.kappa)
